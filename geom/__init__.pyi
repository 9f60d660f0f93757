# The public interface. At run time, each name is imported on first use.

from .arrangement.arrangement import Arrangement as Arrangement
from .arrangement.faces import ArrangementFace as ArrangementFace
from .diagrams.delaunay import Delaunay as Delaunay, delaunay as delaunay
from .diagrams.voronoi import Voronoi as Voronoi, voronoi as voronoi
from .errors import (
    Error as Error,
    InputError as InputError,
    InputWarning as InputWarning,
    MissingExtraError as MissingExtraError,
    UnboundedError as UnboundedError,
)
from .faces.cube import cube_lattice as cube_lattice
from .faces.lattice import Face as Face, FaceLattice as FaceLattice
from .faces.silhouette import Silhouette as Silhouette
from .files.cdd import (
    read_polyhedron as read_polyhedron,
    read_polytope as read_polytope,
    write_polyhedron as write_polyhedron,
    write_polytope as write_polytope,
)
from .interop.pycddlib import from_cdd as from_cdd, to_cdd as to_cdd
from .interop.symbolic import from_sympy as from_sympy, to_sympy as to_sympy
from .lp.solve import LPResult as LPResult, solve_lp as solve_lp
from .numbers.epsilon import Eps as Eps
from .numbers.rational import rational as rational
from .plot.pictures import draw as draw, draw_sweep as draw_sweep
from .polyhedra.incidence import (
    Incidence as Incidence,
    edges as edges,
    point_incidence as point_incidence,
    row_incidence as row_incidence,
)
from .polyhedra.perturbed import Perturbed as Perturbed
from .polyhedra.polyhedron import (
    Polyhedron as Polyhedron,
    Polytope as Polytope,
    convex_hull as convex_hull,
)
from .polyhedra.redundancy import redundancy as redundancy
from .representation.planes import Halfspace as Halfspace, Hyperplane as Hyperplane
from .representation.redundancy import Redundancy as Redundancy
