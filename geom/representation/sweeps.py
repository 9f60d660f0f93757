"""proj, sweep and cube of any description: check the preconditions, and choose a method."""

from collections.abc import Iterable, Sequence

from geom.errors import InputError
from geom.linalg.integer import Row, negate, primitive
from geom.numbers.text import point_text
from geom.representation.cube import cube as cube_of_polytope
from geom.representation.description import Description
from geom.representation.generators import Generators, first_direction
from geom.representation.listing import direction_of
from geom.representation.planes import point_of
from geom.representation.shadow import Shadow


def proj(body: Description, k: int) -> Description:
    """The projection of a bounded set onto x_k = 0."""
    return Shadow(body, k).proj() if body.points else body


def sweep(body: Description, k: int) -> Description:
    _require_above_floor(body, [k])
    if first_direction(body.points, body.lines) is None:
        return Shadow(body, k).sweep() if body.points else body
    shadows = [primitive((*point[: k + 1], 0, *point[k + 2 :])) for point in body.points]
    points = [*body.points, *filter(any, shadows)]
    return Generators(body.ambient_dim, points, body.lines).description()


def cube(body: Description) -> Description:
    if not body.points:
        return body
    if body.lines or min(map(min, body.points)) < 0:
        _require_above_floor(body, range(body.ambient_dim))
    if first_direction(body.points, ()) is None:
        return cube_of_polytope(body)
    for k in range(body.ambient_dim):
        body = sweep(body, k)
    return body


def _require_above_floor(body: Description, axes: Iterable[int]) -> None:
    generators: Sequence[Row] = [*body.lines, *map(negate, body.lines), *body.points]
    for k in axes:
        for row in generators:
            if row[k + 1] < 0:
                noun, where = ("vertex", point_of(row)) if row[0] else ("ray", direction_of(row))
                raise InputError(
                    f"a sweep along x{k} needs the set in the half-space x{k} >= 0, "
                    f"but it has the {noun} {point_text(where)}"
                )
