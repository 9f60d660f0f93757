"""Objects of every kind that pickles, in each state of their caches.

A release's sample is `python -m tests.geom.stored FILE`, run with that release's `geom`.
"""

import gzip
import pickle
import sys
from contextlib import suppress
from itertools import product
from pathlib import Path

import geom
from geom import Arrangement, Halfspace, Hyperplane, Polytope

QUESTIONS = ("dim", "is_bounded", "facets", "vertices", "lines", "equations")


def polytopes():
    yield "prism", Polytope.from_vertices(product((0, "3/2"), (0, 1), (1, 2)))
    yield "flat", Polytope.from_vertices([(1, 0, 1), (0, 1, 1), (0, 0, 2**70)])
    yield "point", Polytope.from_vertices([(1, "1/3")])
    yield "empty", Polytope.empty(2)
    yield "cut", Polytope.box([0, 0], [2, 2]).cut(Halfspace([1, 1], 1))


def polyhedra():
    kind = geom.Polyhedron
    yield "wedge", kind.from_inequalities([[-1, 0, 0], [1, -1, 0]], [0, 1])
    yield "space", kind.whole_space(2)
    # In this many dimensions, a set keeps the form that it was given in.
    axes = [[int(i == j) for j in range(16)] for i in range(16)]
    low = [[*point, *[0] * 13] for point in product(range(3), repeat=3)]
    yield "by rows", kind.from_inequalities(axes * 2, [1] * 16 + [2] * 16)
    yield "by generators", kind.from_generators(low, rays=axes[3:4], lines=axes[4:5])
    yield "by points", Polytope.from_vertices(low)
    yield "box", Polytope.box([0] * 14, [1, 1] + [0] * 12)
    polygon = Polytope.from_vertices([(x, x * x) for x in range(101)])
    yield "unasked product", polygon.product(polygon)


def objects():
    newer = hasattr(geom, "Polyhedron")
    found = {}
    for build in (polytopes, polyhedra) if newer else (polytopes,):
        found |= dict(build())
        for state, ask in [("asked", ask_all), ("converted", lambda p: (ask_all(p), p.check()))]:
            for name, p in build():
                if not name.startswith("unasked"):
                    ask(p)
                    found[f"{name}, {state}"] = p
    prism, planes = next(polytopes())[1], [Hyperplane([1, -1, 0], 0), Hyperplane([0, 2, 2], 3)]
    used = prism.silhouette(2)
    found |= {
        "in a set": {prism},
        "planes": [*planes, Halfspace([1, "1/2"], 3), *prism.facets],
        "lattice": prism.face_lattice(),
        "faces": list(prism.iter_faces(1)),
        "silhouette": prism.silhouette(2),
        "silhouette, asked": used,
        "origin": used.origin(next(used.sweep.iter_faces(2))),
        "optimum": prism.maximize([1, 2, 3]),
        "program": geom.solve_lp([1], [([2], "<", 1)]),
        "epsilon": geom.Eps(1, 2),
    }
    starts = {"box": lambda: Arrangement(prism), "space": lambda: Arrangement.whole_space(3)}
    if newer:
        wedge = next(polyhedra())[1]
        starts["wedge"] = lambda: Arrangement(wedge)
        found["wedge's lattice"] = wedge.face_lattice()
        found["inscribed box"] = prism.inscribed_box()
        found["redundancy"] = geom.redundancy([[1], [1]], [1, 2])
    for (name, start), asked in product(starts.items(), (False, True)):
        found[f"{name} arranged, {asked=}"] = arrangement = start()
        for plane in planes:
            arrangement.insert(plane)
        if asked:
            found[f"{name} arranged, a cell"] = arrangement.faces(3)[0]
    return found


def ask_all(p):
    hash(p)
    for question in QUESTIONS:
        with suppress(AttributeError):  # the first release had only polytopes
            getattr(p, question)


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(gzip.compress(pickle.dumps(objects()), mtime=0))
