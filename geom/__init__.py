"""Exact polytopes, face lattices, hyperplane arrangements and linear programs."""

from typing import TYPE_CHECKING

from geom.imports import lazy_exports

__all__ = [
    "Arrangement",
    "ArrangementFace",
    "Eps",
    "Error",
    "Face",
    "FaceLattice",
    "Halfspace",
    "Hyperplane",
    "InputError",
    "InputWarning",
    "LPResult",
    "MissingExtraError",
    "Polyhedron",
    "Polytope",
    "Redundancy",
    "Silhouette",
    "UnboundedError",
    "cube_lattice",
    "draw",
    "draw_sweep",
    "from_cdd",
    "from_sympy",
    "rational",
    "read_polyhedron",
    "read_polytope",
    "redundancy",
    "solve_lp",
    "to_cdd",
    "to_sympy",
    "write_polyhedron",
    "write_polytope",
]

if TYPE_CHECKING:
    from geom.arrangement.arrangement import Arrangement
    from geom.arrangement.faces import ArrangementFace
    from geom.errors import Error, InputError, InputWarning, MissingExtraError, UnboundedError
    from geom.faces.cube import cube_lattice
    from geom.faces.lattice import Face, FaceLattice
    from geom.faces.silhouette import Silhouette
    from geom.files.cdd import read_polyhedron, read_polytope, write_polyhedron, write_polytope
    from geom.interop.pycddlib import from_cdd, to_cdd
    from geom.interop.symbolic import from_sympy, to_sympy
    from geom.lp.solve import LPResult, solve_lp
    from geom.numbers.epsilon import Eps
    from geom.numbers.rational import rational
    from geom.plot.pictures import draw, draw_sweep
    from geom.polyhedra.polyhedron import Polyhedron, Polytope
    from geom.polyhedra.redundancy import redundancy
    from geom.polytope.planes import Halfspace, Hyperplane
    from geom.polytope.redundancy import Redundancy
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "geom.arrangement.arrangement": ["Arrangement"],
            "geom.arrangement.faces": ["ArrangementFace"],
            "geom.errors": [
                "Error",
                "InputError",
                "InputWarning",
                "MissingExtraError",
                "UnboundedError",
            ],
            "geom.faces.cube": ["cube_lattice"],
            "geom.faces.lattice": ["Face", "FaceLattice"],
            "geom.faces.silhouette": ["Silhouette"],
            "geom.files.cdd": [
                "read_polyhedron",
                "read_polytope",
                "write_polyhedron",
                "write_polytope",
            ],
            "geom.interop.pycddlib": ["from_cdd", "to_cdd"],
            "geom.interop.symbolic": ["from_sympy", "to_sympy"],
            "geom.lp.solve": ["LPResult", "solve_lp"],
            "geom.numbers.epsilon": ["Eps"],
            "geom.numbers.rational": ["rational"],
            "geom.plot.pictures": ["draw", "draw_sweep"],
            "geom.polyhedra.redundancy": ["redundancy"],
            "geom.polytope.redundancy": ["Redundancy"],
            "geom.polytope.planes": ["Halfspace", "Hyperplane"],
            "geom.polyhedra.polyhedron": ["Polyhedron", "Polytope"],
        },
    )
