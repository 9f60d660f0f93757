"""Exact Delaunay and Voronoi diagrams beside Qhull, which works in floats."""

from functools import partial
from itertools import product

import numpy as np

import geom
from benchmarks import geometry_peers as peers
from benchmarks.geometry_large import row


def floats(count, dim):
    return np.random.default_rng(0).random((count, dim))


def grid(side, dim):
    return np.array(list(product(range(side), repeat=dim)))


def turned_grid(side):
    """Every square is cocircular but for rounding, so floats decide nothing."""
    return grid(side, 2) @ [[0.8, 0.6], [-0.6, 0.8]]


def simplices(points):
    return lambda: len(geom.delaunay(points).simplices)


def clipped_cells(points):
    """Qhull neither clips its cells nor gives their facets."""
    square = geom.Polytope.box([0, 0], [1, 1])
    return lambda: sum(bool(cell.vertices) for cell in geom.voronoi(points, within=square))


DELAUNAY = {"ours": simplices, "Qhull": peers.qhull_simplices}

ROWS = [
    row(
        f"Delaunay of {count:,} floats in R^{dim}",
        partial(floats, count, dim),
        DELAUNAY,
        targets={"Qhull": 1 / 5},
        quick=dim == 2,
    )
    for count, dim in [(100_000, 2), (30_000, 3)]
]
ROWS += [
    row("Delaunay of a 300 × 300 grid", partial(grid, 300, 2), DELAUNAY, seconds=10, quick=False),
    # Qhull's count includes flat simplices, and the second hull is ragged by rounding.
    row(
        "Delaunay of a 20 × 20 × 20 grid",
        partial(grid, 20, 3),
        DELAUNAY,
        compared=False,
        quick=False,
    ),
    row(
        "Delaunay of a turned 100 × 100 grid",
        partial(turned_grid, 100),
        DELAUNAY,
        compared=False,
        quick=False,
    ),
    row(
        "Voronoi cells of 10,000 points in a square",
        partial(floats, 10_000, 2),
        {"ours": clipped_cells, "Qhull": peers.qhull_regions},
        seconds=10,
        quick=False,
    ),
]
