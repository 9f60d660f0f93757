import pickle
from itertools import combinations, product

from hypothesis import given, strategies as st

from geom import Arrangement, Eps, Hyperplane, Polyhedron, Polytope
from geom.linalg.echelon import Echelon
from tests.geom.oracles import (
    TINY,
    concrete,
    dimensions,
    planes_in,
    points_in,
    polyhedron_of,
    systems_in,
)

in_polytopes = dimensions.flatmap(lambda dim: st.tuples(points_in(dim), planes_in(dim, 4)))
in_space = dimensions.flatmap(lambda dim: st.tuples(st.just(dim), planes_in(dim, 6)))


@given(in_polytopes)
def test_cells_tile_the_polytope_in_any_order(case):
    polytope = Polytope.from_vertices(case[0])
    planes = [Hyperplane(*plane) for plane in case[1]]
    cells = Arrangement(polytope, planes).cells()
    expected = {polytope}
    for plane in planes:
        expected = {part for cell in expected for part in cell.split(plane) if part.dim == cell.dim}
    for cell in cells:
        cell.check()
    assert len(cells) == len(expected)
    assert set(cells) == expected == set(Arrangement(polytope, planes[::-1] * 2).cells())
    assert sum(cell.relative_volume() for cell in cells) == polytope.relative_volume()


@given(in_polytopes)
def test_incidence_graph_after_each_insertion(case):
    arrangement = Arrangement(Polytope.from_vertices(case[0][:7]))
    for plane in case[1][:3]:
        arrangement.insert(Hyperplane(*plane))
        faces = arrangement.faces()
        assert sum((-1) ** face.dim for face in faces) == 1
        expected = {
            face.vertices
            for cell in arrangement.cells()
            for face in cell.iter_faces()
            if face.dim >= 0
        }
        assert sorted(face.vertices for face in faces) == sorted(expected)
        for face in faces[::7]:
            assert arrangement.locate(face.interior_point()) is face
            assert len(face.subfaces()) == len(face.polytope().facets)
            assert all(face in below.superfaces() for below in face.subfaces())


@given(in_space)
def test_zaslavsky_counts_cells_and_bounded_cells(case):
    dim, planes = case
    regions = bounded = 0
    whitney = [0] * (dim + 1)
    for size in range(len(planes) + 1):
        for subset in combinations(planes, size):
            rank = Echelon(normal for normal, _ in subset).rank
            if rank == Echelon((*normal, offset) for normal, offset in subset).rank:
                regions += (-1) ** (size + rank)
                bounded += (-1) ** size
                whitney[rank] += (-1) ** size
    essential = Echelon(normal for normal, _ in planes).rank == dim
    arrangement = Arrangement.whole_space(dim, [Hyperplane(*plane) for plane in planes])
    cells = arrangement.faces(dim)
    assert len(cells) == len(arrangement.cells()) == regions
    assert arrangement.characteristic_polynomial() == tuple(whitney)
    assert sum(cell.bounded for cell in cells) == (abs(bounded) if essential else 0)
    assert sum((-1) ** face.dim for face in arrangement.faces()) == (-1) ** dim
    for face in arrangement.faces()[::5]:
        point = face.interior_point()
        assert face.signs == tuple(plane.side(point) for plane in arrangement.hyperplanes)
        assert arrangement.locate(point) is face


def test_concurrent_tangent_and_missing_planes():
    lines = [
        ([1, 0], 1),
        ([0, 1], 1),
        ([1, 1], 2),
        ([-2, 0], -2),
        ([1, 1], 4),
        ([1, 0], 0),
        ([1, 0], 9),
    ]
    arrangement = Arrangement(Polytope.box([0, 0], [2, 2]), [Hyperplane(*line) for line in lines])
    assert arrangement.f_vector() == (9, 14, 6)
    assert arrangement.locate([1, 1]).signs == (0, 0, 0, 0, -1, 1, -1)
    assert arrangement.locate([3, 3]) is None
    assert all(arrangement.locate(point).dim == 0 for point in product(range(3), repeat=2))
    assert arrangement.to_networkx().number_of_nodes() == 29


def test_empty_polytope_and_whole_space_cells():
    assert Arrangement(Polytope.empty(2), [Hyperplane([1, 0], 0)]).cells() == []
    assert Arrangement.whole_space(2).cells() == [Polyhedron.whole_space(2)]


@given(st.integers(1, 3).flatmap(lambda dim: st.tuples(systems_in(dim, 3), planes_in(dim, 4))))
def test_cells_of_any_polyhedron(case):
    region = polyhedron_of(*case[0])
    planes = [Hyperplane(*plane) for plane in case[1]]
    expected = set() if region.is_empty else {region}
    for plane in planes:
        expected = {part for cell in expected for part in cell.split(plane) if part.dim == cell.dim}
    arrangement = Arrangement(region, planes)
    cells = arrangement.cells()
    assert (len(cells), set(cells)) == (len(expected), expected)
    assert {face.polyhedron() for face in arrangement.faces(region.dim)} == expected
    assert sum(map(abs, arrangement.characteristic_polynomial())) == len(cells)
    for cell in cells:
        cell.check()
        assert isinstance(cell, Polytope) == cell.is_bounded


def test_a_large_arrangement_and_its_faces_pickle():
    arrangement = Arrangement.whole_space(2, [Hyperplane([k, 1], k * k) for k in range(20)])
    counts, face = arrangement.f_vector(), arrangement.faces(1)[5]
    again, same = pickle.loads(pickle.dumps((arrangement, face)))
    assert again.f_vector() == counts == (190, 400, 211)
    assert again.locate(face.interior_point()) is same
    assert repr(again) == "<Arrangement in R^2: 20 hyperplanes, 211 cells>"
    arrangement.insert(Hyperplane([1, 0], "1/2"))
    assert pickle.loads(pickle.dumps(face)).signs == face.signs


def graph_of(faces):
    return [
        (
            f.dim,
            f.signs,
            f.vertices,
            f.rays,
            *([x.vertices + x.signs for x in near] for near in both),
        )
        for f in faces
        for both in [(f.subfaces(), f.superfaces())]
    ]


def perturbed_planes_in(dim, most):
    shifts = st.lists(st.sampled_from([0, 0, 1, -1, 2]), min_size=most, max_size=most)
    return st.builds(
        lambda planes, own: [
            Hyperplane(a, Eps(b // 2, shift)) for (a, b), shift in zip(planes, own, strict=False)
        ],
        planes_in(dim, most),
        st.one_of(shifts, st.just([0] * most)),
    )


in_any_region = st.integers(1, 3).flatmap(
    lambda dim: st.tuples(
        st.one_of(
            systems_in(dim, 3).map(lambda system: polyhedron_of(*system)),
            points_in(dim, -1, 1).map(Polytope.from_vertices),
        ),
        perturbed_planes_in(dim, 5),
    )
)


@given(in_any_region)
def test_the_updated_graph_is_the_rebuilt_one_and_old_faces_stay_as_they_were(case):
    region, planes = case
    arrangement, history = Arrangement(region), []
    for count, plane in enumerate(planes, 1):
        arrangement.insert(plane)
        rebuilt = Arrangement(region, planes[:count])
        assert arrangement.f_vector() == rebuilt.f_vector()
        assert arrangement.characteristic_polynomial() == rebuilt.characteristic_polynomial()
        history.append((arrangement.faces(), graph_of(rebuilt.faces())))
        for face in history[-1][0][::5]:
            assert arrangement.locate(face.interior_point()) is face
    for faces, expected in history:
        assert graph_of(faces) == expected


def test_an_insertion_keeps_the_nodes_of_faces_that_it_does_not_cross():
    grid = [Hyperplane(normal, k) for normal in ([1, 0], [0, 1]) for k in range(1, 10)]
    arrangement = Arrangement(Polytope.box([0, 0], [10, 10]), grid)
    before = {face._node for face in arrangement.faces()}
    arrangement.insert(Hyperplane([2, 2], 1))  # it crosses one cell and two edges
    after = {face._node for face in arrangement.faces()}
    assert (len(before - after), len(after - before)) == (3, 9)


@given(in_any_region)
def test_offsets_with_epsilon_agree_with_a_tiny_one(case):
    region, planes = case
    arrangement = Arrangement(region, planes)

    def point(coordinates):
        return tuple((Eps() + x).at(TINY) for x in coordinates)

    expected = Arrangement(region, map(concrete, planes))
    for face, other in zip(arrangement.faces(), expected.faces(), strict=True):
        assert (face.signs, face.rays, face.lines) == (other.signs, other.rays, other.lines)
        assert tuple(map(point, face.vertices)) == other.vertices
    if any(isinstance(plane.offset, Eps) for plane in planes):
        assert [cell.at(TINY) for cell in arrangement.cells()] == expected.cells()
        for face, other in zip(arrangement.faces()[::6], expected.faces()[::6], strict=True):
            assert face.polyhedron().at(TINY) == other.polyhedron()
        nearly = arrangement._subdivision.threshold() * 99 / 100
        late = Arrangement(region, [concrete(plane, nearly) for plane in planes])
        assert [face.signs for face in late.faces()] == [face.signs for face in expected.faces()]
        assert pickle.loads(pickle.dumps(arrangement)).cells() == arrangement.cells()
