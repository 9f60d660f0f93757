"""How far each intact flow can move, in a plan that stays within a budget.

A range starts as the flow, give or take its row's spread times all that moves. That costs nothing,
and clears most openings. A link that is in the way gets a knapsack.
"""

import numpy as np
from gmpy2 import mpq

from power.dc.sensitivities.floats import HUGE, ROUNDING, UPWARD, Floats, Indices, floats
from search.lifted.ranges.knapsack import Knapsack
from search.lifted.ranges.levers import Levers
from search.remedies.couplings import Couplings
from search.remedies.model import Model

_STALE = 1.3  # a knapsack is fitted again once the budget has fallen by this factor


class Ranges:
    """For the links that can be opened, by their place among those. Floors are ignored."""

    def __init__(self, model: Model, couplings: Couplings) -> None:
        self._model, self._couplings = model, couplings
        has_floors = bool(model.units.nodes)
        self._levers = Levers(model.problem, model.grid.unit) if has_floors else model.levers
        self._knapsack = Knapsack(self._levers, model.ptdf.island)
        self._flows, count = model.grid.base.flows[couplings.links], len(couplings.links)
        self._heights, self._slopes = np.full((2, count), HUGE), np.zeros((2, count))
        self._fitted_at = np.full(count, np.inf)
        self._budget: mpq | None = None
        self._cost = self.moved = 0.0
        self.middle = self.radius = self._flows

    def limit_to(self, budget: mpq) -> None:
        """The budget may only fall."""
        if budget != self._budget:
            levers, unit = self._levers, self._model.grid.unit * self._levers.price_unit
            cost = min(float(floats([budget / unit])[0]), float(levers.price @ levers.size))
            self._budget, self._cost = budget, max(cost, 0) * UPWARD
            self.moved = levers.most_lift(self._cost) + levers.surplus
            self._update()

    def include(self, places: Indices) -> None:
        """A link's range means nothing until it has been included."""
        if self._couplings.measure(places):
            self._update()

    @property
    def largest(self) -> Floats:
        return np.abs(self.middle) + self.radius

    def refine(self, places: Indices) -> bool:
        """Returns whether any of them was not yet as narrow as it can be made."""
        model, links = self._model, self._couplings.links
        places = np.unique(places)
        stale = places[self._fitted_at[places] > _STALE * self._cost]
        for part, rows, errors in model.ptdf.batches(links[stale]):
            own, always = np.searchsorted(links, part), np.full((2, len(part)), -np.inf)
            heights, slopes = self._knapsack.lines(
                rows, model.grid.source[part], self._cost, always
            )
            self._heights[:, own], self._slopes[:, own] = heights + errors * self.moved, slopes
        if len(stale):
            self._fitted_at[stale] = self._cost
            self._update()
        return bool(len(stale))

    def _update(self) -> None:
        rough, by_budget = self._couplings.spreads * self.moved, self._slopes * self._cost
        fitted = self._heights + by_budget + 4 * ROUNDING * (np.abs(self._heights) + by_budget)
        up, down = np.minimum(rough, fitted)
        self.middle = self._flows + (up - down) / 2
        rounded = 4 * ROUNDING * (np.abs(self._flows) + np.abs(up) + np.abs(down))
        self.radius = np.maximum(up + down, 0) / 2 + self._model.grid.base.error + rounded
