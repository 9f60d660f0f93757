"""Pictures of polytopes, sweeps, plane arrangements and Hasse diagrams."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import cycle
from typing import TYPE_CHECKING, Any

from geom.arrangement.arrangement import Arrangement
from geom.errors import InputError
from geom.faces.lattice import Face, FaceLattice
from geom.numbers.rational import ONE, Vector
from geom.plot.bodies import axes_for, draw_body
from geom.plot.canvas import BLUE, FILLS, GREY, INK, ORANGE, RED, SKY, ink, new_figure, save
from geom.polyhedra.polyhedron import Polyhedron, Polytope
from geom.support.text_files import FilePath

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_FACES = 2000


def draw(
    subject: Polyhedron | Arrangement | FaceLattice[Any], path: FilePath | None = None
) -> Figure:
    """A 2-D or 3-D polyhedron, a 2-D arrangement, or a Hasse diagram. Saves to `path`."""
    figure = new_figure()
    if isinstance(subject, FaceLattice):
        _draw_hasse(figure, subject)
    elif isinstance(subject, Arrangement):
        _draw_arrangement(figure, subject)
    else:
        axes = axes_for(figure, _drawable(subject).ambient_dim)
        note = "" if subject.is_bounded else "; unbounded, so cut off"
        if subject.is_bounded:
            draw_body(axes, subject, SKY, 0.75)
        else:
            draw_body(axes, _window(subject.vertices) & subject, SKY, 0.75, dots=False)
            _mark(axes, () if subject.lines else subject.vertices)
        _frame(axes, f"Dimension {subject.dim}, f-vector {list(subject.f_vector())}{note}")
    return _finish(figure, path)


def draw_sweep(polytope: Polyhedron, k: int, path: FilePath | None = None) -> Figure:
    """A polytope with its sweep and its shadow along coordinate k."""
    figure = new_figure()
    axes = axes_for(figure, _drawable(polytope).polytope().ambient_dim)
    for body, colour, alpha, label in [
        (polytope.sweep(k), SKY, 0.25, "sweep"),
        (polytope.proj(k), RED, 0.5, "proj"),
        (polytope, ORANGE, 0.8, "polytope"),
    ]:
        draw_body(axes, body, colour, alpha)
        axes.plot(*[[]] * polytope.ambient_dim, "s", color=colour, label=label)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    _frame(axes, f"Sweep along $x_{k}$")
    return _finish(figure, path)


def _draw_arrangement(figure: Figure, arrangement: Arrangement) -> None:
    if arrangement.ambient_dim != 2:
        raise InputError("only an arrangement in the plane can be drawn")
    axes = axes_for(figure, 2)
    cells = arrangement.faces(arrangement.dim)
    shown, region = arrangement, arrangement.region
    if region is None or not region.is_bounded:
        window = _window(vertex for cell in cells for vertex in cell.vertices)
        shown = Arrangement(window if region is None else window & region, arrangement.hyperplanes)
    colours = cycle(FILLS)
    for cell in shown.cells():
        whole = arrangement.locate(cell.interior_point())
        bounded = whole is not None and whole.bounded
        draw_body(axes, cell, next(colours) if bounded else GREY, 0.55 if bounded else 0.2, False)
    _mark(axes, [face.vertices[0] for face in arrangement.faces(0)])
    note = "" if shown is arrangement else "; unbounded cells in grey"
    _frame(axes, f"{len(arrangement.hyperplanes)} lines, {len(cells)} cells{note}")


def _draw_hasse(figure: Figure, lattice: FaceLattice[Any]) -> None:
    if len(lattice) > _MOST_FACES:
        raise InputError(
            f"{len(lattice):,} faces are too many to draw; the limit is {_MOST_FACES:,}"
        )
    axes = figure.add_subplot()
    dims = sorted({face.dim for face in lattice})
    widest = max(len(lattice.faces(dim)) for dim in dims)
    figure.set_size_inches(min(max(6.4, 0.6 * widest), 16), 5.2)
    across: dict[Face[Any], float] = {}
    for dim in dims:
        below = {face: [across[sub] for sub in face.subfaces()] for face in lattice.faces(dim)}
        # Placing a face above the mean of its subfaces avoids most crossings.
        ordered = sorted(below.items(), key=lambda item: sum(item[1]) / max(len(item[1]), 1))
        for rank, (face, ends) in enumerate(ordered):
            across[face] = x = (rank + 0.5) / len(ordered)
            for end in ends:
                axes.plot([end, x], [dim - 1, dim], color=GREY, linewidth=0.6, zorder=1)
            label = " ".join(map(str, face.vertex_indices)) or "∅"
            if widest <= 24 and len(label) <= 12:
                box = {"boxstyle": "round", "facecolor": "white", "edgecolor": BLUE}
                axes.text(x, dim, label, ha="center", va="center", fontsize=8, bbox=box)
            else:
                axes.plot(x, dim, "o", color=BLUE, markersize=4)
    axes.set(xticks=[], yticks=dims, ylabel="dimension", title="Faces by vertex number")
    axes.set(xlim=(0, 1), ylim=(dims[0] - 0.4, dims[-1] + 0.4))
    axes.spines[["top", "right", "bottom"]].set_visible(False)


def _window(points: Iterable[Vector]) -> Polytope:
    """A box around the points, in which to show an unbounded set."""
    columns = list(zip(*points, strict=True))
    margin = max(max(column) - min(column) for column in columns) / 3 or ONE
    return Polytope.box([min(c) - margin for c in columns], [max(c) + margin for c in columns])


def _mark(axes: Any, points: Iterable[Vector]) -> None:
    if columns := list(zip(*(map(ink, point) for point in points), strict=True)):
        axes.plot(*columns, "o", color=INK, ms=3.5)


def _drawable(polytope: Polyhedron) -> Polyhedron:
    if polytope.is_empty:
        raise InputError("the set is empty, so there is nothing to draw")
    return polytope


def _frame(axes: Any, title: str) -> None:
    """Keep angles true, unless that would squeeze the picture flat."""
    axes.set_title(title)
    solid = axes.name == "3d"
    limits = [axes.get_xlim(), axes.get_ylim(), *([axes.get_zlim()] if solid else [])]
    spans = [high - low for low, high in limits]
    if solid:
        axes.set_box_aspect(spans if max(spans) < 4 * min(spans) else (1, 1, 1), zoom=0.88)
        axes.locator_params(nbins=4)
    elif max(spans) < 4 * min(spans):
        axes.set_aspect("equal")


def _finish(figure: Figure, path: FilePath | None) -> Figure:
    if path is not None:
        save(figure, path)
    return figure
