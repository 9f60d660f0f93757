"""Floats that prove the sign of an inner product, or admit that they cannot.

Columns are scaled so that no entry of a row exceeds 1, and a form is scaled so that its entries
sum to 1 in absolute value. Every term and partial sum is then at most about 1, and each rounding,
underflow included, is off by at most 2^−53. One constant bounds the error, in whatever order
the terms are added.
"""

from collections.abc import Sequence

from geom.linalg.integer import Row


def unit_form(form: Row, scales: Sequence[int]) -> list[float]:
    """Scale a form to 1-norm 1, for use on rows whose columns were divided by `scales`."""
    entries = [int(entry * scale) for entry, scale in zip(form, scales, strict=True)]
    size = sum(map(abs, entries))
    return [entry / size for entry in entries]  # Python rounds a ratio of ints correctly


def error_bound(width: int) -> float:
    """A bound on the float error of a unit form's value on a row, with a factor 2 to spare.

    It covers the rounding of the row, the form, their products and their sums.
    """
    return (2 * width + 2) * 2.0**-52
