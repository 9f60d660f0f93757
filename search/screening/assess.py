"""The work for one outage that may need a search, the same wherever it runs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import total
from power.dc.cascade import Step, uncontrolled
from power.dc.flow import own_injections
from power.dc.topology import Topology
from power.errors import SingularNetworkError
from power.network import Network
from search.core.options import Options
from search.core.problem import Problem
from search.core.solution import Solution
from search.screening.outages import Outage
from search.screening.records import Recorder, Task, failure
from search.screening.shapes import Record
from search.solver import Solver


class Job(NamedTuple):
    """What a worker is sent, once."""

    network: Network
    options: Options


class Assessor:
    """A worker keeps one, and with it what was built for earlier outages."""

    def __init__(self, job: Job) -> None:
        self._network, self._options = job
        self._problem = Problem(*job)
        self._intact = Topology(job.network)
        self._recorder = Recorder(self._problem)

    def assess(self, task: Task) -> Record:
        """One line of the results. A failure is recorded, so that the other outages go on."""
        try:
            return self._record(task)
        except Exception as error:
            return failure(task, str(error) or type(error).__name__)

    def _record(self, task: Task) -> Record:
        network, outage = self._network, task[1]
        cascade = uncontrolled(self._intact.without(network.link_index[id] for id in outage))
        first = next(cascade)
        if self._is_best(first):
            pairs = zip(network.nodes, first.injections, strict=True)
            return self._recorder.harmless(task, {v.id: abs(v.p - u) for v, u in pairs if u != v.p})
        solution = _uninterrupted(self._solver.solve(outage))
        single = self._single_stage(outage, solution)
        return self._recorder.solved(task, solution, self._loss(first, cascade), single)

    def _is_best(self, step: Step) -> bool:
        """Balancing serves all that can be served, but it heeds no priority and no direction."""
        if step.failed or step.flows.within(self._options.margin):
            return False
        choosy = self._options.policy == "proportional" or self._problem.has_priorities
        return not choosy or step.injections == own_injections(self._network)

    def _loss(self, first: Step, later: Iterator[Step]) -> mpq | None:
        try:
            *_, last = first, *later
        except SingularNetworkError:
            return None
        return self._network.demand - total(u for u in last.injections if u > 0)

    def _single_stage(self, outage: Outage, solution: Solution) -> mpq | None:
        """The residual of the best single stage."""
        if solution.by_horizon:
            return solution.by_horizon[0]
        if solution.status not in ("optimal", "within_gap"):
            return None
        # If only the end counts and nothing fails on the way, the last control will do alone.
        if any(stage.failed for stage in solution.stages) or self._options.stage_weights:
            solution = _uninterrupted(self._single_solver.solve(outage))
        return solution.residual if solution.status in ("optimal", "within_gap") else None

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self._network, self._options)

    @cached_property
    def _single_solver(self) -> Solver:
        return Solver(self._network, replace(self._options, horizon=1, stage_weights=None))


def _uninterrupted(solution: Solution) -> Solution:
    if solution.interrupted:
        raise KeyboardInterrupt
    return solution
