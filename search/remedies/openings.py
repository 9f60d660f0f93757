"""The search for the best plan with a given number of openings.

The tree with no opening screens every set. What it leaves is *covered* by a few links that many of
the sets share, and the tree for each such link screens its partners. Only the sets that are still
in doubt then get a tree of their own. A good plan narrows every range, so the most promising sets
go first.
"""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from geom.support.deadline import checkpoint
from power.dc.sensitivities.floats import Indices, Mask
from search.remedies.candidates import Candidates
from search.remedies.incumbent import Incumbent
from search.remedies.model import Model
from search.remedies.screens import Screen
from search.remedies.trees import Tree

_PATIENCE = 8  # promising sets in a row that gain nothing, before the others are screened again
_WORTH_A_TREE = 3  # sets that share a link
_MOST_SETS = 2**19  # in doubt at a time
_SETS_AT_ONCE = 2**15


class Openings:
    """`trees` has all that were grown, by the links that they open."""

    def __init__(self, model: Model, incumbent: Incumbent, count: int, watched: list[int]) -> None:
        self._model, self._incumbent, self.count = model, incumbent, count
        self.root = Tree(model, incumbent, (), count, watched)
        self.trees: dict[tuple[int, ...], Tree] = {(): self.root}

    def run(self, candidates: Candidates, screen: Screen) -> None:
        """The root must have been grown."""
        self._candidates, self._screen = candidates, screen
        if screen.clears_all(self.root):
            return
        self._extend_incumbent()
        for sets in self._in_doubt():
            sets = self._dive(self.root, sets)
            self._solve_each(self._cover((), sets))
            self._follow_budget()
        for tree in list(self.trees.values()):
            tree.settle_ties()

    @property
    def _is_over(self) -> bool:
        return self.root.is_too_dear(self.root.root)

    def _extend_incumbent(self) -> None:
        """Add one link to the best plan's, which is often the best that can be done."""
        best, links = self._incumbent.best, self._candidates.links
        if best is not None and 0 < len(best.opened) == self.count - 1:
            own = np.searchsorted(links, best.opened)
            others = np.setdiff1d(np.arange(len(links)), own)
            sets = np.sort(np.vstack([np.outer(own, np.ones_like(others)), others]), axis=0)
            tree = self._tree(own.tolist())
            self._dive(tree, self._unsplit(self._screened(tree, sets)))

    def _in_doubt(self) -> Iterator[Indices]:
        """In large batches, the sets that the root leaves."""
        if self._is_over:
            return
        self._follow_budget()
        rough = takewhile(lambda _: not self._is_over, self._screen.roughly_in_doubt(self.root))
        if self.count == 1:  # each batch of these is chosen once the one before has been solved
            yield from (self._screened(self.root, sets) for sets in rough)
            return
        kept = (self._screened(self.root, sets) for sets in _joined(rough, _SETS_AT_ONCE))
        yield from _joined(map(self._unsplit, kept), _MOST_SETS)

    def _dive(self, tree: Tree, sets: Indices) -> Indices:
        """Solve promising sets for as long as that pays. Returns those that are still in doubt."""
        sets, failures = sets[:, self._screen.most_promising(tree, sets)], 0
        while sets.size and failures < _PATIENCE and not self._is_over:
            has_gained = self._solve(sets[:, 0])
            sets, failures = sets[:, 1:], 0 if has_gained else failures + 1
            if has_gained:
                sets = self._screened(tree, sets)
        return sets

    def _cover(self, shared: tuple[int, ...], sets: Indices) -> Indices:
        """Screen sets that all share some links, by the trees of one link more."""
        if len(shared) + 1 >= self.count or not self._model.has_floats:
            return sets
        is_left = np.ones(sets.shape[1], np.bool_)
        counts = np.bincount(sets.ravel(), minlength=len(self._candidates.links))
        counts[list(shared)] = 0
        while counts.max() >= _WORTH_A_TREE and not self._is_over:
            place = int(counts.argmax())
            own = np.flatnonzero((sets == place).any(axis=0) & is_left)
            tree = self._tree([*shared, place])
            kept = self._cover((*shared, place), self._narrowly_screened(tree, sets[:, own]))
            is_left[own], counts[place] = _among(sets[:, own], kept), 0
            counts -= np.bincount(sets[:, own[~is_left[own]]].ravel(), minlength=len(counts))
        return sets[:, is_left]

    def _solve_each(self, sets: Indices) -> None:
        sets = self._narrowly_screened(self.root, sets)
        sets, solved = sets[:, self._screen.most_promising(self.root, sets)], 0
        while solved < sets.shape[1] and not self._is_over:
            solved += 1
            if self._solve(sets[:, solved - 1]):
                sets, solved = self._screened_by_all(sets[:, solved:]), 0

    def _screened_by_all(self, sets: Indices) -> Indices:
        links = self._candidates.links
        for tree in [tree for tree in self.trees.values() if not tree.is_final]:
            is_own = np.isin(links[sets], tree.opened).sum(axis=0) == len(tree.opened)
            if is_own.any():
                sets = np.hstack([sets[:, ~is_own], self._narrowly_screened(tree, sets[:, is_own])])
        return sets[:, self._screen.most_promising(self.root, sets)]

    def _narrowly_screened(self, tree: Tree, sets: Indices) -> Indices:
        """With a knapsack for each link that is still in the way."""
        sets = self._screened(tree, sets)
        if sets.size and tree.root.bound and self._screen.ranges.refine(sets.ravel()):
            return self._screened(tree, sets)
        return sets

    def _screened(self, tree: Tree, sets: Indices) -> Indices:
        if self._is_over or not sets.size:
            return sets[:, :0]
        self._follow_budget()
        parts = np.array_split(sets, 1 + sets.shape[1] // _SETS_AT_ONCE, axis=1)
        kept = []
        for part in parts:
            checkpoint()
            kept.append(part[:, self._screen.in_doubt(tree, part)])
        return np.hstack(kept)

    def _unsplit(self, sets: Indices) -> Indices:
        return sets[:, self._candidates.keep_islands(sets)]

    def _follow_budget(self) -> None:
        if self._model.has_floats:
            self._screen.ranges.limit_to(self._incumbent.budget(self.count))

    def _solve(self, places: Indices) -> bool:
        """Returns whether it has a better plan."""
        before = self._incumbent.best
        self._tree(places.tolist())
        return self._incumbent.best is not before

    def _tree(self, places: list[int]) -> Tree:
        opened = tuple(self._candidates.links[sorted(places)].tolist())
        if opened not in self.trees:
            tree = Tree(self._model, self._incumbent, opened, self.count, self.root.watched)
            tree.grow()
            self.trees[opened] = tree
        return self.trees[opened]


def _joined(batches: Iterator[Indices], least: int) -> Iterator[Indices]:
    waiting, count = [], 0
    for sets in batches:
        waiting.append(sets)
        if (count := count + sets.shape[1]) >= least:
            yield np.hstack(waiting)
            waiting, count = [], 0
    if count:
        yield np.hstack(waiting)


def _among(sets: Indices, kept: Indices) -> Mask:
    """Which of the sets are kept."""
    known = set(map(tuple, kept.T.tolist()))
    return np.array([own in known for own in map(tuple, sets.T.tolist())], np.bool_)
