"""What linear programs alone can tell about a system of inequalities, without its vertices.

*Interior.* Maximise the slack that all rows have at once. If it is negative the set is empty, and
if it is zero the rows with a multiplier are hidden equations: substitute them and start again.

*Facets* (Clarkson's method). Minimise a row over the facets found so far. Either they imply it, or
there is a point beyond it; and the first row met on the way there from the interior is a new facet.
So each program settles one row and holds only facets. Any point will do as the goal of such a
walk, so a rounded float is tried first, and the walk itself is exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from gmpy2 import mpq

from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, cancel, evaluate, inner, negate, primitive, unit
from geom.lp.region import Least, Region
from geom.support.deadline import checkpoint
from geom.support.progress import report


class Interior(NamedTuple):
    """A relative interior point, with the rows that are positive there and the set's equations.

    The `rows` are distinct, and reduced modulo the `equations`.
    """

    point: Row
    rows: list[Row]
    equations: Sequence[Row]


@dataclass(frozen=True)
class System:
    """The points x where each of `rows` is not negative on (1, x), and each equation is zero."""

    ambient_dim: int
    rows: Sequence[Row]
    equations: Sequence[Row] = ()

    @property
    def halfspaces(self) -> list[Row]:
        """The inequalities, followed by each equation as two opposite ones."""
        return [*self.rows, *self.equations, *map(negate, self.equations)]

    def region(self) -> Region:
        return Region(self.ambient_dim, self.rows, self.equations)

    def plus(self, rows: Sequence[Row], equations: Sequence[Row] = ()) -> "System":
        return System(self.ambient_dim, [*self.rows, *rows], [*self.equations, *equations])

    @classmethod
    def proved(
        cls, ambient_dim: int, point: Row, facets: Sequence[Row], equations: Sequence[Row]
    ) -> "System":
        """Build a system from rows known to be the facets, and a point of the relative interior."""
        hull = Echelon(equations)
        rows = [primitive(hull.reduce(row)) for row in facets]
        system = cls(ambient_dim, rows, hull.rows)
        vars(system).update(interior=Interior(point, rows, hull.rows), facets=rows)
        return system

    @property
    def knows_facets(self) -> bool:
        """Whether the set has a point, and its `facets` have been found."""
        return "facets" in vars(self) and self.interior is not None

    def meet(self, other: "System") -> "System":
        """The intersection, without the rows that repeat or are known to be redundant."""
        rows: dict[Row, None] = {}
        equations: dict[Row, None] = {}
        for system in (self, other):
            proved = system.interior if system.knows_facets else None
            rows |= dict.fromkeys(system.facets if proved else system.rows)
            equations |= dict.fromkeys((proved or system).equations)
        return System(self.ambient_dim, list(rows), list(equations))

    def is_plainly_full(self) -> bool:
        """A quick sufficient test for full dimension: does one chosen ray meet the interior?

        The ray starts at the origin. The test needs no LP, and False proves nothing.
        """
        heading = _sum([row for row in self.rows if row[0] <= 0], self.ambient_dim)[1:]
        rates = list(zip(self.rows, evaluate((0, *heading), self.rows), strict=True))
        start = max([mpq(0), *(mpq(-row[0], rate) for row, rate in rates if rate > 0)])
        return not self.equations and all(
            rate > 0 or row[0] + start * rate > 0 for row, rate in rates
        )

    @cached_property
    def interior(self) -> Interior | None:
        """A relative interior point and the affine hull, or None if the set is empty."""
        hull, rows = Echelon(self.equations), list(self.rows)
        while 0 not in hull.pivots:
            rows = list(dict.fromkeys(primitive(hull.reduce(row)) for row in rows))
            if any(row[0] < 0 and not any(row[1:]) for row in rows):
                return None
            rows = [row for row in rows if any(row[1:])]
            deepest = _deepest(self.ambient_dim, rows)
            if deepest.value < 0:
                return Interior(_completed(deepest.generator[:-1], hull), rows, hull.rows)
            if deepest.value > 0:
                return None
            for index in deepest.binding:
                hull.add(rows[index])
        return None

    @cached_property
    def facets(self) -> list[Row]:
        """One reduced row for each facet."""
        return self.facets_given(())

    def facets_given(self, known: Sequence[Row]) -> list[Row]:
        """Find the `facets`, starting from some that are `known` already."""
        if self.interior is None:
            return []
        return _FacetSearch(self.ambient_dim, self.interior, known).run()

    @cached_property
    def lines(self) -> list[Row]:
        """A basis of the lineality space: the directions along which every row is constant."""
        width = self.ambient_dim + 1
        return span([unit(width, 0), *self.equations, *self.rows], width).kernel(width)

    @cached_property
    def direction(self) -> Row | None:
        """A ray (0, r) along which the set is unbounded, if there is one."""
        if self.lines:
            return None if self.interior is None else self.lines[0]
        total = _sum(self.rows, self.ambient_dim)
        if not any(total[1:]):
            return None
        # Without lines, the sum of the rows grows along every ray.
        outcome = self.region().least(negate(total))
        return outcome.generator if outcome.status == "unbounded" else None

    def first_vertex(self, row: Row) -> Least:
        """Minimise a row at a vertex: the lexicographically first, if the optimum is bounded."""
        best = self.region().least(row)
        if best.status != "optimal":
            return best
        width = self.ambient_dim + 1
        across_lines = [unit(width, column) for column in Echelon(self.lines).pivots]
        face = self._where(best).plus((), across_lines)
        for column in range(1, width):
            if span(face.equations, self.ambient_dim).rank == self.ambient_dim:
                break
            outcome = face.region().least(unit(width, column))
            if outcome.status == "unbounded":  # the sum of the rows is least on a bounded face
                face = face._where(face.region().least(_sum(self.rows, self.ambient_dim)))
                outcome = face.region().least(unit(width, column))
            face = face._where(outcome)
        return best._replace(generator=_completed(unit(width, 0), Echelon(face.equations)))

    def _where(self, least: Least) -> "System":
        """The face on which a least value is reached."""
        return self.plus((), [self.rows[i] for i in least.binding if i < len(self.rows)])


def span(rows: Sequence[Row], most: int) -> Echelon:
    """The echelon form of rows whose rank is at most `most`."""
    echelon, step = Echelon(), len(rows) // (most + 1) | 1
    # Neighbours in a sorted list tend to be dependent, so take strides.
    for row in chain.from_iterable(rows[start::step] for start in range(step)):
        if echelon.rank == most:
            break
        echelon.add(row)
    return echelon


def _sum(rows: Sequence[Row], ambient_dim: int) -> Row:
    return tuple(map(sum, zip((0,) * (ambient_dim + 1), *rows, strict=True)))


def _deepest(ambient_dim: int, rows: Sequence[Row]) -> Least:
    """Maximise the slack t ≤ 1 that all rows share, giving a point (x, t) of value −t."""
    origin = unit(ambient_dim + 2, 0)
    if all(row[0] > 0 for row in rows):
        return Least("optimal", mpq(-1), origin)
    lifted = [(*row, -sum(map(abs, row[1:]))) for row in rows]
    return Region(ambient_dim + 1, [*lifted, (*origin[:-1], -1)]).least((0, *origin[1:-1], -1))


def _completed(point: Row, hull: Echelon) -> Row:
    """Move a point along the pivot coordinates until the equations hold."""
    for column, row in hull.pivots.items():
        point = cancel(point, inner(row, point), unit(len(row), column), row[column])
    return point


class _FacetSearch:
    def __init__(self, ambient_dim: int, interior: Interior, known: Sequence[Row]) -> None:
        self._ambient_dim = ambient_dim
        self._count = len(interior.rows)
        # The rows not yet found redundant, with their values at the interior point.
        self._slack = dict(zip(interior.rows, evaluate(interior.point, interior.rows), strict=True))
        self._facets: dict[Row, None] = dict.fromkeys(known)

    def run(self) -> list[Row]:
        self._walk_along_normals()
        waiting = [row for row in self._slack if row not in self._facets]
        if waiting:
            region = Region(self._ambient_dim, list(self._facets), later=waiting)
            for row in waiting:
                while row not in self._facets and (facet := self._facet_before(row, region)):
                    self._found(facet)
                    region.add(facet)
                if row not in self._facets:
                    del self._slack[row]
        return list(self._facets)

    def _walk_along_normals(self) -> None:
        """Look for facets by walking from the interior point along each row's outer normal.

        This needs no LP, so it goes on for as long as it often finds a new facet.
        """
        credit = 8
        for row in self._slack:
            if row not in self._facets and credit:
                facet = self._first_met((0, *negate(row[1:])))
                credit += -1 if facet in self._facets else 2
                self._found(facet)

    def _facet_before(self, row: Row, region: Region) -> Row | None:
        """A new facet, or None if the known ones imply the row."""
        goal = region.guess(row)
        if goal and inner(row, goal) < 0 and (facet := self._first_met(goal)) not in self._facets:
            return facet
        least = region.confirm(row)
        if least.status == "optimal" and least.value >= 0:
            return None
        return self._first_met(least.generator)

    def _first_met(self, goal: Row) -> Row:
        """The first row met on the way from the interior point to the goal, which is a facet.

        Ties are broken as if the goal were moved by (ε, ε², …), so that the way misses every ridge.
        """
        checkpoint()
        values = evaluate(goal, self._slack)
        rates = {
            row: mpq(value, slack)
            for (row, slack), value in zip(self._slack.items(), values, strict=True)
            if value < 0
        }
        steepest = min(rates.values())
        tied = [row for row, rate in rates.items() if rate == steepest]
        return min(tied, key=lambda row: [mpq(entry, self._slack[row]) for entry in row])

    def _found(self, facet: Row) -> None:
        self._facets[facet] = None
        settled = len(self._facets) + self._count - len(self._slack)
        report(f"{settled:,} of {self._count:,} rows settled")
