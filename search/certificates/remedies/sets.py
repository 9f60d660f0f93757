"""Every set of links that a better plan could open. An array of sets has a column for each.

If a plan opens a whole cut, both sides balance. Its last link could then stay closed, and would
carry nothing. So only sets without a cut count.

Each link outside a spanning forest closes one cycle. Links form a cut just when every such cycle
passes an even number of them.
"""

from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from search.certificates.arithmetic import EXACT, Mask, Numbers, Places
from search.certificates.remedies.intact import Intact
from search.certificates.terms import Terms

_BATCH = 2**12
_BLOCK_ENTRIES = 2**16
_UPWARD = 1 + 2.0**-20


class Cycles:
    """`links` are those that may be opened, and lie on a cycle. Sets have places among those."""

    def __init__(self, terms: Terms) -> None:
        through = _cycles_through(len(terms.p), terms.wiring(EXACT).ends.T.tolist())
        self.is_bridge = np.array([not cycles for cycles in through], np.bool_)
        self.links = np.flatnonzero(terms.switchable & ~self.is_bridge)
        self._through = [through[link] for link in self.links.tolist()]
        first_alike: dict[int, int] = {}
        self._alike = np.array([first_alike.setdefault(x, k) for k, x in enumerate(self._through)])

    def rank(self, places: list[int], enough: int) -> int:
        """How many of these links can be opened without a cut, counted as far as `enough`."""
        kept: list[int] = []
        for place in places:
            cycles = self._through[place]
            for other in kept:
                cycles = min(cycles, cycles ^ other)
            kept += [cycles] if cycles else []
            if len(kept) == enough:
                break
        return len(kept)

    def without_pairs_in_series(self, sets: Places) -> Places:
        """A quick way to drop most sets that hold a cut, and all such pairs."""
        for first, second in combinations(range(len(sets)), 2):
            sets = sets[:, self._alike[sets[first]] != self._alike[sets[second]]]
        return sets

    def every_set(self, size: int) -> Iterator[Places]:
        sets = combinations(range(len(self.links)), size)
        while batch := list(islice(sets, _BATCH)):
            yield np.array(batch, np.intp).T

    def sets_that_reach_one(
        self, size: int, intact: Intact, shares: Numbers, flows: Numbers
    ) -> Iterator[Places]:
        """In floats: every set for which `shares` · |z| may be 1 or more, if |F| ≤ `flows`.

        Let C be |I − M_J| with its entries off the diagonal negated. If its pivots are positive,
        C⁻¹ has no negative entry, and so |z| ≤ C⁻¹ |F|. Scaling by √|weight| makes C symmetric.
        Each input is moved the safe way by far more than the elimination's rounding.
        """
        count, root = len(self.links), np.sqrt(intact.wiring.strength[self.links])
        diagonal = (np.abs(1 - intact.diagonal) - intact.errors * _UPWARD) / _UPWARD
        shares, flows = shares * root * _UPWARD, flows / root * _UPWARD

        def couplings(places: Places, first: int) -> Numbers:
            sizes = np.abs(intact.m_rows(places)[:, first:]) + intact.errors[places, None]
            return np.asarray(sizes * (_UPWARD / root[places, None]) * root[first:])

        for leading in combinations(range(count - 2), size - 2):
            if self.rank(list(leading), size) < len(leading):
                continue
            rows = couplings(np.array(leading), 0) if leading else []
            step = _BLOCK_ENTRIES // count + 4
            for start in range(max(leading, default=-1) + 1, count - 1, step):
                block, last = (
                    np.arange(start, min(start + step, count - 1)),
                    np.arange(start, count),
                )
                members = [*leading, block[:, None], last]
                matrix = [[row[other] for other in members] for row in rows]
                matrix.append([*members[:-1], couplings(block, start)])  # only the last is read
                columns = ([own[member] for member in members] for own in (diagonal, shares, flows))
                is_open = ~_stay_below_one(matrix, *columns) & (block[:, None] < last)
                pairs = np.array(np.nonzero(is_open)) + start
                yield np.vstack([*(np.full(pairs.shape[1], k) for k in leading), pairs])


def _stay_below_one(
    couplings: list[list[Numbers]], pivots: list[Numbers], a: list[Numbers], f: list[Numbers]
) -> Mask:
    """Whether a · C⁻¹ f < 1. Entries are arrays that broadcast, and only those right of a pivot."""
    is_sure, most = np.True_, 0.0
    for p, pivot in enumerate(pivots):
        is_sure, most = is_sure & (pivot > 0), most + a[p] * f[p] / pivot
        for i in range(p + 1, len(pivots)):
            multiple = couplings[p][i] / pivot
            pivots[i] = pivots[i] - multiple * couplings[p][i]
            a[i], f[i] = a[i] + multiple * a[p], f[i] + multiple * f[p]
            for k in range(i + 1, len(pivots)):
                couplings[i][k] = couplings[i][k] + multiple * couplings[p][k]
    return np.asarray(is_sure & (most < 1))


def _cycles_through(count: int, ends: list[list[int]]) -> list[int]:
    """For each link, the cycles that pass it, as bits."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for link, (a, b) in enumerate(ends):
        neighbours[a].append((link, b))
        neighbours[b].append((link, a))
    parents: dict[int, tuple[int, int] | None] = {}  # each node's link and node toward its root
    for root in range(count):
        reached = [] if root in parents else [root]
        parents.setdefault(root, None)
        for node in reached:
            for link, other in neighbours[node]:
                if other not in parents:
                    parents[other] = link, node
                    reached.append(other)
    in_forest = {parent[0] for parent in parents.values() if parent}
    through, ending = [0] * len(ends), [0] * count
    for bit, link in enumerate(link for link in range(len(ends)) if link not in in_forest):
        through[link] = 1 << bit
        for node in ends[link]:
            ending[node] ^= 1 << bit
    for node, parent in reversed(parents.items()):
        if parent:
            through[parent[0]] = ending[node]
            ending[parent[1]] ^= ending[node]
    return through
