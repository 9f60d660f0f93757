"""Voronoi and power diagrams, from the neighbours that the Delaunay triangulation gives.

The power of x from a site is |x − p|² − w, and a site's cell is where no other gives less. That is
one linear inequality for each other site, and those of its neighbours imply the rest.
"""

from __future__ import annotations

from collections.abc import Iterable

from geom.diagrams.delaunay import Delaunay, delaunay
from geom.errors import InputError, quote
from geom.linalg.integer import Row, combine
from geom.numbers.snap import Snap
from geom.polyhedra.inputs import Numbers, Rows
from geom.polyhedra.polyhedron import Polyhedron
from geom.representation.planes import Halfspace, point_row
from geom.representation.system import System
from geom.support.memory import without_collection
from geom.support.progress import report


class Voronoi(list[Polyhedron]):
    """The list of cells that `voronoi` returns. Its `delaunay` is the dual subdivision."""

    def __init__(self, cells: Iterable[Polyhedron], delaunay: Delaunay) -> None:
        super().__init__(cells)
        self.delaunay = delaunay


def voronoi(
    points: Rows,
    weights: Numbers | None = None,
    within: Polyhedron | None = None,
    *,
    snap: Snap = None,
) -> Voronoi:
    """The Voronoi diagram of the points, or with weights their power diagram.

    The cell of a point p is the part of `within` where p has the least |x − p|² − weight. Cells
    come in the points' order, and each bounded one is a `Polytope`. Repeated points have the same
    cell.

    >>> from geom import Polytope
    >>> [cell.volume() for cell in voronoi([[0], [1], [4]], within=Polytope.box([0], [4]))]
    [mpq(1,2), mpq(2,1), mpq(3,2)]
    """
    if within is not None and not isinstance(within, Polyhedron):
        raise InputError(f"within: expected a polyhedron, such as a box, found {quote(within)}")
    subdivision = delaunay(points, weights, snap=snap)
    if within is not None and within.ambient_dim != subdivision.ambient_dim:
        raise InputError(
            f"within: it lies in R^{within.ambient_dim}, "
            f"but the points lie in R^{subdivision.ambient_dim}"
        )
    with without_collection():
        return Voronoi(_cells(subdivision, within), subdivision)


def _cells(subdivision: Delaunay, within: Polyhedron | None) -> list[Polyhedron]:
    sites, size = subdivision._sites, subdivision.ambient_dim
    # Each site's power, less the |x|² common to all, as a denominator followed by a row.
    powers = [
        point_row([sites.height(site), *(-2 * x for x in point)])
        for site, point in enumerate(subdivision.points)
    ]

    def no_farther(site: int, other: int) -> Row:
        mine, theirs = powers[site], powers[other]
        return combine(mine[0], theirs[1:], -theirs[0], mine[1:])

    rivals: dict[int, set[int]] = {}
    for simplex in subdivision.simplices:
        for site in simplex:
            rivals.setdefault(site, set()).update(simplex)
    cells: dict[int, Polyhedron] = {}
    for site, others in rivals.items():
        report(f"{len(cells):,} of {len(sites):,} cells")
        rows = [no_farther(site, other) for other in others if other != site]
        cell = Polyhedron(System(size, rows))
        cells[site] = (cell if within is None else cell & within)._narrowed()
    for site in subdivision.hidden:
        # A hidden site lies in some simplex, and is at best as near as all of that simplex's
        # corners. So its cell is a face of one corner's cell.
        point = sites.point(site)
        around = subdivision._walk_to(point)
        assert around is not None
        shares = [share for _, share in subdivision._sides(around, point)]
        corner = subdivision.simplices[around][shares.index(max(shares))]
        cells[site] = cells[corner].cut(Halfspace._from_row(no_farther(site, corner)))._narrowed()
    return [cells[subdivision.duplicates.get(site, site)] for site in range(len(sites))]
