"""A polyhedron given by points, rays and lines, which may be redundant.

The rows that hold on it form a cone, the *dual*, whose inequalities are those generators. So what
`System` finds out about inequalities it finds out about generators too: the dual's facets are the
vertices and extreme rays, its equations are the lines, and a point lies in the polyhedron when the
dual implies it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from geom.linalg.integer import Row, unit
from geom.representation import conversion
from geom.representation.description import Description
from geom.representation.system import System, span


@dataclass(frozen=True)
class Generators:
    """Points, rays and lines as homogeneous rows.

    `points` also holds the rays, as (0, r). Unless it is empty, it has at least one true point.
    """

    ambient_dim: int
    points: Sequence[Row]
    lines: Sequence[Row] = ()

    @cached_property
    def direction(self) -> Row | None:
        return first_direction(self.points, self.lines)

    @cached_property
    def equations(self) -> list[Row]:
        width = self.ambient_dim + 1
        return span([*self.lines, *self.points], width).kernel(width)

    @cached_property
    def dual(self) -> System:
        return System(self.ambient_dim + 1, _lifted(self.points), _lifted(self.lines))

    def completed(self) -> "Generators":
        """Drop zero rows, and add the origin if there are only directions, as cdd does."""
        points, lines = (list(filter(any, rows)) for rows in (self.points, self.lines))
        if (self.points or self.lines) and not any(point[0] for point in points):
            points.insert(0, unit(self.ambient_dim + 1, 0))
        return Generators(self.ambient_dim, points, lines)

    def extreme(self) -> "Generators":
        """The same set without redundant generators, which linear programs find."""
        assert self.dual.interior is not None  # a cone is never empty
        lines = _lowered(self.dual.interior.equations)
        return Generators(self.ambient_dim, _lowered(self.dual.facets), lines)

    def holds(self, points: Sequence[Row]) -> list[bool]:
        region = self.dual.region()
        return [region.least(row).status == "optimal" for row in _lifted(points)]

    def description(self) -> Description:
        return conversion.from_points(self.ambient_dim, self.points, self.lines)


Source: TypeAlias = Description | System | Generators


def first_direction(points: Sequence[Row], lines: Sequence[Row]) -> Row | None:
    """A ray or a line, if there is one."""
    rays = (point for point in points if not point[0] and any(point))
    return next(rays, None) or next(filter(any, lines), None)


def _lifted(rows: Sequence[Row]) -> list[Row]:
    return [(0, *row) for row in rows]


def _lowered(rows: Sequence[Row]) -> list[Row]:
    return [row[1:] for row in rows]
