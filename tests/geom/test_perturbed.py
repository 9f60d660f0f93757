"""Symbolic perturbation against a concrete, tiny ε."""

import pickle
from math import inf

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, strategies as st

from geom import (
    Arrangement,
    Eps,
    Halfspace,
    Hyperplane,
    InputError,
    Perturbed,
    Polyhedron,
    Polytope,
    draw,
)
from tests.geom.oracles import TINY, concrete

offsets = st.builds(Eps, st.sampled_from([0, 0, 1, 1, 2, -1]), st.integers(-2, 2))


def rows_in(dim, most):
    return st.lists(st.tuples(st.tuples(*[st.integers(-1, 2)] * dim), offsets), max_size=most)


def systems_in(dim):
    floors = [(tuple(-(i == j) for j in range(dim)), Eps()) for i in range(dim)]
    rows = st.one_of(rows_in(dim, 6), rows_in(dim, 5).map(lambda own: own + floors))
    return st.tuples(st.just(dim), rows, st.one_of(st.just([]), st.just([]), rows_in(dim, 1)))


systems = st.integers(1, 4).flatmap(systems_in)


def build(dim, rows, equations, epsilon=None):
    arrays = []
    for own in (rows, equations):
        arrays += [a for a, _ in own], [b if epsilon is None else b.at(epsilon) for _, b in own]
    kind = Perturbed if epsilon is None else Polyhedron.from_inequalities
    return kind(*arrays, ambient_dim=dim)


def at(point, epsilon=TINY):
    return tuple(x.at(epsilon) for x in point)


def assert_same(p, expected):
    assert tuple(map(at, p.vertices)) == expected.vertices
    for name in ("is_empty", "dim", "is_bounded", "rays", "lines"):
        assert getattr(p, name) == getattr(expected, name), name
    assert p.f_vector() == expected.f_vector()
    assert set(map(concrete, p.facets)) == set(expected.facets)
    assert len(p.facets) == len(expected.facets)
    assert tuple(map(concrete, p.equations)) == expected.equations
    assert p.at(TINY) == expected
    p.at(TINY).check()


@given(systems)
def test_it_is_the_polyhedron_at_a_tiny_epsilon(system):
    p = build(*system)
    assert_same(p, build(*system, TINY))
    assert all(vertex in p for vertex in p.vertices)
    assert p == pickle.loads(pickle.dumps(p))
    for epsilon in (0, 3):
        assert p.at(epsilon) == build(*system, epsilon)
        p.at(epsilon).check()
    assert p.limit() == (Polyhedron.empty(system[0]) if p.is_empty else p.at(0))
    nearly = p.threshold * mpq(99, 100)
    assert {at(vertex, nearly) for vertex in p.vertices} == set(build(*system, nearly).vertices)


@given(systems, st.data())
def test_operations_agree_with_a_tiny_epsilon(system, data):
    p, expected = build(*system), build(*system, TINY)
    k = data.draw(st.integers(0, system[0] - 1))
    for normal, offset in data.draw(rows_in(system[0], 2)):
        if any(normal):
            plane = Hyperplane(normal, offset)
            assert_same(p.section(plane), expected.section(concrete(plane)))
        side = Halfspace(normal, offset)
        p, expected = p.cut(side), expected.cut(concrete(side))
    assert_same(p, expected)
    assert_same(p.proj(k), expected.proj(k))
    for operation in (lambda q: q.sweep(k), lambda q: q.cube()):
        try:
            swept = operation(expected)
        except InputError:
            with pytest.raises(InputError, match="needs the set in the half-space"):
                operation(p)
        else:
            assert_same(operation(p), swept)


def test_no_number_stands_in_for_epsilon():
    gap = mpq(1, 10**5000)
    p = Perturbed([[-1], [1]], [Eps(0, -(10**5000)), gap])
    assert p.vertices == ((Eps(0, 10**5000),), (gap,))
    assert (p.f_vector(), p.threshold) == ((2,), gap * gap)


def test_a_strict_inequality_leaves_out_its_boundary():
    p = Perturbed(np.array([[-1.0], [1], [1]]), np.array([0, Eps(1, -1), inf]))
    assert ((1,) in p, ("0.999",) in p, (Eps(1, -1),) in p) == (False, True, True)
    nothing = p.cut(Halfspace([-1], -1))
    assert (nothing.is_empty, nothing.limit().is_empty, nothing.at(0).dim) == (True, True, 0)
    assert isinstance(p.limit(), Polytope)


def test_many_dimensions_need_no_vertices():
    A = np.vstack([np.eye(30), -np.eye(30)])
    p = Perturbed(A, [Eps(1, -1)] * 30 + [0] * 30)
    assert (p.is_empty, p.dim, p.is_bounded) == (False, 30, True)
    assert p.cut(Halfspace([-1] * 30, -30)).is_empty
    assert p.limit() == Polytope.box([0] * 30, [1] * 30)


def test_planes_with_epsilon():
    plane = Hyperplane([2, 0], Eps(2, 2))
    assert plane == Hyperplane([-1, 0], Eps(-1, -1)) != Hyperplane([1, 0], 1)
    assert Hyperplane([1, 0], Eps(1)) == Hyperplane([1, 0], 1)
    assert [plane.side([x, 0]) for x in (1, Eps(1, 1), Eps(1, 2))] == [-1, 0, 1]
    assert (str(plane), eval(repr(plane))) == ("2 x0 = 2 + 2ε", plane)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Perturbed([[1]], [1, 2]), "b: expected 1 numbers, found 2"),
        (lambda: Perturbed([[1]], [float("nan")]), "b: 'nan' is not a finite number"),
        (lambda: Perturbed([[1]], [None]), "b: None is not a rational"),
        (lambda: Perturbed([[Eps(1, 1)]], [1]), "row 0: .* only offsets"),
        (lambda: Perturbed([[1]], [1]).at(-1), "negative"),
        (lambda: Perturbed([[1]], [1]).proj(1), "no coordinate 1: the space has 1"),
        (lambda: Perturbed([[1]], [1]).cut(Halfspace([1, 1], 0)), "the space has 1"),
        (lambda: Perturbed([[-1], [1]], [Eps(0, 1), 1]).sweep(0), r"vertex \(0 - ε\)"),
        (lambda: Polytope.box([0], [1]).cut(Halfspace([1], Eps(1, -1))), "only a Perturbed"),
        (lambda: Polyhedron.from_inequalities([[1]], [Eps(1, 1)]), "in a Perturbed"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_picture_names_an_epsilon_that_is_small_enough():
    pytest.importorskip("matplotlib")
    sides = [([-1, 0], 0), ([0, -1], 0), ([1, 1], Eps(1, -50))]
    triangle = Perturbed(*zip(*sides, strict=True))
    lines = Arrangement.whole_space(2, [Hyperplane(*side) for side in sides])
    assert draw(triangle).axes[0].get_title().endswith("[3, 3]; at ε = 0.01")
    assert draw(lines).axes[0].get_title().endswith("at ε = 0.01")
