"""Generators and facets in a canonical form and order, so that equal sets list them alike."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from gmpy2 import mpq

from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, integer_row, primitive
from geom.numbers.rational import ZERO, Vector
from geom.representation.planes import Halfspace, point_of


class GeneratorList(NamedTuple):
    vertices: tuple[Vector, ...]
    rays: tuple[Vector, ...]
    lines: tuple[Vector, ...]
    order: list[int]  # where each vertex, and then each ray, was among the given points


class FacetList(NamedTuple):
    facets: tuple[Halfspace, ...]
    order: list[int]  # where each facet, and then any facet at infinity, was among the given rows


def direction_of(row: Row) -> Vector:
    return tuple(map(mpq, row[1:]))


def row_of_direction(direction: Vector) -> Row:
    return integer_row((ZERO, *direction))


def list_generators(points: Sequence[Row], lines: Sequence[Row]) -> GeneratorList:
    """Sort the generators, after reducing them modulo the lines.

    The last non-zero coordinate of each line is then 0 in every other generator.
    """
    lineality = Echelon(lines)
    rows = [primitive(lineality.reduce(point)) for point in points] if lines else points
    finite = [index for index, row in enumerate(rows) if row[0]]
    if {row[0] for row in rows} <= {0, 1}:  # integers compare faster, and tend to repeat
        order, shared = sorted(finite, key=rows.__getitem__), cache(mpq)
        vertices = [tuple(map(shared, rows[index][1:])) for index in order]
    else:
        places = {index: point_of(rows[index]) for index in finite}
        order = sorted(finite, key=places.__getitem__)
        vertices = list(map(places.__getitem__, order))
    rays = sorted([(primitive(row), index) for index, row in enumerate(rows) if not row[0]])
    return GeneratorList(
        tuple(vertices),
        tuple(direction_of(row) for row, _ in rays),
        tuple(map(direction_of, lineality.rows)),
        order + [index for _, index in rays],
    )


def list_facets(rows: Sequence[Row], used: Sequence[int], equations: Sequence[Row]) -> FacetList:
    """Sort the facets, after reducing them modulo the equations.

    The last non-zero coordinate of each equation is then 0 in every facet.
    """
    reduced: Sequence[Row] | dict[int, Row] = rows
    if equations:
        hull = Echelon(equations)
        reduced = {index: hull.reduce(rows[index]) for index in used}
    order = sorted(used, key=reduced.__getitem__)
    finite = [index for index in order if any(reduced[index][1:])]
    infinite = sorted(set(order) - set(finite)) if len(finite) < len(order) else []
    facets = map(Halfspace._from_row, map(reduced.__getitem__, finite))
    return FacetList(tuple(facets), finite + infinite)
