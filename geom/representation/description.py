"""A polytope's double description in homogeneous integers, and cuts of it.

A point x is stored as a positive multiple of (1, x), and a·x ≤ b as a multiple of (b, −a), so a
row holds at a point when their inner product is not negative.

Invariant: `points` are the vertices, each once. `equations` are a basis of the rows that vanish
on all of them. Bit i of `tight[v]` is set when rows[i] is a facet and passes through points[v].
Each facet has one such row; rows that no bit names are leftovers, shared with other polytopes.

An unbounded set is described by its cone: a ray r is the point (0, r), the row (1, 0, …) may be
a facet, and all of it is taken modulo `lines`. Only sets without lines can be cut.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

from geom import bitsets
from geom.hull.cone import by_sign, crossing, one_side
from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, evaluate, negate


class Description(NamedTuple):
    ambient_dim: int
    points: Sequence[Row] = ()
    tight: Sequence[int] = ()
    rows: Sequence[Row] = ()
    equations: Sequence[Row] = ()
    lines: Sequence[Row] = ()

    @classmethod
    def cleaned(
        cls,
        ambient_dim: int,
        points: Sequence[Row],
        tight: Sequence[int],
        rows: Sequence[Row],
        equations: Sequence[Row],
    ) -> Self:
        """Build a description from rows that may repeat, be redundant, or be implicit equations."""
        if not any(point[0] for point in points):  # rays alone lie at infinity
            return cls(ambient_dim)
        columns = bitsets.transpose(tight, len(rows))
        everything = bitsets.full(len(points))
        flat = [row for row, on in zip(rows, columns, strict=True) if on == everything]
        row_on = {on: row for row, on in zip(rows, columns, strict=True) if 0 < on < everything}
        facets = bitsets.maximal(row_on)
        return cls(
            ambient_dim,
            points,
            bitsets.transpose(facets, len(points)),
            [row_on[on] for on in facets],
            Echelon([*equations, *flat]).rows,
        )

    @property
    def dim(self) -> int:
        return self.ambient_dim - len(self.equations) if self.points else -1

    @property
    def facet_rows(self) -> list[Row]:
        return [self.rows[index] for index in bitsets.members(bitsets.union(self.tight))]

    def compact(self) -> Self:
        """The same polytope without leftover rows."""
        used = bitsets.union(self.tight)
        if used == bitsets.full(len(self.rows)):
            return self
        columns = [on for on in bitsets.transpose(self.tight, used.bit_length()) if on]
        tight = bitsets.transpose(columns, len(self.points))
        return self._replace(tight=tight, rows=self.facet_rows)

    def face(self, vertices: Sequence[int]) -> Self:
        """The face with exactly these vertices."""
        if len(vertices) == len(self.points):
            return self
        points = [self.points[vertex] for vertex in vertices]
        tight = [self.tight[vertex] for vertex in vertices]
        return self.cleaned(self.ambient_dim, points, tight, self.rows, self.equations)

    def cut(self, row: Row) -> Self:
        """The part where `row` is not negative."""
        return next(self.split(row))

    def split(self, row: Row) -> Iterator[Self]:
        """The part where `row` is not negative, and then the part where it is not positive."""
        values = evaluate(row, self.points)
        above, on, below = by_sign(values)
        if not above or not below:
            yield self.face(on) if below else self
            yield self.face(on) if above else self
            return
        bit = 1 << len(self.rows)
        fresh = crossing(self.points, self.tight, values, above, below, self.dim + 1, bit)
        for inside, facet in ((above, row), (below, negate(row))):
            points, tight = one_side(self.points, self.tight, inside, on, bit, fresh)
            yield type(self)(self.ambient_dim, points, tight, (*self.rows, facet), self.equations)

    def section(self, row: Row) -> Self:
        """The part where `row` is zero."""
        return self.cut(row).cut(negate(row))
