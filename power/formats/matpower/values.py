"""What a case file's expressions can stand for: numbers, tables, and things we cannot know."""

from dataclasses import dataclass, field
from typing import NamedTuple

import gmpy2
from gmpy2 import mpq

from geom.errors import InputError
from geom.numbers.rational import ONE, power_of_ten_below, rational

DIGITS = 30  # significant digits kept of an irrational
FUNCTIONS = ("sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "exp", "log")
_LONGEST = 200_000  # bits


class Scalar(NamedTuple):
    value: mpq
    rounded: bool = False


class Unknown(NamedTuple):
    """The result of a statement that we do not evaluate. It is an error only if it gets used."""

    reason: str


Cell = object  # a numeral as text, a number, a Scalar or an Unknown


@dataclass
class Table:
    """A matrix. Whole-column changes are noted beside it, and applied when a cell is read."""

    rows: list[list[Cell]]
    lines: list[int] = field(default_factory=list)
    factors: dict[int, Scalar] = field(default_factory=dict)
    spoiled: dict[int, Unknown] = field(default_factory=dict)

    def is_infinite(self, row: int, column: int) -> bool:
        cell = self._cell(row, column)
        return isinstance(cell, str | float) and str(cell).lower().lstrip("+") == "inf"

    def scalar(self, row: int, column: int) -> Scalar:
        cell = self._cell(row, column)
        if isinstance(cell, Unknown):
            raise InputError(cell.reason)
        if isinstance(cell, str) and ("d" in cell or "D" in cell):
            cell = cell.replace("d", "e").replace("D", "e")  # MATLAB also writes 1d3
        value = cell if isinstance(cell, Scalar) else Scalar(rational(cell))
        return times(value, self.factors[column]) if column in self.factors else value

    def _cell(self, row: int, column: int) -> Cell:
        if column >= len(self.rows[row]):
            raise InputError(f"the table has only {len(self.rows[row])} columns")
        return self.spoiled.get(column) or self.rows[row][column]


class Columns(NamedTuple):
    """Whole columns of a table, times a factor."""

    table: Table
    positions: list[int]
    factor: Scalar = Scalar(ONE)


Value = Scalar | Table | Columns | Unknown


def times(left: Scalar, right: Scalar) -> Scalar:
    return bounded(left.value * right.value, left.rounded or right.rounded)


def bounded(value: mpq, rounded: bool) -> Scalar:
    if _bits(value) > _LONGEST:
        raise InputError("a number grows too long")
    return Scalar(value, rounded)


def power(base: Scalar, exponent: Scalar) -> Scalar:
    if exponent.value == mpq(1, 2):
        return apply("sqrt", base)
    if exponent.value.denominator != 1 or exponent.rounded:
        raise InputError("only whole exponents are evaluated")
    if abs(exponent.value) * _bits(base.value) > _LONGEST:
        raise InputError("the exponent is too large")
    if not base.value and exponent.value < 0:
        raise InputError("division by zero")
    return Scalar(base.value ** int(exponent.value), base.rounded)


def apply(function: str, argument: Scalar) -> Scalar:
    x = argument.value
    if function == "sqrt" and x >= 0:
        root = mpq(gmpy2.isqrt(x.numerator), gmpy2.isqrt(x.denominator))
        if root * root == x:
            return Scalar(root, argument.rounded)
    if function != "sqrt" and abs(x) > 1000:
        raise InputError(f"the argument of {function} is too large")
    result = getattr(gmpy2.context(precision=8 * DIGITS), function)(x)
    if not result.is_finite():
        raise InputError(f"{function} has no finite real value here")
    exact = mpq(*result.as_integer_ratio())
    last_place = power_of_ten_below(abs(exact) or ONE) / 10 ** (DIGITS - 1)
    return Scalar(round(exact / last_place) * last_place, True)


def pi() -> Scalar:
    return apply("acos", Scalar(-ONE))


def _bits(value: mpq) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()
