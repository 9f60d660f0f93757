"""Plans and cascades for spreadsheets: a row for each terminal and each failure, at each stage."""

from collections.abc import Mapping, Sequence
from math import ceil

from gmpy2 import mpq

from geom.numbers.rational import ZERO, power_of_ten_below, sign
from geom.numbers.text import in_full
from geom.support.exact_json import BareNumber
from power.dc.actions import Action, actions_by_stage
from power.dc.cascade import Stage
from power.network import Network
from search.reports.tables import Cell, Cells, Table
from search.solution import Solution

_HEADER = ("stage", "kind", "id", "injection", "shed", "flow", "from", "to", "name")
_GENERATOR_HEADER = ("raised", "bus", "bus name")


def plan_records(solution: Solution) -> Table:
    """The setpoints come first in their stage. No other row calls for a change."""
    network, setpoints = solution.network, solution.setpoints
    standing = {node.id: _unchanged(node.p) for node in network.terminals}
    injections = []
    for listed in setpoints:
        standing |= {v: _verbatim(u) for v, u in listed.items()}
        injections.append({v: standing[v] for v in listed} | standing)
    return _records(network, solution.stages, injections, actions_by_stage(network, setpoints))


def stage_records(network: Network, stages: Sequence[Stage]) -> Table:
    controls = [stage.control for stage in stages]
    return _records(network, stages, controls, actions_by_stage(network, controls))


def _records(
    network: Network,
    stages: Sequence[Stage],
    injections: Sequence[Mapping[str, Cell]],
    actions: Sequence[Sequence[Action]],
) -> Table:
    names = {node.id: node.name or None for node in network.nodes}
    generators = network.generator_nodes
    header = _HEADER + _GENERATOR_HEADER * bool(generators or network.reserves)

    rows: list[Cells] = []
    for t, stage in enumerate(stages):
        cuts = {a.id: a.amount for a in actions[t] if a.kind != "raise"}
        rises = {a.id: a.amount for a in actions[t] if a.kind == "raise"}
        for v, injection in injections[t].items():
            shed, raised = cuts.get(v, 0), rises.get(v, 0)
            bus = generators[v].bus if v in generators else v
            node = t, "node", v, injection, shed, None, None, None, names[v]
            rows.append((*node, raised, bus, names[bus])[: len(header)])
        flows = stage.flows.rounded() if stage.failed else {}
        for link in (network.links[network.link_index[id]] for id in stage.failed):
            ends = link.source, link.target
            failure = t, "failed link", link.id, None, None, flows[link.id], *ends
            rows.append((*failure, *[None] * (len(header) - len(failure))))
    return Table(header, rows)


def _unchanged(injection: mpq) -> Cell:
    """To twelve digits, away from zero, so that it is no cut."""
    if not injection:
        return ZERO
    step = power_of_ten_below(abs(injection)) / 10**11
    return _verbatim(sign(injection) * ceil(abs(injection) / step) * step)


def _verbatim(value: mpq) -> Cell:
    """Without its apostrophe, a spreadsheet would take 7/3 for a date."""
    text = in_full(value)
    return f"'{text}" if "/" in text else BareNumber(text)
