"""A zonotope by its generators: all of c + Σ t_i g_i with each t_i between −1 and 1.

Images, sums, optima and volume come straight from the generators, and membership from one linear
program. Faces come from the *flats*, the sets of all generators in a subspace that some of them
span. A flat one dimension short of the whole gives two opposite facets. Each is a copy of that
flat's own zonotope, moved by the other generators as far as they go. So the vertices, as choices
of a sign for each generator, are built up from flat to flat, and no hull is needed.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb
from operator import add

from gmpy2 import mpq

from geom import bitsets
from geom.hull.cone import take_line
from geom.linalg.echelon import Echelon, last_nonzero
from geom.linalg.integer import (
    Row,
    clear_denominators,
    evaluate,
    inner,
    integer_row,
    negate,
    primitive,
    unit,
)
from geom.numbers.rational import ZERO, Vector, dot
from geom.representation import affine
from geom.representation.description import Description
from geom.representation.generators import Source
from geom.representation.planes import point_of, point_row
from geom.representation.system import System, span
from geom.support.deadline import checkpoint
from geom.support.memory import without_collection
from geom.support.progress import report

_MOST_DIMENSIONS_FOR_FLATS = 14  # there are at least 2^dim flats


@dataclass(frozen=True)
class Zonotope:
    """A centre and generators in normal form. Build one with `of`, which normalises them.

    No generator is zero or parallel to another, and each one's first non-zero entry is positive.
    """

    center: Vector
    generators: Sequence[Vector]

    @classmethod
    def of(cls, center: Vector, generators: Iterable[Vector]) -> Zonotope:
        merged: dict[Row, Vector] = {}
        for generator in filter(any, generators):
            if next(filter(None, generator)) < 0:
                generator = tuple(-x for x in generator)
            key = integer_row(generator)
            merged[key] = tuple(map(add, merged[key], generator)) if key in merged else generator
        return cls(center, list(merged.values()))

    @classmethod
    def of_box(cls, system: System) -> Zonotope | None:
        """The system as a zonotope if its rows are the bounds of a non-empty box, or else None."""
        size = system.ambient_dim
        lows: dict[int, mpq] = {}
        highs: dict[int, mpq] = {}
        for row in system.halfspaces:
            if row[1:].count(0) != size - 1:
                return None
            axis = last_nonzero(row)
            end = mpq(-row[0], row[axis])
            ends, tighter = (lows, max) if row[axis] > 0 else (highs, min)
            ends[axis] = tighter(ends.get(axis, end), end)
        if len(lows) + len(highs) < 2 * size or any(lows[j] > highs[j] for j in lows):
            return None
        sides = [(lows[j], highs[j]) for j in range(1, size + 1)]
        center = tuple((low + high) / 2 for low, high in sides)
        return cls.of(center, affine.diagonal([(high - low) / 2 for low, high in sides]))

    @cached_property
    def equations(self) -> list[Row]:
        width = len(self.center) + 1
        return span([self._middle, *self._steps], width).kernel(width)

    @property
    def dim(self) -> int:
        return len(self.center) - len(self.equations)

    @property
    def most_vertices(self) -> int:
        return 2 * sum(comb(len(self.generators) - 1, k) for k in range(self.dim)) or 1

    def image(self, matrix: Sequence[Vector], shift: Vector) -> Zonotope:
        center = tuple(dot(row, self.center) + t for row, t in zip(matrix, shift, strict=True))
        coordinates = []
        for entries, denominator in (clear_denominators((ZERO, *row)) for row in matrix):
            scale = denominator * self._middle[0]
            coordinates.append([mpq(x, scale) for x in evaluate(tuple(entries), self._steps)])
        return self.of(center, zip(*coordinates, strict=True))

    def plus(self, other: Zonotope) -> Zonotope:
        center = tuple(map(add, self.center, other.center))
        return self.of(center, [*self.generators, *other.generators])

    def least(self, row: Row) -> mpq:
        reach = sum(map(abs, evaluate(row, self._steps)))
        return mpq(inner(row, self._middle) - reach, self._middle[0])

    def first_vertex(self, row: Row) -> Vector:
        """Of the vertices where the row is least, the lexicographically first."""
        falling = [value < 0 for value in evaluate(row, self._steps)]
        return point_of(self._vertices([bitsets.from_flags(falling)])[0])

    def holds(self, point: Row) -> bool:
        """Whether the zonotope contains a point, by one LP in the generators' weights."""
        if not point[0]:
            return not any(point)
        weight, *middle = self._middle
        equations = [
            primitive([x * point[0] - y * weight, *(step[j] * point[0] for step in self._steps)])
            for j, (x, y) in enumerate(zip(middle, point[1:], strict=True), 1)
        ]
        region = self._weights.plus((), equations).region()
        return region.least(unit(len(self._steps) + 1, 0)).status == "optimal"

    def projected_volume(self) -> mpq:
        """The volume on the free coordinates: a sum of parallelotopes, one per `dim` generators.

        Choices of generators that begin alike share those steps of Bareiss's elimination.
        """
        table = [[step[column] for column in self._free_columns] for step in self._steps]
        total, waiting = 0, [(table, 1)]
        while waiting and self.dim:
            checkpoint()
            rows, previous = waiting.pop()
            for position, pivot in enumerate(rows):
                if len(pivot) == 1:
                    total += abs(pivot[0])
                elif any(pivot) and len(rows) - position >= len(pivot):
                    j = last_nonzero(tuple(pivot))
                    others = [k for k in range(len(pivot)) if k != j]
                    reduced = [
                        [(pivot[j] * row[k] - row[j] * pivot[k]) // previous for k in others]
                        for row in rows[position + 1 :]
                    ]
                    waiting.append((reduced, pivot[j]))
        return mpq(2, self._middle[0]) ** self.dim * (total or 1)

    def source(self) -> Source:
        """The same set in a form that every operation takes."""
        if not self.generators:
            return Description(len(self.center), [point_row(self.center)], [0], (), self.equations)
        if self.dim < len(self.generators) and self.dim <= _MOST_DIMENSIONS_FOR_FLATS:
            return self._description()
        return affine.image(self._weights, list(zip(*self.generators, strict=True)), self.center)

    @cached_property
    def _middle(self) -> Row:
        """The centre, as a homogeneous point whose weight clears all denominators."""
        entries = [x for vector in (self.center, *self.generators) for x in vector]
        scaled, weight = clear_denominators(entries or [ZERO])
        return tuple(map(int, [weight, *scaled[: len(self.center)]]))

    @cached_property
    def _steps(self) -> list[Row]:
        """The generators, as homogeneous directions scaled by the weight of `_middle`."""
        return [(0, *(int(x * self._middle[0]) for x in g)) for g in self.generators]

    @cached_property
    def _free_columns(self) -> list[int]:
        bound = Echelon(self.equations).pivots
        return [column for column in range(1, len(self._middle)) if column not in bound]

    @property
    def _weights(self) -> System:
        count = len(self.generators)
        axes = [unit(count, j) for j in range(count)]
        return System(count, [(1, *axis) for axis in (*axes, *map(negate, axes))])

    def _vertices(self, choices: Iterable[int]) -> list[Row]:
        """The vertex for each bitset of generators to add. The other generators are subtracted."""
        columns = list(zip(*self._steps, strict=True)) or [()] * len(self._middle)
        pairs = [(x - sum(own), own) for x, own in zip(self._middle, columns, strict=True)]
        return [
            primitive([x + 2 * sum(map(own.__getitem__, added)) for x, own in pairs])
            for added in map(bitsets.members, choices)
        ]

    @without_collection()
    def _description(self) -> Description:
        steps, weight = self._steps, self._middle[0]
        rows: list[Row] = []
        facets_at: dict[int, list[int]] = {}
        for flat, ([normal], choices) in self._largest_flats().items():
            checkpoint()
            values = evaluate(normal, steps)
            rising = bitsets.from_flags([value > 0 for value in values])
            reach, middle = sum(map(abs, values)), inner(normal, self._middle)
            own = choices or _subsets(flat)
            for sign, added in ((-1, rising), (1, bitsets.full(len(steps)) ^ flat ^ rising)):
                for choice in own:
                    facets_at.setdefault(added | choice, []).append(len(rows))
                scaled = [sign * weight * x for x in normal[1:]]
                rows.append(primitive([reach - sign * middle, *scaled]))
        tight = list(map(bitsets.from_members, facets_at.values()))
        equations = Echelon(self.equations).rows
        return Description(len(self.center), self._vertices(facets_at), tight, rows, equations)

    def _largest_flats(self) -> dict[int, tuple[list[Row], set[int]]]:
        """Map each flat of rank dim − 1 to the forms that vanish on it, and its own vertices.

        The vertices are those of the flat's zonotope, as choices of signs. If the flat's generators
        are independent, every choice is a vertex and none is listed.
        """
        width = len(self._middle)
        flats = {0: ([unit(width, column) for column in self._free_columns], set[int]())}
        for rank in range(1, self.dim):
            report(f"faces of dimension {rank} of {self.dim}")
            larger: dict[int, tuple[list[Row], set[int]]] = {}
            for flat, (forms, choices) in flats.items():
                checkpoint()
                for forward, backward in self._parallel_beyond(forms):
                    joined = flat | forward | backward
                    if joined not in larger:
                        step = self._steps[(forward | backward).bit_length() - 1]
                        larger[joined] = take_line(forms, [], step)[1], set()
                    if joined.bit_count() > rank:
                        for choice in choices or _subsets(flat):
                            larger[joined][1].update((choice | forward, choice | backward))
            flats = larger
        return flats

    def _parallel_beyond(self, forms: Sequence[Row]) -> Iterable[list[int]]:
        """Group the generators outside a flat by their direction modulo the flat.

        Each group is two bitsets: the generators that point one way, and those that point the
        other.
        """
        groups: dict[Row, list[int]] = {}
        for index, rest in enumerate(zip(*(evaluate(f, self._steps) for f in forms), strict=True)):
            if lead := next(filter(None, rest), 0):
                key = primitive(rest if lead > 0 else negate(rest))
                groups.setdefault(key, [0, 0])[lead < 0] |= 1 << index
        return groups.values()


def _subsets(bits: int) -> list[int]:
    subsets = [0]
    for position in bitsets.members(bits):
        subsets += [subset | 1 << position for subset in subsets]
    return subsets
