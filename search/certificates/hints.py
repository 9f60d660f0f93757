"""Suggestions from floats. Each leaves as integers, and any integers at all would be sound.

An audit may skip this file: a bad hint can only make the checker slow, or make it reject.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

Numbers = NDArray[Any]  # Python's own integers or rationals, which neither round nor overflow
Mask = NDArray[np.bool_]
Places = NDArray[np.intp]

_LARGEST = 2**900


def rough(numbers: Numbers) -> NDArray[np.float64]:
    try:
        return numbers.astype(float)
    except OverflowError:
        return np.clip(numbers, -_LARGEST, _LARGEST).astype(float)


def solver(
    source: Places, target: Places, weights: NDArray[np.float64], free: Mask
) -> Callable[[Numbers], Numbers]:
    """From injections to angles, for the nodes that are `free`."""
    place, count = np.cumsum(free) - 1, int(free.sum())
    rows = np.concatenate([source, target, source, target])
    columns = np.concatenate([source, target, target, source])
    entries, kept = (
        np.concatenate([weights, weights, -weights, -weights]),
        free[rows] & free[columns],
    )
    matrix = csc_array((entries[kept], (place[rows[kept]], place[columns[kept]])), (count, count))
    try:
        factors = splu(matrix, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
    except (RuntimeError, ValueError):
        return np.zeros_like

    def solve(injections: Numbers) -> Numbers:
        angles = np.nan_to_num(factors.solve(rough(injections)), posinf=0, neginf=0)
        return np.array(list(map(int, angles.tolist())), object)

    return solve


def two_prices(row: Numbers, top: NDArray[np.float64], budget: mpq) -> tuple[int, int]:
    """The entry below which supplies are best shed, and the one above which loads are."""
    order, spare = np.argsort(rough(row)), rough(np.array([budget]))[0]
    supplied, loaded = (np.cumsum(np.maximum(side * top[order], 0)) for side in (1, -1))
    meet = (supplied + loaded < supplied[-1]).sum()
    below = min((supplied < spare + top.sum()).sum(), meet)
    above = max((loaded < loaded[-1] - spare).sum(), meet)
    low, high = row[order[np.minimum([below, above], len(order) - 1)]]
    return int(low), int(high)


def one_price(gains: Numbers, loads: Numbers, budget: mpq) -> int:
    """The gain for each unit of load, at the group that uses up the budget."""
    rates = [(gain / load, load) for gain, load in zip(gains, loads, strict=True) if load]
    for rate, load in sorted(rates, reverse=True):
        if (budget := budget - load) < 0:
            return int(rate)
    return 0
