"""Ordinary calls on inputs where a general method would take far longer than it should."""

from fractions import Fraction
from functools import partial
from itertools import product
from random import Random

import geom
from benchmarks import geometry, geometry_peers as peers, shapes
from benchmarks.geometry_hard import edges
from benchmarks.geometry_large import row

WITHIN_TWO = {"PPL": 1 / 2}


def paraboloid(count):
    random = Random(0)
    places = [
        (random.randint(-(10**6), 10**6), random.randint(-(10**6), 10**6)) for _ in range(count)
    ]
    return [(x, y, x * x + y * y) for x, y in places]


def hull_with_ray(points):
    return lambda: len(geom.Polyhedron.from_generators(points, [(0, 0, 1)]).facets)


def box_image(matrix):
    def work():
        size = len(matrix[0])
        image = matrix @ geom.Polytope.box([-1] * size, [1] * size)
        return [len(image.vertices), len(image.facets), str(image.volume())]

    return work


def lines_with_queries(rows):
    def work():
        plane = geom.Arrangement.whole_space(2)
        for offset, *normal in rows:
            plane.insert(geom.Hyperplane(normal, offset))
            counts, _ = plane.f_vector(), plane.locate([0, 0]).subfaces()
        return counts

    return work


def slow_rotation(dim):
    """A stable map that turns each pair of coordinates a little, and mixes in the others."""
    random = Random(0)
    table = [[random.randint(-3, 3) for _ in range(dim)] for _ in range(dim)]
    for i in range(dim):
        table[i][i] = 88
        if i ^ 1 < dim:
            table[i][i ^ 1] = (30 + 2 * (i // 2)) * (-1) ** i
    return [[Fraction(x, 100) for x in line] for line in table]


def preimages(rows, count):
    start, matrix = geometry.builder(rows, False)(), slow_rotation(len(rows[0]) - 1)
    assert start.facets

    def work():
        reached = start
        for _ in range(count):
            reached = reached.preimage(matrix)
            facets = reached.facets
        return len(facets)

    return work


def ppl_preimages(rows, count):
    return peers.ppl_preimages(rows, slow_rotation(len(rows[0]) - 1), count)


def invariant_set(matrix):
    def work():
        kept = geom.Polytope.box([-1] * len(matrix), [1] * len(matrix))
        while (smaller := kept & kept.preimage(matrix)) != kept:
            kept = smaller
        return len(kept.facets)

    return work


ROWS = [
    row(
        "edges of the 8-cube's vertices",
        lambda: list(product((0, 1), repeat=8)),
        {"ours": edges},
        seconds=4,
        expected=1024,
    ),
    row(
        "10,000 points on a paraboloid, and a ray",
        partial(paraboloid, 10_000),
        {"ours": hull_with_ray},
        seconds=4,
    ),
    row(
        "a 5 × 17 matrix times a box",
        partial(shapes.random_points, 5, 17),
        {"ours": box_image},
        seconds=4,
    ),
    row(
        "100 lines, with a query after each",
        partial(shapes.random_points, 100, 3, 1000),
        {"ours": lines_with_queries},
        seconds=4,
    ),
]
ROWS += [
    row(
        f"five preimages of {count} half-spaces in R^{dim}",
        partial(shapes.loose_rows, count, dim),
        {"ours": preimages, "PPL": ppl_preimages},
        5,
        targets=WITHIN_TWO,
    )
    for count, dim in [(200, 4), (60, 6), (40, 8)]
]
ROWS += [
    row(
        f"an invariant set in R^{dim}",
        partial(slow_rotation, dim),
        {"ours": invariant_set, "PPL": peers.ppl_invariant_set},
        targets=WITHIN_TWO,
        quick=dim < 6,
    )
    for dim in (3, 4, 5, 6)
]
