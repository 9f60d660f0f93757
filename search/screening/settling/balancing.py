"""Find the optimal plan without a search, for an outage after which balancing is enough.

At every stage of any plan, each island has made up its shortage of supply, by raising generation or
shedding load. That costs least when the cheapest levers go first, and a surplus costs nothing. So a
control that does just this, and overloads nothing, is optimal if it is held from the first stage
on. It must also keep the floors, since shutting a unit down has a cost.
"""

from collections.abc import Iterator, Mapping
from heapq import merge
from itertools import accumulate, chain
from operator import attrgetter

from gmpy2 import mpq

from geom.numbers.rational import ZERO, total
from search.core.levers import Lever
from search.core.problem import Problem
from search.screening.settling.islands import Island, Split

Moves = dict[int, mpq]  # the change in each node's injection, by position

_PRICE = attrgetter("price")


class Balancer:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._start, network = problem, problem.start, problem.network
        self._sheds, self._lowers, self._rises = (
            {lever.setting: lever for lever in problem.levers if lever.kind == kind}
            for kind in ("shed", "lower", "raise")
        )
        self._floors = floors = network.floors
        self._ramps = {
            v: lever._replace(size=lever.size - floors[v]) if v in floors else lever
            for v, lever in self._lowers.items()
        }
        self._intakes = network.intakes
        dearest_rise = max(map(_PRICE, self._rises.values()), default=ZERO)
        self._reserve_is_cheapest = all(x.price >= dearest_rise for x in self._sheds.values())

    def plans(self, split: Split) -> Iterator[Moves]:
        """Yield plans that are optimal if they overload nothing.

        Among levers of equal price, reserves go first and then intakes, which no customer draws.
        Next come the nodes nearest the cut, so that a plan moves a few nodes and not thousands.
        """
        if split.is_balanced:
            yield {}
        elif self._problem.directions is None and split.keeps_dc_lines:
            if not all(self._can_ramp_down(split, island) for island in split.islands):
                return
            if intakes := self._intakes:
                yield (first := self._nearby(split, intakes))
            if (nearby := self._nearby(split, {})) and not (intakes and nearby == first):
                yield nearby
            spread = self._in_proportion(split)
            if self.cost(spread) == self.cost(nearby) and self._keeps_floors(split, spread):
                yield spread

    def _can_ramp_down(self, split: Split, island: Island) -> bool:
        """Whether an island can lose its surplus with no unit going below its floor.

        Floors apply only in an island that has load.
        """
        if not (self._floors and island.demand and island.surplus > 0):
            return True
        sizes = (lever.size for lever in _among(split.members(island), self._ramps))
        return any(room >= island.surplus for room in accumulate(sizes))

    def _keeps_floors(self, split: Split, moves: Moves) -> bool:
        below = (v for v, floor in self._floors.items() if self._start[v] + moves.get(v, 0) < floor)
        return not any(split.island_of(v).demand for v in below)

    def cost(self, moves: Moves) -> mpq:
        """How much these moves lower the worth of each stage."""
        return total(
            move * (self._sheds.get(v) or self._rises[v]).price
            for v, move in moves.items()
            if move > 0
        )

    def _nearby(self, split: Split, first: Mapping[int, mpq]) -> Moves:
        moves = Moves()
        for island in split.islands:
            if surplus := island.surplus > 0:
                lowers = self._ramps if island.demand else self._lowers
                levers = _among(split.members(island), lowers)
            else:
                levers = self._cheapest_first(split, island, first)
            excess, used = abs(island.surplus), Moves()
            while excess:
                lever = next(levers)
                before = used.get(lever.setting, ZERO)
                used[lever.setting] = min(before + excess, lever.size)
                excess -= used[lever.setting] - before
            moves |= {v: -amount for v, amount in used.items() if amount} if surplus else used
        return moves

    def _cheapest_first(
        self, split: Split, island: Island, first: Mapping[int, mpq]
    ) -> Iterator[Lever]:
        rises = _among(split.members(island) if island.reserve else iter(()), self._rises)
        loads = self._loads(split, island, first)
        if self._reserve_is_cheapest:
            return chain(rises, loads)  # which spares the sorting of the loads
        return iter(merge(rises, loads, key=_PRICE))

    def _loads(self, split: Split, island: Island, first: Mapping[int, mpq]) -> Iterator[Lever]:
        parts = ((v, size) for v, size in first.items() if split.island_of(v) is island)
        levers = chain(
            (self._sheds[v]._replace(size=size) for v, size in parts),
            _among(split.members(island), self._sheds),
        )
        yield from sorted(levers, key=_PRICE) if self._problem.has_priorities else levers

    def _in_proportion(self, split: Split) -> Moves:
        """The moves that balance the islands without control."""
        reserves, moves = self._problem.reserves, Moves()
        for island in split.islands:
            scaling = island.scaling
            for v in split.members(island) if island.surplus else ():
                before = self._start[v]
                if move := scaling.applied_to(before, reserves.get(v, ZERO)) - before:
                    moves[v] = move
        return moves


def _among(nodes: Iterator[int], levers: Mapping[int, Lever]) -> Iterator[Lever]:
    return (levers[v] for v in nodes if v in levers)
