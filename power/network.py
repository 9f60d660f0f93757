"""The network: an immutable multigraph with injections, weights and capacities."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import ZERO, Number, total
from power.document import from_document, to_document
from power.elements import ROUNDED, Link, Node, Parts, Schedule

__all__ = ["ROUNDED", "Link", "Network", "Node", "Schedule"]

MAX_NODES = 2_000_000


@dataclass(frozen=True)
class Network:
    """Nodes and links, in the user's order and under the user's ids.

    >>> network = Network((Node("a", 3), Node("b", -3)), (Link("e1", "a", "b", 1, "5/2"),))
    >>> network.demand, network.without(["e1"]).links
    (mpq(3,1), ())
    """

    nodes: tuple[Node, ...]
    links: tuple[Link, ...] = ()
    name: str = field(default="", compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)  # credit, and any rounding
    schedule: tuple[Schedule, ...] = field(default=(), compare=False)
    unit: str = field(default="", compare=False)  # of power: "MW", or "" if the source has none
    outage: tuple[Link, ...] = field(default=(), compare=False)  # what `without` has removed

    def __post_init__(self) -> None:
        for name in ("nodes", "links", "notes", "schedule", "outage"):
            vars(self)[name] = tuple(getattr(self, name))
        if not self.nodes:
            raise InputError("the network has no nodes")
        if len(self.nodes) > MAX_NODES:
            raise InputError(f"the network has more than the limit of {MAX_NODES:,} nodes")
        _refuse_repeats("node", [node.id for node in self.nodes])
        _refuse_repeats("link", [link.id for link in self.links])
        _refuse_repeats("schedule for node", [entry.node for entry in self.schedule])
        known = self.node_index
        for link in self.links:
            if link.source not in known or link.target not in known:
                end = link.target if link.source in known else link.source
                raise InputError(f"link {quote(link.id)}: unknown node {quote(end)}")
        for entry in self.schedule:
            if entry.node not in known:
                raise InputError(f"schedule: unknown node {quote(entry.node)}")

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Network:
        """From the JSON format, already parsed."""
        return cls(**from_document(document))

    def to_dict(self) -> dict[str, Any]:
        return to_document(
            Parts(
                nodes=self.nodes,
                links=self.links,
                name=self.name,
                notes=self.notes,
                schedule=self.schedule,
                unit=self.unit,
            )
        )

    @property
    def terminals(self) -> tuple[Node, ...]:
        return tuple(node for node in self.nodes if node.is_terminal)

    @cached_property
    def reserves(self) -> Mapping[int, mpq]:
        """By position, the reserve of each node that has one."""
        return {v: node.reserve for v, node in enumerate(self.nodes) if node.reserve}

    @property
    def demand(self) -> mpq:
        return -total(node.p for node in self.nodes if node.p < 0)

    @property
    def supply(self) -> mpq:
        return total(node.p for node in self.nodes if node.p > 0)

    @property
    def whole_demand(self) -> mpq:
        """All that customers draw. `demand` is net: it omits what a bus's own generators meet."""
        return total(self._gross_loads.values())

    def customer_load(self, node: str, injection: mpq | None = None) -> mpq:
        """How much of a node's negative injection, by default its `p`, goes to customers.

        The rest is absorbed by a slack bus that was dispatched below zero, or enters a DC line.
        That part is taken to be cut first.

        >>> slack = Schedule("a", demand=mpq(2), supply=ZERO, max_supply=None, reference=True)
        >>> network = Network((Node("a", -5), Node("b", 5)), schedule=(slack,))
        >>> network.demand, network.customer_load("a"), network.customer_load("a", mpq(-1))
        (mpq(5,1), mpq(2,1), mpq(1,1))
        """
        if node not in self.node_index:
            raise InputError(f"unknown node {quote(node)}")
        drawn = -(self.nodes[self.node_index[node]].p if injection is None else injection)
        return max(ZERO, min(drawn, self._gross_loads[node]))

    @cached_property
    def intakes(self) -> Mapping[int, mpq]:
        """By position, the part of a node's negative injection that goes to no customer."""
        rests = (-node.p - self._gross_loads[node.id] for node in self.nodes)
        return {v: rest for v, rest in enumerate(rests) if rest > 0}

    @cached_property
    def _gross_loads(self) -> dict[str, mpq]:
        loads = {node.id: max(-node.p, ZERO) for node in self.nodes}
        for entry in self.schedule:
            output = entry.output_at(self.nodes[self.node_index[entry.node]].p)
            if not entry.has_generator:
                loads[entry.node] = max(entry.demand - output, ZERO)  # p may have been edited
            else:
                # A generator that consumes, such as a pump, is a customer. A slack bus is not.
                pumped = ZERO if entry.reference else max(-output, ZERO)
                loads[entry.node] = max(entry.demand, ZERO) + pumped
        return loads

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 of all that decides a result. The order of nodes and links does not count."""
        nodes = sorted(
            [node.id, str(node.p)]
            + ([str(node.priority)] if node.p < 0 and node.priority != 1 else [])
            + (["reserve", str(node.reserve)] if node.reserve else [])
            for node in self.nodes
        )
        links = sorted(
            [link.id, link.source, link.target, *map(str, (link.weight, link.capacity, link.shift))]
            for link in self.links
        )
        return hashlib.sha256(json.dumps([nodes, links]).encode()).hexdigest()

    def find_link(self, name: str) -> Link:
        """The link with this id, or the only one between a pair of nodes written as 4-5."""
        if name in self.link_index:
            return self.links[self.link_index[name]]
        pairs = [
            {name[:cut].strip(), name[cut + 1 :].strip()}
            for cut, mark in enumerate(name)
            if mark in "-:"
        ]
        found = [link for link in self.links if {link.source, link.target} in pairs]
        if not found:
            raise InputError(f"no link in service has the id, or joins the pair, {quote(name)}")
        if len(found) > 1:
            ids = ", ".join(link.id for link in found)
            raise InputError(f"the pair {quote(name)} is ambiguous; name one of its links: {ids}")
        return found[0]

    def without(self, outage: Iterable[str]) -> Network:
        """The network after an outage of links, named as in `find_link`."""
        names = outage.split(",") if isinstance(outage, str) else outage
        lost = {self.find_link(str(name).strip()).id for name in names}
        return replace(
            self,
            links=tuple(link for link in self.links if link.id not in lost),
            outage=self.outage + tuple(link for link in self.links if link.id in lost),
        )

    def without_phase_shifts(self) -> Network:
        links = (replace(link, shift=ZERO) if link.shift else link for link in self.links)
        return replace(self, links=tuple(links))

    def with_priorities(self, priorities: Mapping[str, Number]) -> Network:
        """The network with these nodes' priorities replaced.

        >>> Network((Node("a", -1),)).with_priorities({"a": "5/2"}).nodes[0].priority
        mpq(5,2)
        """
        nodes = list(self.nodes)
        for id, priority in priorities.items():
            if (position := self.node_index.get(str(id))) is None:
                raise InputError(f"priorities: unknown node {quote(id)}")
            node = nodes[position]
            nodes[position] = Node(node.id, node.p, priority, node.name, node.reserve)
        return replace(self, nodes=tuple(nodes))

    def __reduce__(self) -> tuple[type[Network], tuple[object, ...]]:
        """Leave the caches behind."""
        return Network, tuple(getattr(self, part.name) for part in fields(self))

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {len(self.nodes)} nodes, {len(self.links)} links>"

    # Algorithms take nodes and links by their position in `nodes` and `links`.

    @cached_property
    def node_index(self) -> Mapping[str, int]:
        """Each node's position, by its id."""
        return {node.id: position for position, node in enumerate(self.nodes)}

    @cached_property
    def link_index(self) -> Mapping[str, int]:
        """Each link's position, by its id."""
        return {link.id: position for position, link in enumerate(self.links)}

    @cached_property
    def ends(self) -> list[tuple[int, int]]:
        """For each link, the positions of its source and its target.

        >>> network = Network((Node("a"), Node("b")), (Link("e1", "b", "a", 1),))
        >>> network.ends, network.node_index["b"], network.link_index["e1"]
        ([(1, 0)], 1, 0)
        """
        index = self.node_index
        return [(index[link.source], index[link.target]) for link in self.links]


def has_priorities(network: Network) -> bool:
    """Whether any load is worth other than 1. A supply's priority counts for nothing."""
    return any(node.p < 0 and node.priority != 1 for node in network.nodes)


def _refuse_repeats(kind: str, ids: list[str]) -> None:
    if len(set(ids)) == len(ids):
        return
    seen = set()
    for id in ids:
        if id in seen:
            raise InputError(f"duplicate id: {kind} {quote(id)} appears more than once")
        seen.add(id)
