"""geom beside cddlib (exact mode), the Parma Polyhedra Library and Normaliz."""

from functools import partial
from statistics import geometric_mean

import geom
from benchmarks import geometry_peers as peers, shapes
from benchmarks.harness import Row
from geom import bitsets


def arrays(rows):
    return [[-x for x in row[1:]] for row in rows], [row[0] for row in rows]


def builder(data, from_points):
    if from_points:
        return partial(geom.Polytope.from_vertices, data)
    return partial(geom.Polytope.from_inequalities, *arrays(data))


def conversion(data, from_points):
    """Unlike the peers' times, ours include reading the input and listing the output in order."""
    build = builder(data, from_points)
    return lambda: len(build().facets if from_points else build().vertices)


def faces(data, from_points):
    build = builder(data, from_points)
    return lambda: len(build().face_lattice())


def cells(box, cuts):
    region = builder(box, False)()
    planes = [geom.Hyperplane(row[1:], -row[0]) for row in cuts]
    return lambda: len(geom.Arrangement(region, planes).cells())


def cube(points):
    start = geom.Polytope.from_vertices(points)

    def work():
        body = start.cube()._body
        return [len(body.points), bitsets.union(body.tight).bit_count()]

    return work


def program(objective, A, b):
    constraints = [(row, "<=", right) for row, right in zip(A, b, strict=True)]
    return lambda: str(geom.solve_lp(objective, constraints, [(0, None)] * len(objective)).value)


def row(name, arguments, contenders, targets):
    return Row(
        name, {key: partial(each, *arguments) for key, each in contenders.items()}, targets=targets
    )


CONVERTERS = {
    "ours": conversion,
    "cdd": peers.cdd_conversion,
    "PPL": peers.ppl_conversion,
    "Normaliz": peers.normaliz_conversion,
}
CONVERSIONS = {
    "10-cube from facets": (shapes.cube_rows(10), False),
    "12-cube from facets": (shapes.cube_rows(12), False),
    "8-cross-polytope from facets": (shapes.cross_rows(8), False),
    "10-cross-polytope from facets": (shapes.cross_rows(10), False),
    "8-cross-polytope from vertices": (shapes.cross_points(8), True),
    "10-cross-polytope from vertices": (shapes.cross_points(10), True),
    "cyclic(20, 6) from vertices": (shapes.cyclic_points(20, 6), True),
    "40 random half-spaces in R^6": (shapes.random_rows(40, 6), False),
}
LATTICES = {
    "8-cube": (shapes.cube_rows(8), False),
    "cyclic(14, 6)": (shapes.cyclic_points(14, 6), True),
}

ROWS = [row(name, given, CONVERTERS, {"cdd": 1}) for name, given in CONVERSIONS.items()]
ROWS += [
    row(
        f"all faces of the {name}",
        given,
        {"ours": faces, "Normaliz": peers.normaliz_faces},
        {"Normaliz": 0.5},
    )
    for name, given in LATTICES.items()
]
ROWS += [
    row(
        f"cells of {count} planes in a {dim}-box",
        (shapes.cube_rows(dim, 10), shapes.cutting_rows(count, dim)),
        {"ours": cells, "PPL": peers.ppl_cells},
        {"PPL": 1},
    )
    for dim, count in [(3, 20), (4, 14), (5, 12), (4, 30)]
]
ROWS += [
    row(
        f"cube(P), {4 * dim} points in R^{dim}",
        [shapes.orthant_points(4 * dim, dim)],
        {"ours": cube, "PPL": peers.ppl_cube},
        {"PPL": 1},
    )
    for dim in range(3, 7)
]
ROWS += [
    row(
        "LP, 30 × 100, 200 bits",
        shapes.long_program(30, 100, 200),
        {"ours": program, "cdd": peers.cdd_program},
        {"cdd": 10},
    )
]


def summary(results):
    if not all(results[name]["PPL"].times for name in CONVERSIONS):
        return
    ratio = geometric_mean(
        results[name]["PPL"].seconds / results[name]["ours"].seconds for name in CONVERSIONS
    )
    yield "conversion, geometric mean", f"PPL {ratio:.2f}×", "PPL ≥ 0.33×", ratio >= 1 / 3
