"""The checker's three arithmetics. A check is tried in floats, long floats and then rationals.

A conversion or an operation has a relative error of at most `unit`. So a result of d steps of +, −,
×, max and |·| is off by about d × unit times its *size*: the same formula, with the magnitudes of
the inputs, and + for −. Every check adds at least twice that to its bound, which also covers higher
orders and the rounding of the bound itself. In rationals the unit is 0.

A float that enters is 0 or lies between 2^−128 and 2^128. No formula has more than five such
factors, so nothing overflows or underflows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from gmpy2 import mpfr
from numpy.typing import NDArray

Numbers = NDArray[Any]
Scalar = Any  # a float, a long float or a rational
Mask = NDArray[np.bool_]
Places = NDArray[np.intp]

LONG_BITS = 192
_RANGE = 2.0**128


class Imprecise(Exception):
    """This arithmetic is too coarse to decide, so the check must be tried in a finer one."""


@dataclass(frozen=True, eq=False)
class Arithmetic:
    unit: Scalar
    array: Callable[[Numbers], Numbers]  # converts an array of rationals

    def number(self, value: Scalar) -> Scalar:
        return self.array(np.array([value], object))[0]

    def zeros(self, *shape: int) -> Numbers:
        return np.zeros(shape, float if self is FLOATS else object)

    def guessed(self, values: Numbers) -> Numbers:
        """Convert a hint's numbers. Any values are sound, so tiny floats are set to 0."""
        if self is not FLOATS and values.dtype == object:
            return values
        if not (sizes := np.abs(values)).max(initial=0) < _RANGE:
            raise Imprecise
        if self is not FLOATS:
            return self.array(values)
        values[sizes < 1 / _RANGE] = 0
        return values


def _floats(values: Numbers) -> Numbers:
    try:
        result = values.astype(float)
    except OverflowError:
        raise Imprecise from None
    sizes = np.abs(result)
    if (sizes > _RANGE).any() or values[sizes < 1 / _RANGE].any():
        raise Imprecise
    return result


FLOATS = Arithmetic(2.0**-52, _floats)
# LONG's unit is overstated, so that it also exceeds the residual that refinement leaves.
LONG = Arithmetic(mpfr(2.0**-100), np.frompyfunc(mpfr, 1, 1))
EXACT = Arithmetic(0, np.asarray)
