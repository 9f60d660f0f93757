"""The islands that an outage leaves, with the supply, demand and reserve of each.

The grid's spanning forest tells which links complete a cut, and which nodes lie beyond it. The
totals of the smaller side then come off those of its old island.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import total
from power.dc.balancing import Scaling
from power.dc.graph import links_at
from power.dc.sensitivities.floats import Indices
from power.dc.topology import topology_of
from power.network import Network


class Island(NamedTuple):
    supply: mpq
    demand: mpq
    reserve: mpq
    start: int  # a node of it, at the cut if there is one

    @property
    def scaling(self) -> Scaling:
        """What balances it without control."""
        return Scaling.that_balances(self.supply, self.demand, self.reserve)


class IslandFinder:
    """Nodes and links go by position, and islands by a number."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.neighbours = links_at(len(network.nodes), enumerate(network.ends))
        self._topology = topology_of(network)
        self._intact = [self._measured(nodes) for nodes in self._topology.islands]
        self.numbers = self._topology.ptdf.island  # of each node's island, before any outage

    def after(self, outage: Sequence[int]) -> "Split":
        islands, numbers, forest = list(self._intact), self.numbers, self._topology.ptdf.forest
        cuts = forest.split(outage)[1]
        for cut in cuts:
            a, b = self.network.ends[cut[-1]]
            old, beyond = numbers[a], forest.side(cut)
            sides = ((end, (numbers == old) & (beyond == beyond[end])) for end in (a, b))
            start, piece = min(sides, key=lambda side: side[1].sum())
            new = self._measured(np.flatnonzero(piece).tolist())._replace(start=start)
            supply, demand, reserve, _ = islands[old]
            islands[old] = Island(
                supply - new.supply, demand - new.demand, reserve - new.reserve, a + b - start
            )
            numbers = np.where(piece, len(islands), numbers)
            islands.append(new)
        return Split(self, islands, numbers, [cut[-1] for cut in cuts])

    def _measured(self, nodes: Sequence[int]) -> Island:
        own = [self.network.nodes[v] for v in nodes]
        supply, demand = total(x.p for x in own if x.p > 0), -total(x.p for x in own if x.p < 0)
        return Island(supply, demand, total(x.reserve for x in own), nodes[0])


@dataclass(frozen=True)
class Split:
    """The islands after an outage. Putting back its `cuts` would join them again with no loop."""

    finder: IslandFinder
    islands: list[Island]
    numbers: Indices  # of each node's island
    cuts: list[int]

    @property
    def is_balanced(self) -> bool:
        return all(island.supply == island.demand for island in self.islands)

    @property
    def cut_off(self) -> list[Island]:
        """The new islands. Each was the side of a cut with the fewer nodes."""
        return self.islands[len(self.islands) - len(self.cuts) :]

    def number_of(self, node: int) -> int:
        return int(self.numbers[node])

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
