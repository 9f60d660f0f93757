"""The work for an outage of a screening with --ac, which checks the harmless ones too."""

from functools import cached_property

from gmpy2 import mpq

from power.settings import Settings
from search.ac.check import Checker
from search.ac.repair import solve_and_repair
from search.screening.assess import Assessor
from search.screening.lists.entries import Outage
from search.screening.records import Task
from search.screening.shapes import Record
from search.screening.sieve import sift
from search.solution import Solution
from search.solver import Solver


class AcAssessor(Assessor):
    def _record(self, task: Task, started: float, must_search: bool = False) -> Record:
        record = self._sieve(task) or super()._record(task, started)
        if not record.get("harmless"):
            return record
        result = self._checker.check(self._settings(task[1], record["stages"][0]))
        if result.status == "overloads":
            return super()._record(task, started, must_search=True)
        stages = record.pop("stages")  # they come last, so that a reader can skip them
        return record | {"ac": result.to_dict(brief=True), "stages": stages}

    def _solve(self, outage: Outage, started: float) -> Solution:
        return solve_and_repair(self._solver, self._checker, outage, started)

    def _settings(self, outage: Outage, stage: Record) -> Settings:
        """From a compact stage, which lists only what moves."""
        own, index = self._network.own_injections, self._network.node_index
        moves = {id: mpq(amount) for id, amount in stage.get("raised", {}).items()}
        for id, amount in stage["shed"].items():
            moves[id] = mpq(amount) if own[index[id]] < 0 else -mpq(amount)
        shares = {id: mpq(share) for id, share in stage.get("shares", {}).items()}
        return Settings.after(self._network, moves, outage, shares)

    @cached_property
    def _checker(self) -> Checker:
        return Checker(self._network)
