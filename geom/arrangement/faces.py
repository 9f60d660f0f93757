"""The public faces of an arrangement, which later insertions leave unchanged.

The nodes of the incidence graph change in place. An `IncidenceGraph` shows them as they stood after
a certain number of rows, so a face that a user holds keeps its signs and its neighbours.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any, SupportsIndex

from gmpy2 import mpq

from geom import bitsets
from geom.arrangement.nodes import Node, Nodes, Signs
from geom.arrangement.subdivision import SplitCell, Subdivision
from geom.errors import UnboundedError
from geom.linalg.integer import Row
from geom.numbers.epsilon import Eps
from geom.numbers.rational import Vector
from geom.polyhedra.perturbed import Perturbed
from geom.polyhedra.polyhedron import Polyhedron, Polytope
from geom.representation.generators import Generators
from geom.representation.planes import inner_point, point_of


class ArrangementFace:
    """A relatively open face: conv(vertices) + cone(rays) + span(lines), without its boundary.

    It describes the arrangement as it was when the face was asked for. Once an offset holds ε,
    its points have `Eps` coordinates and its closure is a `Perturbed`.
    """

    __slots__ = ("_above", "_below", "_dim", "_generators", "_graph", "_node", "_signs")

    _node: Node  # set by the graph; the first release's pickles neither have nor need it

    def __init__(
        self, graph: IncidenceGraph, dim: int, generators: tuple[int, ...], signs: Signs | None
    ) -> None:
        self._graph = graph
        self._dim = dim
        self._generators = generators
        # These three are None until they are first needed.
        self._signs = signs
        self._below: Sequence[ArrangementFace] | None = None
        self._above: Sequence[ArrangementFace] | None = None

    @property
    def dim(self) -> int:
        return self._dim

    @property
    def signs(self) -> tuple[int, ...]:
        """For each hyperplane in order of insertion, the sign of normal · x − offset."""
        zero, negative = self._sign_sets()
        return tuple(
            0 if zero >> row & 1 else 1 if negative >> row & 1 else -1
            for row in self._graph.hyperplane_rows
        )

    @property
    def vertices(self) -> tuple[tuple[mpq | Any, ...], ...]:
        graph = self._graph
        return tuple(sorted(graph.point(g) for g in self._generators if graph.generators[g][0]))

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

    def interior_point(self) -> tuple[mpq | Any, ...]:
        return inner_point(self.vertices, self.rays)

    def subfaces(self) -> tuple[ArrangementFace, ...]:
        if self._below is None:
            self._below = self._graph.in_order(self._node.subfaces)
        return tuple(self._below)

    def superfaces(self) -> tuple[ArrangementFace, ...]:
        if self._above is None:
            self._above = self._graph.in_order(self._node.superfaces(self._graph.row_count))
        return tuple(self._above)

    def polyhedron(self) -> Polyhedron | Any:
        """The closure of the face, as a `Polyhedron` or a `Perturbed`."""
        graph = self._graph
        if graph.drifts:
            return Perturbed._of(graph._subdivision.family(self._generators))
        rows = [graph.generators[g] for g in self._generators]
        return Polyhedron(Generators(len(rows[0]) - 1, rows, graph.lines))

    def polytope(self) -> Polytope | Any:
        """The closure of a bounded face. Raises `UnboundedError` if the face is unbounded."""
        if not self._graph.drifts:
            return self.polyhedron().polytope()
        if not self.bounded:
            raise UnboundedError((*self.rays, *self.lines)[0])
        return self.polyhedron()

    def _sign_sets(self) -> Signs:
        if self._signs is None:
            self._signs = self._graph._subdivision.signs(self._generators)
        return self._signs

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        if not self._graph.can_be_rebuilt:
            return super().__reduce_ex__(protocol)
        # Pickling its neighbours, and theirs, would exhaust the stack.
        return IncidenceGraph.face_with, (self._graph, self._sign_sets())

    def __repr__(self) -> str:
        signs = "".join("0+-"[sign] for sign in self.signs)
        extent = "" if self.bounded else ", unbounded"
        return f"<ArrangementFace of dimension {self._dim}, signs [{signs}]{extent}>"


class IncidenceGraph:
    """A view of a subdivision's faces at one moment. Only the latest can list or count them."""

    drifts: Sequence[Row] = ()

    def __init__(self, subdivision: Subdivision) -> None:
        self._show(subdivision)
        self._nodes = Nodes(subdivision)

    def refined(self, subdivision: Subdivision, split: Sequence[SplitCell]) -> IncidenceGraph:
        """Update the nodes for the last row, which split these cells; return the new view."""
        self._nodes.split(subdivision, split)
        later = IncidenceGraph.__new__(IncidenceGraph)
        later._nodes = self._nodes
        later._show(subdivision)
        return later

    @cached_property
    def family_rows(self) -> list[Row]:
        return self._subdivision.family_rows

    def f_vector(self) -> tuple[int, ...]:
        return tuple(map(len, self._nodes.levels))

    def faces(self, dim: int) -> list[ArrangementFace]:
        """The faces of one dimension. Cells come in the subdivision's order."""
        if dim == self.dim:
            return [self._face(self._nodes.cells[own]) for own, _ in self._subdivision.cells]
        return self.in_order(self._nodes.levels[dim])

    def face_with(self, signs: Signs) -> ArrangementFace:
        return self._face(self._nodes.find(signs, self.row_count))

    def in_order(self, nodes: Iterable[Node]) -> list[ArrangementFace]:
        """The nodes' faces, in an order that does not depend on when the graph was first built."""
        return list(map(self._face, sorted(nodes, key=attrgetter("generators"))))

    def point(self, g: int) -> tuple[Any, ...]:
        row = self.generators[g]
        if not self.drifts:
            return point_of(row)
        return tuple(map(Eps, point_of(row), point_of((row[0], *self.drifts[g][1:]))))

    def characteristic_polynomial(self) -> tuple[int, ...]:
        """The coefficients of Σ μ(X) t^dim X over the flats X that meet the region's interior.

        The interior is the relative one. A flat is stored as the set of rows that are zero on it.
        By Weisner's theorem, −μ(X) is the sum of μ over the flats just above X that do not lie in
        one chosen hyperplane through X.
        """
        boundary = bitsets.full(self.hyperplane_rows.start)
        coefficients: list[int] = []
        moebius: dict[int, int] = {}
        levels, signs = self._nodes.levels, self._subdivision.signs
        flats = {node: signs(node.generators)[0] for level in levels for node in level}
        for level in reversed(levels):
            above: dict[int, set[int]] = {}
            for node in level:
                if not (flat := flats[node]) & boundary:
                    superfaces = node.superfaces(self.row_count)
                    above.setdefault(flat, set()).update(map(flats.__getitem__, superfaces))
            for flat, larger in above.items():
                own = flat & ~flats[next(iter(levels[-1]))]
                chosen = own & -own
                moebius[flat] = -sum(moebius[x] for x in larger if not x & chosen) if own else 1
            coefficients.append(sum(moebius[flat] for flat in above))
        return tuple(coefficients)

    @property
    def can_be_rebuilt(self) -> bool:
        """Whether the graph has its subdivision, which the first release's pickles lack."""
        return hasattr(self, "_subdivision")

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        if not self.can_be_rebuilt:
            return super().__reduce_ex__(protocol)
        return IncidenceGraph, (self._subdivision,)

    def _show(self, subdivision: Subdivision) -> None:
        self._subdivision = subdivision = subdivision.snapshot()
        self.generators, self.lines = subdivision.generators, subdivision.lines
        self.drifts, self.dim = subdivision.drifts, subdivision.dim
        self.row_count = len(subdivision.rows)
        self.hyperplane_rows = range(len(subdivision.region.rows), self.row_count)
        self._faces: dict[Node, ArrangementFace] = {}

    def _face(self, node: Node) -> ArrangementFace:
        face = self._faces.get(node)
        if face is None:
            face = self._faces[node] = ArrangementFace(self, node.dim, node.generators, None)
            face._node = node
        return face
