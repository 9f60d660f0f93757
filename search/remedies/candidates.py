"""The sets of links that are worth opening together.

An opening that splits an island gains nothing, since the last link of the cut can stay closed and
carry no flow. So bridges are left out, and so is every set that holds a cut.

There are millions of pairs, and a rough test clears most of them in a few passes over a matrix. It
goes by magnitudes alone. Let C have |A| on its diagonal, and −|A| elsewhere. If elimination on C
meets only positive pivots, then |z| ≤ C⁻¹ |F|, and the same elimination gives |a| · C⁻¹ |F|.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, islice

import numpy as np

from geom.support.deadline import checkpoint
from power.dc.sensitivities.floats import UPWARD, Floats, Indices, Mask
from power.dc.sensitivities.forest import Forest
from search.remedies.couplings import Couplings

_BLOCK_ENTRIES = 2**16
_BATCH = 2**12  # sets


class Candidates:
    """The switchable links that are no bridges. Sets are arrays of places, as in `Couplings`."""

    def __init__(self, forest: Forest, switchable: list[int]) -> None:
        self._forest, signatures = forest, forest.signatures()
        self.is_bridge = np.array([not signature for signature in signatures], np.bool_)
        self.links = np.array([link for link in switchable if signatures[link]], np.intp)
        self._signatures = [signatures[link] for link in self.links.tolist()]
        numbers: dict[int, int] = {}
        self._series = np.array([numbers.setdefault(x, len(numbers)) for x in self._signatures])

    def has_cut(self, places: Sequence[int]) -> bool:
        return len(list(_independent([self._signatures[k] for k in places]))) < len(places)

    def without_series(self, sets: Indices) -> Indices:
        """Those with no two links in series, which are by far the most common cut."""
        for a, b in combinations(range(len(sets)), 2):
            sets = sets[:, self._series[sets[a]] != self._series[sets[b]]]
        return sets

    def can_open(self, size: int) -> bool:
        """Whether any set of this size holds no cut."""
        return len(list(islice(_independent(self._signatures), size))) == size

    def every_set(self, size: int) -> Iterator[Indices]:
        sets = combinations(range(len(self.links)), size)
        while batch := list(islice(sets, _BATCH)):
            yield np.array(batch, np.intp).T

    def roughly_screened(
        self, size: int, couplings: Couplings, slopes: Floats, flows: Floats
    ) -> Iterator[Indices]:
        """Every set of two or more for which `slopes` · |z| may reach 1, if |F| ≤ `flows`."""
        scale = np.sqrt(np.abs(couplings.weights))  # which makes C symmetric

        def strengths(places: Indices, first: int = 0) -> Floats:
            rows = np.abs(couplings.rows(places)[:, first:]) + couplings.errors[places, None]
            rows *= scale[first:]
            rows *= (UPWARD / scale[places])[:, None]
            return rows

        diagonal = (np.abs(1 - couplings.diagonal) - couplings.errors) / UPWARD
        whole = _Elimination(diagonal, slopes * scale * UPWARD, flows / scale * UPWARD)
        count = len(self.links)
        for prefix in combinations(range(count - 2), size - 2):
            if self.has_cut(prefix):
                continue
            rest, first = whole, prefix[-1] + 1 if prefix else 0
            for place in prefix:
                rest = rest.without(place, strengths(np.array([place]))[0])
            while first < count - 1:
                checkpoint()
                block = np.arange(first, min(first + _BLOCK_ENTRIES // count + 4, count - 1))
                is_open = ~rest.clears_pairs(block, first + 1, strengths(block, first + 1))
                seconds, lasts = np.nonzero(is_open)
                pairs = np.array([seconds + first, lasts + first + 1])[:, seconds <= lasts]
                yield np.vstack([np.outer(prefix, np.ones(pairs.shape[1])).astype(np.intp), pairs])
                first = int(block[-1]) + 1


def _independent(signatures: list[int]) -> Iterator[int]:
    """Those that do not cancel with earlier ones, each less what it shares with them."""
    known: dict[int, int] = {}
    for signature in signatures:
        while other := known.get(signature.bit_length()):
            signature ^= other
        if signature:
            known[signature.bit_length()] = signature
            yield signature


class _Elimination:
    """What is left of C, |a| and |F| once some links are eliminated, and the `room` below 1."""

    def __init__(self, diagonal: Floats, slopes: Floats, flows: Floats, room: float = 1.0) -> None:
        self._diagonal, self._slopes, self._flows, self._room = diagonal, slopes, flows, room
        self._eliminated: list[tuple[Floats, Floats]] = []  # multiples, and the row that they take

    def without(self, place: int, row: Floats) -> "_Elimination":
        if not (room := self._room_after(np.array([place]))[0]):
            return _Elimination(self._diagonal, self._slopes, self._flows, 0.0)
        row = row + sum(multiples[place] * own for multiples, own in self._eliminated)
        multiples = row / self._diagonal[place]
        rest = _Elimination(
            self._diagonal - multiples * row,
            self._slopes + multiples * self._slopes[place],
            self._flows + multiples * self._flows[place],
            room,
        )
        rest._eliminated = [*self._eliminated, (multiples, row)]
        return rest

    def clears_pairs(self, block: Indices, first: int, rows: Floats) -> Mask:
        """For each link of the block, with each one from `first` on."""
        for multiples, own in self._eliminated:
            rows += multiples[block, None] * own[first:]
        room = self._room_after(block)[:, None]
        multiples = rows / np.where(room > 0, self._diagonal[block, None], 1)
        gains = multiples * self._slopes[block, None] + self._slopes[first:]
        gains *= multiples * self._flows[block, None] + self._flows[first:]
        rows *= multiples
        return np.asarray(gains < room * (self._diagonal[first:] - rows))

    def _room_after(self, places: Indices) -> Floats:
        """It is 0 where nothing can be cleared."""
        pivots = self._diagonal[places]
        gains = self._slopes[places] * self._flows[places] / np.where(pivots > 0, pivots, 1)
        return np.where((pivots > 0) & (gains < self._room), self._room - gains, 0.0)
