"""A linear program in the form that the simplex method works on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from gmpy2 import mpq

from geom.numbers.epsilon import Eps


class Range(NamedTuple):
    """Bounds on a variable. None is infinite; a strict bound is one moved inward by ε."""

    lower: Eps | None = None
    upper: Eps | None = None


@dataclass
class Program:
    """Maximise cost · x over variables in their ranges.

    Variables 0 … width − 1 are the columns x. Variable width + i is the value of rows[i] · x.
    Between solves the ranges and the cost may change, and rows may be added by `add_row`.
    """

    width: int
    rows: list[Mapping[int, int]]
    cost: Mapping[int, mpq]
    ranges: list[Range]

    @cached_property
    def columns(self) -> list[dict[int, int]]:
        columns: list[dict[int, int]] = [{} for _ in range(self.width)]
        for i, row in enumerate(self.rows):
            for j, entry in row.items():
                columns[j][i] = entry
        return columns

    def add_row(self, row: Mapping[int, int], bounds: Range) -> None:
        for j, entry in row.items():
            self.columns[j][len(self.rows)] = entry
        self.rows.append(row)
        self.ranges.append(bounds)

    def slack_basis(self) -> "Basis":
        return Basis(set(range(self.width, len(self.ranges))))


@dataclass
class Basis:
    """A simplex basis, with one basic variable for each row.

    A non-basic variable rests on one of its bounds, or on 0 if it has none.
    """

    basic: set[int]
    at_upper: set[int] = field(default_factory=set)
