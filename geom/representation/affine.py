"""Affine maps on homogeneous rows. An invertible map keeps all that is known of a set."""

from collections.abc import Sequence

from gmpy2 import mpq

from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, evaluate, integer_row, negate, primitive, unit
from geom.numbers.rational import ONE, ZERO, Vector
from geom.representation.description import Description
from geom.representation.generators import Generators, Source
from geom.representation.projection import project
from geom.representation.system import System


def image(source: Source, matrix: Sequence[Vector], shift: Vector) -> Source:
    """The image under x ↦ matrix · x + shift."""
    forward = _homogeneous(matrix, shift, source.ambient_dim)
    if isinstance(source, Generators):
        return _moved(source, forward)
    backward = _inverse_transposed(forward) if len(matrix) == source.ambient_dim else None
    if backward is None:
        if isinstance(source, Description):
            return _moved(source, forward)
        return project(_graph(source, forward), len(matrix))
    return _carried(source, forward, backward)


def preimage(system: System, matrix: Sequence[Vector], shift: Vector, width: int) -> System:
    """All x in R^width whose image lies in the set."""
    columns = list(zip(*_homogeneous(matrix, shift, width), strict=True))
    return System(width, _apply(columns, system.rows), _apply(columns, system.equations))


def lift(source: Source, matrix: Sequence[Vector], shift: Vector, width: int) -> Source | None:
    """The preimage under a surjective map, keeping what is known of the set; otherwise None.

    Only a set given by generators can be lifted into a larger space.
    """
    forward = _homogeneous(matrix, shift, width)
    if (backward := _inverse_transposed(forward)) is None:
        return None
    inverse = list(zip(*backward, strict=True))
    if not isinstance(source, Generators):
        return _carried(source, inverse, list(zip(*forward, strict=True)))
    points, lines = _apply(inverse, source.points), _apply(inverse, source.lines)
    return Generators(width, points, [*lines, *Echelon(forward).kernel(width + 1)])


def diagonal(entries: Sequence[mpq]) -> list[Vector]:
    size = len(entries)
    return [(*[ZERO] * j, entry, *[ZERO] * (size - j - 1)) for j, entry in enumerate(entries)]


def _homogeneous(matrix: Sequence[Vector], shift: Vector, width: int) -> list[Row]:
    rows = ((t, *row) for t, row in zip(shift, matrix, strict=True))
    return _scaled([(ONE, *[ZERO] * width), *rows])


def _carried(
    source: Description | System, on_points: Sequence[Row], on_rows: Sequence[Row]
) -> Source:
    """Apply an invertible map. Facets stay facets, so nothing has to be proved again."""
    size = source.ambient_dim
    if isinstance(source, Description):
        body = source.compact()
        points, lines = _apply(on_points, body.points), _apply(on_points, body.lines)
        rows, equations = _apply(on_rows, body.rows), _apply(on_rows, body.equations)
        return Description(size, points, body.tight, rows, equations, lines)
    if source.knows_facets and (inside := source.interior):
        facets, equations = _apply(on_rows, source.facets), _apply(on_rows, inside.equations)
        return System.proved(size, _apply(on_points, [inside.point])[0], facets, equations)
    return System(size, _apply(on_rows, source.rows), _apply(on_rows, source.equations))


def _moved(source: Description | Generators, forward: Sequence[Row]) -> Generators:
    points, lines = (
        list(dict.fromkeys(filter(any, _apply(forward, rows))))
        for rows in (source.points, source.lines)
    )
    return Generators(len(forward) - 1, points, lines)


def _graph(system: System, forward: Sequence[Row]) -> System:
    """The graph of the map over the set: the system of pairs (image of x, x)."""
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
    """A positive multiple of the matrix that has integer entries."""
    width = len(matrix[0])
    entries = integer_row([entry for row in matrix for entry in row])
    return [entries[start : start + width] for start in range(0, len(entries), width)]


def _inverse_transposed(matrix: Sequence[Row]) -> list[Row] | None:
    """A positive multiple of the transposed inverse, or None if the rows are dependent.

    For a wide matrix, a right inverse is used.
    """
    size = len(matrix)
    pivots = Echelon(unit(size, i) + row for i, row in enumerate(matrix)).pivots
    if min(pivots) < size:
        return None
    columns = range(size, size + len(matrix[0]))
    return _scaled(
        [
            [mpq(pivots[c][i], pivots[c][c]) if c in pivots else ZERO for c in columns]
            for i in range(size)
        ]
    )
