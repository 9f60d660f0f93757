"""The summaries and tables that the terminal, CSV files and pages all show."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import ZERO
from geom.numbers.text import decimal
from power.dc.cascade import Cascade, Stage
from power.network import Network
from search.core.solution import Solution

Show = Callable[[mpq], str]
Facts = list[tuple[str, str]]
Cell = str | int | mpq | None


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def is_numeric(self, column: int) -> bool:
        return any(isinstance(row[column], int | mpq) for row in self.rows)


def cell_text(cell: Cell, show: Show = decimal) -> str:
    return show(cell) if isinstance(cell, mpq) else "" if cell is None else str(cell)


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def solution_facts(solution: Solution, show: Show = decimal) -> Facts:
    demand = solution.network.demand
    policy = f"{solution.policy} policy"
    if solution.directions and solution.policy != "proportional":
        policy += f" along {count_of(len(solution.directions), 'direction')}"
    status = "optimal"
    if solution.status != "optimal":
        cause = "interrupted" if solution.interrupted else "time limit"
        status = f"best found ({cause}); no residual exceeds {show(solution.upper_bound)}"
    reach = "attained"
    if not solution.attained:
        reach = f"a supremum, not attained; the control comes within {show(solution.epsilon)}"
    facts = [
        ("Problem", f"{count_of(solution.horizon, 'stage')}, {policy}, {solution.method} method"),
        ("Status", status),
        ("Residual", f"{show(solution.residual)} (supply + demand left; {reach})"),
        ("Served", _share(solution.served, demand, show)),
        ("Shed", _share(solution.shed, demand, show)),
    ]
    if solution.uncontrolled is not None:
        facts.append(
            ("No control", f"would lose {_share(solution.uncontrolled.lost, demand, show)}")
        )
    return facts


def cascade_facts(cascade: Cascade, show: Show = decimal) -> Facts:
    demand = cascade.network.demand
    failures = count_of(sum(len(stage.failed) for stage in cascade.stages), "failure")
    end = f"stops after {failures}" if cascade.feasible else "is still going at the last stage"
    return [
        ("Cascade", end),
        ("Served", _share(cascade.served, demand, show)),
        ("Lost", _share(cascade.lost, demand, show)),
    ]


def shedding(network: Network, stages: Sequence[Stage]) -> list[dict[str, mpq]]:
    """For each stage, how much each node sheds there."""
    before = [{node.id: node.p for node in network.terminals}, *(stage.control for stage in stages)]
    return [
        {node: abs(old[node] - u) for node, u in stage.control.items() if u != old[node]}
        for old, stage in zip(before, stages, strict=False)
    ]


def stage_table(network: Network, stages: Sequence[Stage]) -> Table:
    """A row for each node that sheds. Stages in which nothing happens share one row."""
    rows: list[Sequence[Cell]] = []
    events = [(stage, shed) for stage, shed in zip(stages, shedding(network, stages), strict=True)]
    for (stage, shed), run in groupby(range(len(events)), key=events.__getitem__):
        first, *more = run
        lead: list[Cell] = [f"{first}-{more[-1]}" if more else str(first), stage.served]
        failed: Cell = ", ".join(stage.failed) or "none"
        for node, amount in shed.items():
            kind = "supply" if network.nodes[network._node_at[node]].p > 0 else "load"
            rows.append([*lead, f"{kind} {node}", amount, stage.control[node], failed])
            lead, failed = [None, None], None
        if not shed:
            rows.append([*lead, "nothing", None, None, failed])
    return Table(["Stage", "Served", "Shed at", "Amount", "Injection", "Links that fail"], rows)


def stage_records(network: Network, stages: Sequence[Stage]) -> Table:
    """For spreadsheets: a row for each terminal and each failure, at each stage."""
    rows: list[Sequence[Cell]] = []
    for t, (stage, shed) in enumerate(zip(stages, shedding(network, stages), strict=True)):
        rows += [[t, "node", v, u, shed.get(v, ZERO), None] for v, u in stage.control.items()]
        rows += [[t, "failed link", link, None, None, stage.flows[link]] for link in stage.failed]
    return Table(["stage", "kind", "id", "injection", "shed", "flow"], rows)


def flow_table(network: Network, flows: Mapping[str, mpq]) -> Table:
    rows: list[Sequence[Cell]] = []
    for link in network.links:
        flow, capacity = flows[link.id], link.capacity
        loading = None if capacity is None else 100 * abs(flow) / capacity
        state = "overloaded" if loading is not None and loading > 100 else None
        rows.append([link.id, link.source, link.target, flow, capacity, loading, state])
    return Table(["Link", "From", "To", "Flow", "Capacity", "Loading %", "State"], rows)


def _share(part: mpq, whole: mpq, show: Show) -> str:
    percent = f" ({decimal(mpq(round(1000 * part / whole), 10))}%)" if whole else ""
    return f"{show(part)} of {show(whole)}{percent}"
