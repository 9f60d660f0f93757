"""What setpoints must reproduce: an exact plan's failures, and nearly all that it is worth."""

from collections.abc import Sequence
from functools import cached_property

from gmpy2 import mpq

from geom.numbers.rational import ONE
from power.dc.cascade import Stage
from power.dc.controls import served_by
from search.core.problem import Control, Problem

Targets = list[dict[int, mpq]]  # by stage, the injections of the nodes that move
Place = tuple[int, int]  # a stage and a link

_SHARE_LOST = ONE / 10**4


class Goal:
    """It ends at the last stage that differs from the one before. Nodes go by position."""

    def __init__(self, problem: Problem, stages: Sequence[Stage], served: mpq, value: mpq) -> None:
        count = len(stages)
        while count > 1 and stages[count - 1] == stages[count - 2]:
            count -= 1
        self.problem, self.network, self.stages = problem, problem.network, stages[:count]
        self.rule = problem.rule
        self.flows = [stage.flows.by_position for stage in self.stages]
        self.failed = [{self.network.link_index[id] for id in s.failed} for s in self.stages]
        self.controls = [flows.injections for flows in self.flows]
        self.before = [problem.start, *self.controls[:-1]]
        self.targets: Targets = [
            {v: u for v, u in enumerate(control) if u != before[v]}
            for before, control in zip(self.before, self.controls, strict=True)
        ]
        self._least = [figure - _SHARE_LOST * abs(figure) for figure in (served, value)]

    def limit(self, place: Place) -> mpq:
        """The share of its rating that a link must exceed if it fails, and else stay within."""
        stage, link = place
        return self.rule.band.fails if link in self.failed[stage] else self.holds(stage)

    def holds(self, stage: int) -> mpq:
        return self.rule.holds(is_last=stage == len(self.stages) - 1)

    def spare(self, controls: Sequence[Control]) -> tuple[mpq, mpq]:
        """By how much the served load and the value exceed what they must reach."""
        served = served_by(controls[-1])
        value = served
        if not self.problem.counts_served_load:
            value = self.problem.value(controls, map(len, self.failed))
        return served - self._least[0], value - self._least[1]

    @cached_property
    def own_spare(self) -> tuple[mpq, mpq]:
        return self.spare(self.controls)
