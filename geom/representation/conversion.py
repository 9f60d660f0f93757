"""From inequalities to vertices and back. The two are one computation, on dual cones."""

from collections.abc import Sequence

from geom import bitsets
from geom.hull.race import generators
from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, primitive, unit
from geom.representation.description import Description


def from_rows(ambient_dim: int, rows: Sequence[Row], equations: Sequence[Row]) -> Description:
    """Describe a polyhedron from its inequalities. The result may have rays and lines."""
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


def from_points(ambient_dim: int, points: Sequence[Row], lines: Sequence[Row] = ()) -> Description:
    """Describe the hull of some points, which may include rays if one is a true point."""
    if not points:
        return Description(ambient_dim)
    distinct = sorted({p if p[0] == 1 else primitive(p) for p in points if any(p)})
    while (cone := generators(ambient_dim + 1, distinct, lines, are_points=True)).flattened:
        # Some rays lie on every facet, so they make lines.
        everywhere = bitsets.full(len(cone.rays))
        pairs = zip(cone.rows, cone.rays_on(), strict=True)
        lines = [*cone.equations, *(row for row, facets in pairs if facets == everywhere)]
    lines = Echelon(cone.equations).rows
    if len(cone.rays) == 1:  # a point, or an affine space, of which any point is the vertex
        return Description(ambient_dim, distinct[-1:], [0], (), cone.lines, lines)
    facets_at = cone.rays_on()
    return Description(
        ambient_dim,
        [point for point, bits in zip(cone.rows, facets_at, strict=True) if bits],
        [bits for bits in facets_at if bits],
        cone.rays,
        cone.lines,
        lines,
    )
