from itertools import product

import pytest
from hypothesis import given, strategies as st

from geom import InputError, Polytope
from tests.geom.oracles import assert_is_hull, point_sets, points_in


def shadows(points, k):
    return [(*point[:k], 0, *point[k + 1 :]) for point in points]


@given(point_sets)
def test_sweep_and_proj_are_the_hulls_of_the_shadows(points):
    polytope = Polytope.from_vertices(points)
    for k in range(polytope.ambient_dim):
        assert_is_hull(polytope.proj(k), shadows(points, k))
        assert_is_hull(polytope.sweep(k), points + shadows(points, k))


@given(point_sets)
def test_cube_is_the_hull_of_all_corners(points):
    points = points[: 12 - 3 * len(points[0]) // 2]
    corners = [corner for point in points for corner in product(*[(0, x) for x in point])]
    assert_is_hull(Polytope.from_vertices(points).cube(), corners)


@given(point_sets)
def test_cube_equals_the_sweeps_one_by_one(points):
    swept = polytope = Polytope.from_vertices(points)
    for k in range(polytope.ambient_dim):
        swept = swept.sweep(k)
    assert (polytope.cube(), polytope.cube().facets) == (swept, swept.facets)


def test_cube_of_a_simplex_in_many_dimensions_stays_small():
    corners = [[int(i == j) for i in range(30)] for j in range(30)]
    assert Polytope.from_vertices(corners).cube() == Polytope.from_vertices([*corners, [0] * 30])


@given(st.integers(1, 4).flatmap(points_in))
def test_every_face_is_what_its_origin_says(points):
    view = Polytope.from_vertices(points).silhouette(0)
    for result in (view.sweep, view.proj):
        for face in result.iter_faces():
            kind, source = view.origin(face)
            body = source.polytope()
            assert source.dim == body.dim
            expected = {"kept": body, "swept": body.sweep(0), "projected": body.proj(0)}
            assert face.polytope() == expected[kind]


def test_ridges_on_one_vertical_facet_sweep_into_one_facet():
    prism = Polytope.from_vertices([(x, y, z) for x, z in [(0, 1), (2, 1), (1, 2)] for y in (0, 1)])
    view = prism.silhouette(2)
    assert [len(f) for f in (view.top, view.bottom, view.vertical)] == [2, 1, 2]
    assert len(view.boundary_ridges) == 6
    assert (len(view.sweep.vertices), len(view.sweep.facets)) == (10, 7)


def test_only_sweep_needs_the_half_space():
    segment = Polytope.from_vertices([(1, -1), (2, 1)])
    assert segment.proj(1) == Polytope.from_vertices([(1, 0), (2, 0)])
    for call in (lambda: segment.sweep(1), segment.cube):
        with pytest.raises(InputError, match=r"x1 >= 0.*\(1, -1\)"):
            call()
