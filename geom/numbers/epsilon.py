"""Numbers a + bε, where ε is positive and smaller than every positive rational.

They turn a strict inequality into a closed one: f > c becomes f ≥ c + ε.
"""

from __future__ import annotations

from collections.abc import Iterable
from decimal import Decimal
from itertools import pairwise
from numbers import Real
from typing import Any, TypeAlias

from gmpy2 import mpq

from geom.numbers.arrays import plain_vector
from geom.numbers.bounds import is_list
from geom.numbers.rational import ONE, ZERO, Number, power_of_ten_below, rational, vector


class Eps:
    """An immutable number `real + eps·ε`, ordered by `real` first and `eps` second.

    >>> 1 < Eps(1, 1) < 1 + rational("1e-99")
    True
    >>> print((Eps(3, 1) - Eps(1, 5)) / 2)
    1 - 2ε
    """

    __slots__ = ("_pair",)

    def __init__(self, real: Number = ZERO, eps: Number = ZERO) -> None:
        self._pair = (rational(real), rational(eps))

    @property
    def real(self) -> mpq:
        return self._pair[0]

    @property
    def eps(self) -> mpq:
        return self._pair[1]

    def at(self, epsilon: Number) -> mpq:
        """The value when ε is a given rational."""
        return self.real + self.eps * rational(epsilon)

    def __add__(self, other: Eps | Number) -> Eps:
        real, eps = _pair(other)
        return Eps(self.real + real, self.eps + eps)

    def __sub__(self, other: Eps | Number) -> Eps:
        real, eps = _pair(other)
        return Eps(self.real - real, self.eps - eps)

    def __rsub__(self, other: Number) -> Eps:
        return -self + other

    def __mul__(self, factor: Number) -> Eps:
        if isinstance(factor, Eps):
            return NotImplemented  # the product would need ε²
        scale = rational(factor)
        return Eps(self.real * scale, self.eps * scale)

    def __truediv__(self, divisor: Number) -> Eps:
        return self * (1 / rational(divisor))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Eps:
        return Eps(-self.real, -self.eps)

    def __abs__(self) -> Eps:
        return -self if self < 0 else self

    def __bool__(self) -> bool:
        return any(self._pair)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Eps):
            return self._pair == other._pair
        if isinstance(other, Real | Decimal):
            return not self.eps and self.real == other
        return NotImplemented

    def __hash__(self) -> int:
        return hash(self._pair) if self.eps else hash(self.real)

    def __lt__(self, other: Eps | Number) -> bool:
        return self._pair < _pair(other)

    def __le__(self, other: Eps | Number) -> bool:
        return self._pair <= _pair(other)

    def __gt__(self, other: Eps | Number) -> bool:
        return self._pair > _pair(other)

    def __ge__(self, other: Eps | Number) -> bool:
        return self._pair >= _pair(other)

    def __repr__(self) -> str:
        return f"Eps('{self.real}', '{self.eps}')"

    def __str__(self) -> str:
        if not self.eps:
            return str(self.real)
        size = "" if abs(self.eps) == 1 else str(abs(self.eps))
        if "/" in size:
            size = f"({size})"
        return f"{self.real} {'+' if self.eps > 0 else '-'} {size}ε"


EpsVector: TypeAlias = tuple[Eps, ...]


def eps_vector(values: Any, place: str, length: int | None = None) -> EpsVector:
    """Like `vector`, but entries may be `Eps` numbers, and all are returned as such."""
    if hasattr(values, "shape"):
        values = plain_vector(values)
    entries = list(values) if is_list(values) else []
    given = [x.real if isinstance(x, Eps) else x for x in entries] if entries else values
    reals = vector(given, place, length)
    return tuple([x if isinstance(x, Eps) else Eps(y) for x, y in zip(entries, reals, strict=True)])


def small_enough(
    ordered: Iterable[tuple[Eps | None, Eps, Eps | None]], value: Eps, tolerance: mpq
) -> mpq:
    """A power of ten that can stand in for ε.

    It keeps each (low, x, high) in order, and `value` within `tolerance` of its limit.
    """
    largest = tolerance / abs(value.eps) if value.eps else ONE
    for triple in ordered:
        for low, high in pairwise(triple):
            if low is not None and high is not None and low.eps > high.eps:
                largest = min(largest, (high.real - low.real) / (low.eps - high.eps))
    return power_of_ten_below(largest)


def _pair(value: Eps | Number) -> tuple[mpq, mpq]:
    return value._pair if isinstance(value, Eps) else (rational(value), ZERO)
