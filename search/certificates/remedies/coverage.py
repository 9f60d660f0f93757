"""Go through every number of openings and every set, and find what rules each out."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from gmpy2 import mpq

from geom.errors import InputError
from search.certificates.arithmetic import (
    EXACT,
    FLOATS,
    LONG,
    Arithmetic,
    Imprecise,
    Mask,
    Numbers,
    Places,
)
from search.certificates.fields import require
from search.certificates.outcomes import Islands
from search.certificates.remedies.floors import Floors
from search.certificates.remedies.intact import Intact
from search.certificates.remedies.leaves import Leaf, is_singular
from search.certificates.remedies.screens import Screen
from search.certificates.remedies.sets import Cycles
from search.certificates.remedies.trees import Branch, Tree
from search.certificates.terms import Terms
from search.errors import VerificationError

_SETS_AT_ONCE = 2**15
_MOST_SETS = 2**19  # that wait for the trees with openings of their own
_FEW_SETS = 16  # at a time, beyond floats
_WORTH_A_KNAPSACK = 0.03  # of a bound's slack, if a link's rough range takes up as much
_HUGE = 2.0**100


def check_openings(terms: Terms, value: mpq, proof: list[Any]) -> int:
    """No plan is worth more than this value. Returns the number of leaves."""
    floors, cycles, leaves = Floors(terms, terms.full - value), Cycles(terms), 0
    keeps_m = len(proof) > 2
    intact = cache(lambda arithmetic: Intact(terms, arithmetic, cycles.links, keeps_m))
    nobody, every_link = np.zeros(len(floors.number), np.bool_), list(range(len(cycles.links)))
    for count in range(terms.switch + 1):
        if floors.case(count, nobody, ()) is None or cycles.rank(every_link, count + 1) < count:
            break  # nor can there be a better plan with more
        records = proof[count] if count < len(proof) else []
        try:
            require(isinstance(records, list), "the trees are not a list")
            leaves += _Openings(terms, floors, cycles, intact, count).check(records)
        except (VerificationError, InputError) as error:
            raise type(error)(f"with {count} opened: {error}") from None
    return leaves


class _Openings:
    """The plans that open just `count` links."""

    def __init__(
        self,
        terms: Terms,
        floors: Floors,
        cycles: Cycles,
        intact: Callable[[Arithmetic], Intact],
        count: int,
    ) -> None:
        self._terms, self._floors, self._cycles, self._count = terms, floors, cycles, count
        self._budget = budget = floors.loss - terms.switch_cost * count
        self._screen = cache(lambda arithmetic: Screen(intact(arithmetic), floors, budget))
        self._place = {link: place for place, link in enumerate(cycles.links.tolist())}
        self._neutral: dict[Branch, Mask | None] = {}
        self._root: Tree | None = None
        self._by_first: defaultdict[int, list[Tree]] = defaultdict(list)  # trees that screen
        self._solved: set[tuple[int, ...]] = set()

    def check(self, records: list[Any]) -> int:
        terms, leaves = self._terms, 0
        if Islands(terms, np.ones(len(terms.limited), np.bool_), self._budget).spare < 0:
            return 0
        for record in records:
            tree = Tree(terms, self._floors, self._count, record)
            require(self._place.keys() >= set(tree.opened), "a tree opens a bridge or a fixed link")
            leaves += sum(1 for _ in tree.leaves())
            if len(tree.opened) == self._count:
                require(self._is_closed(tree), self._room_with(self._places(tree)))
                self._solved.add(tuple(self._places(tree)))
            elif tree.opened and not tree.is_singular:
                self._by_first[self._places(tree)[0]].append(tree)
            elif not tree.is_singular:
                self._root = tree
        if not self._count:
            require(() in self._solved, self._room_with([]))
        elif not self._no_link_matters():
            for sets in self._left_by_root():
                self._rule_out(sets)
        return leaves

    def _places(self, tree: Tree) -> list[int]:
        return sorted(self._place[link] for link in tree.opened)

    def _room_with(self, places: list[int]) -> str:
        ids = [self._terms.network.links[self._cycles.links[place]].id for place in places]
        return f"nothing rules out a better plan that opens {' and '.join(ids) or 'no link'}"

    def _is_closed(self, tree: Tree) -> bool:
        """Whether no plan with just its openings is better."""
        if tree.is_singular:
            return is_singular(self._terms, tree)
        own = None
        with suppress(Imprecise):
            own = self._screen(FLOATS).sets(np.array(self._places(tree), np.intp)[:, None])
        for leaf in tree.leaves():
            if (multipliers := leaf.exact or leaf.inherited) is None or leaf.case is None:
                return False
            with suppress(Imprecise):
                if own is not None and not leaf.exact:
                    bound = self._screen(FLOATS).bound(tree.opened, leaf.case, multipliers)
                    if own.ruled_out_by(bound)[0]:
                        continue
            check = Leaf(self._terms, self._floors, tree, leaf.case, multipliers)
            if not check.is_closed(may_tie=bool(leaf.exact)):
                return False
        return True

    def _no_link_matters(self) -> bool:
        """Whether the bounds with no opening rest on balances and bridges alone."""
        if (root := self._root) is None:
            return False
        given = [leaf.exact or leaf.bound for leaf in root.leaves()]
        if not all(own and self._cycles.is_bridge[list(own.links)].all() for own in given):
            return False
        masks = (self._neutral_links(root, leaf) for leaf in root.leaves())
        return all(mask is not None and mask.all() for mask in masks)

    def _neutral_links(self, tree: Tree, leaf: Branch) -> Mask | None:
        if leaf not in self._neutral:
            mask, multipliers = None, leaf.exact or leaf.bound
            if leaf.case and multipliers:
                mask = Leaf(self._terms, self._floors, tree, leaf.case, multipliers).neutral_links()
            self._neutral[leaf] = None if mask is None else mask[self._cycles.links]
        return self._neutral[leaf]

    def _left_by_root(self) -> Iterator[Places]:
        """In large batches."""
        left: list[Places] = []
        for sets in _joined(self._roughly_left(), _SETS_AT_ONCE):
            sets = self._cycles.without_pairs_in_series(sets)
            left.append(sets[:, self._in_doubt(self._root, sets, FLOATS)] if self._root else sets)
            if sum(own.shape[1] for own in left) > _MOST_SETS:
                yield np.hstack(left)
                left = []
        yield from [np.hstack(left)] if left else []

    def _roughly_left(self) -> Iterator[Places]:
        if self._root is not None:
            with suppress(Imprecise):
                screen, shares = self._screen(FLOATS), self._shares_of_slack(self._root)
                if self._count == 1:
                    pairs = self._cycles.largest_pairs(screen.intact, screen.ranges.moved)
                    return iter([np.flatnonzero(~(shares * pairs < 1))[None]])
                screen.intact.measure(places := np.arange(len(shares)))
                bypass, (_, radius) = np.abs(1 - screen.intact.diagonal), screen.ranges.of(places)
                screen.ranges.refine(places[shares * radius > _WORTH_A_KNAPSACK * bypass])
                middle, radius = screen.ranges.of(places)
                flows = np.abs(middle) + radius
                return self._cycles.sets_that_reach_one(self._count, screen.intact, shares, flows)
        return self._cycles.every_set(self._count)

    def _shares_of_slack(self, root: Tree) -> Numbers:
        """For a unit of each link's z, the largest share of any leaf's slack that it takes."""
        shares = np.zeros(len(self._cycles.links))
        for leaf in root.leaves():
            own = np.full(len(shares), np.inf)
            if leaf.case and leaf.bound:
                slack, slopes, error = self._screen(FLOATS).bound((), leaf.case, leaf.bound)
                own = (np.abs(slopes) + error) / slack if slack > 1 / _HUGE else own
            if leaf.exact and own[0] == np.inf:
                neutral = self._neutral_links(root, leaf)
                own = own if neutral is None else np.where(neutral, 0, own)
            shares = np.maximum(shares, own)
        return shares

    def _rule_out(self, sets: Places) -> None:
        """By the other trees; then again with a knapsack for each link; then beyond floats."""
        sets = self._left_by_trees(sets, FLOATS, with_root=False)
        unsolved = (
            tuple(own) not in self._solved and self._cycles.rank(own, len(own)) == len(own)
            for own in sets.T.tolist()
        )
        sets = self._left_when_refined(sets[:, np.fromiter(unsolved, np.bool_)], FLOATS)
        for start in range(0, sets.shape[1], _FEW_SETS):
            few = self._left_when_refined(sets[:, start : start + _FEW_SETS], LONG)
            if not self._works_in(LONG) or len(self._terms.p) < 100:
                few = self._left_when_refined(few, EXACT)
            for own in few.T.tolist():
                raise VerificationError(self._room_with(own))

    def _works_in(self, arithmetic: Arithmetic) -> bool:
        with suppress(Imprecise):
            return bool(self._screen(arithmetic))
        return False

    def _left_when_refined(self, sets: Places, arithmetic: Arithmetic) -> Places:
        if not sets.size:
            return sets
        with suppress(Imprecise):
            self._screen(arithmetic).ranges.refine(sets.ravel())
        return self._left_by_trees(sets, arithmetic, with_root=True)

    def _left_by_trees(self, sets: Places, arithmetic: Arithmetic, with_root: bool) -> Places:
        if with_root and self._root is not None:
            sets = sets[:, self._in_doubt(self._root, sets, arithmetic)]
        is_left, present = np.ones(sets.shape[1], np.bool_), set(np.unique(sets).tolist())
        for first in present & self._by_first.keys():
            holders = np.flatnonzero((sets == first).any(axis=0))
            for tree in self._by_first[first]:
                shared = np.isin(sets[:, holders], self._places(tree)).sum(axis=0)
                own = holders[is_left[holders] & (shared == len(tree.opened))]
                is_left[own] = self._in_doubt(tree, sets[:, own], arithmetic)
        return sets[:, is_left]

    def _in_doubt(self, tree: Tree, places: Places, arithmetic: Arithmetic) -> Mask:
        """Which of these sets, that all include the tree's, are not ruled out at some leaf."""
        doubtful, sets = np.zeros(places.shape[1], np.bool_), None
        with suppress(Imprecise):
            sets = self._screen(arithmetic).sets(places) if places.size else None
        waiting = [(tree.root, np.arange(len(doubtful)))]
        while waiting:
            branch, chosen = waiting.pop()
            if branch.case is None or not len(chosen := chosen[~doubtful[chosen]]):
                continue
            if sets is not None and branch.bound:
                with suppress(Imprecise):
                    bound = self._screen(arithmetic).bound(tree.opened, branch.case, branch.bound)
                    chosen = chosen[~sets.only(chosen).ruled_out_by(bound)]
            if branch.exact and len(chosen):
                neutral = self._neutral_links(tree, branch)
                if neutral is not None:
                    chosen = chosen[~neutral[places[:, chosen]].all(axis=0)]
            waiting += ((child, chosen) for child in branch.children)
            doubtful[chosen] = not branch.children
        return doubtful


def _joined(batches: Iterator[Places], least: int) -> Iterator[Places]:
    while True:
        some, count = [], 0
        for sets in batches:
            some.append(sets)
            if (count := count + sets.shape[1]) >= least:
                break
        if not count:
            return
        yield np.hstack(some)
