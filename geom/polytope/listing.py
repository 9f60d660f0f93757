"""Generators and facets in the one form and order that equal sets share."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gmpy2 import mpq

from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, integer_row, primitive
from geom.numbers.rational import ZERO, Vector
from geom.polytope.planes import Halfspace, point_of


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
    """Each line has a last coordinate of its own, in which all other generators are 0."""
    lineality = Echelon(lines)
    rows = [primitive(lineality.reduce(point)) for point in points] if lines else points
    vertices = {index: point_of(row) for index, row in enumerate(rows) if row[0]}
    if all(row[0] <= 1 for row in rows):  # integers compare faster
        order = sorted(vertices, key=rows.__getitem__)
    else:
        order = sorted(vertices, key=vertices.__getitem__)
    rays = sorted((primitive(row), index) for index, row in enumerate(rows) if not row[0])
    return GeneratorList(
        tuple(map(vertices.__getitem__, order)),
        tuple(direction_of(row) for row, _ in rays),
        tuple(map(direction_of, lineality.rows)),
        order + [index for _, index in rays],
    )


def list_facets(rows: Sequence[Row], used: Iterable[int], equations: Sequence[Row]) -> FacetList:
    """Each equation has a last coordinate of its own, which no facet uses."""
    hull = Echelon(equations)
    ordered = sorted((hull.reduce(rows[index]), index) for index in used)
    finite = [entry for entry in ordered if any(entry[0][1:])]
    infinite = [] if len(finite) == len(ordered) else [i for row, i in ordered if not any(row[1:])]
    return FacetList(
        tuple([Halfspace._from_row(row) for row, _ in finite]),
        [index for _, index in finite] + infinite,
    )
