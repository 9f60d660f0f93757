"""Assess one outage of a screening with --ac. Outages harmless in DC are checked in AC too."""

from functools import cached_property
from typing import TYPE_CHECKING

from gmpy2 import mpq

from power.plans.settings import Settings
from search.screening.lists.entries import Outage
from search.screening.settling.assess import Assessor, Job
from search.screening.settling.records import Task
from search.screening.settling.sieve import Sieve, sieve_for
from search.screening.storing.shapes import Record
from search.solution import Solution
from search.solver import Solver

if TYPE_CHECKING:
    from search.ac.check import Checker


def assessor_for(job: Job) -> Assessor:
    return AcAssessor(job) if job.options.ac else Assessor(job)


class AcAssessor(Assessor):
    def _record(self, task: Task, started: float, must_search: bool = False) -> Record:
        sifted = self._sieve and next(self._sieve.settle([task]))
        record = sifted or super()._record(task, started)
        if not record.get("harmless"):
            return record
        result = self._checker.check(self._settings(task[1], record["stages"][0]))
        if result.needs_repair:
            return super()._record(task, started, must_search=True)
        stages = record.pop("stages")  # they come last, so that a reader can skip them
        return record | {"ac": result.to_dict(brief=True), "stages": stages}

    def _search(self, solver: Solver, outage: Outage, started: float) -> Solution:
        from search.ac.repair import solve_and_repair

        return solve_and_repair(solver, self._checker, outage, started)

    def _settings(self, outage: Outage, stage: Record) -> Settings:
        """Rebuild the settings from a record's compact stage, which lists only what moves."""
        own, index = self._network.own_injections, self._network.node_index
        moves = {id: mpq(amount) for id, amount in stage.get("raised", {}).items()}
        for id, amount in stage["shed"].items():
            moves[id] = mpq(amount) if own[index[id]] < 0 else -mpq(amount)
        shares = {id: mpq(share) for id, share in stage.get("shares", {}).items()}
        return Settings.after(self._network, moves, outage, shares)

    @cached_property
    def _sieve(self) -> Sieve | None:
        return sieve_for(self._problem)

    @cached_property
    def _checker(self) -> "Checker":
        from search.ac.check import Checker

        return Checker(self._network)
