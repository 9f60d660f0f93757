"""The loads, machines, regions and bus ties of a case, which contingency lists may name.

A network adds up the loads at a bus, and makes one node of buses that a tie without reactance
joins. A list may still name one of those loads, or open that tie. None of this is saved.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import ZERO, total
from power.model.elements import Link, Parts


class Unit(NamedTuple):
    """A load or a machine, with its bus in the file and its identifier at that bus."""

    bus: str
    number: str
    load: mpq = ZERO  # what a load in service draws


class TiedBus(NamedTuple):
    demand: mpq
    fixed: mpq  # the bus's injection apart from its demand, generators and DC lines


@dataclass(frozen=True)
class Ties:
    """The zero-reactance links, and what each of their buses had before they were merged."""

    links: Mapping[str, Link] = field(default_factory=dict)
    buses: Mapping[str, TiedBus] = field(default_factory=dict)
    generator_buses: Mapping[str, str] = field(default_factory=dict)
    dc_buses: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # one for each injection


@dataclass(frozen=True)
class Equipment:
    regions: Mapping[str, Mapping[str, mpq | None]] = field(default_factory=dict)  # kind, then bus
    loads: Mapping[str, Unit] = field(default_factory=dict)
    machines: Mapping[str, Unit] = field(default_factory=dict)  # by the generator's id
    ties: Ties = field(default_factory=Ties)

    def with_ties(self, parts: Parts, ids: Collection[str]) -> "Equipment":
        """Record the links with these ids as ties. Call this before their buses are merged."""
        links = {link.id: link for link in parts["links"] if link.id in ids}
        tied = {end for link in links.values() for end in (link.source, link.target)}
        generators = [own for own in parts["generators"] if own.bus in tied]
        held: dict[str, list[mpq]] = {bus: [] for bus in tied}
        for bus, power in (
            *((own.bus, own.output) for own in generators if own.is_fixed),
            *(end for line in parts["dc_lines"] for end in line.injections if end[0] in tied),
        ):
            held[bus].append(power)
        buses = dict.fromkeys(tied, TiedBus(ZERO, ZERO)) | {
            entry.node: TiedBus(entry.demand, entry.fixed - total(held[entry.node]))
            for entry in parts["schedule"]
            if entry.node in tied
        }
        dc_buses = {k.id: tuple(bus for bus, _ in k.injections) for k in parts["dc_lines"]}
        return replace(self, ties=Ties(links, buses, {g.id: g.bus for g in generators}, dc_buses))


def load_id(bus: str, number: str) -> str:
    return f"load:{bus}-{number}"


def numbered(buses: Mapping[str, str]) -> dict[str, Unit]:
    """Number the generators at each bus from 1, in order, for a format with no machine ids."""
    seen, machines = Counter[str](), {}
    for id, bus in buses.items():
        seen[bus] += 1
        machines[id] = Unit(bus, str(seen[bus]))
    return machines
