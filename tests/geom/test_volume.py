"""The four sums for a volume agree with each other, with known values and with Qhull."""

from itertools import combinations, permutations, product
from math import factorial, inf
from random import Random
from unittest.mock import patch

import pytest
from gmpy2 import mpq
from hypothesis import given, strategies as st
from scipy.spatial import ConvexHull

from geom import Halfspace, Polytope
from geom.measure import placing, pyramids, volume
from tests.geom.oracles import points_in

scales = st.sampled_from([1, mpq(2, 3), 10**9 + 7, 2**31 - 1])


@given(st.integers(1, 6).flatmap(lambda dim: points_in(dim, -1, 1)), scales, st.booleans())
def test_the_four_sums_agree(points, scale, polar):
    p = Polytope.from_vertices(points) * scale
    if polar and not p.equations:
        p = (p - p.interior_point()).polar()
    if p.dim:
        body = p._body.compact()
        expected = pyramids.measure(body, with_centroid=False)[0] * factorial(p.dim)
        with patch.object(volume, "_MOST_SIMPLICES_PER_FACE", inf):
            assert volume._lawrence(body) == sum(volume._simplices(body)[2]) == expected
        assert volume._by_placing(body) in (None, expected)
        points = volume._free_columns(body, body.points)
        if len(points) <= placing.MOST_VERTICES and {point[0] for point in points} == {1}:
            assert placing.total_determinant(points) == expected


@pytest.mark.parametrize("seed", range(6))
def test_larger_polytopes_against_qhull_and_pyramids(seed):
    random = Random(seed)
    points = [[random.randint(-1 - seed, 1 + seed) for _ in range(5)] for _ in range(25)]
    p = Polytope.from_vertices(points) / 3
    assert float(p.volume()) == pytest.approx(ConvexHull(points).volume / 3**5)
    flat = p.affine_image([*([int(i == j) for j in range(5)] for i in range(5)), [2, 3, 0, 0, 1]])
    for q in (p, flat):
        assert (q.relative_volume(), q.centroid()) == pyramids.measure(q._body, with_centroid=True)
    pieces = [Polytope.from_vertices([p.vertices[i] for i in s]) for s in p.triangulation()]
    assert sum(piece.volume() for piece in pieces) == p.volume()


def test_known_volumes():
    assert Polytope.from_vertices(permutations(range(6))).relative_volume() == 6**4
    matrices = [[int(j == k) for k in order for j in range(4)] for order in permutations(range(4))]
    assert Polytope.from_vertices(matrices).relative_volume() == mpq(352, factorial(9))
    cross = Polytope.from_inequalities(list(product((1, -1), repeat=8)), [1] * 256)
    assert cross.volume() == mpq(2**8, factorial(8))
    corner = Polytope.box([0] * 9, [1] * 9).cut(Halfspace([1] * 9, 2))
    assert corner.volume() == mpq(2**9 - 9, factorial(9))


def test_the_cut_polytope_by_placing():
    cuts = [[a ^ b for a, b in combinations((0, *x), 2)] for x in product((0, 1), repeat=5)]
    body = (Polytope.from_vertices(cuts) / 3)._body
    assert volume._by_placing(body) * 3**15 / factorial(15) == mpq(2384, 58046625)


def test_too_many_simplices_leave_it_to_the_pyramids(monkeypatch):
    monkeypatch.setattr(volume, "_MOST_SIMPLICES_PER_FACE", 0)
    monkeypatch.setattr(placing, "_MOST_SIMPLICES", 0)
    hypersimplex = [x for x in product((0, 1), repeat=8) if sum(x) == 3]
    assert Polytope.from_vertices(hypersimplex).relative_volume() == mpq(1191, factorial(7))


def test_a_product_is_measured_without_its_vertices():
    triangle = Polytope.from_vertices([(0, 0), (3, 0), (0, 1)])
    p = Polytope.box([0] * 60, [2] * 59 + [0]).product(triangle)
    assert (p.volume(), p.relative_volume(), p._known) == (0, 3 * 2**58, None)


def test_a_large_polygon():
    assert (
        Polytope.from_vertices([(x, x * x) for x in range(1001)]).volume() == (1000**3 - 1000) // 6
    )
