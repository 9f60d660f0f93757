"""Hulls, differences, preimages, nearest points, balls, incidence and edges, on degenerate sets.

Each is tried on sets that are converted, and on sets that keep the form they were given in.
"""

from itertools import combinations, product
from random import Random

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, settings, strategies as st

import geom
from geom import InputError, Polyhedron, Polytope, UnboundedError
from geom.numbers.rational import dot
from geom.polyhedra import incidence
from geom.representation import nearest, shape
from tests.geom.oracles import (
    arrays,
    cdd_generators,
    fractions,
    points_in,
    polyhedron_of,
    systems_in,
)
from tests.support import need_cdd

forms = st.sampled_from(["both", "rows", "generators"])
systems = st.integers(1, 4).flatmap(systems_in)
pairs = st.integers(1, 3).flatmap(lambda dim: st.tuples(systems_in(dim, 5), systems_in(dim, 5)))


def built(system, form):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shape, "CHEAP", 10**9 if form == "both" else 0)
        if form == "generators":
            return Polyhedron.from_generators(*cdd_generators(*system), ambient_dim=system[0])
        return polyhedron_of(*system)


def minus(x, y):
    return [a - b for a, b in zip(x, y, strict=True)]


@given(pairs, forms, forms)
def test_the_hull_of_two_agrees_with_cdd(two, form, other_form):
    together = [a + b for a, b in zip(*(cdd_generators(*system) for system in two), strict=True)]
    expected = Polyhedron.from_generators(*together, ambient_dim=two[0][0], backend="cdd")
    hull = geom.convex_hull(built(two[0], form), built(two[1], other_form))
    assert (hull.facets, hull.equations, hull.dim) == (
        expected.facets,
        expected.equations,
        expected.dim,
    )


@given(pairs, forms, forms, st.booleans())
def test_a_difference_is_covered_once(two, form, other_form, narrow):
    p, q, box = (
        built(two[0], form),
        built(two[1], other_form),
        Polytope.box(*[[x] * two[0][0] for x in (-99, 99)]),
    )
    p = box & p if narrow else p
    pieces = p.difference(q)
    assert all(type(x) is type(p) and x <= p and (x & q).dim < x.dim == p.dim for x in pieces)
    assert all((a & b).dim < p.dim for a, b in combinations(pieces, 2))
    parts = [box & x for x in (*pieces, p & q) if x.dim == p.dim]
    assert sum(part.relative_volume() for part in parts) == (box & p).relative_volume()


@given(systems, forms, st.integers(1, 4), st.integers(0, 999))
def test_a_preimage_agrees_with_cdd(system, form, width, seed):
    random, (dim, *tables) = Random(seed), system
    M = [[mpq(random.randint(-2, 2), 2) for _ in range(width)] for _ in range(dim)]
    shift = [mpq(random.randint(-1, 1), 3) for _ in range(dim)]
    rows, equations = (
        [
            (b + dot(a, shift), *(dot(a, column) for column in zip(*M, strict=True)))
            for b, *a in table
        ]
        for table in tables
    )
    found = built(system, form).preimage(M, shift)
    found.check()
    assert found == polyhedron_of(width, rows, equations, backend="cdd")


@given(systems, forms, st.lists(st.integers(-9, 9), min_size=4, max_size=4), st.booleans())
def test_no_generator_leads_nearer_than_the_nearest_point(system, form, thirds, guess):
    p, x = built(system, form), [mpq(t, 3) for t in thirds[: system[0]]]
    points, rays, lines = cdd_generators(*system)
    if not points:
        with pytest.raises(InputError, match="empty"):
            p.nearest(x)
        return
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(nearest, "_WORTH_GUESSING", 0 if guess else 99)
        point, square = p.nearest(x)
    away = minus(x, point)
    assert (point in polyhedron_of(*system), square) == (True, dot(away, away))
    assert all(dot(away, d) <= 0 for d in (*rays, *(minus(v, point) for v in points)))
    assert all(dot(away, line) == 0 for line in lines)


@settings(max_examples=settings().max_examples // 2)
@given(systems, forms, st.sampled_from([mpq(1, 10**9), 1, 10**9]))
def test_a_ball_fits_and_a_larger_one_does_not(system, form, scale):
    p, tolerance = built(system, form) * scale, mpq(1, 1000)
    if p.dim < 1:
        return
    try:
        center, radius = p.inscribed_ball(tolerance, within_hull=True)
    except UnboundedError:
        assert Polyhedron.from_generators([[0] * system[0]], p.rays, p.lines).dim == p.dim
        return
    assert center in p
    assert p.inscribed_ball(tolerance).radius == (0 if p.equations else radius)
    flat = [[*pair] for pair in zip(*p.equations, strict=True)] or [[], []]
    larger, offsets = radius + tolerance * min(1, radius), []
    for normal, offset in p.facets:
        plane = Polyhedron.from_inequalities(None, None, [*flat[0], normal], [*flat[1], offset])
        square, slack = plane.nearest(center).squared_distance, offset - dot(normal, center)
        assert square >= radius**2 > 0
        distance_above = mpq(int(np.sqrt(float(square / scale**2)) * 2**50) + 2**4, 2**50) * scale
        offsets.append(offset - larger * slack / distance_above)
    if scale <= 1:  # floats then know the distances well enough
        normals = [facet.normal for facet in p.facets]
        assert Polyhedron.from_inequalities(normals, offsets, *flat).is_empty


def test_the_ball_in_a_large_triangle_and_in_a_point():
    center, radius = (Polytope.from_vertices([(0, 0), (2, 0), (0, 2)]) * 10**12).inscribed_ball()
    # The best radius is (2 − √2) 10^12.
    assert (2 * 10**12 - radius - mpq(1, 10**9)) ** 2 < 2 * 10**24 < (2 * 10**12 - radius) ** 2
    assert center == (radius, radius)
    assert Polytope.box([0, 0], [6, 2]).inscribed_ball() == ((3, 1), 1)
    assert Polytope.from_vertices([(1, 2)]).inscribed_ball(within_hull=True) == ((1, 2), 0)
    with pytest.raises(InputError, match="positive"):
        Polytope.box([0], [1]).inscribed_ball(0)


@given(systems)
def test_incidence_by_rows(system):
    _, rows, equations = system
    if not rows:
        return
    p, of_output, of_input = geom.row_incidence(*arrays(rows), *arrays(equations))
    corners = [*((1, *v) for v in p.vertices), *((0, *r) for r in p.rays)]
    limits = {i: row for i, row in enumerate(rows + equations) if any(row[1:]) or not row[0]}
    assert of_output == tuple(tuple(i for i in limits if not dot(limits[i], c)) for c in corners)
    assert [list(x) for x in of_input] == [
        [k for k, own in enumerate(of_output) if i in own] for i in range(len(rows + equations))
    ]


generators = st.integers(1, 4).flatmap(
    lambda dim: st.tuples(
        points_in(dim), *(points_in(dim, -1, 1).map(lambda own, k=k: own[1:k]) for k in (3, 2))
    )
)


@given(generators, st.booleans(), st.booleans())
def test_incidence_and_edges_by_points(given_lists, bounded, by_programs):
    points, rays, lines = (given_lists[0], [], []) if bounded else given_lists
    p, of_output, _ = geom.point_incidence(points, rays, lines)
    rows = [*((1, *x) for x in points), *((0, *x) for x in rays + lines)]
    assert of_output == tuple(
        tuple(i for i, row in enumerate(rows) if dot(normal, row[1:]) == offset * row[0])
        for normal, offset in p.facets
    )

    def least_face(*chosen):
        normals = [f for f, on in zip(p.facets, of_output, strict=True) if set(chosen) <= set(on)]
        return p.argmax([sum(f.normal[j] for f in normals) for j in range(p.ambient_dim)])

    with pytest.MonkeyPatch.context() as patch:
        if by_programs:
            patch.setattr(shape, "CHEAP", 0)
            patch.setattr(shape, "_MOST_DIMENSIONS_TO_CONVERT", 0)
        found = geom.edges(points, rays, lines)
    assert len(found) == len({least_face(*pair) for pair in found})
    assert {least_face(*pair) for pair in found} == {
        face.polytope() for face in p.iter_faces(len(p.lines) + 1)
    }


@pytest.mark.parametrize("seconds", [0, 60], ids=["by programs", "by facets"])
def test_edges_in_many_dimensions_agree_with_cdd(seconds, monkeypatch):
    monkeypatch.setattr(incidence, "_SECONDS_PER_PAIR", seconds)
    gmp = need_cdd()
    from cdd import RepType

    points = Random(0).sample(list(product((0, 1), repeat=5)), 14)
    points = [(*x, *[x[0] - 2 * x[1]] * 25) for x in points]
    matrix = gmp.matrix_from_array(
        fractions([(1, *x[:5]) for x in points]), rep_type=RepType.GENERATOR
    )
    around = gmp.copy_input_adjacency(gmp.polyhedron_from_matrix(matrix))
    expected = [(i, j) for i, others in enumerate(around) for j in sorted(others) if i < j]
    middles = [[mpq(a + b, 2) for a, b in zip(points[0], x, strict=True)] for x in points]
    assert geom.edges([*points, *middles, *points]) == expected


def test_edges_of_an_unbounded_set_with_many_facets():
    points = [(*x, 0) for x in np.vstack([np.eye(5, dtype=int), -np.eye(5, dtype=int)]).tolist()]
    found = geom.edges(points, [(0, 0, 0, 0, 0, 1), (1, 0, 0, 0, 0, 1)])
    within = [(i, j) for i in range(10) for j in range(i + 1, 10) if j != i + 5]
    upward = [(i, 10) for i in range(1, 10)] + [(i, 11) for i in range(10) if i != 5]
    assert found == sorted(within + upward)


def test_large_sets_are_not_converted():
    box, axes = Polytope.box([0] * 30, [2] * 30), np.eye(30, dtype=int)
    cross = Polytope.from_vertices(np.vstack([axes, -axes]))
    wide = np.hstack([axes, axes[:, :1]])
    results = [box @ wide, cross @ wide, geom.convex_hull(cross, cross + [1] * 30)]
    results += box.difference(Polytope.box([1] * 30, [3] * 30))
    assert (len(results), type(results[2])) == (33, Polytope)
    assert box.nearest([3] * 29 + [1]) == ((2,) * 29 + (1,), 29)
    assert cross.nearest([1] * 30) == ((mpq(1, 30),) * 30, mpq(29**2, 30))
    assert box.inscribed_ball() == ((1,) * 30, 1)
    assert [[1] + [0] * 29 + [x] in results[1] for x in (-2, 1)] == [True, False]
    assert all(p._known is None for p in (box, cross, *results))


def test_what_does_not_fit_is_named():
    square = Polytope.box([0, 0], [1, 1])
    for call, words in [
        (lambda: square @ np.eye(3), "3 rows, but the set has 2"),
        (lambda: geom.convex_hull(), "found nothing"),
        (lambda: geom.convex_hull([square]), "one polyhedron after another"),
        (lambda: geom.convex_hull(square, Polytope.empty(3)), "different spaces"),
        (lambda: square.difference([0, 0]), "expected a polyhedron"),
        (lambda: square.nearest([0]), "expected 2 numbers"),
    ]:
        with pytest.raises(InputError, match=words):
            call()
