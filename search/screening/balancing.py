"""The plan for an outage that needs no search.

At every stage of any plan, each island has made up its shortage of supply, by rises or by shedding.
That costs least when the cheapest levers go first, and a surplus costs nothing. So a control that
does just this, and overloads nothing, is optimal if it is held from the first stage on.
"""

from collections.abc import Iterator, Mapping
from heapq import merge
from itertools import chain
from typing import NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import ZERO, total
from search.core.problem import Problem
from search.screening.islands import Island, Split

Moves = dict[int, mpq]  # the change in each node's injection, by position


class _Lever(NamedTuple):
    node: int
    size: mpq
    price: mpq


class Balancer:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._nodes = problem, problem.network.nodes
        self._reserve_cost = problem.options.reserve_cost
        network = problem.network
        ends = (end for line in network.dc_lines for end in line.injections)
        # Cutting a DC line's sending end would leave its other end delivering power from nowhere.
        self._senders = {network.node_index[node] for node, power in ends if power < 0}
        self._intakes = {v: size for v, size in network.intakes.items() if v not in self._senders}
        self._reserve_is_cheapest = all(
            node.priority >= self._reserve_cost for node in self._nodes if node.p < 0
        )

    def plans(self, split: Split) -> Iterator[Moves]:
        """Plans that are optimal if they overload nothing.

        At one price, rises go first and then what no customer draws. Next come the nodes by the
        cut, since that moves a few of them and not thousands.
        """
        if split.is_balanced:
            yield {}
        elif self._problem.directions is None:
            if intakes := self._intakes:
                yield (first := self._nearby(split, intakes))
            if (nearby := self._nearby(split, {})) and not (intakes and nearby == first):
                yield nearby
            if self.cost(spread := self._in_proportion(split)) == self.cost(nearby):
                yield spread

    def cost(self, moves: Moves) -> mpq:
        """What each stage's worth falls by."""
        nodes, reserve_cost = self._nodes, self._reserve_cost
        return total(
            move * (nodes[v].priority if nodes[v].p < 0 else reserve_cost)
            for v, move in moves.items()
            if move > 0
        )

    def _nearby(self, split: Split, first: Mapping[int, mpq]) -> Moves:
        nodes, moves = self._nodes, Moves()
        for island in split.islands:
            if surplus := island.supply > island.demand:
                supplies = (v for v in split.members(island) if nodes[v].p > 0)
                levers: Iterator[_Lever] = (_Lever(v, nodes[v].p, ZERO) for v in supplies)
            else:
                levers = self._cheapest_first(split, island, first)
            excess, used = abs(island.supply - island.demand), Moves()
            while excess:
                node, size, _ = next(levers)
                before = used.get(node, ZERO)
                used[node] = min(before + excess, size)
                excess -= used[node] - before
            moves |= {v: -amount for v, amount in used.items()} if surplus else used
        return moves

    def _cheapest_first(
        self, split: Split, island: Island, first: Mapping[int, mpq]
    ) -> Iterator[_Lever]:
        reserves, loads = self._problem.network.reserves, self._loads(split, island, first)
        members = split.members(island) if island.reserve else ()
        rises = (_Lever(v, reserves[v], self._reserve_cost) for v in members if v in reserves)
        if self._reserve_is_cheapest:
            return chain(rises, loads)  # which spares the sorting of the loads
        return iter(merge(rises, loads, key=lambda lever: lever.price))

    def _loads(self, split: Split, island: Island, first: Mapping[int, mpq]) -> Iterator[_Lever]:
        nodes = self._nodes
        others = (v for v in split.members(island) if v not in self._senders)
        senders = (v for v in sorted(self._senders) if split.island_of(v) is island)
        sizes = chain(
            ((v, size) for v, size in first.items() if split.island_of(v) is island),
            ((v, -nodes[v].p) for v in chain(others, senders) if nodes[v].p < 0),
        )
        levers = (_Lever(v, size, nodes[v].priority) for v, size in sizes)
        by_priority = self._problem.has_priorities
        yield from sorted(levers, key=lambda lever: lever.price) if by_priority else levers

    def _in_proportion(self, split: Split) -> Moves:
        """The rule for no control."""
        nodes, moves = self._nodes, Moves()
        for island in split.islands:
            of_supply, of_demand, of_reserve = island.shares
            for v in split.members(island) if island.supply != island.demand else ():
                p, reserve = nodes[v].p, nodes[v].reserve
                if move := of_reserve * reserve - (of_supply if p > 0 else of_demand) * p:
                    moves[v] = move
        return moves
