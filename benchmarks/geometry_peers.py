"""The same work in cddlib, PPL, Normaliz, lrs and Qhull. Their input is built before timing."""

import re
import shutil
import subprocess
from itertools import product
from math import factorial, lcm
from operator import mul
from pathlib import Path
from tempfile import TemporaryDirectory

from gmpy2 import mpq

from benchmarks.harness import Unavailable
from benchmarks.shapes import cube_rows


def _whole(row):
    scale = lcm(*(x.denominator for x in row))
    return [int(x * scale) for x in row]


def cdd_conversion(data, from_points):
    import cdd
    import cdd.gmp

    kind = cdd.RepType.GENERATOR if from_points else cdd.RepType.INEQUALITY
    matrix = cdd.gmp.matrix_from_array(
        [(1, *x) for x in data] if from_points else data, rep_type=kind
    )
    return lambda: len(cdd.gmp.copy_output(cdd.gmp.polyhedron_from_matrix(matrix)).array)


def cdd_program(objective, A, b):
    import cdd
    import cdd.gmp

    width = len(objective)
    rows = [[right, *(-x for x in row)] for row, right in zip(A, b, strict=True)]
    rows += [[0, *(int(i == j) for j in range(width))] for i in range(width)]

    def work():
        program = cdd.gmp.linprog_from_array([*rows, [0, *objective]], cdd.LPObjType.MAX)
        cdd.gmp.linprog_solve(program)
        return str(program.obj_value)

    return work


def _ppl_form(row):
    import ppl

    constant, *coefficients = _whole(row)
    return ppl.Linear_Expression(coefficients, constant)


def _ppl_system(data, from_points):
    import ppl

    system = ppl.Generator_System() if from_points else ppl.Constraint_System()
    for row in data:
        system.insert(ppl.point(_ppl_form((0, *row))) if from_points else _ppl_form(row) >= 0)
    return system


def ppl_conversion(data, from_points):
    import ppl

    system = _ppl_system(data, from_points)

    def facets():
        body = ppl.C_Polyhedron(system)
        return len(body.minimized_constraints()) - body.space_dimension() + body.affine_dimension()

    return facets if from_points else lambda: len(ppl.C_Polyhedron(system).minimized_generators())


def ppl_cells(box, cuts):
    import ppl

    system = _ppl_system(box, False)
    sides = [(form >= 0, form <= 0) for form in map(_ppl_form, cuts)]
    crossed = ppl.Poly_Con_Relation.strictly_intersects()

    def work():
        cells = [ppl.C_Polyhedron(system)]
        for above, below in sides:
            for cell in cells[:]:
                if cell.relation_with(above).implies(crossed) and cell.relation_with(below).implies(
                    crossed
                ):
                    cells.append(ppl.C_Polyhedron(cell))
                    cells[-1].add_constraint(above)
                    cell.add_constraint(below)
        return len(cells)

    return work


def ppl_cube(points):
    import ppl

    start = ppl.C_Polyhedron(_ppl_system(points, True))
    start.minimized_constraints()
    axes = [ppl.Variable(k) for k in range(len(points[0]))]

    def work():
        body = ppl.C_Polyhedron(start)
        for axis in axes:
            body.add_generator(ppl.ray(-axis))
        for axis in axes:
            body.add_constraint(axis >= 0)
        return [len(body.minimized_generators()), len(body.minimized_constraints())]

    return work


def _ppl_preimage(body, matrix):
    """The package maps one coordinate at a time, so the matrix is substituted into each facet."""
    import ppl

    scale = lcm(*(x.denominator for row in matrix for x in row))
    columns = [[int(x * scale) for x in column] for column in zip(*matrix, strict=True)]
    system = ppl.Constraint_System()
    for facet in body.minimized_constraints():
        normal = [sum(map(mul, facet.coefficients(), column)) for column in columns]
        system.insert(ppl.Linear_Expression(normal, facet.inhomogeneous_term() * scale) >= 0)
    return system


def ppl_preimages(rows, matrix, count):
    import ppl

    start = ppl.C_Polyhedron(_ppl_system(rows, False))
    start.minimized_constraints()

    def work():
        body = start
        for _ in range(count):
            body = ppl.C_Polyhedron(_ppl_preimage(body, matrix))
        return len(body.minimized_constraints())

    return work


def ppl_invariant_set(matrix):
    import ppl

    def work():
        kept = ppl.C_Polyhedron(_ppl_system(cube_rows(len(matrix)), False))
        while True:
            smaller = ppl.C_Polyhedron(kept)
            smaller.add_constraints(_ppl_preimage(kept, matrix))
            if smaller.contains(kept):
                return len(kept.minimized_constraints())
            kept = smaller

    return work


def _normaliz_cone(data, from_points):
    from PyNormaliz import Cone

    if from_points:
        return lambda: Cone(cone=[[*point, 1] for point in data])
    rows = _constant_last(data)
    return lambda: Cone(inequalities=rows)


def normaliz_conversion(data, from_points):
    cone = _normaliz_cone(data, from_points)
    return lambda: len(cone().SupportHyperplanes() if from_points else cone().ExtremeRays())


def normaliz_faces(data, from_points):
    cone = _normaliz_cone(data, from_points)
    return lambda: len(cone().FaceLattice())


def normaliz_reach(matrix, steps):
    """The hull of all sums at each step, since Normaliz has no Minkowski sum."""
    from PyNormaliz import Cone

    scale = lcm(*(x.denominator for row in matrix for x in row))
    whole = [[int(x * scale) for x in row] for row in matrix]
    cube = list(product((-1, 1), repeat=len(matrix)))

    def work():
        points = [(*corner, 1) for corner in cube]
        for _ in range(steps):
            images = [([sum(map(mul, row, x)) for row in whole], w * scale) for *x, w in points]
            sums = [
                [*(x + w * y for x, y in zip(image, corner, strict=True)), w]
                for image, w in images
                for corner in cube
            ]
            points = Cone(cone=sums).ExtremeRays()
        return len(points)

    return work


def normaliz_volume(data, from_points):
    from PyNormaliz import Cone

    if from_points:
        given = {"polytope": list(map(list, data))}
    else:
        given = {"inhom_inequalities": _constant_last(data)}
    dim = len(data[0]) - (not from_points)

    return lambda: str(mpq(str(Cone(**given).Volume())) / factorial(dim))


def normaliz_lattice_points(system):
    from PyNormaliz import Cone

    rows, equations = map(_constant_last, system)
    given = {"inhom_inequalities": rows} | ({"inhom_equations": equations} if equations else {})
    return lambda: len(Cone(**given).LatticePoints())


def _constant_last(rows):
    return [[*row[1:], row[0]] for row in map(_whole, rows)]


def _lrs(data, from_points, option, answer):
    """The whole command, with its output discarded but for the last match of `answer`."""
    if not (program := shutil.which("lrs")):
        raise Unavailable("lrs is not installed")
    rows = [(1, *point) for point in data] if from_points else data
    lines = ["input", f"{'V' if from_points else 'H'}-representation", "begin"]
    lines += [f"{len(rows)} {len(rows[0])} rational", *(" ".join(map(str, row)) for row in rows)]
    text = "\n".join([*lines, "end", option, ""])

    def work():
        with TemporaryDirectory() as folder:
            Path(folder, "input").write_text(text)
            done = subprocess.run([program, "input"], cwd=folder, capture_output=True, check=True)
        return re.findall(answer, done.stdout[-100_000:].decode())[-1]

    return work


def lrs_vertices(rows):
    run = _lrs(rows, False, "", r"\*Totals: vertices=(\d+)")
    return lambda: int(run())


def lrs_volume(points, from_points):
    return _lrs(points, from_points, "volume", r"\*Volume= *([\d/]+)")


def lrs_program(objective, rows):
    option = f"maximize 0 {' '.join(map(str, objective))}\nlponly"
    return _lrs(rows, False, option, r"\*Obj\w*(?: function has value)? *=? *([-\d/]+)")


def qhull_vertices(points):
    from scipy.spatial import ConvexHull

    return lambda: len(ConvexHull(points).vertices)


def qhull_simplices(points):
    from scipy.spatial import Delaunay

    return lambda: len(Delaunay(points).simplices)


def qhull_regions(points):
    from scipy.spatial import Voronoi

    return lambda: len(Voronoi(points).point_region)


def cdd_facets(rows):
    import cdd
    import cdd.gmp

    matrix = cdd.gmp.matrix_from_array(rows, rep_type=cdd.RepType.INEQUALITY)
    return lambda: len(rows) - len(cdd.gmp.redundant_rows(matrix))


def cdd_shadow(rows):
    """The polygon by cddlib's exact LPs, one for each edge and vertex, and no elimination."""
    import cdd
    import cdd.gmp

    def farthest(a, b):
        objective = [0, a, b, *[0] * (len(rows[0]) - 3)]
        program = cdd.gmp.linprog_from_array([*rows, objective], cdd.LPObjType.MAX)
        cdd.gmp.linprog_solve(program)
        return tuple(program.primal_solution[:2])

    def edges_between(p, q):
        a, b = q[1] - p[1], p[0] - q[0]
        r = farthest(a, b)
        if a * (r[0] - p[0]) + b * (r[1] - p[1]) == 0:
            return 1
        return edges_between(p, r) + edges_between(r, q)

    def work():
        left, right = farthest(-1, 0), farthest(1, 0)
        return edges_between(left, right) + edges_between(right, left)

    return work
