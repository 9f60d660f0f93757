"""The same work in cddlib, PPL and Normaliz. Their own input objects are built before timing."""

from math import lcm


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
    if from_points:
        return lambda: len(ppl.C_Polyhedron(system).minimized_constraints())
    return lambda: len(ppl.C_Polyhedron(system).minimized_generators())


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


def _normaliz_cone(data, from_points):
    from PyNormaliz import Cone

    if from_points:
        return lambda: Cone(cone=[[*point, 1] for point in data])
    rows = [[*row[1:], row[0]] for row in map(_whole, data)]
    return lambda: Cone(inequalities=rows)


def normaliz_conversion(data, from_points):
    cone = _normaliz_cone(data, from_points)
    return lambda: len(cone().SupportHyperplanes() if from_points else cone().ExtremeRays())


def normaliz_faces(data, from_points):
    cone = _normaliz_cone(data, from_points)
    return lambda: len(cone().FaceLattice())
