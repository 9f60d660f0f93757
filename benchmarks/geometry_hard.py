"""Volumes, lattice points, degenerate hulls and an ill-conditioned LP, beside the best peers."""

from functools import partial

import geom
from benchmarks import geometry, geometry_large, geometry_peers as peers, shapes
from benchmarks.geometry import arrays

WITHIN_THREE = 1 / 3


def volume(data, from_points):
    build = geometry.builder(data, from_points)
    return lambda: str(build().volume())


def lattice_points(system):
    given = [array for rows in system for array in arrays(rows)]
    return lambda: len(geom.Polytope.from_inequalities(*given).lattice_points())


def program(given):
    objective, (A, b) = given[0], arrays(given[1])
    return lambda: str(geom.solve_lp(objective, [(A, "<=", b)]).value)


def edges(points):
    return lambda: len(geom.edges(points))


def row(name, make, contenders, *more, **options):
    """Unless told otherwise, the target is a third of each peer's speed."""
    if "seconds" not in options:
        options.setdefault("targets", dict.fromkeys(list(contenders)[1:], WITHIN_THREE))
    return geometry_large.row(name, make, contenders, *more, **options)


def volume_row(name, make, from_points, with_lrs=False, quick=False):
    contenders = {"ours": volume, "Normaliz": peers.normaliz_volume}
    contenders |= {"lrs": peers.lrs_volume} if with_lrs else {}
    targets = {"Normaliz": 1} | ({"lrs": WITHIN_THREE} if with_lrs else {})
    return row(f"volume of {name}", make, contenders, from_points, targets=targets, quick=quick)


def points_row(name, make, **options):
    contenders = {"ours": lattice_points, "Normaliz": peers.normaliz_lattice_points}
    return row(f"lattice points of {name}", make, contenders, **options)


MAGIC, KNAPSACK = partial(shapes.magic_squares, 5, 3), partial(shapes.knapsack, 20)

ROWS = [
    volume_row("32 points in R^8", partial(shapes.random_points, 32, 8), True, True, quick=True),
    volume_row("cyclic(24, 12)", partial(shapes.cyclic_points, 24, 12), True, True),
    volume_row("500 points on a sphere in R^4", partial(shapes.sphere_points, 500, 4), True),
    volume_row("the permutahedron on 7 letters", partial(shapes.permutahedron_rows, 7), False),
    volume_row("24 half-spaces in R^6", partial(shapes.loose_rows, 24, 6), False),
    volume_row("the cut polytope on 6 nodes", partial(shapes.cut_points, 6), True),
    points_row("5 × 5 magic squares with sum 3", MAGIC),
    points_row("a 0/1 knapsack equation in R^20", KNAPSACK),
    points_row("a tetrahedron 10^7 wide", partial(shapes.thin_tetrahedron, 10**7), seconds=0.3),
    row(
        "the magic squares in skew coordinates",
        lambda: shapes.skewed(MAGIC()),
        {"ours": lattice_points},
        seconds=1,
        expected=6792,
        quick=False,
    ),
    row(
        "facets of the 5^4 grid on a paraboloid",
        partial(shapes.lifted_grid, 5, 4),
        geometry_large.EXACT,
        True,
        seconds=0.3,
    ),
    row(
        "facets of the 6 × 6 Birkhoff polytope",
        partial(shapes.birkhoff_points, 6),
        geometry_large.EXACT,
        True,
        quick=False,
    ),
    row(
        "vertices of the permutahedron on 8 letters",
        partial(shapes.permutahedron_rows, 8),
        {"ours": geometry_large.vertices, "lrs": peers.lrs_vertices},
        quick=False,
    ),
    row(
        "LP, 200 nearly parallel rows in R^40",
        partial(shapes.parallel_program, 200, 40),
        {"ours": program, "lrs": lambda given: peers.lrs_program(*given)},
        quick=False,
    ),
    row(
        "edges of 60 points in R^20",
        partial(shapes.random_points, 60, 20),
        {"ours": edges},
        quick=False,
    ),
]
