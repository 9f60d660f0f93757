"""The work for an outage that the sieve could not settle, the same wherever it runs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from gmpy2 import mpq

from geom.support.deadline import TimeUp, time_limit
from power.dc.cascade import Step, uncontrolled
from power.dc.flow import own_injections
from power.dc.link_flows import Flows
from power.dc.topology import Topology
from power.errors import SingularNetworkError
from power.network import Network
from search.core.options import Options
from search.core.problem import Problem
from search.screening.balancing import Balancer, Moves
from search.screening.islands import IslandFinder
from search.screening.lists.entries import Outage
from search.screening.records import Recorder, Task, failure, heading, overloads_of
from search.screening.shapes import Record
from search.solution import Solution
from search.solver import Solver

_LEAST_SECONDS = 5  # for the cascade without control, however short the time limit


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
        self._recorder, self._balancer = Recorder(self._problem), Balancer(self._problem)

    def assess(self, task: Task) -> Record:
        """One line of the results. A failure is recorded, so that the other outages go on."""
        try:
            if cut := dc_lines_cut(self._network, task[1]):
                return self._with_less_on_dc_lines(task, cut)
            return self._record(task)
        except Exception as error:
            return _failure(task, error)

    def _record(self, task: Task) -> Record:
        outage = task[1]
        links = [self._network.link_index[id] for id in outage]
        cascade = uncontrolled(self._intact.without(links))
        first, split = next(cascade), self._finder.after(links)
        if not (overloads := overloads_of(first.flows, self._options.margin)):
            for plan in self._balancer.plans(split):
                if not plan or self._holds(first.topology, plan):
                    return self._recorder.harmless(task, split, plan, first.injections)
        try:
            solution = _uninterrupted(self._solver.solve(outage))
            single = self._single_stage(outage, solution)
            last = _last_injections(first, cascade, self._options.time_limit)
        except Exception as error:
            return _failure(task, error) | {"overloads": overloads}
        return self._recorder.solved(task, split, overloads, solution, last, single)

    def _with_less_on_dc_lines(self, task: Task, cut: list[str]) -> Record:
        """Their ends have other injections then, so this is a study of another network."""
        intact = self._network
        network = replace(intact.without(task[1]), links=intact.links, outage=intact.outage)
        links = tuple(id for id in task[1] if id in network.link_index)
        record = Assessor(Job(network, self._options))._record((task[0], links))
        if "error" in record:
            return record | heading(task)
        return self._recorder.restated(task, cut, network, record)

    def _holds(self, topology: Topology, plan: Moves) -> bool:
        injections = own_injections(self._network)
        for node, move in plan.items():
            injections[node] += move
        return not Flows(topology, injections).above(1 - self._options.margin)

    def _single_stage(self, outage: Outage, solution: Solution) -> Solution | mpq | None:
        """The best single stage, or its residual where that is known and tells all."""
        if solution.by_horizon and not self._network.intakes:
            return solution.by_horizon[0]
        if solution.status not in ("optimal", "within_gap") and not solution.by_horizon:
            return None
        # If only the end counts and nothing fails on the way, the last control will do alone.
        fails = any(stage.failed for stage in solution.stages)
        if fails or self._options.stage_weights or solution.status == "time_limit":
            solution = _uninterrupted(self._single_solver.solve(outage))
        return solution if solution.status in ("optimal", "within_gap") else None

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self._network, self._options)

    @cached_property
    def _single_solver(self) -> Solver:
        return Solver(self._network, replace(self._options, horizon=1, stage_weights=None))


def dc_lines_cut(network: Network, outage: Outage) -> list[str]:
    """Those that the outage names, or leaves without enough supply or without a load."""
    running = network.without(outage).dc_lines if network.dc_lines else ()
    return [line.id for line in network.dc_lines if line not in running]


def _failure(task: Task, error: Exception) -> Record:
    return failure(task, str(error) or type(error).__name__)


def _last_injections(
    first: Step, later: Iterator[Step], seconds: float | None
) -> Sequence[mpq] | None:
    try:
        with time_limit(None if seconds is None else max(seconds, _LEAST_SECONDS)):
            *_, last = first, *later
    except (SingularNetworkError, TimeUp):
        return None
    return last.injections


def _uninterrupted(solution: Solution) -> Solution:
    if solution.interrupted:
        raise KeyboardInterrupt
    return solution
