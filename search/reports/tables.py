"""The tables that the terminal, CSV files and pages all show."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby, zip_longest
from math import ceil
from typing import NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import ZERO, power_of_ten_below, sign, total
from geom.numbers.text import decimal, in_full
from geom.support.exact_json import BareNumber
from power.dc.cascade import Stage
from power.dc.link_flows import LinkFlows
from power.network import Network
from search.reports.terms import link_text, node_text, served_to_customers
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


def shedding(network: Network, stages: Sequence[Stage]) -> list[dict[str, mpq]]:
    """For each stage, how much each node sheds there."""
    return _amounts(network, [stage.control for stage in stages])


def plan_table(solution: Solution) -> Table:
    """A row for each setpoint. None is left out, since the table is a plan in its own right."""
    network, setpoints = solution.network, solution.setpoints
    nodes: list[list[Cells]] = [
        [[_role(network, v), shed[v], BareNumber(in_full(u))] for v, u in listed.items()]
        for listed, shed in zip(setpoints, _amounts(network, setpoints), strict=True)
    ]
    return _by_stage(network, solution.stages, nodes, "Setpoint", _MOST_ROWS)


def stage_table(network: Network, stages: Sequence[Stage], *, whole: bool = False) -> Table:
    """A row for each node that sheds. Unless it must be `whole`, small cuts share one row."""
    nodes: list[list[Cells]] = []
    for stage, shed in zip(stages, shedding(network, stages), strict=True):
        shown = set(shed)
        if not whole:
            notable = [v for v, amount in shed.items() if amount * _TRIFLE > abs(stage.control[v])]
            if len(notable) > _MOST_ROWS:  # mostly a side of an island that is scaled down
                least = total(shed.values()) / 100
                notable = [v for v in notable if shed[v] > least]
            shown = set(sorted(notable, key=shed.__getitem__, reverse=True)[:_MOST_ROWS])
        nodes.append([[_role(network, v), shed[v], stage.control[v]] for v in shed if v in shown])
        for kind in ("load", "generator"):
            rest = [
                shed[v] for v in shed if v not in shown and _is_load(network, v) == (kind == "load")
            ]
            if rest:
                nodes[-1].append([count_of(len(rest), f"other {kind}"), total(rest), None])
    return _by_stage(network, stages, nodes, "Injection", None if whole else _MOST_ROWS)


def plan_records(solution: Solution) -> Table:
    """Like `stage_records`, with the setpoints first. No other row calls for a cut."""
    network, setpoints = solution.network, solution.setpoints
    standing: dict[str, Cell] = {node.id: _no_cut(node.p) for node in network.terminals}
    nodes: list[list[Cells]] = []
    for listed, shed in zip(setpoints, _amounts(network, setpoints), strict=True):
        standing |= {v: _verbatim(u) for v, u in listed.items()}
        order = [*listed, *(v for v in standing if v not in listed)]
        nodes.append([[v, standing[v], shed.get(v, ZERO)] for v in order])
    return _records(network, solution.stages, nodes)


def stage_records(network: Network, stages: Sequence[Stage]) -> Table:
    """For spreadsheets: a row for each terminal and each failure, at each stage."""
    nodes: list[list[Cells]] = [
        [[v, u, shed.get(v, ZERO)] for v, u in stage.control.items()]
        for stage, shed in zip(stages, shedding(network, stages), strict=True)
    ]
    return _records(network, stages, nodes)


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


def _amounts(network: Network, injections: Sequence[Mapping[str, mpq]]) -> list[dict[str, mpq]]:
    now, amounts = {node.id: node.p for node in network.terminals}, []
    for listed in injections:
        amounts.append({v: abs(now[v] - u) for v, u in listed.items() if u != now[v]})
        now.update(listed)
    return amounts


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
    table = Table(["Stage", "Served", "Shed at", "Amount", title, "Links that fail"], rows)
    return table.with_unit(network.unit, "Served", "Amount", title)


def _records(network: Network, stages: Sequence[Stage], nodes: Sequence[Sequence[Cells]]) -> Table:
    names = {node.id: node.name or None for node in network.nodes}

    def rows() -> Iterator[Cells]:
        for t, (stage, listed) in enumerate(zip(stages, nodes, strict=True)):
            for v, injection, shed in listed:
                yield [t, "node", v, injection, shed, None, None, None, names[str(v)]]
            flows = stage.flows.rounded() if stage.failed else {}
            for id in stage.failed:
                link = network.links[network.link_index[id]]
                yield [t, "failed link", id, None, None, flows[id], link.source, link.target, None]

    header = ["stage", "kind", "id", "injection", "shed", "flow", "from", "to", "name"]
    return Table(header, list(rows()))


def _is_load(network: Network, node: str) -> bool:
    return network.nodes[network.node_index[node]].p < 0


def _role(network: Network, node: str) -> str:
    kind = "supply"
    if _is_load(network, node):
        kind = "load" if network.customer_load(node) else "intake"
    return f"{kind} {node_text(network, node)}"


def _no_cut(injection: mpq) -> Cell:
    """To twelve digits, away from zero."""
    step = power_of_ten_below(abs(injection)) / 10**11
    return _verbatim(sign(injection) * ceil(abs(injection) / step) * step)


def _verbatim(value: mpq) -> Cell:
    """Without its apostrophe, a spreadsheet would take 7/3 for a date."""
    text = in_full(value)
    return f"'{text}" if "/" in text else BareNumber(text)
