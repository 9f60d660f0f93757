"""The work for an outage that the sieve could not settle, the same wherever it runs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import sign, total
from power.dc.cascade import Step, uncontrolled
from power.dc.flow import own_injections
from power.dc.link_flows import Flows
from power.dc.topology import Topology
from power.errors import SingularNetworkError
from power.network import Network
from search.core.options import Options
from search.core.problem import Problem
from search.screening.balancing import Shedding, balancing_plans
from search.screening.islands import IslandFinder
from search.screening.outages import Outage
from search.screening.records import Recorder, Task, failure
from search.screening.shapes import Record
from search.solution import Solution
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
        self._intact, self._finder = Topology(job.network), IslandFinder(job.network)
        self._recorder = Recorder(self._problem)

    def assess(self, task: Task) -> Record:
        """One line of the results. A failure is recorded, so that the other outages go on."""
        try:
            return self._record(task)
        except Exception as error:
            return failure(task, str(error) or type(error).__name__)

    def _record(self, task: Task) -> Record:
        outage = task[1]
        links = [self._network.link_index[id] for id in outage]
        cascade = uncontrolled(self._intact.without(links))
        first = next(cascade)
        if not first.flows.above(1 - self._options.margin):
            for plan in balancing_plans(self._problem, self._finder.after(links)):
                if not plan or self._holds(first.topology, plan):
                    return self._recorder.harmless(task, plan)
        solution = _uninterrupted(self._solver.solve(outage))
        single = self._single_stage(outage, solution)
        return self._recorder.solved(task, solution, self._loss(first, cascade), single)

    def _holds(self, topology: Topology, plan: Shedding) -> bool:
        injections = own_injections(self._network)
        for node, amount in plan.items():
            injections[node] -= sign(injections[node]) * amount
        return not Flows(topology, injections).above(1 - self._options.margin)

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
