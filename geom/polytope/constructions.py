"""Descriptions made from other descriptions."""

from collections.abc import Sequence

from gmpy2 import mpq

from geom.deadline import checkpoint
from geom.linalg.integer import Row, primitive
from geom.numbers.rational import ONE
from geom.polytope.conversion import from_points
from geom.polytope.description import Description
from geom.polytope.planes import constraint_row, point_row


def box(lower: Sequence[mpq], upper: Sequence[mpq]) -> Description:
    result = Description(0, [(1,)], [0])
    for low, high in zip(lower, upper, strict=True):
        result = product(result, _segment(low, high))
    return result


def product(left: Description, right: Description) -> Description:
    ambient_dim = left.ambient_dim + right.ambient_dim
    if not left.points or not right.points:
        return Description(ambient_dim)
    points = []
    for p in left.points:
        checkpoint()
        points += [
            primitive([x * q[0] for x in p] + [y * p[0] for y in q[1:]]) for q in right.points
        ]

    def padded(first: Sequence[Row], second: Sequence[Row]) -> list[Row]:
        before, after = (0,) * left.ambient_dim, (0,) * right.ambient_dim
        return [row + after for row in first] + [row[:1] + before + row[1:] for row in second]

    return Description(
        ambient_dim,
        points,
        [p | q << len(left.rows) for p in left.tight for q in right.tight],
        padded(left.rows, right.rows),
        padded(left.equations, right.equations),
    )


def intersection(left: Description, right: Description) -> Description:
    if not right.points:
        return right
    for row in right.equations:
        left = left.section(row)
    for row in right.facet_rows:
        left = left.cut(row)
    return left


def minkowski_sum(left: Description, right: Description) -> Description:
    sums = [
        (p[0] * q[0], *(x * q[0] + y * p[0] for x, y in zip(p[1:], q[1:], strict=True)))
        for p in left.points
        for q in right.points
    ]
    return from_points(left.ambient_dim, sums)


def _segment(low: mpq, high: mpq) -> Description:
    if low > high:
        return Description(1)
    top = constraint_row([ONE], high)
    if low == high:
        return Description(1, [point_row([low])], [0], (), [top])
    bottom = constraint_row([-ONE], -low)
    return Description(1, [point_row([low]), point_row([high])], [0b01, 0b10], [bottom, top])
