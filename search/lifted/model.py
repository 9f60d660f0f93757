"""One network under one set of options, in floats and in rationals. It outlives a search.

The search minimises *loss*: what the value falls short of `full`, which it would be with no lever
moved. A *cost* is a loss as a float, in multiples of `loss_unit`.
"""

from functools import cached_property

import numpy as np
from gmpy2 import mpq

from geom.lp.program import Range
from geom.numbers.epsilon import Eps
from geom.numbers.rational import ONE
from power.dc.sensitivities.floats import Mask, floats
from power.dc.topology import topology_of
from search.core.problem import Problem
from search.lifted.cases import BACKWARD, FORWARD, UNDECIDED, Case, Row
from search.lifted.ranges.grid import Grid
from search.lifted.ranges.levers import Levers, tails
from search.lifted.ranges.outcomes import FlowRanges

_MOST_COST = 2**60  # of losing everything: a clipped cost would pass for more than can be lost


class Model:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.levers = Levers(problem, topology_of(problem.network).branches.unit)
        self.grid = Grid(problem.network, problem.options.margin, self.levers.exact_base)
        self.tails = tails(problem.options.weights)
        self.full = self.tails[0] * self.levers.worth
        worth_unit = self.grid.unit * self.levers.price_unit
        least_tail = next((tail for tail in reversed(self.tails) if tail), ONE)
        self.tail_unit = max(least_tail, self.full / worth_unit / _MOST_COST)
        self.loss_unit = worth_unit * self.tail_unit
        self.size = max(float(self.levers.size.sum()), 1.0)

    @cached_property
    def ranges(self) -> FlowRanges:
        return FlowRanges(self.grid, self.levers)

    def cost(self, value: mpq) -> float:
        return float(floats([(self.full - value) / self.loss_unit])[0])

    def value(self, cost: float) -> mpq:
        return self.full - mpq(cost) * self.loss_unit

    def options(self, case: Case) -> list[mpq]:
        """For each stage at which a lever may be shed, what a unit of worth then loses."""
        if self.problem.holds_still:
            return [self.tails[case.waited]]
        return [self.tails[-1]] if case.or_more else self.tails[: case.last + 1]

    def option_at(self, stage: int) -> int:
        """The latest option that has been shed by a stage."""
        return 0 if self.problem.holds_still else stage

    def budget(self, case: Case, stage: int, cost: float) -> float:
        """The most load that is shed by a stage, if the whole control costs no more than this."""
        rate = float(floats([self.options(case)[self.option_at(stage)] / self.tail_unit])[0])
        return self.levers.most_load(cost / rate if rate else float("inf"))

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
        """Those of a link's flow, exactly."""
        if (capacity := self.problem.network.links[link].capacity) is None:
            return Range()
        role, margin = case.role(stage, link), self.problem.options.margin
        if stage == case.last:
            if role in (FORWARD, BACKWARD):
                return Range(Eps(), Eps())
        elif role == FORWARD:
            return Range(lower=Eps((1 + margin) * capacity, 1))
        elif role == BACKWARD:
            return Range(upper=Eps(-(1 + margin) * capacity, -1))
        elif role == UNDECIDED:
            return Range()
        return Range(Eps(-(1 - margin) * capacity), Eps((1 - margin) * capacity))
