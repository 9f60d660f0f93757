"""One network under one set of options, in floats and in rationals. Searches can share it.

The search minimises *loss*: how far the value falls short of `full`, the value with no lever moved.
A *cost* is a loss as a float, in multiples of `loss_unit`.
"""

from functools import cached_property
from math import inf
from operator import mul

import numpy as np
from gmpy2 import mpq

from geom.lp.program import Range
from geom.numbers.epsilon import Eps
from geom.numbers.rational import ONE
from geom.support.deadline import checkpoint
from power.dc.sensitivities.floats import Floats, Mask, floats
from power.dc.topology import topology_of
from search.core.problem import Problem
from search.lifted.cases import BACKWARD, FORWARD, UNDECIDED, Case, Row
from search.lifted.ranges.grid import Grid
from search.lifted.ranges.levers import Levers
from search.lifted.ranges.outcomes import FlowRanges
from search.lifted.ranges.windows import Windows

# The units keep the cost of losing everything below this. A cost that was clipped to fit a float
# would pass for more than can be lost.
_MOST_COST = 2**60


class Model:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.levers = Levers(problem, topology_of(problem.network).branches.unit)
        checkpoint()
        self.grid = Grid(problem.network, problem.rule, self.levers.exact_base)
        self.tails = problem.tails
        self.full = self.tails[0] * self.levers.worth
        worth_unit = self.grid.unit * self.levers.price_unit
        least_tail = next((tail for tail in reversed(self.tails) if tail), ONE)
        self.tail_unit = max(
            least_tail, (self.full - problem.least_value) / worth_unit / _MOST_COST
        )
        self.loss_unit = worth_unit * self.tail_unit
        self.size = max(float(self.levers.size.sum()), 1.0)
        self._windows: dict[tuple[int, ...], tuple[Windows, Floats]] = {}
        self._trip_costs: list[float] = []  # the cost of one failure, by stage
        if trip_cost := problem.options.trip_cost:
            losses = (trip_cost * tail / self.loss_unit for tail in self.tails[1:])
            self._trip_costs = floats(losses).tolist()

    @cached_property
    def ranges(self) -> FlowRanges:
        return FlowRanges(self.grid, self.levers)

    def cost(self, value: mpq) -> float:
        return float(floats([(self.full - value) / self.loss_unit])[0])

    def value(self, cost: float) -> mpq:
        return self.full - mpq(cost) * self.loss_unit

    def windows(self, case: Case) -> Windows:
        return self._timing(case)[0]

    def rates(self, case: Case) -> Floats:
        """The cost of moving a lever of price 1 by one unit, in each window."""
        return self._timing(case)[1]

    def trip_cost(self, case: Case) -> float:
        """A lower bound on what the case's failures cost, rounded down."""
        if not self._trip_costs:
            return 0.0
        return float(sum(map(mul, self._trip_costs, case.least_failures))) * (1 - 1e-11)

    def budget(self, case: Case, stage: int, cost: float) -> float:
        """An upper bound on Σ price × amount at a stage, for controls of at most this cost."""
        windows, rates = self._timing(case)
        rate = float(rates[min(stage, windows.lasting - 1)])
        left = max(cost * (1 + 1e-11) - self.trip_cost(case), 0)
        return min(left / rate if rate else inf, self._whole_price) * (1 + 1e-9)

    @cached_property
    def _whole_price(self) -> float:
        return float(self.levers.price @ self.levers.size)

    def _timing(self, case: Case) -> tuple[Windows, Floats]:
        stages = (-1,) if case.or_more else tuple(range(case.last + 1))
        if self.problem.holds_still:
            stages = (case.waited,)
        if stages not in self._windows:
            windows = Windows([self.tails[t] for t in stages], bool(self.problem.reserves))
            self._windows[stages] = windows, floats(tail / self.tail_unit for tail in windows.tails)
        return self._windows[stages]

    def possible(self, case: Case, stage: int) -> Mask:
        """The links that may be live at a stage."""
        live = case.lodf(stage).live.copy()
        if stage == case.last:
            live[case.failed] = False
        return live

    def certain(self, case: Case, stage: int) -> Mask:
        """The links that are sure to be live at a stage, and so obey Ohm's law."""
        live = self.possible(case, stage)
        if stage == case.last:
            live[case.open_links] = False
        return live if stage < case.last or case.is_adjacent else live & ~self.grid.limited

    def crossing(self, case: Case, region: Row) -> list[int]:
        """The links that may be live, and have one end in the region."""
        assert isinstance(region.which, bytes)
        inside = np.frombuffer(region.which, np.bool_)
        parted = inside[self.grid.source] != inside[self.grid.target]
        return list(np.flatnonzero(parted & self.possible(case, region.stage)).tolist())

    def limits(self, case: Case, stage: int, link: int) -> Range:
        """The exact range that the case allows a link's flow at a stage."""
        if (capacity := self.problem.network.links[link].capacity) is None:
            return Range()
        role, rule, is_last = case.role(stage, link), self.problem.rule, stage == case.last
        if is_last:
            if role in (FORWARD, BACKWARD):
                return Range(Eps(), Eps())
        elif role == FORWARD:
            return Range(lower=Eps(rule.band.fails * capacity, 1))
        elif role == BACKWARD:
            return Range(upper=Eps(-rule.band.fails * capacity, -1))
        elif role == UNDECIDED:
            return Range()
        most = rule.holds(is_last) * capacity
        return Range(Eps(-most), Eps(most))
