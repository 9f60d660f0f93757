"""The LP of one topology, in floats. Rows are added as its solutions violate them."""

from math import inf
from typing import NamedTuple

import numpy as np

from power.dc.sensitivities.floats import Floats
from power.dc.sensitivities.lodf import Lodf
from search.lifted.cases import Row
from search.lifted.relaxation import simplex
from search.lifted.relaxation.simplex import TOLERANCE, Basis, LpSolution
from search.remedies.bounds import Bound, Multipliers
from search.remedies.floors import Decisions
from search.remedies.model import Model

_ROWS_AT_ONCE = 6


class Solved(NamedTuple):
    """`amounts` include what the decisions force, and mean something only at an optimum."""

    solution: LpSolution
    decisions: Decisions
    amounts: Floats

    @property
    def is_optimal(self) -> bool:
        return self.solution.status == "optimal"


class Program:
    """Its rows are the islands' balances, and then the flows of `links`."""

    def __init__(self, model: Model, lodf: Lodf, links: list[int]) -> None:
        self.model, self.lodf = model, lodf
        self.links: list[int] = []
        self._effects, self._offsets = model.balances, model.surpluses
        self._limits = np.zeros(len(self._offsets))
        self._is_watched = ~lodf.live
        self._rerouted_effects = model.rows(lodf.rerouted).effects
        self._watch([link for link in links if lodf.live[link]])

    def solve(
        self, decisions: Decisions, start: Solved | None, cutoff: float = inf, safety: float = 0.0
    ) -> Solved:
        """From a solution under fewer decisions. With `safety`, flows stay that far inside."""
        model = self.model
        forced, free = model.units.amounts(decisions, model.levers.size)
        basis = start.solution.basis if start else Basis.idle(model.prices, model.levers.size)
        while True:
            offsets = self._offsets + self._effects @ forced if decisions.shut else self._offsets
            limits, counts = np.maximum(self._limits - safety, 0), np.zeros((len(offsets), 2))
            counts[:, 0] = 1
            program = simplex.Program(
                self._effects, counts, -limits - offsets, limits - offsets, model.prices, free
            )
            solution = simplex.solve(program, basis, cutoff)
            if solution.status != "optimal":
                return Solved(solution, decisions, forced)
            amounts, basis = solution.shed(program)[0] + forced, solution.basis
            if not self._watch_violated(amounts, _ROWS_AT_ONCE + len(solution.rows) // 3):
                return Solved(solution, decisions, amounts)

    def bound(self, solved: Solved, moved: float) -> Bound:
        model, solution = self.model, solved.solution
        values, count = np.zeros(len(self._offsets)), len(model.islands)
        if np.isfinite(solution.multipliers).all():
            values[solution.rows] = solution.multipliers
        if is_ray := solution.status == "infeasible":
            values /= max(np.abs(values).max(initial=0), 1e-100)
        values[np.abs(values) < 1e-14 * np.abs(values).max(initial=0)] = 0
        used = np.flatnonzero(values[count:])
        links = [self.links[row] for row in used.tolist()]
        multipliers = Multipliers(float(not is_ray), links, values[count:][used], values[:count])
        forced, free = model.units.amounts(solved.decisions, model.levers.size)
        return Bound.proved(model, self.lodf, multipliers, forced, free, moved)

    def names(self) -> list[Row]:
        """The rows, as the exact program knows them."""
        regions = (self.model.ptdf.island == number for number in self.model.islands)
        balances = [Row(0, "region", region.tobytes()) for region in regions]
        return balances + [Row(0, "flow", link) for link in self.links]

    def _watch_violated(self, amounts: Floats, most: int) -> bool:
        holds = self.model.holds
        excess = np.abs(self.lodf.flows(self.model.levers.change(amounts))) - holds
        excess[self._is_watched] = 0
        links = np.flatnonzero(excess > TOLERANCE)
        worst = links[np.argsort(-excess[links] / holds[links].clip(TOLERANCE))]
        self._watch(worst[:most].tolist())
        return bool(len(links))

    def _watch(self, links: list[int]) -> None:
        if not links:
            return
        effects = self.model.rows(links).effects
        if self.lodf.rerouted:
            effects += self.lodf.factors[links] @ self._rerouted_effects
        self.links += links
        self._is_watched[links] = True
        self._effects = np.concatenate([self._effects, effects])
        self._offsets = np.append(self._offsets, self.lodf.base_flows[links])
        self._limits = np.append(self._limits, self.model.holds[links])
