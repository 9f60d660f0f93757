"""Points of a polyhedron: the integer ones, those of a large array, and a polygon's in order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from geom import bitsets
from geom.linalg.integer import Row, evaluate, negate
from geom.numbers.rational import Vector
from geom.polytope.system import System
from geom.support.deadline import checkpoint

if TYPE_CHECKING:
    from numpy.typing import NDArray


def lattice_points(shadows: Sequence[System]) -> Iterator[tuple[int, ...]]:
    """`shadows[k]` is a non-empty polytope's shadow on its first k + 1 coordinates.

    So each start that fits one shadow leaves a whole interval for the next coordinate.
    """
    limits = []
    for shadow in shadows:
        rows = [*shadow.rows, *shadow.equations, *map(negate, shadow.equations)]
        limits.append(([r for r in rows if r[-1] > 0], [r for r in rows if r[-1] < 0]))
    waiting: list[Row] = [()]
    while waiting:
        start = waiting.pop()
        if len(start) == len(limits):
            yield start
            continue
        checkpoint()
        point = (1, *start, 0)
        below, above = (
            zip(evaluate(point, rows), rows, strict=True) for rows in limits[len(start)]
        )
        low = -min(value // row[-1] for value, row in below)
        high = min(value // -row[-1] for value, row in above)
        waiting += [(*start, x) for x in range(high, low - 1, -1)]


def sure_sides(system: System, points: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Which rows of a numeric array are surely inside, and which surely outside.

    A coordinate stands for its shortest decimal, which is within its type's relative precision u.
    With rows scaled to entries of at most 1, a value of n terms is then off by less than
    (n + 4) u Σ|a||x|, and by a little more where something underflows. Overflow decides nothing.
    """
    import numpy as np

    kind = points.dtype if points.dtype.kind == "f" and points.dtype.itemsize < 8 else np.float64
    precision, smallest = float(np.finfo(kind).eps), float(np.finfo(kind).tiny)
    rows = list(filter(any, (*system.rows, *system.equations, *map(negate, system.equations))))
    scaled = [[int(x) / size for x in row] for row in rows for size in [int(max(map(abs, row)))]]
    matrix = np.array(scaled).reshape(len(rows), system.ambient_dim + 1).T
    inside, outside = np.zeros((2, len(points)), dtype=bool)
    step = 1 + 1_000_000 // (len(rows) + 1)
    with np.errstate(all="ignore"):
        for start in range(0, len(points), step):
            block = np.insert(points[start : start + step].astype(np.float64), 0, 1.0, axis=1)
            values, sizes = block @ matrix, np.abs(block)
            error = sizes @ np.abs(matrix) * precision + smallest * sizes.sum(axis=1, keepdims=True)
            error *= len(matrix) + 4
            inside[start : start + step] = (values > error).all(axis=1)
            outside[start : start + step] = (values < -error).any(axis=1)
    finite = np.isfinite(points).all(axis=1)
    return inside & finite, outside & finite


def polygon_order(vertices: Sequence[Vector], edges: Sequence[int]) -> list[int]:
    """Positions around a polygon from its first vertex, anticlockwise in the first plane of two
    coordinates that shows its area. An edge is the bitset of its ends."""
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
