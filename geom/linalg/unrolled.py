"""The arithmetic inner loops, written out for each vector length.

CPython spends more on looping over a short vector than on its arithmetic. Spelling the entries
out, as `dataclasses` does for fields, makes these loops about twice as fast. Only the length goes
into the generated source.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

_Row = tuple[int, ...]
Values = Sequence[int] | Mapping[int, int]

_SOURCE = """
def evaluate(row, points):
    {a}, = row
    return [{products} for {x}, in points]

def form(row):
    {a}, = row
    def value(point):
        {x}, = point
        return {products}
    return value

def separate(row, points):
    {a}, = row
    negative, rest = [], []
    for point in points:
        {x}, = point
        if {products} < 0:
            negative.append(point)
        else:
            rest.append(point)
    return negative, rest

def zeros_between(points, values, pairs, gcd):
    found = []
    for above, below in pairs:
        s, t = values[above], values[below]
        {x}, = points[below]
        {a}, = points[above]
        {updates}
        divisor = gcd({x})
        found.append(({x},) if divisor == 1 else ({quotients},))
    return found
"""
LONGEST = 64


class Loops(NamedTuple):
    evaluate: Callable[[_Row, Iterable[_Row]], list[int]]
    form: Callable[[_Row], Callable[[_Row], int]]
    separate: Callable[[_Row, Iterable[_Row]], tuple[list[_Row], list[_Row]]]
    zeros_between: Callable[
        [
            Sequence[_Row] | Mapping[int, _Row],
            Values,
            Iterable[tuple[int, int]],
            Callable[..., int],
        ],
        list[_Row],
    ]


@cache
def loops(length: int) -> Loops:
    def spelt(term: str, between: str = ", ") -> str:
        return between.join(term.replace("#", str(index)) for index in range(length))

    source = _SOURCE.format(
        a=spelt("a#"),
        x=spelt("x#"),
        products=spelt("a# * x#", " + "),
        updates=spelt("x# = s * x# - t * a#", "; "),
        quotients=spelt("x# // divisor"),
    )
    functions: dict[str, Any] = {}
    exec(source, functions)
    return Loops(*(functions[name] for name in Loops._fields))
