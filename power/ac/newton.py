"""One Newton solve with fixed bus types, by lightsim2grid."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix, csc_matrix
from scipy.sparse.linalg import spsolve

from geom.support.extras import require_extra
from power.model.source import Mask, Phasors, Positions, Reals

_ITERATIONS = 30
_TOLERANCE = 1e-8  # per unit
_COLLAPSED = 0.4  # per unit; below it lie the equations' other solutions, on which no grid runs


class Diverges(Exception):
    """The flow has no solution that we can find. The message says why."""


def library() -> Any:
    return require_extra("lightsim2grid.algorithm", "ac")


def admittance_matrix(
    ends: Positions, admittance: Phasors | Reals, shunts: Phasors | Reals
) -> csc_matrix:
    a, b, buses = *ends, np.arange(len(shunts))
    places = np.concatenate([a, a, b, b, buses]), np.concatenate([a, b, a, b, buses])
    return coo_matrix((np.concatenate([*admittance, shunts]), places)).tocsc()


def solve(
    matrix: csc_matrix, start: Phasors, power: Phasors, holds_voltage: Mask, reference: int
) -> Phasors | None:
    """The voltages at which each bus injects its `power`, or None.

    A bus that `holds_voltage` keeps the magnitude that it starts with, and its reactive power is
    free. The active power of the `reference` is free too.
    """
    if len(start) == 1:
        return start
    weights = (np.arange(len(start)) == reference).astype(float)
    pv, pq = np.flatnonzero(holds_voltage & (weights == 0)), np.flatnonzero(~holds_voltage)
    buses = np.array([reference], np.int32), weights, pv.astype(np.int32), pq.astype(np.int32)
    for solver in _solvers():
        if solver.solve(matrix, start, power, *buses, _ITERATIONS, _TOLERANCE):
            voltage: Phasors = np.array(solver.get_V())
            if abs(voltage).min() > _COLLAPSED:
                return voltage
    return None


def _solvers() -> Iterator[Any]:
    """Yield the solvers to try: Newton's method with full steps, then with damped steps."""
    algorithms = library()
    newton = getattr(algorithms, "NRSing_KLU", algorithms.NRSing_SparseLU)  # KLU may be left out
    yield newton()
    careful = newton()
    careful.set_scaling_policy(algorithms.ScalingPolicyType.MaxVoltageChange)
    yield careful


def cold_start(
    ends: Positions, reactance: Reals, shift: Reals, power: Reals, reference: int
) -> Phasors:
    """Voltages of 1 at the angles of a DC flow, which allows for the transformers' shifts."""
    (a, b), count = ends, len(power)
    laplacian = admittance_matrix(ends, np.outer([1, -1, -1, 1], 1 / reactance), np.zeros(count))
    loop = shift / reactance
    driven = power + np.bincount(a, loop, count) - np.bincount(b, loop, count)
    if count == 1:
        return np.ones(1, complex)
    free, angles = np.arange(count) != reference, np.zeros(count)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a singular matrix gives NaN, and then the flow diverges
        angles[free] = spsolve(laplacian[free][:, free], driven[free])
    voltage: Phasors = np.exp(1j * angles)
    return voltage
