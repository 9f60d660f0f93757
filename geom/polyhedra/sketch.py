"""A small polytope as SVG, for notebooks. It needs no plotting library."""

from collections.abc import Sequence
from html import escape
from math import cos, sin

from geom.faces.lattice import iter_faces
from geom.numbers.rational import ONE, Vector
from geom.numbers.text import decimal
from geom.representation.points import polygon_order
from geom.representation.shape import Shape

_MOST_VERTICES = 200
_SIZE, _MARGIN = 240, 14
_TURN, _TILT = 0.45, 0.35
# For each ambient dimension, the directions to the right, upward and toward the viewer.
_VIEWS: dict[int, Sequence[Sequence[float]]] = {
    1: [(1,), (0,), (0,)],
    2: [(1, 0), (0, 1), (0, 0)],
    3: [
        (cos(_TURN), sin(_TURN), 0),
        (-sin(_TURN) * sin(_TILT), cos(_TURN) * sin(_TILT), cos(_TILT)),
        (sin(_TURN) * cos(_TILT), -cos(_TURN) * cos(_TILT), sin(_TILT)),
    ],
}


def sketch(shape: Shape) -> str | None:
    """The set as SVG, or None if it is unconverted, empty, unbounded, large or beyond 3-D."""
    if shape._zonotope and shape._zonotope.most_vertices <= _MOST_VERTICES:
        shape.described()
    body = shape._known
    if body is None or body.ambient_dim not in _VIEWS or not shape.is_bounded:
        return None
    if not 0 < len(body.points) <= _MOST_VERTICES:
        return None
    vertices = shape.vertices
    places = _places(vertices, _VIEWS[body.ambient_dim])

    def path(indices: Sequence[int]) -> str:
        return " ".join(f"{places[i][0]:.1f},{places[i][1]:.1f}" for i in indices)

    sides = []
    for face in iter_faces(shape, 2):
        edges = [edge._bits for edge in face.subfaces()]
        sides.append(polygon_order(vertices, edges))
    # The far sides come first, and show faintly through the near ones.
    sides.sort(key=lambda side: sum(places[i][2] for i in side) / len(side))
    parts = [
        f'<polygon points="{path(side)}" fill="#56B4E9" fill-opacity="0.6" stroke="#0072B2"/>'
        for side in sides or [list(range(len(vertices)))]
    ]
    for vertex, (x, y, _) in zip(vertices, places, strict=True):
        label = ", ".join(map(decimal, vertex))
        parts.append(
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3" fill="#0072B2">'
            f"<title>({label})</title></circle>"
        )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_SIZE}" height="{_SIZE}" role="img">'
        f"<title>{escape(repr(shape))}</title>{''.join(parts)}</svg>"
    )


def _places(vertices: Sequence[Vector], view: Sequence[Sequence[float]]) -> list[list[float]]:
    """Each vertex's screen position and nearness to the viewer.

    The scaling is done in rationals, so coordinates of any size work.
    """
    columns = list(zip(*vertices, strict=True))
    lows, span = list(map(min, columns)), max(max(c) - min(c) for c in columns) or ONE
    units = [[float((x - low) / span) for x, low in zip(v, lows, strict=True)] for v in vertices]
    right, up, near = (
        [sum(a * x for a, x in zip(axis, unit, strict=True)) for unit in units] for axis in view
    )
    scale = (_SIZE - 2 * _MARGIN) / (max(max(right) - min(right), max(up) - min(up)) or 1)
    across, high = (max(right) + min(right)) / 2, (max(up) + min(up)) / 2
    return [
        [_SIZE / 2 + (x - across) * scale, _SIZE / 2 - (y - high) * scale, z]
        for x, y, z in zip(right, up, near, strict=True)
    ]
