"""Measures, operators, arrays in and out, snapping, and how objects show and store themselves."""

import pickle
import subprocess
import sys
from itertools import pairwise, product
from math import inf
from xml.etree import ElementTree

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, strategies as st

import geom
from geom import Halfspace, Hyperplane, InputError, Polyhedron, Polytope, solve_lp
from geom.numbers.rational import vector
from geom.numbers.snap import simplest_near
from tests.geom.oracles import points_in
from tests.support import ROOT

point_sets = st.integers(1, 4).flatmap(lambda dim: points_in(dim, -2, 3))
TRIANGLE = Polytope.from_vertices([(0, 0), (2, 0), (0, 1)])
A, B = [[-1, 0], [0, -1], [0.5, 1]], [0, 0, 1]


@given(point_sets)
def test_a_triangulation_gives_the_volume_and_the_centroid(points):
    p = Polytope.from_vertices(points)
    simplices = [Polytope.from_vertices(p.vertices[i] for i in own) for own in p.triangulation()]
    assert all(len(simplex.vertices) == simplex.dim + 1 == p.dim + 1 for simplex in simplices)
    weights = [simplex.relative_volume() / p.relative_volume() for simplex in simplices]
    assert sum(weights) == 1
    for a, b in pairwise(simplices):
        assert set((a & b).vertices) == set(a.vertices) & set(b.vertices)
    middles = [simplex.interior_point() for simplex in simplices]
    assert p.centroid() == tuple(np.dot(weights, middles))


@given(point_sets)
def test_lattice_points_boxes_and_operators(points):
    p = Polytope.from_vertices(points) * "2/3"
    grid = list(product(range(-2, 3), repeat=p.ambient_dim))
    assert p.lattice_points() == [point for point in grid if point in p]
    assert p.contains_points(np.array(grid) / 1.5).tolist() == [
        x in p for x in np.array(grid) / 1.5
    ]
    columns = list(zip(*p.vertices, strict=True))
    assert p.bounding_box() == (tuple(map(min, columns)), tuple(map(max, columns)))
    assert p.minimize([1] * p.ambient_dim).value == min(map(sum, p.vertices))
    shift = np.arange(p.ambient_dim)
    moved = shift + np.float64(1.5) * -p
    moved.check()
    assert moved == Polytope.from_vertices(shift - np.array(points))
    assert 0 * p == Polytope.from_vertices([0 * shift])
    center, radius = p.inscribed_box()
    cube = Polytope.box([-1] * p.ambient_dim, [1] * p.ambient_dim)
    assert radius * cube + center <= p
    assert (p - (radius + mpq(1, 10**9)) * cube).is_empty


@given(points_in(2, -5, 5))
def test_a_polygon_in_order_has_its_area(points):
    p = Polytope.from_vertices(points)
    ring = p.ordered_vertices()
    assert sorted(ring) == list(p.vertices)
    assert sum(a * d - b * c for (a, b), (c, d) in pairwise([*ring, ring[0]])) == 2 * p.volume()


@pytest.mark.parametrize("kind", [np.float64, np.float32, np.float16])
def test_points_on_the_boundary_are_decided_exactly(kind):
    p = Polytope.from_inequalities([[1, 1], [-1, 0], [0, -1]], ["0.7", 0, 0])
    edge = np.array([[k / 100, (70 - k) / 100] for k in range(71)], dtype=kind)
    tiny, huge = np.finfo(kind).smallest_subnormal, np.finfo(kind).max
    odd = np.array([[-tiny, 0], [tiny, 0], [huge, huge], [huge, -huge]], dtype=kind)
    cloud = np.vstack([edge, np.nextafter(edge, kind(1)), odd])
    assert p.contains_points(cloud).tolist() == [point in p for point in cloud]
    assert p.contains_points(edge).all()
    with pytest.raises(InputError, match=r"point 1: .*finite"):
        p.contains_points(np.array([[0, 0], [inf, 0]], dtype=kind))


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_the_arrays_of_numpy_scipy_and_pandas():
    sparse, pandas = pytest.importorskip("scipy.sparse"), pytest.importorskip("pandas")
    for form in (np.array, np.matrix, sparse.csr_matrix, sparse.coo_array, pandas.DataFrame):
        for b in (B, [[x] for x in B], form(np.array([B]).T), form([B]), pandas.Series(B)):
            assert Polytope.from_inequalities(form(A), b, A_eq=None, b_eq=None) == TRIANGLE
        corners = form([[0, 0], [2, 0], [0, 1]])
        assert Polytope.from_vertices(corners) == TRIANGLE
        assert TRIANGLE.contains_points(corners).all()
        assert TRIANGLE.affine_image(form([[0, 1], [1, 0]])) == TRIANGLE.project([1, 0])
        assert solve_lp([1, 1], [(form(A), "<=", form([B]))]).value == 2
    assert np.eye(2) @ TRIANGLE == TRIANGLE
    mixed = pandas.DataFrame({"x": [2**60 + 1], "y": np.float32([0.1])})
    assert Polytope.from_vertices(mixed).vertices == (vector([2**60 + 1, "0.1"]),)


def test_bounds_and_infinities():
    for bounds in ((0, None), [(0, inf)], [(0, None), (0, 7)], np.array([[0, inf], [0, inf]])):
        assert Polytope.from_inequalities([A[2], [1, 1]], [1, inf], bounds=bounds) == TRIANGLE
        assert solve_lp([-1, 1], [(A[2], "<=", 1), ([1, 1], ">", -inf)], bounds).value == 1
    assert Polytope.from_inequalities(None, None, bounds=[(0, 1)] * 3).volume() == 1
    assert Polyhedron.box([-inf, 0], [None, 0]).lines == ((1, 0),)
    for call in (
        lambda: Polyhedron.from_inequalities(A, [0, 0, -inf]),
        lambda: Polyhedron.from_inequalities(A, [0, 0, None]),
        lambda: Polyhedron.from_inequalities(A, B, bounds=[(0, 1)] * 3),
        lambda: Polyhedron.from_inequalities(A, B, [[1, 1]], [inf]),
        lambda: solve_lp([1], [], (inf, None)),
        lambda: TRIANGLE + 1,
        lambda: TRIANGLE * TRIANGLE,
    ):
        with pytest.raises(InputError):
            call()


def test_arrays_without_rows_keep_their_dimension():
    none = np.zeros((0, 2))
    assert Polytope.from_vertices(none) == Polytope.empty(2)
    assert Polyhedron.from_inequalities(none, np.zeros(0)) == Polyhedron.whole_space(2)
    assert Polytope.empty(2).vertex_array().shape == (0, 2)
    assert TRIANGLE.contains_points(none).shape == (0,)
    with pytest.raises(geom.UnboundedError):
        Polytope.from_inequalities(none, [])
    with pytest.raises(InputError, match="expected 2"):
        Polyhedron.from_inequalities(none, [], [[1, 1, 1]], [0])


def test_arrays_out():
    segment = Polytope.from_vertices([(0, "1/3"), (1, 1)])
    for q in (segment, Polytope.empty(2), Polyhedron.whole_space(2), TRIANGLE * 10**400):
        assert Polyhedron.from_inequalities(*q.inequality_arrays(object)) == q
    assert segment.vertex_array().tolist() == [[0, 1 / 3], [1, 1]]
    for call in (lambda: segment.vertex_array(int), (TRIANGLE * 10**400).vertex_array):
        with pytest.raises(InputError):
            call()


def test_snapping_is_asked_for():
    turn = np.array([[2, -1, 2], [2, 2, -1], [-1, 2, 2]]) / 3
    corners = np.array(list(product([0.1, 1.1], repeat=3))) @ turn
    assert len(Polytope.from_vertices(corners).facets) > 6
    cube = Polytope.from_vertices(corners, snap=True)
    assert (len(cube.facets), cube.volume()) == (6, 1)
    snapped = Polytope.from_inequalities([[1], [-1]], [0.333, "0.333"], snap="1e-3")
    assert snapped == Polytope.box(["-0.333"], ["1/3"])


@given(st.fractions(-3, 3, max_denominator=500), st.integers(3, 300))
def test_the_simplest_fraction(value, inverse):
    value, tolerance = mpq(value), mpq(1, inverse)
    nearest = (mpq(round(value * q), q) for q in range(1, 400))
    assert simplest_near(value, tolerance) == next(
        x for x in nearest if abs(x - value) <= tolerance
    )


def test_everything_has_a_repr_and_pickles():
    lazy = Polytope.box([0] * 20, [1] * 20)
    lazy.maximize([1] * 20)
    lattice = TRIANGLE.face_lattice()
    values = [TRIANGLE, lazy, Polyhedron.whole_space(2), lattice.faces(1)[0], geom.Eps(1, 2)]
    values += [Halfspace([1], 2), Hyperplane([1], 2), solve_lp([1], []), TRIANGLE.maximize([1, 1])]
    for thing in [*values, lattice, TRIANGLE.silhouette(0), geom.Arrangement(TRIANGLE)]:
        again = pickle.loads(pickle.dumps(thing))
        assert " at 0x" not in repr(thing) == repr(again)
        assert again == thing or not any(thing is value for value in values)


def test_a_pickled_set_is_found_in_another_process():
    stored = pickle.dumps({Polyhedron.box([0, None], [1, None])})
    code = "import geom, pickle, sys; stored = pickle.load(sys.stdin.buffer)\n"
    code += "assert geom.Polyhedron.box([0, None], [1, None]) in stored"
    subprocess.run([sys.executable, "-c", code], input=stored, check=True, cwd=ROOT)


def test_small_polytopes_draw_themselves():
    for p, sides in (
        (TRIANGLE * 10**400, 1),
        (Polytope.box([0] * 3, [1] * 3), 6),
        (0 * TRIANGLE, 1),
    ):
        tags = [node.tag.partition("}")[2] for node in ElementTree.fromstring(p._repr_svg_())]
        assert (tags.count("polygon"), tags.count("circle")) == (sides, len(p.vertices))
    for q in (Polytope.box([0] * 4, [1] * 4), Polyhedron.whole_space(2), Polytope.empty(2)):
        assert q._repr_svg_() is None


def test_containment_of_large_sets_is_exact_below_the_precision_of_floats():
    parabola = [(mpq(x, 7), mpq(x, 7) ** 2) for x in range(-400, 401)]
    cup, hair = Polyhedron.from_generators(parabola, rays=[(0, 1)]), mpq(1, 10**40)
    shifts = [(0, -hair), (0, 0), (0, hair)]
    assert [cup <= cup + shift for shift in shifts] == [True, True, False]
    assert not Polyhedron.from_generators(parabola, rays=[(hair, 1)]) <= cup
    assert Polytope.from_vertices([*parabola, (0, 10**400)]) <= cup
    assert not Polytope.from_vertices([*parabola, (10**400, 0)]) <= cup


def test_a_flat_unbounded_set_is_infinite_only_in_its_relative_volume():
    half_line = Polyhedron.from_generators(rays=[(1, 1)])
    assert half_line.volume() == 0
    with pytest.raises(geom.UnboundedError, match="its relative volume is infinite"):
        half_line.relative_volume()
