"""Pictures of polytopes, sweeps, plane arrangements and Hasse diagrams."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import cycle, starmap
from typing import TYPE_CHECKING, Any

from gmpy2 import mpq

from geom.arrangement.arrangement import Arrangement
from geom.diagrams.delaunay import Delaunay
from geom.diagrams.voronoi import Voronoi
from geom.errors import InputError, quote
from geom.faces.lattice import Face, FaceLattice
from geom.numbers.epsilon import Eps
from geom.numbers.rational import Vector, power_of_ten_below
from geom.numbers.text import decimal
from geom.plot.bodies import axes_for, draw_body, frame, window
from geom.plot.canvas import BLUE, FILLS, GREY, INK, ORANGE, RED, SKY, ink, new_figure, save
from geom.plot.diagrams import draw_delaunay, draw_voronoi
from geom.polyhedra.perturbed import Perturbed
from geom.polyhedra.polyhedron import Polyhedron
from geom.representation.planes import Hyperplane
from geom.support.text_files import FilePath

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_FACES = 2000


def draw(
    subject: Polyhedron | Perturbed | Arrangement | Delaunay | Voronoi | FaceLattice[Any],
    path: FilePath | None = None,
) -> Figure:
    """Draw a 2-D or 3-D polyhedron, a plane arrangement or diagram, or a face lattice.

    The figure is returned, and also saved if `path` is given. An ε is drawn as a small enough
    number, which the title states.
    """
    figure = new_figure()
    if isinstance(subject, FaceLattice):
        _draw_hasse(figure, subject)
    elif isinstance(subject, Arrangement):
        _draw_arrangement(figure, subject)
    elif isinstance(subject, Delaunay):
        draw_delaunay(figure, subject)
    elif isinstance(subject, Voronoi):
        draw_voronoi(figure, subject)
    else:
        note = ""
        if isinstance(subject, Perturbed):
            epsilon = _visible_epsilon(subject.threshold)
            subject, note = subject.at(epsilon), f"; at ε = {decimal(epsilon)}"
        axes = axes_for(figure, _drawable(subject).ambient_dim)
        note += "" if subject.is_bounded else "; unbounded, so cut off"
        if subject.is_bounded:
            draw_body(axes, subject, SKY, 0.75)
        else:
            draw_body(axes, window(subject.vertices) & subject, SKY, 0.75, dots=False)
            _mark(axes, () if subject.lines else subject.vertices)
        frame(axes, f"Dimension {subject.dim}, f-vector {list(subject.f_vector())}{note}")
    return _finish(figure, path)


def draw_sweep(polytope: Polyhedron, k: int, path: FilePath | None = None) -> Figure:
    """Draw a polytope with its sweep and its projection along coordinate k."""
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
    frame(axes, f"Sweep along $x_{k}$")
    return _finish(figure, path)


def _draw_arrangement(figure: Figure, arrangement: Arrangement) -> None:
    if arrangement.ambient_dim != 2:
        raise InputError("only an arrangement in the plane can be drawn")
    axes, at = axes_for(figure, 2), ""
    if arrangement._subdivision.drifts:
        epsilon = _visible_epsilon(arrangement._subdivision.threshold())
        offsets = [(h.normal, (Eps() + h.offset).at(epsilon)) for h in arrangement.hyperplanes]
        space = arrangement.region or Polyhedron.whole_space(2)
        arrangement = Arrangement(space, starmap(Hyperplane, offsets))
        at = f"; at ε = {decimal(epsilon)}"
    cells = arrangement.faces(arrangement.dim)
    shown, region = arrangement, arrangement.region
    if region is None or not region.is_bounded:
        view = window(vertex for cell in cells for vertex in cell.vertices)
        shown = Arrangement(view if region is None else view & region, arrangement.hyperplanes)
    colours = cycle(FILLS)
    for cell in shown.cells():
        whole = arrangement.locate(cell.interior_point())
        bounded = whole is not None and whole.bounded
        draw_body(axes, cell, next(colours) if bounded else GREY, 0.55 if bounded else 0.2, False)
    _mark(axes, [face.vertices[0] for face in arrangement.faces(0)])
    note = "" if shown is arrangement else "; unbounded cells in grey"
    frame(axes, f"{len(arrangement.hyperplanes)} lines, {len(cells)} cells{note}{at}")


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


def _mark(axes: Any, points: Iterable[Vector]) -> None:
    if columns := list(zip(*(map(ink, point) for point in points), strict=True)):
        axes.plot(*columns, "o", color=INK, ms=3.5)


def _visible_epsilon(threshold: mpq) -> mpq:
    return power_of_ten_below(threshold / 2)


def _drawable(polytope: Polyhedron) -> Polyhedron:
    if not isinstance(polytope, Polyhedron):
        raise InputError(f"expected a polyhedron or a diagram to draw, found {quote(polytope)}")
    if polytope.is_empty:
        raise InputError("the set is empty, so there is nothing to draw")
    return polytope


def _finish(figure: Figure, path: FilePath | None) -> Figure:
    if path is not None:
        save(figure, path)
    return figure
