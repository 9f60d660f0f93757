"""Checks of the paper's figures of the arrangement and of sweeps."""

from collections.abc import Iterator
from dataclasses import replace

from gmpy2 import mpq

from geom.faces.cube import cube_lattice
from geom.numbers.text import point_text
from geom.polyhedra.polyhedron import Polytope
from power.loading import load
from power.network import Network
from search.core.options import Options
from search.core.problem import Problem
from search.paper.check import Check, Topic
from search.reports.pictures.partition import ControlCell, first_stage_cells


def arrangement() -> Iterator[Check]:
    topic, stated = Topic("The arrangement figure (two-supplies)"), load("two-supplies")
    cells = _cells(stated)
    region = Polytope.from_vertices(v for cell in cells for v in cell.magnitudes.vertices)
    yield topic.agrees("vertices and edges of the control space", "4, 4", region.f_vector())
    yield topic.agrees("nodes of its incidence graph", "9", len(cube_lattice([5, 5])))
    yield topic.agrees(
        "links that can fail", "e2, e3, e4", sorted({e for c in cells for e in c.failing})
    )
    yield topic.corrected(10, "cells", "7", "6", len(cells))
    yield topic.corrected(10, "vertices of the cell U1", "3", "none", _u1(cells))
    inner = [point_text(v) for (v,) in _inner_faces(cells, region, 0)]
    yield topic.corrected(10, "inner vertices", "three", "(3, 3, 6)", inner)
    links = tuple(replace(k, capacity=mpq(11, 2)) if k.id == "e4" else k for k in stated.links)
    cells = _cells(replace(stated, links=links))
    counts = [len(cells), *(len(_inner_faces(cells, region, dim)) for dim in (1, 0))]
    yield topic.agrees("with 11/2 on e4: cells, inner edges, inner vertices", "7, 9, 3", counts)
    yield topic.agrees("with 11/2 on e4: vertices of U1", "3", _u1(cells))


def sweeps() -> Iterator[Check]:
    topic = Topic("The sweep figures")
    shapes = [
        [("0.8", "1.3")],
        [("0.4", "1.7"), ("1.3", "0.8")],
        [("0.8", "0.9"), ("0.8", "1.7")],
        [("0.4", "1.7"), ("0.8", "0.8"), ("1.5", "1.3")],
    ]
    lost = (p.dim - p.proj(1).dim for p in map(Polytope.from_vertices, shapes))
    yield topic.agrees("dimensions lost in the four projections", "0, 0, 1, 1", lost)
    segment = Polytope.from_vertices([("1.5", 3), ("3.5", 2)])
    yield topic.agrees(
        "segment ab: vertices and edges of its sweep", "4, 4", segment.sweep(1).f_vector()
    )
    corners = [(1, 2), (2, 3), (3.5, 3), (4.2, 2.5), (4.2, 1.5), (3.5, 1), (2, 1)]
    view = Polytope.from_vertices(corners).silhouette(1)
    kinds = map(len, (view.top, view.bottom, view.vertical))
    yield topic.agrees("heptagon: top, bottom and vertical facets", "3, 3, 1", kinds)
    named = {"a": ("3.43", "3.43"), "b": ("3.65", "2.35"), "c": ("2.35", "3.65")}
    triangle = Polytope.from_vertices(named.values())
    view = triangle.silhouette(1)
    for subject, printed, faces in [
        ("top facets", "ab, ac", view.top),
        ("bottom facet", "bc", view.bottom),
        ("boundary ridges", "b, c", view.boundary_ridges),
    ]:
        names = ("".join(n for n, v in named.items() if v in face.polytope()) for face in faces)
        yield topic.agrees(f"U1: {subject}", printed, sorted(names))
    yield topic.agrees("U1: vertices and edges of its sweep", "5, 5", view.sweep.f_vector())
    yield topic.agrees("U1: vertices and edges of its cube", "6, 6", triangle.cube().f_vector())
    prism = Polytope.from_vertices((x, y, z) for x, z in [(0, 1), (2, 1), (1, 2)] for y in (0, 1))
    view = prism.silhouette(2)
    by_the_paper = len(view.top) + len(view.boundary_ridges) + 1
    counts = len(view.sweep.vertices), len(view.sweep.facets)
    yield topic.corrected(
        11, "a prism's sweep: vertices, facets", f"10, {by_the_paper}", "10, 7", counts
    )


def _cells(network: Network) -> list[ControlCell]:
    return first_stage_cells(Problem(network, Options(horizon=1)))


def _u1(cells: list[ControlCell]) -> list[int]:
    return [len(cell.magnitudes.vertices) for cell in cells if cell.failing == ("e4",)]


def _inner_faces(
    cells: list[ControlCell], region: Polytope, dim: int
) -> set[tuple[tuple[mpq, ...], ...]]:
    return {
        face.vertices
        for cell in cells
        for face in cell.magnitudes.iter_faces(dim)
        if all(facet.side(face.centroid) < 0 for facet in region.facets)
    }
