"""To and from pycddlib's matrices (extra `cdd`)."""

from typing import Any

from geom.files.cdd import CddFile, Representation, cdd_rows
from geom.imports import require_extra
from geom.numbers.rational import matrix
from geom.polyhedra.polyhedron import Polytope
from geom.polytope.cddlib import cdd_matrix


def to_cdd(polytope: Polytope, representation: Representation = "H") -> Any:
    """A `cdd.gmp.Matrix` of the inequalities ("H") or the vertices ("V")."""
    rows, equations = cdd_rows(polytope, representation)
    return cdd_matrix(rows, equations, representation == "V")


def from_cdd(source: Any) -> Polytope:
    """From a pycddlib matrix or polyhedron, exact or floating-point."""
    cdd = require_extra("cdd", "cdd")
    if not hasattr(source, "array"):
        library = cdd if isinstance(source, cdd.Polyhedron) else require_extra("cdd.gmp", "cdd")
        source = library.copy_input(source)
    rows = matrix(source.array, "row")
    kind: Representation = "V" if source.rep_type == cdd.RepType.GENERATOR else "H"
    return CddFile(kind, len(rows[0]) if rows else 1, rows, set(source.lin_set)).polytope()
