"""Merge the buses that a zero-reactance branch joins into one node, since they share an angle."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ZERO, total
from geom.numbers.text import decimal
from power.errors import listing
from power.model.elements import DcLine, Label, Link, Node, Parts, Schedule

JOINED = "it has no reactance, so its buses are one node; open it in the file"


def groups_of(nodes: Iterable[str], links: Iterable[Link]) -> dict[str, str]:
    """Map each node to the first node of its connected component under these links."""
    leader = {node: node for node in nodes}

    def find(node: str) -> str:
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    for link in links:
        leader[find(link.source)] = find(link.target)
    first: dict[str, str] = {}
    return {node: first.setdefault(find(node), node) for node in leader}


def joined(parts: Parts, ids: Collection[str]) -> Parts:
    """Contract the links with these ids: remove them and merge their ends. Ignore their weights."""
    known = {node.id for node in parts["nodes"]}
    sound = {link.id for link in parts["links"] if link.source in known and link.target in known}
    is_sound = (len(known), len(sound)) == (len(parts["nodes"]), len(parts["links"]))
    jumpers = [link for link in parts["links"] if link.id in ids]
    if not jumpers or not is_sound:  # the network will name the fault
        return parts
    if shifter := next((link for link in jumpers if link.shift), None):
        raise InputError(f"link {quote(shifter.id)} has a phase shift, but zero reactance")
    into = groups_of((node.id for node in parts["nodes"]), jumpers)
    groups: dict[str, list[Node]] = {}
    for node in parts["nodes"]:
        groups.setdefault(into[node.id], []).append(node)
    schedule = parts["schedule"] or [Schedule.implied_by(n) for n in parts["nodes"] if n.p]
    entries: dict[str, list[Schedule]] = {}
    for entry in schedule:
        entries.setdefault(into[entry.node], []).append(entry)
    slacks = {e.node for e in schedule if e.reference and len(groups[into[e.node]]) > 1}
    generators = sorted(parts["generators"], key=lambda generator: generator.bus not in slacks)
    warn(f"zero reactance joins buses into one node: {listing(list(map(_described, jumpers)))}")
    return parts | {
        "nodes": tuple(map(_merged, groups.values())),
        "links": tuple(_moved(link, into) for link in parts["links"] if link.id not in ids),
        "schedule": tuple(_summed(node, found) for node, found in entries.items()),
        "generators": tuple(replace(g, bus=into[g.bus]) for g in generators),
        "dc_lines": tuple(
            DcLine(line.id, tuple((into[node], power) for node, power in line.injections))
            for line in parts["dc_lines"]
        ),
        "labels": _labels(parts, into, ids),
    }


def _described(link: Link) -> str:
    lost = f"its rating of {decimal(link.capacity)} is lost" if link.capacity else "not rated"
    return f"{link.id} ({link.source}-{link.target}, {lost})"


def _moved(link: Link, into: dict[str, str]) -> Link:
    a, b = into[link.source], into[link.target]
    return link if (a, b) == (link.source, link.target) else replace(link, source=a, target=b)


def _merged(nodes: list[Node]) -> Node:
    if len(nodes) == 1:
        return nodes[0]
    priorities = {node.priority for node in nodes if node.p < 0} or {nodes[0].priority}
    if len(priorities) > 1:
        warn(f"the joined buses {listing([n.id for n in nodes])} take their highest priority")
    p, reserve = total(node.p for node in nodes), total(node.reserve for node in nodes)
    floor = total(node.floor for node in nodes)
    if floor and sum(bool(node.p) for node in nodes) > 1:
        raise InputError(
            f"zero reactance joins {listing([node.id for node in nodes])} into one node, which "
            "cannot keep the floor of one of them; give the link between them a small reactance"
        )
    return Node(nodes[0].id, p, max(priorities), nodes[0].name, reserve, floor)


def _summed(node: str, entries: list[Schedule]) -> Schedule:
    limits = [entry.max_supply for entry in entries]
    return Schedule(
        node,
        total(entry.demand for entry in entries),
        total(entry.supply for entry in entries),
        None if None in limits else total(limit or ZERO for limit in limits),
        any(entry.reference for entry in entries),
        total(entry.fixed for entry in entries),
    )


def _labels(parts: Parts, into: dict[str, str], ids: Collection[str]) -> tuple[Label, ...]:
    """Labels that keep the merged buses' names, and their links' ends as the file gives them."""
    labels = {label[:2]: label for label in parts["labels"]}
    for node in parts["nodes"]:
        if into[node.id] != node.id:
            label = labels.get(("bus", node.id)) or Label("bus", node.id, (node.id,))
            labels["bus", node.id] = label._replace(names=label.names or (node.name,))
    for link in parts["links"]:
        if link.id in ids or _moved(link, into) is not link:
            label = labels.get(("link", link.id)) or Label("link", link.id, (link.id,))
            ends = label.ends or (link.source, link.target)
            labels["link", link.id] = label._replace(ends=ends, obstacle=JOINED * (link.id in ids))
    return tuple(
        label._replace(parts=tuple(into.get(part, part) for part in label.parts))
        if label.kind == "bus"
        else label
        for label in labels.values()
    )
