"""Every set of links that a better plan could open. An array of sets has a column for each.

If a plan opens a whole cut, both sides balance. Its last link could then stay closed, and would
carry nothing. So only sets without a cut count.

Each link outside a spanning forest closes one cycle. Links form a cut just when every such cycle
passes an even number of them.
"""

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import combinations, islice
from typing import Any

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
        self._forest = _Forest(terms)
        through = self._forest.cycles_through()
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

    def largest_pairs(self, intact: Intact, moved: float) -> Numbers:
        """In floats, and with no solve for each: at least |z| for every link that opens alone.

        A unit across link j leaves d = |1 − M_jj| to the others, and puts s on the negative links.
        Taken as injections, these drive no flow above d + s. Along a cycle through j, of length
        κ/|w_j|, that bounds the angle across j. So 1 − d ≤ (κ − 1)(d + s), and d ≥ 1/κ − s.
        Likewise a unit between any two nodes adds to a flow at most 1 plus its own such s.
        """
        wiring = intact.wiring
        s, at_nodes, missed = np.zeros(len(self.links)), np.zeros(wiring.count), 0.0
        for _, rows, errors in intact.solved(np.flatnonzero(wiring.negative)):
            s += np.abs(wiring.drops(rows)[:, self.links]).sum(axis=0)
            at_nodes += np.abs(rows - rows.mean(axis=1)[:, None]).sum(axis=0)
            missed += errors.sum()
        kappa = (wiring.strength * self._forest.cycle_lengths(1 / wiring.strength))[self.links]
        least = 1 / (kappa * _UPWARD) - (s + missed) * _UPWARD
        flows = np.abs(intact.flows[self.links]) + intact.flow_error
        flows += (1 + 2 * at_nodes.max() + missed) * moved
        return np.where(least > 0, flows * _UPWARD / least, np.inf)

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
            rows = list(couplings(np.array(leading), 0)) if leading else []
            step = _BLOCK_ENTRIES // count + 4
            for start in range(max(leading, default=-1) + 1, count - 1, step):
                block, last = (
                    np.arange(start, min(start + step, count - 1)),
                    np.arange(start, count),
                )
                members: list[Any] = [*leading, block[:, None], last]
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
    is_sure, most = np.array(True), 0.0
    for p, pivot in enumerate(pivots):
        is_sure, most = is_sure & (pivot > 0), most + a[p] * f[p] / pivot
        for i in range(p + 1, len(pivots)):
            multiple = couplings[p][i] / pivot
            pivots[i] = pivots[i] - multiple * couplings[p][i]
            a[i], f[i] = a[i] + multiple * a[p], f[i] + multiple * f[p]
            for k in range(i + 1, len(pivots)):
                couplings[i][k] = couplings[i][k] + multiple * couplings[p][k]
    return np.asarray(is_sure & (most < 1))


class _Forest:
    """Any spanning forest would do. Short paths to its roots make short cycles."""

    def __init__(self, terms: Terms) -> None:
        self._ends: list[list[int]] = terms.wiring(EXACT).ends.T.tolist()
        neighbours: list[list[tuple[int, int, float]]] = [[] for _ in terms.p]
        for link, ((a, b), strength) in enumerate(
            zip(self._ends, terms.wiring(EXACT).strength, strict=True)
        ):
            length = float(min(1 / strength, 2**100))
            neighbours[a].append((link, b, length))
            neighbours[b].append((link, a, length))
        # Each node's link and next node toward its root, which comes earlier here. A root has -1.
        self._parents: dict[int, tuple[int, int]] = {}
        for root in range(len(neighbours)):
            waiting = [(0.0, root, -1, -1)]
            while waiting:
                distance, node, link, parent = heappop(waiting)
                if node not in self._parents:
                    self._parents[node] = link, parent
                    for onward, other, length in neighbours[node]:
                        if other not in self._parents:
                            heappush(waiting, (distance + length, other, onward, node))
        self._closing = sorted(set(range(len(self._ends))) - {k for k, _ in self._parents.values()})

    def cycles_through(self) -> list[int]:
        """For each link, the cycles that pass it, as bits."""
        through, ending = [0] * len(self._ends), [0] * len(self._parents)
        for bit, link in enumerate(self._closing):
            through[link] = 1 << bit
            for node in self._ends[link]:
                ending[node] ^= 1 << bit
        for node, (link, parent) in reversed(self._parents.items()):
            if link >= 0:
                through[link] = ending[node]
                ending[parent] ^= ending[node]
        return through

    def cycle_lengths(self, lengths: Numbers) -> Numbers:
        """For each link, that of the shortest of those cycles."""
        order = {node: place for place, node in enumerate(self._parents)}
        shortest = np.full(len(lengths), np.inf)
        for closing in self._closing:
            (a, b), cycle = self._ends[closing], [closing]
            while a != b:
                if order[a] < order[b]:
                    a, b = b, a
                link, a = self._parents[a]
                cycle.append(link)
            shortest[cycle] = np.minimum(shortest[cycle], lengths[cycle].sum())
        return shortest
