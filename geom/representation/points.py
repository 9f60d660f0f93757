"""Test many points for membership in a polyhedron, and put a polygon's vertices in order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from geom import bitsets
from geom.linalg.integer import Row, evaluate
from geom.numbers.rational import Vector
from geom.representation.system import System
from geom.support.deadline import checkpoint

if TYPE_CHECKING:
    from numpy.typing import NDArray

_WORTH_FLOATS = 500_000  # inner products, which take about as long as importing numpy


def satisfy(system: System, points: Sequence[Row]) -> list[bool]:
    """For each point or ray, whether all rows hold. In a large table floats settle most entries."""
    rows = system.halfspaces
    if len(points) * len(rows) > _WORTH_FLOATS:
        return _satisfy_by_floats(rows, points, system.ambient_dim)
    if len(points) < len(rows):
        return [min(evaluate(point, rows)) >= 0 for point in points]
    inside = [True] * len(points)
    for row in rows:
        values = evaluate(row, points)
        inside = [so_far and x >= 0 for so_far, x in zip(inside, values, strict=True)]
    return inside


def sure_sides(system: System, points: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Flag the points of a numeric array that are provably inside, and those provably outside."""
    import numpy as np

    inside, outside = np.zeros((2, len(points)), dtype=bool)
    for block, positive, negative in _sure_signs(list(filter(any, system.halfspaces)), points):
        inside[block], outside[block] = positive.all(axis=1), negative.any(axis=1)
    finite = np.isfinite(points).all(axis=1)
    return inside & finite, outside & finite


def _satisfy_by_floats(rows: Sequence[Row], points: Sequence[Row], ambient_dim: int) -> list[bool]:
    import numpy as np

    rows, rounded = list(filter(any, rows)), np.full((len(points), ambient_dim), np.nan)
    for index, point in enumerate(points):
        with suppress(OverflowError, ZeroDivisionError):  # a ray is left to the integers
            rounded[index] = [int(x) / int(point[0]) for x in point[1:]]
    inside = []
    for block, positive, negative in _sure_signs(rows, rounded):
        for point, holds, fails in zip(points[block], positive, negative, strict=True):
            unsure = map(rows.__getitem__, np.flatnonzero(~holds))
            inside.append(not fails.any() and min(evaluate(point, unsure), default=0) >= 0)
    return inside


def _sure_signs(
    rows: Sequence[Row], points: NDArray[Any]
) -> Iterator[tuple[slice, NDArray[Any], NDArray[Any]]]:
    """For each block of points, where a row is surely positive and where surely negative.

    A coordinate stands for a number within its type's relative precision u. With rows scaled to
    entries of at most 1, a value of n terms is then off by less than (n + 4) u Σ|a||x|, and by a
    little more where something underflows. Overflow decides nothing.
    """
    import numpy as np

    kind = points.dtype if points.dtype.kind == "f" and points.dtype.itemsize < 8 else np.float64
    precision, smallest = float(np.finfo(kind).eps), float(np.finfo(kind).tiny)
    scaled = [[int(x) / size for x in row] for row in rows for size in [int(max(map(abs, row)))]]
    matrix = np.array(scaled).reshape(len(rows), points.shape[1] + 1).T
    step = 1 + 1_000_000 // (len(rows) + 1)
    for start in range(0, len(points), step):
        checkpoint()
        with np.errstate(all="ignore"):
            block = np.insert(points[start : start + step].astype(np.float64), 0, 1.0, axis=1)
            values, sizes = block @ matrix, np.abs(block)
            error = sizes @ np.abs(matrix) * precision + smallest * sizes.sum(axis=1, keepdims=True)
            error *= len(matrix) + 4
        yield slice(start, start + step), values > error, values < -error


def polygon_order(vertices: Sequence[Vector], edges: Sequence[int]) -> list[int]:
    """The positions of a polygon's vertices in order around it, starting from the first.

    The order is anticlockwise in the first coordinate plane in which the polygon has area. An edge
    is the bitset of its ends.
    """
    neighbours: dict[int, list[int]] = {}
    for a, b in map(bitsets.members, edges):
        neighbours.setdefault(a, []).append(b)
        neighbours.setdefault(b, []).append(a)
    first = min(neighbours)
    one, other = neighbours[first]
    u, v = (
        [x - y for x, y in zip(vertices[k], vertices[first], strict=True)] for k in (one, other)
    )
    turns = (u[i] * v[j] - u[j] * v[i] for j in range(len(u)) for i in range(j))
    order = [first, one if next(filter(None, turns)) > 0 else other]
    while len(order) < len(neighbours):
        order.append(sum(neighbours[order[-1]]) - order[-2])
    return order
