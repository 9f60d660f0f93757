"""pycddlib's exact matrices, and pycddlib as a conversion back end (extra `cdd`)."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from gmpy2 import mpq

from geom import bitsets
from geom.errors import UnboundedError
from geom.files.cdd import CddFile, Representation, cdd_rows
from geom.imports import require_extra
from geom.linalg.integer import Row, evaluate, integer_row, unit
from geom.numbers.rational import matrix, vector
from geom.polytope.description import Description
from geom.polytope.polytope import Polytope


def to_cdd(polytope: Polytope, representation: Representation = "H") -> Any:
    """A `cdd.gmp.Matrix` of the inequalities ("H") or the vertices ("V")."""
    rows, equations = cdd_rows(polytope, representation)
    return _matrix(rows, equations, representation)


def from_cdd(source: Any) -> Polytope:
    """From a pycddlib matrix or polyhedron, exact or floating-point."""
    cdd = require_extra("cdd", "cdd")
    if not hasattr(source, "array"):
        library = cdd if isinstance(source, cdd.Polyhedron) else require_extra("cdd.gmp", "cdd")
        source = library.copy_input(source)
    rows = matrix(source.array, "row")
    kind: Representation = "V" if source.rep_type == cdd.RepType.GENERATOR else "H"
    return CddFile(kind, len(rows[0]) if rows else 1, rows, set(source.lin_set)).polytope()


def convert_rows(ambient_dim: int, rows: Sequence[Row], equations: Sequence[Row]) -> Description:
    # The row 1 ≥ 0 stops cddlib from taking the input for a cone and leaving out its apex.
    given = [*equations, *rows, unit(ambient_dim + 1, 0)]
    generators, lines = _convert(given, len(equations), "H")
    if directions := [row for row in generators if not row[0]] + lines:
        raise UnboundedError(vector(directions[0][1:]))
    return _described(ambient_dim, generators, rows, equations)


def convert_points(ambient_dim: int, points: Sequence[Row]) -> Description:
    if not points:
        return Description(ambient_dim)
    rows, equations = _convert([[mpq(x, p[0]) for x in p] for p in points], 0, "V")
    point_on = dict(zip(_incidence(points, rows), points, strict=True))
    vertices = [point_on[facets] for facets in bitsets.maximal(point_on)]
    return _described(ambient_dim, vertices, rows, equations)


def _described(
    ambient_dim: int, vertices: Sequence[Row], rows: Sequence[Row], equations: Sequence[Row]
) -> Description:
    return Description.cleaned(ambient_dim, vertices, _incidence(vertices, rows), rows, equations)


def _incidence(points: Sequence[Row], rows: Sequence[Row]) -> list[int]:
    return [bitsets.from_flags([not value for value in evaluate(point, rows)]) for point in points]


def _convert(
    rows: Iterable[Sequence[mpq | int]], equations: int, representation: Representation
) -> tuple[list[Row], list[Row]]:
    """The other representation's rows: the ordinary ones, and those of its linearity."""
    gmp = require_extra("cdd.gmp", "cdd")
    output = gmp.copy_output(gmp.polyhedron_from_matrix(_matrix(rows, equations, representation)))
    found, linear = [integer_row(vector(row)) for row in output.array], output.lin_set
    return [row for i, row in enumerate(found) if i not in linear], [found[i] for i in linear]


def _matrix(
    rows: Iterable[Sequence[mpq | int]], equations: int, representation: Representation
) -> Any:
    kinds = require_extra("cdd", "cdd").RepType
    return require_extra("cdd.gmp", "cdd").matrix_from_array(
        [[Fraction(int(x.numerator), int(x.denominator)) for x in row] for row in rows],
        lin_set=set(range(equations)),
        rep_type=kinds.GENERATOR if representation == "V" else kinds.INEQUALITY,
    )
