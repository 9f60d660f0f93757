"""What a case's tables say of its elements beyond the network: voltages, circuits, what is off."""

from collections.abc import Iterator, Mapping

from gmpy2 import mpq

from power.formats.foreign import DISPATCHABLE_LOAD
from power.formats.matpower.columns import NUMBER
from power.formats.matpower.fields import Fields, Rows
from power.model.elements import Generator, Label, Link
from power.model.equipment import Equipment, Unit, load_id, numbered


def bus_labels(rows: Rows, types: Mapping[str, int], names: Mapping[str, str]) -> Iterator[Label]:
    """Yield a label for each row of the bus table, in order."""
    for (bus, kind), kv in zip(types.items(), rows.where_readable("BASE_KV"), strict=True):
        if kind == NUMBER["NONE"]:
            yield Label("bus", bus, (), (names[bus],))
        else:
            yield Label("bus", bus, (bus,), kv=kv)


def equipment_in(fields: Fields, demands: Mapping[str, mpq]) -> Equipment:
    """A case's regions, loads and machines, numbered as a contingency list would name them.

    A bus has one load, number 1. Its machines count from 1 in row order, in service or not.
    """
    rows, titles = fields.rows("bus"), {"area": "BUS_AREA", "zone": "ZONE"}
    regions = {
        kind: dict(zip(demands, rows.where_readable(title), strict=True))
        for kind, title in titles.items()
    }
    powers = demands.values() if fields.has_rows("shunt") else rows.numbers("PD")
    pairs = zip(demands, powers, strict=True)
    loads = {load_id(bus, "1"): Unit(bus, "1", power) for bus, power in pairs if power}
    buses = map(str, fields.rows("gen").where_readable("GEN_BUS"))
    return Equipment(regions, loads, numbered(dict(zip(fields.ids("gen"), buses, strict=True))))


def branch_labels(fields: Fields, links: tuple[Link, ...]) -> Iterator[Label]:
    """Yield labels for the branches that are off, named or parallel.

    Parallel branches are circuits 1, 2, … in the order of their rows, in service or not.
    """
    ids, names = fields.ids("branch"), fields.names("branch")
    live = {link.id: (link.source, link.target) for link in links}
    off = fields.rows("branch").where([id not in live for id in ids])
    others = zip(*(map(str, off.where_readable(end)) for end in ("F_BUS", "T_BUS")), strict=True)
    pairs: dict[tuple[str, str], list[tuple[int, str, str]]] = {}
    for row, id in enumerate(ids):
        a, b = live.get(id) or next(others)
        pairs.setdefault((a, b) if a < b else (b, a), []).append((row, a, b))
    for parallel in pairs.values():
        for circuit, (row, a, b) in enumerate(parallel, 1):
            if (id := ids[row]) not in live or len(parallel) > 1 or names[row]:
                own = (names[row],) if names[row] else ()
                yield Label("link", id, (id,) * (id in live), own, (a, b), str(circuit))


def generator_labels(
    fields: Fields, live: tuple[Generator, ...], loads: set[str]
) -> Iterator[Label]:
    running = {generator.id for generator in live}
    for id, name in zip(fields.ids("gen"), fields.names("gen"), strict=True):
        if id not in running:
            yield Label("generator", id, (), (name,), obstacle=DISPATCHABLE_LOAD * (id in loads))
