"""The islands that an outage leaves, in time that grows with what is cut off, not with the grid.

The links go one by one. Two searches take turns from the ends of each: either they meet, or the
first to run out has found a new island. Its totals then come off those of the old one.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, total
from power.dc.graph import find_islands, links_at
from power.network import Network


class Island(NamedTuple):
    supply: mpq
    demand: mpq
    reserve: mpq
    start: int  # a node of it, at the cut if there is one

    @property
    def shares(self) -> tuple[mpq, mpq, mpq]:
        """With no control: those of its supply and demand that go, and of its reserve in use."""
        supply, demand, reserve, _ = self
        if supply >= demand:
            return (1 - demand / supply if supply else ZERO), ZERO, ZERO
        if supply + reserve >= demand:
            return ZERO, ZERO, (demand - supply) / reserve
        return ZERO, 1 - (supply + reserve) / demand, ONE


class IslandFinder:
    """Nodes and links go by position, and islands by a number."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.neighbours = links_at(len(network.nodes), enumerate(network.ends))
        members = find_islands(len(network.nodes), network.ends)
        self._intact = [self._measured(nodes) for nodes in members]
        self.numbers = [0] * len(network.nodes)  # of each node's island, before any outage
        for number, nodes in enumerate(members):
            for v in nodes:
                self.numbers[v] = number

    def after(self, outage: Sequence[int]) -> "Split":
        split = Split(self, list(self._intact), {}, [])
        for count, link in enumerate(outage, 1):
            a, b = self.network.ends[link]
            if (piece := self._cut_off(a, b, outage[:count])) is not None:
                old, new = split.number_of(a), self._measured(piece)
                supply, demand, reserve, _ = split.islands[old]
                split.islands[old] = Island(
                    supply - new.supply,
                    demand - new.demand,
                    reserve - new.reserve,
                    b if piece[0] == a else a,
                )
                split.moved.update(dict.fromkeys(piece, len(split.islands)))
                split.islands.append(new)
                split.cuts.append(link)
        return split

    def _cut_off(self, a: int, b: int, dead: Collection[int]) -> list[int] | None:
        """The nodes on one side, that end first; None if the two ends are still joined."""
        if a == b:
            return None
        sides, side_of, turn = ([a], [b]), {a: 0, b: 1}, 0
        while True:
            for side, nodes in enumerate(sides):
                if turn == len(nodes):
                    return nodes
                for link, other in self.neighbours[nodes[turn]]:
                    if link in dead or side_of.get(other) == side:
                        continue
                    if other in side_of:
                        return None
                    side_of[other] = side
                    nodes.append(other)
            turn += 1

    def _measured(self, nodes: Sequence[int]) -> Island:
        own = [self.network.nodes[v] for v in nodes]
        supply, demand = total(x.p for x in own if x.p > 0), -total(x.p for x in own if x.p < 0)
        return Island(supply, demand, total(x.reserve for x in own), nodes[0])


@dataclass(frozen=True)
class Split:
    """The islands after an outage. Putting back its `cuts` would join them again with no loop."""

    finder: IslandFinder
    islands: list[Island]
    moved: dict[int, int]  # the nodes whose island has a new number
    cuts: list[int]

    @property
    def is_balanced(self) -> bool:
        return all(island.supply == island.demand for island in self.islands)

    @property
    def cut_off(self) -> list[Island]:
        """The new islands. Each was the side of a cut with the fewer nodes."""
        return self.islands[len(self.islands) - len(self.cuts) :]

    def number_of(self, node: int) -> int:
        return self.moved.get(node, self.finder.numbers[node])

    def island_of(self, node: int) -> Island:
        return self.islands[self.number_of(node)]

    def members(self, island: Island) -> Iterator[int]:
        """Its nodes, the nearest to the cut first."""
        number, queue, seen = self.number_of(island.start), [island.start], {island.start}
        for node in queue:
            yield node
            for _, other in self.finder.neighbours[node]:
                if other not in seen and self.number_of(other) == number:
                    seen.add(other)
                    queue.append(other)
