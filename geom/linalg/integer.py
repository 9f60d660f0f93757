"""Vectors that matter only up to a positive factor, kept as coprime integers.

Short entries are Python ints and long ones are `mpz`: each type is the faster in its range.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from operator import itemgetter, mul, neg
from typing import TypeAlias

import gmpy2
from gmpy2 import mpq, mpz

from geom.linalg import unrolled

Row: TypeAlias = tuple[int, ...]

SHORT = 1 << 48


def clear_denominators(values: Sequence[mpq]) -> tuple[list[int], int]:
    """The values' numerators over their least common denominator, and that denominator."""
    denominator = gmpy2.lcm(*{value.denominator for value in values})
    if denominator == 1:
        return [value.numerator for value in values], denominator
    return [value.numerator * (denominator // value.denominator) for value in values], denominator


def integer_row(values: Sequence[mpq]) -> Row:
    """The coprime integers with the same ratios and signs.

    >>> integer_row([mpq(1, 2), mpq(-3, 4)])
    (2, -3)
    """
    row = primitive(clear_denominators(values)[0])
    return tuple(map(int, row)) if max(map(abs, row), default=0) < SHORT else row


def primitive(entries: Sequence[int]) -> Row:
    if not entries:
        return ()
    divisor = gmpy2.gcd(*entries) if type(entries[0]) is mpz else math.gcd(*entries)
    return tuple([entry // divisor for entry in entries]) if divisor > 1 else tuple(entries)


def inner(left: Row, right: Row) -> int:
    value: int = sum(map(mul, left, right))
    return value


def evaluate(row: Row, points: Iterable[Row]) -> list[int]:
    """The inner product of one row with many points."""
    used = len(row) - row.count(0)
    if used == 1:
        index = row.index(factor := sum(row))
        return [factor * point[index] for point in points]
    if len(row) > 16 and 0 < 3 * used < len(row):
        pick = itemgetter(*compress(range(len(row)), row))
        row, points = pick(row), map(pick, points)
    if len(row) <= unrolled.LONGEST:
        return unrolled.loops(len(row)).evaluate(row, points)
    return [inner(row, point) for point in points]


def zeros_between(
    points: Sequence[Row] | Mapping[int, Row],
    values: unrolled.Values,
    pairs: Sequence[tuple[int, int]],
) -> list[Row]:
    """For each pair of points with values of opposite sign, the point between with value 0."""
    if not pairs:
        return []
    width = len(points[pairs[0][0]])
    if width > unrolled.LONGEST:
        return [combine(values[a], points[b], -values[b], points[a]) for a, b in pairs]
    gcd = gmpy2.gcd if type(values[pairs[0][0]]) is mpz else math.gcd
    return unrolled.loops(width).zeros_between(points, values, pairs, gcd)


def combine(a: int, left: Row, b: int, right: Row) -> Row:
    """a·left + b·right, divided by the gcd of its entries."""
    return primitive([a * x + b * y for x, y in zip(left, right, strict=False)])


def negate(row: Row) -> Row:
    return tuple(map(neg, row))


def unit(length: int, index: int) -> Row:
    return (0,) * index + (1,) + (0,) * (length - index - 1)


def cancel(row: Row, value: int, pivot: Row, pivot_value: int) -> Row:
    """Add the multiple of `pivot` that takes a linear form from `value` on `row` to zero."""
    if not value:
        return row
    if pivot_value > 0:
        return combine(pivot_value, row, -value, pivot)
    return combine(-pivot_value, row, value, pivot)
