"""A spanning forest of shortest paths, which tells quickly whether lost links split an island.

Each link outside the forest closes one cycle. A link's *signature* is the set of those cycles that
it lies on. A set of links is a cut exactly when every cycle contains an even number of them, and so
exactly when the exclusive or of their signatures is empty.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from heapq import heappop, heappush
from math import inf

import numpy as np

from geom.support.deadline import checkpoint
from power.dc.sensitivities.branches import Branches
from power.dc.sensitivities.floats import HUGE, ROUNDING, UPWARD, Floats, Indices, Mask
from power.model.graph import links_at

_KEPT_BITS = 2**29


class Forest:
    """A shortest-path forest at lengths 1/|w|. No node is further than `depth` from its root."""

    def __init__(self, branches: Branches, count: int, roots: Sequence[int]) -> None:
        self._branches, live = branches, np.flatnonzero(branches.live)
        ends = zip(branches.source[live].tolist(), branches.target[live].tolist(), strict=True)
        self.incident = links_at(count, zip(live.tolist(), ends, strict=True))
        checkpoint()
        lengths = (1 / np.abs(branches.weight).clip(1 / HUGE)).tolist()
        distance, is_reached = [inf] * count, [False] * count
        self._tree: list[tuple[int, int, int]] = []  # link, parent, child; parents come first
        for root in roots:
            waiting = [(0.0, root, -1, -1)]
            while waiting:
                far, node, link, parent = heappop(waiting)
                if is_reached[node]:
                    continue
                is_reached[node], distance[node] = True, far
                self._tree += [(link, parent, node)] * (link >= 0)
                for onward, other in self.incident[node]:
                    if (further := far + lengths[onward]) < distance[other]:
                        distance[other] = further
                        heappush(waiting, (further, other, onward, node))
        self.depth = max(distance) * (1 + count * ROUNDING)
        self._roots, self._child = roots, {link: child for link, _, child in self._tree}
        self._signatures: dict[int, int] = {}

    def split(self, lost: Iterable[int]) -> tuple[list[int], list[list[int]]]:
        """Remove links in turn. Returns those that split nothing, and the cuts of the others."""
        rerouted: list[int] = []
        cuts = []
        # Gaussian elimination over GF(2): for each leading bit, a sum of signatures and the links
        # that are in it.
        known: dict[int, tuple[int, int]] = {}
        for link in lost:
            signature, parts = self._signature(link), 0
            while signature and (other := known.get(signature.bit_length())):
                signature, parts = signature ^ other[0], parts ^ other[1]
            if signature:
                known[signature.bit_length()] = signature, parts | 1 << len(rerouted)
                rerouted.append(link)
            else:
                cuts.append([*(k for bit, k in enumerate(rerouted) if parts >> bit & 1), link])
        return rerouted, cuts

    def signatures(self) -> list[int]:
        """Every link's signature, as an integer with one bit for each cycle. A bridge has 0."""
        branches, signatures = self._branches, [0] * len(self._branches.live)
        closing = (k for k in np.flatnonzero(branches.live).tolist() if k not in self._child)
        leaving = [0] * len(self.incident)  # the cycles that leave each node's subtree
        for bit, link in enumerate(closing):
            signatures[link] = 1 << bit
            leaving[branches.source[link]] ^= 1 << bit
            leaving[branches.target[link]] ^= 1 << bit
        for link, parent, child in reversed(self._tree):
            signatures[link] = leaving[child]
            leaving[parent] ^= leaving[child]
        return signatures

    def cycle_lengths(self) -> Floats:
        """For each link, Σ 1/|w| along some cycle through it. It is infinite for a bridge."""
        branches, steps = self._branches, [0] * len(self.incident)
        toward_root = {child: (link, parent) for link, parent, child in self._tree}
        for _, parent, child in self._tree:
            steps[child] = steps[parent] + 1
        lengths = (1 / np.abs(branches.weight).clip(1 / HUGE)).tolist()
        shortest = [inf] * len(lengths)
        for closing in (k for k in np.flatnonzero(branches.live).tolist() if k not in self._child):
            a, b, cycle = int(branches.source[closing]), int(branches.target[closing]), [closing]
            while a != b:
                a, b = (a, b) if steps[a] >= steps[b] else (b, a)
                link, a = toward_root[a]
                cycle.append(link)
            length = sum(map(lengths.__getitem__, cycle))
            for link in cycle:
                shortest[link] = min(shortest[link], length)
        return np.asarray(np.array(shortest) * UPWARD)

    def side(self, cut: Iterable[int]) -> Mask:
        """The nodes that a cut parts from their root."""
        beyond, (first, count) = np.zeros(len(self.incident), np.bool_), self._subtrees
        for link in cut:
            if (child := self._child.get(link)) is not None:
                beyond[first[child] : first[child] + count[child]] ^= True
        return beyond[first]

    def children(self, links: Iterable[int]) -> Indices:
        """The end of each link of the forest that is further from its root."""
        return np.array([self._child[link] for link in links], np.intp)

    def sums_below(self, values: Floats) -> Floats:
        """For each node, the sum of the values in its subtree, as a difference of running sums."""
        first, count = self._subtrees
        running = np.zeros(len(values) + 1)
        running[first + 1] = values
        np.cumsum(running, out=running)
        sums: Floats = running[first + count] - running[first]
        return sums

    def _signature(self, link: int) -> int:
        if link not in self._child:
            return 1 << link
        if link not in self._signatures:
            branches, below = self._branches, self.side([link])
            if len(self._signatures) * len(branches.live) > _KEPT_BITS:
                self._signatures.clear()
            crossing = (below[branches.source] != below[branches.target]) & branches.live
            crossing[link] = False
            bits = np.packbits(crossing, bitorder="little").tobytes()
            self._signatures[link] = int.from_bytes(bits, "little")
        return self._signatures[link]

    @cached_property
    def _subtrees(self) -> tuple[Indices, Indices]:
        """Each node's place in a preorder, where subtrees are contiguous; and their sizes."""
        count = [1] * len(self.incident)
        for _, parent, child in reversed(self._tree):
            count[parent] += count[child]
        first, taken, start = [0] * len(count), [1] * len(count), 0
        for root in self._roots:
            first[root], start = start, start + count[root]
        for _, parent, child in self._tree:
            first[child] = first[parent] + taken[parent]
            taken[parent] += count[child]
        return np.array(first), np.array(count)
