"""The matrix M among the links that can be opened: each one's flow for a unit sent across another.

A *place* is a link's number among those. An array of sets has a column of places for each set.
"""

from typing import NamedTuple

import numpy as np

from power.dc.sensitivities.floats import ROUNDING, UPWARD, Floats, Indices
from power.dc.sensitivities.ptdf import Ptdf

_KEPT_ENTRIES = 2**25


class Inverses(NamedTuple):
    """For each set J along the last axis, R near the inverse of A = I − M_J."""

    matrix: Floats
    defect: Floats  # at least ‖I − R A‖, and the rounding of a product with R


class Couplings:
    """`errors` has a bound for each row, and `spreads` what a unit moved can add to each flow.

    Those and the `diagonal` take a solve for each link, so they wait until it is measured.
    """

    def __init__(self, ptdf: Ptdf, links: Indices, needs_all: bool) -> None:
        self._ptdf, self.links, count = ptdf, links, len(links)
        self._source, self._target = ptdf.branches.source[links], ptdf.branches.target[links]
        self.weights = ptdf.branches.weight[links]
        self._matrix = np.empty((count, count)) if needs_all and count**2 <= _KEPT_ENTRIES else None
        self.diagonal, self.errors, self.spreads = np.zeros((3, count))
        self._is_measured = np.zeros(count, np.bool_)

    def measure(self, wanted: Indices) -> bool:
        """Returns whether any of them is new."""
        waiting = np.unique(wanted[~self._is_measured[wanted]])
        for part, rows, errors in self._ptdf.batches(self.links[waiting]):
            places, each = np.searchsorted(self.links, part), np.arange(len(part))
            own = rows[each, self._source[places]] - rows[each, self._target[places]]
            spreads = np.ptp(rows, axis=1)
            self.diagonal[places], self.errors[places] = own, errors + ROUNDING * spreads
            self.spreads[places] = (spreads + errors) * UPWARD
            if self._matrix is not None:
                self._matrix[places] = self._across(rows)
            self._is_measured[places] = True
        return bool(len(waiting))

    def rows(self, places: Indices) -> Floats:
        if self._matrix is not None:
            return self._matrix[places]
        batches = self._ptdf.batches(self.links[places])
        return np.concatenate([self._across(rows) for _, rows, _ in batches])

    def inverses(self, sets: Indices) -> Inverses:
        size = len(sets)
        identity = np.eye(size)[:, :, None]
        matrix = identity - self._among(sets)
        with np.errstate(all="ignore"):
            inverse = _inverted(matrix)
            missed = np.abs(identity - np.einsum("ijs,jks->iks", inverse, matrix)).sum(axis=1)
            rounded = (size + 4) * ROUNDING * (np.abs(matrix).sum(axis=1) + 1)
            missed += np.einsum("ijs,js->is", np.abs(inverse), size * self.errors[sets] + rounded)
        defect = missed.max(axis=0) * UPWARD + (size + 4) * ROUNDING
        return Inverses(inverse, np.where(defect < 0.5, defect, np.inf))

    def _among(self, sets: Indices) -> Floats:
        if len(sets) == 1:
            return self.diagonal[sets][None]
        if self._matrix is not None:
            return self._matrix[sets[:, None], sets[None]]
        among, row_of = np.empty((len(sets), *sets.shape)), np.full(len(self.links), -1)
        for part, rows, _ in self._ptdf.batches(self.links[np.unique(sets)]):
            places = np.searchsorted(self.links, part)
            row_of[places] = np.arange(len(places))
            members, chosen = np.nonzero(row_of[sets] >= 0)
            own, others = row_of[sets[members, chosen]][:, None], sets[:, chosen].T
            among[members, :, chosen] = (
                rows[own, self._source[others]] - rows[own, self._target[others]]
            )
            row_of[places] = -1
        return among

    def _across(self, rows: Floats) -> Floats:
        return rows.take(self._source, 1) - rows.take(self._target, 1)


def _inverted(matrices: Floats) -> Floats:
    """By Gauss and Jordan, with no pivoting and no promise."""
    result = matrices.copy()
    for k in range(len(result)):
        column = result[:, k].copy()
        result[:, k], result[k, k] = 0, 1
        result[k] /= column[k]
        column[k] = 0
        result -= column[:, None] * result[k]
    return result
