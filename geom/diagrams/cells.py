"""The cells of a Delaunay subdivision from an exact hull, and the triangulation of cells.

The cells are the lower facets of the hull of the lifted sites. A cell that is no simplex is
triangulated as if each site were lowered by infinitely more than the next one. That joins the
cell's first corner to the simplices of each facet that misses it, so two cells divide the facet
that they share in the same way.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from geom import bitsets
from geom.diagrams.sites import Indices, Sites
from geom.hull.race import generators
from geom.linalg.integer import unit
from geom.measure.triangulation import Pulling, Simplex, largest_parts
from geom.support.deadline import checkpoint

Cell = tuple[int, ...]


class Triangulated(NamedTuple):
    """A subdivision and its triangulation. Each cell or simplex lists its sites in order."""

    simplices: Indices
    is_cell: Indices  # the positions of the simplices that are whole cells
    larger_cells: list[Cell]


def by_exact_hull(sites: Sites, chosen: Iterable[int]) -> Triangulated:
    """Subdivide some distinct sites. The result is empty if they span less than all the sites."""
    site_of = {sites.row_of(sites.point(site), sites.height(site)): site for site in chosen}
    width = sites.dim + 2
    hull = generators(width, [unit(width, width - 1), *sorted(site_of)], are_points=True)
    cells: list[Cell] = []
    walls: list[Cell] = []
    for facet, rows in () if hull.lines else zip(hull.rays, hull.rows_on(), strict=True):
        on = tuple(sorted([site_of[row] for row in rows if row[0]]))
        (cells if facet[-1] else walls).append(on)
    simple = as_array([cell for cell in cells if len(cell) == sites.dim + 1], sites.dim)
    return triangulated(simple, [cell for cell in cells if len(cell) > sites.dim + 1], walls)


def triangulated(simple: Indices, larger: Sequence[Cell], walls: Iterable[Cell]) -> Triangulated:
    """Triangulate a subdivision, of which the `simple` cells are simplices already.

    `walls` lists the sites on each facet of the hull. The `larger` cells may list sites that lie in
    them without being corners; those are dropped.
    """
    dim = simple.shape[1] - 1
    if not larger:
        return Triangulated(simple, np.arange(len(simple)), [])
    crowded = list({site for cell in larger for site in cell})
    near = simple[np.isin(simple, crowded).sum(axis=1) >= dim].tolist()
    around: dict[int, list[int]] = defaultdict(list)
    for number, cell in enumerate([*larger, *near, *walls]):
        for site in cell:
            around[site].append(number)
    pulled = cache(_pulled)  # the cells of a grid are all alike
    cells: list[Cell] = []
    simplices: list[Cell] = []
    whole = list(range(len(simple)))
    for number, cell in enumerate(larger):
        checkpoint()
        shared: dict[int, int] = defaultdict(int)
        for position, site in enumerate(cell):
            bit = 1 << position
            for other in around[site]:
                shared[other] |= bit
        del shared[number]
        corners, own = pulled(len(cell), dim, frozenset(shared.values()))
        if len(own) == 1:
            whole.append(len(simple) + len(simplices))
        else:
            cells.append(tuple(map(cell.__getitem__, corners)))
        simplices += [tuple(map(cell.__getitem__, simplex)) for simplex in own]
    return Triangulated(np.vstack([simple, as_array(simplices, dim)]), np.array(whole, int), cells)


def as_array(simplices: Sequence[Sequence[int]], dim: int) -> Indices:
    return np.array(simplices, dtype=np.intp).reshape(len(simplices), dim + 1)


def _pulled(size: int, dim: int, shared: frozenset[int]) -> tuple[list[int], list[Simplex]]:
    """A cell's corners and pulling triangulation, from the site sets it shares with others."""
    everything, facets = bitsets.full(size), largest_parts(shared, dim)
    corners = [
        position
        for position, own in enumerate(bitsets.transpose(facets, size))
        if bitsets.common(facets, own, everything) == 1 << position
    ]
    kept = bitsets.from_members(corners)
    return corners, Pulling().solid(kept, dim, [facet & kept for facet in facets])
