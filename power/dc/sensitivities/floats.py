"""Convert rationals to floats, in a range in which nothing overflows."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from geom.numbers.rational import ONE

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

ROUNDING = 2.0**-52  # twice the relative error of one operation
UPWARD = 1 + 2.0**-20  # covers the rounding of a bound's own sum of positive terms
HUGE = 2.0**100  # larger numbers are clipped
TINY = 2.0**-300  # covers all underflow

_EXACT_HUGE = mpq(2**100)


def floats(values: Iterable[mpq], unit: mpq = ONE) -> Floats:
    """Convert to floats in multiples of `unit`, a power of two, rounded once and clipped to ±HUGE.

    >>> floats([mpq(3), mpq(10) ** 400], mpq(2)).tolist() == [1.5, HUGE]
    True
    """
    values = list(values)
    if 1 / _EXACT_HUGE < unit < _EXACT_HUGE:
        with suppress(OverflowError):
            found, most = np.array(list(map(float, values)), np.float64), HUGE * float(unit)
            return np.asarray(found.clip(-most, most) / float(unit))
    return np.array([float(max(-_EXACT_HUGE, min(_EXACT_HUGE, x / unit))) for x in values])
