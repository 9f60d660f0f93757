"""Read the arrays and lists that users pass into a `System` or into `Generators`."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.hull.sieve import without_interior
from geom.linalg.integer import Row, negate, primitive, unit
from geom.numbers.arrays import column_count, plain_matrix
from geom.numbers.bounds import Bounds, Interval, flat, intervals, one_sided, pairs
from geom.numbers.rational import Number, matrix, vector
from geom.numbers.snap import Snap, snapped, tolerance_of
from geom.representation.generators import Generators
from geom.representation.listing import row_of_direction
from geom.representation.planes import constraint_row, point_rows, short_integers
from geom.representation.system import System

Rows: TypeAlias = Iterable[Iterable[Number]]
Numbers: TypeAlias = Iterable[Number]


def dimension(value: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < 0:
        raise InputError(f"a dimension is a whole number, not {quote(value)}")
    return int(value)


def read_system(
    A: Rows | None,
    b: Numbers | None,
    A_eq: Rows | None = None,
    b_eq: Numbers | None = None,
    bounds: Bounds | None = None,
    ambient_dim: int | None = None,
    snap: Snap = None,
) -> System:
    """Read A x ≤ b and A_eq x = b_eq. The rows keep their order, and those of `bounds` follow."""
    width = _stated_width(ambient_dim, A, A_eq)
    A, b, A_eq, b_eq = (() if given is None else given for given in (A, b, A_eq, b_eq))  # type: ignore[assignment]
    if tolerance := tolerance_of(snap):
        A, b, A_eq, b_eq = snapped([A, b, A_eq, b_eq], tolerance)
    rows = _constraint_rows(A, b, width, equal=False)
    width = len(rows[0]) - 1 if rows else width
    equations = _constraint_rows(A_eq, b_eq, width, equal=True)
    width = len(equations[0]) - 1 if equations else width
    if bounds is not None:
        ends = snapped(pairs(bounds), tolerance)
        rows += box_rows(intervals(ends, len(ends) if width is None else width))
        width = len(ends) if width is None else width
    return System(width or 0, rows, equations)


def read_generators(
    vertices: Rows,
    rays: Rows | None = None,
    lines: Rows | None = None,
    ambient_dim: int | None = None,
    snap: Snap = None,
    keep_all: bool = False,
) -> Generators:
    """Read vertices, rays and lines as homogeneous rows.

    Interior points may be dropped, and a cone's apex added. With `keep_all`, the rows match the
    input one for one.
    """
    width, tolerance = _stated_width(ambient_dim, vertices, rays, lines), tolerance_of(snap)
    cloud = plain_matrix(snapped(vertices, tolerance))
    points = point_rows(cloud if keep_all else without_interior(cloud), width)
    width = len(points[0]) - 1 if points else width
    directions: list[list[Row]] = []
    for noun, rows in (("ray", rays), ("line", lines)):
        found = [] if rows is None else matrix(snapped(rows, tolerance), noun, width)
        width = len(found[0]) if found else width
        directions.append(list(map(row_of_direction, found)))
    given = Generators(width or 0, points + directions[0], directions[1])
    return given if keep_all or not any(directions) else given.completed()


def box_rows(sides: Sequence[Interval]) -> list[Row]:
    rows = []
    for j, (low, high) in enumerate(sides):
        axis = list(map(mpq, unit(len(sides), j)))
        if low is not None:
            rows.append(negate(constraint_row(axis, low)))
        if high is not None:
            rows.append(constraint_row(axis, high))
    return rows


def _stated_width(ambient_dim: int | None, *arrays: object) -> int | None:
    """The dimension that `ambient_dim` or an array's shape states, or None.

    An array states its width even without rows, unless its shape is (0, 0).
    """
    if ambient_dim is not None:
        return dimension(ambient_dim)
    return next(filter(None, map(column_count, arrays)), None)


def _constraint_rows(A: object, b: object, width: int | None, equal: bool) -> list[Row]:
    whole, right = short_integers(A, width), short_integers([b], None)
    if whole is not None and right is not None and len(whole) == len(right[0]):
        return [primitive((x, *negate(row))) for row, x in zip(whole, right[0], strict=True)]
    normals = matrix(A, "equation" if equal else "row", width)  # type: ignore[arg-type]
    if equal:
        return list(map(constraint_row, normals, vector(flat(b, "b_eq"), "b_eq", len(normals))))
    offsets = one_sided(b, "b", upper=True, length=len(normals), allow_none=False)
    return [
        unit(len(normal) + 1, 0) if offset is None else constraint_row(normal, offset)
        for normal, offset in zip(normals, offsets, strict=True)
    ]
