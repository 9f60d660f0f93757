"""Rationals as decimals for people to read. The rounding is exact, at any magnitude."""

from collections.abc import Iterable
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal

from gmpy2 import mpq


def decimal(value: mpq, places: int = 4) -> str:
    """Round to `places` decimals, or to scientific form where that would show too little or much.

    >>> decimal(mpq(80, 7)), decimal(mpq(21)), decimal(mpq(-1, 10**30))
    ('11.4286', '21', '-1e-30')
    """
    if value and not mpq(1, 10 ** max(places - 2, 0)) <= abs(value) < 10**15:
        context = Context(prec=max(places, 3), Emax=MAX_EMAX, Emin=MIN_EMIN)
        quotient = context.divide(Decimal(int(value.numerator)), Decimal(int(value.denominator)))
        return f"{quotient.normalize(context):g}"
    whole, fraction = divmod(round(abs(value) * 10**places), 10**places)
    digits = f"{whole}.{str(fraction).zfill(places)}".rstrip("0").rstrip(".")
    return f"-{digits}" if value < 0 else digits


def point_text(point: Iterable[mpq]) -> str:
    return f"({', '.join(map(str, point))})"
