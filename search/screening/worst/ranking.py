"""Find the worst: order the work, solve what no plan covers, and note how far that has come.

The single outages are put in order, the most disruptive first. Each pair belongs to the earlier of
its two, whose plans are tried against all later ones. So the hard outage of a pair is the one that
is planned for, the limit rises early, and all that must be remembered is how many are done.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from heapq import heappush, heappushpop, nlargest
from math import comb, inf, isqrt

import numpy as np
from gmpy2 import mpq

from geom.errors import InputError, warn
from geom.numbers.rational import ZERO
from power.dc.sensitivities.floats import floats
from search.core.problem import Problem
from search.screening.running.workers import DIED, Workers
from search.screening.settling.records import Task, failure
from search.screening.storing.coverage import Notes
from search.screening.storing.journal import Journal
from search.screening.storing.outcome import OutageResult, result_of
from search.screening.storing.results import progress_of
from search.screening.storing.shapes import Record
from search.screening.worst.candidates import Candidates, Parts
from search.screening.worst.covering import Bound, Coverer, Pairs, Survey
from search.screening.worst.plans import factors_of

_SINGLES_IN_A_TASK = 32
_FIRST_BATCH, _LARGEST_BATCH = 4, 128  # single outages between two updates of the limit
_SINGLES_IN_A_BATCH = 1024  # at depth 1
_LEAST_SEEDS = 24
_SUSPECTS_PER_SEED = 6


def can_cover(problem: Problem) -> bool:
    """If not, a warning says why every outage is solved."""
    own = problem.network.own_injections
    if problem.directions is not None:
        cause = "covering does not take the proportional policy"
    elif any(own[v] < floor for v, floor in problem.network.floors.items()):
        cause = "a node needs a DC line to reach its floor"
    elif not factors_of(problem.network).is_proved:
        cause = "the intact grid's flows have no error bound in floats"
    else:
        return True
    warn(f"{cause}, so --worst solves the outages one by one")
    return False


class Ranking:
    """It takes up the work where the `journal` has left it. `keep` stores a solved outage."""

    def __init__(
        self,
        problem: Problem,
        candidates: Candidates,
        pool: Workers[Coverer],
        journal: Journal,
        keep: Callable[[Record], None],
        report: Callable[[int, int], None],
    ) -> None:
        self._problem, self._candidates, self._pool = problem, candidates, pool
        self._journal, self._keep, self._report = journal, keep, report
        self._count = len(candidates.singles)
        self._worst: list[mpq] = []  # a heap of the largest losses that are proved to be needed
        self._solved: list[Parts] = []
        stored = journal.screening()
        self._notes = progress_of(stored)
        if self._notes.order and sorted(self._notes.order) != list(range(self._count)):
            raise InputError(f"{stored.path}: its order of the outages is damaged")
        for result in stored.summaries():
            self._take(result)

    def run(self) -> None:
        self._show_progress()
        if not self._notes.is_finished and len(self._journal) < self._candidates.size:
            self._cover_singles() if self._candidates.depth == 1 else self._cover_pairs()
        if self._candidates.depth == 2:
            self._solve_parts()
        if not self._notes.is_finished:
            covered = self._candidates.size - len(self._journal)
            self._note(covered=covered, bound=self._limit, is_finished=True)

    @property
    def _limit(self) -> mpq | None:
        """It rests on proved bounds, so a search that was cut short cannot raise it too far."""
        if len(self._worst) < self._candidates.wanted:
            return None
        return self._worst[0] + (self._problem.options.gap or ZERO)

    def _cover_singles(self) -> None:
        for start in range(self._notes.done, self._count, _SINGLES_IN_A_BATCH):
            batch = range(start, min(start + _SINGLES_IN_A_BATCH, self._count))
            self._solve(self._bound_singles(batch))
            solved = sum(first < batch.stop for (first,) in self._solved)
            self._note(done=batch.stop, covered=batch.stop - solved, bound=self._limit)

    def _cover_pairs(self) -> None:
        if not self._notes.order:
            self._note(order=self._first_order())
        order, size = np.array(self._notes.order), _FIRST_BATCH
        place = np.argsort(order).tolist()
        while (start := self._notes.done) < self._count - 1:
            stop = min(start + size, self._count - 1)
            self._cover(order, range(start, stop), self._limit)
            settled = self._candidates.size - comb(self._count - stop, 2)
            solved = sum(min(place[a], place[b]) < stop for a, b in self._solved)
            self._note(done=stop, covered=settled - solved, bound=self._limit)
            size = min(2 * size, _LARGEST_BATCH)

    def _bound_singles(self, positions: Sequence[int]) -> list[Bound]:
        bounds: list[Bound] = []
        for part, found in self._pool.run(Coverer.bound_singles, _in_tasks(positions)):
            bounds += found or (Bound((k,), None) for k in part)
        return bounds

    def _first_order(self) -> list[int]:
        """Survey the single outages, and get a first limit from the pairs among the worst."""
        surveys = dict.fromkeys(range(self._count), Survey())
        for part, found in self._pool.run(Coverer.survey, _in_tasks(range(self._count))):
            surveys.update(zip(part, found or (), strict=False))
        count = max(_LEAST_SEEDS, 2 + isqrt(2 * self._candidates.wanted))
        suspects = {
            *nlargest(_SUSPECTS_PER_SEED * count, surveys, key=lambda k: surveys[k].strain),
            *nlargest(_SUSPECTS_PER_SEED * count, surveys, key=lambda k: surveys[k].imbalance),
        }
        losses = {k: loss for (k,), loss in self._bound_singles(sorted(suspects))}
        seeds = sorted(losses, key=lambda k: (_worst_first(losses[k]), k))[:count]
        self._cover(seeds, range(len(seeds) - 1), None)
        return self._ordered(surveys, losses)

    def _ordered(self, surveys: dict[int, Survey], losses: dict[int, mpq | None]) -> list[int]:
        """An outage is disruptive if it takes much of the links' room, or much of the limit."""

        def disruption(k: int) -> float:
            if (loss := losses.get(k, ZERO)) is None:
                return inf
            return surveys[k].strain + float(floats([loss / (self._limit or loss or 1)])[0])

        # Only one link can be a partner, so outages of more than that must come first.
        links, singles = self._problem.network.link_index, self._candidates.singles
        is_link = [len(own.outage) == 1 and own.outage[0] in links for own in singles]
        return sorted(surveys, key=lambda k: (is_link[k], -disruption(k)))

    def _cover(self, order: Sequence[int] | np.ndarray, places: range, limit: mpq | None) -> None:
        """Each outage at these places, with all that follow it."""
        left: list[Bound] = []
        tasks = (Pairs(int(order[k]), np.asarray(order[k + 1 :]), limit) for k in places)
        for (first, partners, _), found in self._pool.run(Coverer.cover, tasks):
            if found is None:  # its worker keeps dying, so each pair must answer for itself
                found = [Bound(tuple(sorted((first, k))), None) for k in partners.tolist()]
            left += found
        self._solve(left)

    def _solve(self, bounds: Iterable[Bound]) -> None:
        """The likely worst go first, since they raise the limit above the bounds of the others."""

        def needed() -> Iterator[Task]:
            for parts, loss in sorted(bounds, key=lambda own: (_worst_first(own.loss), own.parts)):
                if loss is not None and (limit := self._limit) is not None and loss <= limit:
                    return
                if (index := self._candidates.index_of(parts)) not in self._journal:
                    yield index, self._candidates[index].outage

        for task, found in self._pool.run(Coverer.assess, needed()):
            self._keep(record := found or failure(task, DIED))
            self._take(result_of(record, self._problem.network.demand))
            self._show_progress()

    def _take(self, result: OutageResult) -> None:
        self._solved.append(self._candidates.parts_of(result.index))
        least = self._problem.least_value if result.status == "infeasible" else result.value_bound
        if least is not None:
            is_full = len(self._worst) == self._candidates.wanted
            (heappushpop if is_full else heappush)(self._worst, self._problem.full_value - least)

    def _solve_parts(self) -> None:
        """The single outages in the solved pairs, to tell what each pair loses beyond them."""
        labels, singles = self._candidates.labels, self._candidates.singles
        parts = sorted({k for own in self._solved for k in own})
        missing = ((k, singles[k].outage) for k in parts if labels[k] not in self._notes.singles)
        found: dict[str, mpq | None] = {}
        for (k, _), record in self._pool.run(Coverer.assess, missing):
            result = record and result_of(record, self._problem.network.demand)
            is_known = result and result.status in ("optimal", "within_gap")
            value = result.value if result and is_known else None
            found[labels[k]] = None if value is None else self._problem.full_value - value
            if len(found) == _LARGEST_BATCH:
                self._note(singles=found)
                found = {}
        if found:
            self._note(singles=found)

    def _note(self, **news: object) -> None:
        note = Notes.line(news)
        self._journal.note(note)
        self._notes = self._notes.updated(note)
        self._show_progress()

    def _show_progress(self) -> None:
        self._report(self._notes.covered + len(self._journal), self._candidates.size)


def _in_tasks(positions: Sequence[int]) -> Iterator[Sequence[int]]:
    step = _SINGLES_IN_A_TASK
    return (positions[start : start + step] for start in range(0, len(positions), step))


def _worst_first(loss: mpq | None) -> tuple[bool, mpq]:
    return loss is not None, -(loss or ZERO)
