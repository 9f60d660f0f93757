"""Apply a tree's bounds to sets of openings that include its own. See `bounds` for the idea."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from power.dc.sensitivities.floats import HUGE, UPWARD, Floats, Indices, Mask
from search.remedies.bounds import Bound
from search.remedies.candidates import Candidates
from search.remedies.couplings import Couplings
from search.remedies.detours import Detours
from search.remedies.model import Model
from search.remedies.ranges import Ranges
from search.remedies.trees import Branch, Tree

_WORTH_A_KNAPSACK = 0.05  # of a bound's slack, if a link's rough range takes up as much
_FIRST_SINGLES = 200
_ROOM_FOR_ERRORS = 4  # so that a checker seldom needs more than floats


class _Trials(NamedTuple):
    """Sets along the last axis, each with what bounds a_J · z for any a."""

    sets: Indices
    inverse: Floats
    defect: Floats
    middle: Floats
    radius: Floats
    largest_pair: Floats

    def take(self, chosen: Indices) -> _Trials:
        if len(chosen) == self.sets.shape[1]:
            return self
        return _Trials._make(part.take(chosen, -1) for part in self)

    def gains(self, slopes: Floats, error: float) -> tuple[Floats, Floats]:
        """The most that a_J · z can be, and what it is in the middle of the ranges.

        With t = a R, it is t · F_J + a (I − R A) z.
        """
        own = slopes[self.sets]
        through = np.einsum("js,jks->ks", own, self.inverse)
        likely = np.einsum("ks,ks->s", through, self.middle)
        errors = (np.abs(own).sum(axis=0) * self.defect + len(own) * error) * self.largest_pair
        radius = np.einsum("ks,ks->s", np.abs(through), self.radius) + _ROOM_FOR_ERRORS * errors
        return likely + radius * UPWARD, likely


class Screen:
    def __init__(self, model: Model, candidates: Candidates, most_openings: int) -> None:
        self._model, self._candidates, self._most_openings = model, candidates, most_openings

    @cached_property
    def couplings(self) -> Couplings:
        return Couplings(self._model.ptdf, self._candidates.links, self._most_openings > 1)

    @cached_property
    def ranges(self) -> Ranges:
        return Ranges(self._model, self.couplings)

    def clears_all(self, tree: Tree) -> bool:
        """Whether no opening can matter, as the bounds rest on balances and bridges alone."""

        def is_clear(leaf: Branch) -> bool:
            if leaf.exact is not None:
                return bool(self._candidates.is_bridge[list(leaf.exact.links)].all())
            if leaf.bound is None or not leaf.bound.closes(tree.cutoff(leaf)):
                return False
            return bool(self._candidates.is_bridge[leaf.bound.links].all())

        return not tree.singular and all(map(is_clear, _leaves(tree)))

    def in_doubt(self, tree: Tree, sets: Indices) -> Mask:
        """The sets that the tree does not rule out. Each must include the tree's own openings."""
        doubtful = np.zeros(sets.shape[1], np.bool_)
        if tree.singular or not len(doubtful):
            return ~doubtful
        trials = self._trials(sets) if tree.root.bound else None
        waiting = [(tree.root, np.arange(len(doubtful)))]
        while waiting:
            branch, chosen = waiting.pop()
            if tree.is_too_dear(branch) or not len(chosen := chosen[~doubtful[chosen]]):
                continue
            if trials and branch.bound and (slack := branch.bound.slack(tree.cutoff(branch))) > 0:
                gains, _ = trials.take(chosen).gains(*self._slopes(branch.bound))
                chosen = chosen[~(gains < slack)]
            if branch.exact and len(chosen):
                links = self._candidates.links[sets[:, chosen]]
                chosen = chosen[~branch.exact.neutral[links].all(axis=0)]
            if branch.children:
                waiting += ((child, chosen) for child in branch.children)
            else:
                doubtful[chosen] = True
        return doubtful

    def by_promise(self, tree: Tree, sets: Indices) -> Indices:
        """The sets, in the order of what the tree's root expects them to gain."""
        if tree.root.bound is None or not sets.size:
            return sets
        _, likely = self._trials(sets).gains(*self._slopes(tree.root.bound))
        return sets[:, np.argsort(-likely, kind="stable")]

    def roughly_in_doubt(self, tree: Tree) -> Iterator[Indices]:
        """In batches, at least every set that the tree with no opening does not rule out."""
        candidates, size = self._candidates, tree.openings
        if tree.root.bound is None:
            return candidates.every_set(size)
        if size == 1:
            return self._singles_in_doubt(tree)
        self.ranges.include(np.arange(len(candidates.links)))
        shares, bypass = self._shares_of_slack(tree), np.abs(1 - self.couplings.diagonal)
        self.ranges.refine(np.flatnonzero(shares * self.ranges.radius > _WORTH_A_KNAPSACK * bypass))
        return candidates.roughly_screened(size, self.couplings, shares, self.ranges.largest)

    def _singles_in_doubt(self, tree: Tree) -> Iterator[Indices]:
        """The most doubtful first. A plan among those may clear many of the others."""
        model, links = self._model, self._candidates.links
        waiting = np.arange(len(links))
        if len(links) <= _FIRST_SINGLES:
            yield waiting[None]
            return
        detours = Detours(model.ptdf, model.grid.base, links)
        for most in (_FIRST_SINGLES, len(links)):
            pairs = detours.largest_pairs(self.ranges.moved)
            shares = self._shares_of_slack(tree)
            waiting = waiting[~(shares * pairs < 1)[waiting]]
            likely = (shares * np.abs(model.grid.base.flows[links]))[waiting]
            waiting = waiting[np.argsort(-likely, kind="stable")]
            yield waiting[None, :most]
            waiting = waiting[most:]

    def _shares_of_slack(self, tree: Tree) -> Floats:
        """For a unit of each link's pair, the largest share of any leaf's slack that it takes."""
        shares = np.zeros(len(self._candidates.links))
        for leaf in _leaves(tree):
            own = np.full(len(shares), HUGE)
            if leaf.bound and (slack := leaf.bound.slack(tree.cutoff(leaf))) > 0:
                slopes, error = self._slopes(leaf.bound)
                own = np.minimum((np.abs(slopes) + _ROOM_FOR_ERRORS * error) / slack, HUGE)
            elif leaf.exact:
                own[leaf.exact.neutral[self._candidates.links]] = 0
            shares = np.maximum(shares, own)
        return shares

    def _slopes(self, bound: Bound) -> tuple[Floats, float]:
        return bound.slopes(self._model)[self._candidates.links], bound.error

    def _trials(self, sets: Indices) -> _Trials:
        self.ranges.include(sets.ravel())
        inverse, defect = self.couplings.inverses(sets)
        middle, radius = self.ranges.middle[sets], self.ranges.radius[sets]
        pairs = np.einsum("jks,ks->js", np.abs(inverse), np.abs(middle) + radius).max(axis=0)
        return _Trials(sets, inverse, defect, middle, radius, pairs * (1 + 2 * defect) * UPWARD)


def _leaves(tree: Tree) -> Iterator[Branch]:
    """Those that the switchings alone do not rule out."""
    branches = tree.root.in_preorder()
    return (own for own in branches if not own.children and not tree.is_too_dear(own))
