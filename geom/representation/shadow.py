"""proj and sweep along a coordinate, from the incidence that is already known.

The *floor* is x_k = 0. A *wall* is a row without x_k that bounds the polytope's shadow.

Scenario I: an equation involves x_k, so the polytope and its shadow correspond point for point.
Every facet gives a wall, and that equation is the sweep's only top.

Scenario II: the polytope has thickness along x_k. Its vertical facets are walls already, and
each ridge between a top and a bottom facet gives one more. A ridge between a top and a vertical
facet gives none: it sweeps into that facet's wall, which it may share with other ridges.

Both then build the sweep as if the polytope were lifted by ε, and merge what the lift kept
apart: a top vertex on the floor joins its shadow, and a wall of no height disappears.
"""

from collections.abc import Sequence
from typing import NamedTuple

from geom import bitsets
from geom.hull.edges import crossing_edges
from geom.linalg.integer import Row, cancel, negate, primitive, unit
from geom.representation.description import Description


class Side(NamedTuple):
    row: Row
    vertices: int


class Shadow:
    """The tops and walls of a non-empty polytope along coordinate k."""

    def __init__(self, body: Description, k: int) -> None:
        self._body = body
        self._column = column = k + 1
        columns = bitsets.transpose(body.tight, len(body.rows))
        facets = [Side(row, on) for row, on in zip(body.rows, columns, strict=True) if on]
        slanted = next((row for row in body.equations if row[column]), None)
        if slanted is None:
            self.tops = [side for side in facets if side.row[column] < 0]
            self.walls = [side for side in facets if not side.row[column]]
            self.walls += self._ridge_walls(facets)
            self._equations = list(body.equations)
        else:
            top = negate(slanted) if slanted[column] > 0 else slanted
            self.tops = [Side(top, bitsets.full(len(body.points)))]
            self.walls = [Side(self._flatten(row, top), on) for row, on in facets]
            self._equations = [self._flatten(r, top) for r in body.equations if r is not slanted]
        self._floor = unit(body.ambient_dim + 1, column)
        self._walls_at = self._incidence(self.walls)
        self._corners = self._find_corners(every_vertex=slanted is not None)

    def proj(self) -> Description:
        return Description(
            self._body.ambient_dim,
            [self._drop(vertex) for vertex in self._corners],
            [self._walls_at[vertex] for vertex in self._corners],
            [wall.row for wall in self.walls],
            [*self._equations, self._floor],
        )

    def sweep(self) -> Description:
        """The sweep down to the floor. The polytope must have x_k ≥ 0 throughout."""
        body = self._body
        raised = bitsets.from_flags([point[self._column] > 0 for point in body.points])
        if not raised:
            return body
        sides = self.walls + self.tops
        floor_bit = 1 << len(sides)
        standing = bitsets.from_flags([bool(side.vertices & raised) for side in sides])
        sides_at = self._incidence(sides)
        points, tight = [], []
        merged = set()
        for vertex in bitsets.members(bitsets.union(top.vertices for top in self.tops)):
            points.append(body.points[vertex])
            tight.append(sides_at[vertex] & standing)
            if not raised >> vertex & 1:
                tight[-1] |= floor_bit
                merged.add(body.points[vertex])
        for vertex in self._corners:
            if (shadow := self._drop(vertex)) not in merged:
                points.append(shadow)
                tight.append(self._walls_at[vertex] & standing | floor_bit)
        rows = [side.row for side in sides] + [self._floor]
        return Description(body.ambient_dim, points, tight, rows, self._equations)

    def _ridge_walls(self, facets: Sequence[Side]) -> list[Side]:
        tops = [i for i, side in enumerate(facets) if side.row[self._column] < 0]
        bottoms = [i for i, side in enumerate(facets) if side.row[self._column] > 0]
        # Ridges are the edges of the dual cone. A segment's two ends bound nothing.
        vertices = [side.vertices for side in facets]
        return [
            Side(self._flatten(facets[bottom].row, facets[top].row), ridge)
            for top, bottom in crossing_edges(vertices, tops, bottoms, self._body.dim + 1)
            if (ridge := vertices[top] & vertices[bottom])
        ]

    def _find_corners(self, every_vertex: bool) -> Sequence[int]:
        """One vertex above each vertex of the shadow: those whose set of walls is maximal."""
        count = len(self._body.points)
        if every_vertex:
            return range(count)
        sharing: dict[int, int] = {}
        for vertex, walls in enumerate(self._walls_at):
            sharing[walls] = sharing.get(walls, 0) | 1 << vertex
        on_wall = [wall.vertices for wall in self.walls]
        everything, needed = bitsets.full(count), self._body.dim - 1
        return [
            vertices.bit_length() - 1
            for walls, vertices in sharing.items()
            if walls.bit_count() >= needed
            and bitsets.common(on_wall, walls, everything) == vertices
        ]

    def _incidence(self, sides: Sequence[Side]) -> list[int]:
        return bitsets.transpose([side.vertices for side in sides], len(self._body.points))

    def _flatten(self, row: Row, top: Row) -> Row:
        return cancel(row, row[self._column], top, top[self._column])

    def _drop(self, vertex: int) -> Row:
        point = list(self._body.points[vertex])
        point[self._column] = 0
        return primitive(point)
