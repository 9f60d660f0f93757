"""A hull from the outside, for many points and few facets (Bremner, Fukuda and Marzetta, 1998).

Call the rows points, and the cone that they span K. The facets of K found so far enclose a larger
cone. A corner of it that is not a given point lies outside K, so some facet of K cuts it off:
the one through which a line from inside K leaves. When every corner is a given point, the two
cones are equal. A simple polytope is the worst case for inserting points, and the best case here.
"""

from collections.abc import Sequence
from math import inf

import numpy as np
from gmpy2 import mpq

from geom.hull.bounds import error_bound, unit_form
from geom.hull.cone import Cone
from geom.hull.run import Progress, Run, first_simplex, shuffled
from geom.hull.skeleton import Skeleton
from geom.hull.sparse import SparseCone
from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, cancel, evaluate, negate, primitive
from geom.support.deadline import checkpoint


def from_outside(width: int, rows: Sequence[Row], equations: Sequence[Row]) -> Run:
    """Find K's facets. This never ends if K holds a line, as when the rows hide an equation."""
    reduce = Echelon(equations).reduce  # gives each point one form, so corners can be looked up
    rows = list(dict.fromkeys(primitive(row) for row in map(reduce, rows) if any(row)))
    simplex, _ = first_simplex(width, shuffled(rows), equations)
    separator, given = Separator(simplex, rows), set(rows)
    start = Cone(width, Echelon(simplex.rows).kernel(width))
    while start.lines:
        line = start.lines[0]
        if facet := separator.facet_against(line) or separator.facet_against(negate(line)):
            start.add_inequality(facet)
        else:
            yield Progress(inf, 1)
    outer = Skeleton(start)
    corners = outer.rays
    doubtful: list[int] = []
    seen = confirmed = 0
    while True:
        fresh = [corner for corner in range(seen, len(corners)) if corners[corner] not in given]
        confirmed += len(corners) - seen - len(fresh)
        seen = len(corners)
        doubtful += fresh
        while doubtful and not corners[doubtful[-1]]:
            doubtful.pop()
        if not doubtful:
            break
        facet = separator.facet_against(corners[doubtful[-1]])
        assert facet, "a corner of the larger cone that lies in K is a given point"
        outer.cut(facet, doubtful[-1])
        yield Progress(separator.work + outer.work, (confirmed + 1) / outer.size)
    vertices, facets_at = outer.walk()
    vertices_on: list[set[int]] = [set() for _ in outer.rows]
    for vertex, facets in enumerate(facets_at):
        for position in facets:
            vertices_on[position].add(vertex)
    return SparseCone(simplex, vertices, outer.rows, vertices_on)


class Separator:
    """Finds facets of K. `simplex` holds as many independent points as K has dimensions."""

    def __init__(self, simplex: Cone, points: Sequence[Row]) -> None:
        self._simplex, self._points = simplex, points
        self._inside = tuple(map(sum, zip(*simplex.rows, strict=True)))
        weights = [int(point[0] if point[0] > 0 else max(map(abs, point))) for point in points]
        self._scales, columns = [], []
        for column in zip(*points, strict=True):
            pairs = list(zip(map(int, column), weights, strict=True))
            scale = max([abs(x) // weight for x, weight in pairs]) + 1
            self._scales.append(scale)
            columns.append([x / (weight * scale) for x, weight in pairs])
        self._floats = np.array(columns)
        self.work = len(points) * len(columns) // 3

    def facet_against(self, target: Row) -> Row | None:
        """A facet that is negative on `target`, or None if K contains it."""
        sides = self.simplex_against(target)
        return sides[0] if sides else None

    def simplex_against(self, target: Row) -> list[Row] | None:
        """The sides of a simplex of points, the first being a facet of K negative on `target`.

        The result is None if K contains `target`. This is the simplex method: the line from the
        inner point along `target` passes from one simplex of points to the next, until no point
        lies beyond the side through which it leaves.
        """
        sides = self._simplex.rays
        while (leaving := self._exit(sides, target)) is not None:
            checkpoint()
            side = sides[leaving]
            point = self.point_beyond(side)
            if point is None:
                return [side, *sides[:leaving], *sides[leaving + 1 :]]
            values = evaluate(point, sides)
            sides = [
                cancel(other, value, side, values[leaving]) if other is not side else negate(side)
                for other, value in zip(sides, values, strict=True)
            ]
        return None

    def point_beyond(self, side: Row) -> Row | None:
        """A point on which `side` is negative, roughly the farthest, or None if there is none."""
        values = np.array(unit_form(side, self._scales)) @ self._floats
        error, lowest = error_bound(len(side)), int(values.argmin())
        self.work += 8 * len(side) + len(values) // 200
        if values[lowest] < -error:
            return self._points[lowest]
        unsure = [self._points[index] for index in np.flatnonzero(values <= error).tolist()]
        self.work += len(unsure) // 2
        value, point = min(zip(evaluate(side, unsure), unsure, strict=True), default=(0, ()))
        return point if value < 0 else None

    def _exit(self, sides: Sequence[Row], target: Row) -> int | None:
        """The side through which the line along `target` leaves the simplex, or None.

        Ties are broken as if the inner point were moved a little, so that no simplex recurs.
        """
        rates = evaluate(target, sides)
        tied = [index for index, rate in enumerate(rates) if rate < 0]
        for start in (self._inside, *self._simplex.rows):
            if len(tied) < 2:
                break
            heights = evaluate(start, sides)
            times = [mpq(heights[index], -rates[index]) for index in tied]
            soonest = min(times)
            tied = [index for index, time in zip(tied, times, strict=True) if time == soonest]
        return tied[0] if tied else None
