"""Draw one polytope on 2-D or 3-D axes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from geom.errors import InputError
from geom.faces.lattice import Face
from geom.numbers.rational import ONE, Vector
from geom.plot.canvas import INK, ink
from geom.polyhedra.polyhedron import Polyhedron, Polytope
from geom.representation.points import polygon_order

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def axes_for(figure: Figure, ambient_dim: int) -> Any:
    if ambient_dim not in (2, 3):
        raise InputError(
            f"only 2-D and 3-D spaces can be drawn, and this one is {ambient_dim}-D; "
            "project it first, or draw its Hasse diagram"
        )
    axes: Any = figure.add_subplot(projection="3d" if ambient_dim == 3 else None)
    axes.computed_zorder = False  # in 3-D, bodies are drawn in the order given
    axes.set(**{f"{name}label": f"$x_{k}$" for k, name in enumerate("xyz"[:ambient_dim])})
    return axes


def draw_body(
    axes: Any, polytope: Polyhedron, colour: str, alpha: float, dots: bool = True
) -> None:
    """Fill the 2-faces, and mark the edges and vertices."""
    polygons = [_outline(face) for face in polytope.iter_faces(2)]
    corners = list(zip(*([ink(x) for x in vertex] for vertex in polytope.vertices), strict=True))
    if not polygons:
        axes.plot(*corners, "o-", color=colour, linewidth=3, markersize=6)
    elif polytope.ambient_dim == 2:
        outline = zip(*polygons[0], strict=True)
        axes.fill(*outline, facecolor=(colour, alpha), edgecolor=INK, linewidth=0.9)
        if dots:
            axes.plot(*corners, "o", color=INK, markersize=3.5)
    else:
        from mpl_toolkits.mplot3d.art3d import Poly3DCollection  # type: ignore[import-untyped]

        # One collection is sorted by depth, so the far edges show faintly through the near faces.
        faces = Poly3DCollection(polygons, facecolor=(colour, alpha), edgecolor=INK, linewidth=0.9)
        axes.add_collection3d(faces, autolim=False)  # it misreads polygons of mixed sizes
        axes.plot(*corners, linestyle="")


def window(points: Iterable[Vector]) -> Polytope:
    """A box around the points, in which to show an unbounded set."""
    columns = list(zip(*points, strict=True))
    margin = max(max(column) - min(column) for column in columns) / 3 or ONE
    return Polytope.box([min(c) - margin for c in columns], [max(c) + margin for c in columns])


def frame(axes: Any, title: str) -> None:
    """Set the title, and scale the axes equally unless that would squeeze the picture flat."""
    axes.set_title(title)
    solid = axes.name == "3d"
    limits = [axes.get_xlim(), axes.get_ylim(), *([axes.get_zlim()] if solid else [])]
    spans = [high - low for low, high in limits]
    if solid:
        axes.set_box_aspect(spans if max(spans) < 4 * min(spans) else (1, 1, 1), zoom=0.88)
        axes.locator_params(nbins=4)
    elif max(spans) < 4 * min(spans):
        axes.set_aspect("equal")


def _outline(polygon: Face[Any]) -> list[list[float]]:
    vertices = polygon._owner.vertices
    order = polygon_order(vertices, [edge._bits for edge in polygon.subfaces()])
    return [[ink(x) for x in vertices[index]] for index in order]
