"""Iterative refinement: flows and angles to any precision, for what floats leave in doubt.

Floats only propose the angles. The flows and their residual are computed in integers, in units of a
tiny power of two, so ρ contains almost no rounding. Each further solve for the residual gains about
ten digits.
"""

from collections.abc import Mapping, Sequence
from math import ceil

import numpy as np
from gmpy2 import mpq

from geom.lp.scaling import magnitude
from geom.numbers.rational import ZERO
from geom.support.deadline import checkpoint
from power.dc.sensitivities.floats import ROUNDING, TINY, Floats
from power.dc.sensitivities.ptdf import Ptdf
from power.network import Network

_BITS = 200  # the length of the largest injection, as an integer
_LEAST_GAIN_IN_BITS = 4


class Refiner:
    """A grid's live links in integers, beside its float factors."""

    def __init__(self, network: Network, ptdf: Ptdf) -> None:
        self.network, self.ptdf = network, ptdf
        branches, links, ends = ptdf.branches, network.links, network.ends
        up, down = branches.weight_unit.denominator, branches.weight_unit.numerator
        self.links = [
            (*ends[i], int(links[i].weight.numerator * up), int(links[i].weight.denominator * down))
            for i in np.flatnonzero(branches.live).tolist()
        ]

    def flows(self, injections: Sequence[mpq]) -> "Estimate":
        """A first estimate of the flows under these injections, with the phase shifts."""
        links, live = self.network.links, np.flatnonzero(self.ptdf.branches.live).tolist()
        pushes = {
            at: links[i].weight * links[i].shift for at, i in enumerate(live) if links[i].shift
        }
        return Estimate(self, dict(enumerate(injections)), pushes)

    def potentials(self, multipliers: Mapping[int, float]) -> tuple[Floats, float]:
        """A weighted sum of some live links' PTDF rows, and a bound on each entry's error."""
        network, ptdf = self.network, self.ptdf
        injections: dict[int, mpq] = {}
        for link, y in multipliers.items():
            sent = mpq(y) * network.links[link].weight / ptdf.branches.weight_unit
            for end, way in zip(network.ends[link], (1, -1), strict=True):
                injections[end] = injections.get(end, ZERO) + way * sent
        estimate = Estimate(self, injections, {})
        while True:
            unit = float(1 / estimate.scale)
            angles = np.array(estimate.angles, np.float64) * unit
            rounding = ROUNDING * float(np.abs(angles).max()) + TINY
            error = 2 * estimate.radius * unit * ptdf.depth
            if error <= rounding or not estimate.refine():
                return angles, error + rounding


class Estimate:
    """Integer flows: a live link's true flow times `scale` is within `radius` of its entry."""

    def __init__(
        self, refiner: Refiner, injections: Mapping[int, mpq], pushes: Mapping[int, mpq]
    ) -> None:
        self._refiner, count = refiner, refiner.ptdf.count
        largest = max(map(abs, [*injections.values(), *pushes.values()]), default=ZERO)
        self.scale = mpq(2) ** (_BITS - (magnitude(largest) if largest else 0))
        self._injections = self._in_units(injections, count)
        self._pushes = self._in_units(pushes, len(refiner.links))
        self._residual, self.angles = list(self._injections), [0] * count
        for place in pushes:
            source, target, _, _ = refiner.links[place]
            self._residual[source] += self._pushes[place]
            self._residual[target] -= self._pushes[place]
        self._step()

    def refine(self) -> bool:
        """Narrow the radius, and say whether that went well enough to try again."""
        before = self.radius
        self._step()
        return self.radius < before >> _LEAST_GAIN_IN_BITS

    def _in_units(self, values: Mapping[int, mpq], count: int) -> list[int]:
        up, down, units = self.scale.numerator, self.scale.denominator, [0] * count
        for place, x in values.items():
            if x:
                units[place] = int(x.numerator * up // (x.denominator * down))
        return units

    def _step(self) -> None:
        checkpoint()
        ptdf, unit = self._refiner.ptdf, 2.0**_BITS
        steps = ptdf.angles(np.array(self._residual, np.float64) / unit) * unit
        self.angles = angles = [
            a + int(b) for a, b in zip(self.angles, steps.tolist(), strict=True)
        ]
        residual, flows = list(self._injections), []
        for (a, b, top, bottom), push in zip(self._refiner.links, self._pushes, strict=True):
            flow = top * (angles[a] - angles[b]) // bottom - push
            residual[a] -= flow
            residual[b] += flow
            flows.append(flow)
        # Each injection and each flow was rounded by less than one unit.
        missed = sum(map(abs, residual)) + len(residual) + 2 * len(flows)
        self._residual, self.flows, self.radius = residual, flows, ceil(ptdf.gain) * missed + 1
