"""Each way to a hull, beside the plain double description and pycddlib."""

import gc
import subprocess
import sys
from collections import Counter
from fractions import Fraction
from functools import partial
from itertools import islice, permutations, product
from math import inf
from operator import mul
from random import Random

import pytest
from hypothesis import given, settings, strategies as st

from geom import Polyhedron, Polytope, bitsets
from geom.hull.cone import Cone
from geom.hull.crowded import crowded_edges
from geom.hull.deepest import deepest_first
from geom.hull.edges import crossing_edges
from geom.hull.mirrors import by_mirrors
from geom.hull.outside import Separator, from_outside
from geom.hull.pivoting import by_pivoting
from geom.hull.race import generators
from geom.hull.run import first_simplex
from geom.hull.sparse import HiddenEquations
from geom.linalg.echelon import Echelon
from geom.linalg.integer import evaluate, primitive
from geom.support.deadline import TimeUp, time_limit
from tests.geom.oracles import cdd_hull, cdd_vertices, polyhedron_of
from tests.support import ROOT, public_cases


def plain(width, rows, equations=()):
    cone = Cone(width, equations)
    for row in rows:
        cone.add_inequality(row)
    return cone


def finish(run):
    """The result, or None if the run gives up."""
    try:
        while next(run).work < inf:
            pass
    except StopIteration as stop:
        return stop.value
    return None


def assert_same_cone(found, expected):
    """The same lines and rays, one row for each facet, and the true incidence."""
    lines = Echelon(expected.lines)
    assert Echelon(found.lines).rows == lines.rows
    assert sorted(map(lines.reduce, found.rays)) == sorted(map(lines.reduce, expected.rays))

    def zeros(row):
        return bitsets.from_flags([not value for value in evaluate(row, found.rays)])

    assert found.tight == bitsets.transpose(found.rays_on(), len(found.rays))
    if not found.flattened:
        faces = set(map(zeros, expected.rows)) - {0, bitsets.full(len(found.rays))}
        assert sorted(filter(None, found.rays_on())) == sorted(bitsets.maximal(faces))
    assert all(on in (0, zeros(row)) for row, on in zip(found.rows, found.rays_on(), strict=True))


def distinct(rows):
    return sorted(set(map(primitive, rows)))


@st.composite
def lattice_points(draw, least=1, most=30):
    """Often flat, with many ties, and sometimes stretched or nudged off those ties."""
    dim, top = draw(st.integers(1, 6)), draw(st.integers(1, 4))
    random = Random(draw(st.integers(0, 10**6)))
    count = draw(st.integers(least, most))
    points = [[random.randint(0, top) for _ in range(dim)] for _ in range(count)]
    if draw(st.booleans()):
        points = [[*point, point[0] - 2 * point[-1] + 1] for point in points]
    weight = draw(st.sampled_from([1, 1, 10**30, 10**400]))
    if weight > 1:
        stretch, nudge = draw(st.sampled_from([(1, 0), (weight**2, 0), (weight, 1)]))
        for point in points:
            point[0] = point[0] * stretch + nudge * random.choice([-1, 0, 0, 0, 0, 1])
    return distinct((weight, *point) for point in points)


@st.composite
def cones(draw, least=1, most=20):
    """Rows and equations whose cone may hold lines, be flat, or be the origin alone."""
    width = draw(st.integers(2, 7))
    random = Random(draw(st.integers(0, 10**6)))
    lowest, idle = draw(st.sampled_from([-1, 0, 1, 1])), draw(st.integers(0, 1))

    def row(low):
        entries = [random.randint(-2, 2) for _ in range(width - 1)]
        return (random.randint(low, 3), *entries, *[entries[0]] * idle)

    rows = [row(lowest) for _ in range(draw(st.integers(least, most)))]
    if draw(st.integers(0, 3)) == 0:  # three rows that sum to zero, so that none is a pair
        a, b = row(-1), row(-1)
        rows += [a, b, tuple(-x - y for x, y in zip(a, b, strict=True))]
    return width + idle, distinct(rows), [row(-1) for _ in range(draw(st.integers(0, 1)))]


@settings(max_examples=settings().max_examples * 2)
@given(lattice_points())
def test_both_methods_find_the_hull_of_points(points):
    width = len(points[0])
    expected = plain(width, points)
    assert_same_cone(finish(deepest_first(width, points, (), True)), expected)
    assert_same_cone(finish(from_outside(width, points, ())), expected)


@settings(max_examples=settings().max_examples * 3)
@given(cones())
def test_both_methods_find_the_rays_of_a_cone_or_say_that_it_is_flat(cone):
    width, rows, equations = cone
    expected = plain(width, rows, equations)
    if not expected.rank:
        return
    if expected.flattened:
        with pytest.raises(HiddenEquations) as hidden:
            finish(deepest_first(width, rows, equations, False))
        assert not any(any(evaluate(row, expected.rays)) for row in hidden.value.rows)
        assert finish(from_outside(width, rows, equations)) is None
    else:
        assert_same_cone(finish(deepest_first(width, rows, equations, False)), expected)
        assert_same_cone(finish(from_outside(width, rows, equations)), expected)


@given(cones(40, 70))
def test_the_race_on_cones(cone):
    assert_same_cone(generators(*cone), plain(*cone))


@settings(max_examples=settings().max_examples // 4)
@given(st.integers(2, 4), st.integers(0, 10**6))
def test_large_lattice_polytopes_agree_with_cddlib(dim, seed):
    random = Random(seed)
    top = {2: 12, 3: 4, 4: 2}[dim]
    points = random.sample(list(product(range(top + 1), repeat=dim)), 55)
    hull = Polytope.from_vertices(points)
    assert (set(hull.vertices), hull.dim, len(hull.facets)) == cdd_hull(points)
    rows = [(top * dim, *(random.randint(-2, 2) for _ in range(dim))) for _ in range(40)]
    rows += [(facet.offset, *(-x for x in facet.normal)) for facet in hull.facets]
    cut = Polytope.from_inequalities([[-x for x in row[1:]] for row in rows], [r[0] for r in rows])
    assert set(cut.vertices) == cdd_vertices(rows)


def test_the_permutahedron_there_and_back():
    hull = Polytope.from_vertices(list(permutations(range(7))))
    assert (hull.dim, len(hull.vertices), len(hull.facets)) == (6, 5040, 126)
    assert {bits.bit_count() for bits in hull._body.tight} == {6}
    A, b = zip(*hull.facets, strict=True)
    assert Polytope.from_inequalities([*A, [1] * 7, [-1] * 7], [*b, 21, -21]) == hull


def test_points_on_a_paraboloid_are_all_vertices():
    """Every four points of a grid's square are coplanar, and 10^−30 decides how a square folds."""
    grid = list(product(range(-12, 13), repeat=2))
    level = Polytope.from_vertices([(x, y, x * x + y * y) for x, y in grid])
    assert len(level.vertices) == 625
    bumped = Polytope.from_vertices(
        [(x, y, x * x + y * y + Fraction((x, y) == (0, 0), 10**30)) for x, y in grid]
    )
    assert len(bumped.facets) == len(level.facets) + 4
    vertices, edges, facets = bumped.f_vector()
    assert (vertices, vertices - edges + facets) == (625, 2)


def test_sampleh8_has_the_vertices_and_the_redundant_rows_that_lrs_finds():
    lines = (public_cases("polyhedra") / "sampleh8.ine").read_text().splitlines()
    redundant = {int(word) for line in lines[2:5] for word in line[1:].split()}
    rows = [primitive([int(word) for word in line.split()]) for line in lines[9:109]]
    cone = generators(10, [(1, *[0] * 9), *sorted(rows)])
    assert Counter(bool(ray[0]) for ray in cone.rays) == {True: 13856, False: 9}
    assert {number for number, row in enumerate(rows, 1) if row not in cone.rows} == redundant


@pytest.mark.parametrize("nudge", [-1, 0, 1])
def test_a_side_that_floats_cannot_judge_is_judged_exactly(nudge):
    big = 10**30
    close = (big, big // 2, big // 2 + nudge)
    points = [(1, 0, 0), (1, 1, 0), (1, 0, 1), close]
    separator = Separator(first_simplex(3, points, ())[0], points)
    assert separator.point_beyond((1, -1, -1)) == (close if nudge > 0 else None)
    assert (separator.facet_against((1, 1, 1)) == (1, -1, -1)) == (nudge <= 0)


def test_a_time_limit_stops_a_hull_and_leaves_the_collector_on():
    points = [(1, *point) for point in islice(permutations(range(9)), 3000)]
    with pytest.raises(TimeUp), time_limit(0):
        generators(10, points, are_points=True)
    assert gc.isenabled()


def test_small_hulls_import_no_numpy():
    code = (
        "import geom, itertools, sys\n"
        "geom.Polytope.from_vertices(list(itertools.permutations([0.5, 1, 2, 3, 4]))).facets\n"
        "print(sorted({'numpy', 'scipy'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout == "[]\n", done.stderr


@given(st.integers(0, 10**6), st.sampled_from([2, 200]))
@settings(max_examples=4)
def test_long_bitsets(seed, count):
    random = Random(seed)
    sets = [sorted(random.sample(range(4200), count if row < 9 else 1)) for row in range(520)]
    rows = list(map(bitsets.from_members, sets))
    assert list(map(bitsets.members, rows)) == sets
    columns = bitsets.transpose(rows, 4200)
    assert {(r, c) for c, bits in enumerate(columns) for r in bitsets.members(bits)} == {
        (r, c) for r, members in enumerate(sets) for c in members
    }


@settings(max_examples=settings().max_examples * 3)
@given(cones())
def test_pivoting_is_right_whenever_it_answers(cone):
    if (found := by_pivoting(*cone)) is not None:
        assert_same_cone(found, plain(*cone))


def test_pivoting_answers_for_a_simple_polytope_unless_its_numbers_grow():
    rows = [(-sum(x) * (sum(x) + 1) // 2, *x) for x in product((0, 1), repeat=5) if 0 < sum(x) < 5]
    found = by_pivoting(6, rows, [(-15, 1, 1, 1, 1, 1)])
    assert sorted(found.rays) == [(1, *x) for x in permutations(range(1, 6))]
    assert_same_cone(found, plain(6, rows, found.equations))
    random = Random(0)
    assert not by_pivoting(6, [(999, *random.choices(range(-999, 999), k=5)) for _ in rows], ())


def mirrored(rows, count):
    """With every choice of signs in the last `count` entries."""
    signs = list(product(*[(1,)] * (len(rows[0]) - count), *[(1, -1)] * count))
    return sorted({tuple(map(mul, row, own)) for row in rows for own in signs})


@given(st.integers(4, 6), st.data())
def test_mirrors_are_right_whenever_they_answer(width, data):
    entries = st.tuples(st.integers(0, 4), *[st.integers(-1, 2)] * (width - 1)).filter(any)
    rows = mirrored(
        data.draw(st.lists(entries, min_size=1, max_size=4)),
        data.draw(st.integers(3, 4 if width > 4 else 3)),
    )
    if (found := by_mirrors(rows, partial(generators, width))) is not None:
        assert_same_cone(found, plain(width, rows))


def test_mirrors_answer_only_for_whole_orbits():
    rows, solve = mirrored([(1, 1, 1, 1, 1), (2, 3, 0, 0, 0)], 4), partial(generators, 5)
    assert len(by_mirrors(rows, solve).rays) == 18
    assert by_mirrors([*rows, (9, 1, 2, 3, 4), (9, -1, -2, -3, -4)], solve) is None
    # Rows that are each other's mirror image and nothing more say that coordinates are zero.
    axes = mirrored([(0, 0, 1, 0, 0), (0, 0, 0, 1, 0), (0, 0, 0, 0, 1)], 3)
    assert len(generators(5, sorted([*axes, *((k, 1, 0, 0, 0) for k in range(40))])).rays) == 2


@pytest.mark.parametrize("seed", range(8))
def test_edges_among_crowded_rays(seed):
    random = Random(seed)
    corners = list(product((1,), *[range(2 + seed % 2)] * (7 - 2 * (seed % 2))))
    cone = plain(len(corners[0]), sorted(random.sample(corners, 20 + 12 * seed)))
    order = random.sample(range(len(cone.rays)), min(len(cone.rays), 40))
    above, below = order[::2], order[1::2]  # too few for `crossing_edges` to call the other
    found = crowded_edges(cone.tight, above, below, cone.rank, len(cone.rows))
    assert sorted(found) == sorted(crossing_edges(cone.tight, above, below, cone.rank)) != []


@settings(max_examples=settings().max_examples // 2)
@given(st.integers(1, 3), st.integers(0, 6), st.integers(0, 1), st.integers(0, 10**6))
def test_many_points_with_rays_that_may_hide_lines(dim, ray_count, line_count, seed):
    random = Random(seed)
    points, rays, lines = (
        [[random.randint(-size, size) for _ in range(dim)] for _ in range(count)]
        for size, count in ((99, 80), (1, ray_count), (1, line_count))
    )
    found = Polyhedron.from_generators(points, rays, lines).described()
    rows = [(1, *x) for x in points] + [(0, *x) for x in rays]
    dual = plain(dim + 1, rows, [(0, *x) for x in lines])
    assert found == polyhedron_of(dim, dual.rays, dual.lines)
    assert found.vertices == polyhedron_of(dim, dual.rays, dual.lines).vertices != ()


def test_many_points_and_opposite_rays_make_a_whole_line():
    points = [(x,) for x in range(100)]
    assert Polyhedron.from_generators(points, [(1,), (-1,)]) == Polyhedron.whole_space(1)
