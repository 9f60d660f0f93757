"""pycddlib as a conversion back end (extra `cdd`)."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from gmpy2 import mpq

from geom import bitsets
from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, evaluate, integer_row, unit
from geom.numbers.rational import vector
from geom.representation.description import Description
from geom.representation.generators import Generators
from geom.representation.system import System
from geom.support.extras import require_extra


def convert(given: System | Generators) -> Description:
    # The row 1 ≥ 0 stops cddlib from taking the input for a cone and leaving out its apex.
    positive = unit(given.ambient_dim + 1, 0)
    if isinstance(given, System):
        rows, equations = [*given.rows, positive], given.equations
        points, lines = _convert([*equations, *rows], len(equations), are_generators=False)
    elif not given.points:
        return Description(given.ambient_dim)
    else:
        scaled = [[mpq(x, row[0] or 1) for x in row] for row in (*given.lines, *given.points)]
        rows, equations = _convert(scaled, len(given.lines), are_generators=True)
        rows.append(positive)
        point_on = dict(zip(_incidence(given.points, rows), given.points, strict=True))
        point_on.pop(bitsets.full(len(rows)), None)  # these rays are lines
        points = [point_on[facets] for facets in bitsets.maximal(point_on)]
        lines = Echelon([*rows, *equations]).kernel(len(positive))
    if not any(point[0] for point in points):
        return Description(given.ambient_dim)
    body = Description.cleaned(given.ambient_dim, points, _incidence(points, rows), rows, equations)
    return body._replace(lines=lines)


def cdd_matrix(rows: Iterable[Sequence[mpq | int]], linear: int, are_generators: bool) -> Any:
    """A `cdd.gmp.Matrix` whose first `linear` rows are equations or lines."""
    kinds = require_extra("cdd", "cdd").RepType
    return require_extra("cdd.gmp", "cdd").matrix_from_array(
        [[Fraction(int(x.numerator), int(x.denominator)) for x in row] for row in rows],
        lin_set=set(range(linear)),
        rep_type=kinds.GENERATOR if are_generators else kinds.INEQUALITY,
    )


def _incidence(points: Sequence[Row], rows: Sequence[Row]) -> list[int]:
    return [bitsets.from_flags([not value for value in evaluate(point, rows)]) for point in points]


def _convert(
    rows: Iterable[Sequence[mpq | int]], linear: int, are_generators: bool
) -> tuple[list[Row], list[Row]]:
    """Convert with cddlib, and return the result's ordinary rows and its linearity rows."""
    gmp = require_extra("cdd.gmp", "cdd")
    output = gmp.copy_output(gmp.polyhedron_from_matrix(cdd_matrix(rows, linear, are_generators)))
    found, both_ways = [integer_row(vector(row)) for row in output.array], output.lin_set
    return [row for i, row in enumerate(found) if i not in both_ways], [found[i] for i in both_ways]
