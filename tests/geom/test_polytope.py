import pickle
from itertools import permutations, product
from math import factorial
from random import Random

import pytest
import sympy
from gmpy2 import mpq
from hypothesis import given, strategies as st

import geom
from geom import Halfspace, Hyperplane, InputError, Polytope, UnboundedError
from tests.geom.oracles import (
    assert_is_hull,
    cdd_vertices,
    dimensions,
    planes_in,
    point_sets,
    points_in,
)
from tests.support import need_cdd

pairs = st.integers(1, 4).flatmap(lambda dim: st.tuples(points_in(dim), points_in(dim)))


def from_own_rows(polytope, backend="native"):
    """Rebuild from the facets, with each equation written as two inequalities."""
    planes = [tuple(plane) for plane in (*polytope.facets, *polytope.equations)]
    planes += [([-x for x in normal], -offset) for normal, offset in polytope.equations]
    return Polytope.from_inequalities(*zip(*planes, strict=True), backend=backend)


@given(point_sets)
def test_conversion_both_ways_agrees_with_cdd(points):
    polytope = Polytope.from_vertices(points)
    assert_is_hull(polytope, points)
    again = from_own_rows(polytope)
    again.check()
    assert (again, again.facets, hash(again)) == (polytope, polytope.facets, hash(polytope))


@given(dimensions.flatmap(lambda dim: st.tuples(st.just(dim), planes_in(dim, 8))))
def test_inequalities_and_cuts_agree_with_cdd(case):
    dim, planes = case
    box = Polytope.box([0] * dim, [2] * dim)
    system = [*map(tuple, box.facets), *planes]
    polytope = Polytope.from_inequalities(*zip(*system, strict=True))
    polytope.check()
    assert set(polytope.vertices) == cdd_vertices([(b, *(-x for x in a)) for a, b in system])
    for plane in planes:
        box = box.cut(Halfspace(*plane))
        box.check()
    assert box == polytope


@given(dimensions.flatmap(lambda dim: st.tuples(points_in(dim), planes_in(dim, 2))))
def test_split_and_section(case):
    polytope = Polytope.from_vertices(case[0])
    for plane in (Hyperplane(*plane) for plane in case[1]):
        below, above = polytope.split(plane)
        middle = polytope.section(plane)
        for part in (below, above, middle):
            part.check()
        assert below & above == middle
        assert all(plane.side(vertex) <= 0 for vertex in below.vertices)
        assert Polytope.from_vertices(below.vertices + above.vertices) == polytope


@pytest.mark.parametrize("seed", range(4))
def test_large_degenerate_hulls(seed):
    random = Random(seed)
    points = [tuple(random.randint(0, 1 + seed % 2) for _ in range(6 - seed)) for _ in range(120)]
    points = points[: 34 if seed < 2 else None]
    polytope = Polytope.from_vertices(points)
    assert_is_hull(polytope, points)
    assert from_own_rows(polytope) == polytope


@given(point_sets)
def test_cdd_backend_and_interop(points):
    need_cdd()
    polytope = Polytope.from_vertices(points)
    for other in (
        Polytope.from_vertices(points, backend="cdd"),
        from_own_rows(polytope, "cdd"),
        geom.from_cdd(geom.to_cdd(polytope, "H")),
        geom.from_cdd(geom.to_cdd(polytope, "V")),
    ):
        other.check()
        assert other == polytope


@given(pairs)
def test_binary_operations(pair):
    left, right = map(Polytope.from_vertices, pair)
    sums = [tuple(x + y for x, y in zip(p, q, strict=True)) for p, q in product(*pair)]
    assert_is_hull(left + right, sums)
    both = left & right
    both.check()
    for point in product([0, "1/2", 1, 2], repeat=left.ambient_dim):
        assert (point in both) == (point in left and point in right)
    assert left.contains(right) == (both == right)
    times = left.product(right)
    times.check()
    assert times.relative_volume() == left.relative_volume() * right.relative_volume()
    assert times.project(range(left.ambient_dim)) == left


@given(point_sets)
def test_interior_point_and_maximum(points):
    polytope = Polytope.from_vertices(points)
    inside = polytope.interior_point()
    assert all(facet.side(inside) < 0 for facet in polytope.facets)
    assert all(plane.side(inside) == 0 for plane in polytope.equations)
    assert polytope.maximize([1] * len(inside)).value == max(map(sum, points))


@given(
    st.integers(1, 5).flatmap(
        lambda d: st.lists(st.tuples(*[st.integers(-3, 3)] * d), min_size=d, max_size=d)
    )
)
def test_volume_is_a_determinant(rows):
    dim, determinant = len(rows), abs(int(sympy.Matrix(rows).det()))
    assert Polytope.from_vertices([(0,) * dim, *rows]).volume() == mpq(determinant, factorial(dim))
    assert Polytope.box([0] * dim, [1] * dim).affine_image(rows, [5] * dim).volume() == determinant


def test_known_volumes():
    assert Polytope.box([0] * 10, ["1/2"] * 10).volume() == mpq(1, 1024)
    permutahedron = Polytope.from_vertices(permutations(range(5)))
    assert (permutahedron.volume(), permutahedron.relative_volume()) == (0, 5**3)


def test_empty_set_and_point():
    empty = Polytope.from_inequalities([[1, 0], [-1, 0]], [0, -1])
    assert (empty, empty.dim, empty.f_vector(), empty.volume()) == (Polytope.empty(2), -1, (), 0)
    assert empty.cube() == empty.proj(0) == empty + empty == empty
    point = Polytope.from_vertices([(1, 2), (1, 2)])
    assert (point.dim, point.facets, len(point.face_lattice())) == (0, (), 2)
    assert point.contains(empty)
    assert not empty.contains(point)
    assert Polytope.from_vertices([()]).dim == 0
    with pytest.raises(InputError, match="empty"):
        empty.maximize([1, 1])


@given(st.integers(1, 4).flatmap(planes_in).filter(bool))
def test_unbounded_input_names_a_true_direction(planes):
    normals = [normal for normal, _ in planes]
    normals = [normal if normal[0] <= 0 else [-x for x in normal] for normal in normals]
    with pytest.raises(UnboundedError) as raised:
        Polytope.from_inequalities(normals, [1] * len(normals))
    direction = pickle.loads(pickle.dumps(raised.value)).direction
    assert any(direction)
    assert all(Halfspace(normal, 0).side(direction) <= 0 for normal in normals)


def test_a_vertex_that_floats_would_lose():
    assert len(Polytope.from_vertices([(0, 0), (1, "1e-400"), (2, 0)]).vertices) == 3


def test_sympy_round_trip():
    x, y = sympy.symbols("x y")
    segment = geom.from_sympy([x >= 0, y >= 0.1, sympy.Eq(x + 2 * y, 1)], [x, y])
    assert segment == Polytope.from_vertices(sympy.Matrix([[0, "1/2"], ["4/5", "1/10"]]))
    assert geom.from_sympy(geom.to_sympy(segment, [x, y]), [x, y]) == segment
    for bad in (x < 1, x * y <= 1, sympy.sqrt(2) * x <= 1):
        with pytest.raises(InputError):
            geom.from_sympy([bad], [x, y])


def test_bad_arguments():
    square = Polytope.box([0, 0], [1, 1])
    for call, words in [
        (lambda: Polytope.from_vertices([(0, 0), (1,)]), "point 1: expected 2"),
        (lambda: Polytope.from_inequalities([[1]], [1, 2]), "b: expected 1"),
        (lambda: square.sweep(2), "no coordinate 2"),
        (lambda: square.cut(Halfspace([1], 0)), "normal has 1"),
        (lambda: square & Polytope.box([0], [1]), "different spaces"),
        (lambda: Hyperplane([0, 0], 1), "not zero"),
    ]:
        with pytest.raises(InputError, match=words):
            call()
