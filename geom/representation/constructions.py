"""Boxes, products, intersections, sums and polars, built on the internal representations."""

from collections.abc import Sequence
from functools import partial

from gmpy2 import mpq

from geom import bitsets
from geom.linalg.integer import Row, negate, primitive, unit
from geom.numbers.rational import ONE
from geom.representation.conversion import from_rows
from geom.representation.description import Description
from geom.representation.generators import Generators
from geom.representation.planes import constraint_row, point_row
from geom.representation.system import System
from geom.support.deadline import checkpoint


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

    padded = partial(_padded, left.ambient_dim, right.ambient_dim)
    return Description(
        ambient_dim,
        points,
        [p | q << len(left.rows) for p in left.tight for q in right.tight],
        padded(left.rows, right.rows),
        padded(left.equations, right.equations),
    )


def product_of_systems(left: System, right: System) -> System:
    padded = partial(_padded, left.ambient_dim, right.ambient_dim)
    rows, equations = padded(left.rows, right.rows), padded(left.equations, right.equations)
    return System(left.ambient_dim + right.ambient_dim, rows, equations)


def intersection(left: Description, right: Description) -> Description:
    if not right.points:
        return right
    for row in right.equations:
        left = left.section(row)
    known = set(left.facet_rows)
    for row in right.facet_rows:
        if row not in known:
            left = left.cut(row)
    return left


def sum_of_generators(left: Generators, right: Generators) -> Generators:
    """The Minkowski sum of sets that may be unbounded."""
    sums = {
        primitive([p[0] * q[0], *(x * q[0] + y * p[0] for x, y in zip(p[1:], q[1:], strict=True))])
        for p in left.points
        for q in right.points
        if p[0] and q[0]
    }
    if not sums:
        return Generators(left.ambient_dim, ())
    rays = [point for point in (*left.points, *right.points) if not point[0]]
    return Generators(left.ambient_dim, [*sums, *rays], [*left.lines, *right.lines])


def polar(source: Description | System | Generators) -> Description | System | Generators:
    """The polar set, in whichever form follows most directly from the source.

    A point x becomes the row y · x ≤ 1. If the origin is in the set, rows also become points.
    """

    def flipped(rows: Sequence[Row]) -> list[Row]:
        return [(row[0], *negate(row[1:])) for row in rows]

    size = source.ambient_dim
    if isinstance(source, System):
        if all(row[0] >= 0 for row in source.rows) and not any(row[0] for row in source.equations):
            points = [unit(size + 1, 0), *filter(any, flipped(source.rows))]
            return Generators(size, points, list(filter(any, source.equations)))
        source = from_rows(size, source.rows, source.equations)
    if isinstance(source, Description) and source.dim == size > 0:
        body = source.compact()
        if all(row[0] > 0 for row in (*body.rows, *body.points)) and not body.lines:
            tight = bitsets.transpose(body.tight, len(body.rows))
            return Description(
                size, flipped(list(map(primitive, body.rows))), tight, flipped(body.points)
            )
    return System(size, flipped(source.points), source.lines)


def _padded(left: int, right: int, first: Sequence[Row], second: Sequence[Row]) -> list[Row]:
    """Pad the rows of two spaces, of dimensions `left` and `right`, to rows of their product."""
    before, after = (0,) * left, (0,) * right
    return [row + after for row in first] + [row[:1] + before + row[1:] for row in second]


def _segment(low: mpq, high: mpq) -> Description:
    if low > high:
        return Description(1)
    top = constraint_row([ONE], high)
    if low == high:
        return Description(1, [point_row([low])], [0], (), [top])
    bottom = constraint_row([-ONE], -low)
    return Description(1, [point_row([low]), point_row([high])], [0b01, 0b10], [bottom, top])
