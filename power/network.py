"""The network that users hold: the model, with methods to save it, name its parts and change it.

Stored pickles name this module for the classes in `__all__`, so they must stay importable here.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from geom.numbers.rational import ZERO, Number
from power.model.elements import Element, Kind, Link, Node, Schedule
from power.model.system import PowerSystem, parts_of
from power.schema.document import from_document, to_document
from power.study import outages, preparation
from power.study.names import with_links_off

__all__ = ["Link", "Network", "Node", "Schedule"]


@dataclass(frozen=True, repr=False)
class Network(PowerSystem):
    """Nodes and links, in the user's order and under the user's ids.

    >>> network = Network((Node("a", 3), Node("b", -3)), (Link("e1", "a", "b", 1, "5/2"),))
    >>> network.demand, network.without(["e1"]).links
    (mpq(3,1), ())
    """

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Network:
        """Build a network from a parsed document in our JSON format."""
        return cls(**from_document(document))

    def to_dict(self) -> dict[str, Any]:
        lost = (link for link in self.outage if link.id not in self.generator_nodes)
        return to_document(parts_of(self) | {"labels": with_links_off(self.labels, lost)})

    def resolve(self, name: str, kind: Kind | None = None) -> Element:
        """The link, generator, bus or DC line with this id, name, or buses and circuit.

        >>> import power
        >>> network = power.load("pglib14", dispatch="proportional", outage=["e1"])
        >>> network.resolve("bus:1"), network.resolve("2-1").is_off
        (Element(kind='bus', id='1', links=('e2',), is_off=False), True)
        """
        return outages.resolve(self, name, kind)

    def knows(self, name: str) -> bool:
        """Whether a name stands for anything. Unlike `resolve`, it looks for no near misses."""
        return name.strip() in self.link_index or outages.directory_of(self).knows(name.strip())

    def find_link(self, name: str) -> Link:
        """The link in service that has this id or name, or joins a pair of nodes written as 4-5."""
        return outages.find_link(self, name)

    def without(self, outage: Iterable[str]) -> Network:
        """The network after an outage of elements, named as in `resolve`.

        A generator's outage makes all generators nodes. A bus loses all its links. A DC line is
        cut to what its sending end can still be fed, and stops if its other end has no load left.
        """
        return outages.without(self, outage)

    def without_phase_shifts(self) -> Network:
        links = (replace(link, shift=ZERO) if link.shift else link for link in self.links)
        return replace(self, links=tuple(links))

    def with_generators(self, reserve: Number | None = None, ramp: Number | None = None) -> Network:
        """The network with each generator as a node, which may rise by a share of its maximum.

        That share is `reserve`. With `ramp`, it may also fall by only that share, and not below its
        minimum, unless it is shut down. The ramp is then the reserve too, unless one is given.

        >>> import power
        >>> power.load("pglib14", dispatch="proportional").with_generators("10%").nodes[14].reserve
        mpq(34,1)
        """
        return preparation.with_generators(self, reserve, ramp)

    def with_priorities(self, priorities: Mapping[str, Number]) -> Network:
        """The network with these nodes' priorities replaced.

        >>> Network((Node("a", -1),)).with_priorities({"a": "5/2"}).nodes[0].priority
        mpq(5,2)
        """
        return preparation.with_priorities(self, priorities)

    def __reduce__(self) -> tuple[type[Network], tuple[object, ...]]:
        """Pickle the fields alone, and leave the caches behind."""
        return Network, tuple(getattr(self, part.name) for part in fields(self))

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {len(self.nodes)} nodes, {len(self.links)} links>"
