"""Units with a floor: their levers, and what a branch of the search has decided about them.

A floor splits the lever that lowers a unit in two. The first segment ends at the floor, and is
free. The second goes on to 0, and all of it costs one switching. A plan takes that segment whole or
not at all, and an LP may take any part of it.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ZERO, total
from power.dc.controls import Control, injections_of
from power.dc.sensitivities.floats import Floats, Indices, Mask
from search.core.levers import Lever
from search.core.problem import Problem


class Decisions(NamedTuple):
    """The units that must keep running, and those that are shut down. The others are undecided."""

    running: Mask
    shut: tuple[int, ...] = ()

    def deciding(self, running: Iterable[int] = (), shut: Iterable[int] = ()) -> "Decisions":
        kept = self.running.copy()
        kept[list(running)] = True
        return Decisions(kept, (*self.shut, *map(int, shut)))


class Units:
    """The nodes whose floor is in force. They are numbered in the order of their output."""

    def __init__(self, problem: Problem, island: Indices) -> None:
        self._problem, self._cost, start = problem, problem.options.switch_cost, problem.start
        self.nodes = sorted(problem.floors, key=start.__getitem__)
        self.outputs = [start[v] for v in self.nodes]
        self.floors = [problem.floors[v] for v in self.nodes]
        self._island = island[self.nodes]
        self.levers, places = _split(problem.levers, problem.floors, self._cost)
        # Each unit's levers. One without a reserve has -1 for its rise.
        self.ramp, self.stop, self.rise = (
            np.array([(*places[v], -1)[:3] for v in self.nodes], np.intp).reshape(-1, 3).T
        )
        self._room, self._least_price = _room_by_island(problem, island.tolist())
        self._shortfall = total(max(-room, ZERO) for room in self._room.values())

    @property
    def undecided(self) -> Decisions:
        return Decisions(np.zeros(len(self.nodes), np.bool_))

    def least_loss(self, openings: int, shut: tuple[int, ...] = ()) -> mpq:
        """Of the switchings, and of making up for each island's shortfall at the lowest price."""
        shortfall = self._shortfall
        for island, room in self._room_after(shut).items():
            shortfall += max(-room, ZERO) - max(-self._room[island], ZERO)
        return self._cost * (openings + len(shut)) + self._least_price * shortfall

    def within(self, decisions: Decisions, openings: int, threshold: mpq) -> Decisions:
        """Also keep those units running whose shutdown would take `least_loss` to the threshold."""
        if not self.nodes:
            return decisions
        spare = threshold - self.least_loss(openings, decisions.shut) - self._cost
        first_dear = np.full(len(self._room), 0 if spare <= 0 else len(self.nodes))
        if spare > 0 and self._least_price:
            rooms = self._room | self._room_after(decisions.shut)
            for island in set(self._island.tolist()):
                dear = spare / self._least_price + max(rooms[island], ZERO)
                first_dear[island] = bisect_left(self.outputs, dear)
        running = decisions.running | (np.arange(len(self.nodes)) >= first_dear[self._island])
        running[list(decisions.shut)] = False
        return Decisions(running, decisions.shut)

    def amounts(self, decisions: Decisions, sizes: Floats) -> tuple[Floats, Floats]:
        """For each lever, the amount that the decisions force, and the size that is left free."""
        forced, free, shut = np.zeros_like(sizes), sizes.copy(), list(decisions.shut)
        free[self.stop[decisions.running]] = 0
        if shut:
            pulled, rises = np.append(self.ramp[shut], self.stop[shut]), self.rise[shut]
            forced[pulled], free[pulled], free[rises[rises >= 0]] = sizes[pulled], 0, 0
        return forced, free

    def problem_under(self, decisions: Decisions) -> Problem:
        """The relaxation as a problem of its own. It leaves out the cost of the shutdowns."""
        _, is_free = self.amounts(decisions, np.ones(len(self.levers)))
        levers, start = list(self.levers), list(self._problem.start)
        for lever in np.flatnonzero(is_free == 0).tolist():
            levers[lever] = levers[lever]._replace(size=ZERO)
        for unit in decisions.shut:
            start[self.nodes[unit]] = ZERO
        return self._problem.with_levers(levers, start)

    def below_floor(self, control: Control) -> int | None:
        """The first unit that neither keeps its floor nor is shut down."""
        pairs = enumerate(zip(self.nodes, self.floors, strict=True))
        return next((unit for unit, (v, floor) in pairs if 0 < control[v] < floor), None)

    def _room_after(self, shut: tuple[int, ...]) -> dict[int, mpq]:
        """For the islands of these units."""
        rooms: dict[int, mpq] = {}
        for unit in shut:
            island = int(self._island[unit])
            rooms[island] = rooms.get(island, self._room[island]) - self.outputs[unit]
        return rooms


def _split(
    levers: list[Lever], floors: Mapping[int, mpq], cost: mpq
) -> tuple[list[Lever], dict[int, list[int]]]:
    """The levers with a segment on each side of a floor, and the places of each unit's."""
    split: list[Lever] = []
    places: dict[int, list[int]] = defaultdict(list)
    for lever in levers:
        if (floor := floors.get(lever.setting)) is None:
            split.append(lever)
            continue
        parts = [lever]
        if lever.kind == "lower":
            ramp = lever._replace(size=lever.size - floor)
            parts = [ramp, lever._replace(size=floor, price=cost / floor)]
        places[lever.setting] += range(len(split), len(split) + len(parts))
        split += parts
    return split, places


def _room_by_island(problem: Problem, island: list[int]) -> tuple[dict[int, mpq], mpq]:
    """How much supply each island can lose at no cost, and the lowest price of any more."""
    room, prices = dict.fromkeys(island, ZERO), set()
    for number, power in zip(island, injections_of(problem.network, problem.start), strict=True):
        room[number] += power
    for lever in problem.levers:
        if lever.price:
            prices.add(lever.price)
            continue
        for v, change in lever.injections:
            room[island[v]] += max(change, ZERO) * lever.size
    return room, min(prices, default=ZERO)
