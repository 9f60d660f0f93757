"""The tables that the terminal, CSV files and pages all show."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby, zip_longest
from typing import NamedTuple, get_args

from gmpy2 import mpq

from geom.numbers.rational import total
from geom.numbers.text import decimal, in_full
from geom.support.exact_json import BareNumber
from power.dc.actions import Action, Kind, actions_by_stage
from power.dc.cascade import Stage
from power.dc.link_flows import LinkFlows
from power.network import Network, Node
from search.reports.text.terms import link_text, located, own_injection, served_to_customers
from search.solution import Solution

Show = Callable[[mpq], str]
Facts = list[tuple[str, str]]
Cell = str | int | mpq | None  # a `BareNumber` is shown as it is, whatever the style
Cells = Sequence[Cell]

_MOVES = "shed", "raise", "lower"
_MOST_ROWS = 20  # of nodes or of links at one stage, unless all are needed
_TRIFLE = 10**6  # a cut this many times smaller than the node's injection gets no row of its own


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Cells]

    def is_numeric(self, column: int) -> bool:
        return any(isinstance(row[column], int | mpq | BareNumber) for row in self.rows)

    def with_unit(self, unit: str, *columns: str) -> Table:
        header = [f"{name} ({unit})" if unit and name in columns else name for name in self.header]
        return Table(header, self.rows)


def cell_text(cell: Cell, show: Show = decimal) -> str:
    return show(cell) if isinstance(cell, mpq) else "" if cell is None else str(cell)


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def opened_in(stages: Sequence[Stage]) -> tuple[str, ...]:
    return stages[0].opened if stages else ()


def plan_table(solution: Solution) -> Table:
    """A row for each setpoint. The table leaves none out, so that it can serve as the plan."""
    network = solution.network
    names_kinds = _names_kinds(network, solution.stages)
    rows = [
        _action_rows(network, actions, names_kinds, lambda x: BareNumber(in_full(x)))
        for actions in actions_by_stage(network, solution.setpoints, opened_in(solution.stages))
    ]
    return _by_stage(network, solution.stages, rows, "Setpoint", _MOST_ROWS)


def stage_table(network: Network, stages: Sequence[Stage], *, whole: bool = False) -> Table:
    """A row for each node that moves. Unless it must be `whole`, small moves share one row."""
    rows: list[list[Cells]] = []
    names_kinds = _names_kinds(network, stages)
    for actions in actions_by_stage(
        network, (stage.settings for stage in stages), opened_in(stages)
    ):
        shown = set(actions if whole else _notable(network, actions))
        rows.append(_action_rows(network, [a for a in actions if a in shown], names_kinds, mpq))
        for kind in _MOVES:
            if amounts := [a.amount for a in actions if a.kind == kind and a not in shown]:
                noun = "other load" if kind == "shed" else "other generator"
                others = count_of(len(amounts), noun)
                text = f"{kind} {others}" if names_kinds else others
                rows[-1].append([text, total(amounts), None])
    return _by_stage(network, stages, rows, "Injection", None if whole else _MOST_ROWS)


def flow_table(network: Network, flows: LinkFlows, *, exact: bool = False) -> Table:
    values, overloaded = flows if exact else flows.rounded(), set(flows.above())
    names = {node.id: node.name for node in network.nodes if node.name}
    header = ["Link", "From", "To", "Flow", "Capacity", "Loading %", "State"]
    rows: list[Cells] = []
    for link in network.links:
        flow, capacity, ends = values[link.id], link.capacity, (link.source, link.target)
        loading = None if capacity is None else 100 * abs(flow) / capacity
        state = "overloaded" if link.id in overloaded else None
        rows.append(
            [link.id, *ends, flow, capacity, loading, state, *map(names.get, ends if names else ())]
        )
    return Table(header + ["From name", "To name"] * bool(names), rows)


def _notable(network: Network, actions: Sequence[Action]) -> list[Action]:
    """The largest of the ordinary moves, and every action of another kind."""
    moves = [action for action in actions if action.kind in _MOVES]
    notable = [
        action
        for action in moves
        if action.amount * _TRIFLE > abs(action.setpoint) + _node(network, action.id).reserve
    ]
    if len(notable) > _MOST_ROWS:  # mostly a side of an island that is scaled down
        least = total(action.amount for action in moves) / 100
        notable = [action for action in notable if action.amount > least]
    notable.sort(key=lambda action: -action.amount)
    return [action for action in actions if action.kind not in _MOVES] + notable[:_MOST_ROWS]


def in_reading_order(actions: Iterable[Action]) -> list[Action]:
    """Sort actions by stage, then by kind (openings, shedding, rises), then largest first."""
    return sorted(actions, key=lambda a: (a.stage, get_args(Kind).index(a.kind), -a.amount))


def _action_rows(
    network: Network, actions: Sequence[Action], names_kinds: bool, shown: Callable[[mpq], Cell]
) -> list[Cells]:
    if not names_kinds:
        return [[_role(network, a.id), a.amount, shown(a.setpoint)] for a in actions]
    return [
        [
            _action_text(network, a),
            *((None,) * 2 if a.kind == "open" else (a.amount, shown(a.setpoint))),
        ]
        for a in in_reading_order(actions)
    ]


def _action_text(network: Network, action: Action) -> str:
    if action.kind == "open":
        return f"open {link_text(network, network.links[network.link_index[action.id]])}"
    if action.kind == "turn down":
        return f"turn down DC line {action.id.removeprefix('dc line:')}"
    if action.id in network.generator_nodes and action.id not in network.link_index:
        return f"{_role(network, action.id)} is out"
    return f"{action.kind} {_role(network, action.id)}"


def _by_stage(
    network: Network,
    stages: Sequence[Stage],
    nodes: Sequence[Sequence[Cells]],
    title: str,
    most_links: int | None,
) -> Table:
    """Lay out each stage's actions beside its failures. A run of idle stages shares one row."""
    rows: list[Cells] = []
    for (stage, cuts), run in groupby(range(len(stages)), key=lambda t: (stages[t], nodes[t])):
        first, *more = run
        lead: Cells = [
            f"{first}-{more[-1]}" if more else str(first),
            served_to_customers(network, stage),
        ]
        links = [network.links[network.link_index[id]] for id in stage.failed[:most_links]]
        failed = [link_text(network, link) for link in links] or ["none"]
        if len(links) < len(stage.failed):
            failed.append(f"and {len(stage.failed) - len(links):,} more")
        for cut, link in zip_longest(cuts or [["nothing", None, None]], failed):
            rows.append([*lead, *(cut or [None] * 3), link])
            lead = [None, None]
    action = "Action" if _names_kinds(network, stages) else "Shed at"
    table = Table(["Stage", "Served", action, "Amount", title, "Links that fail"], rows)
    return table.with_unit(network.unit, "Served", "Amount", title)


def _names_kinds(network: Network, stages: Sequence[Stage]) -> bool:
    """Whether the table must name each action's kind. The paper's model has only shedding."""
    levers = network.reserves, network.generator_nodes, network.floors, network.dc_lines
    return any(levers) or bool(opened_in(stages))


def _node(network: Network, id: str) -> Node:
    return network.nodes[network.node_index[id]]


def _role(network: Network, node: str) -> str:
    if (p := own_injection(network, node)) < 0:
        is_intake = network.intakes.get(network.node_index[node]) == -p
        return f"{'intake' if is_intake else 'load'} {located(network, node)}"
    return f"{'' if node in network.generator_nodes else 'supply '}{located(network, node)}"
