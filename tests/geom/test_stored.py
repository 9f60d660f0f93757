"""What each release pickled still opens, and answers as today's objects do."""

import gzip
import pickle
from functools import cache

import pytest
from gmpy2 import mpq

import geom
from tests.geom.stored import QUESTIONS, objects
from tests.support import DATA

todays_objects = cache(objects)


def answers(thing):
    if isinstance(thing, geom.Polyhedron):
        if thing.ambient_dim == 4:  # the product, whose faces take a while
            return type(thing), len(thing.described().vertices), hash(thing)
        asked = [getattr(thing, question) for question in QUESTIONS]
        return type(thing), asked, hash(thing), thing.check(), thing.rays, thing.polar().dim
    if isinstance(thing, geom.FaceLattice):
        return [(face, face.facet_indices, face.subfaces()) for face in thing]
    if isinstance(thing, geom.Silhouette):
        return thing.top, thing.boundary_ridges, thing.sweep, thing.proj
    if isinstance(thing, geom.Arrangement):
        return set(thing.cells()), thing.f_vector(), thing.characteristic_polynomial()
    if isinstance(thing, geom.ArrangementFace):
        below = sorted(face.signs for face in thing.subfaces())
        return thing.signs, thing.bounded, thing.interior_point(), below
    return thing


@pytest.mark.parametrize(("release", "count"), [("e796114", 31), ("9d2d6dd", 56), ("fc25522", 56)])
def test_released_pickles_open(release, count):
    path = DATA / "formats" / f"geom-{release}.pickle.gz"
    stored = pickle.loads(gzip.decompress(path.read_bytes()))
    again = pickle.loads(pickle.dumps(stored))
    assert len(stored) == count
    for name, thing in stored.items():
        assert answers(thing) == answers(again[name]) == answers(todays_objects()[name]), name


def test_a_first_release_sample_gives_known_values():
    stored = (DATA / "formats" / "geom-1.pickle").read_bytes()
    triangle, lattice, best, arrangement = pickle.loads(pickle.dumps(pickle.loads(stored)))
    assert triangle in {geom.Polytope.from_vertices([(0, 0), (2, 0), (0, "3/2")])}
    assert [len(face.subfaces()) for face in lattice] == [0, 1, 1, 1, 2, 2, 2, 3]
    assert (best.value, best.point) == (2, (2, 0))
    assert arrangement.characteristic_polynomial() == (1, -1, 0)
    assert sorted(cell.volume() for cell in arrangement.cells()) == [mpq(3, 8), mpq(9, 8)]
