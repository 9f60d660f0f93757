"""The public Delaunay subdivision, and its triangulation."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from geom.diagrams.cells import Cell, Triangulated, as_array, by_exact_hull
from geom.diagrams.mesh import facing_corners
from geom.diagrams.sites import Indices, Sites, rounded
from geom.linalg.integer import evaluate
from geom.numbers.rational import Vector, vector
from geom.numbers.snap import Snap
from geom.numbers.text import counted
from geom.polyhedra.inputs import Numbers, Rows
from geom.representation.planes import point_row
from geom.support.memory import without_collection

# Guessing pays from this value of sites × 4^dim. Below it, the exact hull is done in less time than
# importing scipy takes.
_WORTH_GUESSING = 16_000
_MOST_DIMENSIONS_TO_GUESS = 5  # beyond, the check takes as long as the exact hull


def delaunay(points: Rows, weights: Numbers | None = None, *, snap: Snap = None) -> Delaunay:
    """The Delaunay subdivision of the points, or with weights their regular subdivision.

    >>> square = delaunay([(0, 0), (1, 0), (1, 1), (0, 1), (1, 0)])
    >>> square.cells, square.simplices, square.duplicates
    ([(0, 1, 2, 3)], [(0, 1, 2), (0, 2, 3)], {4: 1})
    """
    with without_collection():
        sites = Sites(points, weights, snap)
        return Delaunay(sites, _subdivide(sites))


class Delaunay:
    """A Delaunay subdivision and its triangulation, as returned by `delaunay`.

    Points are named by their positions in the input, and all lists are sorted. `cells` is the
    subdivision, which is unique. `simplices` triangulates it, and depends only on the points and
    their order: a cell's first point is a corner of all its simplices.
    """

    def __init__(self, sites: Sites, found: Triangulated) -> None:
        self._sites, self._larger_cells = sites, found.larger_cells
        order = np.lexsort(found.simplices.T[::-1])
        self._simplices: Indices = found.simplices[order]
        self._is_cell = np.isin(order, found.is_cell)

    @property
    def dim(self) -> int:
        """The dimension that the points span, which is that of each cell and simplex."""
        return self._sites.dim

    @property
    def ambient_dim(self) -> int:
        return self._sites.ambient_dim

    @cached_property
    def points(self) -> tuple[Vector, ...]:
        """All the given points, in order, as rationals."""
        return tuple(map(self._sites.point, range(len(self._sites))))

    @property
    def weights(self) -> Vector | None:
        return self._sites.weights

    @cached_property
    def simplices(self) -> list[Cell]:
        return _tuples(self._simplices)

    @cached_property
    def cells(self) -> list[Cell]:
        return sorted(_tuples(self._simplices[self._is_cell]) + self._larger_cells)

    @cached_property
    def neighbors(self) -> list[tuple[int, ...]]:
        """For each simplex, its neighbour opposite each corner, or −1 for none, as in scipy."""
        return _tuples(self._neighbors)

    @cached_property
    def duplicates(self) -> dict[int, int]:
        """A map from each repeated point, equal in weight too, to its first occurrence."""
        return dict(sorted(self._sites.duplicates.items()))

    @cached_property
    def hidden(self) -> list[int]:
        """The points, other than duplicates, that are a corner of no cell.

        Their weights are so small that their power cells have no interior.
        """
        is_hidden = self._simplex_at < 0
        is_hidden[list(self.duplicates)] = False
        found: list[int] = np.flatnonzero(is_hidden).tolist()
        return found

    def locate(self, point: Numbers) -> int | None:
        """The position of the first simplex that contains the point, or None if there is none.

        >>> line = delaunay([[0], [4], [1]])
        >>> line.simplices, line.locate([3]), line.locate([1]), line.locate([5])
        ([(0, 2), (1, 2)], 1, 0, None)
        """
        exact = vector(point, "point", self.ambient_dim)
        if (start := self._walk_to(exact)) is None:
            return None
        found, waiting = {start}, [start]
        while waiting:
            beyond = {other for other, side in self._sides(waiting.pop(), exact) if not side}
            waiting += beyond - found - {-1}
            found.update(waiting)
        return min(found)

    def __repr__(self) -> str:
        cells = int(self._is_cell.sum()) + len(self._larger_cells)
        parts = counted(point=len(self._sites), cell=cells, simplex=len(self._simplices))
        return f"<Delaunay of dimension {self.dim} in R^{self.ambient_dim}: {parts}>"

    @cached_property
    def _neighbors(self) -> Indices:
        return facing_corners(self._simplices).reshape(self._simplices.shape) // (self.dim + 1)

    @cached_property
    def _simplex_at(self) -> Indices:
        """For each point, a simplex that has it as a corner, or −1."""
        found = np.full(len(self._sites), -1, dtype=np.intp)
        found[self._simplices] = np.arange(len(self._simplices))[:, None]
        return found

    @cached_property
    def _nearby(self) -> Nearby:
        return Nearby(self._sites, np.flatnonzero(self._simplex_at >= 0))

    def _walk_to(self, point: Vector) -> int | None:
        """Find a simplex that contains the point, or return None if there is none.

        The walk crosses any side that has the point beyond it. In a regular triangulation, such a
        walk cannot cycle.
        """
        if any(evaluate(point_row(point), self._sites.equations)):
            return None
        simplex = int(self._simplex_at[self._nearby.site(point)])
        while beyond := [other for other, side in self._sides(simplex, point) if side < 0]:
            if (simplex := min(beyond)) < 0:
                return None
        return simplex

    def _sides(self, simplex: int, point: Vector) -> Iterator[tuple[int, int]]:
        """Pair the neighbour opposite each corner with the point's barycentric coordinate.

        Each coordinate is scaled by some positive factor.
        """
        sides = self._sites.sides(self._simplices[simplex].tolist())
        shares = evaluate(self._sites.row_of(point), sides)
        return zip(self._neighbors[simplex].tolist(), shares, strict=True)


class Nearby:
    """Guesses which of some sites is near a point."""

    def __init__(self, sites: Sites, among: Indices) -> None:
        from scipy.spatial import KDTree

        self._among, self._tree = among, KDTree(sites.floats[among].clip(-_FAR, _FAR))

    def site(self, point: Vector) -> int:
        place = [min(max(rounded(x), -_FAR), _FAR) for x in point]
        return int(self._among[self._tree.query(place)[1]])


_FAR = 1e150  # the squares of larger coordinates may overflow


def _subdivide(sites: Sites) -> Triangulated:
    distinct, found = sites.distinct.tolist(), None
    if not sites.dim:
        return Triangulated(as_array([distinct], 0), np.arange(1), [])
    if len(distinct) * 4**sites.dim >= _WORTH_GUESSING and sites.dim <= _MOST_DIMENSIONS_TO_GUESS:
        from geom.diagrams.guess import by_guessing

        found = by_guessing(sites)
    return found or by_exact_hull(sites, distinct)


def _tuples(table: Indices) -> list[tuple[int, ...]]:
    with without_collection():
        return list(zip(*table.T.tolist(), strict=True))
