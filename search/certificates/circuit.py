"""The checker's own power flow. Hints propose angles, and the checker measures their residual.

If the angles miss the injections by a residual r, with Σ|r| ≤ ρ, then the flows are off by the
flows that r causes. Those are at most the circuit's gain times ρ.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from search.certificates.arithmetic import (
    EXACT,
    FLOATS,
    LONG,
    Arithmetic,
    Imprecise,
    Mask,
    Numbers,
    Places,
    Scalar,
)
from search.certificates.elimination import Elimination, first_nodes
from search.certificates.hints.angles import Laplacian, Solver

_MOST_ROUNDS = 12
_BATCH_ENTRIES = 2**17
# Below this many nodes, the sum of all links' lengths is a good enough depth.
_WORTH_SHORTEST_PATHS = 400


class Wiring:
    """The network as arrays. A flow is its weight times (angle drop − shift).

    A link `holds` up to one flow and `fails` beyond another. It must end within `final`.
    """

    def __init__(
        self, arithmetic: Arithmetic, count: int, ends: Places, columns: list[Numbers]
    ) -> None:
        self.arithmetic, self.count, self.columns = arithmetic, count, columns
        self.source, self.target = self.ends = ends
        self.weight, self.shift, self.holds, self.fails, self.final = map(arithmetic.array, columns)
        self.strength, self.negative = np.abs(self.weight), self.weight < 0
        self.shifters = np.flatnonzero(self.shift)
        self.push = self.weight[self.shifters] * self.shift[self.shifters]
        # `near` is twice the relative rounding error of a sum over one node's links, and `far`
        # twice that of a sum over the whole network.
        degree = int(np.bincount(ends.ravel(), minlength=1).max())
        self.near = 2 * arithmetic.unit * (degree + 2 * _MOST_ROUNDS)
        self.far = self.near + 2 * arithmetic.unit * (2 * count + len(self.weight))

    @cached_property
    def hints(self) -> Laplacian:
        return Laplacian(self.count, self.source, self.target, FLOATS.array(self.columns[0]))

    def drops(self, angles: Numbers) -> Numbers:
        return np.asarray(angles.take(self.source, -1) - angles.take(self.target, -1))

    def outflow(self, drops: Numbers, live: Mask) -> Numbers:
        """At each node, Σ weight × drop over its live links."""
        if self.arithmetic is FLOATS:
            return np.asarray(self.incidence @ (drops * self.weight * live))
        net, links = self.arithmetic.zeros(self.count), np.flatnonzero(live & (drops != 0))
        flows = drops[links] * self.weight[links]
        np.add.at(net, self.source[links], flows)
        np.subtract.at(net, self.target[links], flows)
        return net

    def depth(self, live: Mask, roots: Mask) -> Scalar:
        """A bound on any node's distance from a root, over live links of length 1/|weight|."""
        if self.arithmetic is not FLOATS or self.count < _WORTH_SHORTEST_PATHS:
            return (1 / self.strength[live]).sum()
        links, others, starts = self._neighbours
        lengths = np.where(live, 1 / self.strength, np.inf)[links]
        graph = csr_array((lengths, others, starts), (self.count, self.count), copy=True)
        return dijkstra(graph, indices=np.flatnonzero(roots), min_only=True).max()

    def batches(self, links: Places) -> list[Places]:
        size = max(_BATCH_ENTRIES // (self.count + len(self.weight)), 4)
        return [links[start : start + size] for start in range(0, len(links), size)]

    @cached_property
    def incidence(self) -> csr_array:
        count = len(self.weight)
        places = self.ends.ravel(), np.tile(np.arange(count), 2)
        return csr_array((np.repeat([1.0, -1.0], count), places), (self.count, count))

    @cached_property
    def _neighbours(self) -> tuple[Places, Numbers, Numbers]:
        """The graph in CSR form: links by node, their other ends, and where each node begins."""
        order = np.argsort(self.ends.ravel())
        starts = np.searchsorted(self.ends.ravel()[order], np.arange(self.count + 1))
        links, others = order % max(len(self.weight), 1), self.ends[::-1].ravel()[order]
        return links, others.astype(np.int32), starts.astype(np.int32)


class Fit(NamedTuple):
    """Angles built up from corrections. Their drops are summed separately, for less rounding."""

    angles: Numbers
    drops: Numbers  # less any offsets
    angle_sizes: Numbers
    drop_sizes: Numbers


class Circuit:
    """A set of live links."""

    def __init__(self, wiring: Wiring, live: Mask) -> None:
        self.wiring, self.live = wiring, live
        self.island = first_nodes(wiring.count, wiring.source[live], wiring.target[live])
        self.is_first = self.island == np.arange(wiring.count)
        self._solvers: dict[bytes, Solver] = {}

    def surpluses(self, injections: Numbers) -> Numbers:
        """Each island's net injection, stored at its first node."""
        sums, nodes = np.zeros_like(injections), np.flatnonzero(injections)
        np.add.at(sums, self.island[nodes], injections[nodes])
        return sums

    def fit(self, injections: Numbers, offsets: Numbers, levels: Mapping[int, Scalar]) -> Fit:
        """Solve for the angles under these injections, where a flow is weight × (drop − offset).

        The nodes in `levels` have those angles. An island with none of them has 0 at its first
        node.
        """
        wiring, angles, fixed = self.wiring, np.zeros_like(injections), self.is_first.copy()
        angles[list(levels)] = list(levels.values())
        fixed[self.island[list(levels)]], fixed[list(levels)] = False, True
        drops = wiring.drops(angles)
        fit = Fit(angles, drops - offsets, np.abs(angles), np.abs(drops) + np.abs(offsets))
        # Rationals take one round, and floats two. Long floats go on until they settle.
        for done in range(1, _MOST_ROUNDS):
            step = self._solver(fixed)(injections - wiring.outflow(fit.drops, self.live))
            drops = wiring.drops(step)
            fit = Fit(*map(np.add, fit, (step, drops, np.abs(step), np.abs(drops))))
            if wiring.arithmetic is LONG:
                if np.abs(step).max() * 2**110 <= fit.angle_sizes.max():
                    return fit
            elif wiring.arithmetic is EXACT or done == 2:
                return fit
        raise Imprecise

    def missed(self, injections: Numbers, fit: Fit) -> Scalar:
        """A bound ρ on a fit's residual away from first nodes, with room for later rounding."""
        wiring = self.wiring
        missed = np.abs(injections - wiring.outflow(fit.drops, self.live)) @ ~self.is_first
        if not wiring.near:
            return missed
        size = 2 * (fit.drop_sizes @ (wiring.strength * self.live)) + np.abs(injections).sum()
        return 2 * (missed + wiring.near * size)

    def flows(self, injections: Numbers) -> tuple[Numbers, Scalar]:
        """The flows under these injections, and their residual bound ρ.

        Each island's first node takes up any imbalance.
        """
        wiring, fit = self.wiring, self.fit(injections, self.wiring.shift, {})
        return fit.drops * wiring.weight * self.live, self.missed(injections, fit)

    def transfers(self, links: Places, amounts: Numbers, quick: bool) -> tuple[Numbers, Numbers]:
        """For each link, the angles and ρ of an amount sent between its ends, with no shifts.

        The quick way, in floats, takes all links at once and does not refine.
        """
        wiring, each = self.wiring, np.arange(len(links))
        pairs = wiring.arithmetic.zeros(len(links), wiring.count)
        pairs[each, wiring.source[links]] += amounts
        pairs[each, wiring.target[links]] -= amounts
        if not quick:
            fits = [self.fit(pair, 0 * wiring.weight, {}) for pair in pairs]
            missed = list(map(self.missed, pairs, fits))
            return np.array([fit.angles for fit in fits]), np.array(missed)
        angles, (laplacian, strengths) = self._solver(self.is_first)(pairs), self._matrix
        pairs -= (laplacian @ angles.T).T
        size = np.abs(angles) @ strengths + 2 * np.abs(amounts)
        return angles, 2 * (np.abs(pairs, out=pairs) @ ~self.is_first + wiring.near * size)

    def rows(self, links: Places, quick: bool = False) -> tuple[Numbers, Numbers]:
        """Each link's PTDF row h, and a *leftover* that bounds its error.

        Injections u add h · u to the link's flow, give or take the leftover times the largest flow
        that u causes.
        """
        angles, missed = self.transfers(links, self.wiring.weight[links], quick)
        return angles, missed * self.depth if missed.any() else missed

    @cached_property
    def depth(self) -> Scalar:
        """A bound on any angle's distance from its first node's, per unit of the largest flow.

        A flow here is weight × drop, without the phase shift.
        """
        return self.wiring.depth(self.live, self.is_first)

    @cached_property
    def _matrix(self) -> tuple[csr_array, Numbers]:
        """The Laplacian in floats, and a bound on the sum of each column's sizes."""
        incidence, weights = self.wiring.incidence, self.wiring.weight * self.live
        strengths = 2 * (abs(incidence) @ np.abs(weights))
        return incidence @ csr_array(incidence * weights).T, strengths

    def _solver(self, fixed: Mask) -> Solver:
        """A function from injections to proposed angles, which are 0 at the fixed nodes."""
        wiring, arithmetic, live = self.wiring, self.wiring.arithmetic, self.live
        if (key := fixed.tobytes()) in self._solvers:
            return self._solvers[key]
        if arithmetic is EXACT:
            links = zip(*wiring.ends[:, live].tolist(), wiring.weight[live], strict=True)
            guess: Solver = Elimination(links, np.flatnonzero(~fixed).tolist()).angles
        elif arithmetic is LONG:
            guess = wiring.hints.factorised(live, fixed)
        else:
            guess = wiring.hints.updated(live, fixed)

        def solve(injections: Numbers) -> Numbers:
            angles = arithmetic.guessed(guess(injections))
            angles[..., fixed] = 0
            return angles

        return self._solvers.setdefault(key, solve)
