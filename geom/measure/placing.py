"""The volume of a polytope with few vertices and crowded facets, by placing one vertex at a time.

Each new vertex is joined to the simplices' faces on the facets that it sees. A new simplex shares
that face with an old one, so their volumes are in the ratio of their tips' distances from the
facet, and no determinant is needed. A simplex is the bitset of its vertices, in one machine word.
"""

from collections.abc import Sequence

import numpy as np

from geom import bitsets
from geom.hull.run import first_simplex
from geom.linalg.integer import Row, evaluate
from geom.linalg.minors import determinants
from geom.support.deadline import checkpoint

MOST_VERTICES = 64
# Each facet that a vertex sees is compared with each simplex. Beyond these, other sums are quicker.
_MOST_FACETS, _MOST_SIMPLICES = 3_000, 500_000


def total_determinant(points: Sequence[Row]) -> int | None:
    """The sum of |det| over a triangulation, or None if it grows too large.

    The points must be the vertices of a polytope of full dimension.

    >>> total_determinant([(1, 0, 0), (1, 0, 2), (1, 3, 0), (1, 3, 2)])
    12
    """
    width = len(points[0])
    hull, rest = first_simplex(width, points, ())
    simplices = np.array([bitsets.full(width)], dtype=np.uint64)
    sizes = np.array(determinants(hull.rows, [tuple(range(width))]), dtype=object)
    for point in rest:
        if len(hull.rays) > _MOST_FACETS or len(simplices) > _MOST_SIMPLICES:
            return None
        bit, more_simplices, more_sizes = np.uint64(1 << len(hull.rows)), [simplices], [sizes]
        for facet, on, depth in zip(hull.rays, hull.tight, evaluate(point, hull.rays), strict=True):
            if depth < 0:
                checkpoint()
                tips = simplices & ~np.uint64(on)
                touching = np.flatnonzero(tips & (tips - np.uint64(1)) == 0)  # one vertex is off it
                tips = tips[touching]
                heights = np.array(evaluate(facet, hull.rows), dtype=object)
                positions = np.frexp(tips.astype(float))[1] - 1
                more_simplices.append(simplices[touching] ^ tips | bit)
                more_sizes.append(sizes[touching] * -depth // heights[positions])
        simplices, sizes = np.concatenate(more_simplices), np.concatenate(more_sizes)
        if point is not rest[-1]:
            hull.add_inequality(point)
    return int(sizes.sum())
