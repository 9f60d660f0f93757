"""The largest cube or ball in a polyhedron: one linear program in its centre and radius.

A row holds on the whole body if it holds at the centre with room for the radius times its norm.
Euclidean norms are rounded up, so the ball fits; if none grows by more than a share ε, the radius
falls short of the best by less than that share.
"""

from collections.abc import Sequence

from gmpy2 import isqrt, mpq

from geom.linalg.integer import Row, cancel, inner, integer_row, unit
from geom.representation.system import System


def with_room(system: System, norms: Sequence[mpq]) -> System:
    """The system of pairs (centre, radius) whose cube or ball fits inside."""
    width = system.ambient_dim + 1
    rows = [
        integer_row([*map(mpq, row), -norm]) for row, norm in zip(system.rows, norms, strict=True)
    ]
    equations = [(*row, 0) for row in system.equations]
    return System(width, [*rows, unit(width + 1, width)], equations)


def squared_norms(rows: Sequence[Row], equations: Sequence[Row]) -> list[mpq]:
    """The squared norm of each row's normal, projected onto the flat of the equations.

    The equations must be independent.
    """
    across: list[Row] = []
    for row in equations:
        normal = row[1:]
        for other in across:
            normal = cancel(normal, inner(normal, other), other, inner(other, other))
        across.append(normal)
    lengths = [(other, inner(other, other)) for other in across]
    return [
        mpq(inner(normal, normal)) - sum(mpq(inner(normal, other) ** 2, x) for other, x in lengths)
        for normal in (row[1:] for row in rows)
    ]


def root_above(square: mpq, share: mpq) -> mpq:
    """An upper bound on a square root, with relative error at most `share`.

    A rational root is returned exactly.

    >>> root_above(mpq(9, 4), mpq(1, 100)), root_above(mpq(2), mpq(1, 100))
    (mpq(3,2), mpq(91,64))
    """
    bits = (share.denominator // share.numerator).bit_length()
    scaled = square.numerator * square.denominator << 2 * bits
    return mpq(isqrt(scaled - 1) + 1 if scaled else 0, square.denominator << bits)
