"""Zonotopes against the hull of all their sums of signs."""

import pickle
from itertools import product
from random import Random

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, strategies as st

from geom import InputError, Polyhedron, Polytope
from geom.numbers.rational import vector as vector_of
from geom.representation.planes import point_row

entries = st.sampled_from([0, 0, 1, 1, -1, 2, mpq(1, 2)])


def cases_in(dim):
    vectors = st.tuples(*[entries] * dim)
    return st.tuples(vectors, st.lists(vectors, max_size=6), st.lists(vectors, max_size=4))


cases = st.integers(1, 5).flatmap(cases_in)


def hull_of_sums(center, generators):
    return Polytope.from_vertices(
        [
            x + sum(s * g[j] for s, g in zip(signs, generators, strict=True))
            for j, x in enumerate(center)
        ]
        for signs in product((-1, 1), repeat=len(generators))
    )


@given(cases)
def test_generators_answer_as_vertices_do(case):
    center, generators, others = case
    z, hull = Polytope.zonotope(center, generators), hull_of_sums(center, generators)
    for name in ("dim", "equations", "is_bounded", "is_empty", "rays", "lines"):
        assert getattr(z, name) == getattr(hull, name), name
    for name in ("volume", "relative_volume", "centroid", "interior_point", "bounding_box"):
        assert getattr(z, name)() == getattr(hull, name)(), name
    for vector in others:
        assert (z.maximize(vector), z.minimize(vector)) == (
            hull.maximize(vector),
            hull.minimize(vector),
        )
    for point in [*others, *hull.vertices[:2], [x - mpq(1, 10**20) for x in hull.vertices[0]]]:
        assert z._zonotope.holds(point_row(vector_of(point))) == (point in hull)
    assert hash(z) == hash(hull)
    assert z <= hull
    assert z._known is z._given is None
    assert (z.vertices, z.facets) == (hull.vertices, hull.facets)
    z.check()


@given(cases)
def test_images_and_sums_keep_generators(case):
    center, generators, others = case
    z, hull = Polytope.zonotope(center, generators[:4]), hull_of_sums(center, generators[:4])
    box = Polytope.box([0] * len(center), [abs(x) for x in center])
    sums = [np.add(p, q) for p in hull.vertices for q in box.vertices]
    pairs = [(z + box, Polytope.from_vertices(sums)), (z.proj(0), hull.proj(0))]
    for start in (z, box) if others else ():
        corners = (hull if start is z else box).vertices
        images = [np.dot(np.array(others, object), vertex) for vertex in corners]
        pairs.append((others @ start, Polytope.from_vertices(images)))
    for found, expected in pairs:
        assert found._zonotope is not None
        assert pickle.loads(pickle.dumps(found)).vertices == expected.vertices


def test_a_large_one_needs_no_vertices():
    random = Random(0)
    M = [[random.randint(-9, 9) for _ in range(60)] for _ in range(20)]
    z = M @ Polyhedron.from_inequalities(None, None, bounds=[(-1, 1)] * 60)
    z = z + z / 2
    value, corner = z.maximize([1] + [0] * 19)
    assert value == sum(map(abs, M[0])) * mpq(3, 2)
    beyond = (value + mpq(1, 10**30), *corner[1:])
    assert (corner in z, beyond in z) == (True, False)
    assert z.contains_points(np.array([[0.0] * 20, [1e3] * 20])).tolist() == [True, False]
    assert repr(z) == "<Polyhedron in R^20, a zonotope of 60 generators>"


def test_the_permutahedron():
    edges = [np.eye(5)[i] / 2 - np.eye(5)[j] / 2 for i in range(5) for j in range(i)]
    z = Polytope.zonotope([3] * 5, edges)
    assert (z.relative_volume(), z.f_vector()) == (5**3, (120, 240, 150, 30))


def test_generators_of_the_wrong_length_are_refused():
    with pytest.raises(InputError, match="generator 0: expected 2 numbers, found 3"):
        Polytope.zonotope([0, 0], np.ones((2, 3)))
