"""Simplices that are meant to be a Delaunay triangulation, and the exact check that they are.

Suppose that no simplex is flat, and that each ridge either has one simplex on each side or lies on
the boundary of the corners' hull. Then every point of that hull is covered equally often, and one
point shows whether that is once. If the lifted triangulation is also convex across each ridge, it
is convex as a whole. It is then the lower hull, unless it has left out a site that lies below it.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from geom.diagrams.cells import Cell, Triangulated, triangulated
from geom.diagrams.predicates import heights_over, orientations
from geom.diagrams.sites import Indices, Sites, rounded
from geom.hull.race import generators
from geom.linalg.integer import Row, evaluate
from geom.representation.planes import inner_point


def facing_corners(simplices: Indices) -> Indices:
    """For each corner of each simplex, the corner of another that faces it across their ridge.

    Corners are numbered through the flattened array. A ridge of no other simplex gives −1, and a
    ridge of more than two simplices gives −2.
    """
    size, count = simplices.shape[1], int(simplices.max(initial=0)) + 1
    keys = np.zeros(simplices.size, dtype=np.int64)
    for place in range(size - 1):
        if int(keys.max(initial=0)) * count >= 2**62:
            keys = np.unique(keys, return_inverse=True)[1]
        columns = [place + (place >= corner) for corner in range(size)]
        keys = keys * count + simplices[:, columns].ravel()
    order = keys.argsort()
    repeats = np.flatnonzero(np.diff(keys[order]) == 0)
    facing = np.full(simplices.size, -1, dtype=np.intp)
    facing[order[repeats]], facing[order[repeats + 1]] = order[repeats + 1], order[repeats]
    for shift in range(3):
        facing[order[repeats[:-1][np.diff(repeats) == 1] + shift]] = -2
    return facing


class Mesh:
    """A candidate Delaunay triangulation. Each simplex lists its corners in increasing order."""

    def __init__(self, sites: Sites, simplices: Indices) -> None:
        self._sites, self.simplices, self._size = sites, simplices, simplices.shape[1]
        self._facing = facing_corners(simplices)
        self._orientations = orientations(sites, simplices)
        # One corner for each inner ridge, and how the lifted triangulation bends there.
        self._inner = np.flatnonzero(self._facing > np.arange(simplices.size))
        owners, others = self._inner // self._size, simplices.ravel()[self._facing[self._inner]]
        self._bends = heights_over(sites, simplices[owners], others) * self._orientations[owners]

    def faults(self) -> NDArray[np.bool_]:
        """Flag the simplices that keep this from being a Delaunay triangulation of its corners."""
        sides = np.outer(self._orientations, (-1) ** np.arange(self._size)).ravel()
        is_wrong = (sides == 0) | (self._facing == -2)
        inner, facing = self._inner, self._facing[self._inner]
        is_folded = (sides[inner] == sides[facing]) | (self._bends < 0)
        is_wrong[inner[is_folded]] = is_wrong[facing[is_folded]] = True
        is_wrong[[corner for corner, wall in self._walls.items() if wall is None]] = True
        is_faulty: NDArray[np.bool_] = is_wrong.reshape(-1, self._size).any(axis=1)
        if not is_faulty.any() and not self._covers_once():
            is_faulty[:] = True
        return is_faulty

    def wrongly_left_out(self, missing: Indices, nearby: Indices) -> Indices:
        """The missing sites that lie outside the hull or below it, and the corners around them.

        Each site is located by a walk from its `nearby` simplex. The mesh must have no `faults`, so
        that no walk can cycle.
        """
        found = []
        while len(missing):
            corners, signs = self.simplices[nearby], self._orientations[nearby]
            leaving = np.full(len(missing), -1)
            for place in range(self._size):
                replaced = corners.copy()
                replaced[:, place] = missing
                leaving[orientations(self._sites, replaced) * signs < 0] = place
            is_there, beyond = leaving < 0, self._facing[nearby * self._size + leaving]
            is_wrong = ~is_there & (beyond < 0)
            heights = heights_over(self._sites, corners[is_there], missing[is_there])
            is_wrong[is_there] = heights * signs[is_there] < 0
            found += [missing[is_wrong], corners[is_wrong].ravel()]
            goes_on = ~is_there & ~is_wrong
            missing, nearby = missing[goes_on], beyond[goes_on] // self._size
        return np.concatenate([missing, *found])

    def with_ties_broken(self) -> Triangulated:
        """Merge the simplices that share a lifted plane into cells, and triangulate each anew."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        ties, count = self._inner[self._bends == 0], len(self.simplices)
        pairs = ties // self._size, self._facing[ties] // self._size
        graph = coo_array((np.ones(len(ties)), pairs), shape=(count, count))
        labels = connected_components(graph, directed=False)[1].astype(np.int64)
        is_tied = np.bincount(labels)[labels] > 1
        keys = np.unique(labels[is_tied, None] * len(self._sites) + self.simplices[is_tied])
        owners, members = np.divmod(keys, len(self._sites))
        starts, listed = np.flatnonzero(np.diff(owners, prepend=-1)).tolist(), members.tolist()
        larger = [tuple(listed[a:b]) for a, b in pairwise([*starts, len(listed)])]
        walls: dict[Row | None, set[int]] = {}
        for corner, wall in self._walls.items():
            walls.setdefault(wall, set()).update(self._ridge(corner))
        return triangulated(self.simplices[~is_tied], larger, map(tuple, walls.values()))

    @cached_property
    def _walls(self) -> dict[int, Row | None]:
        """For each corner opposite a boundary ridge, the hull facet with that ridge, or None."""
        sites, outer = self._sites, np.flatnonzero(self._facing == -1).tolist()
        corners = {site for corner in outer for site in self._ridge(corner)}
        rows = sorted(sites.row_of(sites.point(site)) for site in corners)
        hull = generators(self._size, rows, are_points=True)
        facets = set() if hull.lines else set(hull.rays)
        walls: dict[int, Row | None] = dict.fromkeys(outer)
        for corner in outer:
            simplex, place = divmod(corner, self._size)
            if self._orientations[simplex]:
                side = sites.sides(self.simplices[simplex].tolist())[place]
                walls[corner] = side if side in facets else None
        return walls

    def _ridge(self, corner: int) -> Cell:
        simplex, place = divmod(corner, self._size)
        listed = self.simplices[simplex].tolist()
        return (*listed[:place], *listed[place + 1 :])

    def _covers_once(self) -> bool:
        """Whether the middle of one simplex lies in no other."""
        sites, near = self._sites, self.simplices
        chosen = near[len(near) // 2]
        middle = inner_point([sites.point(site) for site in chosen.tolist()])
        for axis in sites.axes:  # rounding keeps the order of numbers, so this loses no simplex
            values, level = sites.floats[:, axis][near], rounded(middle[axis])
            near = near[(values <= level).any(axis=1) & (values >= level).any(axis=1)]
        row = sites.row_of(middle)
        return sum(min(evaluate(row, sites.sides(own))) >= 0 for own in near.tolist()) == 1
