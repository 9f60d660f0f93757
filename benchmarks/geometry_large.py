"""geom at sizes that take seconds: hulls, sums, redundancy and shadows."""

import os
from functools import partial
from pathlib import Path

import geom
from benchmarks import geometry, geometry_peers as peers, shapes
from benchmarks.harness import Row, Unavailable
from geom.files.cdd import read_cdd


def polyhedron(rows):
    return partial(geom.Polyhedron.from_inequalities, *geometry.arrays(rows))


def vertices(rows):
    build = polyhedron(rows)
    return lambda: len(build().vertices)


def facets(rows):
    build = polyhedron(rows)
    return lambda: len(build().facets)


def shadow(rows):
    build = polyhedron(rows)
    return lambda: len(build().project([0, 1]).vertices)


def cloud(points):
    def work():
        hull = geom.Polytope.from_vertices(points)
        return hull.facets and len(hull.vertices)

    return work


def reach(matrix, steps):
    def work():
        reached = cube = geom.Polytope.box([-1] * 3, [1] * 3)
        for _ in range(steps):
            reached = reached.affine_image(matrix) + cube
        return len(reached.vertices)

    return work


def floats(law):
    import numpy as np

    return getattr(np.random.default_rng(0), law)(size=(100_000, 3))


def sampleh8():
    """cddlib's example is under the GPL, so the project does not carry it."""
    cases = os.environ.get("CASCADE_CASES", Path(__file__).parents[2] / "shared" / "cases")
    if not (path := Path(cases, "polyhedra", "sampleh8.ine")).exists():
        raise Unavailable("polyhedra/sampleh8.ine is not in CASCADE_CASES")
    return [tuple(map(int, row)) for row in read_cdd(path).rows]


def row(name, make, contenders, *more, **targets):
    """The input is made only in the process that needs it."""

    def prepare(contender):
        return contender(make(), *more)

    return Row(name, {key: partial(prepare, each) for key, each in contenders.items()}, **targets)


def sphere(count, dim):
    return f"{count:,} points on a sphere in R^{dim}", partial(shapes.sphere_points, count, dim)


EXACT = {key: geometry.CONVERTERS[key] for key in ("ours", "Normaliz", "PPL")}
HULLS = [
    sphere(2000, 3),
    sphere(1000, 4),
    sphere(200, 6),
    ("the permutahedron's 5,040 points", partial(shapes.permutahedron_points, 7)),
]
UNBOUNDED = [
    ("vertices of sampleh8", sampleh8),
    ("vertices of 100 covering rows in R^9", partial(shapes.covering_rows, 100, 9)),
]

ROWS = [
    row(*hull, EXACT, True, targets={"Normaliz": 1, "PPL": 1}, quick=hull is not HULLS[2])
    for hull in HULLS
]
ROWS += [row(*sphere(20_000, 3), {"ours": geometry.conversion}, True)]
ROWS += [
    row(*given, {"ours": vertices, "lrs": peers.lrs_vertices}, targets={"lrs": 1})
    for given in UNBOUNDED
]
ROWS += [
    row(
        f"100,000 {law} floats in R^3",
        partial(floats, law),
        {"ours": cloud, "Qhull": peers.qhull_vertices},
        targets={"Qhull": 1 / 20},
    )
    for law in ("uniform", "normal")
]
ROWS += [
    row(
        "twelve steps of an image and a sum",
        shapes.damped_rotation,
        {"ours": reach, "Normaliz": peers.normaliz_reach},
        12,
        seconds=2,
        quick=False,
    ),
    row(
        "redundancy of 200 rows in R^20",
        partial(shapes.loose_rows, 200, 20),
        {"ours": facets, "cdd": peers.cdd_facets},
        targets={"cdd": 2},
    ),
    row(
        "60 rows in R^12 onto two coordinates",
        partial(shapes.loose_rows, 60, 12),
        {"ours": shadow, "cdd": peers.cdd_shadow},
        seconds=1,
    ),
]


def summary(results):
    small, large = (results[sphere(count, 3)[0]]["ours"].seconds for count in (2000, 20_000))
    ratio = large / small
    yield "2,000 to 20,000 points on a sphere", f"{ratio:.1f}× the time", "≤ 15×", ratio <= 15
