"""Bareiss elimination of many square matrices at once, whose rows come from one table.

Matrices that begin with the same rows share those steps. Every entry on the way is a minor, so
the divisions are exact. A step runs in int64 if its products fit, and otherwise in long integers.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geom.linalg.integer import Row


def determinants(table: Sequence[Row], choices: Sequence[Row]) -> list[int]:
    """The absolute determinant of each choice of rows, which must be square and independent.

    >>> determinants([(2, 0), (1, 3), (0, 5)], [(0, 1), (0, 2)])
    [6, 10]
    """
    last, _ = _eliminate(table, choices, solving=False)
    found: list[int] = abs(last[:, 0]).tolist()
    return found


def cramer(table: Sequence[Row], choices: Sequence[Row]) -> tuple[list[int], list[int]]:
    """Write the last row of each choice as a combination of the others, by Cramer's rule.

    The coefficients are fractions over ± the determinant of the other rows. Returns that
    denominator for each choice, and the product of the numerators for each.

    >>> cramer([(2, 0), (0, 1), (6, 5)], [(0, 1, 2)])
    ([2], [60])
    """
    numerators, denominators = _eliminate(table, choices, solving=True)
    return denominators.tolist(), numerators.astype(object).prod(axis=1).tolist()


def _eliminate(
    table: Sequence[Row], choices: Sequence[Row], solving: bool
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Eliminate in every choice, and return what is left of each last row, and each last pivot.

    When `solving`, a cleared column's place stores the multiple of the row that cleared it.
    """
    used, places = np.unique(np.array(choices), return_inverse=True)
    places = places.reshape(len(choices), -1)
    rows = np.array([table[i] for i in used.tolist()], dtype=object)
    previous, width = np.ones(len(rows), dtype=np.int64), rows.shape[1]
    while places.shape[1] > 1:
        pairs, following = np.unique(places[:, :1] * len(rows) + places[:, 1:], return_inverse=True)
        places, width = following.reshape(len(choices), -1), width - 1
        leading, trailing = np.divmod(pairs, len(rows))
        sizes = abs(rows).max(axis=1)
        product = int(sizes[leading].max()) * int(sizes[trailing].max())
        kind = np.int64 if max(product, abs(previous).max()) < 2**62 else object
        rows, previous = rows.astype(kind), previous.astype(kind)
        each, column = np.arange(len(pairs)), (rows[:, : width + 1] != 0).argmax(axis=1)[leading]
        above, below = rows[leading], rows[trailing]
        pivot, factor = above[each, column], below[each, column]
        above[each, column], below[each, column] = above[:, width], below[:, width]
        if not solving:
            above, below = above[:, :width], below[:, :width]
        rows = (pivot[:, None] * below - factor[:, None] * above) // previous[trailing, None]
        if solving:
            rows[:, width] = factor
        previous = pivot
    return rows[places[:, 0]], previous[places[:, 0]]
