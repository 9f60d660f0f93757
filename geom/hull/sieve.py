"""Drop the interior points of a large cloud of floats before they become rationals.

Columns are scaled by powers of two into [−1, 1]. A few outer points are snapped to a grid, and
their hull S is computed exactly. Moving each of those points by δ in every coordinate moves no
supporting plane by more than δ, measured against the normal's 1-norm. So a point that lies
deeper in S than the snapping, the rounding, and twice the gap between a float and its decimal is
inside the true hull. The points farthest outside S join it for the next round.
"""

from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

from geom.hull.bounds import error_bound, unit_form
from geom.hull.race import generators
from geom.linalg.integer import negate
from geom.support.deadline import checkpoint

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]
    Indices = NDArray[np.intp]

_LEAST_POINTS = 3000  # fewer are read faster than numpy is imported
_MOST_COLUMNS = 8  # beyond, even a few points have many facets and enclose little
_MOST_FACETS = 3000  # testing more costs as much as reading the point
_GRID = 2**46
_BLOCK = 2**18


def without_interior(points: Any) -> Any:
    """Drop interior points, keeping the hull. Only a large table of finite floats is thinned.

    >>> import numpy as np
    >>> len(without_interior(np.random.default_rng(0).normal(size=(50_000, 2)))) < 500
    True
    """
    is_table = type(points) in (list, tuple) or type(points).__name__ == "ndarray"
    if not is_table or getattr(points, "ndim", 2) != 2 or len(points) < _LEAST_POINTS:
        return points
    if (scaled := _scaled(points)) is None:
        return points
    return [points[index] for index in _survivors(*scaled).tolist()]


def _scaled(points: Any) -> "tuple[Floats, float] | None":
    """The non-constant columns scaled into [−1, 1], and a bound on their error, or None."""
    import numpy as np

    if type(points) is np.ndarray:
        kinds = {points.dtype.type}
    elif set(map(type, points)) <= {list, tuple, np.ndarray}:
        try:
            kinds = set(map(type, chain.from_iterable(points)))
        except TypeError:
            return None
    else:
        return None
    if not kinds <= {int, float, np.int32, np.int64, np.float32, np.float64}:
        return None
    try:
        table = np.array(points, dtype=np.float64)
    except (OverflowError, ValueError):
        return None
    if not np.isfinite(table).all():
        return None
    low, high = table.min(axis=0), table.max(axis=0)
    size = np.maximum(-low, high)
    # Equal floats are equal numbers, unless they differ in kind or are rounded integers.
    constant = (low == high) & (size < 2**53) & (np.float32 not in kinds or len(kinds) == 1)
    if not 0 < np.count_nonzero(~constant) <= _MOST_COLUMNS:
        return None
    coarsest = np.finfo(np.float32 if np.float32 in kinds else np.float64)
    _, exponents = np.frexp(np.maximum(size[~constant], float(coarsest.tiny)))
    with np.errstate(under="ignore"):
        return np.ldexp(table[:, ~constant], -exponents), float(coarsest.eps)


def _survivors(table: "Floats", gap: float) -> "Indices":
    import numpy as np

    width = table.shape[1] + 1
    scales = [1] + [_GRID] * (width - 1)
    margin = 1 / _GRID + 2 * gap + error_bound(width)
    alive = np.arange(len(table))
    rows = np.column_stack([np.ones(len(table)), table])
    outer = np.concatenate([table.argmin(axis=0), table.argmax(axis=0)])
    snapped: set[tuple[int, ...]] = set()
    while len(outer):
        snapped |= {(1, *map(round, point)) for point in (table[outer] * _GRID).tolist()}
        hull = generators(width, sorted(snapped), are_points=True)
        # A flat hull has no inside, but its equations show where to look for more points.
        forms = [*hull.rays, *hull.lines, *map(negate, hull.lines)]
        if len(forms) > min(_MOST_FACETS, len(alive) // 4):
            break
        depth, nearest = _lowest(rows, [unit_form(form, scales) for form in forms])
        kept = depth <= margin
        if kept.all() and len(snapped) > 16 * width:  # perhaps every point is a vertex
            break
        alive, rows, depth, nearest = alive[kept], rows[kept], depth[kept], nearest[kept]
        farthest = np.full(len(forms), -2 * margin)
        np.minimum.at(farthest, nearest, depth)
        best = np.flatnonzero(depth == farthest[nearest])
        best = best[np.unique(nearest[best], return_index=True)[1]]
        outer = alive[best[np.argsort(depth[best])[: len(snapped)]]]
    return alive


def _lowest(rows: "Floats", forms: Sequence[Sequence[float]]) -> "tuple[Floats, Indices]":
    """For each row the least value of a form, and which form that is."""
    import numpy as np

    columns, step = np.array(forms).T, _BLOCK // len(forms)
    lowest, which = [], []
    for start in range(0, len(rows), step):
        checkpoint()
        with np.errstate(under="ignore"):
            values = rows[start : start + step] @ columns
        which.append(values.argmin(axis=1))
        lowest.append(values[np.arange(len(values)), which[-1]])
    return np.concatenate(lowest), np.concatenate(which)
