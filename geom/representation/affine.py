"""Affine maps on homogeneous rows. An invertible one carries every description along."""

from collections.abc import Sequence

from gmpy2 import mpq

from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, evaluate, integer_row, negate, primitive, unit
from geom.numbers.rational import ONE, ZERO, Vector
from geom.representation.description import Description
from geom.representation.generators import Generators
from geom.representation.projection import project
from geom.representation.shape import Source
from geom.representation.system import System


def image(source: Source, matrix: Sequence[Vector], shift: Vector) -> Source:
    """The image under x ↦ matrix · x + shift."""
    top = (ONE, *[ZERO] * source.ambient_dim)
    forward = _scaled([top, *((t, *row) for t, row in zip(shift, matrix, strict=True))])
    if isinstance(source, Generators):
        return _moved(source, forward)
    backward = _inverse_transposed(forward) if len(matrix) == source.ambient_dim else None
    if backward is None:
        if isinstance(source, Description):
            return _moved(source, forward)
        return project(_graph(source, forward), len(matrix))
    rows, equations = _apply(backward, source.rows), _apply(backward, source.equations)
    if isinstance(source, System):
        return System(source.ambient_dim, rows, equations)
    points, lines = _apply(forward, source.points), _apply(forward, source.lines)
    return Description(source.ambient_dim, points, source.tight, rows, equations, lines)


def diagonal(entries: Sequence[mpq]) -> list[Vector]:
    size = len(entries)
    return [(*[ZERO] * j, entry, *[ZERO] * (size - j - 1)) for j, entry in enumerate(entries)]


def _moved(source: Description | Generators, forward: Sequence[Row]) -> Generators:
    points, lines = (
        list(dict.fromkeys(filter(any, _apply(forward, rows))))
        for rows in (source.points, source.lines)
    )
    return Generators(len(forward) - 1, points, lines)


def _graph(system: System, forward: Sequence[Row]) -> System:
    """The pairs (image of x, x)."""
    size = len(forward) - 1

    def padded(rows: Sequence[Row]) -> list[Row]:
        return [(row[0], *[0] * size, *row[1:]) for row in rows]

    links = [
        (row[0], *(forward[0][0] * entry for entry in negate(unit(size, i))), *row[1:])
        for i, row in enumerate(forward[1:])
    ]
    return System(size + system.ambient_dim, padded(system.rows), padded(system.equations) + links)


def _apply(matrix: Sequence[Row], rows: Sequence[Row]) -> list[Row]:
    return list(map(primitive, zip(*(evaluate(row, rows) for row in matrix), strict=True)))


def _scaled(matrix: Sequence[Sequence[mpq]]) -> list[Row]:
    """A positive multiple with integer entries."""
    width = len(matrix[0])
    entries = integer_row([entry for row in matrix for entry in row])
    return [entries[start : start + width] for start in range(0, len(entries), width)]


def _inverse_transposed(matrix: Sequence[Row]) -> list[Row] | None:
    size = len(matrix)
    pivots = Echelon(unit(size, i) + row for i, row in enumerate(matrix)).pivots
    if min(pivots) < size:
        return None
    columns = range(size, 2 * size)
    return _scaled([[mpq(pivots[c][i], pivots[c][c]) for c in columns] for i in range(size)])
