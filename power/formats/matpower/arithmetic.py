"""MATLAB's operators, on numbers and entry by entry on tables."""

import operator
from collections.abc import Callable

from gmpy2 import mpq

from geom.errors import InputError
from power.formats.matpower.values import (
    Cell,
    Scalar,
    Table,
    Unknown,
    Value,
    bounded,
    is_infinite,
    power,
    scalar_of,
)

COMPARISONS: dict[str, Callable[[mpq, mpq], bool]] = {
    "==": operator.eq,
    "~=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ARITHMETIC: dict[str, Callable[[mpq, mpq], mpq]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}


def single(value: Value) -> Scalar:
    if isinstance(value, Table) and value.shape == (1, 1):
        return scalar_of(value.rows[0][0])
    if not isinstance(value, Scalar):
        raise InputError("a single number is needed here")
    return value


def combine(symbol: str, left: Value, right: Value) -> Value:
    """Apply a binary operator. A cell that fails becomes unknown, which harms only its uses."""
    first, second = _as_table(left), _as_table(right)
    many = [table.shape != (1, 1) for table in (first, second)]
    if {"*": all(many), "/": many[1], "^": any(many)}.get(symbol):
        raise InputError("matrix algebra is not evaluated")
    if all(many) and first.shape != second.shape:
        raise InputError(f"the two sides of {symbol} differ in size")
    symbol = symbol.lstrip(".")
    if isinstance(left, Scalar) and isinstance(right, Scalar) and symbol not in COMPARISONS:
        return _exactly(symbol, left, right)
    height, width = first.shape if many[0] else second.shape
    lefts, rights = (
        table.rows if is_many else [table.rows[0] * width] * height
        for table, is_many in zip((first, second), many, strict=True)
    )
    rows = [
        [_cell(symbol, a, b) for a, b in zip(one, other, strict=True)]
        for one, other in zip(lefts, rights, strict=True)
    ]
    return Table(rows, is_mask=symbol in COMPARISONS)


def _as_table(value: Value) -> Table:
    return value if isinstance(value, Table) else Table([[single(value)]])


def _cell(symbol: str, left: Cell, right: Cell) -> Cell:
    try:
        if symbol == "*" and is_infinite(right):
            left, right = right, left
        if symbol in ("*", "/") and is_infinite(left) and scalar_of(right).value > 0:
            return left  # an unlimited rating stays so
        return _exactly(symbol, scalar_of(left), scalar_of(right))
    except InputError as error:
        return Unknown(str(error))


def _exactly(symbol: str, left: Scalar, right: Scalar) -> Scalar:
    if symbol == "^":
        return power(left, right)
    if symbol in COMPARISONS:
        return Scalar(mpq(int(COMPARISONS[symbol](left.value, right.value))))
    if symbol == "/" and not right.value:
        raise InputError("division by zero")
    return bounded(_ARITHMETIC[symbol](left.value, right.value), left.rounded or right.rounded)
