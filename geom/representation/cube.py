"""cube(P): the sweep along every coordinate, from the incidence that is already known.

Each sweep keeps the top and vertical facets, and turns boundary ridges into walls. Its floor then
doubles the vertices, which the next sweep must carry along. So the floors wait until the end:
first all the walls are raised, on P's own vertices, and then each vertex is dropped onto each set
of floors. It is a vertex there if no other lies on all the facets that it keeps.

That visits every set of coordinates. In high dimensions a polytope that touches the floors can
have a far smaller cube than that, so there the sweeps are done one by one.
"""

from itertools import compress

from geom import bitsets
from geom.hull.cone import Cone
from geom.linalg.integer import Row, negate, primitive, unit
from geom.representation.description import Description
from geom.representation.shadow import Shadow

_MOST_AXES_AT_ONCE = 8


def cube(body: Description) -> Description:
    """Sweep along every coordinate. The polytope must be non-empty, with no negative coordinate."""
    width = body.ambient_dim + 1
    columns = list(zip(*body.points, strict=True))
    axes = [column for column in range(1, width) if any(columns[column])]
    if not 0 < len(axes) <= _MOST_AXES_AT_ONCE:
        for axis in axes:
            body = Shadow(body, axis - 1).sweep()
        return body

    dual = _dual_cone(body)
    floors = [unit(width, axis) for axis in axes]
    for floor in floors:
        dual.add_inequality(negate(floor))
    sides = bitsets.transpose(dual.tight, len(dual.rows))
    facets_at, vertical = sides[: len(body.points)], sides[len(body.points) :]
    # A wall with no height in some coordinate disappears, and so does the facet at infinity.
    standing = bitsets.union(facets_at)
    for axis in axes:
        if 0 in columns[axis]:
            standing &= bitsets.union(compress(facets_at, columns[axis]))

    corners = dict(zip(facets_at, body.points, strict=True))
    corners.pop(0, None)
    # Each layer is a set of floors, and the vertices on them, keyed by the facets that they keep.
    layers = [(0, corners)]
    for position, axis in enumerate(axes):
        bit, walls = 1 << len(dual.rays) + position, vertical[position]
        layers += [(on_floors | bit, _shadows(above, axis, walls)) for on_floors, above in layers]
    tight: dict[Row, int] = {}
    for on_floors, corners in layers:
        for on, point in corners.items():
            tight[point] = tight.get(point, 0) | on & standing | on_floors
    rows = dual.rays + floors
    return Description(body.ambient_dim, list(tight), list(tight.values()), rows, dual.lines)


def _dual_cone(body: Description) -> Cone:
    """The cone of the rows that hold on the polytope. Its edges are the polytope's ridges."""
    dual = Cone(0)
    dual.lines, dual.rows, dual.rank = list(body.equations), list(body.points), body.dim + 1
    on_rows = bitsets.transpose(body.tight, len(body.rows))
    dual.rays = list(compress(body.rows, on_rows))
    dual.tight = list(filter(None, on_rows))
    if not dual.rays:  # a point
        dual.rays, dual.tight = [unit(body.ambient_dim + 1, 0)], [0]
    return dual


def _shadows(corners: dict[int, Row], axis: int, walls: int) -> dict[int, Row]:
    """Drop the corners onto one more floor, and keep those that are still vertices there.

    Corners are keyed by the facets that they lie on.
    """
    above = {on & walls: point for on, point in corners.items()}
    shadows: dict[int, Row] = {}
    for on in sorted(above, reverse=True):  # a set comes before its subsets
        for larger in shadows:
            if on & larger == on:
                break
        else:
            entries = list(above[on])
            entries[axis] = 0
            shadows[on] = tuple(entries) if entries[0] == 1 else primitive(entries)
    return shadows
