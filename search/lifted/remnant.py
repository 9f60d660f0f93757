"""What is left of the grid without some links, in terms of the intact one.

A lost link is imitated by a pair of injections z at its ends, which takes over all of its flow.
A link whose loss completes a cut needs none: it carries nothing once both sides balance. For the
others, the *opened* links K, let F be the intact flows and M the flows for unit pairs. Then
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

from search.lifted.forest import Mask
from search.lifted.grid import ROUNDING, Floats, Grid, Indices
from search.lifted.levers import Levers


class Intact(NamedTuple):
    """The grid, its levers, and its flows with no lever moved."""

    grid: Grid
    levers: Levers
    flows: Floats
    error: float

    @classmethod
    def of(cls, grid: Grid, levers: Levers) -> "Intact":
        if grid.is_blind:
            return cls(grid, levers, np.zeros(len(grid.weight)), inf)
        return cls(grid, levers, *grid.proved_flows(levers.top))


class Slips(NamedTuple):
    """Pairs of injections across live links, each up to its size: they may be lost after all."""

    links: list[int]
    sizes: Floats


class _Inverse(NamedTuple):
    pairs: Floats  # M
    blur: Floats  # the error of each of its columns
    matrix: Floats  # A
    inverse: Floats  # R
    defect: float  # at least ‖I − R A‖


class Remnant:
    """`moved` is always a bound on the load shed, and on the supply shed."""

    def __init__(self, intact: Intact, dead: tuple[int, ...]) -> None:
        self.intact, self.dead = intact, dead
        self.opened, self._cuts = intact.grid.forest.split(dead)
        self._rounding = (len(self.opened) + intact.levers.most_nodes + 8) * ROUNDING

    @cached_property
    def is_blind(self) -> bool:
        return self.intact.grid.is_blind or not self._inverse.defect < 0.5

    @cached_property
    def live(self) -> Mask:
        live = np.ones(len(self.intact.flows), np.bool_)
        live[list(self.dead)] = False
        return live

    @cached_property
    def island(self) -> Indices:
        """A number for each node's island."""
        forest = self.intact.grid.forest
        island = forest.island
        for cut in self._cuts:
            halves = 2 * island + forest.side(cut)
            island = (np.cumsum(np.bincount(halves) > 0) - 1)[halves]
        return island

    @cached_property
    def factors(self) -> Floats:
        """D: a row for each link, and a column for each opened one."""
        return self._inverse.pairs @ self._inverse.inverse

    @cached_property
    def top_flows(self) -> Floats:
        return self._redirected(self.intact.flows)

    def flows(self, change: Floats) -> Floats:
        """After a change of the injections, with no promise."""
        return self.top_flows + self._redirected(self.intact.grid.flows(change))

    def potentials(self, multipliers: Floats) -> Floats:
        """The rows of all links, added up with these multipliers, and with no promise."""
        spread = multipliers.copy()
        spread[self.opened] += multipliers @ self.factors
        return self.intact.grid.potentials(spread)

    def rows(
        self, links: Sequence[int], moved: float, slips: Slips | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Each link's flow for a unit at each node, and for a unit of each slip, and its error.

        The error covers `top_flows` and all of these terms together.
        """
        grid, opened = self.intact.grid, self.opened
        rows, blur = grid.rows(links)
        own_rows, own_blur = self._opened_rows
        factors, base, largest = self.factors[links], self.intact.error, self._largest(moved)
        across = np.zeros((len(links), 0))
        if slips is not None:
            pairs, pair_blur = grid.pairs(slips.links)
            across = pairs[links] + factors @ pairs[opened]
            base += float((pair_blur + self._rounding * np.abs(pairs).max(axis=0)) @ slips.sizes)
            largest = largest + (np.abs(pairs[opened]) + pair_blur) @ slips.sizes
        base += self._rounding * (np.abs(self.intact.flows).max() + 4 * grid.gain * moved)
        errors = base + blur * moved + np.abs(factors) @ (base + own_blur * moved)
        errors += self._strays[links] @ self._pair_sizes(largest)
        return rows + factors @ own_rows, across, 2 * errors

    def widened(self, high: Floats, low: Floats, moved: float) -> tuple[Floats, Floats]:
        """Bounds on each link's flow, from bounds on the intact flows."""
        if not self.opened:
            return high, low
        own_high, own_low = high[self.opened], low[self.opened]
        middle = self.factors @ ((own_high + own_low) / 2)
        sizes = np.abs(own_high) + np.abs(own_low)
        radius = np.abs(self.factors) @ (np.abs(own_high - own_low) / 2 + self._rounding * sizes)
        radius += 2 * self._strays @ self._pair_sizes(self._largest(moved))
        return high + middle + radius, low + middle - radius

    def slips(self, links: list[int], moved: float) -> Slips | None:
        """How large a pair each link can need, if any of them are lost and the others hold.

        With all of them opened, the pairs solve A z = F_K − f_K for flows f within capacity. That
        puts each island at angles of our own choice. The true angles may differ by the sum of the
        slips z / w of the links between islands.
        """
        grid = self.intact.grid
        bare = Remnant(self.intact, (*self.dead, *links))
        if bare.is_blind or inf in grid.holds[links]:
            return None
        sizes = np.zeros(len(grid.weight))
        carried = np.where(self.live[bare.opened], grid.holds[bare.opened], 0)
        sizes[bare.opened] = bare._pair_sizes(bare._largest(moved) + carried)
        between = list({k for cut in bare._cuts if len(cut) > 1 for k in cut if self.live[k]})
        weights = np.abs(grid.weight[between])
        sizes[between] += weights * (sizes[between] / weights).sum()
        return Slips(links, sizes[links] * (1 + 2.0**-20))

    def _redirected(self, flows: Floats) -> Floats:
        return flows + self.factors @ flows[self.opened] if self.opened else flows

    def _largest(self, moved: float) -> Floats:
        """At least |F_K|."""
        resting, steepness = self._opened_flows
        return resting + steepness * moved

    def _pair_sizes(self, largest: Floats) -> Floats:
        """At least |z|, given at least |A z|."""
        sizes = np.abs(self._inverse.inverse) @ largest
        return (sizes + 2 * self._inverse.defect * float(sizes.max(initial=0))) * (1 + 2.0**-20)

    @cached_property
    def _opened_rows(self) -> tuple[Floats, Floats]:
        return self.intact.grid.rows(self.opened)

    @cached_property
    def _opened_flows(self) -> tuple[Floats, Floats]:
        rows, blur = self._opened_rows
        resting = np.abs(self.intact.flows[self.opened]) + self.intact.error
        return resting, rows.max(axis=1) - rows.min(axis=1) + blur

    @cached_property
    def _strays(self) -> Floats:
        """At least |M − D A|, for the true M and A."""
        pairs, blur, matrix, _, _ = self._inverse
        factors = np.abs(self.factors)
        rounded = self._rounding * (np.abs(pairs) + factors @ (np.abs(matrix) + 1))
        missed = np.abs(pairs - self.factors @ matrix) + rounded
        strays: Floats = missed + np.outer(1 + factors.sum(axis=1), blur)
        return strays

    @cached_property
    def _inverse(self) -> _Inverse:
        pairs, blur = self.intact.grid.pairs(self.opened)
        identity = np.eye(len(blur))
        matrix = identity - pairs[self.opened]
        try:
            inverse = np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            return _Inverse(pairs, blur, matrix, identity, inf)
        with np.errstate(all="ignore"):
            unsure = blur.sum() + self._rounding * (np.abs(matrix).sum(axis=1) + 1)
            defects = np.abs(identity - inverse @ matrix).sum(axis=1) + np.abs(inverse) @ unsure
        return _Inverse(pairs, blur, matrix, inverse, float(defects.max(initial=0)) * 1.001)
