"""The first stage's controls, cut into cells by the links that fail."""

from typing import NamedTuple

from geom.arrangement.arrangement import Arrangement
from geom.polyhedra.polyhedron import Polytope
from geom.representation.planes import Hyperplane
from power.dc.topology import topology_of
from search.core.problem import Problem
from search.lattice.space import ControlSpace


class ControlCell(NamedTuple):
    magnitudes: Polytope  # one coordinate for each terminal
    failing: tuple[str, ...]


def first_stage_cells(problem: Problem) -> list[ControlCell]:
    space, network = ControlSpace(problem), problem.network
    limits = sorted(space.limits(topology_of(network)), key=lambda limit: limit.link)
    region = space.balanced(space.everything, topology_of(network))
    planes = [Hyperplane(limit.holds.normal, limit.holds.offset) for limit in limits]
    cells = []
    for cell in Arrangement(region, planes).cells():
        inside = cell.interior_point()
        failing = (network.links[limit.link].id for limit in limits if limit.holds.side(inside) > 0)
        magnitudes = Polytope.from_vertices(map(space.magnitudes, cell.vertices))
        cells.append(ControlCell(magnitudes, tuple(failing)))
    return cells
