"""Pictures of Delaunay subdivisions and Voronoi diagrams in the plane."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import combinations, cycle, islice
from typing import TYPE_CHECKING, Any

from geom.diagrams.delaunay import Delaunay
from geom.diagrams.voronoi import Voronoi
from geom.errors import InputError
from geom.numbers.rational import Vector
from geom.numbers.text import counted
from geom.plot.bodies import axes_for, frame, window
from geom.plot.canvas import FILLS, GREY, INK, RED, SKY, ink
from geom.polyhedra.polyhedron import Polyhedron

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEW_POINTS = 200  # with more, lines and dots are drawn finer


def draw_delaunay(figure: Figure, subdivision: Delaunay) -> None:
    """Draw the cells' edges solid, and the edges that only triangulate a cell dashed."""
    from matplotlib.collections import LineCollection, PolyCollection

    axes, places = _plane(figure, subdivision), _inked(subdivision.points)
    cells_at: list[set[int]] = [set() for _ in places]
    for number, cell in enumerate(subdivision.cells):
        for site in cell:
            cells_at[site].add(number)
    edges = Counter(edge for simplex in subdivision.simplices for edge in combinations(simplex, 2))
    ties = {(a, b) for (a, b), uses in edges.items() if uses > len(cells_at[a] & cells_at[b])}
    triangles = [[places[site] for site in simplex] for simplex in subdivision.simplices]
    axes.add_collection(PolyCollection(triangles, facecolor=(SKY, 0.35), edgecolor="none"))
    width = _fineness(subdivision)
    for own, colour, style in ((edges.keys() - ties, INK, "solid"), (ties, GREY, "dashed")):
        lines = [(places[a], places[b]) for a, b in sorted(own)]
        axes.add_collection(LineCollection(lines, color=colour, linestyle=style, linewidth=width))
    note = _mark_sites(axes, subdivision) + ("; dashes break ties" if ties else "")
    frame(axes, f"{counted(cell=len(subdivision.cells))}{note}")


def draw_voronoi(figure: Figure, cells: Voronoi) -> None:
    from matplotlib.collections import PolyCollection

    subdivision = cells.delaunay
    axes = _plane(figure, subdivision)
    shown: Sequence[Polyhedron] = [
        cell for site, cell in enumerate(cells) if site not in subdivision.duplicates
    ]
    note = ""
    if not all(cell.is_bounded for cell in shown):
        # Vertices can be very far off, so the view takes in only the point of each unbounded cell
        # that is nearest to its site.
        pairs = zip(cells, subdivision.points, strict=True)
        near = [cell.nearest(point).point for cell, point in pairs if not cell.is_bounded]
        view = window([*subdivision.points, *near])
        shown, note = [cell & view for cell in shown], "; unbounded, so cut off"
    outlines = [_inked(cell.ordered_vertices()) for cell in shown if not cell.is_empty]
    colours = [(colour, 0.45) for colour in islice(cycle(FILLS), len(outlines))]
    width = _fineness(subdivision)
    axes.add_collection(
        PolyCollection(outlines, facecolors=colours, edgecolor=INK, linewidth=width)
    )
    note = _mark_sites(axes, subdivision) + note
    frame(axes, f"The cells of {counted(point=len(cells))}{note}")


def _plane(figure: Figure, subdivision: Delaunay) -> Any:
    if subdivision.ambient_dim != 2:
        raise InputError(
            f"only a diagram in the plane can be drawn, and this is in R^{subdivision.ambient_dim}"
        )
    return axes_for(figure, 2)


def _mark_sites(axes: Any, subdivision: Delaunay) -> str:
    """Mark the points, with crosses for hidden ones, and return a note for the title."""
    places, hidden = _inked(subdivision.points), set(subdivision.hidden)
    size = 4 * _fineness(subdivision)
    used = [place for site, place in enumerate(places) if site not in hidden]
    axes.plot(*zip(*used, strict=True), "o", color=INK, markersize=size)
    if not hidden:
        return ""
    axes.plot(*zip(*map(places.__getitem__, hidden), strict=True), "x", color=RED, ms=1.5 * size)
    return "; crosses are hidden"


def _fineness(subdivision: Delaunay) -> float:
    return float(0.9 * min(1, _FEW_POINTS / len(subdivision.points)) ** 0.35)


def _inked(points: Sequence[Vector]) -> list[list[float]]:
    return [list(map(ink, point)) for point in points]
