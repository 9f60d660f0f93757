"""The whole search: 0, 1, … K openings in turn. A plan and a bound are ready at every moment."""

from functools import cached_property
from math import comb, inf
from typing import Any

import numpy as np
from gmpy2 import mpq

from geom.errors import warn
from geom.support.deadline import seconds_left
from geom.support.threads import one_thread
from search.core.problem import Problem
from search.core.tracker import Tracker
from search.remedies.candidates import Candidates
from search.remedies.incumbent import Incumbent
from search.remedies.model import Model
from search.remedies.openings import Openings
from search.remedies.proof import records_of
from search.remedies.screens import Screen
from search.remedies.trees import Branch, Tree

_MANY_SETS = 10**9


class RemedySearch:
    def __init__(self, problem: Problem, tracker: Tracker) -> None:
        self._problem, self._tracker, self._model = problem, tracker, Model(problem)
        self._incumbent = Incumbent(self._model, tracker)
        self._finished: list[Openings] = []
        self._current: Openings | None = None
        self._least_finished: mpq | None = None  # the loss that those prove
        self._is_complete = False
        tracker.open_bound = lambda: self.bound

    def run(self) -> None:
        try:
            with one_thread(), np.errstate(all="ignore"):
                self._run()
        finally:
            self._tracker.ceiling = min(self._tracker.ceiling, self.bound)
        if self._incumbent.best is None and (error := self._finished[0].root.singular):
            raise error

    @property
    def bound(self) -> mpq:
        """On the value. It is what `trees` prove."""
        losses = [] if self._least_finished is None else [self._least_finished]
        if not self._is_complete:
            count, units = len(self._finished), self._model.units
            if count or self._current is None:
                losses.append(units.least_loss(count))
            else:
                losses.append(self._least_loss(self._current.root))
                losses += [units.least_loss(1)] * (self._problem.options.switch > 0)
        bound = self._problem.full_value - min(losses)
        return bound if (best := self._incumbent.best) is None else max(bound, best.value)

    def trees(self) -> list[list[dict[str, Any]]]:
        """For each number of openings, its trees as a certificate has them."""
        proof = [records_of(self._model, own.trees.values()) for own in self._finished]
        if not proof and self._current is not None:
            return [records_of(self._model, [self._current.root])]
        return proof

    def _run(self) -> None:
        model, incumbent, watched = self._model, self._incumbent, list[int]()
        for count in range(self._problem.options.switch + 1):
            least = model.units.least_loss(count)
            if count and least >= incumbent.threshold:
                self._note_proved(least)  # and so is every larger number
                break
            if count and (self._tracker.settled or not self._candidates.can_open(count)):
                break
            self._current = openings = Openings(model, incumbent, count, watched)
            openings.root.grow()
            openings.root.settle_ties()
            if count:
                self._warn_if_many(count)
                openings.run(self._candidates, self._screen)
            watched = openings.root.watched
            self._note_proved(max(least, incumbent.claim))
            self._finished.append(openings)
            self._tracker.by_openings.append(incumbent.best)
        self._is_complete = True

    def _note_proved(self, loss: mpq) -> None:
        known = self._least_finished
        self._least_finished = loss if known is None else min(known, loss)

    def _least_loss(self, tree: Tree) -> mpq:
        """Of the plans with no opening, by their tree as it stands."""
        model, claim = self._model, self._incumbent.claim
        cost, losses = self._problem.options.switch_cost, []
        waiting: list[tuple[Branch, mpq]] = [(tree.root, mpq())]
        while waiting:
            branch, least = waiting.pop()
            least = max(least, model.units.least_loss(0, branch.decisions.shut))
            if branch.bound is not None and branch.bound.multipliers.weight:
                proved = mpq(max(branch.bound.height * (1 - 1e-6), 0)) * model.loss_unit
                least = max(least, proved + cost * len(branch.decisions.shut))
            elif branch.bound is not None and branch.bound.closes(inf):
                least = claim
            waiting += ((child, least) for child in branch.children)
            losses += [] if branch.children else [claim if branch.exact else least]
        return min(claim, *losses)

    def _warn_if_many(self, count: int) -> None:
        sets = comb(len(self._candidates.links), count)
        if count > 2 and sets > _MANY_SETS and seconds_left() == inf:
            warn(
                f"there are {sets:,} ways to open {count} links, which may take long to rule out; "
                "a time limit or Ctrl-C gives the best plan so far"
            )

    @cached_property
    def _candidates(self) -> Candidates:
        return Candidates(self._model.ptdf.forest, self._problem.switchable)

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self._model, self._candidates, self._problem.options.switch)
