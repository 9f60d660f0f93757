"""Units with a floor, and what the levers can gain once some of those are decided.

The *loss* of a plan is what its value falls short of `Terms.full`. Only plans whose loss is below
the claim's need to be ruled out.
"""

from bisect import bisect_left
from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ZERO, total
from search.certificates.arithmetic import EXACT, Arithmetic, Mask, Numbers, Scalar
from search.certificates.terms import Terms


class Case(NamedTuple):
    """The plans with these units running, and these shut down. `budget` is left for the levers."""

    running: Mask
    shut: tuple[int, ...]
    budget: mpq


class Floors:
    """Units are numbered in the order of their output."""

    def __init__(self, terms: Terms, loss: mpq) -> None:
        self._terms, self.loss, levers = terms, loss, terms.levers(EXACT)
        self._nodes = nodes = sorted(terms.floors, key=terms.own.__getitem__)
        self.number = {terms.network.nodes[v].id: unit for unit, v in enumerate(nodes)}
        self._outputs = [terms.own[v] for v in nodes]
        places = levers.nodes[levers.singles].tolist()
        lowering = {v: k for k, v in enumerate(places) if not levers.is_reserve[k]}
        rising = {v: k for k, v in enumerate(places) if levers.is_reserve[k]}
        self._lowering, self._rising = [lowering[v] for v in nodes], [rising.get(v) for v in nodes]
        ramps = [terms.own[v] - terms.floors[v] for v in nodes]
        columns = ramps, list(map(terms.floors.get, nodes))
        self._segments = cache(lambda arithmetic: arithmetic.array(np.array(columns, object)))

        # Each island's surplus if all free levers add to it, and the lowest rate of the others.
        whole = terms.circuit(np.ones(len(terms.limited), np.bool_), EXACT)
        counts = 1 if levers.starts is None else np.diff([*levers.starts, len(levers.nodes)])
        is_free, most = np.repeat(levers.price == 0, counts), levers.top.copy()
        np.add.at(most, levers.nodes[is_free], np.maximum(levers.change[is_free], 0))
        self._surplus, self._island = whole.surpluses(most), whole.island[nodes]
        self._short = total(max(-surplus, ZERO) for surplus in self._surplus[whole.is_first])
        paid = np.flatnonzero(levers.price)
        self._rate = min(levers.price[paid] / levers.change[paid], default=ZERO)

    def case(self, openings: int, running: Mask, shut: tuple[int, ...]) -> Case | None:
        """None if its switchings, and making up for the supply that is short, cost too much.

        A unit also counts as running if to shut it down would do that.
        """
        lost: Counter[int] = Counter()
        for unit in shut:
            lost[self._island[unit]] += self._outputs[unit]
        surplus, cost = self._surplus, self._terms.switch_cost
        more = total(max(power - max(surplus[first], ZERO), ZERO) for first, power in lost.items())
        budget = self.loss - cost * (openings + len(shut))
        if (spare := budget - self._rate * (self._short + more)) <= 0:
            return None
        running = running | (spare <= cost)
        for first in set(self._island.tolist()) if self._rate and spare > cost else ():
            too_much = (spare - cost) / self._rate + max(surplus[first] - lost[first], ZERO)
            larger = slice(bisect_left(self._outputs, too_much), None)
            running[larger] |= self._island[larger] == first
        return Case(running, shut, budget)

    def most_gained(
        self, case: Case, potentials: Numbers, error: Scalar, weight: mpq, arithmetic: Arithmetic
    ) -> Scalar:
        """The most of φ · change − weight × prices paid, if each φ may be off by the error.

        Its size is at most twice what `Intact.size` and the largest |φ| multiply to.
        """
        levers, rate = self._terms.levers(arithmetic), arithmetic.number(weight)
        gains = levers.effects(potentials) - rate * levers.price
        if error:
            sizes = levers._replace(change=np.abs(levers.change))
            gains += sizes.effects(np.full(len(potentials), error))
        gains = np.maximum(gains, 0)
        if self._nodes:
            slopes, (ramps, floors) = error - potentials[self._nodes], self._segments(arithmetic)
            stopping = slopes * floors - arithmetic.number(weight * self._terms.switch_cost)
            own = np.maximum(slopes, 0) * ramps + np.maximum(stopping, 0) * ~case.running
            for unit in case.shut:  # its cost has come off the budget
                own[unit] = slopes[unit] * (ramps[unit] + floors[unit])
                if self._rising[unit] is not None:
                    gains[self._rising[unit]] = 0
            gains[self._lowering] = own
        return gains.sum()
