"""Line outage distribution factors: the grid without some links, in terms of the intact one.

A lost link is imitated by a pair of injections z at its ends, which takes over all of its flow.
A link whose loss completes a cut needs none: it carries nothing once both sides balance. For the
others, the *rerouted* links K, let F be the intact flows and M the flows for unit pairs. Then
A z = F_K with A = I − M_K, and any link carries F + M z. For any matrix D at all, that is

    F + D F_K + (M − D A) z.

We take D = M R, the outage factors, where R is a computed inverse of A. The last term is then an
error. It is bounded by way of ‖I − R A‖ < 1/2, which also proves that the flows are determined.
"""

from collections.abc import Sequence
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from power.dc.sensitivities.floats import ROUNDING, UPWARD, Floats, Indices, Mask
from power.dc.sensitivities.ptdf import ProvedFlows, Ptdf


class Slips(NamedTuple):
    """Free pairs of injections, each up to its size, across live links that may yet be lost."""

    links: list[int]
    sizes: Floats


class _Inverse(NamedTuple):
    transfers: Floats  # M
    errors: Floats  # a bound on the error in each column of M
    matrix: Floats  # A
    inverse: Floats  # R
    defect: float  # at least ‖I − R A‖


class Lodf:
    """The grid without the `dead` links. `base` has the intact flows under some injections.

    In every method, `moved` bounds both the total rise and the total fall of the injections from
    those. The error bounds hold for injections that balance on each island that is left.
    """

    def __init__(self, ptdf: Ptdf, base: ProvedFlows, dead: Sequence[int]) -> None:
        self.ptdf, self.base, self.dead = ptdf, base, tuple(dead)
        self.rerouted, self.cuts = ptdf.forest.split(dead) if dead else ([], [])
        self._rounding = (len(self.rerouted) + 9) * ROUNDING

    @cached_property
    def is_proved(self) -> bool:
        """Whether the error bounds hold. If not, only `live` and `island` may be used."""
        return self.ptdf.is_proved and self._inverse.defect < 0.5

    @cached_property
    def live(self) -> Mask:
        live = self.ptdf.branches.live.copy()
        live[list(self.dead)] = False
        return live

    @cached_property
    def island(self) -> Indices:
        """A number for each node's island."""
        island = self.ptdf.island
        for cut in self.cuts:
            halves = 2 * island + self.ptdf.forest.side(cut)
            island = (np.cumsum(np.bincount(halves) > 0) - 1)[halves]
        return island

    @cached_property
    def factors(self) -> Floats:
        """The outage factors D: a row for each link, and a column for each rerouted one."""
        return self._inverse.transfers @ self._inverse.inverse

    @cached_property
    def base_flows(self) -> Floats:
        return self.redirected(self.base.flows)

    def flows(self, change: Floats) -> Floats:
        """The flows after a change of the base's injections, with no error bound."""
        return self.base_flows + self.redirected(self.ptdf.flows(change))

    def flow_bounds(self, intact: ProvedFlows) -> tuple[Floats, Floats]:
        """Upper and lower bounds on each live link's flow, given the intact grid's flows."""
        spare = intact.error + ROUNDING * np.abs(intact.flows)
        return self.widened(intact.flows + spare, intact.flows - spare)

    def redirected(self, flows: Floats) -> Floats:
        """The flows after the outage, F + D F_K, for intact flows F or for each column of them."""
        return flows + self.factors @ flows[self.rerouted] if self.rerouted else flows

    def error_after(self, error: Floats | float, largest: Floats | float) -> Floats:
        """The error of `redirected` flows on live links, from the intact flows' error and size."""
        growth, stray = self._growth
        largest = np.add(largest, error)
        return np.asarray((growth * (error + self._rounding * largest) + stray * largest) * UPWARD)

    def potentials(self, multipliers: Floats) -> Floats:
        """The sum of the links' PTDF rows, weighted by the multipliers, with no error bound."""
        spread = multipliers.copy()
        spread[self.rerouted] += multipliers @ self.factors
        return self.ptdf.potentials(spread)

    def rows(
        self, links: Sequence[int], moved: float, slips: Slips | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """The links' PTDF rows, their flows for a unit of each slip, and an error for each link.

        The error covers the link's whole flow: `base_flows` and all of these terms together.
        """
        ptdf, rerouted = self.ptdf, self.rerouted
        rows, row_errors = ptdf.rows(links)
        own_rows, own_errors = self._rerouted_rows
        factors, common, largest = self.factors[links], self.base.error, self._largest(moved)
        across = np.zeros((len(links), 0))
        if slips is not None:
            pairs, pair_errors = ptdf.transfers(slips.links)
            across = pairs[links] + factors @ pairs[rerouted]
            rounded = self._rounding * np.abs(pairs).max(axis=0)
            common += float((pair_errors + rounded) @ slips.sizes)
            largest = largest + (np.abs(pairs[rerouted]) + pair_errors) @ slips.sizes
        common += self._rounding * (np.abs(self.base.flows).max() + 4 * ptdf.gain * moved)
        errors = common + row_errors * moved + np.abs(factors) @ (common + own_errors * moved)
        errors += self._strays[links] @ self._pair_sizes(largest)
        return rows + factors @ own_rows if rerouted else rows, across, 2 * errors

    def widened(self, high: Floats, low: Floats) -> tuple[Floats, Floats]:
        """Bounds on each live link's flow, from bounds on the intact flows."""
        if not self.rerouted:
            return high, low
        own_high, own_low = high[self.rerouted], low[self.rerouted]
        middle = self.factors @ ((own_high + own_low) / 2)
        sizes = np.maximum(np.abs(own_high), np.abs(own_low))
        halves = np.abs(own_high - own_low) / 2 + 2 * self._rounding * sizes
        radius = np.abs(self.factors) @ halves + 2 * self._strays @ self._pair_sizes(sizes)
        radius += self._rounding * np.maximum(np.abs(high), np.abs(low))
        return high + middle + radius, low + middle - radius

    def largest_pairs(self, moved: float) -> Floats:
        """An upper bound on the pair of injections |z| across each rerouted link."""
        return self._pair_sizes(self._largest(moved))

    def slips(self, links: list[int], holds: Floats, moved: float) -> Slips | None:
        """Bound the slip of each link, if any are lost and the others stay within `holds`.

        With all of them rerouted, the pairs solve A z = F_K − f_K for flows f within those limits.
        That fixes each island's angles only up to a constant. The true angles may differ by the sum
        of the slips z / w of the links between islands. Returns None if no bound can be proved.
        """
        bare = Lodf(self.ptdf, self.base, (*self.dead, *links))
        if not bare.is_proved or inf in holds[links]:
            return None
        sizes = np.zeros(len(holds))
        carried = np.where(self.live[bare.rerouted], holds[bare.rerouted], 0)
        sizes[bare.rerouted] = bare._pair_sizes(bare._largest(moved) + carried)
        between = list({k for cut in bare.cuts if len(cut) > 1 for k in cut if self.live[k]})
        weights = np.abs(self.ptdf.branches.weight[between])
        sizes[between] += weights * (sizes[between] / weights).sum()
        return Slips(links, sizes[links] * UPWARD)

    @cached_property
    def _growth(self) -> tuple[float, float]:
        """Upper bounds on 1 + ‖D‖, and on the term (M − D A) z if no intact flow exceeds 1."""
        strays = 2 * self._strays @ self._pair_sizes(np.ones(len(self.rerouted)))
        sums = np.abs(self.factors) @ np.ones(len(self.rerouted))
        return 1 + float((sums * self.live).max()), float((strays * self.live).max())

    def _largest(self, moved: float) -> Floats:
        """An upper bound on |F_K|, the intact flows of the rerouted links."""
        resting, steepness = self._rerouted_flows
        return resting + steepness * moved

    def _pair_sizes(self, largest: Floats) -> Floats:
        """An upper bound on |z|, given one on |A z|."""
        sizes = np.abs(self._inverse.inverse) @ largest
        return (sizes + 2 * self._inverse.defect * float(sizes.max(initial=0))) * UPWARD

    @cached_property
    def _rerouted_rows(self) -> tuple[Floats, Floats]:
        return self.ptdf.rows(self.rerouted)

    @cached_property
    def _rerouted_flows(self) -> tuple[Floats, Floats]:
        rows, errors = self._rerouted_rows
        resting = np.abs(self.base.flows[self.rerouted]) + self.base.error
        return resting, rows.max(axis=1) - rows.min(axis=1) + errors

    @cached_property
    def _strays(self) -> Floats:
        """An upper bound on each entry of |M − D A|, for the true M and A."""
        transfers, errors, matrix, _, _ = self._inverse
        factors = np.abs(self.factors)
        rounded = self._rounding * (np.abs(transfers) + factors @ (np.abs(matrix) + 1))
        missed = np.abs(transfers - self.factors @ matrix) + rounded
        strays: Floats = missed + np.outer(1 + factors.sum(axis=1), errors)
        return strays

    @cached_property
    def _inverse(self) -> _Inverse:
        transfers, errors = self.ptdf.transfers(self.rerouted)
        identity = np.eye(len(errors))
        matrix = identity - transfers[self.rerouted]
        try:
            inverse = np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            return _Inverse(transfers, errors, matrix, identity, inf)
        with np.errstate(all="ignore"):
            unsure = errors.sum() + self._rounding * (np.abs(matrix).sum(axis=1) + 1)
            defects = np.abs(identity - inverse @ matrix).sum(axis=1) + np.abs(inverse) @ unsure
        return _Inverse(transfers, errors, matrix, inverse, float(defects.max(initial=0)) * 1.001)
