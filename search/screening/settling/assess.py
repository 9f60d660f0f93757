"""Assess an outage that the sieve could not settle. Every kind of worker runs this code."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from math import inf
from time import monotonic
from typing import NamedTuple

from gmpy2 import mpq

from geom.support.deadline import TimeUp, time_limit
from power.dc.cascade import Step
from power.dc.controls import Control
from power.dc.link_flows import Flows
from power.dc.simulation import uncontrolled
from power.dc.topology import Topology
from power.errors import SingularNetworkError
from power.network import Network
from power.study.separation import separated
from search.core.options import Options
from search.core.problem import Problem
from search.screening.lists.entries import Outage
from search.screening.settling.balancing import Balancer, Moves
from search.screening.settling.islands import IslandFinder
from search.screening.settling.records import Recorder, Task, failure, heading
from search.screening.storing.overloads import overloads_of
from search.screening.storing.shapes import Record
from search.solution import Solution
from search.solver import Solver

# How far past the time limit the cascade without control may take.
_SPARE_SHARE, _SPARE_SECONDS = 0.05, 1.5


class Job(NamedTuple):
    """The study that a worker is sent once, before its first task."""

    network: Network
    options: Options


class Assessor:
    """Assesses one outage after another, reusing what it built for the earlier ones."""

    def __init__(self, job: Job, after: Network | None = None) -> None:
        """An assessor for a single outage may be given the network `after` that outage."""
        (self._network, self._options), self._after = job, after
        self._problem = Problem(*job)
        self._intact, self._finder = Topology(job.network), IslandFinder(job.network)
        self._recorder, self._balancer = Recorder(self._problem), Balancer(self._problem)

    def assess(self, task: Task) -> Record:
        """An outage's line in the results. An error is recorded, so that the study goes on."""
        started = monotonic()
        try:
            if (apart := separated(self._network, task[1])) is not self._network:
                record = type(self)(Job(apart, self._options)).assess(task)
                return self._recorder.from_separated(apart, record)
            if cut := dc_lines_cut(self._network, task[1]):
                return self._with_less_on_dc_lines(task, cut, started)
            return self._record(task, started)
        except Exception as error:
            return _failure(task, error)

    def _record(self, task: Task, started: float, must_search: bool = False) -> Record:
        outage = task[1]
        links = [self._network.link_index[id] for id in outage]
        cascade = uncontrolled(self._intact.without(links), self._problem.rule)
        first, split = next(cascade), self._finder.after(links)
        if not (overloads := overloads_of(first.flows, first.rule)) and not must_search:
            for plan in self._balancer.plans(split):
                if not plan or self._holds(first.topology, plan):
                    return self._recorder.harmless(task, split, plan)
        try:
            solution = self._solve(self._solver, outage, started)
            limit = inf if self._options.time_limit is None else self._options.time_limit
            with time_limit(started + (1 + _SPARE_SHARE) * limit + _SPARE_SECONDS - monotonic()):
                last = _last_step(first, cascade)
            single = self._single_stage(outage, solution, started)
        except Exception as error:
            return _failure(task, error) | {"overloads": overloads}
        return self._recorder.solved(task, split, overloads, solution, last, single)

    def _with_less_on_dc_lines(self, task: Task, cut: list[str], started: float) -> Record:
        """Assess an outage that cuts DC lines, in the network with the changed injections."""
        intact, after = self._network, self._network.without(task[1])
        network = replace(after, links=intact.links, outage=intact.outage)
        links = tuple(id for id in task[1] if id in network.link_index)
        record = type(self)(Job(network, self._options), after)._record((task[0], links), started)
        if "error" in record:
            return record | heading(task)
        return self._recorder.restated(task, cut, network, record)

    def _holds(self, topology: Topology, plan: Moves) -> bool:
        injections = [node.p for node in self._network.nodes]
        for node, move in plan.items():
            injections[node] += move
        return not Flows(topology, injections).above(self._problem.rule.final)

    def _single_stage(
        self, outage: Outage, solution: Solution, started: float
    ) -> Sequence[mpq] | None:
        """The best single-stage control. Most searches have already found it on their way."""
        is_proved = solution.status in ("optimal", "within_gap")
        if self._options.stage_weights is None:
            # If only the end counts and nothing fails on the way, the last control will do alone.
            if is_proved and not solution.trips:
                return _last_control(solution)
            # On a large grid the one-stage control is rounded, so it serves only if a gap is
            # allowed.
            if solution.one_stage_control and (solution.by_horizon or self._options.gap):
                return solution.one_stage_control
        if not is_proved:
            return None
        single = self._solve(self._single_solver, outage, started)
        return _last_control(single) if single.status in ("optimal", "within_gap") else None

    def _solve(self, solver: Solver, outage: Outage, started: float) -> Solution:
        solution = self._search(solver, () if self._after else outage, started)
        if solution.interrupted:
            raise KeyboardInterrupt
        return solution

    def _search(self, solver: Solver, outage: Outage, started: float) -> Solution:
        return solver.solve(outage, started=started)

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self._after or self._network, self._options)

    @cached_property
    def _single_solver(self) -> Solver:
        return Solver(
            self._after or self._network, replace(self._options, horizon=1, stage_weights=None)
        )


def dc_lines_cut(network: Network, outage: Outage) -> list[str]:
    """The DC lines that an outage names, or leaves without enough supply or without a load."""
    running = network.without(outage).dc_lines if network.dc_lines else ()
    return [line.id for line in network.dc_lines if line not in running]


def _failure(task: Task, error: Exception) -> Record:
    return failure(task, str(error) or type(error).__name__)


def _last_control(solution: Solution) -> Control:
    return solution.stages[-1].by_position


def _last_step(first: Step, later: Iterator[Step]) -> Step | None:
    try:
        *_, last = first, *later
    except (SingularNetworkError, TimeUp):
        return None
    return last
