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
from search.remedies.trees import Tree

_MANY_SETS = 10**9
_GROWTH_BETWEEN_REPORTS = 1.25


class RemedySearch:
    def __init__(self, problem: Problem, tracker: Tracker) -> None:
        self._problem, self._tracker, self._model = problem, tracker, Model(problem)
        self._incumbent = Incumbent(self._model, tracker)
        self._unswitched = Tree(self._model, self._incumbent, (), 0, [])
        self._finished: list[list[Tree]] = []  # by the number of openings
        self._least_finished: mpq | None = None  # the loss that those prove
        self._is_complete = False
        self._reported = 0, problem.full_value  # a count of nodes, and the bound at that count
        tracker.open_bound = self._reported_bound

    def run(self) -> None:
        try:
            with one_thread(), np.errstate(all="ignore"):
                self._run()
        finally:
            self._tracker.ceiling = min(self._tracker.ceiling, self.bound)
        if self._incumbent.best is None and (error := self._unswitched.singular):
            raise error

    @property
    def bound(self) -> mpq:
        """On the value. It is what `trees` prove."""
        losses = [] if self._least_finished is None else [self._least_finished]
        if not self._is_complete:
            count, units = len(self._finished), self._model.units
            if count:
                losses.append(units.least_loss(count))
            else:
                losses.append(self._unswitched.least_loss())
                losses += [units.least_loss(1)] * (self._problem.options.switch > 0)
        bound = self._problem.full_value - min(losses)
        return bound if (best := self._incumbent.best) is None else max(bound, best.value)

    def trees(self) -> list[list[dict[str, Any]]]:
        """For each number of openings, its trees as a certificate has them."""
        return [records_of(self._model, own) for own in self._finished or [[self._unswitched]]]

    def _run(self) -> None:
        model, incumbent, root = self._model, self._incumbent, self._unswitched
        for count in range(self._problem.options.switch + 1):
            least = model.units.least_loss(count)
            if count and least >= incumbent.threshold:
                self._note_proved(least)  # and so is every larger number
                break
            if count and (self._tracker.settled or not self._candidates.can_open(count)):
                break
            root = Tree(model, incumbent, (), count, root.watched) if count else root
            root.grow()
            root.settle_ties()
            trees = self._with_openings(root) if count else [root]
            self._note_proved(max(least, incumbent.claim))
            self._finished.append(trees)
            self._tracker.by_openings.append(incumbent.best)
        self._is_complete = True

    def _with_openings(self, root: Tree) -> list[Tree]:
        self._warn_if_many(root.openings)
        openings = Openings(self._model, self._incumbent, self._candidates, self._screen, root)
        openings.run()
        return list(openings.trees.values())

    def _note_proved(self, loss: mpq) -> None:
        known = self._least_finished
        self._least_finished = loss if known is None else min(known, loss)

    def _reported_bound(self) -> mpq:
        """For reports of progress. To go through a large tree for each would stall the search."""
        if self._finished or self._tracker.nodes > _GROWTH_BETWEEN_REPORTS * self._reported[0]:
            self._reported = self._tracker.nodes, self.bound
        return self._reported[1]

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
