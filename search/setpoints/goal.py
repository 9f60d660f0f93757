"""What setpoints must reproduce: an exact plan's failures, and nearly all that it is worth."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from gmpy2 import mpq

from geom.numbers.rational import ONE
from power.dc.cascade import Stage
from power.dc.controls import served_by
from search.core.problem import Control, Problem

Targets = list[dict[int, mpq]]  # by stage, the entries of the control that move
Place = tuple[int, int]  # a stage and a link

_SHARE_LOST = ONE / 10**4


class Goal:
    """An exact plan, as the target that its rounded setpoints must reproduce.

    Stages at the end that only repeat the one before are dropped. Nodes are given by position.
    """

    def __init__(self, problem: Problem, stages: Sequence[Stage], served: mpq, value: mpq) -> None:
        count = len(stages)
        while count > 1 and stages[count - 1] == replace(stages[count - 2], opened=()):
            count -= 1
        self.problem, self.network, self.stages = problem, problem.network, stages[:count]
        self.rule, self.floors = problem.rule, problem.floors
        self.flows = [stage.flows.by_position for stage in self.stages]
        self.failed = [{self.network.link_index[id] for id in s.failed} for s in self.stages]
        self.controls = [stage.by_position for stage in self.stages]
        self.before = [problem.start, *self.controls[:-1]]
        self.targets: Targets = [
            {v: u for v, u in enumerate(control) if u != before[v]}
            for before, control in zip(self.before, self.controls, strict=True)
        ]
        # What openings and shutdowns cost is the same for all setpoints, so it is left out.
        value = self._value(self.controls) if problem.is_recent else value
        self._least = [figure - _SHARE_LOST * abs(figure) for figure in (served, value)]

    def limit(self, place: Place) -> mpq:
        """The share of its rating that a link must exceed if it is to fail, or else stay within."""
        stage, link = place
        return self.rule.band.fails if link in self.failed[stage] else self.holds(stage)

    def holds(self, stage: int) -> mpq:
        return self.rule.holds(is_last=stage == len(self.stages) - 1)

    def keeps_floors(self, stage: int, control: Control) -> bool:
        """Whether the units that the plan runs are at or above their floors, and the rest off."""
        own = self.controls[stage]
        return all(control[v] >= x if own[v] else not control[v] for v, x in self.floors.items())

    def spare(self, controls: Sequence[Control]) -> tuple[mpq, mpq]:
        """By how much the served load and the value exceed what they must reach."""
        served = served_by(controls[-1])
        value = served if self.problem.counts_served_load else self._value(controls)
        return served - self._least[0], value - self._least[1]

    def _value(self, controls: Sequence[Control]) -> mpq:
        return self.problem.value(controls, map(len, self.failed))

    @cached_property
    def own_spare(self) -> tuple[mpq, mpq]:
        return self.spare(self.controls)
