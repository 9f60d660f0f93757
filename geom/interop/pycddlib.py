"""Convert polyhedra to and from pycddlib's matrices (extra `cdd`)."""

from typing import Any

from geom.errors import warn
from geom.files.cdd import file_of, polyhedron_of
from geom.files.cdd_syntax import CddFile, Representation
from geom.numbers.rational import matrix
from geom.numbers.snap import Snap, snapped, tolerance_of
from geom.polyhedra.inputs import dimension
from geom.polyhedra.polyhedron import Polyhedron
from geom.representation.cddlib import cdd_matrix
from geom.support.extras import require_extra


def to_cdd(polytope: Polyhedron, representation: Representation = "H") -> Any:
    """A `cdd.gmp.Matrix` of the inequalities ("H") or the generators ("V")."""
    file = file_of(polytope, representation)
    return cdd_matrix(file.rows, len(file.linearity), representation == "V")


def from_cdd(source: Any, *, ambient_dim: int | None = None, snap: Snap = None) -> Polyhedron:
    """Convert a pycddlib matrix or polyhedron, exact or not. A bounded set becomes a `Polytope`."""
    cdd = require_extra("cdd", "cdd")
    if not hasattr(source, "array"):
        library = cdd if isinstance(source, cdd.Polyhedron) else require_extra("cdd.gmp", "cdd")
        source = library.copy_input(source)
    width = None if ambient_dim is None else dimension(ambient_dim) + 1
    rows = matrix(snapped(source.array, tolerance_of(snap)), "row", width)
    if not rows and width is None:
        warn("a matrix without rows does not tell its space, so R^0 is taken; give ambient_dim")
    kind: Representation = "V" if source.rep_type == cdd.RepType.GENERATOR else "H"
    file = CddFile(kind, len(rows[0]) if rows else width or 1, rows, set(source.lin_set))
    return polyhedron_of(file)._narrowed()
