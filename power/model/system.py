"""A power system as an immutable value: a multigraph with injections, weights and capacities.

It knows nothing of files, names or outages. `power.Network` adds those.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar, cast

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import ZERO, total
from geom.support.limits import check_nodes
from power.model.elements import DcLine, Generator, Label, Link, Node, Parts, Ratings, Schedule
from power.model.equipment import Equipment
from power.model.generators import by_node
from power.model.source import Source

System = TypeVar("System", bound="PowerSystem")  # for a function that returns what it is given


@dataclass(frozen=True)
class PowerSystem:
    """Nodes and links, in the user's order and under the user's ids, and what they imply."""

    nodes: tuple[Node, ...]
    links: tuple[Link, ...] = ()
    name: str = field(default="", compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)  # credit, and any rounding
    schedule: tuple[Schedule, ...] = field(default=(), compare=False)
    unit: str = field(default="", compare=False)  # of power: "MW", or "" if the source has none
    outage: tuple[Link, ...] = field(default=(), compare=False)  # what `without` has removed
    generators: tuple[Generator, ...] = field(default=(), compare=False)
    dc_lines: tuple[DcLine, ...] = ()
    labels: tuple[Label, ...] = field(default=(), compare=False)
    # Whether generators and labels are saved even where an older format gives the same results.
    keeps_details: bool = field(default=False, compare=False)
    dc_outage: tuple[str, ...] = field(default=(), compare=False)  # DC lines that `without` stopped
    ratings: Ratings = field(default_factory=dict, compare=False)
    load_lost: mpq = field(default=ZERO, compare=False)  # by customers, in the plans that led here
    source: Source | None = field(default=None, compare=False)  # of the data for an AC flow
    equipment: Equipment = field(default_factory=Equipment, compare=False)  # for lists of outages

    def __post_init__(self) -> None:
        for name in ("nodes", "links", "notes", "schedule", "outage", "generators", "dc_lines"):
            vars(self)[name] = tuple(getattr(self, name))
        if not self.nodes:
            raise InputError("the network has no nodes")
        check_nodes(len(self.nodes))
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
        _refuse_repeats("generator", [generator.id for generator in self.generators])
        for generator in self.generators:
            for id in (generator.bus, generator.id) if generator.is_node else (generator.bus,):
                if id not in known:
                    raise InputError(f"generator {quote(generator.id)}: unknown node {quote(id)}")
        _refuse_repeats("DC line", [line.id for line in self.dc_lines])
        for line in self.dc_lines:
            if strange := [id for id, _ in line.injections if id not in known]:
                raise InputError(f"DC line {quote(line.id)}: unknown node {quote(strange[0])}")
        for v in {v for ends in self.dc_ends for v in ends}:
            self._check_own_floor(self.nodes[v], self.own_injections[v])

    def _check_own_floor(self, node: Node, own: mpq) -> None:
        """A floor holds for what a node gives by itself, beside the DC lines that end there."""
        if node.floor and node.floor > own:
            raise InputError(
                f"node {quote(node.id)}: the floor, {node.floor}, is above its output without "
                f"the DC lines, {own}"
            )

    @cached_property
    def terminals(self) -> tuple[Node, ...]:
        """The nodes whose injection a plan can change, among them the ends of DC lines."""
        ends = {v for own in self.dc_ends for v in own}
        return tuple(node for v, node in enumerate(self.nodes) if node.is_terminal or v in ends)

    @cached_property
    def own_injections(self) -> tuple[mpq, ...]:
        """By position, each node's `p` less what DC lines put there: what is shed or raised."""
        own = [node.p for node in self.nodes]
        for v, power in (end for ends in self.dc_ends for end in ends.items()):
            own[v] -= power
        return tuple(own)

    @cached_property
    def reserves(self) -> Mapping[int, mpq]:
        """By position, the reserve of each node that has one."""
        return {v: node.reserve for v, node in enumerate(self.nodes) if node.reserve}

    @cached_property
    def floors(self) -> Mapping[int, mpq]:
        """By position, the floor of each node that has one."""
        return {v: node.floor for v, node in enumerate(self.nodes) if node.floor}

    @cached_property
    def demand(self) -> mpq:
        return -total(u for u in self.own_injections if u < 0)

    @property
    def supply(self) -> mpq:
        return total(u for u in self.own_injections if u > 0)

    @cached_property
    def whole_demand(self) -> mpq:
        """All that customers draw. `demand` is net: it omits what a bus's own generators meet."""
        return total(self._gross_loads.values())

    def customer_load(self, node: str, injection: mpq | None = None) -> mpq:
        """How much of a node's negative injection, by default its own, goes to customers.

        The rest is absorbed by a slack bus that was dispatched below zero. That part is taken to
        be cut first.

        >>> slack = Schedule("a", demand=mpq(2), supply=ZERO, max_supply=None, reference=True)
        >>> network = PowerSystem((Node("a", -5), Node("b", 5)), schedule=(slack,))
        >>> network.demand, network.customer_load("a"), network.customer_load("a", mpq(-1))
        (mpq(5,1), mpq(2,1), mpq(1,1))
        """
        if node not in self.node_index:
            raise InputError(f"unknown node {quote(node)}")
        drawn = -(self.own_injections[self.node_index[node]] if injection is None else injection)
        return max(ZERO, min(drawn, self._gross_loads[node]))

    @cached_property
    def intakes(self) -> Mapping[int, mpq]:
        """By position, the part of a node's negative injection that goes to no customer."""
        rests = (
            -self.own_injections[v] - self._gross_loads[id] for id, v in self.node_index.items()
        )
        return {v: rest for v, rest in enumerate(rests) if rest > 0}

    @cached_property
    def _gross_loads(self) -> dict[str, mpq]:
        loads = {id: max(-self.own_injections[v], ZERO) for id, v in self.node_index.items()}
        for entry in self.schedule:
            output = entry.output_at(self.nodes[self.node_index[entry.node]].p)
            if not entry.has_generator:
                loads[entry.node] = max(entry.demand - output, ZERO)  # p may have been edited
            else:
                # A generator that consumes, such as a pump, is a customer. A slack bus is not.
                pumped = ZERO if entry.reference else max(-output, ZERO)
                loads[entry.node] = max(entry.demand, ZERO) + pumped
        return loads | dict.fromkeys(self.generator_nodes, ZERO)

    @cached_property
    def generator_nodes(self) -> Mapping[str, Generator]:
        """The generators that are nodes, by the id of both their node and their link."""
        return {generator.id: generator for generator in self.generators if generator.is_node}

    def unused_capacity(self, node: str | None = None) -> mpq:
        """How far the generators at a node, by default at all of them, are below their maxima.

        >>> import power
        >>> power.load("pglib14", dispatch="proportional").unused_capacity()
        mpq(140,1)
        """
        found = self.generators if node is None else by_node(self.generators).get(node, [])
        return total(
            max(generator.maximum - generator.output, ZERO)
            for generator in found
            if generator.maximum is not None
            and (not generator.is_node or generator.id in self.link_index)
        )

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 of the nodes and links, in any order. Results record DC lines beside it."""
        nodes = sorted(
            [node.id, str(node.p)]
            + ([str(node.priority)] if node.p < 0 and node.priority != 1 else [])
            + (["reserve", str(node.reserve)] if node.reserve else [])
            + (["floor", str(node.floor)] if node.floor else [])
            for node in self.nodes
        )
        links = sorted(
            [link.id, link.source, link.target, *map(str, (link.weight, link.capacity, link.shift))]
            for link in self.links
        )
        return hashlib.sha256(json.dumps([nodes, links]).encode()).hexdigest()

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

        >>> network = PowerSystem((Node("a"), Node("b")), (Link("e1", "b", "a", 1),))
        >>> network.ends, network.node_index["b"], network.link_index["e1"]
        ([(1, 0)], 1, 0)
        """
        index = self.node_index
        return [(index[link.source], index[link.target]) for link in self.links]

    @cached_property
    def dc_ends(self) -> list[dict[int, mpq]]:
        """For each DC line, what it puts at each node, by position."""
        found: list[dict[int, mpq]] = [{} for _ in self.dc_lines]
        for ends, line in zip(found, self.dc_lines, strict=True):
            for id, power in line.injections:
                ends[self.node_index[id]] = ends.get(self.node_index[id], ZERO) + power
        return [{v: power for v, power in ends.items() if power} for ends in found]


def parts_of(network: PowerSystem) -> Parts:
    """The fields that readers and transformations pass around, as keywords for a new network."""
    return cast(Parts, {name: getattr(network, name) for name in Parts.__annotations__})


def has_customers(network: PowerSystem, node: str) -> bool:
    """Whether any customer draws power at a node, even if its own generators meet all of that."""
    return bool(network._gross_loads[node])


def has_priorities(network: PowerSystem) -> bool:
    """Whether any load is worth other than 1. A supply's priority counts for nothing."""
    pairs = zip(network.nodes, network.own_injections, strict=True)
    return any(node.priority != 1 and own < 0 for node, own in pairs)


def _refuse_repeats(kind: str, ids: list[str]) -> None:
    if len(set(ids)) == len(ids):
        return
    seen = set()
    for id in ids:
        if id in seen:
            raise InputError(f"duplicate id: {kind} {quote(id)} appears more than once")
        seen.add(id)
