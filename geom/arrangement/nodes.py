"""The incidence graph of an arrangement, and its update in place when a row is inserted.

The graph is first read off the cells: a face's subfaces are the maximal proper parts of it that lie
on one more row. After that, a new row replaces each face that it crosses by three: the part above
it, the part below, and the part on it. Their subfaces come from the old face's subfaces, so the
update goes down from the cells that were split, and visits no face beyond their boundaries.

A face that is not crossed has no subface that is, so only its superfaces change. A crossed node is
kept, with its three parts. That lets earlier faces find the neighbours that they had, and lets a
point find its face by following its signs down from the first graph.
"""

from __future__ import annotations

from collections.abc import Sequence
from sys import maxsize

from geom import bitsets
from geom.arrangement.subdivision import Crossing, SplitCell, Subdivision
from geom.support.deadline import checkpoint
from geom.support.memory import without_collection

Signs = tuple[int, int]  # the bitsets of zero rows and of negative rows


class Node:
    """A face of the arrangement. It exists while `made_by` < the number of rows ≤ `split_by`."""

    __slots__ = ("above", "dim", "generators", "made_by", "parts", "split_by", "subfaces")

    def __init__(self, dim: int, generators: tuple[int, ...], made_by: int = -1) -> None:
        self.dim, self.generators = dim, generators  # the generators are in order
        self.made_by, self.split_by = made_by, maxsize
        self.subfaces: list[Node] = []
        self.above: list[Node] = []  # every superface that it has ever had
        self.parts: tuple[Node, ...] = ()  # above the row that split it, on that row, and below

    def superfaces(self, row_count: int) -> list[Node]:
        return [node for node in self.above if node.made_by < row_count <= node.split_by]


class Nodes:
    """The incidence graph. `levels` holds its faces by dimension, and `cells` the highest."""

    @without_collection()
    def __init__(self, subdivision: Subdivision) -> None:
        self.levels: list[set[Node]] = [set() for _ in range(subdivision.dim + 1)]
        self.cells: dict[tuple[int, ...], Node] = {}
        self._first: dict[Signs, Node] = {}
        self._first_rows = bitsets.full(len(subdivision.rows))
        bounds: dict[Node, int] = {}  # for each face, the rows that may define its facets

        def node_of(dim: int, generators: tuple[int, ...], rows: int) -> Node:
            signs = subdivision.signs(generators)
            if (node := self._first.get(signs)) is None:
                node = self._first[signs] = Node(dim, generators)
                self.levels[dim].add(node)
                bounds[node] = rows & ~signs[0]
            return node

        for own, facets in subdivision.cells:
            self.cells[own] = node_of(subdivision.dim, tuple(sorted(own)), facets)
        tight, is_finite = subdivision.tight, [row[0] > 0 for row in subdivision.generators]
        for level in self.levels[:0:-1]:
            for node in level:
                checkpoint()
                own, rows = node.generators, bounds[node]
                local = [tight[g] & rows for g in own]
                for part in bitsets.maximal(bitsets.transpose(local, rows.bit_length())):
                    generators = tuple([own[position] for position in bitsets.members(part)])
                    if any(map(is_finite.__getitem__, generators)):  # not a face at infinity
                        subface = node_of(node.dim - 1, generators, rows)
                        node.subfaces.append(subface)
                        subface.above.append(node)

    def find(self, signs: Signs, row_count: int) -> Node:
        """The face that had these signs when there were this many rows."""
        zero, negative = signs
        node = self._first[zero & self._first_rows, negative & self._first_rows]
        while (row := node.split_by) < row_count:
            node = node.parts[1 if zero >> row & 1 else 2 if negative >> row & 1 else 0]
        return node

    @without_collection()
    def split(self, subdivision: Subdivision, cells: Sequence[SplitCell]) -> None:
        """Update the graph for the subdivision's last row, which has split these cells."""
        row = len(subdivision.rows) - 1
        for whole, above, below, crossings in cells:
            node = self.cells.pop(whole.generators)
            sides = {
                g: 1 if subdivision.tight[g] >> row else 2 if subdivision.negative[g] >> row else 0
                for g in node.generators
            }
            self._split(node, row, sides, crossings)
            self.cells[above.generators], _, self.cells[below.generators] = node.parts

    def _split(
        self, node: Node, row: int, sides: dict[int, int], crossings: Sequence[Crossing]
    ) -> None:
        """Replace a face that the row crosses by its three parts, and likewise its subfaces.

        `sides` gives each generator's place in `parts`: 0 above the row, 1 on it, 2 below.
        """
        own = set(node.generators)
        crossings = [edge for edge in crossings if edge[0] in own and edge[1] in own]
        fresh = sorted([edge[2] for edge in crossings])  # these are numbered after all the old ones
        above = Node(node.dim, (*[g for g in node.generators if sides[g] != 2], *fresh), row)
        on = Node(node.dim - 1, (*[g for g in node.generators if sides[g] == 1], *fresh), row)
        below = Node(node.dim, (*[g for g in node.generators if sides[g] != 0], *fresh), row)
        in_row: set[Node] = set()  # the old faces that bound the part on the row
        for subface in node.subfaces:
            met = set(map(sides.__getitem__, subface.generators))
            if 0 in met and 2 in met:
                if not subface.parts:
                    self._split(subface, row, sides, crossings)
                for part, smaller in zip((above, on, below), subface.parts, strict=True):
                    part.subfaces.append(smaller)
                continue
            (above if 0 in met else below).subfaces.append(subface)
            if 1 in met:
                in_row.update(
                    ridge
                    for ridge in subface.subfaces
                    if all(sides[g] == 1 for g in ridge.generators)
                )
        on.subfaces += in_row
        above.subfaces.append(on)
        below.subfaces.append(on)
        node.split_by, node.parts = row, (above, on, below)
        self.levels[node.dim].remove(node)
        for part in node.parts:
            self.levels[part.dim].add(part)
            for subface in part.subfaces:
                subface.above.append(part)
