"""Build a network from MATPOWER's tables, by its DC rules. The network is not yet dispatched."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress

from gmpy2 import mpq

from geom.errors import InputError, warn
from geom.numbers.rational import ONE, ZERO, total
from geom.numbers.text import decimal
from power.errors import listing
from power.formats.foreign import Bus, hold, with_buses_joined
from power.formats.matpower.columns import NUMBER
from power.formats.matpower.fields import Fields, Rows
from power.formats.matpower.labels import branch_labels, bus_labels, equipment_in, generator_labels
from power.formats.matpower.source import CaseSource, Extras
from power.formats.matpower.values import Scalar, Value, is_infinite, scalar_of
from power.formats.study import Study
from power.model.elements import (
    Generator,
    Link,
    Node,
    Ratings,
    branch_weight,
    rounding_note,
    shift_from_degrees,
)
from power.model.graph import find_islands
from power.model.ratings import among
from power.network import Network

__all__ = ["LOAD_LOST", "TABLES", "Extras", "network_from_case"]

LOAD_LOST = "load_lost"  # a field of our own, in a case that a plan has left
_PV, _REF, _ISOLATED = (NUMBER[name] for name in ("PV", "REF", "NONE"))
# Tables that MATPOWER's DC flow leaves out, though they carry power:
# what they hold, the columns of their power and of their status, and MW in their unit.
_LEFT_OUT = {
    "dcline": ("DC lines", [4], 3, ONE),
    "convdc": ("AC/DC converters", [5], 22, ONE),
    "dcconv": ("AC/DC converters", [5], 22, ONE),
    "storage": ("storage units", [2], 17, ONE),
    "switch": ("switches", [3], 7, ONE),
    "load3p": ("three-phase loads", [4, 5, 6], 3, ONE / 1000),
    "gen3p": ("three-phase generators", [7, 8, 9], 3, ONE / 1000),
}
TABLES = ("bus", "gen", "branch", "shunt", *_LEFT_OUT)


def network_from_case(
    name: str,
    values: Mapping[str, Value],
    study: Study,
    extras: Extras | None = None,
) -> Network:
    extras = extras or Extras()
    fields = Fields(values, extras.ids)
    types = _bus_types(fields.rows("bus"))
    demands = _demands(fields, types)
    buses = {bus: Bus(demand) for bus, demand in demands.items()}
    listed = _generators(fields, buses, study)
    powered = {generator.bus for generator in listed}
    loads = {g.id for g in listed if not buses[g.bus].add_generator(g, g.maximum)}
    links, jumpers = _links(fields, types, study)
    hold(extras.dc_lines, buses)
    _warn_of_isolated({bus: buses.pop(bus) for bus, kind in types.items() if kind == _ISOLATED})
    _warn_of_left_out(fields)
    for bus in _references(list(buses), links, {bus: types[bus] for bus in powered}):
        buses[bus].reference = True
    schedule = tuple(
        bus.schedule(id) for id, bus in buses.items() if bus.demand or bus.fixed or id in powered
    )
    names = dict(zip(types, fields.names("bus"), strict=True))
    nodes = tuple(Node(bus, name=names[bus]) for bus in buses)
    notes = (rounding_note(listing(sorted(fields.rounded))),) if fields.rounded else ()
    generators = tuple(g for g in listed if g.bus in buses and g.id not in loads)
    found = {
        label[:2]: label
        for label in (
            *bus_labels(fields.rows("bus"), types, names),
            *branch_labels(fields, links),
            *generator_labels(fields, generators, loads),
        )
    }
    for label in extras.labels:
        own = found.get(label[:2], label)
        found[label[:2]] = label._replace(parts=own.parts, obstacle=own.obstacle)
    network = Network(
        nodes,
        links,
        name,
        notes,
        schedule,
        unit="MW",
        generators=generators,
        dc_lines=tuple(extras.dc_lines),
        labels=tuple(found.values()),
        ratings=_other_ratings(fields, links, study),
        load_lost=_load_lost(values),
        source=CaseSource(None if extras.script else values, extras),
        equipment=equipment_in(fields, demands),
    )
    return with_buses_joined(network, jumpers)


def _links(
    fields: Fields, types: Mapping[str, int], study: Study
) -> tuple[tuple[Link, ...], set[str]]:
    """The branches in service as links, and the ids of those with zero reactance."""
    rows = fields.rows("branch")
    rows = rows.where(rows.numbers("BR_STATUS"))
    ends = list(zip(rows.buses("F_BUS", types), rows.buses("T_BUS", types), strict=True))
    is_live = [types[a] != _ISOLATED != types[b] for a, b in ends]
    rows, ends = rows.where(is_live), [pair for pair, on in zip(ends, is_live, strict=True) if on]
    limits = _ratings(rows, fields.ids("branch"), study)
    resistances = rows.numbers("BR_R") if study.weights == "paper" else [ZERO] * len(ends)
    columns = resistances, rows.numbers("BR_X"), rows.numbers("TAP"), limits, rows.numbers("SHIFT")
    links, jumpers, ids = [], set(), fields.ids("branch")
    for k, ((a, b), r, x, tap, capacity, shift) in enumerate(zip(ends, *columns, strict=True)):
        id = ids[rows.positions[k]]
        if capacity < 0:
            raise rows.error(k, f"branch {id} has the negative rating {capacity}")
        if shift:
            shift = shift_from_degrees(shift, fields.base_power())
            fields.rounded.add("the phase shifts")
        if not x:
            jumpers.add(id)
        links.append(
            Link(id, a, b, branch_weight(r, x, tap) if x else ONE, capacity or None, shift)
        )
    return tuple(links), jumpers


def _ratings(rows: Rows, ids: Sequence[str], study: Study) -> list[mpq]:
    title = f"RATE_{study.rating or 'A'}"
    cells = rows.cells(title)
    limits = rows.numbers(title, [0 if is_infinite(cell) else cell for cell in cells])
    if study.rating is None:
        for rating in ("B", "C"):
            other = f"RATE_{rating}"
            differs = [a != b for a, b in zip(cells, rows.cells(other), strict=True)]
            pairs = zip(
                compress(limits, differs), rows.where(differs).where_readable(other), strict=True
            )
            if higher := sum(0 < usual < (own or 0) for usual, own in pairs):
                study.warn_of_emergency_ratings(higher, other, rating)
                break
    elif study.rating != "A":
        columns = zip(rows.positions, cells, limits, rows.where_readable("RATE_A"), strict=True)
        blank = [ids[k] for k, cell, own, a in columns if a and not (own or is_infinite(cell))]
        if blank:
            warn(f"{title} is blank, so unlimited, on links with a rating A: {listing(blank)}")
    return limits


def _other_ratings(fields: Fields, links: tuple[Link, ...], study: Study) -> Ratings:
    """The ratings A, B and C, where they differ from the capacities in use.

    A column that cannot be read is not a rating, and neither is a B or C that is blank throughout.
    """
    ids, live = fields.ids("branch"), {link.id for link in links}
    rows = fields.rows("branch").where([id in live for id in ids])
    in_use, ratings = rows.cells(f"RATE_{study.rating or 'A'}"), {}
    for letter in "ABC":
        with suppress(InputError):
            cells = rows.cells(title := f"RATE_{letter}")
            if letter == "A" or any(is_infinite(c) or scalar_of(c).value for c in set(cells)):
                other = rows.where([a != b for a, b in zip(cells, in_use, strict=True)])
                own = [0 if is_infinite(cell) else cell for cell in other.cells(title)]
                limits = replace(other, rounded=set()).numbers(title, own)
                pairs = zip(other.positions, limits, strict=True)
                if min(limits, default=0) >= 0:
                    ratings[letter] = {ids[row]: limit or None for row, limit in pairs}
    return among(ratings, links) if len(ratings) > 1 else {}


def _load_lost(values: Mapping[str, Value]) -> mpq:
    given = values.get(LOAD_LOST, Scalar(ZERO))
    if not isinstance(given, Scalar) or given.value < 0:
        raise InputError(f"{LOAD_LOST} must be one number, and not negative")
    return given.value


def _bus_types(rows: Rows) -> dict[str, int]:
    types: dict[str, int] = {}
    for k, (bus, kind) in enumerate(
        zip(rows.buses("BUS_I"), rows.numbers("BUS_TYPE"), strict=True)
    ):
        if bus in types:
            raise rows.error(k, f"duplicate id: bus {bus} appears more than once")
        if kind not in (1, 2, 3, 4):
            raise rows.error(k, f"the bus type is {kind}, not 1, 2, 3 or 4")
        types[bus] = int(kind)
    return types


def _demands(fields: Fields, types: Mapping[str, int]) -> dict[str, mpq]:
    rows = fields.rows("bus")
    own = zip(types, rows.numbers("PD"), rows.numbers("GS"), strict=True)
    demands = {bus: load + shunt if shunt else load for bus, load, shunt in own}
    if not fields.has_rows("shunt"):
        return demands
    # DCSIMSEP keeps its loads in a table of their own, and makes no use of the bus table's.
    rows, loads = fields.rows("shunt"), dict.fromkeys(types, ZERO)
    columns = rows.buses("SHUNT_BUS", types), rows.numbers("SHUNT_P"), rows.numbers("SHUNT_STATUS")
    for k, (bus, power, share) in enumerate(zip(*columns, strict=True)):
        if not 0 <= share <= 1:
            raise rows.error(k, f"the status is {decimal(share)}, not a share from 0 to 1")
        loads[bus] += power * share
    if unused := [bus for bus in types if demands[bus] and demands[bus] != loads[bus]]:
        warn(
            "the loads are those of 'shunt', as in DCSIMSEP; left out are the "
            f"{decimal(total(demands[bus] for bus in unused))} MW that 'bus' gives at "
            f"{listing(unused)}"
        )
    return loads


def _generators(fields: Fields, buses: Mapping[str, Bus], study: Study) -> list[Generator]:
    rows, own, names = fields.rows("gen"), fields.ids("gen"), fields.names("gen")
    rows = rows.where([status > 0 for status in rows.numbers("GEN_STATUS")])
    ids = rows.buses("GEN_BUS", buses)
    outputs = rows.numbers("PG")
    needs_limits = study.dispatch == "proportional"
    limits = rows.numbers("PMAX") if needs_limits else rows.where_readable("PMAX")
    minima = rows.where_readable("PMIN")
    if study.ramp is not None:
        cells = rows.cells("PMIN")
        minima = rows.numbers("PMIN", [0 if str(c).lower() == "-inf" else c for c in cells])
    columns = zip(rows.positions, ids, outputs, limits, minima, strict=True)
    return [
        Generator(own[row], bus, pg, most, names[row], minimum=least or ZERO)
        for row, bus, pg, most, least in columns
    ]


def _references(buses: list[str], links: tuple[Link, ...], types: Mapping[str, int]) -> set[str]:
    """Each island's reference buses: those of type REF, or else its first PV bus.

    `types` has only the buses with a generator in service.
    """
    index = {bus: position for position, bus in enumerate(buses)}
    chosen: list[str] = []
    for island in find_islands(len(buses), ((index[k.source], index[k.target]) for k in links)):
        able = [buses[v] for v in island if buses[v] in types]
        marked = [bus for bus in able if types[bus] == _REF]
        chosen += marked or [bus for bus in able if types[bus] == _PV][:1]
    return set(chosen)


def _warn_of_isolated(buses: Mapping[str, Bus]) -> None:
    if lost := {id: bus for id, bus in buses.items() if bus.demand or bus.supply}:
        load, supply = (
            total(b.demand for b in lost.values()),
            total(b.supply for b in lost.values()),
        )
        warn(
            f"isolated buses (type 4) are left out, with {decimal(load)} MW of load and "
            f"{decimal(supply)} MW of generation: {listing(list(lost))}"
        )


def _warn_of_left_out(fields: Fields) -> None:
    for name, (kind, powers, status, unit) in _LEFT_OUT.items():
        if not fields.has_rows(name):
            continue
        try:
            rows = [row for row in fields.rows(name).table.rows if scalar_of(row[status - 1]).value]
            power = total(abs(scalar_of(row[j - 1]).value) for row in rows for j in powers) * unit
        except (InputError, IndexError):
            warn(f"the {kind} in '{name}' are left out, and their power cannot be read")
            continue
        if rows:
            warn(
                f"the {kind} in '{name}' are left out, as in MATPOWER's own DC flow: "
                f"{len(rows)} in service, set to {decimal(power)} MW in all"
            )
