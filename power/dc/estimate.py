"""Flows from a floating-point solve, with a proved bound on their error.

Any angles give flows f that obey Ohm's law, and that miss the injections by a residual r. The true
flows differ from f by the flows that r alone causes. With positive weights these have no cycle, so
none exceeds ρ = Σ|r| / 2. Floats only propose the angles: f and r are computed in integers, in
units of a tiny power of two, and solving again for r gains some ten digits each time.

Negative weights. Let e be the flows that r causes, and E the largest. In the network with weights
|w|, the same angles are caused by r and a pair of injections 2e_j across each negative link j, so
E ≤ ρ + 2 Σ|e_j|. For each j, take float angles z_j for injections ±w_j at its ends, with residual
s_j. As L is symmetric, |e_j| ≤ ρ spread(z_j) + ‖s_j‖₁ Λ E / 2, where no two nodes of an island are
further apart than Λ at lengths 1/|w|. If Λ Σ‖s_j‖₁ ≤ 1/2, then E ≤ 2ρ (1 + 2 Σ spread(z_j)).
That also proves that the flows are determined, since r = 0 gives E = 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from geom.lp.scaling import magnitude
from geom.support.deadline import checkpoint
from power.dc.graph import Ends

Floats = NDArray[np.float64]

_BITS = 200  # of the largest injection, in units
_LEAST_WEIGHT = 2.0**-200  # beside the largest; within this range nothing overflows
_WILD = 2.0**600
_ROUNDING = 2.0**-52
_BATCH = 32


class Unproved(Exception):
    """The Laplacian is singular, or too near it for floats."""


class Estimator:
    """The float factors of a Laplacian. Links go by their position in `ends`."""

    def __init__(
        self, ends: Sequence[Ends], weights: Sequence[mpq], islands: Sequence[Sequence[int]]
    ) -> None:
        self.ends, self.weights = ends, weights
        largest = max(map(abs, weights))
        unit = mpq(2) ** magnitude(largest)
        relative = [weight / unit for weight in weights]
        self.ratios = [(int(w.numerator), int(w.denominator)) for w in relative]
        self._weights = np.array([top / bottom for top, bottom in self.ratios])
        if np.abs(self._weights).min() < _LEAST_WEIGHT:
            raise Unproved
        count = sum(map(len, islands))
        self._pairs = np.array(ends)
        self._grounded = [island[0] for island in islands]
        self._free = np.setdiff1d(np.arange(count), self._grounded)
        places = np.repeat(np.arange(len(ends)), 2), self._pairs.ravel()
        self._incidence = csr_array((np.tile([1.0, -1.0], len(ends)), places), (len(ends), count))
        reduced = self._incidence[:, self._free]
        try:
            self._factors = splu(
                (reduced.T @ diags_array(self._weights) @ reduced).tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise Unproved from None
        self.amplification = self._amplification()  # E ≤ amplification × ρ

    def angles(self, injections: Floats) -> Floats:
        """For the weights `ratios`. Each column of a matrix is solved."""
        angles = np.zeros_like(injections)
        angles[self._free] = self._factors.solve(injections[self._free])
        angles[~(np.abs(angles) < _WILD)] = 0  # any angles will do, as long as they are finite
        return angles

    def angles_across(self, link: int) -> list[mpq]:
        """A guess at the angles when a link's weight is sent from its source to its target."""
        pair = self._incidence[[link]].toarray()[0] * self._weights[link]
        return [mpq(angle) for angle in self.angles(pair).tolist()]

    def _amplification(self) -> int:
        negative = np.flatnonzero(self._weights < 0)
        if not len(negative):
            return 1
        from scipy.sparse.csgraph import dijkstra

        count = self._incidence.shape[1]
        # The lengths of parallel links add up here, which only overstates a distance.
        lengths = csr_array((1 / np.abs(self._weights), tuple(self._pairs.T)), (count, count))
        diameter = 2 * dijkstra(lengths, False, self._grounded, min_only=True).max()
        # A residual takes a rounded weight, a difference, a product and a sum over one node.
        rounding = 2 * (np.bincount(self._pairs.ravel()).max() + 4) * _ROUNDING
        spreads = residuals = 0.0
        for start in range(0, len(negative), _BATCH):
            checkpoint()
            batch = negative[start : start + _BATCH]
            pairs = self._incidence[batch].T.toarray() * self._weights[batch]
            angles = self.angles(pairs)
            flows = self._weights[:, None] * (self._incidence @ angles)
            residuals += np.abs(pairs - self._incidence.T @ flows).sum()
            residuals += rounding * (np.abs(flows).sum() + np.abs(pairs).sum())
            spreads += np.ptp(angles, axis=0).sum()
        # Both tests leave a factor of 2 for the rounding of these sums of positive terms.
        if not diameter * residuals <= 1 / 4:
            raise Unproved
        return 4 * ceil(1 + 2 * spreads)


class Estimate:
    """Each true flow, times `scale`, is within `radius` of its entry in `flows`."""

    def __init__(
        self, estimator: Estimator, injections: Sequence[mpq], shifts: Sequence[mpq]
    ) -> None:
        self._estimator = estimator
        pushes = [
            w * shift if shift else shift
            for w, shift in zip(estimator.weights, shifts, strict=True)
        ]
        sizes = (magnitude(x) for x in (*injections, *pushes) if x)
        self.scale = mpq(2) ** (_BITS - max(sizes, default=0))
        self._injections, self._pushes = self._units(injections), self._units(pushes)
        self._angles = [0] * len(injections)
        self._measure()
        self.refine()

    def refine(self) -> bool:
        """Narrow the radius, and say whether that went well enough to try again."""
        checkpoint()
        before = self.radius
        steps = self._estimator.angles(np.array([float(r) for r in self._residual])).tolist()
        self._angles = [angle + int(step) for angle, step in zip(self._angles, steps, strict=True)]
        self._measure()
        return self.radius < before >> 4

    def _units(self, values: Sequence[mpq]) -> list[int]:
        up, down = self.scale.numerator, self.scale.denominator
        return [int(x.numerator * up // (x.denominator * down)) if x else 0 for x in values]

    def _measure(self) -> None:
        estimator, angles = self._estimator, self._angles
        residual, flows = list(self._injections), []
        links = zip(estimator.ends, estimator.ratios, self._pushes, strict=True)
        for (a, b), (top, bottom), push in links:
            flow = top * (angles[a] - angles[b]) // bottom - push
            residual[a] -= flow
            residual[b] += flow
            flows.append(flow)
        # Each injection and each flow was rounded by less than one unit.
        missed = sum(map(abs, residual)) + len(residual) + 2 * len(flows)
        self._residual, self.flows = residual, flows
        self.radius = estimator.amplification * (missed // 2 + 1) + 1
