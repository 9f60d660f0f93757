"""Multipliers for one set of openings bound every set that includes it.

To open the links J is to add injections z across them, with (I − M_J) z = F_J. The true flows are
then F + M z, less z on J. So for any Y, and with a = Y M − Y, Y · flows is Y · F + a_J · z.
Here Y is the certificate's y, with entries on the tree's own openings that make a vanish there.
Those are a guess, as is the inverse R of I − M_J, and what they miss by is measured.

The limits give Y · flows ≥ −Σ |y| × limit, and each island balances. So a plan needs

    a_J · z ≥ `slack`

to stay within its budget. But a_J · z is (a_J R) · F_J up to an error, and F_J has a known range.
"""

from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from search.certificates.arithmetic import FLOATS, Imprecise, Mask, Numbers, Places, Scalar
from search.certificates.remedies.floors import Case, Floors
from search.certificates.remedies.intact import Intact, Ranges
from search.certificates.remedies.trees import Multipliers


class Bound(NamedTuple):
    slack: Scalar
    slopes: Numbers  # a, by place
    error: Scalar  # of each slope


class Sets(NamedTuple):
    """Along the last axis. Where `defect`, at least ‖I − R A‖, is not below 1/2, nothing holds."""

    places: Places
    inverse: Numbers
    defect: Numbers
    middle: Numbers
    radius: Numbers
    largest: Numbers  # at least any |z|

    def only(self, chosen: Places) -> "Sets":
        is_all = len(chosen) == len(self.defect)
        return self if is_all else Sets(*(part.take(chosen, -1) for part in self))

    def ruled_out_by(self, bound: Bound) -> Mask:
        slopes = bound.slopes[self.places]
        through = (slopes[:, None] * self.inverse).sum(axis=0)
        most = (through * self.middle + np.abs(through) * self.radius).sum(axis=0)
        error = (
            np.abs(slopes).sum(axis=0) * self.defect + len(slopes) * bound.error
        ) * self.largest
        return np.asarray((2 * self.defect < 1) & (most + 2 * error < bound.slack), np.bool_)


class Screen:
    """For one number of openings, in one arithmetic."""

    def __init__(self, intact: Intact, floors: Floors, budget: mpq) -> None:
        self.intact, self._floors, self.ranges = intact, floors, Ranges(intact, budget)

    def sets(self, places: Places) -> Sets:
        arithmetic, size = self.intact.arithmetic, len(places)
        if not size:
            nothing, none = arithmetic.zeros(0, 1), arithmetic.zeros(1)
            return Sets(places, arithmetic.zeros(0, 0, 1), none, nothing, nothing, none)
        entries, errors = self.intact.m_among(places)
        identity = np.eye(size, dtype=int)[:, :, None]
        inverse = self._inverse(matrix := identity - entries)
        missed = np.abs(identity - (inverse[:, :, None] * matrix).sum(axis=1)).sum(axis=1)
        # This rounding also covers that of a R, and of its product with the ranges.
        rounding = 4 * (size + 2) * arithmetic.unit
        unsure = size * errors + rounding * (np.abs(matrix).sum(axis=1) + 1)
        defect = (missed + (np.abs(inverse) * unsure).sum(axis=1)).max(axis=0) + rounding
        middle, radius = self.ranges.of(places)
        pairs = (np.abs(inverse) * (np.abs(middle) + radius)).sum(axis=1).max(axis=0)
        return Sets(places, inverse, defect, middle, radius, pairs * (1 + 2 * defect))

    def bound(self, opened: tuple[int, ...], case: Case, multipliers: Multipliers) -> Bound:
        intact, arithmetic, wiring = self.intact, self.intact.arithmetic, self.intact.wiring
        limited, firsts = list(multipliers.links), list(multipliers.levels)
        given = [*multipliers.links.values(), *multipliers.levels.values()]
        y, levels = np.split(arithmetic.array(np.array(given, object)), [len(limited)])
        rows, errors = intact.rows(links := [*limited, *opened])
        values = y
        if opened:
            across = rows[:, wiring.source[list(opened)]] - rows[:, wiring.target[list(opened)]]
            matrix = np.eye(len(opened), dtype=int) - across[len(y) :]
            on_opened = y @ across[: len(y)] @ self._inverse(matrix[:, :, None])[:, :, 0]
            values = np.append(y, arithmetic.guessed(on_opened + arithmetic.zeros(len(opened))))
        sizes, potentials = np.abs(values), values @ rows + arithmetic.zeros(wiring.count)
        largest = sizes @ np.abs(rows).max(axis=1) + np.abs(levels).max(initial=0)
        rounding = 4 * (len(links) + 4) * arithmetic.unit
        error = (sizes @ errors) * (1 + wiring.far) + rounding * (largest + sizes.sum())
        slopes = wiring.drops(potentials)
        slopes[links] -= values

        by_island = arithmetic.zeros(wiring.count)
        by_island[firsts] = levels
        potentials += by_island[intact.circuit.island]
        gained = self._floors.most_gained(case, potentials, error, multipliers.weight, arithmetic)
        limits = np.abs(y) @ wiring.final[limited]
        budget = arithmetic.number(multipliers.weight * case.budget)
        resting = values @ intact.flows[links] + levels @ intact.surpluses[firsts]
        size = 4 * (largest + error) * intact.size + sizes @ np.abs(intact.flows[links])
        size += limits + budget
        missed = 2 * sizes.sum() * intact.flow_error + 2 * (wiring.far + rounding) * size
        return Bound(-(gained + limits + budget + resting + missed), slopes[intact.links], error)

    def _inverse(self, matrices: Numbers) -> Numbers:
        """A guess, by elimination on the largest pivots. One that is 0 is taken for 1."""
        size, arithmetic = len(matrices), self.intact.arithmetic
        both = np.concatenate([matrices, 0 * matrices + np.eye(size, dtype=int)[:, :, None]], 1)
        one, each = arithmetic.number(mpq(1)), np.arange(matrices.shape[2])
        for k in range(size):
            largest = k + np.abs(both[k:, k]).argmax(axis=0)
            if len(moved := each[largest != k]):
                pivots = both[largest[moved], :, moved]
                both[largest[moved], :, moved] = both[k, :, moved]
                both[k, :, moved] = pivots
            row = both[k] / np.where(both[k, k] == 0, one, both[k, k] * one)
            both = both - both[:, k, None] * row
            both[k] = row
        inverse = both[:, size:]
        if arithmetic is FLOATS:
            inverse[~(np.abs(inverse) < 2.0**100)] = 0
        try:
            return arithmetic.guessed(inverse)
        except Imprecise:
            return np.zeros_like(inverse)
