"""Unbounded, flat and empty sets, by conversion and by linear programs, against pycddlib."""

import json
from contextlib import contextmanager
from itertools import product
from random import Random

import pytest
from gmpy2 import mpq
from hypothesis import given, strategies as st

import geom
from geom import Halfspace, InputError, Polyhedron, Polytope, UnboundedError
from geom.linalg.echelon import Echelon
from geom.linalg.integer import integer_row
from geom.lp import region
from geom.numbers.rational import dot, vector
from geom.representation import conversion, projection, shape
from tests.geom.oracles import arrays, cdd_generators, fractions, polyhedron_of, systems_in
from tests.support import need_cdd, public_cases

systems = st.integers(1, 4).flatmap(systems_in)
pairs = st.integers(1, 3).flatmap(lambda dim: st.tuples(systems_in(dim, 5), systems_in(dim, 5)))
small = st.integers(-2, 2)


@contextmanager
def lazily(guessing=False):
    """Treat every set as too large to convert."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shape, "CHEAP", -1)
        patch.setattr(shape, "_MOST_DIMENSIONS_TO_CONVERT", -1)
        patch.setattr(region, "WORTH_GUESSING", 1 if guessing else 10**9)
        yield patch


@pytest.fixture
def no_conversion(monkeypatch):
    def refuse(ambient_dim, rows, equations):
        assert ambient_dim - len(equations) < 4, "the vertices were enumerated"
        return convert(ambient_dim, rows, equations)

    convert = conversion.from_rows
    monkeypatch.setattr(conversion, "from_rows", refuse)


def by_generators(system):
    return Polyhedron.from_generators(*cdd_generators(*system), ambient_dim=system[0])


def outcome(call, *arguments):
    try:
        return call(*arguments)
    except InputError as error:
        return type(error)


def rank(vectors):
    return Echelon(integer_row(vector(v)) for v in vectors).rank


def random_rows(count, dim, seed=1, low=500):
    random = Random(seed)
    A = [[random.randint(-100, 100) for _ in range(dim)] for _ in range(count)]
    return A, [random.randint(low, 2000) for _ in A]


@given(systems)
def test_generators_agree_with_cdd(system):
    q = polyhedron_of(*system)
    points, rays, lines = cdd_generators(*system)
    q.check()
    assert list(map(len, (q.vertices, q.rays, q.lines))) == list(map(len, (points, rays, lines)))
    assert q.dim == rank([(1, *p) for p in points] + [(0, *r) for r in rays + lines]) - 1
    assert q.is_bounded == (not rays and not lines)
    assert all(point in q for point in points)
    for other in (
        by_generators(system),
        polyhedron_of(*system, backend="cdd"),
        Polyhedron.from_generators(points, rays, lines, ambient_dim=system[0], backend="cdd"),
        geom.from_cdd(geom.to_cdd(q, "H")),
        geom.from_cdd(geom.to_cdd(q, "V"), ambient_dim=system[0]),
    ):
        other.check()
        assert (other, hash(other), other.facets) == (q, hash(q), q.facets)
        assert (other.vertices, other.rays, other.lines) == (q.vertices, q.rays, q.lines)


@given(systems, st.booleans(), st.data())
def test_linear_programs_give_the_same_answers(system, guessing, data):
    q, dim = polyhedron_of(*system), system[0]
    objective, point = (data.draw(st.tuples(*[small] * dim)) for _ in range(2))
    inner = [] if q.is_empty else [q.interior_point()]
    both_ways = [*q.rays, *q.lines, *([-x for x in line] for line in q.lines)]
    with lazily(guessing):
        by_rows = polyhedron_of(*system)
        by_points = Polyhedron.from_generators([*inner, *q.vertices], both_ways, ambient_dim=dim)
        for lazy, own in ((by_rows, ["facets"]), (by_points, ["vertices", "rays"])):
            for name in ["is_empty", "is_bounded", "dim", "equations", "lines", *own]:
                assert getattr(lazy, name) == getattr(q, name), name
            assert (point in lazy, hash(lazy)) == (point in q, hash(q))
            best, expected = outcome(lazy.maximize, objective), outcome(q.maximize, objective)
            if isinstance(best, tuple) and q.argmax(objective).rays:
                assert (best.value, best.point in q.vertices) == (expected.value, True)
            else:
                assert best == expected
            assert lazy._known is None or q.is_empty
        assert by_rows == q == by_points


@given(systems, st.data())
def test_an_invertible_map_keeps_the_facets_that_were_proved(system, data):
    q, dim = polyhedron_of(*system), system[0]
    M = [[data.draw(small) if j < i else 2 * (i == j) for j in range(dim)] for i in range(dim)][
        ::-1
    ]
    shift = data.draw(st.tuples(*[small] * dim))
    expected = [q.preimage(M, shift), q.affine_image(M, shift)]
    with lazily(False):
        lazy = polyhedron_of(*system)
        assert lazy.facets == q.facets
        for found, other in zip(
            [lazy.preimage(M, shift), lazy.affine_image(M, shift)], expected, strict=True
        ):
            assert q.is_empty or found._zonotope or found._source.knows_facets
            assert (found.facets, found.equations) == (other.facets, other.equations)
            assert (found & lazy).facets == (other & q).facets


@given(systems, st.booleans(), st.data())
def test_images_and_shadows(system, eliminating, data):
    dim = system[0]
    M = data.draw(st.lists(st.tuples(*[small] * dim), min_size=1, max_size=dim + 1))
    kept = data.draw(st.lists(st.integers(0, dim - 1), max_size=2))
    for matrix in (M, [[int(j == k) for j in range(dim)] for k in kept]):
        points, rays, lines = (
            [[dot(vector(row), vector(g)) for row in matrix] for g in part]
            for part in cdd_generators(*system)
        )
        expected = Polyhedron.from_generators(points, rays, lines, ambient_dim=len(matrix))
        image = polyhedron_of(*system).affine_image(matrix)
        image.check()
        assert image == expected
        with lazily() as patch:
            patch.setattr(projection, "_FEW_DIMENSIONS", -1 if eliminating else 9)
            assert polyhedron_of(*system).affine_image(matrix).facets == expected.facets
            assert polyhedron_of(*system).affine_image(matrix).vertices == expected.vertices


@given(pairs)
def test_operations_on_two_sets(pair):
    p, q = (polyhedron_of(*system) for system in pair)
    both, total, eroded = p & q, p + q, p - q
    for result in (both, total, eroded, p.product(q)):
        result.check()
    for point in product([-1, 0, "1/2", 2], repeat=p.ambient_dim):
        assert (point in both) == (point in p and point in q)
        assert (point in total) == (not (p & (-q + point)).is_empty)
        assert (point in eroded) == (q + point <= p)
    assert (p <= q, p < q, p >= q) == (both == p, both == p != q, both == q)
    assert p.product(q).project(range(p.ambient_dim)) == (q if q.is_empty else p)
    with lazily():
        for left, right in product((polyhedron_of(*pair[0]), by_generators(pair[0])), repeat=2):
            assert left == right
        left, right = (polyhedron_of(*system) for system in pair)
        assert (left <= right, left - right) == (p <= q, eroded)


@given(systems)
def test_polar(system):
    q, origin = polyhedron_of(*system), [0] * system[0]
    polar = q.polar()
    polar.check()
    assert polar.polar() == Polyhedron.from_generators([origin, *q.vertices], q.rays, q.lines)
    with lazily():
        assert polyhedron_of(*system).polar() == polar


@given(systems)
def test_faces_are_the_sets_where_facets_meet(system):
    q = polyhedron_of(*system)
    expected = {q, Polyhedron.empty(q.ambient_dim)}
    for facet in q.facets:
        expected |= {face.section(geom.Hyperplane(*facet)) for face in expected}
    lattice = q.face_lattice()
    assert (len(lattice), {face.polytope() for face in lattice}) == (len(expected), expected)
    assert q.f_vector() == tuple(sum(f.dim == dim for f in expected) for dim in range(q.dim))
    for face in lattice:
        assert face.dim == face.polytope().dim
        assert set(face.superfaces()) == {f for f in lattice if face in f.subfaces()}
        assert face in q.iter_faces(face.dim)


@given(st.integers(1, 3).flatmap(systems_in))
def test_sweeps_of_unbounded_sets(system):
    dim = system[0]
    q = polyhedron_of(*system) & Polyhedron.box([0] * dim, [None] * dim)
    swept, cube = q.sweep(0), q.cube()
    for point in product([0, "1/2", 3], repeat=dim):
        above = Polyhedron.from_generators([point], [[1] + [0] * (dim - 1)])
        assert (point in swept) == (not (q & above).is_empty)
        assert (point in cube) == (not (q & Polyhedron.box(point, [None] * dim)).is_empty)
    assert q.proj(0) == swept.cut(Halfspace([1] + [0] * (dim - 1), 0))


@given(systems, st.booleans())
def test_redundant_rows_can_go_and_no_other_can(system, by_programs):
    dim, rows, equations = system
    rows = rows + rows[:1]
    with lazily() as patch:
        patch.setattr(shape, "CHEAP", -1 if by_programs else 10**4)
        found = geom.redundancy(*arrays(rows), *arrays(equations))

    def without(gone):
        kept = [row for i, row in enumerate(rows) if i not in gone]
        return polyhedron_of(
            dim, kept, [e for i, e in enumerate(equations, len(rows)) if i not in gone]
        )

    q = without(())
    assert without(found.redundant) == q
    for index in set(range(len(rows))) - {*found.redundant, *found.linear}:
        assert without({*found.redundant, index}) != q
    assert all(polyhedron_of(dim, [], [rows[index]]) >= q for index in found.linear)


@pytest.mark.parametrize("scale", ["1", "1e400"])
def test_facets_in_high_dimension_agree_with_cdd(no_conversion, scale):
    gmp = need_cdd()
    from cdd import RepType

    A, b = random_rows(60, 10, low=10)
    A += [[x + y for x, y in zip(*A[k : k + 2], strict=True)] for k in (0, 2)]
    b += [b[0] + b[1], b[2] + b[3] - mpq(1, 10**30)]  # one touches, one cuts by a hair
    rows = fractions([[offset, *(-x for x in a)] for a, offset in zip(A, b, strict=True)])
    expected = gmp.redundant_rows(gmp.matrix_from_array(rows, rep_type=RepType.INEQUALITY))
    A = [[x * geom.rational(scale) ** (j % 2) for j, x in enumerate(row)] for row in A]
    assert set(geom.redundancy(A, b).redundant) == expected
    assert len(Polytope.from_inequalities(A, b).facets) == len(A) - len(expected) < len(A) - 5


def test_high_dimensions_need_no_vertices(no_conversion):
    box = Polytope.box([0] * 40, [1] * 40)
    assert ([1] * 40 in box, [2] * 40 in box, box.dim, len(box.facets)) == (True, False, 40, 80)
    corner = box.cut(Halfspace([1] * 40, "5/2"))
    assert corner < box <= 2 * box - ["1/2"] * 40
    assert corner.maximize([1] * 40) == (mpq(5, 2), vector([0] * 37 + ["1/2", 1, 1]))
    assert corner.argmax([1] + [-1] * 39).vertices == (vector([1] + [0] * 39),)
    assert corner.inscribed_box() == (vector(["1/32"] * 40), mpq(1, 32))
    assert corner.project([3, 1, 0]).volume() == mpq(47, 48)
    assert box.project(range(30)) == Polytope.box([0] * 30, [1] * 30)
    assert repr(corner) == "<Polytope in R^40, given by 81 inequalities>"
    with pytest.raises(UnboundedError) as raised:
        Polytope.from_inequalities(*(part := random_rows(30, 20)))
    assert all(dot(raised.value.direction, row) <= 0 for row in part[0])


def test_a_shadow_has_the_same_support(no_conversion):
    p = Polytope.from_inequalities(*random_rows(30, 10))
    shadow = p.project([4, 7])
    for normal, offset in shadow.facets:
        assert p.support([0] * 4 + [normal[0], 0, 0, normal[1], 0, 0]) == offset
    for vertex in shadow.vertices[:5]:
        A_eq = [[int(j == k) for j in range(10)] for k in (4, 7)]
        assert not Polyhedron.from_inequalities(*random_rows(30, 10), A_eq, vertex).is_empty


def test_many_points_in_high_dimension_need_no_facets():
    corners = [[sign * (i == j) for j in range(30)] for i in range(30) for sign in (1, -1)]
    cross = Polytope.from_vertices([*corners, ["1/30"] * 30])
    assert (len(cross.vertices), ["1/30"] * 30 in cross, ["1/29"] * 30 in cross) == (
        60,
        True,
        False,
    )
    assert cross.polar() == Polytope.box([-1] * 30, [1] * 30)


def test_polytopes_stay_bounded_and_keep_their_class():
    square, quadrant = (
        Polytope.box([0, 0], [1, 1]),
        Polyhedron.from_generators(rays=[(1, 0), (0, 1)]),
    )
    for call in (
        lambda: Polytope.from_generators([(0, 0)], [(1, 0)]),
        lambda: Polytope.box([0], [float("inf")]),
        lambda: Polytope.whole_space(1),
        lambda: square - Polytope.empty(2),
        quadrant.polytope,
        quadrant.volume,
        quadrant.lattice_points,
        quadrant.inscribed_box,
    ):
        with pytest.raises(UnboundedError):
            call()
    assert {type(x) for x in (square + square, square & quadrant, -square)} == {Polytope}
    assert {type(x) for x in (square + quadrant, square.product(quadrant))} == {Polyhedron}
    assert sum([square, square]) & Halfspace([1, 0], 1) == Polytope.box([0, 0], [1, 2])
    assert quadrant.bounding_box() == ((0, 0), (None, None))


def test_public_unbounded_examples(geom_command, tmp_path):
    folder = public_cases("polyhedra")
    for case in json.loads((folder / "expected.json").read_text()):
        path = folder / case.pop("file")
        document = geom_command.json("convert", path, "-o", tmp_path / "out.ext")
        assert {key: document[key] if key == "dim" else len(document[key]) for key in case} == case
        assert geom.read_polyhedron(tmp_path / "out.ext") == geom.read_polyhedron(path)
    header = (folder / "sampleh8.ine").read_text().splitlines()[2:5]
    listed = [int(word) for line in header for word in line.split()[1:]]
    assert geom_command.json("redund", folder / "sampleh8.ine")["redundant"] == listed
