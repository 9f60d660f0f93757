"""The module names that released pickles use. Nothing but `pickle` imports this one."""

import sys
from importlib import import_module
from types import ModuleType

from geom.polyhedra.polyhedron import Polytope
from geom.polyhedra.queries import Optimum

_MOVED = "constructions description generators listing planes redundancy shape system"

for _name in _MOVED.split():
    sys.modules[f"{__name__}.{_name}"] = import_module(f"geom.representation.{_name}")

_first_release = ModuleType(f"{__name__}.polytope")
vars(_first_release).update(Polytope=Polytope, Maximum=Optimum)
sys.modules[_first_release.__name__] = _first_release
