"""Powers of two that bring a program's numbers near 1, worked out from their lengths in bits."""

from collections.abc import Iterable

from gmpy2 import mpq

from geom.lp.program import Program


def magnitude(value: mpq | int) -> int:
    """About log₂ |value|."""
    return value.numerator.bit_length() - value.denominator.bit_length()


def choose_units(program: Program) -> tuple[list[mpq], mpq]:
    """A unit for each variable, and one for the objective."""
    sizes = [{j: magnitude(entry) for j, entry in row.items()} for row in program.rows]
    columns = [0] * program.width
    rows: list[int] = []
    for _ in range(3):
        rows = [_middle(size + columns[j] for j, size in row.items()) for row in sizes]
        columns = [
            _middle(rows[i] - sizes[i][j] for i in column)
            for j, column in enumerate(program.columns)
        ]
    exponents = columns + rows
    # A common factor leaves the matrix alone, so it is free to centre the bounds.
    bounds = sorted(
        magnitude(bound.real) - exponent
        for exponent, ends in zip(exponents, program.ranges, strict=True)
        for bound in ends
        if bound is not None and bound.real
    )
    common = bounds[len(bounds) // 2] if bounds else 0
    cost = max((magnitude(entry) + columns[j] for j, entry in program.cost.items()), default=0)
    return [mpq(2) ** (exponent + common) for exponent in exponents], mpq(2) ** (cost + common)


def _middle(values: Iterable[int]) -> int:
    ordered = sorted(values)
    return (ordered[0] + ordered[-1]) // 2 if ordered else 0
