"""The incidence graph of an arrangement, read off its cells.

A face is known by its signs: the rows that are zero on it and those that are negative. Its
subfaces are the maximal proper parts of it that lie on one more row.
"""

from __future__ import annotations

from functools import reduce
from operator import and_
from typing import SupportsIndex

from gmpy2 import mpq

from geom import bitsets
from geom.arrangement.subdivision import Subdivision
from geom.numbers.rational import Vector
from geom.polyhedra.polyhedron import Polyhedron, Polytope
from geom.representation.generators import Generators
from geom.representation.planes import inner_point, point_of
from geom.support.deadline import checkpoint

Signs = tuple[int, int]  # the bitsets of zero rows and of negative rows


class ArrangementFace:
    """A relatively open face: conv(vertices) + cone(rays) + span(lines), without its boundary.

    It describes the arrangement as it was when the face was asked for.
    """

    __slots__ = ("_above", "_below", "_dim", "_generators", "_graph", "_signs")

    def __init__(
        self, graph: IncidenceGraph, dim: int, generators: tuple[int, ...], signs: Signs
    ) -> None:
        self._graph = graph
        self._dim = dim
        self._generators = generators
        self._signs = signs
        self._below: list[ArrangementFace] = []
        self._above: list[ArrangementFace] = []

    @property
    def dim(self) -> int:
        return self._dim

    @property
    def signs(self) -> tuple[int, ...]:
        """For each hyperplane in order of insertion, the sign of normal · x − offset."""
        zero, negative = self._signs
        return tuple(
            0 if zero >> row & 1 else 1 if negative >> row & 1 else -1
            for row in self._graph.hyperplane_rows
        )

    @property
    def vertices(self) -> tuple[Vector, ...]:
        rows = (self._graph.generators[g] for g in self._generators)
        return tuple(sorted(point_of(row) for row in rows if row[0]))

    @property
    def rays(self) -> tuple[Vector, ...]:
        rows = (self._graph.generators[g] for g in self._generators)
        return tuple(sorted(tuple(map(mpq, row[1:])) for row in rows if not row[0]))

    @property
    def lines(self) -> tuple[Vector, ...]:
        return tuple(tuple(map(mpq, row[1:])) for row in self._graph.lines)

    @property
    def bounded(self) -> bool:
        generators = self._graph.generators
        return not self._graph.lines and all(generators[g][0] for g in self._generators)

    def interior_point(self) -> Vector:
        return inner_point(self.vertices, self.rays)

    def subfaces(self) -> tuple[ArrangementFace, ...]:
        return tuple(self._below)

    def superfaces(self) -> tuple[ArrangementFace, ...]:
        return tuple(self._above)

    def polyhedron(self) -> Polyhedron:
        """The closure."""
        graph = self._graph
        rows = [graph.generators[g] for g in self._generators]
        return Polyhedron(Generators(len(rows[0]) - 1, rows, graph.lines))

    def polytope(self) -> Polytope:
        """The closure. Raises `UnboundedError` if the face is unbounded."""
        return self.polyhedron().polytope()

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        if not self._graph.can_be_rebuilt:
            return super().__reduce_ex__(protocol)
        # Pickling its neighbours, and theirs, would exhaust the stack.
        return IncidenceGraph.face_with, (self._graph, self._signs)

    def __repr__(self) -> str:
        signs = "".join("0+-"[sign] for sign in self.signs)
        extent = "" if self.bounded else ", unbounded"
        return f"<ArrangementFace of dimension {self._dim}, signs [{signs}]{extent}>"


class IncidenceGraph:
    """A snapshot of a subdivision's faces."""

    def __init__(self, subdivision: Subdivision) -> None:
        self._subdivision = subdivision = subdivision.snapshot()
        self.generators, self.lines = subdivision.generators, subdivision.lines
        self.hyperplane_rows = range(len(subdivision.region.rows), len(subdivision.rows))
        self._tight = subdivision.tight
        self._negative = subdivision.negative
        self.by_signs: dict[Signs, ArrangementFace] = {}
        self.dim = subdivision.rank - 1 + len(self.lines)
        self.levels: list[list[ArrangementFace]] = [[] for _ in range(self.dim + 1)]
        bounds = {self._face(self.dim, cell.generators): cell.facets for cell in subdivision.cells}
        for dim in range(self.dim, 0, -1):
            for face in self.levels[dim]:
                checkpoint()
                self._link_subfaces(face, bounds)

    def face_with(self, signs: Signs) -> ArrangementFace:
        return self.by_signs[signs]

    def characteristic_polynomial(self) -> tuple[int, ...]:
        """Σ μ(X) t^dim X over the flats X that meet the region's relative interior.

        A flat is the set of rows that are zero on it. By Weisner's theorem, −μ(X) is the sum of μ
        over the flats just above X that do not lie in one chosen hyperplane through X.
        """
        boundary = bitsets.full(self.hyperplane_rows.start)
        coefficients: list[int] = []
        moebius: dict[int, int] = {}
        for level in reversed(self.levels):
            above: dict[int, set[int]] = {}
            for face in level:
                if not (flat := face._signs[0]) & boundary:
                    above.setdefault(flat, set()).update(x._signs[0] for x in face._above)
            for flat, larger in above.items():
                own = flat & ~self.levels[-1][0]._signs[0]
                chosen = own & -own
                moebius[flat] = -sum(moebius[x] for x in larger if not x & chosen) if own else 1
            coefficients.append(sum(moebius[flat] for flat in above))
        return tuple(coefficients)

    @property
    def can_be_rebuilt(self) -> bool:
        """The first release pickled a graph without its subdivision."""
        return hasattr(self, "_subdivision")

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        if not self.can_be_rebuilt:
            return super().__reduce_ex__(protocol)
        return IncidenceGraph, (self._subdivision,)

    def _face(self, dim: int, generators: tuple[int, ...]) -> ArrangementFace:
        zero = reduce(and_, [self._tight[g] for g in generators])
        signs = zero, bitsets.union([self._negative[g] for g in generators])
        face = self.by_signs.get(signs)
        if face is None:
            face = self.by_signs[signs] = ArrangementFace(self, dim, generators, signs)
            self.levels[dim].append(face)
        return face

    def _link_subfaces(self, face: ArrangementFace, bounds: dict[ArrangementFace, int]) -> None:
        own = face._generators
        rows = bounds[face] & ~face._signs[0]
        local = [self._tight[g] & rows for g in own]
        for part in bitsets.maximal(bitsets.transpose(local, rows.bit_length())):
            generators = tuple([own[position] for position in bitsets.members(part)])
            if any(self.generators[g][0] for g in generators):  # not a face at infinity
                subface = self._face(face.dim - 1, generators)
                bounds.setdefault(subface, rows)
                face._below.append(subface)
                subface._above.append(face)
