"""What can be asked of a polyhedron without making another: optima, measures, faces, arrays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from gmpy2 import mpq

from geom import bitsets
from geom.errors import InputError, UnboundedError
from geom.faces.lattice import Face, FaceLattice, f_vector, iter_faces
from geom.faces.silhouette import Silhouette
from geom.linalg.integer import Row, clear_denominators, evaluate, negate
from geom.lp.region import Least
from geom.measure import volume
from geom.measure.triangulation import Pulling
from geom.numbers.arrays import plain_matrix
from geom.numbers.rational import ZERO, Vector, dot, vector
from geom.polyhedra.inputs import Numbers, Rows
from geom.polyhedra.sketch import sketch
from geom.representation import points
from geom.representation.description import Description
from geom.representation.generators import Generators
from geom.representation.listing import direction_of
from geom.representation.nearest import step_to_nearest
from geom.representation.planes import inner_point, point_of, point_row, point_rows
from geom.representation.shape import HUGE, Shape, conversion_size
from geom.representation.system import System

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray


class Optimum(NamedTuple):
    value: mpq
    point: Vector


class Nearest(NamedTuple):
    point: Vector
    squared_distance: mpq


class Queries(Shape):
    """The methods of `Polyhedron` that answer questions and build no new set."""

    def maximize(self, objective: Numbers) -> Optimum:
        """The maximum of objective · x, and a vertex that attains it.

        If the optimal face is bounded, the vertex is its lexicographically first.
        """
        return self._optimum(objective, -1)

    def minimize(self, objective: Numbers) -> Optimum:
        """The minimum of objective · x, and a vertex that attains it.

        If the optimal face is bounded, the vertex is its lexicographically first.
        """
        return self._optimum(objective, +1)

    def support(self, direction: Numbers) -> mpq:
        """The support function: the maximum of direction · x over the set."""
        row, scale = self._cost_row(direction, -1)
        return self._settled(next(self._least([row])), "maximum").value / scale

    def nearest(self, point: Numbers) -> Nearest:
        """The point of the set at the least Euclidean distance, and the square of that distance.

        >>> from geom import Polytope
        >>> Polytope.from_vertices([(0, 0), (1, 0), (0, 1)]).nearest([1, 1])
        Nearest(point=(mpq(1,2), mpq(1,2)), squared_distance=mpq(1,2))
        """
        start, source = vector(point, "point", self.ambient_dim), self._source
        self._require_points("a nearest point")
        by_rows = isinstance(source, System) or (
            isinstance(source, Description) and len(source.rows) < len(source.points)
        )
        step = step_to_nearest(self._system if by_rows else self._generators, start)
        return Nearest(tuple(x + y for x, y in zip(start, step, strict=True)), dot(step, step))

    def interior_point(self) -> Vector:
        """A point of the relative interior: the mean of the vertices, plus the rays.

        If the set came from inequalities that allow over a million vertices, an LP finds one.
        """
        self._require_points("an interior point")
        if self._zonotope:
            return self._zonotope.center
        given = self._given
        if isinstance(given, System) and conversion_size(given) > HUGE:
            assert given.interior is not None
            return point_of(given.interior.point)
        if self._known is not None and self.is_bounded:
            return inner_point([point_of(row) for row in self._known.points])
        return inner_point(self.vertices, self.rays)

    def contains_points(self, cloud: Rows) -> NDArray[Any]:
        """Test many points for membership at once, and return a boolean for each.

        The answers are exact: floats decide a point only where a proved error bound allows.

        >>> from geom import Polytope
        >>> Polytope.box([0, 0], [1, "0.3"]).contains_points([(1, 0.3), (1, 0.1 + 0.2)])
        array([ True, False])
        """
        import numpy as np

        array = np.asarray(cloud) if _is_uniform_frame(cloud) else plain_matrix(cloud)
        numeric = isinstance(array, np.ndarray) and array.dtype.kind in "fiu"
        if not numeric or array.shape[1:] != (self.ambient_dim,) or np.ma.is_masked(array):
            return np.array(self._holds(point_rows(array, self.ambient_dim)), dtype=bool)
        if self._zonotope_to_ask(len(array)) or (
            isinstance(self._source, Generators) and (self.ambient_dim > 6 or len(array) < 100)
        ):
            inside, outside = np.zeros((2, len(array)), dtype=bool)
        else:
            inside, outside = points.sure_sides(self._system, array)
        unsure = np.flatnonzero(~inside & ~outside)
        inside[unsure] = self._holds([point_row(vector(array[i], f"point {i}")) for i in unsure])
        return inside

    def volume(self) -> mpq:
        """The volume in the ambient space, so 0 for a set of lower dimension."""
        return self.relative_volume() if self.dim == self.ambient_dim else ZERO

    def relative_volume(self) -> mpq:
        """The volume of the set's projection onto `dim` coordinates, which suits a flat set.

        The coordinates are the first on which the projection loses no dimension. The result is
        rational, and comparable between polytopes with the same affine hull.
        """
        if self._zonotope:
            return self._zonotope.projected_volume()
        kind = "volume" if self.dim == self.ambient_dim else "relative volume"
        return volume.projected_volume(self._require_bounded(f"its {kind} is infinite"))

    def centroid(self) -> Vector:
        """The centre of mass, within the affine hull."""
        self._require_points("a centroid")
        if self._zonotope:
            return self._zonotope.center
        return volume.centroid(self._bounded_body("it has no centroid"))

    def triangulation(self) -> list[tuple[int, ...]]:
        """Simplices that fill the set and meet face to face, each as positions in `vertices`."""
        body = self._bounded_body("it has no triangulation")
        whole = bitsets.full(len(body.points))
        return sorted(Pulling().solid(whole, body.dim, self._incidence)) if whole else []

    def lattice_points(self) -> list[tuple[int, ...]]:
        """The points with integer coordinates, in lexicographic order.

        >>> from geom import Polytope
        >>> Polytope.from_vertices([(0, 0), ("3/2", 0), (0, "3/2")]).lattice_points()
        [(0, 0), (0, 1), (1, 0)]
        """
        from geom.lattice_points.search import in_order

        return in_order(self._require_bounded("its lattice points cannot be listed"))

    def iter_lattice_points(self) -> Iterator[tuple[int, ...]]:
        """Yield the points with integer coordinates, in no fixed order and without storing them."""
        from geom.lattice_points.search import iterate

        return iterate(self._require_bounded("its lattice points cannot be listed"))

    def ordered_vertices(self) -> tuple[Vector, ...]:
        """A polygon's vertices in order around it; anticlockwise in the plane."""
        if self._require_bounded("its vertices make no cycle").dim > 2:
            raise InputError(f"only a polygon's vertices have an order; this is {self.dim}-D")
        if self.dim < 2:
            return self.vertices
        return tuple(self.vertices[i] for i in points.polygon_order(self.vertices, self._incidence))

    def vertex_array(self, dtype: DTypeLike = float) -> NDArray[Any]:
        """The vertices as the rows of an array. Floats are rounded; `dtype=object` is exact."""
        return _array(self.vertices, self.ambient_dim, dtype)

    def inequality_arrays(self, dtype: DTypeLike = float) -> tuple[NDArray[Any], NDArray[Any]]:
        """Arrays (A, b) such that the set is A x ≤ b: the facets, then two rows per equation.

        Floats are rounded. A row whose largest coefficient exceeds 2^53 is first divided by it.
        """
        planes = [plane._row for plane in self.equations]
        rows = [*(facet._row for facet in self.facets), *planes, *map(negate, planes)]
        scaled = []
        for row in [(-1, *[0] * self.ambient_dim)] if self.is_empty else rows:
            largest = max(map(abs, row[1:]), default=0)
            divisor = largest if largest > 2**53 else 1
            scaled.append([mpq(entry, divisor) for entry in (*negate(row[1:]), row[0])])
        table = _array(scaled, self.ambient_dim + 1, dtype)
        return table[:, :-1], table[:, -1]

    def f_vector(self) -> tuple[int, ...]:
        """The number of faces of each dimension from 0 to dim − 1."""
        return f_vector(self)

    def face_lattice(self) -> FaceLattice[Self]:
        return FaceLattice(self)

    def iter_faces(self, dim: int | None = None) -> Iterator[Face[Self]]:
        """Yield every face, or the faces of one dimension, without storing them."""
        return iter_faces(self, dim)

    def silhouette(self, k: int) -> Silhouette[Self]:
        """The faces that determine `sweep(k)` and `proj(k)`, and where each new face comes from."""
        return Silhouette(self._require_bounded(), self._coordinate(k))

    def _repr_svg_(self) -> str | None:
        """The picture that a notebook shows, or None if the set cannot be sketched."""
        return sketch(self)

    def _optimum(self, objective: Numbers, sense: int) -> Optimum:
        row, scale = self._cost_row(objective, sense)
        if zonotope := self._zonotope:
            return Optimum(zonotope.least(row) / scale, zonotope.first_vertex(row))
        wanted, source = "minimum" if sense > 0 else "maximum", self._source
        if isinstance(source, System):
            least = self._settled(source.first_vertex(row), wanted)
            return Optimum(least.value / scale, point_of(least.generator))
        value = self._settled(next(self._least([row])), wanted).value
        corners = source.points if self.is_bounded else list(map(point_row, self.vertices))
        reached = zip(corners, evaluate(row, corners), strict=True)
        return Optimum(value / scale, min(point_of(p) for p, x in reached if x == value * p[0]))

    def _cost_row(self, objective: Numbers, sense: int) -> tuple[Row, int]:
        """The objective as an integer row to minimise, and the factor by which it was scaled."""
        entries, denominator = clear_denominators(vector(objective, "objective", self.ambient_dim))
        return (0, *(sense * entry for entry in entries)), sense * denominator

    def _settled(self, least: Least, wanted: str) -> Least:
        if least.status == "unbounded":
            hence = f"the objective has no {wanted}"
            raise UnboundedError(direction_of(least.generator), hence=hence)
        if least.status == "infeasible":
            self._require_points(f"a {wanted}")
        return least


def _is_uniform_frame(cloud: Any) -> bool:
    return hasattr(cloud, "columns") and len(set(cloud.dtypes)) == 1


def _array(rows: Sequence[Sequence[mpq]], width: int, dtype: DTypeLike) -> NDArray[Any]:
    import numpy as np

    if np.dtype(dtype).kind not in "fO" and any(x.denominator != 1 for row in rows for x in row):
        raise InputError(f"these numbers are not all whole, so they do not fit {np.dtype(dtype)}")
    try:
        return np.array(rows, dtype=object).reshape(len(rows), width).astype(dtype)
    except OverflowError:
        raise InputError(f"a number is too large for {np.dtype(dtype)}; use dtype=object") from None
