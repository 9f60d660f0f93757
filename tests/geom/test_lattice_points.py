"""Integer points beside brute force, in coordinates that are skew, thin or very long."""

from itertools import islice, permutations, product
from random import Random

import pytest
from gmpy2 import mpq
from hypothesis import given, settings, strategies as st

from geom import Polyhedron, Polytope, UnboundedError
from geom.lattice_points import levels, plan, search
from tests.geom.oracles import polyhedron_of, systems_in


def shear(dim, size, random):
    """A random integer matrix with an integer inverse."""
    rows = [[int(i == j) for j in range(dim)] for i in range(dim)]
    for _ in range(3 * (dim - 1)):
        (i, j), factor = random.sample(range(dim), 2), random.randint(-size, size)
        rows[i] = [x + factor * y for x, y in zip(rows[i], rows[j], strict=True)]
    return rows


def image(matrix, shift, points):
    return sorted(
        tuple(t + sum(map(int.__mul__, row, x)) for row, t in zip(matrix, shift, strict=True))
        for x in points
    )


@pytest.mark.parametrize("way", ["plain", "cuts", "slices", "programs"])
@settings(max_examples=settings().max_examples // 3)
@given(
    st.integers(1, 4).flatmap(systems_in),
    st.sampled_from([1, mpq(5, 2), mpq(7, 3) + mpq(1, 10**30)]),
    st.sampled_from([0, 3, 10**9]),
    st.integers(0, 999),
)
def test_the_points_of_brute_force_in_any_coordinates(way, system, scale, size, seed):
    dim, random = system[0], Random(seed)
    p = Polytope.box([-2] * dim, [2] * dim) & polyhedron_of(*system) * scale
    grid = list(product(range(-2, 3), repeat=dim))
    inside = [x for x, holds in zip(grid, p.contains_points(grid), strict=True) if holds]
    matrix, shift = shear(dim, size, random), [random.randint(0, size**3) for _ in range(dim)]
    skew = p.affine_image(matrix, shift)
    with pytest.MonkeyPatch.context() as patch:
        if way == "cuts":
            for name, value in (("_FEW_NODES", 0), ("_NODES_PER_TEST", mpq(1, 9))):
                patch.setattr(plan, name, value)
            patch.setattr(plan, "_MOST_FIRST_ROWS", 2)
            patch.setattr(levels, "_BLOCK", 5)
            patch.setattr(levels, "_PRECISION", 1)
        if way == "slices":
            patch.setattr(search, "_NODES_PER_PLAN", -1)
        if way == "programs":
            patch.setattr(search, "_VERTICES_PER_ROW", 0)
        found = skew.lattice_points()
        assert found == sorted(skew.iter_lattice_points()) == image(matrix, shift, inside)
    assert {type(x) for point in found for x in point} <= {int}


@pytest.mark.parametrize(("size", "total", "count"), [(4, 4, 675), (5, 3, 6792), (6, 1, 96)])
def test_magic_squares(size, total, count):
    cells = Random(0).sample(list(product(range(size), repeat=2)), size * size)
    lines = [[int(cell[axis] == k) for cell in cells] for axis in (0, 1) for k in range(size)]
    lines += [[int(i == j) for i, j in cells], [int(i + j == size - 1) for i, j in cells]]
    p = Polytope.from_inequalities(None, None, lines, [total] * len(lines), bounds=(0, None))
    found = p.lattice_points()
    assert len(set(found)) == len(found) == count
    assert p.contains_points(found).all()


@pytest.mark.parametrize("largest", [20, 10**12])
def test_a_knapsack_equation_beside_all_subsets(largest):
    weights = Random(0).choices(range(1, largest), k=16)
    total = sum(weights[::2])
    p = Polytope.from_inequalities(None, None, [weights], [total], bounds=(0, 1))
    subsets = product((0, 1), repeat=16)
    assert p.lattice_points() == [x for x in subsets if sum(map(int.__mul__, x, weights)) == total]


def test_an_empty_tetrahedron_is_wide_in_all_directions_but_one():
    corners = [(0, 0, 0), (1, 0, 0), (0, 0, 1), (618033988749894848204586834367, 10**30, 1)]
    for order in permutations(range(3)):
        points = sorted(tuple(corner[j] for j in order) for corner in corners)
        assert Polytope.from_vertices(points).lattice_points() == points


def test_the_first_of_countless_points_come_at_once():
    p = Polytope.from_vertices([(9, 0, 1, 2), (0, 7, 1, 1), (1, 2, 8, 0), (3, 1, 0, 6), (0,) * 4])
    for scale in (10**6, 10**20):
        first = list(islice((p * scale).iter_lattice_points(), 50))
        assert len(set(first)) == 50
        assert (p * scale).contains_points(first).all()


def test_sets_at_the_edge_of_the_definition():
    assert Polyhedron.whole_space(0).lattice_points() == [()]
    assert Polytope.empty(2).lattice_points() == Polytope.empty(0).lattice_points() == []
    with pytest.raises(UnboundedError):
        Polyhedron.whole_space(1).iter_lattice_points()
