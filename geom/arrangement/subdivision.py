"""The cells of an arrangement as cones over shared generators, refined one row at a time.

Generators are homogeneous: vertices have a positive first entry, and directions of unbounded
cells have 0. All cells share `lines` as well, until the rows span the space.

Invariant: bit i of `tight[g]` is set when rows[i] is zero on generator g, and of `negative[g]`
when it is negative there. So a new row is evaluated once on each generator, and the vertex on an
edge is computed once for all the cells around that edge.
"""

from copy import copy
from typing import NamedTuple

from geom import bitsets
from geom.hull.cone import take_line
from geom.hull.edges import crossing_edges
from geom.linalg.integer import Row, evaluate, negate, unit, zeros_between
from geom.representation.description import Description
from geom.support.deadline import checkpoint


class Cell(NamedTuple):
    generators: tuple[int, ...]
    facets: int  # the rows that bound it


class Subdivision:
    def __init__(self, region: Description) -> None:
        """Start from one cell."""
        region = region.compact()
        if region.lines and not region.rows:
            # Once a line is split, this row keeps the first entry from being negative.
            region = region._replace(rows=[unit(region.ambient_dim + 1, 0)])
        self.lines = list(region.lines)
        self.rank, facets = region.dim + 1 - len(self.lines), bitsets.full(len(region.rows))
        self.region = region
        self.rows = list(region.rows)
        self._opposites = list(map(negate, self.rows))
        self.generators = list(region.points)
        self.tight = list(region.tight)
        self.negative = [0] * len(self.generators)
        self.cells = [Cell(tuple(range(len(self.tight))), facets)] if self.tight else []

    def insert(self, row: Row) -> None:
        bit = 1 << len(self.rows)
        line, self.lines, self.generators = take_line(self.lines, self.generators, row)
        if line is None:
            self._split_cells(row, bit)
        else:
            self._split_along(line, bit)
        self.rows.append(row)
        self._opposites.append(negate(row))

    def snapshot(self) -> "Subdivision":
        """A copy that later insertions leave alone."""
        frozen = copy(self)
        vars(frozen).update({name: x[:] for name, x in vars(self).items() if type(x) is list})
        return frozen

    def describe(self, cell: Cell) -> Description:
        generators, facets = cell
        oriented = list(self.rows)
        for index in bitsets.members(
            facets & bitsets.union(map(self.negative.__getitem__, generators))
        ):
            oriented[index] = self._opposites[index]
        return Description(
            self.region.ambient_dim,
            [self.generators[g] for g in generators],
            [self.tight[g] & facets for g in generators],
            oriented,
            self.region.equations,
            self.lines,
        )

    def _split_along(self, line: Row, bit: int) -> None:
        """Every cell contains the line, so each keeps one half of it on either side."""
        first = len(self.generators)
        self.generators += [line, negate(line)]
        self.tight = [bits | bit for bits in self.tight] + [bit - 1, bit - 1]
        self.negative += [0, bit]
        self.rank += 1
        self.cells = [
            Cell((*generators, half), facets | bit)
            for generators, facets in self.cells
            for half in (first, first + 1)
        ]

    def _split_cells(self, row: Row, bit: int) -> None:
        # Work on copies, so that an interruption leaves the subdivision as it was.
        tight, negative = self.tight[:], self.negative[:]
        values = evaluate(row, self.generators)
        above = {g for g, value in enumerate(values) if value > 0}
        below = {g for g, value in enumerate(values) if value < 0}
        made: dict[tuple[int, int], int] = {}
        cells = []
        for cell in self.cells:
            own, facets = cell
            if above.isdisjoint(own) or below.isdisjoint(own):
                cells.append(cell)
                continue
            checkpoint()
            local = [tight[g] & facets for g in own]
            ups, downs, middle = [], [], []
            up_facets = down_facets = bit
            for position, g in enumerate(own):
                if g in above:
                    ups.append(position)
                    up_facets |= local[position]
                elif g in below:
                    downs.append(position)
                    down_facets |= local[position]
                else:
                    middle.append(g)
            for up, down in crossing_edges(local, ups, downs, self.rank):
                a, b = edge = own[up], own[down]
                vertex = made.get(edge)
                if vertex is None:
                    vertex = made[edge] = len(tight)
                    tight.append(tight[a] & tight[b] | bit)
                    negative.append(negative[a] | negative[b])
                middle.append(vertex)
            cells.append(Cell((*[own[position] for position in ups], *middle), up_facets))
            cells.append(Cell((*[own[position] for position in downs], *middle), down_facets))
        generators = self.generators + zeros_between(self.generators, values, list(made))
        for g, value in enumerate(values):
            if value < 0:
                negative[g] |= bit
            elif not value:
                tight[g] |= bit
        self.generators, self.tight, self.negative, self.cells = generators, tight, negative, cells
