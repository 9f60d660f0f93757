"""From inequalities to vertices and back. The two are one computation, on dual cones."""

from collections.abc import Sequence

from gmpy2 import mpq

from geom import bitsets
from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, primitive, unit
from geom.polytope.cone import Cone
from geom.polytope.description import Description


def from_rows(ambient_dim: int, rows: Sequence[Row], equations: Sequence[Row]) -> Description:
    """Any polyhedron: the result may have rays and lines."""
    cone = Cone(ambient_dim + 1)
    for row in equations:
        cone.add_equation(row)
    cone.add_inequality(unit(ambient_dim + 1, 0))
    # Lexicographic order keeps the intermediate cones small on degenerate input.
    for row in sorted(set(rows)):
        cone.add_inequality(row)
    if not any(ray[0] for ray in cone.rays):
        return Description(ambient_dim)
    if cone.flattened or len(cone.rays) == 1:
        body = Description.cleaned(ambient_dim, cone.rays, cone.tight, cone.rows, equations)
    else:
        body = Description(ambient_dim, cone.rays, cone.tight, cone.rows, Echelon(equations).rows)
    return body._replace(lines=cone.lines)


def from_points(ambient_dim: int, points: Sequence[Row]) -> Description:
    if not points:
        return Description(ambient_dim)
    cone = Cone(ambient_dim + 1)
    for point in _insertion_order(points):
        cone.add_inequality(point)
    if len(cone.rows) == 1:
        return Description(ambient_dim, cone.rows, [0], (), cone.lines)
    facets_at = bitsets.transpose(cone.tight, len(cone.rows))
    return Description(
        ambient_dim,
        [point for point, bits in zip(cone.rows, facets_at, strict=True) if bits],
        [bits for bits in facets_at if bits],
        cone.rays,
        cone.lines,
    )


def _insertion_order(points: Sequence[Row]) -> list[Row]:
    """Lexicographic, except that a large cloud starts with its outer points."""
    ordered = sorted({point if point[0] == 1 else primitive(point) for point in points})
    width = len(ordered[0])
    if len(ordered) > 16 * width:
        middle = [
            (min(column) + max(column)) / 2
            for column in zip(*([mpq(x, p[0]) for x in p] for p in ordered), strict=True)
        ]
        ordered.sort(
            key=lambda p: -sum((mpq(x, p[0]) - m) ** 2 for x, m in zip(p, middle, strict=True))
        )
    return ordered
