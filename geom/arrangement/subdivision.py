"""The cells of an arrangement as cones over shared generators, refined one row at a time.

Generators are homogeneous: vertices have a positive first entry, and directions of unbounded
cells have 0. All cells share `lines` as well, until the rows span the space.

Invariant: bit i of `tight[g]` is set when rows[i] is zero on generator g, and of `negative[g]`
when it is negative there. So a new row is evaluated once on each generator, and the vertex on an
edge is computed once for all the cells around that edge.

An offset may hold ε. Normals do not, so an edge has a rational direction, and a vertex is
generators[g] + ε drifts[g] with no higher power of ε. A row's sign there is the sign of its
rational part, or of its multiple of ε if that part is zero.
"""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import reduce
from operator import and_
from typing import NamedTuple

from gmpy2 import mpq

from geom import bitsets
from geom.hull.cone import take_line
from geom.hull.edges import crossing_edges
from geom.linalg.integer import Row, evaluate, inner, negate, primitive, unit, zeros_between
from geom.numbers.rational import ONE
from geom.representation.description import Description
from geom.representation.system import System
from geom.support.deadline import checkpoint


class Cell(NamedTuple):
    generators: tuple[int, ...]
    facets: int  # the rows that bound it


Crossing = tuple[int, int, int]  # an edge's generator above a row, the one below, the new one


class SplitCell(NamedTuple):
    whole: Cell
    above: Cell
    below: Cell
    crossings: list[Crossing]


class Subdivision:
    # Both stay empty until an offset holds ε.
    drifts: Sequence[Row] = ()  # each generator's multiple of ε
    shifts: Sequence[int] = ()  # each row's multiple of ε

    def __init__(self, region: Description) -> None:
        """Start with the whole region as the only cell."""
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

    def insert(self, row: Row, shift: int = 0, split: list[SplitCell] | None = None) -> None:
        """Insert a row whose first entry is increased by `shift` times ε.

        The cells that it splits are appended to `split`. A row that is not zero on the `lines`
        splits every cell, and appends none.
        """
        bit = 1 << len(self.rows)
        drifts = self.drifts or [(0,) * len(row)] * len(self.generators) * bool(shift)
        values = evaluate(row, self.generators)
        moved = _Perturbation(self.generators, drifts, row, shift, values) if drifts else None
        line, lines, slid = take_line(self.lines, self.generators if self.lines else [], row)
        if line is None:
            self._split_cells(values, moved, bit, split)
        else:
            self.lines, self.generators = lines, slid
            if moved:
                self.generators, drifts = _unzip(moved.slide(g, line) for g in range(len(slid)))
                self.drifts = [*drifts, *[(0,) * len(row)] * 2]
            self._split_along(line, bit)
        if moved:
            self.shifts = [*(self.shifts or [0] * len(self.rows)), shift]
        self.rows.append(row)
        self._opposites.append(negate(row))

    @property
    def dim(self) -> int:
        return self.rank - 1 + len(self.lines)

    @property
    def family_rows(self) -> list[Row]:
        """The rows with their multiples of ε, as rows on the pairs (ε, x)."""
        return _with_shifts(self.rows, self.shifts)

    def signs(self, generators: Sequence[int]) -> tuple[int, int]:
        """Bitsets of the rows that are zero, and negative, on the face with these generators."""
        zero = reduce(and_, map(self.tight.__getitem__, generators))
        return zero, bitsets.union(map(self.negative.__getitem__, generators))

    def family(self, generators: Sequence[int]) -> System:
        """The pairs (ε, x) in the closure of the face that these generators span."""
        (zero, negative), size = self.signs(generators), self.region.ambient_dim + 1
        rows, equations = [unit(size + 1, 1)], _with_shifts(self.region.equations, ())
        for index, row in enumerate(self.family_rows):
            kind = equations if zero >> index & 1 else rows
            kind.append(negate(row) if negative >> index & 1 else row)
        return System(size, rows, equations)

    def threshold(self) -> mpq:
        """A number, at most 1, below which no ε > 0 changes the sign of a row at a vertex."""
        least = ONE
        for row, shift in zip(self.rows, self.shifts, strict=False):
            values = evaluate(row, self.generators)
            rates = _Perturbation(self.generators, self.drifts, row, shift, values).rates
            pairs = zip(values, rates, strict=True)
            least = min([least, *(mpq(-value, rate) for value, rate in pairs if value * rate < 0)])
        return least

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
        """Split every cell along a line that all contain. Each side keeps half of it as a ray."""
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

    def _split_cells(
        self,
        values: list[int],
        moved: "_Perturbation | None",
        bit: int,
        split: list[SplitCell] | None,
    ) -> None:
        # Work on copies, so that an interruption leaves the subdivision as it was.
        tight, negative = self.tight[:], self.negative[:]
        if moved:
            values = [value or rate for value, rate in zip(values, moved.rates, strict=True)]
        above = {g for g, value in enumerate(values) if value > 0}
        below = {g for g, value in enumerate(values) if value < 0}
        made: dict[tuple[int, int], int] = {}
        cells: list[Cell] = []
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
            edges = crossing_edges(local, ups, downs, self.rank)
            for up, down in edges:
                a, b = edge = own[up], own[down]
                vertex = made.get(edge)
                if vertex is None:
                    vertex = made[edge] = len(tight)
                    tight.append(tight[a] & tight[b] | bit)
                    negative.append(negative[a] | negative[b])
                middle.append(vertex)
            upper = Cell((*[own[position] for position in ups], *middle), up_facets)
            lower = Cell((*[own[position] for position in downs], *middle), down_facets)
            cells += upper, lower
            if split is not None:
                crossings = [(own[a], own[b], made[own[a], own[b]]) for a, b in edges]
                split.append(SplitCell(cell, upper, lower, crossings))
        if moved:
            fresh, drifts = _unzip(moved.between(a, b) for a, b in made)
            drifts = [*moved.drifts, *drifts]
        else:
            fresh, drifts = zeros_between(self.generators, values, list(made)), []
        for g, value in enumerate(values):
            if value < 0:
                negative[g] |= bit
            elif not value:
                tight[g] |= bit
        self.generators, self.drifts = self.generators + fresh, drifts
        self.tight, self.negative, self.cells = tight, negative, cells


class _Perturbation:
    """Finds where a row is zero when the row or the generators hold ε.

    Each result is a generator and its drift, which is its multiple of ε.
    """

    def __init__(
        self, generators: list[Row], drifts: Sequence[Row], row: Row, shift: int, values: list[int]
    ) -> None:
        self._generators, self.drifts, self._row, self._values = generators, drifts, row, values
        pairs = zip(generators, evaluate(row, drifts), strict=True)
        self.rates = [shift * generator[0] + rate for generator, rate in pairs]

    def slide(self, g: int, direction: Row) -> tuple[Row, Row]:
        """Move a generator along a direction until the row is zero."""
        slope = inner(self._row, direction)
        if slope < 0:
            slope, direction = -slope, negate(direction)
        parts = (self._generators[g], self._values[g]), (self.drifts[g], self.rates[g])
        moved = primitive(
            [
                slope * x - value * y
                for part, value in parts
                for x, y in zip(part, direction, strict=True)
            ]
        )
        return moved[: len(direction)], moved[len(direction) :]

    def between(self, a: int, b: int) -> tuple[Row, Row]:
        first, second = self._generators[a], self._generators[b]
        if not first[0] or not second[0]:
            return self.slide(b, first) if second[0] else self.slide(a, second)
        # The ends of an edge may differ by a multiple of ε alone.
        for start, end in ((first, second), (self.drifts[a], self.drifts[b])):
            step = tuple([first[0] * y - second[0] * x for x, y in zip(start, end, strict=True)])
            if any(step):
                break
        return self.slide(a, step)


def _unzip(pairs: Iterable[tuple[Row, Row]]) -> tuple[list[Row], list[Row]]:
    listed = list(pairs)
    return [pair[0] for pair in listed], [pair[1] for pair in listed]


def _with_shifts(rows: Sequence[Row], shifts: Sequence[int]) -> list[Row]:
    pairs = zip(rows, shifts or [0] * len(rows), strict=True)
    return [(row[0], shift, *row[1:]) for row, shift in pairs]
