"""Plans and cascades for spreadsheets: in full, or just the actions."""

from collections.abc import Mapping, Sequence
from math import ceil

from gmpy2 import mpq

from geom.numbers.rational import ZERO, power_of_ten_below, sign
from geom.numbers.text import in_full
from geom.support.exact_json import BareNumber
from power.dc.actions import Action, actions_by_stage
from power.dc.cascade import Stage
from power.dc.controls import settings_by_id, starting_control
from power.network import Network
from search.reports.text.tables import Cell, Cells, Table, in_reading_order
from search.solution import Solution

_HEADER = ("stage", "kind", "id", "injection", "shed", "flow", "from", "to", "name")
_GENERATOR_HEADER = ("raised", "bus", "bus name")
_ACTION_HEADER = (
    "stage",
    "action",
    "id",
    "amount",
    "setpoint",
    "name",
    "bus",
    "bus name",
    "from",
    "to",
)


def action_records(solution: Solution) -> Table:
    """A table with one row for each action of a plan."""
    network, rows = solution.network, list[Cells]()
    for stage, kind, id, amount, setpoint in in_reading_order(solution.actions):
        if kind == "open":
            link = network.links[network.link_index[id]]
            rows.append([stage, kind, id, *[None] * 5, link.source, link.target])
        else:
            name, bus, bus_name = _place(network, id)
            rows.append(
                [stage, kind, id, amount, _verbatim(setpoint), name, bus, bus_name, None, None]
            )
    return Table(_ACTION_HEADER, rows)


def plan_records(solution: Solution) -> tuple[Table, range]:
    """A row for each terminal, DC line and lost link at each stage. The setpoints come first.

    The table ends with the first stage at which the plan has come to rest. The range has the later
    stages, which repeat it.
    """
    network, stages = solution.network, solution.stages
    busy = (t for t, own in enumerate(stages) if own.failed or own.opened or solution.setpoints[t])
    count = min(max(busy, default=-1) + 2, len(stages))
    setpoints = solution.setpoints[:count]
    start = settings_by_id(network, dict(enumerate(starting_control(network))))
    listed_ids = solution.stages[0].settings if solution.stages else ()
    standing, injections = {id: _unchanged(start[id]) for id in listed_ids}, []
    for listed in setpoints:
        standing |= {v: _verbatim(u) for v, u in listed.items()}
        injections.append({v: standing[v] for v in listed} | standing)
    table = _records(network, stages[:count], injections, actions_by_stage(network, setpoints))
    return table, range(count, len(stages))


def stage_records(network: Network, stages: Sequence[Stage]) -> Table:
    settings = [stage.settings for stage in stages]
    return _records(network, stages, settings, actions_by_stage(network, settings))


def _records(
    network: Network,
    stages: Sequence[Stage],
    injections: Sequence[Mapping[str, Cell]],
    actions: Sequence[Sequence[Action]],
) -> Table:
    header = _HEADER + _GENERATOR_HEADER * bool(network.generator_nodes or network.reserves)
    places = {id: _place(network, id) for id in (injections[0] if injections else ())}

    def link_row(t: int, kind: str, id: str, flow: Cell) -> Cells:
        link = network.links[network.link_index[id]]
        row = t, kind, id, None, None, flow, link.source, link.target
        return *row, *[None] * (len(header) - len(row))

    rows: list[Cells] = []
    for t, stage in enumerate(stages):
        rows += [link_row(t, "opened link", id, None) for id in stage.opened]
        cuts = {a.id: a.amount for a in actions[t] if a.kind != "raise"}
        rises = {a.id: a.amount for a in actions[t] if a.kind == "raise"}
        for v, injection in injections[t].items():
            kind, (name, *bus) = "node" if v in network.node_index else "dc line", places[v]
            row = t, kind, v, injection, cuts.get(v, 0), None, None, None, name
            rows.append((*row, rises.get(v, 0), *bus)[: len(header)])
        flows = stage.flows.rounded() if stage.failed else {}
        rows += [link_row(t, "failed link", id, flows[id]) for id in stage.failed]
    return Table(header, rows)


def _place(network: Network, id: str) -> tuple[Cell, Cell, Cell]:
    """A node's name, its bus, and the bus's name. A DC line has none of them."""
    if id not in network.node_index:
        return None, None, None
    bus = network.generator_nodes[id].bus if id in network.generator_nodes else id
    name, bus_name = (network.nodes[network.node_index[v]].name or None for v in (id, bus))
    return name, bus, bus_name


def _unchanged(injection: mpq) -> Cell:
    """An unchanged injection, rounded to twelve digits away from zero so as not to be a cut."""
    if not injection:
        return ZERO
    step = power_of_ten_below(abs(injection)) / 10**11
    return _verbatim(sign(injection) * ceil(abs(injection) / step) * step)


def _verbatim(value: mpq) -> Cell:
    """A cell with an exact value. A fraction gets an apostrophe, or 7/3 would become a date."""
    text = in_full(value)
    return f"'{text}" if "/" in text else BareNumber(text)
