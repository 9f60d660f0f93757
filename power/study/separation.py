"""Model the outage of something inside a node: one of its loads, or a tie between its buses.

Each becomes a link of its own in a larger network, where it can be taken out like any other. That
network is good for this outage only, since a tie's weight in it means nothing.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, total
from power.errors import NotModelledError
from power.model.elements import DcLine, Element, Generator, Kind, Label, Link, Node, Schedule
from power.model.equipment import Equipment, Unit, load_id, numbered
from power.model.joining import groups_of
from power.model.system import PowerSystem, System
from power.study.outages import directory_of, resolve


def labels_of(network: PowerSystem) -> Mapping[tuple[Kind, str], Label]:
    """Every element that the network's file has, keyed by kind and id."""
    return directory_of(network).labels


def equipment_of(network: PowerSystem) -> Equipment:
    """A network's loads, machines and ties.

    An embedded or saved MATPOWER case stores none, so its loads are rebuilt from the schedule, and
    its machines from the generators' ids, which give their order.
    """
    own, buses = network.equipment, {g.id: g.bus for g in network.generators}
    rows = [f"g{row}" for row in range(1, len(buses) + 1)]
    if own.machines or not buses or buses.keys() != set(rows):
        return own
    loads = {load_id(e.node, "1"): Unit(e.node, "1", e.demand) for e in network.schedule}
    return replace(own, loads=loads, machines=numbered({id: buses[id] for id in rows}))


def element_named(network: PowerSystem, name: str, kind: Kind | None) -> Element:
    """Like `Network.resolve`, but the links may be ties or loads, which `separated` takes."""
    if re.match(r"load:.+-", name) and (load := equipment_of(network).loads.get(name)):
        is_on = bool(load.load) and bool(labels_of(network)["bus", load.bus].parts)
        return Element("link", name, (name,) * is_on, not is_on)
    ties = network.equipment.ties.links
    try:
        element = resolve(network, name, kind)
    except NotModelledError:
        label = directory_of(network).find(name, kind, network.link_index)
        if label.kind != "link" or label.id not in ties:
            raise
        return Element("link", label.id, (label.id,), False)
    if ties and element.kind == "link":
        own = tuple(id for id in labels_of(network)["link", element.id].parts if id in ties)
        # A lone tie among windings or sections leads nowhere once the others are out.
        if len(own) > bool(element.links):
            return Element("link", element.id, element.links + own, False)
    return element


def attached_to(network: PowerSystem, bus: str) -> tuple[str, ...]:
    """The links, ties and DC lines at one of the buses that a node joins."""
    ties, labels = network.equipment.ties, labels_of(network)
    return (
        *(k.id for k in network.links if bus in _ends_in_file(network, labels, k)),
        *(id for id, link in ties.links.items() if bus in (link.source, link.target)),
        *(line.id for line in network.dc_lines if bus in ties.dc_buses[line.id]),
    )


def separated(network: System, outage: Collection[str]) -> System:
    """Give each tie and load in the outage a link. Without any, return the same network."""
    others = [id for id in outage if id not in network.link_index]
    loads = equipment_of(network).loads if others else {}
    homes: Mapping[str, str] = {}
    if opened := [id for id in others if id in network.equipment.ties.links]:
        network, homes = _with_ties_as_links(network, opened)
    for id in filter(loads.__contains__, others):
        bus = loads[id].bus
        node = homes.get(bus) or labels_of(network)["bus", bus].parts[0]
        network = _with_load_as_node(network, id, loads[id], node)
    return network


def _with_load_as_node(network: System, id: str, load: Unit, at: str) -> System:
    nodes = list(network.nodes)
    node = nodes[network.node_index[at]]
    nodes[network.node_index[at]] = replace(node, p=node.p + load.load)
    schedule = [
        replace(entry, demand=entry.demand - load.load) if entry.node == at else entry
        for entry in network.schedule
    ]
    return replace(
        network,
        nodes=(*nodes, Node(id, -load.load, node.priority)),
        links=(*network.links, Link(id, at, id, ONE)),
        schedule=(*schedule, Schedule(id, load.load, ZERO, ZERO)),
    )


def _with_ties_as_links(network: System, opened: list[str]) -> tuple[System, dict[str, str]]:
    """Turn the opened ties back into links. Also return the node that each tied bus is now in."""
    ties, labels = network.equipment.ties, labels_of(network)
    was = {bus: labels["bus", bus].parts[0] for bus in ties.buses}
    closed = (link for id, link in ties.links.items() if id not in opened)
    homes = groups_of(sorted(was, key=lambda bus: (was[bus] != bus, bus)), closed)

    def moved(link: Link, ends: tuple[str, str]) -> Link:
        source, target = homes.get(ends[0], link.source), homes.get(ends[1], link.target)
        return replace(link, source=source, target=target)

    links = [
        moved(link, _ends_in_file(network, labels, link))
        if link.source in homes or link.target in homes
        else link
        for link in network.links
    ]
    links += [moved(k, (k.source, k.target)) for k in map(ties.links.__getitem__, opened)]
    generators = [
        replace(g, bus=homes[ties.generator_buses[g.id]]) if g.id in ties.generator_buses else g
        for g in network.generators
    ]
    dc_lines = [
        DcLine(
            line.id,
            tuple(
                (homes.get(bus, node), power)
                for bus, (node, power) in zip(ties.dc_buses[line.id], line.injections, strict=True)
            ),
        )
        for line in network.dc_lines
    ]
    nodes = {node.id: node for node in network.nodes}
    schedule = {entry.node: entry for entry in network.schedule}
    for piece in sorted(set(homes.values()) - nodes.keys()):
        buses = [ties.buses[bus] for bus, home in homes.items() if home == piece]
        own = Schedule(piece, total(bus.demand for bus in buses), ZERO, ZERO)
        own = _with_supplies(own, total(bus.fixed for bus in buses), generators, dc_lines)
        whole, p = nodes[was[piece]], own.injection_at(own.supply)
        nodes[whole.id] = replace(whole, p=whole.p - p)
        nodes[piece] = Node(piece, p, whole.priority, next(iter(labels["bus", piece].names), ""))
        rest = schedule.get(whole.id) or Schedule(whole.id, ZERO, ZERO, ZERO)
        schedule[piece], schedule[whole.id] = own, _less(rest, own)
    after = replace(
        network,
        nodes=tuple(nodes.values()),
        links=tuple(links),
        schedule=tuple(schedule.values()),
        generators=tuple(generators),
        dc_lines=tuple(dc_lines),
    )
    return after, homes


def _with_supplies(
    entry: Schedule, fixed: mpq, generators: list[Generator], dc_lines: list[DcLine]
) -> Schedule:
    units = [g for g in generators if g.bus == entry.node and not g.is_node]
    dispatched = [g for g in units if not g.is_fixed]
    fixed += total(g.output for g in units if g.is_fixed)
    fixed += total(mw for line in dc_lines for node, mw in line.injections if node == entry.node)
    return replace(
        entry,
        supply=total(g.output for g in dispatched),
        max_supply=total(g.dispatch_share for g in dispatched),
        reference=any(g.output < 0 for g in dispatched),  # what a slack absorbs is no load
        fixed=fixed,
    )


def _less(whole: Schedule, part: Schedule) -> Schedule:
    most = whole.max_supply
    return replace(
        whole,
        demand=whole.demand - part.demand,
        supply=whole.supply - part.supply,
        max_supply=None if most is None else most - (part.max_supply or ZERO),
        fixed=whole.fixed - part.fixed,
    )


def _ends_in_file(
    network: PowerSystem, labels: Mapping[tuple[Kind, str], Label], link: Link
) -> tuple[str, str]:
    if link.id in network.generator_nodes:
        return link.source, network.equipment.ties.generator_buses.get(link.id, link.target)
    source, target = labels["link", link.id].ends
    return source, target
