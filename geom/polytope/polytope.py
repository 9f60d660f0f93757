"""Where pickles of the first release look for two classes. No module imports this one."""

from geom.polyhedra.polyhedron import Polytope
from geom.polyhedra.queries import Optimum as Maximum

__all__ = ["Maximum", "Polytope"]
