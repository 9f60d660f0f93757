"""Give generators nodes of their own, with their reserves and floors.

Each is joined to its bus by an unlimited link, which is a bridge, so no other flow changes. The
node and the link both have the generator's id. The bus keeps its whole load.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ONE, ZERO, Number, share_at, total
from power.errors import listing
from power.model.elements import Generator, Link, Node, Parts, Schedule

INTAKE_PRIORITY = mpq(1, 100)


def by_node(generators: Iterable[Generator]) -> dict[str, list[Generator]]:
    """The generators whose output is part of each node's injection."""
    found: dict[str, list[Generator]] = {}
    for generator in generators:
        found.setdefault(generator.id if generator.is_node else generator.bus, []).append(generator)
    return found


def from_schedule(nodes: Sequence[Node], schedule: Sequence[Schedule]) -> Iterator[Generator]:
    """Make up generators from each bus's totals, for a file that lists no single units."""
    injections = {node.id: node.p for node in nodes} if any(node.p for node in nodes) else {}
    # A source without maxima gave each bus's own supply in their place.
    has_maxima = any(entry.max_supply != entry.supply for entry in schedule)
    for entry in schedule:
        bus, fixed = entry.node, max(entry.fixed, ZERO)
        output = entry.output_at(injections[bus]) if bus in injections else entry.supply
        if entry.has_generator and has_maxima:
            yield Generator(f"gen:{bus}", bus, output, entry.max_supply)
            if fixed:
                yield Generator(f"fixed:{bus}", bus, fixed, is_fixed=True)
        elif entry.has_generator:
            yield Generator(f"gen:{bus}", bus, output + fixed)
        elif fixed:
            yield Generator(f"gen:{bus}", bus, fixed, is_fixed=True)


def as_nodes(parts: Parts, outage: Sequence[Link]) -> Parts:
    """Make each generator a node. Its id must also avoid those of the links in `outage`."""
    every_link = [*parts["links"], *outage]
    taken = {node.id for node in parts["nodes"]} | {link.id for link in every_link}
    own_ids, weight = {generator.id for generator in parts["generators"]}, _usual(every_link)
    nodes = {node.id: node for node in parts["nodes"]}
    schedule = {entry.node: entry for entry in parts["schedule"]}
    schedule = schedule or {id: Schedule.implied_by(node) for id, node in nodes.items() if node.p}
    generators, links = [], list(parts["links"])
    for generator in parts["generators"]:
        if not generator.is_node:
            id = generator.id
            while id in taken or (id != generator.id and id in own_ids):
                id = f"generator:{id}"
            taken.add(id)
            name = generator.name or (generator.id if id != generator.id else "")
            generator = replace(generator, id=id, name=name)
        generators.append(generator)
    waiting = [generator for generator in generators if not generator.is_node]
    for generator in waiting:
        id, output = generator.id, generator.output
        priority = INTAKE_PRIORITY if output < 0 else ONE
        reserve = generator.reserve if output >= 0 else ZERO
        floor = min(generator.floor, max(output, ZERO))  # a dispatch may have lowered the output
        nodes[id] = Node(id, output, priority, generator.name, reserve, floor)
        links.append(Link(id, id, generator.bus, weight))
    for bus, members in by_node(waiting).items():
        node, entry = nodes[bus], schedule.get(bus) or Schedule.implied_by(nodes[bus])
        p = node.p - total(generator.output for generator in members)
        if node.reserve and not any(generator.reserve for generator in members):
            nodes[members[0].id] = replace(nodes[members[0].id], reserve=node.reserve)
        if node.floor and not any(generator.floor for generator in members):
            nodes |= _sharing_floor(node.floor, [nodes[generator.id] for generator in members])
        nodes[bus] = Node(bus, p, node.priority, node.name)
        demand = entry.demand if parts["schedule"] else -p
        schedule[bus] = Schedule(bus, demand, ZERO, ZERO, fixed=p + demand)
        slack = next((g for g in members if entry.reference and not g.is_fixed), None)
        schedule |= {g.id: _entry(g, g is slack) for g in members}
    return parts | {
        "nodes": tuple(nodes.values()),
        "links": tuple(links),
        "schedule": tuple(e for e in schedule.values() if e.demand or e.fixed or e.has_generator),
        "generators": tuple(replace(g, is_node=True, reserve=ZERO, floor=ZERO) for g in generators),
    }


def _sharing_floor(floor: mpq, units: Sequence[Node]) -> dict[str, Node]:
    """Share a bus's floor among its running generators, in proportion to their output."""
    running = [unit for unit in units if unit.p > 0]
    output = total(unit.p for unit in running)
    return {unit.id: replace(unit, floor=unit.p * min(floor / output, ONE)) for unit in running}


def with_reserves(parts: Parts, share: Number, option: str) -> Parts:
    """Let each generator node rise by this share of its maximum, but not above the maximum."""
    fraction = _share_of_maximum(option, share)
    maxima = {g.id: g.maximum for g in parts["generators"] if g.maximum is not None}
    if not maxima:
        raise InputError(
            f"{option} needs each generator's maximum (PMAX, max_p_mw or p_nom; in a node table, "
            "'pmax'), and this network has none; or give its nodes a 'reserve' of their own"
        )
    if unknown := [g.id for g in parts["generators"] if g.maximum is None and not g.is_fixed]:
        warn(f"{option} gives nothing to generators without a finite maximum: {listing(unknown)}")

    def reserved(node: Node, most: mpq) -> Node:
        reserve = max(min(most - node.p, fraction * most), ZERO) if node.p >= 0 else ZERO
        return Node(node.id, node.p, node.priority, node.name, reserve, node.floor)

    nodes = (reserved(n, maxima[n.id]) if n.id in maxima else n for n in parts["nodes"])
    return parts | {"nodes": tuple(nodes)}


def with_floors(parts: Parts, share: Number, option: str) -> Parts:
    """Give each generator node a floor, below which it can go only by shutting down.

    It may fall by this share of its maximum, but not below its minimum. If the maximum is unknown,
    only the minimum limits it.
    """
    fraction = _share_of_maximum(option, share)
    generators = {generator.id: generator for generator in parts["generators"]}

    def floored(node: Node, own: Generator) -> Node:
        ramped = node.floor if own.maximum is None else node.p - fraction * own.maximum
        return replace(node, floor=max(min(node.p, max(own.minimum, ramped)), ZERO))

    nodes = (floored(n, generators[n.id]) if n.id in generators else n for n in parts["nodes"])
    return parts | {"nodes": tuple(nodes)}


def _share_of_maximum(option: str, share: Number) -> mpq:
    if not 0 <= (fraction := share_at(option, share)) <= 1:
        raise InputError(
            f"{option} is a share of each generator's maximum, from 0 to 100%, such as 10% or "
            f"0.1, not {quote(share)}"
        )
    return fraction


def _entry(generator: Generator, is_reference: bool) -> Schedule:
    if generator.is_fixed:
        return Schedule(generator.id, ZERO, ZERO, ZERO, fixed=generator.output)
    return Schedule(generator.id, ZERO, generator.output, generator.dispatch_share, is_reference)


def _usual(links: Sequence[Link]) -> mpq:
    """A weight for the generators' links: a power of two near the median weight.

    Any weight gives the same flows, but an unusual one would hurt floating-point accuracy.
    """
    sizes = sorted(
        k.weight.numerator.bit_length() - k.weight.denominator.bit_length() for k in links
    )
    return mpq(2) ** sizes[len(sizes) // 2] if sizes else ONE
