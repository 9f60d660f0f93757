"""The two signs that decide a Delaunay triangulation, exactly, for many tuples of sites at once.

Both are determinants of differences from a tuple's first site. Floats settle most of them. Each
column is divided by a bound on its true and its computed entries, so that none exceeds 1. If the
entries of column j are then off by at most e_j, each of the n! terms of the determinant is off by
at most Σ e_j, and by less than (n + 2)² roundings on top. We allow twice that. What is nearer to
zero, or has overflowed, is computed again in rationals.
"""

from collections.abc import Sequence
from itertools import combinations
from math import factorial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geom.diagrams.sites import Indices, Sites
from geom.support.deadline import checkpoint

_ROUNDING = 2.0**-53
_UNDERFLOW = 2.0**-1000
_BLOCK = 8192  # tuples handled at once, few enough to stay in the cache


def orientations(sites: Sites, simplices: Indices) -> NDArray[np.int8]:
    """The sign of each simplex's volume, with its corners in the given order."""
    return _signs(sites, simplices, lifted=False)


def heights_over(sites: Sites, simplices: Indices, others: Indices) -> NDArray[np.int8]:
    """The sign of each other site's height over its simplex's plane, times the orientation.

    Heights are those of the lifted sites. Without weights, a site is lifted above that plane when
    it is outside the circumsphere.
    """
    return _signs(sites, np.column_stack([simplices, others]), lifted=True)


def _signs(sites: Sites, tuples: Indices, lifted: bool) -> NDArray[np.int8]:
    signs = np.zeros(len(tuples), dtype=np.int8)
    for start in range(0, len(tuples), _BLOCK):
        checkpoint()
        block = np.ascontiguousarray(tuples[start : start + _BLOCK].T)
        with np.errstate(all="ignore"):
            found = _proved_signs(sites, block, lifted)
        if len(unsure := np.flatnonzero(found == 0)):
            found[unsure] = _exact_signs(sites, block[:, unsure], lifted)
        signs[start : start + _BLOCK] = found
    return signs


def _proved_signs(sites: Sites, block: Indices, lifted: bool) -> NDArray[np.int8]:
    """The signs that floats can prove, with 0 for the rest. Each column of `block` is a tuple."""
    coordinates, weights = [axis[block] for axis in sites.floats.T], sites.float_weights[block]
    steps = [values[1:] - values[0] for values in coordinates]
    # A step has the errors of its two ends and of the subtraction.
    errors = [4 * _ROUNDING * abs(values).max(axis=0) + _UNDERFLOW for values in coordinates]
    sizes = [abs(step).max(axis=0) + error for step, error in zip(steps, errors, strict=True)]
    columns = [(steps[axis], errors[axis], sizes[axis]) for axis in sites.axes]
    if lifted:
        heights = _lifted(steps, weights)
        terms = sum(size * size for size in sizes) + 2 * abs(weights).max(axis=0)
        error = sum(2 * error * size for error, size in zip(errors, sizes, strict=True))
        error = error + (len(steps) + 4) * _ROUNDING * terms + _UNDERFLOW
        columns.append((heights, error, abs(heights).max(axis=0) + error))
    value = _determinants([entries / size for entries, _, size in columns])
    share = sum(error / size for _, error, size in columns) + (len(columns) + 2) ** 2 * _ROUNDING
    bound = 2 * factorial(len(columns)) * share
    signs: NDArray[np.int8] = (value > bound).astype(np.int8) - (value < -bound)
    return signs


def _exact_signs(sites: Sites, block: Indices, lifted: bool) -> NDArray[Any]:
    used, places = np.unique(block, return_inverse=True)
    table = np.empty((sites.ambient_dim + 1, len(used)), dtype=object)
    points = zip(*[(*sites.point(site), sites.weight(site)) for site in used.tolist()], strict=True)
    for axis, values in zip(table, points, strict=True):
        axis[:] = values
    *coordinates, weights = table[:, places.reshape(block.shape)]
    steps = [values[1:] - values[0] for values in coordinates]
    columns = [steps[axis] for axis in sites.axes]
    value = _determinants([*columns, _lifted(steps, weights)] if lifted else columns)
    signs: NDArray[Any] = (value > 0).astype(np.int8) - (value < 0)
    return signs


def _lifted(steps: Sequence[NDArray[Any]], weights: NDArray[Any]) -> Any:
    """The lifted heights, with the first site as the origin.

    Moving the origin adds only an affine function, which changes no determinant.
    """
    return sum((step * step for step in steps), weights[0] - weights[1:])


def _determinants(columns: Sequence[NDArray[Any]]) -> Any:
    """Many determinants at once by Laplace's expansion, which needs no division and no pivot."""
    minors: dict[tuple[int, ...], Any] = {(row,): entries for row, entries in enumerate(columns[0])}
    for size, column in enumerate(columns[1:], 2):
        larger = {}
        for rows in combinations(range(len(columns)), size):
            total = column[rows[0]] * minors[rows[1:]]
            for place in range(1, size):
                total = column[rows[place]] * minors[rows[:place] + rows[place + 1 :]] - total
            larger[rows] = total
        minors = larger
    return minors.popitem()[1]
