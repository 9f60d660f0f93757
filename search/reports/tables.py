"""The tables that the terminal, CSV files and pages all show."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby, zip_longest
from typing import NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import total
from geom.numbers.text import decimal, in_full
from geom.support.exact_json import BareNumber
from power.dc.cascade import Stage
from power.dc.link_flows import LinkFlows
from power.network import Network, Node
from search.reports.terms import link_text, located, served_to_customers
from search.solution import Solution

Show = Callable[[mpq], str]
Facts = list[tuple[str, str]]
Cell = str | int | mpq | None  # a `BareNumber` is shown as it is, whatever the style
Cells = Sequence[Cell]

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


def cuts_by_stage(
    network: Network, injections: Iterable[Mapping[str, mpq]]
) -> list[dict[str, mpq]]:
    """For each stage, how much each node that moves is cut by. A rise is a negative cut."""
    now, cuts = {node.id: node.p for node in network.terminals}, []
    for listed in injections:
        cuts.append({v: abs(now[v]) - abs(u) for v, u in listed.items() if u != now[v]})
        now.update(listed)
    return cuts


def plan_table(solution: Solution) -> Table:
    """A row for each setpoint. None is left out, since the table is a plan in its own right."""
    network, setpoints = solution.network, solution.setpoints
    nodes = [
        _node_rows(network, cuts, {v: BareNumber(in_full(u)) for v, u in listed.items()})
        for listed, cuts in zip(setpoints, cuts_by_stage(network, setpoints), strict=True)
    ]
    return _by_stage(network, solution.stages, nodes, "Setpoint", _MOST_ROWS)


def stage_table(network: Network, stages: Sequence[Stage], *, whole: bool = False) -> Table:
    """A row for each node that moves. Unless it must be `whole`, small moves share one row."""
    nodes: list[list[Cells]] = []
    controls = [stage.control for stage in stages]
    for control, cuts in zip(controls, cuts_by_stage(network, controls), strict=True):
        shown = cuts.keys() if whole else _notable(network, cuts, control)
        nodes.append(_node_rows(network, {v: cuts[v] for v in cuts if v in shown}, control))
        rest: dict[str, list[mpq]] = {"shed": [], "raise": [], "lower": []}
        for v in cuts.keys() - shown:
            rest[_verb(network, v, cuts[v])].append(abs(cuts[v]))
        for verb, amounts in rest.items():
            if amounts:
                others = count_of(
                    len(amounts), "other load" if verb == "shed" else "other generator"
                )
                action = f"{verb} {others}" if _has_actions(network) else others
                nodes[-1].append([action, total(amounts), None])
    return _by_stage(network, stages, nodes, "Injection", None if whole else _MOST_ROWS)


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


def _notable(network: Network, cuts: Mapping[str, mpq], control: Mapping[str, mpq]) -> set[str]:
    sizes = {v: abs(cut) for v, cut in cuts.items()}
    notable = [
        v
        for v, size in sizes.items()
        if size * _TRIFLE > abs(control[v]) + _node(network, v).reserve
    ]
    if len(notable) > _MOST_ROWS:  # mostly a side of an island that is scaled down
        least = total(sizes.values()) / 100
        notable = [v for v in notable if sizes[v] > least]
    return set(sorted(notable, key=sizes.__getitem__, reverse=True)[:_MOST_ROWS])


def _node_rows(
    network: Network, cuts: Mapping[str, mpq], injections: Mapping[str, Cell]
) -> list[Cells]:
    """An operator reads of the customers first, then of the rises, and of the largest first."""
    if not _has_actions(network):
        return [[_role(network, v), cut, injections[v]] for v, cut in cuts.items()]
    verbs = {v: _verb(network, v, cut) for v, cut in cuts.items()}
    order = sorted(cuts, key=lambda v: (verbs[v] != "shed", verbs[v] != "raise", -abs(cuts[v])))
    actions = {v: f"{verbs[v]} {_role(network, v)}" for v in order}
    for v in cuts:
        if v in network.generator_nodes and v not in network.link_index:
            actions[v] = f"{_role(network, v)} is out"
    return [[actions[v], abs(cuts[v]), injections[v]] for v in order]


def _by_stage(
    network: Network,
    stages: Sequence[Stage],
    nodes: Sequence[Sequence[Cells]],
    title: str,
    most_links: int | None,
) -> Table:
    """Stages in which nothing happens share one row."""
    rows: list[Cells] = []
    for (stage, cuts), run in groupby(range(len(stages)), key=lambda t: (stages[t], nodes[t])):
        first, *more = run
        lead: Cells = [
            f"{first}-{more[-1]}" if more else str(first),
            served_to_customers(network, stage.control),
        ]
        links = [network.links[network.link_index[id]] for id in stage.failed[:most_links]]
        failed = [link_text(network, link) for link in links] or ["none"]
        if len(links) < len(stage.failed):
            failed.append(f"and {len(stage.failed) - len(links):,} more")
        for cut, link in zip_longest(cuts or [["nothing", None, None]], failed):
            rows.append([*lead, *(cut or [None] * 3), link])
            lead = [None, None]
    action = "Action" if _has_actions(network) else "Shed at"
    table = Table(["Stage", "Served", action, "Amount", title, "Links that fail"], rows)
    return table.with_unit(network.unit, "Served", "Amount", title)


def _has_actions(network: Network) -> bool:
    """In the paper's model there is but one, shedding, and the table need not name it."""
    return bool(network.reserves or network.generator_nodes)


def _node(network: Network, id: str) -> Node:
    return network.nodes[network.node_index[id]]


def _verb(network: Network, node: str, cut: mpq) -> str:
    return "raise" if cut < 0 else "shed" if _node(network, node).p < 0 else "lower"


def _role(network: Network, node: str) -> str:
    if (p := _node(network, node).p) < 0:
        is_intake = network.intakes.get(network.node_index[node]) == -p
        return f"{'intake' if is_intake else 'load'} {located(network, node)}"
    return f"{'' if node in network.generator_nodes else 'supply '}{located(network, node)}"
