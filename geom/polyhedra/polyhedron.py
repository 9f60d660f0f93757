"""The public classes `Polyhedron` and `Polytope`, its bounded kind. Both are immutable values.

An operation updates vertices and facets together where both are known and the set is bounded.
Otherwise it builds whichever form of the result is cheapest, and the other is computed on demand.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Literal, NamedTuple, Self, TypeVar, overload

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.linalg.integer import evaluate, integer_row, negate, unit
from geom.numbers.arrays import column_count
from geom.numbers.bounds import Bounds, one_sided
from geom.numbers.rational import ONE, ZERO, Number, Vector, matrix, rational_at, vector
from geom.numbers.snap import Snap, snapped, tolerance_of
from geom.polyhedra.inputs import Numbers, Rows, box_rows, dimension, read_generators, read_system
from geom.polyhedra.queries import Queries
from geom.representation import affine, cddlib, constructions, inscribed, minkowski, sweeps
from geom.representation.description import Description
from geom.representation.generators import Generators
from geom.representation.planes import Halfspace, Hyperplane, point_of
from geom.representation.shape import CHEAP, Shape
from geom.representation.system import System
from geom.representation.zonotope import Zonotope

Backend = Literal["native", "cdd"]
Other = TypeVar("Other", bound="Polyhedron")

_MOST_DIMENSIONS_TO_CUT = 12  # beyond this, two small polytopes can meet in a huge one


class InscribedBox(NamedTuple):
    center: Vector
    radius: mpq


class InscribedBall(NamedTuple):
    center: Vector
    radius: mpq


class Polyhedron(Queries):
    """A convex polyhedron: conv(vertices) + cone(rays) + span(lines), with exact facets.

    Build one with `from_inequalities`, `from_generators`, `box`, `whole_space` or `empty`.

    >>> wedge = Polyhedron.from_inequalities([[-1, 0], [1, -1]], [0, 1])
    >>> wedge
    <Polyhedron of dimension 2 in R^2: 1 vertex, 2 rays, 2 facets>
    >>> wedge.minimize([0, 1]).value, (5, 4) in wedge, wedge.project([0]).rays
    (mpq(-1,1), True, ((mpq(1,1),),))
    """

    __array_ufunc__ = None  # so that numpy leaves `array + polyhedron` to us

    @classmethod
    def from_inequalities(
        cls,
        A: Rows | None,
        b: Numbers | None,
        A_eq: Rows | None = (),
        b_eq: Numbers | None = (),
        *,
        bounds: Bounds | None = None,
        ambient_dim: int | None = None,
        snap: Snap = None,
        backend: Backend = "native",
    ) -> Self:
        """Build the set with A x ≤ b and A_eq x = b_eq, within `bounds` as in scipy's linprog.

        `snap` moves each float to the simplest fraction within that distance; True means 1e-9.
        """
        return cls._built(read_system(A, b, A_eq, b_eq, bounds, ambient_dim, snap), backend)

    @classmethod
    def from_generators(
        cls,
        vertices: Rows | None = (),
        rays: Rows | None = (),
        lines: Rows | None = (),
        *,
        ambient_dim: int | None = None,
        snap: Snap = None,
        backend: Backend = "native",
    ) -> Self:
        """Build conv(vertices) + cone(rays) + span(lines).

        If rays or lines are given without a vertex, the set is a cone with its apex at the origin.
        """
        points = () if vertices is None else vertices
        return cls._built(read_generators(points, rays, lines, ambient_dim, snap), backend)

    @classmethod
    def from_vertices(
        cls,
        points: Rows,
        *,
        ambient_dim: int | None = None,
        snap: Snap = None,
        backend: Backend = "native",
    ) -> Self:
        """The convex hull of the points, which may repeat or lie inside."""
        return cls._built(read_generators(points, None, None, ambient_dim, snap), backend)

    @classmethod
    def box(cls, lower: Iterable[Number | None], upper: Iterable[Number | None]) -> Self:
        """The axis-parallel box between two corners. None or an infinity means no bound."""
        low = one_sided(lower, "lower", upper=False)
        high = one_sided(upper, "upper", upper=True, length=len(low))
        finite = [[x for x in corner if x is not None] for corner in (low, high)]
        closed = sum(map(len, finite)) == 2 * len(low)
        if closed and 2 ** len(low) <= CHEAP:
            return cls(constructions.box(*finite))
        system = System(len(low), box_rows(list(zip(low, high, strict=True))))
        if not closed:
            return cls._built(system, "native")
        box = cls(system)
        box._convert = partial(constructions.box, *finite)
        return box

    @classmethod
    def zonotope(cls, center: Numbers, generators: Rows, *, snap: Snap = None) -> Self:
        """The set of points center + Σ t_i g_i with −1 ≤ t_i ≤ 1, for the rows g_i of `generators`.

        The set keeps its generators, so images, sums, optima, membership and volume need no
        vertices.

        >>> hexagon = Polytope.zonotope([0, 0], [(1, 0), (0, 1), (1, 1)])
        >>> hexagon.volume(), hexagon.support([1, 0]), (2, -1) in hexagon
        (mpq(12,1), mpq(2,1), False)
        """
        middle, given = snapped([center, generators], tolerance_of(snap))
        exact = vector(middle, "center")
        return cls(Zonotope.of(exact, matrix(given, "generator", len(exact))))

    @classmethod
    def whole_space(cls, ambient_dim: int) -> Self:
        return cls._built(System(dimension(ambient_dim), ()), "native")

    @classmethod
    def empty(cls, ambient_dim: int) -> Self:
        return cls(Description(dimension(ambient_dim)))

    def polytope(self) -> Polytope:
        """The same set as a `Polytope`. Raises `UnboundedError` if it is unbounded."""
        polytope = Polytope.__new__(Polytope)
        vars(polytope).update(vars(self._require_bounded()))
        return polytope

    def argmax(self, objective: Numbers) -> Self:
        """The whole face on which objective · x is largest."""
        cost = vector(objective, "objective", self.ambient_dim)
        row = integer_row((-self.support(cost), *cost))
        if (body := self._cuttable()) is None:
            return type(self)(self._system.plus((), [row]))
        values = evaluate(row, body.points)
        return self._derive(body.face([vertex for vertex, x in enumerate(values) if not x]))

    def cut(self, plane: Halfspace | Hyperplane) -> Self:
        """The part of the set where the plane's normal · x ≤ offset."""
        row = plane._row_in(self.ambient_dim)
        if (body := self._cuttable(unbounded=True)) is None:
            return type(self)(self._system.plus([row]))
        return self._derive(body.cut(row))

    def section(self, plane: Hyperplane) -> Self:
        """The part of the set that lies on the plane."""
        row = plane._row_in(self.ambient_dim)
        if (body := self._cuttable(unbounded=True)) is None:
            return type(self)(self._system.plus((), [row]))
        return self._derive(body.section(row))

    def split(self, plane: Hyperplane) -> tuple[Self, Self]:
        """The closed parts below and above the plane."""
        row = plane._row_in(self.ambient_dim)
        if (body := self._cuttable(unbounded=True)) is None:
            return self.cut(plane), self.cut(Halfspace._from_row(negate(row)))
        below, above = body.split(row)
        return self._derive(below), self._derive(above)

    def intersection(self, other: Polyhedron) -> Self:
        self._require_same_space(other)
        by_cuts = self.ambient_dim <= _MOST_DIMENSIONS_TO_CUT
        by_cuts = by_cuts and not isinstance(other._source, System)
        if by_cuts and (body := self._cuttable(unbounded=other.is_bounded)):
            return self._derive(constructions.intersection(body, other._body))
        return type(self)(self._system.meet(other._system))

    def difference(self, other: Polyhedron) -> list[Self]:
        """The closure of this set minus `other`, as a list of convex pieces.

        The pieces have this set's dimension and disjoint relative interiors. Note that `p - q` is
        the Pontryagin difference instead.

        >>> [piece.vertices for piece in Polytope.box([0], [5]).difference(Polytope.box([1], [2]))]
        [((mpq(0,1),), (mpq(1,1),)), ((mpq(2,1),), (mpq(5,1),))]
        """
        common = self.intersection(other)
        if common.dim < self.dim:
            return [self]
        pieces, rest, facets = [], self, common.facets
        for facet, least in zip(facets, self._least([f._row for f in facets]), strict=True):
            if least.status == "unbounded" or least.value < 0:
                rest, beyond = rest.split(Hyperplane._from_row(facet._row))
                pieces.append(beyond)
        return pieces

    def minkowski_sum(self, other: Other) -> Self | Other:
        self._require_same_space(other)
        kind = self._wider_kind(other)
        if (mine := self._as_zonotope()) and (theirs := other._as_zonotope()):
            return kind(mine.plus(theirs))
        if self.is_bounded and other.is_bounded:
            return kind(minkowski.minkowski_sum(self._body, other._body))
        return kind(constructions.sum_of_generators(self._generators, other._generators))

    def pontryagin_difference(self, other: Polyhedron) -> Self:
        """All x for which x + other lies in this set.

        >>> Polytope.box([0], [5]).pontryagin_difference(Polytope.box([-1], [2])).vertices
        ((mpq(1,1),), (mpq(3,1),))
        """
        self._require_same_space(other)
        if other.is_empty:
            return self.whole_space(self.ambient_dim)
        rows, moved = self._system.halfspaces, []
        for row, least in zip(rows, other._least(rows), strict=True):
            if least.status != "optimal":
                return self.empty(self.ambient_dim)
            moved.append(integer_row((least.value, *map(mpq, row[1:]))))
        return type(self)(System(self.ambient_dim, moved))

    def product(self, other: Other) -> Self | Other:
        kind, left, right = self._wider_kind(other), self._cuttable(), other._cuttable()
        if left is not None and right is not None and len(left.points) * len(right.points) <= CHEAP:
            return kind(constructions.product(left, right))
        product = kind(constructions.product_of_systems(self._system, other._system))
        if left is not None and right is not None:
            product._convert = partial(constructions.product, left, right)
        return product

    def affine_image(self, M: Rows, shift: Numbers | None = None) -> Self:
        """The image under x ↦ M x + shift."""
        rows = matrix(M, "row", self.ambient_dim)
        offsets = (ZERO,) * len(rows) if shift is None else vector(shift, "shift", len(rows))
        if zonotope := self._as_zonotope():
            image = type(self)(zonotope.image(rows, offsets))
            # The map is invertible on the set.
            if self._known and len(rows) == self.ambient_dim == image.dim:
                image._start_from(affine.image(self._known, rows, offsets))
            return image
        if isinstance(self._source, System) and len(rows) < self.ambient_dim:
            # Compute the vertices first where the projection drops few dimensions, since it then
            # has nearly as many.
            if len(rows) >= 3 and self.ambient_dim <= 6:
                self.described()
            self._try_converting()
        return type(self)(affine.image(self._source, rows, offsets))

    def preimage(self, M: Rows, shift: Numbers | None = None) -> Polyhedron:
        """All x for which M x + shift lies in the set. `p @ M` is the same.

        >>> Polytope.box([0], [1]).preimage([[1, 1]], [-3])
        <Polyhedron of dimension 2 in R^2: 2 vertices, 1 line, 2 facets>
        """
        rows = matrix(M, "row", column_count(M))
        if len(rows) != self.ambient_dim:
            raise InputError(
                f"the matrix has {len(rows)} rows, but the set has {self.ambient_dim} coordinates"
            )
        offsets = (ZERO,) * len(rows) if shift is None else vector(shift, "shift", len(rows))
        width, source = len(rows[0]) if rows else column_count(M) or 0, self._source
        lifted = None
        is_known = not isinstance(source, System) or source.knows_facets
        if isinstance(source, Generators) or (is_known and width == len(rows)):
            lifted = affine.lift(source, rows, offsets, width)
        return Polyhedron(lifted or affine.preimage(self._system, rows, offsets, width))

    def project(self, coordinates: Iterable[int]) -> Self:
        """The projection onto the given coordinates, which become the new axes in that order."""
        return self.affine_image([unit(self.ambient_dim, self._coordinate(k)) for k in coordinates])

    def proj(self, k: int) -> Self:
        """The orthogonal projection onto the plane x_k = 0, in the same ambient space."""
        axis = self._coordinate(k)
        if not self._zonotope and (body := self._try_converting()._cuttable()) is not None:
            return self._derive(sweeps.proj(body, axis))
        return self.affine_image(
            affine.diagonal([mpq(int(j != axis)) for j in range(self.ambient_dim)])
        )

    def sweep(self, k: int) -> Self:
        """All points between the set and its projection onto x_k = 0. The set needs x_k ≥ 0."""
        return type(self)(sweeps.sweep(self._body, self._coordinate(k)))

    def cube(self) -> Self:
        """All y with 0 ≤ y ≤ x for some x in the set: its sweep along every coordinate."""
        return type(self)(sweeps.cube(self._body))

    def polar(self) -> Polyhedron:
        """The polar set: all y with y · x ≤ 1 for every x in this set.

        It is a `Polytope` if the origin lies in this set's interior.

        >>> Polytope.box([-1, -1, -1], [1, 1, 1]).polar()
        <Polytope of dimension 3 in R^3: 6 vertices, 8 facets>
        """
        return Polyhedron(constructions.polar(self._source))._narrowed()

    def inscribed_box(self) -> InscribedBox:
        """The centre and half-width of the largest axis-parallel cube inside.

        This is the Chebyshev centre in the maximum norm.

        >>> Polytope.from_vertices([(0, 0), (4, 0), (0, 4)]).inscribed_box()
        InscribedBox(center=(mpq(1,1), mpq(1,1)), radius=mpq(1,1))
        """
        self._require_points("a box inside")
        if self.equations:
            return InscribedBox(self.interior_point(), ZERO)
        norms = [mpq(sum(map(abs, row[1:]))) for row in self._system.rows]
        return InscribedBox(*self._roomiest(norms, "it holds boxes of every size"))

    def inscribed_ball(
        self, tolerance: Number = "1e-9", *, within_hull: bool = False
    ) -> InscribedBall:
        """The centre and radius of a nearly largest Euclidean ball inside: the Chebyshev ball.

        The largest radius is usually irrational. The one returned falls short of it by at most
        `tolerance`, both absolutely and relatively. A set of lower dimension has radius 0, unless
        `within_hull` asks for a ball within its affine hull.

        >>> Polytope.from_vertices([(0, 0), (4, 0), (0, 3)]).inscribed_ball()
        InscribedBall(center=(mpq(1,1), mpq(1,1)), radius=mpq(1,1))
        """
        if (share := (allowed := rational_at("tolerance", tolerance)) / 2) <= 0:
            raise InputError("the tolerance must be positive")
        self._require_points("a ball inside")
        if self.equations and not within_hull:
            return InscribedBall(self.interior_point(), ZERO)
        squares = inscribed.squared_norms(self._system.rows, self._equation_rows)
        while True:
            norms = [inscribed.root_above(square, share) for square in squares]
            center, radius = self._roomiest(norms, "it holds balls of every size")
            if radius * share <= allowed:
                return InscribedBall(center, radius)
            share = allowed / (2 * radius)

    def __and__(self, other: Polyhedron | Halfspace | Hyperplane) -> Self:
        if isinstance(other, Halfspace | Hyperplane):
            return self.section(other) if isinstance(other, Hyperplane) else self.cut(other)
        return self.intersection(other) if isinstance(other, Shape) else NotImplemented

    @overload
    def __add__(self, other: Other) -> Self | Other: ...
    @overload
    def __add__(self, other: Numbers) -> Self: ...
    def __add__(self, other: Polyhedron | Numbers) -> Polyhedron:
        """The Minkowski sum with a polyhedron, or the translation by a vector."""
        if isinstance(other, Polyhedron):
            return self.minkowski_sum(other)
        return self.affine_image(affine.diagonal([ONE] * self.ambient_dim), other)

    def __radd__(self, shift: Numbers | Literal[0]) -> Self:
        return self if isinstance(shift, int) and shift == 0 else self + shift  # sum() starts at 0

    def __sub__(self, other: Polyhedron | Numbers) -> Self:
        """The Pontryagin difference with a polyhedron, or the translation by minus a vector."""
        if isinstance(other, Polyhedron):
            return self.pontryagin_difference(other)
        return self + [-entry for entry in vector(other, "shift")]

    def __mul__(self, factor: Number) -> Self:
        return self.affine_image(
            affine.diagonal([rational_at("factor", factor)] * self.ambient_dim)
        )

    __rmul__ = __mul__

    def __truediv__(self, divisor: Number) -> Self:
        return self * (1 / rational_at("divisor", divisor))

    def __neg__(self) -> Self:
        return self * -1

    def __matmul__(self, M: Rows) -> Polyhedron:
        return self.preimage(M)

    def __rmatmul__(self, M: Rows) -> Self:
        return self.affine_image(M)

    @classmethod
    def _built(cls, given: System | Generators, backend: str) -> Self:
        if backend not in ("native", "cdd"):
            raise InputError(f"unknown backend {quote(backend)}; choose 'native' or 'cdd'")
        return cls(cddlib.convert(given) if backend == "cdd" else given)

    def _roomiest(self, norms: list[mpq], hence: str) -> tuple[Vector, mpq]:
        """The centre and radius of the largest ball inside, given each row's dual norm.

        If several centres are optimal, an interior point of their set is chosen.
        """
        pairs = inscribed.with_room(self._system, norms)
        best = pairs.region().least(negate(unit(pairs.ambient_dim + 1, pairs.ambient_dim)))
        if best.status == "unbounded":
            return self._require_bounded(hence).interior_point(), ZERO  # a single point
        if len(best.binding) == pairs.ambient_dim:  # independent rows: the optimum is unique
            middle = point_of(best.generator)
        else:
            level = integer_row((best.value, *[ZERO] * self.ambient_dim, ONE))
            middle = Polyhedron(pairs.plus((), [level])).interior_point()
        return middle[:-1], middle[-1]

    def _narrowed(self) -> Polyhedron:
        """This set as a `Polytope` if it is bounded, and otherwise unchanged."""
        return self.polytope() if self.is_bounded else self

    def _cuttable(self, unbounded: bool = False) -> Description | None:
        """The full description to operate on, or None if the set is better handled as rows.

        A set that is known only by inequalities, or has lines, gives None. So does one with rays,
        unless it is already converted and the caller accepts an `unbounded` description.
        """
        if isinstance(self._source, System):
            return None
        if unbounded and self._known is not None and not self._known.lines:
            return self._known
        return self._body if self.is_bounded else None

    def _derive(self, body: Description) -> Self:
        return self if body is self._known else type(self)(body)

    def _wider_kind(self, other: Other) -> type[Self | Other]:
        return type(other) if isinstance(self, type(other)) else type(self)


class Polytope(Polyhedron):
    """A bounded polyhedron. Building one that is unbounded raises `UnboundedError`.

    Build one with `from_vertices`, `from_inequalities`, `box`, `zonotope` or `empty`.

    >>> triangle = Polytope.from_vertices([(0, 0), (1, 0), (0, 1), ("1/4", "1/4")])
    >>> triangle.dim, triangle.f_vector(), triangle.volume()
    (2, (3, 3), mpq(1,2))
    """

    _direction = None

    @classmethod
    def _built(cls, given: System | Generators, backend: str) -> Self:
        polytope = cls.__new__(cls)
        vars(polytope).update(vars(Polyhedron._built(given, backend)._require_bounded()))
        return polytope


@overload
def convex_hull(*sets: Polytope) -> Polytope: ...
@overload
def convex_hull(*sets: Polyhedron) -> Polyhedron: ...
def convex_hull(*sets: Polyhedron) -> Polyhedron:
    """The closed convex hull of the sets' union. It is a `Polytope` if each of them is one.

    >>> convex_hull(Polytope.box([0, 0], [1, 1]), Polytope.from_vertices([(2, 2)])).volume()
    mpq(2,1)
    """
    if not sets or not isinstance(sets[0], Polyhedron):
        found = quote(sets[0]) if sets else "nothing"
        raise InputError(f"expected one polyhedron after another, found {found}")
    for other in sets:
        sets[0]._require_same_space(other)
    kind = Polytope if all(isinstance(p, Polytope) for p in sets) else Polyhedron
    if len(parts := [p for p in sets if not p.is_empty]) == 1:
        return kind(parts[0]._source)
    points = dict.fromkeys(point for p in parts for point in p._generators.points)
    lines = [line for p in parts for line in p._generators.lines]
    return kind(Generators(sets[0].ambient_dim, list(points), lines))
