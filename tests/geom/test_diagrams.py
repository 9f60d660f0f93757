"""Diagrams against their definitions, and the checked guess against the exact hull."""

import pickle
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
import scipy.spatial
from gmpy2 import mpq
from hypothesis import given, strategies as st

import geom
from geom import InputError, Polyhedron, Polytope, delaunay, voronoi
from geom.diagrams import guess
from geom.diagrams.cells import by_exact_hull
from geom.diagrams.delaunay import Delaunay
from geom.diagrams.mesh import Mesh
from geom.diagrams.predicates import heights_over, orientations
from geom.diagrams.sites import Sites


@st.composite
def weighted_points(draw):
    """Small grids are full of repeated, collinear and cospherical points. Some lie in a plane."""
    dim = draw(st.integers(1, 3))
    points = draw(st.lists(st.tuples(*[st.integers(0, 2)] * dim), min_size=1, max_size=10))
    if draw(st.integers(0, 3)) == 0:
        points = [(p[0], mpq(p[0] - 2 * p[-1], 3), *p[1:]) for p in points]
    return points, draw(st.none() | st.tuples(*[st.integers(-1, 2)] * len(points)))


def heights(points, weights):
    pairs = zip(points, weights or [0] * len(points), strict=True)
    return [sum(x * x for x in point) - weight for point, weight in pairs]


def cells_by_definition(points, weights):
    lifted = list(zip(points, heights(points, weights), strict=True))
    return [
        Polyhedron.from_inequalities(
            [[2 * (y - x) for x, y in zip(p, q, strict=True)] for q, _ in lifted],
            [other - own for _, other in lifted],
        )
        for p, own in lifted
    ]


@given(weighted_points())
def test_diagrams_are_what_their_inequalities_say(case):
    points, weights = case
    size, expected = len(points[0]), cells_by_definition(*case)
    box = Polytope.box([0] * size, [1] * size)
    assert voronoi(points, weights) == expected
    assert voronoi(points, weights, box) == [cell & box for cell in expected]
    found, sites = delaunay(points, weights), list(zip(points, heights(*case), strict=True))
    repeats = {i: sites.index(site) for i, site in enumerate(sites) if sites.index(site) < i}
    used = [i for i, cell in enumerate(expected) if cell.dim == size and i not in repeats]
    assert found.duplicates == repeats
    assert found.hidden == sorted(set(range(len(points))) - {*used, *repeats})
    corners = {vertex for i in used for vertex in expected[i].vertices}
    assert found.cells == sorted(tuple(i for i in used if x in expected[i]) for x in corners)
    # The tie-break is a concrete, tiny gain in weight that falls fast from point to point.
    gains = [(weights[i] if weights else 0) + mpq(1, 10 ** (6 * i + 6)) for i in used]
    broken = delaunay([points[i] for i in used], gains).cells
    assert found.simplices == [tuple(used[k] for k in cell) for cell in broken]


@given(weighted_points(), st.data())
def test_simplices_tile_the_hull_and_know_their_neighbours(case, data):
    points = case[0]
    found, hull = delaunay(*case), Polytope.from_vertices(points)
    bodies = [Polytope.from_vertices([points[i] for i in own]) for own in found.simplices]
    assert {body.dim for body in bodies} == {len(found.simplices[0]) - 1} == {found.dim, hull.dim}
    assert sum(body.relative_volume() for body in bodies) == hull.relative_volume()
    for own, neighbors in zip(found.simplices, found.neighbors, strict=True):
        for corner, neighbor in zip(own, neighbors, strict=True):
            beyond = [k for k, x in enumerate(found.simplices) if set(own) - set(x) == {corner}]
            assert [neighbor] == (beyond or [-1])
    queries = [np.add(p, q) * mpq(1, 2) for p, q in combinations(points[:4], 2)]
    for x in [*queries, points[-1], data.draw(st.tuples(*[st.integers(-1, 2)] * len(points[0])))]:
        assert found.locate(x) == next((k for k, body in enumerate(bodies) if x in body), None)


def assert_guess_is_exact(points, weights=None, must_answer=True):
    sites = Sites(points, weights)
    if (guessed := guess.by_guessing(sites)) is None:
        assert not must_answer
        return
    found, exact = Delaunay(sites, guessed), Delaunay(sites, by_exact_hull(sites, sites.distinct))
    assert (found.cells, found.simplices) == (exact.cells, exact.simplices)


@given(weighted_points())
def test_a_checked_guess_is_the_exact_hull_on_small_grids(case):
    if Sites(*case).dim:
        assert_guess_is_exact(*case)


def grid(side, dim):
    return np.array(list(product(range(side), repeat=dim)))


def with_near_copies(points):
    return np.vstack([points, np.nextafter(points[:2], 2)])


AWKWARD = {
    "a shuffled grid of tenths": lambda r: (r.permutation(grid(12, 2)) * 0.1, None),
    "a grid in space": lambda r: (r.permutation(grid(5, 3)), None),
    "a weighted grid": lambda r: (grid(5, 3), r.integers(0, 4, 125)),
    "mostly hidden": lambda r: (r.random((300, 2)), r.random(300) / 9),
    "near copies": lambda r: (with_near_copies(r.random((300, 2))), None),
    "near copies in space": lambda r: (with_near_copies(r.random((400, 3))), None),
    "far from the origin": lambda r: ((r.random((200, 2)) + 5e6).round(2), None),
    "tiny": lambda r: (r.random((100, 2)) * 1e-200, None),
    "huge": lambda r: (r.random((100, 2)) * 1e200, None),
    "a plane in space": lambda r: (r.integers(0, 20, (150, 2)) @ [[1, 0, 2], [0, 1, 1]], None),
    "sevenths": lambda r: (r.integers(0, 30, (150, 2)).astype(object) * Fraction(1, 7), None),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_a_checked_guess_is_the_exact_hull_on_awkward_input(name):
    assert_guess_is_exact(*AWKWARD[name](np.random.default_rng(0)))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("damage", ["a hole", "a stray simplex", "a lost point", "wrong heights"])
def test_a_bad_guess_is_mended(damage, dim, monkeypatch):
    points, honest = np.random.default_rng(dim).random((200 * dim, dim)), guess._lower_hull

    def damaged(sites, lifted):
        lifted[7, -1] += {"a lost point": 1, "wrong heights": -0.02}.get(damage, 0)
        simplices = honest(sites, lifted)
        if damage == "a stray simplex":
            return np.vstack([simplices, simplices[0]])
        return simplices[1:] if damage == "a hole" else simplices

    monkeypatch.setattr(guess, "_lower_hull", damaged)
    assert_guess_is_exact(points)


def test_the_check_refuses_a_double_cover():
    """Two triangulations of one square share no ridge, and each is Delaunay by itself."""
    square = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
    fine = delaunay(square).simplices
    assert not Mesh(Sites(square, None), np.array(fine)).faults().any()
    assert Mesh(Sites(square, None), np.array([*fine, (0, 1, 2), (0, 2, 3)])).faults().all()


@pytest.mark.parametrize(
    ("scale", "shift"), [(1, 0), (1, 1e6), (1e-160, 0), (1e-322, 0), (1e155, 0)]
)
def test_floats_decide_no_sign_wrongly(scale, shift):
    """The points are cocircular and collinear but for rounding."""
    turned = grid(4, 2) @ [[0.8, 0.6], [-0.6, 0.8]] * scale + shift
    sites, tuples = Sites(turned, None), np.array(list(combinations(range(16), 4))[::5])
    turns, lifts = [], []
    for first, *others in tuples.tolist():
        (a, b), (c, d), (e, f) = (np.subtract(sites.point(i), sites.point(first)) for i in others)
        turns.append(np.sign(a * d - b * c))
        terms = (a * a + b * b, c * c + d * d, e * e + f * f)
        lifts.append(np.sign(np.dot(terms, (c * f - d * e, b * e - a * f, a * d - b * c))))
    assert orientations(sites, tuples[:, :3]).tolist() == turns
    assert heights_over(sites, tuples[:, :3], tuples[:, 3]).tolist() == lifts


def test_random_floats_give_what_qhull_gives():
    points = np.random.default_rng(1).random((1200, 2))
    found, theirs = delaunay(points), scipy.spatial.Delaunay(points)
    assert found.simplices == sorted(tuple(sorted(own)) for own in theirs.simplices.tolist())
    assert points[found.simplices].shape == (len(theirs.simplices), 3, 2)
    inside = theirs.simplices[theirs.find_simplex([0.3, 0.6])]
    assert found.simplices[found.locate([0.3, 0.6])] == tuple(sorted(inside))


def test_numbers_that_floats_cannot_hold():
    huge = 10**400
    found = delaunay([(huge, 0), (huge + 1, 0), (huge, 1), (huge + 1, 1), (huge, 0)])
    assert (found.cells, found.duplicates) == ([(0, 1, 2, 3)], {4: 0})
    assert found.locate([huge + 1, "1/2"]) == 0
    assert delaunay([[2**53], [2**53 + 1]]).simplices == [(0, 1)]
    assert delaunay(np.array([[0.1], [0.3]], dtype=np.float32)).points[0] == (mpq(1, 10),)
    assert delaunay([[0.1 + 0.2], [0.3]], snap=True).duplicates == {1: 0}


def test_a_single_point_and_pickles():
    cells = pickle.loads(pickle.dumps(voronoi([(1, 2)])))
    assert cells == [Polyhedron.whole_space(2)]
    assert (cells.delaunay.simplices, cells.delaunay.neighbors) == ([(0,)], [(-1,)])


@pytest.mark.parametrize("diagram", [delaunay, voronoi])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "no points"),
        ((np.zeros((0, 2)),), "no points"),
        (([()],), "no coordinates"),
        (([(0, 0), (1,)],), "point 1: expected 2 numbers, found 1"),
        ((np.array([[0, 0], [1, np.nan]]),), "point 1: 'nan' is not a finite number"),
        (([1, 2],), "point 0: expected a list of numbers"),
        ((None,), "expected a list with one point"),
        (([(0,), (1,)], [1]), "weights: expected one for each of the 2 points, found 1"),
        (([(0,), (1,)], [1, np.inf]), "weights: 'inf' is not a finite number"),
    ],
)
def test_errors_name_the_cause(diagram, arguments, message):
    with pytest.raises(InputError, match=message):
        diagram(*arguments)


def test_within_must_be_a_polyhedron_in_the_same_space():
    with pytest.raises(InputError, match=r"within: it lies in R\^1"):
        voronoi([(0, 0)], within=Polytope.box([0], [1]))
    with pytest.raises(InputError, match="within: expected a polyhedron"):
        voronoi([(0, 0)], within=[0, 1])


@pytest.fixture
def cloud(tmp_path):
    path = tmp_path / "cloud.ext"
    path.write_text(
        "V-representation\nbegin\n6 3 integer\n1 0 0\n1 2 0\n1 2 2\n1 0 2\n2 2 2\n1 0 0\nend\n"
    )
    return path


def test_the_commands(geom_command, cloud, tmp_path):
    assert geom_command.json("delaunay", cloud, "--weights", "0,0,0,0,-3,0") == {
        "dim": 2,
        "cells": [[1, 2, 3, 4]],
        "simplices": [[1, 2, 3], [1, 3, 4]],
        "duplicates": [[6, 1]],
        "hidden": [5],
    }
    assert geom_command("delaunay", cloud)[1].endswith("row 1\n1 2 5\n1 4 5\n2 3 5\n3 4 5\n")
    (weights := tmp_path / "weights.txt").write_text("0\n0\n0\n0\n-3\n0\n")
    lines = geom_command("voronoi", cloud, "--weights", weights, "--within", cloud)[1].splitlines()
    assert (lines[0], lines[4]) == ("row 1: (0, 0) (0, 1) (1, 0) (1, 1)", "row 5: empty")
    assert geom_command.json("voronoi", cloud)["cells"][0]["rays"] == [["-1", "0"], ["0", "-1"]]
    assert geom_command("voronoi", cloud, "--to", "ine")[1].count("H-representation") == 6
    assert "6 points, found 2" in geom_command.refuses("voronoi", cloud, "--weights", "1,2")
    assert "no file" in geom_command.refuses("voronoi", cloud, "--weights", "lost.txt")
    weights.write_text("0\n0,5\n")
    assert "weights.txt: line 2" in geom_command.refuses("delaunay", cloud, "--weights", weights)
    cloud.write_text("V-representation\nbegin\n2 2 integer\n1 0\n0 1\nend\n")
    assert "cloud.ext: row 2 is not a point" in geom_command.refuses("delaunay", cloud)


def test_pictures(geom_command, cloud, tmp_path):
    pytest.importorskip("matplotlib")
    out = tmp_path / "cells.svg"
    assert geom_command("plot", cloud, "--voronoi", "-o", out)[0] == 0
    assert "<svg" in out.read_text()
    assert "--voronoi" in geom_command.refuses("plot", cloud, "--within", cloud, "-o", out)
    axes = geom.draw(delaunay(grid(3, 2))).axes[0]
    assert [len(own.get_paths()) for own in axes.collections] == [8, 12, 4]
    assert len(geom.draw(voronoi([(0, 0), (1, 1), (2, 2)])).axes[0].collections[0].get_paths()) == 3
    with pytest.raises(InputError, match="in the plane"):
        geom.draw(delaunay([(0, 0, 0)]))
