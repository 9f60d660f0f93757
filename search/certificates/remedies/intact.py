"""The grid with nothing opened, in one arithmetic: its flows F, their ranges, and the matrix M.

M has each link's flow for a unit sent across another. A *place* is a link's number among those that
may be opened. Nothing is computed for a link until it is asked for.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from gmpy2 import mpq

from search.certificates.arithmetic import (
    EXACT,
    FLOATS,
    Arithmetic,
    Imprecise,
    Numbers,
    Places,
)
from search.certificates.outcomes import Islands, Knapsack
from search.certificates.terms import Terms
from search.errors import VerificationError

_TABLE_ENTRIES = 2**25
_KEPT_ENTRIES = 2**23


class Intact:
    """`errors` are the rows', for each unit moved. `size` is that of all levers and injections."""

    def __init__(self, terms: Terms, arithmetic: Arithmetic, links: Places, keeps_m: bool) -> None:
        self.terms, self.arithmetic, self.links = terms, arithmetic, links
        self.live, levers = np.ones(len(terms.limited), np.bool_), terms.levers(arithmetic)
        self.circuit, self.wiring = terms.circuit(self.live, arithmetic), terms.wiring(arithmetic)
        self._gain = 0 if arithmetic is EXACT else terms.gain(self.live, arithmetic)
        try:
            self.flows, missed = self.circuit.flows(levers.top)
        except VerificationError:  # it is singular
            raise Imprecise from None
        self.flow_error, self.surpluses = self._gain * missed, self.circuit.surpluses(levers.top)
        self.size = np.abs(levers.change).sum() + np.abs(levers.top).sum()
        self.diagonal, self.errors, self.spreads = arithmetic.zeros(3, len(links))
        self._is_measured = np.zeros(len(links), np.bool_)
        keeps_m = keeps_m and arithmetic is FLOATS and len(links) ** 2 <= _TABLE_ENTRIES
        self._table = np.empty((len(links), len(links))) if keeps_m else None
        self._ends = self.wiring.ends[:, links]
        self._rows: dict[int, tuple[Numbers, Numbers]] = {}

    def rows(self, links: Sequence[int]) -> tuple[Numbers, Numbers]:
        """For a few links, which are likely to be needed again: their rows, and their errors."""
        if len(self._rows) * self.wiring.count > _KEPT_ENTRIES:
            self._rows.clear()
        missing = np.array([link for link in links if link not in self._rows], np.intp)
        for part, rows, errors in self.solved(missing):
            self._rows |= zip(part.tolist(), zip(rows.copy(), errors, strict=True), strict=True)
        rows = self.arithmetic.zeros(len(links), self.wiring.count)
        errors = self.arithmetic.zeros(len(links))
        for k, link in enumerate(links):
            rows[k], errors[k] = self._rows[link]
        return rows, errors

    def measure(self, places: Places) -> None:
        """Fill in `diagonal`, `errors` and `spreads`."""
        waiting = np.unique(places[~self._is_measured[places]])
        for part, rows, errors in self.solved(self.links[waiting]):
            own, each = np.searchsorted(self.links, part), np.arange(len(part))
            self.diagonal[own] = rows[each, self._ends[0, own]] - rows[each, self._ends[1, own]]
            self.errors[own], self.spreads[own] = errors, np.ptp(rows, 1) + errors
            if self._table is not None:
                self._table[own] = self._across(rows)
        self._is_measured[waiting] = True

    def m_rows(self, places: Places) -> Numbers:
        """They must have been measured, and each is off by its entry of `errors`."""
        if self._table is not None:
            return self._table[places]
        return np.concatenate([self._across(own) for _, own, _ in self.solved(self.links[places])])

    def m_among(self, sets: Places) -> tuple[Numbers, Numbers]:
        """M_J for each set along the last axis, and the error of each of its rows."""
        self.measure(sets.ravel())
        if len(sets) == 1:
            return self.diagonal[sets][None], self.errors[sets]
        if self._table is not None:
            return self._table[sets[:, None], sets], self.errors[sets]
        entries, errors = self.arithmetic.zeros(len(sets), *sets.shape), self.errors[sets]
        for part, rows, own_errors in self.solved(self.links[np.unique(sets)]):
            members, chosen = np.nonzero(np.isin(self.links[sets], part))
            row = np.searchsorted(part, self.links[sets[members, chosen]])
            source, target = self._ends[:, sets[:, chosen]]
            entries[members, :, chosen] = (rows[row, source] - rows[row, target]).T
            errors[members, chosen] = own_errors[row]
        return entries, errors

    def solved(self, links: Places) -> Iterator[tuple[Places, Numbers, Numbers]]:
        """An error also covers the rounding of a difference of two entries."""
        for part in self.wiring.batches(links):
            rows, leftovers = self.circuit.rows(part, quick=self.arithmetic is FLOATS)
            rounded = 4 * self.arithmetic.unit * np.abs(rows).max(axis=1)
            yield part, np.ascontiguousarray(rows), self._gain * leftovers + rounded

    def _across(self, rows: Numbers) -> Numbers:
        return np.asarray(rows.take(self._ends[0], 1) - rows.take(self._ends[1], 1))


class Ranges:
    """Of the intact flows, while the levers stay within a budget. Floors are ignored."""

    def __init__(self, intact: Intact, budget: mpq) -> None:
        self._intact, self._islands = intact, Islands(intact.terms, intact.live, budget)
        self.moved = intact.arithmetic.number(self._islands.moved)
        self._knapsack: Knapsack | None = None
        self._most = intact.arithmetic.zeros(2, len(intact.links))
        self._is_refined = np.zeros(len(intact.links), np.bool_)

    def of(self, places: Places) -> tuple[Numbers, Numbers]:
        """The middle and the radius of each. The links must have been measured."""
        intact, flows = self._intact, self._intact.flows[self._intact.links[places]]
        reach = intact.spreads[places] * self.moved + intact.flow_error
        high, low, is_refined = flows + reach, flows - reach, self._is_refined[places]
        if is_refined.any():
            high = np.where(is_refined, np.minimum(high, self._most[0, places]), high)
            low = np.where(is_refined, np.maximum(low, -self._most[1, places]), low)
        rounded = 16 * intact.arithmetic.unit * (np.abs(flows) + reach + np.abs(high) + np.abs(low))
        return (high + low) / 2, np.abs(high - low) / 2 + rounded

    def refine(self, places: Places) -> None:
        """Give each a knapsack."""
        intact, waiting = self._intact, np.unique(places[~self._is_refined[places]])
        for part in intact.wiring.batches(waiting):
            self._knapsack = self._knapsack or Knapsack(self._islands, intact.arithmetic)
            most, error = self._knapsack.ranges(intact.links[part], intact.arithmetic is FLOATS)
            self._most[:, part], self._is_refined[part] = most + error, True
