"""The islands that an outage leaves, with the supply, demand and reserve of each.

The grid's spanning forest tells which links complete a cut, and which nodes lie beyond it. The
totals of the smaller side then come off those of its old island.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ZERO, total
from power.dc.balancing import Scaling
from power.dc.sensitivities.floats import Indices
from power.dc.topology import topology_of
from power.model.graph import links_at
from power.network import Network


class Island(NamedTuple):
    """An island's totals. Supply and demand are those of its nodes, without DC lines."""

    supply: mpq
    demand: mpq
    reserve: mpq
    start: int  # one of its nodes, at the cut if there is one
    exchanges: tuple[mpq, ...] = ()  # the net injection of each DC line that ends here

    @property
    def surplus(self) -> mpq:
        return sum(self.exchanges, self.supply - self.demand)

    @property
    def keeps_dc_lines(self) -> bool:
        """Whether the island can balance at no extra loss with its DC lines unchanged.

        If not, a line would be scaled down without control, or a plan might turn one down.
        """
        if not self.exchanges or not self.surplus:
            return True
        is_alive = self.demand and self.supply + self.reserve
        return bool(is_alive) and all(power * self.surplus <= 0 for power in self.exchanges)

    @property
    def scaling(self) -> Scaling:
        """The scaling that balances the island without control, if it keeps its DC lines."""
        return Scaling.that_balances(self.supply, self.demand, self.reserve, total(self.exchanges))


class IslandFinder:
    """Finds the islands after an outage. Nodes and links go by position, islands by number."""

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
            supply, demand, reserve, *_ = islands[old]
            islands[old] = Island(
                supply - new.supply, demand - new.demand, reserve - new.reserve, a + b - start
            )
            numbers = np.where(piece, len(islands), numbers)
            islands.append(new)
        for ends in self.network.dc_ends:
            for number in {numbers[v] for v in ends}:
                power = total(own for v, own in ends.items() if numbers[v] == number)
                exchanges = (*islands[number].exchanges, power)
                islands[number] = islands[number]._replace(exchanges=exchanges)
        return Split(self, islands, numbers, [cut[-1] for cut in cuts])

    def _measured(self, nodes: Sequence[int]) -> Island:
        own, reserves = [self.network.own_injections[v] for v in nodes], self.network.reserves
        supply, demand = total(u for u in own if u > 0), -total(u for u in own if u < 0)
        return Island(supply, demand, total(reserves.get(v, ZERO) for v in nodes), nodes[0])


@dataclass(frozen=True)
class Split:
    """The islands after an outage. Restoring the links in `cuts` would rejoin them with no loop."""

    finder: IslandFinder
    islands: list[Island]
    numbers: Indices  # of each node's island
    cuts: list[int]

    @property
    def is_balanced(self) -> bool:
        return not any(island.surplus for island in self.islands)

    @property
    def keeps_dc_lines(self) -> bool:
        return all(island.keeps_dc_lines for island in self.islands)

    @property
    def cut_off(self) -> list[Island]:
        """The new islands. Each was the side of a cut with the fewer nodes."""
        return self.islands[len(self.islands) - len(self.cuts) :]

    def number_of(self, node: int) -> int:
        return self.numbers.item(node)

    def island_of(self, node: int) -> Island:
        return self.islands[self.number_of(node)]

    def members(self, island: Island) -> Iterator[int]:
        """Yield an island's nodes in breadth-first order from the cut."""
        number, queue, seen = self.number_of(island.start), [island.start], {island.start}
        for node in queue:
            yield node
            for _, other in self.finder.neighbours[node]:
                if other not in seen and self.number_of(other) == number:
                    seen.add(other)
                    queue.append(other)
