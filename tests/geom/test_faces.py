from collections import Counter
from itertools import combinations, islice

import networkx
import numpy as np
import pytest
from hypothesis import given
from scipy.spatial import ConvexHull

from geom import Polytope, cube_lattice
from geom.support.deadline import TimeUp, time_limit
from tests.geom.oracles import point_sets


@given(point_sets)
def test_faces_are_the_intersections_of_facets(points):
    polytope = Polytope.from_vertices(points)
    expected = {frozenset(polytope.vertices), frozenset()}
    for facet in polytope.facets:
        on = {vertex for vertex in polytope.vertices if facet.side(vertex) == 0}
        expected |= {face & on for face in expected}
    assert Counter(frozenset(face.vertices) for face in polytope.iter_faces()) == Counter(expected)
    lattice = polytope.face_lattice()
    assert lattice.f_vector() == polytope.f_vector()
    assert sum((-1) ** (face.dim % 2) for face in lattice) == 0  # Euler's relation
    for dim in range(-1, polytope.dim + 1):
        assert set(polytope.iter_faces(dim)) == set(lattice.faces(dim))
        assert lattice.faces(dim)[0].polytope().dim == dim


@given(point_sets)
def test_diamond_property(points):
    graph = Polytope.from_vertices(points).face_lattice().to_networkx()
    for face in graph:
        assert set(face.superfaces()) == set(graph.successors(face))
        two_up = Counter(top for middle in graph[face] for top in graph[middle])
        assert set(two_up.values()) <= {2}


def on_a_sphere(count, dim):
    points = np.random.default_rng(dim).normal(size=(count, dim))
    return Polytope.from_vertices(points / np.linalg.norm(points, axis=1, keepdims=True))


@pytest.mark.parametrize(("count", "dim"), [(600, 3), (150, 4)])
def test_faces_of_a_large_hull_are_those_of_qhull(count, dim):
    hull = on_a_sphere(count, dim)
    simplices = np.sort(ConvexHull(hull.vertex_array()).simplices).tolist()
    for k in range(dim):
        expected = {face for simplex in simplices for face in combinations(simplex, k + 1)}
        assert sorted(face.vertex_indices for face in hull.iter_faces(k)) == sorted(expected)
    assert hull.polar().face_lattice().f_vector() == hull.f_vector()[::-1]


@pytest.mark.parametrize("polytope", [on_a_sphere(50, 3), Polytope.box([0] * 4, [1] * 4)])
def test_a_time_limit_stops_the_walk(polytope):
    polytope.described()
    with pytest.raises(TimeUp), time_limit(0):
        polytope.face_lattice()


def test_iteration_is_lazy():
    simplex = Polytope.from_vertices([[int(i == j) for i in range(40)] for j in range(40)])
    assert len(set(islice(simplex.iter_faces(), 500))) == 500  # of 2^40


def test_cube_lattice_from_signs_equals_the_computed_one():
    corner = [3, 0, "1/2", 2]
    signs = cube_lattice(corner)
    computed = Polytope.from_vertices([corner]).cube().face_lattice().to_networkx()
    computed.remove_nodes_from([face for face in computed if face.dim < 0])
    by_signs = networkx.relabel_nodes(signs, dict(signs.nodes(data="centroid")))
    by_faces = networkx.relabel_nodes(computed, lambda face: face.centroid)
    assert networkx.utils.edges_equal(by_signs.edges, by_faces.edges)
    assert dict(by_signs.nodes(data="dim")) == dict(by_faces.nodes(data="dim"))
