"""From inequalities to vertices and back. The two are one computation, on dual cones."""

from collections.abc import Sequence

from geom.hull.race import generators
from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, primitive, unit
from geom.representation.description import Description


def from_rows(ambient_dim: int, rows: Sequence[Row], equations: Sequence[Row]) -> Description:
    """Any polyhedron: the result may have rays and lines."""
    positive = unit(ambient_dim + 1, 0)
    cone = generators(ambient_dim + 1, [positive, *sorted(set(rows) - {positive})], equations)
    equations = cone.equations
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
    distinct = {point if point[0] == 1 else primitive(point) for point in points}
    cone = generators(ambient_dim + 1, sorted(distinct), are_points=True)
    if len(cone.rows) == 1:
        return Description(ambient_dim, cone.rows, [0], (), cone.lines)
    facets_at = cone.rays_on()
    return Description(
        ambient_dim,
        [point for point, bits in zip(cone.rows, facets_at, strict=True) if bits],
        [bits for bits in facets_at if bits],
        cone.rays,
        cone.lines,
    )
