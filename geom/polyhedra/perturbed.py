"""A polyhedron whose offsets are a + bε, as it is for every small enough ε > 0.

No number stands in for ε. It is one more coordinate, the first: the pairs (ε, x) with ε ≥ 0 form
an ordinary polyhedron, the *family*, and the set at each ε is a slice of it. Cuts, sweeps and
shadows act on all slices at once, so they are done to the family.

Between ε = 0 and the family's next vertex, every slice meets the same faces of the family. So the
perturbed vertices are the edges that rise from ε = 0, and the facets are the facets that do.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

from gmpy2 import mpq

from geom import bitsets
from geom.errors import InputError, quote
from geom.hull.edges import crossing_edges
from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, integer_row, negate, primitive, unit
from geom.numbers.arrays import column_count
from geom.numbers.bounds import bound, flat
from geom.numbers.epsilon import Eps, EpsVector, eps_vector
from geom.numbers.rational import ONE, ZERO, Number, Vector, matrix, rational_at
from geom.numbers.text import counted, point_text
from geom.polyhedra.inputs import Rows, dimension
from geom.polyhedra.polyhedron import Polyhedron
from geom.representation import affine
from geom.representation.description import Description
from geom.representation.generators import Source
from geom.representation.planes import Halfspace, Hyperplane, family_row, signs_at
from geom.representation.system import System

Offsets = Iterable[Number | Eps]


class Perturbed:
    """The polyhedron A x ≤ b, A_eq x = b_eq, whose offsets may hold an infinitesimal ε > 0.

    Give such offsets as `Eps` numbers. Every answer holds for all small enough ε.

    >>> corner = Perturbed([[-1, 0], [0, -1], [1, 1]], [0, 0, Eps(0, 1)])
    >>> corner.f_vector(), corner.vertices[-1], corner.limit().dim
    ((3, 3), (Eps('0', '1'), Eps('0', '0')), 0)
    """

    def __init__(
        self,
        A: Rows | None,
        b: Offsets | None,
        A_eq: Rows | None = None,
        b_eq: Offsets | None = None,
        *,
        ambient_dim: int | None = None,
    ) -> None:
        width = column_count(A) or column_count(A_eq)
        width = width if ambient_dim is None else dimension(ambient_dim)
        normals = matrix(() if A is None else A, "row", width)
        width = len(normals[0]) if normals else width
        planes = matrix(() if A_eq is None else A_eq, "equation", width)
        width = len(planes[0]) if planes else width or 0
        rows = [unit(width + 2, 1), *_family_rows(normals, b, equal=False)]
        self._source: Source = System(width + 1, rows, _family_rows(planes, b_eq, equal=True))

    @classmethod
    def _of(cls, family: Source | Polyhedron) -> Perturbed:
        """Wrap a family of pairs (ε, x), which must have no point with a negative ε."""
        perturbed = cls.__new__(cls)
        if isinstance(family, Polyhedron):
            vars(perturbed).update(_source=family._source, _family=family)
        else:
            perturbed._source = family
        return perturbed

    @property
    def ambient_dim(self) -> int:
        return self._source.ambient_dim - 1

    @cached_property
    def is_empty(self) -> bool:
        """Whether the set is empty for all small enough ε > 0."""
        epsilon = unit(self.ambient_dim + 2, 1)
        lowest, highest = self._family._least([epsilon, negate(epsilon)])
        if lowest.status == "infeasible" or lowest.value > 0:
            return True
        return highest.status == "optimal" and not highest.value

    @property
    def dim(self) -> int:
        return -1 if self.is_empty else self._family.dim - 1

    @property
    def is_bounded(self) -> bool:
        return self.is_empty or self.limit().is_bounded

    @cached_property
    def vertices(self) -> tuple[EpsVector, ...]:
        """The vertices in lexicographic order, or with lines a point of each minimal face."""
        family = self._family
        ends = [*family.described().vertices, *family.rays]
        found = []
        for top, bottom in self._rising_edges:
            start, step = ends[bottom], ends[top]
            if top < len(family.vertices):
                step = tuple(y - x for x, y in zip(start, step, strict=True))
            found.append(tuple(map(Eps, start[1:], (x / step[0] for x in step[1:]))))
        return tuple(sorted(found))

    @property
    def rays(self) -> tuple[Vector, ...]:
        """The extreme rays. They do not depend on the offsets, so they have no ε."""
        return self.limit().rays

    @property
    def lines(self) -> tuple[Vector, ...]:
        return self.limit().lines

    @cached_property
    def facets(self) -> tuple[Halfspace, ...]:
        family = self._family.described()
        at = family._facets_at
        rising = bitsets.union(at[top] & at[bottom] for top, bottom in self._rising_edges)
        rows = [facet._row for i, facet in enumerate(family.facets) if rising >> i & 1]
        return tuple(map(Halfspace._from_family_row, rows))

    @property
    def equations(self) -> tuple[Hyperplane, ...]:
        planes = () if self.is_empty else self._family.equations
        return tuple(Hyperplane._from_family_row(plane._row) for plane in planes)

    @cached_property
    def threshold(self) -> mpq:
        """A number t ≤ 1 such that `at(ε)` has this set's faces for every ε with 0 < ε < t."""
        heights = (vertex[0] for vertex in self._family.vertices)
        return min([ONE, *filter(None, heights)])

    def f_vector(self) -> tuple[int, ...]:
        """The number of faces of each dimension from 0 to dim − 1."""
        self._family.described()
        return self.at(self.threshold / 2).f_vector()

    def at(self, epsilon: Number) -> Polyhedron:
        """The ordinary set for one value of ε, small or not. It is a `Polytope` if bounded."""
        if (value := rational_at("epsilon", epsilon)) < 0:
            raise InputError(f"epsilon cannot be negative, and {quote(epsilon)} is")
        size = self.ambient_dim
        family = self._family._cuttable(unbounded=True)
        if family is None:
            embedding = [(ZERO,) * size, *affine.diagonal([ONE] * size)]
            shift = (value, *[ZERO] * size)
            source: Source = affine.preimage(self._family._system, embedding, shift, size)
        else:
            level = integer_row((-value, ONE, *[ZERO] * size))
            source = _without_epsilon(family.section(level), level)
        return Polyhedron(source)._narrowed()

    def limit(self) -> Polyhedron:
        """The limit of the set as ε tends to 0. Unlike `at(0)`, it is empty if the set is."""
        return self._limit

    def contains(self, point: Iterable[Number | Eps]) -> bool:
        """Whether a point, which may have `Eps` coordinates, lies in the set."""
        exact = eps_vector(point, "point", self.ambient_dim)
        return min(signs_at(exact, self._family._system.halfspaces), default=0) >= 0

    __contains__ = contains

    def cut(self, plane: Halfspace | Hyperplane) -> Perturbed:
        """The part of the set where the plane's normal · x ≤ offset."""
        return self._of(self._family.cut(Halfspace._from_row(self._row_of(plane))))

    def section(self, plane: Hyperplane) -> Perturbed:
        """The part of the set that lies on the plane."""
        return self._of(self._family.section(Hyperplane._from_row(self._row_of(plane))))

    def proj(self, k: int) -> Perturbed:
        """The orthogonal projection onto the plane x_k = 0, in the same ambient space."""
        return self._of(self._family.proj(self.limit()._coordinate(k) + 1))

    def sweep(self, k: int) -> Perturbed:
        """All points between the set and its projection onto x_k = 0. The set needs x_k ≥ 0."""
        return self._swept([self.limit()._coordinate(k)])

    def cube(self) -> Perturbed:
        """All y with 0 ≤ y ≤ x for some x in the set: its sweep along every coordinate."""
        return self._swept(range(self.ambient_dim))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Perturbed) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        space = f"R^{self.ambient_dim}"
        if self._family._known is None:
            return f"<Perturbed in {space}, not yet converted>"
        if self.is_empty:
            return f"<empty Perturbed in {space}>"
        parts = counted(
            vertex=len(self.vertices),
            ray=len(self.rays),
            line=len(self.lines),
            facet=len(self.facets),
        )
        return f"<Perturbed of dimension {self.dim} in {space}: {parts}>"

    @cached_property
    def _family(self) -> Polyhedron:
        return Polyhedron(self._source)

    @cached_property
    def _limit(self) -> Polyhedron:
        return Polyhedron.empty(self.ambient_dim).polytope() if self.is_empty else self.at(0)

    @cached_property
    def _rising_edges(self) -> list[tuple[int, int]]:
        """The family's edges that rise from ε = 0, one for each perturbed vertex.

        Each is a pair (top, bottom) of positions among the family's vertices and then its rays.
        """
        family = self._family.described()
        tops = [i for i, end in enumerate((*family.vertices, *family.rays)) if end[0]]
        bottoms = [i for i, vertex in enumerate(family.vertices) if not vertex[0]]
        rank = family.dim + 1 - len(family.lines)
        return crossing_edges(family._facets_at, tops, bottoms, rank)

    def _key(self) -> object:
        return self.ambient_dim, self.vertices, self.rays, self.lines

    def _row_of(self, plane: Halfspace | Hyperplane) -> Row:
        if not isinstance(plane, Halfspace | Hyperplane):
            raise InputError(f"expected a Halfspace or a Hyperplane, found {quote(plane)}")
        return plane._family_row_in(self.ambient_dim)

    def _swept(self, axes: Sequence[int]) -> Perturbed:
        family = self._family
        directions = [*self.rays, *self.lines, *(tuple(-x for x in line) for line in self.lines)]
        for k in axes:
            for noun, ends in (("vertex", self.vertices), ("ray", directions)):
                if below := next((end for end in ends if end[k] < 0), None):
                    raise InputError(
                        f"a sweep along x{k} needs the set in the half-space x{k} >= 0, "
                        f"but it has the {noun} {point_text(below)}"
                    )
            # For a larger ε the set may sink below the floor, and that part cannot be swept.
            family = family.cut(Halfspace._from_row(unit(self.ambient_dim + 2, k + 2)))
        for k in axes:
            family = family.sweep(k + 1)
        return self._of(family)


def _family_rows(normals: Sequence[Vector], offsets: Offsets | None, equal: bool) -> list[Row]:
    place = "b_eq" if equal else "b"
    given = [] if offsets is None else flat(offsets, place)
    if len(given) != len(normals):
        raise InputError(f"{place}: expected {len(normals)} numbers, found {len(given)}")
    return [
        family_row(normal, *eps_vector([offset], place))
        for normal, offset in zip(normals, given, strict=True)
        if equal or isinstance(offset, Eps | None) or bound(offset, place, upper=True) is not None
    ]


def _without_epsilon(section: Description, level: Row) -> Description:
    """Drop the ε coordinate from a section of the family, on which the row `level` fixes ε."""

    def substituted(rows: Sequence[Row]) -> list[Row]:
        return [
            primitive([row[0] * level[1] - row[1] * level[0], *(x * level[1] for x in row[2:])])
            for row in rows
        ]

    return Description(
        section.ambient_dim - 1,
        [primitive((point[0], *point[2:])) for point in section.points],
        section.tight,
        substituted(section.rows),
        Echelon(substituted(section.equations)).rows,
    )
