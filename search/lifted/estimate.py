"""Flow sensitivities to nine digits, with a proved error bound, in machine integers.

Floats guess the angles X for a unit injection at each node. Integers then measure the injections
R that those angles leave unexplained. The true sensitivities are H = W Aᵀ X + H R, so if each
column of |R| sums to at most r < 1/2, no entry of W Aᵀ X is off by more than 2 r max|W Aᵀ X|.
"""

from math import ceil
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from geom.lp.guess import approximate
from power.dc.topology import Topology

Integers = NDArray[np.int64]

SCALE = 1 << 30
# These caps keep every product and sum below 2^63.
_LARGEST_ANGLE = 1 << 49
_LARGEST_SENSITIVITY = 8 * SCALE
_LIMB, _LIMBS = 12, 5
_MOST_NODES = 5000  # the matrices are dense


class Estimate(NamedTuple):
    """By live link and node, over SCALE, each within `error` of the true value."""

    sensitivities: Integers
    error: int


def estimate_sensitivities(topology: Topology) -> Estimate | None:
    """None if floats cannot make a guess that is of use."""
    network, live = topology.network, topology.live
    count = len(network.nodes)
    if not live or count > _MOST_NODES:
        return None
    strongest = max(abs(network.links[link].weight) for link in live)
    weights = [network.links[link].weight / strongest for link in live]
    tails, heads = np.array([network._ends[link] for link in live]).T
    free = np.setdiff1d(np.arange(count), [island[0] for island in topology.islands])
    angles = _guess_angles(count, tails, heads, weights, free)
    if angles is None:
        return None
    flows, blur = _times(weights, angles[tails] - angles[heads])
    largest = int(np.abs(flows).max()) + blur
    if largest > _LARGEST_SENSITIVITY:
        return None
    unexplained = np.zeros((count, count), dtype=np.int64)
    unexplained[free, free] = SCALE
    np.subtract.at(unexplained, tails, flows)
    np.add.at(unexplained, heads, flows)
    miss = mpq(int(np.abs(unexplained[free]).sum(axis=0).max()) + 2 * blur * len(live), SCALE)
    if 1000 * miss > 1:
        return None
    return Estimate(flows, int(ceil(2 * miss * largest)) + blur)


def _guess_angles(
    count: int, tails: Integers, heads: Integers, weights: list[mpq], free: Integers
) -> Integers | None:
    floats = np.array([approximate(weight) for weight in weights])
    laplacian, angles = np.zeros((count, count)), np.zeros((count, count))
    for a, b in ((tails, heads), (heads, tails)):
        np.add.at(laplacian, (a, a), floats)
        np.subtract.at(laplacian, (a, b), floats)
    try:
        angles[np.ix_(free, free)] = np.linalg.inv(laplacian[np.ix_(free, free)])
    except np.linalg.LinAlgError:
        return None
    if not np.abs(angles).max() < _LARGEST_ANGLE / SCALE:
        return None
    return np.rint(angles * SCALE).astype(np.int64)


def _times(weights: list[mpq], drops: Integers) -> tuple[Integers, int]:
    """Each row times its weight of size at most 1, limb by limb, and a bound on the rounding."""
    fixed = np.array([int(round(weight * 2 ** (_LIMB * _LIMBS))) for weight in weights])
    flows = np.zeros_like(drops)
    for limb in range(1, _LIMBS + 1):
        digits = fixed >> _LIMB * (_LIMBS - limb)
        if limb > 1:
            digits &= (1 << _LIMB) - 1
        flows += drops * digits[:, None] >> _LIMB * limb
    return flows, _LIMBS + 1
