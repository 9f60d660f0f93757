"""Coordinates for the controls, and the model's constraints as planes in them."""

from collections.abc import Sequence
from typing import NamedTuple

from gmpy2 import mpq

from geom.linalg.integer import Row, inner, unit
from geom.numbers.rational import ZERO, Vector, dot, total
from geom.polyhedra.polyhedron import Polytope
from geom.representation.planes import Halfspace, Hyperplane
from power.dc.topology import Topology
from search.core.problem import Problem


class Limit(NamedTuple):
    """A link's capacity in one direction of flow."""

    link: int
    holds: Halfspace
    fails: Halfspace  # the closure of where it fails; a margin leaves a band between the two


class ControlSpace:
    """The space of controls: a coordinate for each terminal's magnitude, or for each direction."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        count = len(problem.terminals)
        self._limits: dict[frozenset[int], list[Limit]] = {}
        self._wedge: Polytope | None = None
        if problem.span is None:
            self._basis: list[Row] = [unit(count, j) for j in range(count)]
            self.everything = Polytope.box([ZERO] * count, problem.limits)
        else:
            self._basis = problem.span
            rows = [[vector[j] for vector in self._basis] for j in range(count)]
            cone = [[-entry for entry in row] for row in rows]
            zeros = [ZERO] * count
            self.everything = Polytope.from_inequalities(cone + rows, zeros + problem.limits)
            self._wedge = Polytope.from_inequalities(
                [*cone, list(map(sum, self._basis))], [*zeros, total(problem.limits)]
            ).described()
        self.everything.described()  # the search cuts it, and reads its vertices
        self.residual = [mpq(sum(vector)) for vector in self._basis]
        self.value = [dot(problem.prices, vector) for vector in self._basis]

    def magnitudes(self, point: Vector) -> list[mpq]:
        count = len(self._problem.terminals)
        return [dot(point, [vector[j] for vector in self._basis]) for j in range(count)]

    def below(self, polytope: Polytope) -> Polytope:
        """All controls that shedding can reach from the polytope: the paper's cube(P).

        Under directions it would be too costly to build cube(P) in all terminals and then restrict
        it. What is shed lies in the span of the directions too, in the wedge where no magnitude is
        negative, so that wedge is subtracted from the polytope instead.
        """
        if self._wedge is None:
            return polytope.cube()
        if len(self._basis) == 1:  # a segment, of which only the top counts
            return self._wedge.cut(Halfspace(self.residual, polytope.support(self.residual)))
        lowered = [
            [x - y for x, y in zip(vertex, shed, strict=True)]
            for vertex in polytope.vertices
            for shed in self._wedge.vertices
        ]
        return Polytope.from_vertices(lowered) & self._wedge

    def at_least(self, polytope: Polytope, point: Vector) -> Polytope:
        """The part of the polytope from which shedding can reach the point."""
        for j, size in enumerate(self.magnitudes(point)):
            polytope = polytope.cut(Halfspace([-vector[j] for vector in self._basis], -size))
        return polytope

    def balanced(self, polytope: Polytope, topology: Topology) -> Polytope:
        for row in self._problem.balance_rows(topology):
            if any(normal := [inner(tuple(row), vector) for vector in self._basis]):
                polytope = polytope.section(Hyperplane(normal, ZERO))
        return polytope

    def limits(self, topology: Topology) -> list[Limit]:
        """The capacities that some control exceeds, the most exceeded first."""
        if topology.dead not in self._limits:
            self._limits[topology.dead] = self._find_limits(topology)
        return self._limits[topology.dead]

    def _find_limits(self, topology: Topology) -> list[Limit]:
        network, band = self._problem.network, self._problem.rule.band
        angles = [self._angles(topology, vector) for vector in self._basis]
        corners = self.balanced(self.everything, topology).vertices
        corners = tuple(corner for corner in corners if any(corner))
        found = []
        for link in topology.live:
            (a, b), branch = network.ends[link], network.links[link]
            if branch.capacity is None:
                continue
            rating = branch.capacity / abs(branch.weight)
            holds, fails = band.holds * rating, band.fails * rating
            drops = [column[a] - column[b] for column in angles]
            reached = [dot(corner, drops) for corner in corners] or [ZERO]
            for way, most in ((1, max(reached)), (-1, -min(reached))):
                if most > holds:
                    normal = [way * drop for drop in drops]
                    limit = Limit(
                        link, Halfspace(normal, holds), Halfspace([-x for x in normal], -fails)
                    )
                    found.append((most / holds, limit))
        return [limit for _, limit in sorted(found, key=lambda item: item[0], reverse=True)]

    def _angles(self, topology: Topology, magnitudes: Row) -> Sequence[mpq]:
        problem = self._problem
        terms = zip(problem.terminals, problem.signs, magnitudes, strict=True)
        injections = {v: mpq(sign * size) for v, sign, size in terms if size}
        if len(injections) > 1:
            return topology.angles(injections)
        ((node, size),) = injections.items()
        return [size * angle for angle in topology.column(node)]
