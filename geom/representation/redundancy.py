"""Find the given rows or generators that the others imply."""

from collections.abc import Sequence
from typing import NamedTuple

from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, negate, primitive
from geom.representation.generators import Generators
from geom.representation.listing import row_of_direction
from geom.representation.planes import point_row
from geom.representation.shape import Shape
from geom.representation.system import System


class Redundancy(NamedTuple):
    """The redundant parts of a description, and its implicit equations or lines.

    Positions count the inequalities and then the equations, or the points, rays and then lines. All
    `redundant` ones can be left out together; of two equivalent ones, the first is kept. `linear`
    are the inequalities that can only hold with equality, or the rays that lie in lines.
    """

    redundant: tuple[int, ...]
    linear: tuple[int, ...]


def find_redundancy(given: System | Generators, shape: Shape) -> Redundancy:
    """Classify the given rows or generators by comparing them with `shape`, the set they define."""
    if isinstance(given, Generators):
        needed = [*map(point_row, shape.vertices), *map(row_of_direction, shape.rays)]
        return _sorted_out(given.points, given.lines, needed, [*map(row_of_direction, shape.lines)])
    if shape.is_empty:
        return Redundancy(_spare_when_empty(given), ())
    needed = [facet._row for facet in shape.facets]
    return _sorted_out(given.rows, given.equations, needed, shape._equation_rows)


def _sorted_out(
    rows: Sequence[Row], stated: Sequence[Row], needed: Sequence[Row], actual: Sequence[Row]
) -> Redundancy:
    stated_space, space, missing = Echelon(), Echelon(actual), set(needed)
    redundant, linear = [], []
    for index, row in enumerate(stated, len(rows)):
        if not any(stated_space.reduce(row)):
            redundant.append(index)
        stated_space.add(row)
    seen = {(0,) * len(row) for row in rows[:1]}
    for index, row in enumerate(rows):
        if (reduced := primitive(space.reduce(row))) in missing:
            missing.remove(reduced)
        elif not any(reduced) and (own := primitive(stated_space.reduce(row))) not in seen:
            seen.add(own)
            linear.append(index)
        else:
            redundant.append(index)
    return Redundancy(tuple(sorted(redundant)), tuple(linear))


def _spare_when_empty(system: System) -> tuple[int, ...]:
    """The rows of an infeasible system that lie outside one irreducible infeasible subset."""
    halves = [[row] for row in system.rows] + [[row, negate(row)] for row in system.equations]
    kept = set(range(len(halves)))
    for index in reversed(range(len(halves))):
        rows = [row for other in sorted(kept - {index}) for row in halves[other]]
        if System(system.ambient_dim, rows).interior is None:
            kept.remove(index)
    return tuple(index for index in range(len(halves)) if index not in kept)
