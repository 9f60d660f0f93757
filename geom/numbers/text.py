"""Rationals as decimals for people to read. The rounding is exact, at any magnitude."""

from collections.abc import Iterable
from decimal import Decimal

from gmpy2 import mpq, num_digits


def decimal(value: mpq, places: int = 4) -> str:
    """Round to `places` decimals, or to scientific form where that would show too little or much.

    >>> decimal(mpq(80, 7)), decimal(mpq(21)), decimal(mpq(-1, 10**30))
    ('11.4286', '21', '-1e-30')
    """
    if value and not mpq(1, 10 ** max(places - 2, 0)) <= abs(value) < 10**15:
        return _scientific(value, max(places, 3))
    whole, fraction = divmod(round(abs(value) * 10**places), 10**places)
    digits = f"{whole}.{str(fraction).zfill(places)}".rstrip("0").rstrip(".")
    return f"-{digits}" if value < 0 else digits


def in_full(value: mpq) -> str:
    """Write a value without rounding: as a decimal if it has a finite one, or else a fraction.

    >>> in_full(mpq(-1, 80)), in_full(mpq(1200)), in_full(mpq(3, 10**30)), in_full(mpq(1, 3))
    ('-0.0125', '1200', '3e-30', '1/3')
    """
    places = value.denominator.bit_length()
    if (scaled := value * mpq(10) ** places).denominator != 1 or not value:
        return str(value)
    digits = str(scaled).rstrip("0")
    number = Decimal(f"{digits}e{len(str(scaled)) - len(digits) - places}")
    return format(number, "f" if -10 < number.adjusted() < 20 else "e")


def point_text(point: Iterable[object]) -> str:
    return f"({', '.join(map(str, point))})"


def counted(**counts: int) -> str:
    """The counts that are not zero, each with its noun.

    >>> counted(vertex=2, ray=0, facet=1)
    '2 vertices, 1 facet'
    """
    plurals = {"vertex": "vertices", "simplex": "simplices", "inequality": "inequalities"}
    return ", ".join(
        f"{count} {noun if count == 1 else plurals.get(noun, f'{noun}s')}"
        for noun, count in counts.items()
        if count
    )


def _scientific(value: mpq, digits: int) -> str:
    """Write a value in scientific form, to so many significant digits.

    GMP does the rounding, since Python's own conversions are quadratic in the length of a number.
    """
    # The counts of digits can each be one too many, so start below the last place and go up.
    last_place = num_digits(value.numerator) - num_digits(value.denominator) - digits - 1
    scaled = abs(value) / mpq(10) ** last_place
    while scaled >= 10**digits:
        scaled, last_place = scaled / 10, last_place + 1
    rounded = str(round(scaled))
    kept = rounded.rstrip("0")
    text = format(Decimal(f"{kept}e{last_place + len(rounded) - len(kept)}"), "g")
    return f"-{text}" if value < 0 else text
