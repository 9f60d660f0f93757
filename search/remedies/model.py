"""One problem in floats, as every LP of the search sees it.

A *cost* is a loss as a float, in multiples of `loss_unit`. Powers are in the grid's unit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from power.dc.sensitivities.floats import HUGE, Floats, floats
from power.dc.topology import topology_of
from search.core.problem import Problem
from search.lifted.model import Model as LeverModel
from search.remedies.floors import Units

_NUDGE = 1e-10  # on the prices: it breaks ties, toward moving little
_KEPT_ENTRIES = 2**23


class FlowRows(NamedTuple):
    """What a unit of each lever adds to the intact flows of some links."""

    effects: Floats
    errors: Floats  # for each unit moved
    steepness: Floats  # at least the magnitude of any entry


class Model:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.topology = problem, topology_of(problem.network)
        self.ptdf = ptdf = self.topology.ptdf
        self.units = Units(problem, ptdf.island)
        relaxed = LeverModel(self.units.problem_under(self.units.undecided))
        self.grid, self.levers = relaxed.grid, relaxed.levers
        self.loss_unit = self.grid.unit * self.levers.price_unit
        self.switch_cost = min(self.cost(problem.options.switch_cost), HUGE)
        self.holds = ptdf.branches.holding(problem.rule.final)
        self.floors = floats(self.units.floors, self.grid.unit)

        # An island with no lever has no injection, and needs no row.
        self.islands = np.unique(ptdf.island[self.levers.nodes])
        members = (ptdf.island == self.islands[:, None]).astype(float)
        self.balances, self.surpluses = self.levers.effects(members), members @ self.levers.base
        scatter = 1 + np.arange(len(self.levers)) * 0.6180339887 % 1
        self.prices = np.array([self.levers.price + _NUDGE * scatter, 0 * scatter])
        self._rows: dict[int, tuple[Floats, float, float]] = {}

    @property
    def has_floats(self) -> bool:
        """Whether floats can prove anything. If not, each LP is solved in rationals."""
        return self.ptdf.is_proved and 0 < self.levers.size.max(initial=0) < HUGE

    def cost(self, loss: mpq) -> float:
        """It errs upward. One that floats cannot hold is infinite."""
        cost = float(floats([loss / self.loss_unit])[0])
        return cost + abs(cost) * 1e-12 if cost < HUGE else np.inf

    def rows(self, links: Sequence[int]) -> FlowRows:
        known = self._rows
        if len(known) * len(self.levers) > _KEPT_ENTRIES:
            known.clear()
        if missing := [link for link in links if link not in known]:
            rows, errors = self.ptdf.rows(missing)
            found = zip(self.levers.effects(rows), errors, np.abs(rows).max(axis=1), strict=True)
            known |= zip(missing, found, strict=True)
        effects, errors, steepness = (
            np.array([known[link][part] for link in links]) for part in range(3)
        )
        return FlowRows(effects.reshape(len(links), len(self.levers)), errors, steepness)
