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

_PATIENCE = 8  # promising sets in a row that gain nothing, before the others are covered
_WORTH_A_TREE = 3  # sets that share a link
_MOST_SETS = 2**19  # in doubt at a time
_SETS_AT_ONCE = 2**15


class Openings:
    """`root` is the grown tree with no opening. `trees` has all, by the links that they open."""

    def __init__(
        self, model: Model, incumbent: Incumbent, candidates: Candidates, screen: Screen, root: Tree
    ) -> None:
        self._model, self._incumbent, self._root = model, incumbent, root
        self._candidates, self._screen, self._count = candidates, screen, root.openings
        self.trees: dict[tuple[int, ...], Tree] = {(): root}

    def run(self) -> None:
        if self._screen.clears_all(self._root):
            return
        self._extend_incumbent()
        for sets in self._left_by_root():
            sets = self._dive(self._root, sets)
            self._solve_each(sets[:, self._cover((), sets)])
            self._follow_budget()
        for tree in self.trees.values():
            tree.settle_ties()

    @property
    def _is_over(self) -> bool:
        """Whether so many openings cost more than a better plan could lose."""
        return self._root.is_too_dear(self._root.root)

    def _extend_incumbent(self) -> None:
        """Add one link to the best plan's, which is often the best that can be done."""
        best, links = self._incumbent.best, self._candidates.links
        if best is not None and 0 < len(best.opened) == self._count - 1:
            own = np.searchsorted(links, best.opened)
            others = np.setdiff1d(np.arange(len(links)), own)
            sets = np.sort(np.vstack([np.outer(own, np.ones_like(others)), others]), axis=0)
            tree = self._tree(own.tolist())
            self._dive(tree, self._screened(tree, self._candidates.without_series(sets)))

    def _left_by_root(self) -> Iterator[Indices]:
        """In batches. For single links, each is chosen once the one before has been solved."""
        if self._is_over:
            return iter(())
        self._follow_budget()
        rough = takewhile(lambda _: not self._is_over, self._screen.roughly_in_doubt(self._root))
        if self._count == 1:
            return (self._screened(self._root, sets) for sets in rough)
        whole = map(self._candidates.without_series, _joined(rough, _SETS_AT_ONCE))
        return _joined((self._screened(self._root, sets) for sets in whole), _MOST_SETS)

    def _dive(self, tree: Tree, sets: Indices) -> Indices:
        """Solve promising sets for as long as that pays. Returns those that are still in doubt."""
        sets, failures = self._screen.by_promise(tree, sets), 0
        while sets.size and failures < _PATIENCE and not self._is_over:
            has_gained = self._solve(sets[:, 0])
            sets, failures = sets[:, 1:], 0 if has_gained else failures + 1
            if has_gained:
                sets = self._screened(tree, sets)
        return sets

    def _cover(self, shared: tuple[int, ...], sets: Indices) -> Mask:
        """Screen sets that all share some links, by trees with more. Says which are left."""
        is_left = np.ones(sets.shape[1], np.bool_)
        if len(shared) + 1 >= self._count or not self._model.has_floats:
            return is_left
        counts = np.bincount(sets.ravel(), minlength=len(self._candidates.links))
        counts[list(shared)] = 0
        while counts.max() >= _WORTH_A_TREE and not self._is_over:
            place = int(counts.argmax())
            own, more = np.flatnonzero((sets == place).any(axis=0) & is_left), (*shared, place)
            is_left[own], counts[place] = False, 0
            if not self._candidates.has_cut(more):
                kept = own[self._in_doubt(self._tree(list(more)), sets[:, own], narrowly=True)]
                is_left[kept] = self._cover(more, sets[:, kept])
            counts -= np.bincount(sets[:, own[~is_left[own]]].ravel(), minlength=len(counts))
        return is_left

    def _solve_each(self, sets: Indices) -> None:
        sets = sets[:, self._in_doubt(self._root, sets, narrowly=True)]
        sets = self._screen.by_promise(self._root, sets)
        while sets.size and not self._is_over:
            has_gained, sets = self._solve(sets[:, 0]), sets[:, 1:]
            if has_gained:
                sets = self._screened_by_all(sets)

    def _screened_by_all(self, sets: Indices) -> Indices:
        links, is_left = self._candidates.links[sets], np.ones(sets.shape[1], np.bool_)
        for tree in (tree for tree in self.trees.values() if not tree.is_final):
            own = is_left & (np.isin(links, tree.opened).sum(axis=0) == len(tree.opened))
            is_left[own] = self._in_doubt(tree, sets[:, own], narrowly=True)
        return sets[:, is_left]

    def _screened(self, tree: Tree, sets: Indices) -> Indices:
        return sets[:, self._in_doubt(tree, sets)]

    def _in_doubt(self, tree: Tree, sets: Indices, narrowly: bool = False) -> Mask:
        """If `narrowly`, each link that is still in the way gets a knapsack and another try."""
        doubtful = np.zeros(sets.shape[1], np.bool_)
        if self._is_over or not sets.size:
            return doubtful
        self._follow_budget()
        for start in range(0, len(doubtful), _SETS_AT_ONCE):
            checkpoint()
            part = slice(start, start + _SETS_AT_ONCE)
            doubtful[part] = self._screen.in_doubt(tree, sets[:, part])
        if narrowly and tree.root.bound and self._screen.ranges.refine(sets[:, doubtful].ravel()):
            doubtful[doubtful] = self._in_doubt(tree, sets[:, doubtful])
        return doubtful

    def _follow_budget(self) -> None:
        if self._model.has_floats:
            self._screen.ranges.limit_to(self._incumbent.budget(self._count))

    def _solve(self, places: Indices) -> bool:
        """Returns whether these openings have a better plan."""
        before = self._incumbent.best
        if not self._candidates.has_cut(places.tolist()):
            self._tree(places.tolist())
        return self._incumbent.best is not before

    def _tree(self, places: list[int]) -> Tree:
        opened = tuple(self._candidates.links[sorted(places)].tolist())
        if opened not in self.trees:
            tree = Tree(self._model, self._incumbent, opened, self._count, self._root.watched)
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
