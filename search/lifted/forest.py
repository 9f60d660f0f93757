"""A spanning forest, which tells in a few bit operations whether lost links split an island.

Each link outside the forest closes one cycle. A link's *signature* is the set of those cycles that
it lies on. Every cycle crosses a cut an even number of times, and only cuts are so crossed by all.
So a set of links is a cut exactly when their signatures cancel.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]


class Forest:
    def __init__(self, count: int, ends: Sequence[tuple[int, int]]) -> None:
        incident: list[list[tuple[int, int, int]]] = [[] for _ in range(count)]
        for link, (a, b) in enumerate(ends):
            incident[a].append((link, b, 1))
            incident[b].append((link, a, -1))
        self.incident = incident  # for each node, its links: their other ends, and 1 if they leave
        self.roots: list[int] = []
        self.branches: list[tuple[int, int, int]] = []  # link, parent, child; parents come first
        island = [-1] * count
        for root in range(count):
            if island[root] < 0:
                island[root], reached = len(self.roots), [root]
                self.roots.append(root)
                for node in reached:
                    for link, other, _ in incident[node]:
                        if island[other] < 0:
                            island[other] = island[root]
                            reached.append(other)
                            self.branches.append((link, node, other))
        self.island = np.array(island)
        self._child = {link: child for link, _, child in self.branches}
        self._signatures = self._find_signatures(ends)
        self._first, self._count = self._number_subtrees()

    def split(self, lost: Iterable[int]) -> tuple[list[int], list[list[int]]]:
        """The links that can go in turn without a split, and the cut that each other one ends."""
        opened: list[int] = []
        cuts = []
        known: dict[int, tuple[int, int]] = {}  # by highest bit: a sum, and which links make it
        for link in lost:
            signature, parts = self._signatures[link], 0
            while signature and (other := known.get(signature.bit_length())):
                signature, parts = signature ^ other[0], parts ^ other[1]
            if signature:
                known[signature.bit_length()] = signature, parts | 1 << len(opened)
                opened.append(link)
            else:
                cuts.append([*(k for bit, k in enumerate(opened) if parts >> bit & 1), link])
        return opened, cuts

    def side(self, cut: Iterable[int]) -> Mask:
        """The nodes that a cut parts from their root."""
        beyond = np.zeros(len(self.island), np.bool_)
        for link in cut:
            if (child := self._child.get(link)) is not None:
                first = self._first[child]
                beyond[first : first + self._count[child]] ^= True
        return beyond[self._first]

    def _find_signatures(self, ends: Sequence[tuple[int, int]]) -> list[int]:
        signatures, leaving = [0] * len(ends), [0] * len(self.island)
        chords = (link for link in range(len(ends)) if link not in self._child)
        for bit, link in enumerate(chords):
            signatures[link] = 1 << bit
            for end in ends[link]:
                leaving[end] ^= 1 << bit
        for link, parent, child in reversed(self.branches):
            signatures[link] = leaving[child]
            leaving[parent] ^= leaving[child]
        return signatures

    def _number_subtrees(self) -> tuple[NDArray[np.intp], list[int]]:
        """Places for the nodes, such that each subtree fills a run of them."""
        count = [1] * len(self.island)
        for _, parent, child in reversed(self.branches):
            count[parent] += count[child]
        first, taken, start = [0] * len(count), [1] * len(count), 0
        for root in self.roots:
            first[root], start = start, start + count[root]
        for _, parent, child in self.branches:
            first[child] = first[parent] + taken[parent]
            taken[parent] += count[child]
        return np.array(first), count
