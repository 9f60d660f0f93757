"""The `snap` option, which moves floats to nearby simple fractions."""

from collections.abc import Iterable
from math import floor, isfinite
from numbers import Rational, Real
from typing import Any, TypeAlias

from gmpy2 import mpq

from geom.errors import InputError
from geom.numbers.arrays import plain_matrix
from geom.numbers.rational import ONE, ZERO, Number, rational, rational_at

Snap: TypeAlias = Number | bool | None

_USUAL_TOLERANCE = mpq(1, 10**9)


def tolerance_of(snap: Snap) -> mpq | None:
    if snap is None or isinstance(snap, bool):
        return _USUAL_TOLERANCE if snap else None
    if (tolerance := rational_at("snap", snap)) <= 0:
        raise InputError("snap: the tolerance must be positive")
    return tolerance


def simplest_near(value: mpq, tolerance: mpq) -> mpq:
    """The fraction with the least denominator within `tolerance`; among integers, the nearest.

    >>> simplest_near(rational(0.1 + 0.2), rational("1e-9"))
    mpq(3,10)
    """
    if abs(value - round(value)) <= tolerance:
        return mpq(round(value))
    low, high = value - tolerance, value + tolerance
    before, last = (ZERO, ONE), (ONE, ZERO)  # the last two convergents that both ends share
    while True:
        whole = floor(low)
        final = whole == low or whole + 1 <= high
        term = whole + (final and whole != low)
        before, last = last, (term * last[0] + before[0], term * last[1] + before[1])
        if final:
            return last[0] / last[1]
        low, high = 1 / (high - whole), 1 / (low - whole)


def snapped(values: Any, tolerance: mpq | None) -> Any:
    """Nested lists or an array with each float snapped. Exact numbers stay as they are."""
    if tolerance is None:
        return values
    values = plain_matrix(values)
    if isinstance(values, Real) and not isinstance(values, Rational) and isfinite(values):
        return simplest_near(rational(values), tolerance)
    if isinstance(values, Iterable) and not isinstance(values, str | bytes):
        return [snapped(entry, tolerance) for entry in values]
    return values
