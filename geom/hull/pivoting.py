"""The rays of a simple cone with small entries, by pivoting along all edges, a front at a time.

A *basis* is a ray v with one vector e_i for each tight row: e_i is positive on row i and zero on
the other tight rows. The edge that leaves row i ends at s_j(v) e_i − s_j(e_i) v, for the row j with
the least s_j(e_i) / s_j(v). Floats guess that row. Each ray is then checked in integers to meet
every row and to be simple. So all its edges are followed, and the edges connect all the rays.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geom.hull.outside import Separator
from geom.hull.run import first_simplex, shuffled
from geom.hull.sparse import SparseCone
from geom.linalg.integer import Row, evaluate, negate
from geom.support.deadline import checkpoint
from geom.support.progress import report
from geom.support.threads import one_thread

_BLOCK = 100_000  # slacks, which then stay in the cache


class _Unsuited(Exception):
    """A ray is not simple, or its numbers are too long."""


@one_thread()
def by_pivoting(width: int, rows: Sequence[Row], equations: Sequence[Row]) -> SparseCone | None:
    """Enumerate the rays by pivoting, or return None once the cone proves unsuited to that."""
    rows = list(filter(any, rows))
    simplex, _ = first_simplex(width, shuffled(rows), equations)
    if simplex.rank < 3:
        return None
    inside = tuple(map(sum, zip(*simplex.rows, strict=True)))
    first = Separator(simplex, rows).simplex_against(negate(inside))
    if first is None:
        return None
    # Each e_i belongs to the one row that it leaves, among those that are tight.
    tight = [index for index, value in enumerate(evaluate(first[0], rows)) if not value]
    if len(tight) != len(first) - 1:
        return None
    left = [next(i for i in tight if evaluate(edge, [rows[i]])[0]) for edge in first[1:]]
    try:
        rays, positions = _Walk(rows).run(np.array([first], dtype=object), np.array([left]))
    except _Unsuited:
        return None
    return SparseCone(simplex, rows, rays, positions)


class _Walk:
    def __init__(self, rows: Sequence[Row]) -> None:
        self._size = max(sum(map(abs, row)) for row in rows)
        self._table = np.array(rows, dtype=float).T
        self._seen: set[bytes] = set()

    def run(self, bases: NDArray[Any], tight: NDArray[Any]) -> tuple[list[Row], list[set[int]]]:
        rays: list[Row] = []
        positions: list[set[int]] = []
        self._unseen(tight)
        step = _BLOCK // (self._table.shape[1] * bases.shape[1]) + 16
        while len(bases):
            # Slacks are then exact as floats, and their products with entries fit in int64.
            if int(abs(bases).max()) ** 2 * self._size >= 2**52:
                raise _Unsuited
            bases = bases.astype(np.int64)
            rays += map(tuple, bases[:, 0].tolist())
            positions += map(set, tight.tolist())
            report(f"{len(rays):,} found")
            starts = range(0, len(bases), step)
            fronts = [self._beyond(bases[i : i + step], tight[i : i + step]) for i in starts]
            bases, tight = map(np.concatenate, zip(*fronts, strict=True))
        return rays, positions

    def _beyond(
        self, bases: NDArray[Any], tight: NDArray[Any]
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """The bases not seen before at the far ends of the given bases' edges."""
        checkpoint()
        count, rank, width = bases.shape
        slacks = (bases.reshape(-1, width).astype(float) @ self._table).reshape(count, rank, -1)
        own = slacks[:, :1]
        if own.min() < 0 or np.count_nonzero(own == 0) != tight.size:
            raise _Unsuited
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = slacks[:, 1:] / own
        ratios[np.arange(count)[:, None], :, tight] = np.inf
        entering, edges = ratios.argmin(axis=2), np.arange(rank - 1)
        ends = np.repeat(tight[:, None], rank - 1, axis=1)
        ends[:, edges, edges] = entering
        ray, edge = np.divmod(self._unseen(ends.reshape(-1, rank - 1)), rank - 1)
        old, rates = bases[ray], slacks[ray, :, entering[ray, edge]].astype(np.int64)
        new, each = rates[:, :1, None] * old - rates[:, :, None] * old[:, :1], np.arange(len(ray))
        new[:, 0] = new[each, edge + 1]
        new[each, edge + 1] = old[:, 0]
        return new // np.gcd.reduce(new, axis=2, keepdims=True), ends[ray, edge]

    def _unseen(self, tight: NDArray[Any]) -> NDArray[Any]:
        """The positions of the tight sets not seen before, which from now on count as seen."""
        keys = np.sort(tight.astype(np.int32)).view(f"V{4 * tight.shape[1]}").ravel().tolist()
        fresh = {key: index for index, key in enumerate(keys) if key not in self._seen}
        self._seen.update(fresh)
        return np.array(list(fresh.values()), dtype=int)
