"""Floats that prove the sign of an inner product, or admit that they cannot.

Columns are scaled so that no entry of a row exceeds 1, and a form is scaled so that its entries
sum to 1 in absolute value. Every term and partial sum is then at most about 1, and each rounding,
underflow included, is off by at most 2^−53. One constant bounds the error, in whatever order
the terms are added.
"""

from collections.abc import Sequence

from geom.linalg.integer import Row


def unit_form(form: Row, scales: Sequence[int]) -> list[float]:
    """The form for rows whose columns were divided by `scales`, up to a positive factor."""
    entries = [int(entry * scale) for entry, scale in zip(form, scales, strict=True)]
    size = sum(map(abs, entries))
    return [entry / size for entry in entries]  # Python rounds a ratio of ints correctly


def error_bound(width: int) -> float:
    """Twice what rounding a row, a unit form, their products and their sums can add up to."""
    return (2 * width + 2) * 2.0**-52
