"""The one door through which numbers enter: everything becomes a gmpy2 `mpq`."""

import numbers
import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from math import isfinite
from typing import TypeAlias

from gmpy2 import mpq, mpz

from geom.errors import InputError, quote
from geom.numbers.arrays import plain_matrix, plain_vector

Number: TypeAlias = int | mpq | Fraction | Decimal | float | str
Vector: TypeAlias = tuple[mpq, ...]

ZERO = mpq(0)
ONE = mpq(1)
MAX_EXPONENT = 10_000

_DECIMAL = re.compile(r"([+-]?)([0-9]*+)(?:\.([0-9]*+))?(?:[eE]([+-]?)([0-9]++))?")
_NOT_FINITE = {"nan", "snan", "inf", "infinity"}


def rational(value: object) -> mpq:
    """Read a number exactly. A float stands for its shortest decimal.

    >>> rational("7/3"), rational(0.1), rational("2.5e-3")
    (mpq(7,3), mpq(1,10), mpq(1,400))
    """
    if type(value) is mpq:
        return value
    if type(value) is int:
        return mpq(value)
    if type(value) is float and isfinite(value):
        return mpq(repr(value))
    if isinstance(value, str):
        return _parse_short(value) if len(value) < 8 else _parse(value)
    if isinstance(value, bool):
        raise InputError(f"{value} is not a number")
    if isinstance(value, numbers.Rational):
        return mpq(int(value.numerator), int(value.denominator))
    if isinstance(value, numbers.Real | Decimal):
        return _parse(str(value))
    hint = "; only offsets may hold ε, in a Perturbed" if hasattr(value, "eps") else ""
    raise InputError(f"{quote(value)} is not a rational number{hint}")


def rational_at(place: str, value: object) -> mpq:
    """Like `rational`, with the place named in the error."""
    try:
        return rational(value)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def share_at(place: str, value: object) -> mpq:
    """Like `rational_at`, but text may also give the value as a percentage.

    >>> share_at("the margin", "2 %"), share_at("the margin", 0.02)
    (mpq(1,50), mpq(1,50))
    """
    if isinstance(value, str) and value.rstrip().endswith("%"):
        return rational_at(place, value.rstrip()[:-1]) / 100
    return rational_at(place, value)


def vector(values: Iterable[object], place: str = "vector", length: int | None = None) -> Vector:
    """Read a vector exactly, from a sequence of numbers or an array with one row or column."""
    if hasattr(values, "shape"):
        values = plain_vector(values)
    if isinstance(values, str | bytes) or not hasattr(values, "__iter__"):
        raise InputError(f"{place}: expected a list of numbers, found {quote(values)}")
    try:
        result = tuple(map(rational, values))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if length is not None and len(result) != length:
        raise InputError(f"{place}: expected {length} numbers, found {len(result)}")
    return result


def matrix(rows: Iterable[Iterable[object]], noun: str, width: int | None = None) -> list[Vector]:
    """Read equally long rows exactly, from nested lists or numpy, scipy, pandas or sympy arrays."""
    rows = plain_matrix(rows)
    if isinstance(rows, str | bytes) or not hasattr(rows, "__iter__"):
        raise InputError(f"expected a list with one {noun} after another, found {quote(rows)}")
    result = []
    for index, row in enumerate(rows):
        result.append(vector(row, f"{noun} {index}", width))
        width = len(result[0])
    return result


def total(values: Iterable[mpq]) -> mpq:
    return sum(values, ZERO)


def dot(left: Iterable[mpq], right: Iterable[mpq | int]) -> mpq:
    return sum((a * b for a, b in zip(left, right, strict=True)), ZERO)


def sign(value: mpq | int) -> int:
    return (value > 0) - (value < 0)


def power_of_ten_below(value: mpq) -> mpq:
    """The largest power of ten that does not exceed a positive value."""
    power = mpq(10) ** (len(str(value.numerator)) - len(str(value.denominator)))
    return power if power <= value else power / 10


def _parse(text: str) -> mpq:
    top, slash, bottom = text.replace("\N{MINUS SIGN}", "-").partition("/")
    value = _parse_decimal(top.strip(), text)
    if not slash:
        return value
    divisor = _parse_decimal(bottom.strip(), text)
    if not divisor:
        raise InputError(f"{quote(text)} divides by zero")
    return value / divisor


_parse_short = lru_cache(maxsize=4096)(_parse)  # tables repeat 0, 1 and the like


def _parse_decimal(part: str, text: str) -> mpq:
    match = _DECIMAL.fullmatch(part)
    if match is None or not (match[2] or match[3]):
        finite = "finite " if part.lower().lstrip("+-") in _NOT_FINITE else ""
        raise InputError(f"{quote(text)} is not a {finite}number")
    minus, whole, fraction, exponent_sign, exponent = match.groups("")
    power = mpz(exponent) if exponent else 0
    if power > MAX_EXPONENT:
        raise InputError(f"{quote(text)} has an exponent beyond the limit of {MAX_EXPONENT:,}")
    shift = (-power if exponent_sign == "-" else power) - len(fraction)
    digits = mpz(whole + fraction)  # mpz, unlike int, reads any number of digits
    if minus == "-":
        digits = mpz(-digits)
    return mpq(digits * mpz(10) ** shift) if shift >= 0 else mpq(digits, mpz(10) ** -shift)
