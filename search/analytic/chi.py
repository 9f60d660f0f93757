"""χ functions, their piecewise maxima, and the operator Ω that splits a total among them.

A χ function rises with slope 1 to its top and falls with slope −1 after it. Coordinates are
ε-numbers, so an open end is a closed one moved inward by ε, and closures that only touch never
meet.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import pairwise

from geom.errors import InputError
from geom.numbers.epsilon import Eps
from geom.numbers.rational import Number
from geom.support.deadline import checkpoint

Span = tuple[Eps, Eps]


@dataclass(frozen=True, init=False, slots=True)
class Chi:
    """The χ function with a given top (x, y), on [lower, upper].

    A top outside the domain is moved along the function to the nearer end.

    >>> Chi((3, 4), 0, 1).top
    (Eps('1', '0'), Eps('2', '0'))
    """

    top: tuple[Eps, Eps]
    lower: Eps
    upper: Eps

    def __init__(
        self, top: tuple[Eps | Number, Eps | Number], lower: Eps | Number, upper: Eps | Number
    ) -> None:
        x, y, low, high = (v if isinstance(v, Eps) else Eps(v) for v in (*top, lower, upper))
        if low > high:
            raise InputError(f"the domain [{low}, {high}] is empty")
        if x < low:
            x, y = low, y - (low - x)
        elif x > high:
            x, y = high, y - (x - high)
        for name, value in (("top", (x, y)), ("lower", low), ("upper", high)):
            object.__setattr__(self, name, value)

    def __call__(self, x: Eps | Number) -> Eps | None:
        """The value, or None outside the domain."""
        return self.top[1] - abs(self.top[0] - x) if self.lower <= x <= self.upper else None

    def __add__(self, other: Chi) -> Chi:
        """Ω of two χ functions, in closed form: tops add, and so do domains."""
        top = self.top[0] + other.top[0], self.top[1] + other.top[1]
        return Chi(top, self.lower + other.lower, self.upper + other.upper)


class PiecewiseChi:
    """The pointwise maximum of χ functions, kept as the pieces of its upper envelope, in order."""

    def __init__(self, pieces: Iterable[Chi]) -> None:
        self._pieces = _envelope(list(pieces))

    @property
    def pieces(self) -> tuple[Chi, ...]:
        return self._pieces

    def __call__(self, x: Eps | Number) -> Eps | None:
        return max((y for piece in self._pieces if (y := piece(x)) is not None), default=None)

    def restricted(self, domain: Iterable[tuple[Eps | Number, Eps | Number]]) -> PiecewiseChi:
        """The function on a union of intervals (lower, upper)."""
        spans = [(Eps() + lower, Eps() + upper) for lower, upper in domain]
        return PiecewiseChi(
            Chi(piece.top, max(lower, piece.lower), min(upper, piece.upper))
            for piece in self._pieces
            for lower, upper in spans
            if lower <= piece.upper and piece.lower <= upper
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PiecewiseChi) and self._pieces == other._pieces

    def __hash__(self) -> int:
        return hash(self._pieces)

    def __repr__(self) -> str:
        return f"PiecewiseChi({list(self._pieces)})"


class Omega:
    """The paper's operator Ω, which maps z to the largest Σ g_j(x_j) with Σ x_j = z.

    The functions are combined one at a time, and each step keeps only the upper envelope. So the
    work follows the size of the results, not the number of combinations of pieces.

    >>> omega = Omega([Chi((1, 1), 0, 2), Chi((0, 3), -1, 1)])
    >>> print(omega(2), *omega.maximizer(2))
    3 1 1
    """

    def __init__(self, functions: Iterable[PiecewiseChi | Chi]) -> None:
        self._inputs = [PiecewiseChi([g]) if isinstance(g, Chi) else g for g in functions]
        self._partial = [PiecewiseChi([Chi((0, 0), 0, 0)])]
        for function in self._inputs:
            checkpoint()
            pieces = self._partial[-1].pieces
            self._partial.append(PiecewiseChi(a + b for a in pieces for b in function.pieces))

    @property
    def function(self) -> PiecewiseChi:
        return self._partial[-1]

    def __call__(self, z: Eps | Number) -> Eps | None:
        return self.function(z)

    def maximizer(self, z: Eps | Number) -> tuple[Eps, ...]:
        """One best split of z."""
        rest = Eps() + z
        if self(rest) is None:
            raise InputError(f"{rest} is outside the domain")
        shares = []
        for before, function in zip(self._partial[-2::-1], self._inputs[::-1], strict=True):
            splits = []
            for a in before.pieces:
                for b in function.pieces:
                    if (value := (a + b)(rest)) is not None:
                        # Leave `a` at its top if `b` can take up the difference.
                        splits.append((value, min(max(rest - a.top[0], b.lower), b.upper)))
            shares.append(max(splits)[1])
            rest -= shares[-1]
        return tuple(reversed(shares))


def gaps_are_harmless(functions: Sequence[tuple[Chi, Sequence[tuple[Number, Number]]]]) -> bool:
    """Whether Ω stays the same when the gaps in each χ function's domain are filled.

    Each domain is a union of intervals. The gaps are harmless exactly when every top lies in its
    domain, and the parts of the domains left of the tops add up to one interval, as do the parts to
    the right.
    """
    sides: list[list[Span]] = [[(Eps(), Eps())], [(Eps(), Eps())]]
    for chi, domain in functions:
        spans = [(Eps(lower), Eps(upper)) for lower, upper in domain]
        top = Chi(chi.top, min(spans)[0], max(upper for _, upper in spans)).top[0]
        if not any(lower <= top <= upper for lower, upper in spans):
            return False
        left = [(lower, min(upper, top)) for lower, upper in spans if lower <= top]
        right = [(max(lower, top), upper) for lower, upper in spans if upper >= top]
        sides = [
            _joined((a + c, b + d) for a, b in sums for c, d in parts)
            for sums, parts in zip(sides, (left, right), strict=True)
        ]
    return all(len(sums) == 1 for sums in sides)


def _joined(spans: Iterable[Span]) -> list[Span]:
    result: list[Span] = []
    for lower, upper in sorted(spans):
        if result and lower <= result[-1][1]:
            lower, upper = result[-1][0], max(upper, result.pop()[1])
        result.append((lower, upper))
    return result


def _envelope(pieces: list[Chi]) -> tuple[Chi, ...]:
    """The upper envelope of χ functions, by a sweep from left to right.

    Between two breakpoints, only the highest rising line and the highest falling line matter.
    """
    if len(pieces) < 2:
        return tuple(pieces)
    breaks = sorted({x for piece in pieces for x in (piece.lower, piece.top[0], piece.upper)})
    place = {x: position for position, x in enumerate(breaks)}
    # A line is (−height at x = 0, last break), so that a heap yields the highest first.
    starting: list[list[tuple[int, Eps, int]]] = [[] for _ in breaks]
    for piece in pieces:
        x, y = piece.top
        starting[place[piece.lower]].append((0, x - y, place[x]))
        starting[place[x]].append((1, -x - y, place[piece.upper]))
    heaps: tuple[list[tuple[Eps, int]], ...] = ([], [])

    def highest(until: int) -> list[Eps | None]:
        for heap in heaps:
            while heap and heap[0][1] < until:
                heappop(heap)
        return [-heap[0][0] if heap else None for heap in heaps]

    result: list[Chi] = []
    for position, (start, stop) in enumerate(pairwise([*breaks, breaks[-1]])):
        for side, depth, last in starting[position]:
            heappush(heaps[side], (depth, last))
        for piece in _between(start, start, *highest(position)):
            _append(result, piece)
        for piece in _between(start, stop, *highest(position + 1)):
            _append(result, piece)
    return tuple(result)


def _between(start: Eps, stop: Eps, rising: Eps | None, falling: Eps | None) -> list[Chi]:
    """The χ pieces of max(rising + x, falling − x) on [start, stop]."""
    if rising is None or falling is None:
        valley = start if falling is None else stop
    else:
        valley = min(max((falling - rising) / 2, start), stop)
    parts = []
    if falling is not None and (start < valley or start == stop):
        parts.append(Chi((start, falling - start), start, valley))
    if rising is not None and (valley < stop or start == stop):
        parts.append(Chi((stop, rising + stop), valley, stop))
    return parts


def _append(result: list[Chi], piece: Chi) -> None:
    """Add a piece on the right, merged with the one before where the two make one χ."""
    if result and result[-1].upper == (joint := piece.lower):
        last = result[-1]
        step = (piece(joint) or Eps()) - (last(joint) or Eps())
        if piece.lower == piece.upper and step <= 0:
            return
        if last.lower == last.upper and step >= 0:
            result.pop()
            _append(result, piece)
            return
        if not step and joint in (last.top[0], piece.top[0]):
            top = piece.top if last.top[0] == joint else last.top
            result[-1] = Chi(top, last.lower, piece.upper)
            return
    result.append(piece)
