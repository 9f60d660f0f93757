"""The float sieve, the Minkowski sum and the test for an interior, beside the long way."""

from itertools import product
from random import Random

import numpy as np
import pytest
from hypothesis import given, strategies as st

from geom import InputError, Polytope
from geom.hull.sieve import without_interior
from geom.representation import conversion
from geom.representation.minkowski import minkowski_sum
from geom.representation.planes import point_rows
from geom.representation.system import System
from tests.geom.oracles import assert_is_hull, points_in


def unsieved(points):
    return Polytope(conversion.from_points(len(points[0]), point_rows(points, None)))


def cloud(dim, count=3000):
    return np.random.default_rng(dim).uniform(-1, 1, (count, dim))


def with_near_misses(kind):
    """A triangle, and points within a few roundings of its long side, in and out."""
    along = np.random.default_rng(0).uniform(0.1, 0.9, 200).astype(kind)
    edge = np.column_stack([along, 1 - along])
    inner = (np.abs(cloud(2)) / 2).astype(kind)
    return np.concatenate([np.array([[0, 0], [1, 0], [0, 1]], kind), inner, edge])


CLOUDS = {
    "line": cloud(1),
    "cube": cloud(3),
    "lists": cloud(2).tolist(),
    "integers": (cloud(2) * 2**62).astype(np.int64),
    "lattice": np.round(cloud(3) * 8),
    "level plane": cloud(3) * [1, 0, 1] + [0, 0.1, 0],
    "badly scaled": cloud(3) * [1e300, 1e-300, 1],
    "partly subnormal": cloud(2) * [1e-310, 1],
    "far away": cloud(2) + 1e9,
    "sliver": cloud(2) @ [[1, 1], [0, 1e-9]],
    "near misses": with_near_misses(np.float64),
    "near misses in float32": with_near_misses(np.float32),
}


@pytest.mark.parametrize("name", CLOUDS)
def test_the_sieve_drops_most_points_and_no_vertex(name):
    kept = without_interior(CLOUDS[name])
    assert len(kept) < 2000
    assert unsieved(kept) == unsieved(CLOUDS[name]) == Polytope.from_vertices(CLOUDS[name])


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_near_misses_do_hide_vertices_that_plain_floats_would_drop(kind):
    points = with_near_misses(kind)
    assert (points.sum(axis=1) <= 1).all()
    assert len(Polytope.from_vertices(points).vertices) > 3


def test_the_sieve_keeps_all_that_floats_cannot_tell_apart():
    tilted = cloud(2) @ [[1, 0, 0.3], [0, 1, 0.7]]
    assert len(without_interior(tilted)) == len(tilted)
    coarse = cloud(2) * [1e-322, 1]
    assert Polytope.from_vertices(coarse) == unsieved(coarse)
    rounded = [[2**60 + k % 3, k] for k in range(3000)]
    assert len(without_interior(rounded)) == len(rounded)


@pytest.mark.parametrize("bad", [[0.0, float("nan")], [0.0], [True, 0.0], ["x", 0.0], None])
def test_a_bad_point_in_a_large_cloud_keeps_its_number(bad):
    points = cloud(2).tolist()
    points[2718] = bad
    with pytest.raises(InputError, match="point 2718"):
        Polytope.from_vertices(points)


def all_sums(left, right):
    return [tuple(map(sum, zip(p, q, strict=True))) for p, q in product(left, right)]


def summed(left, right):
    return Polytope(minkowski_sum(unsieved(left)._body, unsieved(right)._body))


@given(st.integers(1, 4).flatmap(lambda dim: st.tuples(points_in(dim), points_in(dim, -1, 1))))
def test_a_sum_is_the_hull_of_all_sums(pair):
    assert_is_hull(summed(*pair), all_sums(*pair))


@pytest.mark.parametrize("flat", [False, True])
def test_a_sum_of_two_large_polytopes(flat):
    random = Random(0)
    left = [(x, y, x * x + y * y) for x, y in product(range(-3, 4), repeat=2)]
    right = [(t, t * t, 0 if flat else random.randint(0, 3)) for t in range(-20, 20)]
    total = summed(left, right)
    total.check()
    assert total == unsieved(all_sums(left, right))


def test_repeated_images_and_sums_give_the_zonotope():
    """Its 18 segments have no three in a plane, so the counts are known."""
    matrix = [["0.6", "-0.5", "0.3"], ["0.7", "0.6", "-0.2"], ["-0.1", "0.4", "0.8"]]
    reached = cube = Polytope.box([-1] * 3, [1] * 3)
    for _ in range(5):
        reached = reached.affine_image(matrix) + cube
    reached.check()
    assert (len(reached.vertices), len(reached.facets)) == (18 * 17 + 2, 18 * 17)


@given(st.lists(st.tuples(*[st.integers(-2, 2)] * 3), max_size=5))
def test_a_system_that_is_plainly_full_has_an_interior(rows):
    system = System(2, rows)
    assert not system.is_plainly_full() or conversion.from_rows(2, rows, ()).dim == 2


def test_packing_and_covering_systems_are_plainly_full():
    orthant = System(2, [(0, 1, 0), (0, 0, 1)])
    assert orthant.plus([(5, -1, -2)]).is_plainly_full()
    assert orthant.plus([(-5, 1, 2)]).is_plainly_full()
    assert not orthant.plus([(5, -1, -2), (-5, 1, 2)]).is_plainly_full()
