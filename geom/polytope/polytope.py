"""The public polytope: an immutable value over a `Description`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

from gmpy2 import mpq

from geom import bitsets
from geom.errors import InputError, UnboundedError, quote
from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, clear_denominators, evaluate, inner, negate, primitive
from geom.numbers.rational import ZERO, Number, Vector, dot, matrix, vector
from geom.numbers.text import point_text
from geom.polytope import constructions, conversion
from geom.polytope.cube import cube
from geom.polytope.description import Description
from geom.polytope.planes import (
    Halfspace,
    Hyperplane,
    constraint_rows,
    mean_point,
    point_of,
    point_row,
    point_rows,
)
from geom.polytope.shadow import Shadow
from geom.polytope.volume import projected_volume

if TYPE_CHECKING:
    from geom.faces.lattice import Face, FaceLattice
    from geom.faces.silhouette import Silhouette

Backend = Literal["native", "cdd"]
Rows = Iterable[Iterable[Number]]


class Maximum(NamedTuple):
    value: mpq
    point: Vector


class Polytope:
    """A bounded convex polyhedron of any dimension, with exact vertices and facets.

    Build one with `from_vertices`, `from_inequalities`, `box` or `empty`.

    >>> triangle = Polytope.from_vertices([(0, 0), (1, 0), (0, 1), ("1/4", "1/4")])
    >>> triangle.dim, triangle.f_vector(), triangle.volume()
    (2, (3, 3), mpq(1,2))
    """

    def __init__(self, description: Description) -> None:
        if not isinstance(description, Description):
            raise TypeError("use Polytope.from_vertices or Polytope.from_inequalities")
        self._body = description

    @classmethod
    def from_vertices(
        cls, points: Rows, *, ambient_dim: int | None = None, backend: Backend = "native"
    ) -> Polytope:
        """The convex hull of the points, which may repeat or lie inside."""
        rows = point_rows(points, ambient_dim)
        width = len(rows[0]) - 1 if rows else ambient_dim or 0
        if _uses_cdd(backend):
            from geom.interop.pycddlib import convert_points

            return cls(convert_points(width, rows))
        return cls(conversion.from_points(width, rows))

    @classmethod
    def from_inequalities(
        cls,
        A: Rows,
        b: Iterable[Number],
        A_eq: Rows = (),
        b_eq: Iterable[Number] = (),
        *,
        backend: Backend = "native",
    ) -> Polytope:
        """The set with A x ≤ b and A_eq x = b_eq. Raises `UnboundedError` if it is unbounded."""
        rows = constraint_rows(A, b, "row", "b", None)
        equations = constraint_rows(
            A_eq, b_eq, "equation", "b_eq", len(rows[0]) - 1 if rows else None
        )
        width = len((rows or equations or [(0,)])[0]) - 1
        if _uses_cdd(backend):
            from geom.interop.pycddlib import convert_rows

            return cls(convert_rows(width, rows, equations))
        body = conversion.from_rows(width, rows, equations)
        if directions := [row for row in body.points if not row[0]] + list(body.lines):
            raise UnboundedError(vector(directions[0][1:]))
        return cls(body)

    @classmethod
    def box(cls, lower: Iterable[Number], upper: Iterable[Number]) -> Polytope:
        """The points between two corners."""
        low = vector(lower, "lower")
        return cls(constructions.box(low, vector(upper, "upper", len(low))))

    @classmethod
    def empty(cls, ambient_dim: int) -> Polytope:
        return cls(Description(ambient_dim))

    @property
    def ambient_dim(self) -> int:
        return self._body.ambient_dim

    @property
    def dim(self) -> int:
        """0 for a point, and −1 for the empty set."""
        return self._body.dim

    @property
    def is_empty(self) -> bool:
        return not self._body.points

    @property
    def vertices(self) -> tuple[Vector, ...]:
        """In lexicographic order."""
        return self._sorted_vertices[0]

    @property
    def facets(self) -> tuple[Halfspace, ...]:
        """One half-space for each facet. Equal polytopes have equal facets, in the same order."""
        return self._sorted_facets[0]

    @property
    def equations(self) -> tuple[Hyperplane, ...]:
        """Independent hyperplanes that meet in the affine hull. The empty set lists none."""
        rows = Echelon(self._body.equations).rows
        return tuple(Hyperplane._from_row(negate(row)) for row in rows)

    def contains(self, other: Polytope | Iterable[Number]) -> bool:
        """Whether a point, or all of another polytope, lies in this one."""
        if isinstance(other, Polytope):
            points = self._in_same_space(other).points
        else:
            points = [point_row(vector(other, "point", self.ambient_dim))]
        if not points or self.is_empty:
            return not points
        return not any(any(evaluate(row, points)) for row in self._body.equations) and all(
            min(evaluate(row, points)) >= 0 for row in self._body.facet_rows
        )

    def interior_point(self) -> Vector:
        """A point of the relative interior: the mean of the vertices."""
        return mean_point([point_of(row) for row in self._points("an interior point")])

    def volume(self) -> mpq:
        """The volume in the ambient space, so 0 for a polytope of lower dimension."""
        return projected_volume(self._body) if self.dim == self.ambient_dim else ZERO

    def relative_volume(self) -> mpq:
        """The volume after projecting onto the first `dim` coordinates that lose no dimension.

        It is rational, and comparable between polytopes with the same affine hull.
        """
        return projected_volume(self._body)

    def maximize(self, objective: Iterable[Number]) -> Maximum:
        """The largest objective · x, and the first vertex that reaches it."""
        value, best = self._best(objective)
        return Maximum(value, min(point_of(self._body.points[vertex]) for vertex in best))

    def argmax(self, objective: Iterable[Number]) -> Polytope:
        """The whole face on which objective · x is largest."""
        return Polytope(self._body.face(self._best(objective)[1]))

    def cut(self, plane: Halfspace | Hyperplane) -> Polytope:
        """The part with normal · x ≤ offset."""
        return self._derive(self._body.cut(plane._row_in(self.ambient_dim)))

    def section(self, plane: Hyperplane) -> Polytope:
        """The part with normal · x = offset."""
        return self._derive(self._body.section(plane._row_in(self.ambient_dim)))

    def split(self, plane: Hyperplane) -> tuple[Polytope, Polytope]:
        """The closed parts below and above the plane."""
        below, above = self._body.split(plane._row_in(self.ambient_dim))
        return self._derive(below), self._derive(above)

    def intersection(self, other: Polytope) -> Polytope:
        return Polytope(constructions.intersection(self._body, self._in_same_space(other)))

    def minkowski_sum(self, other: Polytope) -> Polytope:
        return Polytope(constructions.minkowski_sum(self._body, self._in_same_space(other)))

    def product(self, other: Polytope) -> Polytope:
        return Polytope(constructions.product(self._body, other._body))

    def affine_image(self, M: Rows, shift: Iterable[Number] | None = None) -> Polytope:
        """The image under x ↦ M x + shift."""
        rows = matrix(M, "row", self.ambient_dim)
        offsets = (ZERO,) * len(rows) if shift is None else vector(shift, "shift", len(rows))
        images = [
            [dot(row, vertex) + offset for row, offset in zip(rows, offsets, strict=True)]
            for vertex in self.vertices
        ]
        return Polytope.from_vertices(images, ambient_dim=len(rows))

    def project(self, coordinates: Iterable[int]) -> Polytope:
        """The shadow in the space of the given coordinates, in their given order."""
        columns = [0] + [self._coordinate(k) + 1 for k in coordinates]
        points = [primitive([point[column] for column in columns]) for point in self._body.points]
        return Polytope(conversion.from_points(len(columns) - 1, points))

    def proj(self, k: int) -> Polytope:
        """The shadow on x_k = 0, in the same ambient space."""
        self._coordinate(k)
        return self if self.is_empty else Polytope(Shadow(self._body, k).proj())

    def sweep(self, k: int) -> Polytope:
        """All points between the polytope and its shadow on x_k = 0. Needs x_k ≥ 0."""
        self._require_above_floor(k)
        return self if self.is_empty else Polytope(Shadow(self._body, k).sweep())

    def cube(self) -> Polytope:
        """All points between 0 and a point of the polytope: its sweep along every coordinate."""
        if self.is_empty:
            return self
        if min(map(min, self._body.points)) < 0:
            for k in range(self.ambient_dim):
                self._require_above_floor(k)
        return Polytope(cube(self._body))

    def silhouette(self, k: int) -> Silhouette:
        """The faces that shape `sweep(k)` and `proj(k)`, and the origin of each resulting face."""
        from geom.faces.silhouette import Silhouette

        return Silhouette(self, self._coordinate(k))

    def f_vector(self) -> tuple[int, ...]:
        """The number of faces of each dimension from 0 to dim − 1."""
        from geom.faces.walk import count_faces

        body = self._body.compact()
        return count_faces(body.tight, len(body.rows), self.dim)

    def face_lattice(self) -> FaceLattice:
        from geom.faces.lattice import FaceLattice

        return FaceLattice(self)

    def iter_faces(self, dim: int | None = None) -> Iterator[Face]:
        """Every face, or those of one dimension, without storing them."""
        from geom.faces.lattice import iter_faces

        return iter_faces(self, dim)

    def check(self) -> None:
        """Recompute the description from its vertices, and raise AssertionError if they differ."""
        fresh = Polytope(conversion.from_points(self.ambient_dim, self._body.points))
        for aspect in ("dim", "vertices", "facets", "equations", "_incidence"):
            if getattr(fresh, aspect) != getattr(self, aspect):
                raise AssertionError(f"{self!r} is inconsistent in its {aspect.strip('_')}")

    __contains__ = contains
    __and__ = intersection
    __add__ = minkowski_sum

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polytope) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        if self.is_empty:
            return f"<empty Polytope in R^{self.ambient_dim}>"
        counts = f"{len(self._body.points)} vertices, {len(self._body.facet_rows)} facets"
        return f"<Polytope of dimension {self.dim} in R^{self.ambient_dim}: {counts}>"

    @cached_property
    def _key(self) -> tuple[int, frozenset[Row]]:
        return self.ambient_dim, frozenset(self._body.points)

    @cached_property
    def _sorted_vertices(self) -> tuple[tuple[Vector, ...], list[int]]:
        rows = self._body.points
        points = [point_of(row) for row in rows]
        integral = all(row[0] == 1 for row in rows)  # integers compare faster
        order = sorted(range(len(rows)), key=(rows if integral else points).__getitem__)
        return tuple(points[vertex] for vertex in order), order

    @cached_property
    def _sorted_facets(self) -> tuple[tuple[Halfspace, ...], list[int]]:
        hull = Echelon(self._body.equations)
        used = bitsets.members(bitsets.union(self._body.tight))
        rows = sorted((hull.reduce(self._body.rows[index]), index) for index in used)
        return tuple([Halfspace._from_row(row) for row, _ in rows]), [index for _, index in rows]

    @cached_property
    def _incidence(self) -> list[int]:
        """For each of `facets`, its set of `vertices`."""
        tight = [self._body.tight[vertex] for vertex in self._sorted_vertices[1]]
        columns = bitsets.transpose(tight, len(self._body.rows))
        return [columns[index] for index in self._sorted_facets[1]]

    def _derive(self, body: Description) -> Polytope:
        return self if body is self._body else Polytope(body)

    def _points(self, wanted: str) -> Sequence[Row]:
        if self.is_empty:
            raise InputError(f"the polytope is empty, so it does not have {wanted}")
        return self._body.points

    def _best(self, objective: Iterable[Number]) -> tuple[mpq, list[int]]:
        entries, denominator = clear_denominators(vector(objective, "objective", self.ambient_dim))
        row = (0, *entries)
        values = [mpq(inner(row, point), point[0]) for point in self._points("a maximum")]
        top = max(values)
        return top / denominator, [vertex for vertex, value in enumerate(values) if value == top]

    def _in_same_space(self, other: Polytope) -> Description:
        if other.ambient_dim != self.ambient_dim:
            raise InputError(
                f"the polytopes lie in different spaces: R^{self.ambient_dim} "
                f"and R^{other.ambient_dim}"
            )
        return other._body

    def _coordinate(self, k: int) -> int:
        if not hasattr(k, "__index__") or not 0 <= k < self.ambient_dim:
            raise InputError(
                f"there is no coordinate {quote(k)}: the space has {self.ambient_dim}, "
                "counted from 0"
            )
        return k

    def _require_above_floor(self, k: int) -> None:
        column = self._coordinate(k) + 1
        for point in self._body.points:
            if point[column] < 0:
                raise InputError(
                    f"a sweep along x{k} needs the polytope in the half-space x{k} >= 0, "
                    f"but it has the vertex {point_text(point_of(point))}"
                )


def _uses_cdd(backend: str) -> bool:
    if backend not in ("native", "cdd"):
        raise InputError(f"unknown backend {quote(backend)}; choose 'native' or 'cdd'")
    return backend == "cdd"
