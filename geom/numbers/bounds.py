"""Bounds as numpy and scipy write them, where None or an infinity stands for no bound."""

from collections.abc import Iterable
from decimal import Decimal
from math import inf
from numbers import Real
from typing import Any, TypeAlias

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.arrays import plain_matrix, plain_vector
from geom.numbers.rational import Number, rational_at

Pair: TypeAlias = tuple[Number | None, Number | None]
Bounds: TypeAlias = Pair | Iterable[Pair]
Interval: TypeAlias = tuple[mpq | None, mpq | None]


def bound(value: object, place: str, upper: bool) -> mpq | None:
    """Read a lower or upper bound. None, or the infinity on that side, gives None."""
    if value is None or (isinstance(value, Real | Decimal) and value == (inf if upper else -inf)):
        return None
    return rational_at(place, value)


def one_sided(
    values: Any, place: str, upper: bool, length: int | None = None, allow_none: bool = True
) -> list[mpq | None]:
    """Read a list or a column of bounds that are all lower or all upper."""
    entries = flat(values, place)
    if not allow_none and any(entry is None for entry in entries):
        raise InputError(f"{place}: None is not a number; for no bound, write inf")
    if length is not None and len(entries) != length:
        raise InputError(f"{place}: expected {length} numbers, found {len(entries)}")
    return [bound(entry, place, upper) for entry in entries]


def flat(values: Any, place: str) -> list[Any]:
    if hasattr(values, "shape"):
        values = plain_vector(values)
    if not is_list(values):
        raise InputError(f"{place}: expected a list of numbers, found {quote(values)}")
    return [x[0] if isinstance(x, list | tuple) and len(x) == 1 else x for x in values]


def pairs(bounds: Any) -> list[Any]:
    """The (lower, upper) pairs, one per variable or one for all. It reads scipy's `Bounds` too."""
    if hasattr(bounds, "lb"):
        return list(zip(bounds.lb, bounds.ub, strict=True))
    if not is_list(bounds := plain_matrix(bounds)):
        raise InputError(f"bounds: expected (lower, upper) pairs, found {quote(bounds)}")
    given = list(bounds)
    return [given] if given and not any(map(is_list, given)) else given


def intervals(bounds: Bounds | None, width: int) -> list[Interval]:
    """The lower and upper bound of each of `width` variables.

    >>> intervals((0, inf), 2)
    [(mpq(0,1), None), (mpq(0,1), None)]
    """
    given = [(None, None)] if bounds is None else pairs(bounds)
    if len(given) not in (1, width):
        raise InputError(f"bounds: expected {width} pairs, found {len(given)}")
    result = []
    for j, pair in enumerate(given):
        place = f"bounds {j}"
        if len(ends := flat(pair, place)) != 2:
            raise InputError(f"{place}: expected (lower, upper), found {quote(pair)}")
        result.append((bound(ends[0], place, upper=False), bound(ends[1], place, upper=True)))
    return result * width if len(given) == 1 else result


def is_list(value: object) -> bool:
    return hasattr(value, "__iter__") and not isinstance(value, str | bytes)
