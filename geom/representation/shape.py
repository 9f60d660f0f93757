"""A convex polyhedron whose descriptions are computed when they are asked for.

It starts from a `System` of inequalities, from `Generators`, or from a whole `Description`. If the
upper bound theorem shows that converting is cheap, that is done at once. Otherwise each question
goes to the given form, with linear programs where needed, until one needs the other form.

A `Zonotope` answers what it can from its generators, and only then becomes one of those three.

Invariant: `_known` is the description or None. Then `_given` is what the set was built from, or
None for a zonotope that has needed no other form so far.
Every answer is canonical, so it does not depend on which way it was found.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from math import comb
from typing import Any, Self, TypeAlias

from gmpy2 import mpq

from geom import bitsets
from geom.errors import InputError, UnboundedError, quote
from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, evaluate, negate, unit
from geom.lp.region import Least
from geom.numbers.rational import Number, Vector, vector
from geom.numbers.text import counted
from geom.representation import conversion
from geom.representation.description import Description
from geom.representation.generators import Generators, Source, first_direction
from geom.representation.listing import (
    FacetList,
    GeneratorList,
    direction_of,
    list_facets,
    list_generators,
)
from geom.representation.planes import Halfspace, Hyperplane, point_row
from geom.representation.points import satisfy
from geom.representation.system import System
from geom.representation.zonotope import Zonotope
from geom.support.deadline import TimeUp, checkpoint, seconds_left, time_limit
from geom.support.progress import report

Corner: TypeAlias = tuple[mpq | None, ...]

CHEAP, HUGE = 10_000, 1_000_000  # vertices or facets
_MOST_DIMENSIONS_TO_CONVERT = 4  # up to here, the output is seldom much longer than the input
# A zonotope's vertices are always quick to list up to the first number. The second is how many can
# be listed in the time of one linear program.
_FEW_VERTICES, _VERTICES_PER_PROGRAM = 200, 30
_SECONDS_PER_PRODUCT = 3e-8  # roughly, in the search for facets by linear programs


def most_output(count: int, dim: int) -> int:
    """The most vertices of a polytope with `count` facets, or the most facets for such vertices.

    This is the upper bound theorem.
    """
    if dim < 1 or count <= dim + 1:
        return count
    return comb(count - (dim + 1) // 2, dim // 2) + comb(count - dim // 2 - 1, (dim - 1) // 2)


def conversion_size(given: System | Generators) -> int:
    if isinstance(given, System):
        return most_output(len(given.rows), given.ambient_dim)
    return most_output(len(given.points), given.ambient_dim)


def _may_swell(given: System | Generators) -> bool:
    """Whether the equations may give the system far more vertices than its rows suggest.

    Rows that alone make a mere simplex can have millions of vertices within their equations.
    """
    if isinstance(given, Generators):
        return False
    dims = range(max(0, given.ambient_dim - len(given.equations)), given.ambient_dim)
    return any(most_output(len(given.rows), dim) > HUGE for dim in dims)


def _description_of(system: System) -> Description:
    rows, equations = system.rows, system.equations
    # In high dimensions, conversion can take for ever to find that a set is flat or empty.
    if system.ambient_dim > 8 and conversion_size(system) > HUGE and not system.is_plainly_full():
        if system.interior is None:
            return Description(system.ambient_dim)
        _, rows, equations = system.interior
    return conversion.from_rows(system.ambient_dim, rows, equations)


class Shape:
    """The descriptions of a polyhedron, and the questions that they answer directly."""

    _known: Description | None = None
    _given: System | Generators | None = None
    _zonotope: Zonotope | None = None
    _convert: Callable[[], Description]

    def __init__(self, description: Source | Zonotope) -> None:
        if isinstance(description, Zonotope):
            self._zonotope = description
        else:
            self._start_from(description)

    def _start_from(self, description: Source) -> None:
        if isinstance(description, Description):
            self._known = description
            return
        if isinstance(description, System):
            self._convert = partial(_description_of, description)
        elif isinstance(description, Generators):
            self._convert = description.description
        else:
            raise TypeError(f"use {type(self).__name__}.from_vertices or .from_inequalities")
        if isinstance(description, Generators) and not description.points:
            self._known = Description(description.ambient_dim)
        self._given = description
        weight = max(1, description.ambient_dim**2 // 100)  # long rows cost more to handle
        if isinstance(description, System) and description.knows_facets:
            return  # it is the image of a set that was not worth converting
        if max(1, conversion_size(description)) * weight <= CHEAP and not _may_swell(description):
            self.described()

    def described(self) -> Self:
        """Compute the vertices, facets and incidence now, and return the set itself.

        Later cuts then update all three, and need no new conversion.
        """
        self._known = self._body
        return self

    @property
    def ambient_dim(self) -> int:
        return len(self._zonotope.center) if self._zonotope else self._source.ambient_dim

    @property
    def dim(self) -> int:
        """The dimension of the affine hull: 0 for a point, and −1 for the empty set."""
        if self._known is not None:
            return self._known.dim
        return -1 if self.is_empty else self.ambient_dim - len(self._equation_rows)

    @property
    def is_empty(self) -> bool:
        if self._zonotope:
            return False
        source = self._source
        return source.interior is None if isinstance(source, System) else not source.points

    @property
    def is_bounded(self) -> bool:
        return self._direction is None

    @property
    def vertices(self) -> tuple[Vector, ...]:
        """The vertices in lexicographic order, or with lines a point of each minimal face."""
        return self._generator_list.vertices

    @property
    def rays(self) -> tuple[Vector, ...]:
        """The extreme directions, as coprime integers in lexicographic order."""
        return () if self.is_bounded else self._generator_list.rays

    @property
    def lines(self) -> tuple[Vector, ...]:
        """A basis of the directions in which the set runs to infinity both ways."""
        if self.is_bounded:
            return ()
        if isinstance(source := self._source, System):
            return list_generators((), source.lines).lines
        return self._generator_list.lines

    @cached_property
    def facets(self) -> tuple[Halfspace, ...]:
        """One half-space for each facet. Equal sets have equal facets, in the same order."""
        if not (isinstance(source := self._source, System) and source.knows_facets):
            source = self._try_converting()._source
        if not isinstance(source, System):
            return self._body_facets.facets
        return list_facets(source.facets, range(len(source.facets)), ()).facets

    @property
    def equations(self) -> tuple[Hyperplane, ...]:
        """Independent hyperplanes that meet in the affine hull. The empty set lists none."""
        rows = Echelon(self._equation_rows).rows
        return tuple(Hyperplane._from_row(negate(row)) for row in rows)

    def contains(self, other: Shape | Iterable[Number]) -> bool:
        """Whether a point, or all of another polyhedron, lies in this one."""
        if not isinstance(other, Shape):
            return self._holds([point_row(vector(other, "point", self.ambient_dim))])[0]
        self._require_same_space(other)
        if other._zonotope or isinstance(other._source, System):
            shared = set() if other._zonotope else set(other._system.halfspaces)
            outcomes = other._least(row for row in self._system.halfspaces if row not in shared)
            return other.is_empty or all(x.status == "optimal" and x.value >= 0 for x in outcomes)
        source = other._source
        return all(self._holds([*source.points, *source.lines, *map(negate, source.lines)]))

    def bounding_box(self) -> tuple[Corner, Corner]:
        """The lower and upper corners of the bounding box, with None for an unbounded side."""
        self._require_points("a bounding box")
        axes = [unit(self.ambient_dim + 1, j + 1) for j in range(self.ambient_dim)]
        ends = [
            least.value if least.status == "optimal" else None
            for least in self._least([*axes, *map(negate, axes)])
        ]
        return tuple(ends[: len(axes)]), tuple(x and -x for x in ends[len(axes) :])

    def check(self) -> None:
        """Recompute the description from its generators; raise AssertionError if they differ."""
        body = self._body
        fresh = Shape(Generators(self.ambient_dim, body.points, body.lines).description())
        for aspect in ("dim", "vertices", "rays", "lines", "facets", "equations", "_incidence"):
            if getattr(fresh, aspect) != getattr(self, aspect):
                raise AssertionError(f"{self!r} is inconsistent in its {aspect.strip('_')}")

    __contains__ = contains

    def __le__(self, other: Shape) -> bool:
        return other.contains(self) if isinstance(other, Shape) else NotImplemented

    def __lt__(self, other: Shape) -> bool:
        return self <= other and not other <= self if isinstance(other, Shape) else NotImplemented

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Shape) or self.ambient_dim != other.ambient_dim:
            return False
        if self._known and other._known and self.is_bounded and other.is_bounded:
            return set(self._known.points) == set(other._known.points)
        # Test last the inclusion that may need a conversion.
        if isinstance(self._source, Generators):
            return self <= other and other <= self
        return other <= self and self <= other

    def __hash__(self) -> int:
        return self._hash

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release pickled the description as `_body`, beside caches of its own.
        vars(self).update({"_known": state["_body"]} if "_body" in state else state)

    def __repr__(self) -> str:
        name, zonotope = type(self).__name__, self._zonotope
        if zonotope and self._known is None and zonotope.most_vertices > CHEAP:
            given = counted(generator=len(zonotope.generators))
            return f"<{name} in R^{self.ambient_dim}, a zonotope of {given}>"
        source = self._source
        if isinstance(source, System):
            given = counted(inequality=len(source.rows), equation=len(source.equations))
            return f"<{name} in R^{self.ambient_dim}, given by {given}>"
        rays = sum(not point[0] for point in source.points)
        directions = counted(ray=rays, line=len(source.lines))
        if isinstance(source, Generators):
            given = counted(point=len(source.points) - rays, ray=rays, line=len(source.lines))
            return f"<{name} in R^{self.ambient_dim}, given by {given}>"
        if self.is_empty:
            return f"<empty {name} in R^{self.ambient_dim}>"
        parts = [counted(vertex=len(source.points) - rays), directions]
        parts.append(counted(facet=len(self.facets)) or "0 facets")
        counts = ", ".join(filter(None, parts))
        return f"<{name} of dimension {self.dim} in R^{self.ambient_dim}: {counts}>"

    @property
    def _source(self) -> Source:
        if (source := self._known or self._given) is None:
            assert self._zonotope is not None
            self._start_from(self._zonotope.source())
            return self._source
        return source

    @property
    def _body(self) -> Description:
        if isinstance(source := self._source, Description):
            return source
        report("converting between inequalities and vertices")
        self._known = self._convert()
        return self._known

    @property
    def _system(self) -> System:
        """Inequalities of the set, perhaps with redundant ones."""
        if isinstance(source := self._source, System):
            return source
        body = self._body
        if not body.points:
            return System(body.ambient_dim, [negate(unit(body.ambient_dim + 1, 0))])
        rows = [row for row in body.facet_rows if any(row[1:])]
        return System(body.ambient_dim, rows, body.equations)

    @property
    def _generators(self) -> Generators:
        """Generators of the set, perhaps with redundant ones."""
        if isinstance(source := self._source, Generators):
            return source
        return Generators(self.ambient_dim, self._body.points, self._body.lines)

    @property
    def _equation_rows(self) -> Sequence[Row]:
        if self._zonotope:
            return self._zonotope.equations
        source = self._source
        if isinstance(source, System):
            return source.interior.equations if source.interior else ()
        return source.equations if source.points else ()

    @cached_property
    def _direction(self) -> Row | None:
        if self._zonotope:
            return None
        source = self._source
        if isinstance(source, Description):
            return first_direction(source.points, source.lines)
        return source.direction

    @cached_property
    def _hash(self) -> int:
        # The box is the same for equal sets, and either form gives it without the other.
        corners = () if self.is_empty else self.bounding_box()
        # The hash of None differs between processes, and this value is pickled.
        return hash((self.ambient_dim, *(x or 0 for corner in corners for x in corner)))

    @cached_property
    def _generator_list(self) -> GeneratorList:
        source = self._source
        if isinstance(source, Generators) and self._try_converting()._known is None:
            extreme = source.extreme()
            return list_generators(extreme.points, extreme.lines)
        return self._body_generators

    @cached_property
    def _body_generators(self) -> GeneratorList:
        return list_generators(self._body.points, self._body.lines)

    @cached_property
    def _body_facets(self) -> FacetList:
        body = self._body
        return list_facets(body.rows, bitsets.members(bitsets.union(body.tight)), body.equations)

    @cached_property
    def _incidence(self) -> list[int]:
        """For each of `facets`, and then any at infinity, its set of `vertices` and `rays`."""
        tight = [self._body.tight[index] for index in self._body_generators.order]
        columns = bitsets.transpose(tight, len(self._body.rows))
        return [columns[index] for index in self._body_facets.order]

    @cached_property
    def _facets_at(self) -> list[int]:
        """For each of `vertices` and `rays`, its set of positions in `_incidence`."""
        return bitsets.transpose(self._incidence, len(self._body.points))

    def _try_converting(self, at_least: float = 0) -> Self:
        """Convert to the other form, but give up after the time that an LP for each row would take.

        Many rows often have few vertices, and no bound shows that beforehand. A caller with more to
        gain can allow `at_least` so many seconds.
        """
        source = self._source
        if not isinstance(source, Description):
            count = len(source.rows if isinstance(source, System) else source.points)
            budget = max(at_least, count * count * self.ambient_dim * _SECONDS_PER_PRODUCT)
            if self.ambient_dim <= _MOST_DIMENSIONS_TO_CONVERT:
                self.described()
            elif budget > 0.05:
                with suppress(TimeUp), time_limit(min(budget, seconds_left())):
                    self.described()
                checkpoint()
        return self

    def _holds(self, points: Sequence[Row]) -> list[bool]:
        """For each point or ray, whether it lies in the set's cone."""
        if zonotope := self._zonotope_to_ask(len(points)):
            return list(map(zonotope.holds, points))
        source = self._source
        if isinstance(source, Generators) and len(points) > 1:
            source = self._try_converting()._source
        if isinstance(source, Generators):
            return source.holds(points)
        return satisfy(self._system, points)

    def _zonotope_to_ask(self, count: int) -> Zonotope | None:
        """The zonotope, if an LP for each of `count` points is quicker than finding its facets."""
        zonotope = self._zonotope
        if not zonotope or self._known or self._given or len(zonotope.generators) == zonotope.dim:
            return None
        quick_to_find = max(_FEW_VERTICES, _VERTICES_PER_PROGRAM * count)
        return zonotope if zonotope.most_vertices > quick_to_find else None

    def _as_zonotope(self) -> Zonotope | None:
        """The set as a zonotope, if it was built as one or is a box, and otherwise None."""
        if self._zonotope:
            return self._zonotope
        source = self._source
        if isinstance(source, Generators):
            return None
        if isinstance(source, Description) and len(source.points) != 2 ** max(source.dim, 0):
            return None
        return Zonotope.of_box(self._system)

    def _least(self, rows: Iterable[Row]) -> Iterator[Least]:
        """The minimum of each row over the set."""
        if self._zonotope:
            yield from (Least("optimal", value) for value in map(self._zonotope.least, rows))
            return
        source = self._source
        if isinstance(source, System):
            yield from map(source.region().least, rows)
            return
        vertices = [point for point in source.points if point[0]]
        rays = [point for point in source.points if not point[0]]
        rays += [*source.lines, *map(negate, source.lines)]
        weights = [point[0] for point in vertices]
        for row in rows:
            slopes = zip(rays, evaluate(row, rays), strict=True) if rays else ()
            if downhill := next((ray for ray, slope in slopes if slope < 0), None):
                yield Least("unbounded", generator=downhill)
            elif vertices:
                yield Least("optimal", min(map(mpq, evaluate(row, vertices), weights)))
            else:
                yield Least("infeasible")

    def _part(self, generators: Sequence[int]) -> Self:
        """The face with these positions among `vertices` and `rays`."""
        order, body = self._body_generators.order, self._body
        face = body.face([order[index] for index in generators])
        return type(self)(face._replace(lines=body.lines) if generators else face)

    def _bounded_body(self, hence: str) -> Description:
        self._require_bounded(hence)
        return self._body

    def _require_bounded(self, hence: str = "it is not a polytope") -> Self:
        if (direction := self._direction) is not None:
            raise UnboundedError(direction_of(direction), hence=hence)
        return self

    def _require_points(self, wanted: str) -> None:
        if self.is_empty:
            kind = type(self).__name__.lower()
            raise InputError(f"the {kind} is empty, so it does not have {wanted}")

    def _require_same_space(self, other: Shape) -> None:
        if not isinstance(other, Shape):
            raise InputError(f"expected a polyhedron, found {quote(other)}")
        if other.ambient_dim != self.ambient_dim:
            raise InputError(
                f"the sets lie in different spaces: R^{self.ambient_dim} and R^{other.ambient_dim}"
            )

    def _coordinate(self, k: int) -> int:
        if not hasattr(k, "__index__") or not 0 <= k < self.ambient_dim:
            raise InputError(
                f"there is no coordinate {quote(k)}: the space has {self.ambient_dim}, "
                "counted from 0"
            )
        return int(k)
