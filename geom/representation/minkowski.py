"""The Minkowski sum of two polytopes, from one hull of their vertices: Cayley's trick.

Lay P at height 0 and Q at height 1 of one more dimension. Halfway up, their hull is (P + Q)/2. So
the sum's facets are the hull's facets that touch both, and its vertices are the p + q whose ends
share an edge. No other pair is ever formed.
"""

from geom import bitsets
from geom.hull.cone import Cone
from geom.hull.edges import edges_by_columns
from geom.hull.race import generators
from geom.hull.run import FinishedCone
from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, primitive, unit
from geom.representation.description import Description


def minkowski_sum(left: Description, right: Description) -> Description:
    """The Minkowski sum of two descriptions, which must both be bounded.

    >>> from geom.representation.conversion import from_points
    >>> up, across = from_points(2, [(1, 0, 0), (1, 0, 1)]), from_points(2, [(1, 0, 0), (1, 2, 0)])
    >>> sorted(minkowski_sum(up, across).points)
    [(1, 0, 0), (1, 0, 1), (1, 2, 0), (1, 2, 1)]
    """
    if not left.points or not right.points:
        return Description(left.ambient_dim)
    if len(left.points) < len(right.points):
        left, right = right, left
    hull = _joint_hull(left, right)
    points, facets_at = hull.rows, hull.rays_on()
    lower = [index for index, point in enumerate(points) if not point[-1]]
    upper = [index for index, point in enumerate(points) if point[-1]]
    edges = edges_by_columns(facets_at, lower, upper, hull.rank, len(hull.rays))
    return Description(
        left.ambient_dim,
        [_sum(points[p], points[q]) for p, q in edges],
        [facets_at[p] & facets_at[q] for p, q in edges],
        list(map(_halfway, hull.rays)),
        Echelon(map(_halfway, hull.lines)).rows,
    )


def _joint_hull(lower: Description, upper: Description) -> FinishedCone:
    width = lower.ambient_dim + 2
    floor = [(*point, 0) for point in lower.points]
    ceiling = sorted((*point, point[0]) for point in upper.points)
    if len(ceiling) > 32 or len(floor) == 1:
        return generators(width, sorted(floor + ceiling), are_points=True)
    # A few points are quickest added to the facets that are already known.
    lower = lower.compact()
    cone = Cone(width)
    cone.rows, cone.rank = floor, lower.dim + 1
    cone.rays = [(*row, 0) for row in lower.rows]
    cone.tight = bitsets.transpose(lower.tight, len(lower.rows))
    cone.lines = [*((*row, 0) for row in lower.equations), unit(width, width - 1)]
    for point in ceiling:
        cone.add_inequality(point)
    return cone


def _sum(p: Row, q: Row) -> Row:
    return primitive(
        [p[0] * q[0], *(x * q[0] + y * p[0] for x, y in zip(p[1:-1], q[1:-1], strict=True))]
    )


def _halfway(row: Row) -> Row:
    """Turn a row of the joint hull into a row of the sum, by adding it at heights 0 and 1."""
    return primitive([2 * row[0] + row[-1], *row[1:-1]])
