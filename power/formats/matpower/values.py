"""What a case file's expressions can stand for: numbers, tables, and things we cannot know."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import gmpy2
from gmpy2 import mpq

from geom.errors import InputError
from geom.numbers.rational import ONE, power_of_ten_below, rational
from power.model.elements import DIGITS

FUNCTIONS = ("sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "exp", "log")
MOST_CELLS = 20_000_000  # in a table that a statement builds
_LONGEST = 200_000  # bits


class Scalar(NamedTuple):
    value: mpq
    rounded: bool = False


class Unknown(NamedTuple):
    """The result of a statement that we do not evaluate. It is an error only if it gets used."""

    reason: str


Cell = object  # a numeral as text, a number, a Scalar or an Unknown


@dataclass(frozen=True)
class Table:
    """A matrix. A cell becomes a number only when it is used, and rows are never changed."""

    rows: list[list[Cell]]
    lines: Sequence[int] = ()  # where each row stands in the file
    is_mask: bool = False  # the result of a comparison

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0]) if self.rows else 0

    @property
    def cells(self) -> list[Cell]:
        """All cells, column by column, as MATLAB counts them."""
        return [cell for column in zip(*self.rows, strict=True) for cell in column]

    def part(self, rows: Sequence[int], columns: Sequence[int]) -> "Table":
        if max(columns, default=-1) >= self.shape[1] or len(rows) * len(columns) > MOST_CELLS:
            raise InputError("an index is out of range")
        return Table([[self.rows[i][j] for j in columns] for i in rows])

    def with_part(self, rows: Sequence[int], columns: Sequence[int], value: "Value") -> "Table":
        """A copy of the table after the assignment `table(rows, columns) = value`."""
        if isinstance(value, Names):
            raise InputError("text cannot stand in a table")
        width = max(self.shape[1], max(columns, default=0) + 1)
        if len(self.rows) * width > MOST_CELLS or len(rows) * len(columns) > MOST_CELLS:
            raise InputError("the table grows too large")
        if not isinstance(value, Table) or value.shape == (1, 1):
            cell = value.rows[0][0] if isinstance(value, Table) else value
            cells = [cell] * (len(rows) * len(columns))
        elif [n for n in value.shape if n != 1] == [n for n in (len(rows), len(columns)) if n != 1]:
            cells = value.cells
        else:
            raise InputError("the two sides differ in size")
        padding: list[Cell] = [0] * (width - self.shape[1])
        result = [row + padding for row in self.rows] if padding else list(self.rows)
        for k, i in enumerate(rows):
            result[i] = list(result[i])
            for j, cell in zip(columns, cells[k :: len(rows)], strict=True):
                result[i][j] = cell
        return Table(result, self.lines)


class Names(NamedTuple):
    """A cell array of strings."""

    texts: list[str]


Value = Scalar | Table | Names | Unknown


def scalar_of(cell: Cell) -> Scalar:
    if isinstance(cell, Unknown):
        raise InputError(cell.reason)
    return cell if isinstance(cell, Scalar) else Scalar(number_of(cell))


def number_of(cell: Cell) -> mpq:
    if type(cell) is not str:
        return rational(cell)
    whole, _, fraction = cell.partition(".")
    if len(cell) < 40 and cell.isascii() and (whole.removeprefix("-") + fraction).isdigit():
        return mpq(int(whole + fraction), 10 ** len(fraction))  # nearly every cell of a case
    return rational(cell.replace("d", "e").replace("D", "e"))  # MATLAB also writes 1d3


def is_infinite(cell: Cell) -> bool:
    return isinstance(cell, str | float) and str(cell).lower().lstrip("+") == "inf"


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


def _bits(value: mpq) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()
