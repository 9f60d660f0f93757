"""Power transfer distribution factors: one factorisation of a grid's Laplacian, in floats.

A link's *row* gives its flow for a unit injected at each node. As the Laplacian is symmetric, the
row equals the angles that result from sending the link's weight across it. So one solve gives both
the row and the flows of a transfer across the link.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np

from geom.support.deadline import checkpoint
from geom.support.threads import one_thread
from power.dc.sensitivities.branches import Branches
from power.dc.sensitivities.floats import HUGE, ROUNDING, TINY, UPWARD, Floats, Indices
from power.dc.sensitivities.forest import Forest
from power.dc.sensitivities.gain import proved_gain

_MOST_DENSE_NODES = 600  # up to here, solving for every link takes less than importing scipy
_MOST_DENSE_IF_OFTEN = 100  # a dense solve factorises anew each time
_BATCH_ENTRIES = 2**17
_KEPT_ENTRIES = 2**23


class ProvedFlows(NamedTuple):
    """Flows in floats. No true flow is further than `error` from its entry."""

    flows: Floats
    error: float


class _Transfers(NamedTuple):
    """The result of sending a link's weight across it, with a column for each of some links."""

    angles: Floats
    flows: Floats
    missed: Floats  # the residual bound ρ


class Ptdf:
    """The factorised grid. Nodes and links go by position, and powers are in the branches' unit."""

    def __init__(
        self, branches: Branches, islands: Sequence[Sequence[int]], solves_often: bool = False
    ) -> None:
        self.branches, self.count = branches, sum(map(len, islands))
        self._is_dense = self.count <= (_MOST_DENSE_IF_OFTEN if solves_often else _MOST_DENSE_NODES)
        self._roots = [island[0] for island in islands]
        self.island = np.zeros(self.count, np.intp)  # each node's island, by number
        for number, island in enumerate(islands[1:], 1):
            self.island[list(island)] = number
        self._free = np.ones(self.count, np.bool_)
        self._free[self._roots] = False
        degrees = np.bincount(np.append(branches.source, branches.target), minlength=1)
        self._rounding = (int(degrees.max()) + 6) * ROUNDING
        self._known: dict[int, tuple[Floats, Floats, float]] = {}
        self.gain = inf
        if branches.is_in_range:
            with np.errstate(all="ignore"), one_thread():
                self.gain = self._factorise()

    @property
    def is_proved(self) -> bool:
        """Whether the error bounds hold. If not, the Laplacian is singular or nearly so.

        Nothing else in this class may be used then.
        """
        return self.gain < HUGE

    @cached_property
    def forest(self) -> Forest:
        return Forest(self.branches, self.count, self._roots)

    @cached_property
    def depth(self) -> float:
        """An upper bound on any node's distance from its grounded node, at lengths 1/|w|."""
        if self._is_dense:
            return self.forest.depth
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        branches, live = self.branches, self.branches.live
        # The lengths of parallel links add up here, which only overstates a distance.
        ends = branches.source[live].astype(np.int32), branches.target[live].astype(np.int32)
        lengths = csr_array((1 / np.abs(branches.weight[live]), ends), (self.count, self.count))
        return float(dijkstra(lengths, False, self._roots, min_only=True).max()) * UPWARD

    def angles(self, injections: Floats) -> Floats:
        """The angles for each column of injections, with no error bound."""
        angles = np.zeros_like(injections)
        with one_thread():
            solved = self._solve(injections.compress(self._free, axis=0))
        # The residual is measured later, so any finite angles are sound.
        if not np.abs(solved).max(initial=0) < HUGE**2:
            solved[~(np.abs(solved) < HUGE**2)] = 0
        angles[self._free] = solved
        return angles

    def flows(self, injections: Floats) -> Floats:
        """The flows that injections cause, without the phase shifts and with no error bound."""
        if self._is_dense:
            return injections @ self._all.angles
        drops: Floats = self._incidence @ self.angles(injections)
        return self.branches.weight * drops

    def proved_flows(self, injections: Floats) -> ProvedFlows:
        """The flows with the phase shifts, and an error bound.

        The bound allows for each injection having been rounded a few times.
        """
        push = self.branches.push
        pushed = (injections + self._incidence_t @ push)[:, None]
        flows, missed = self._measure(self.angles(pushed), pushed)
        rounded = self._rounding * (np.abs(injections).sum() + 2 * np.abs(push).sum())
        return ProvedFlows(flows[:, 0] - push, self.gain * float(missed[0] + rounded))

    def proved_changes(self, injections: Floats) -> tuple[Floats, Floats]:
        """For each column of injections, the flows without the phase shifts, and an error bound."""
        flows, missed = self._measure(self.angles(injections), injections)
        return flows, self.gain * (missed + self._rounding * np.abs(injections).sum(axis=0))

    def own_errors(self, links: Indices, proved: ProvedFlows) -> Floats:
        """Tighter error bounds for a few links' flows, from their own rows instead of the gain."""
        rows, errors = self.rows(links.tolist())
        factors: Floats = (1 + np.ptp(rows, axis=1) + errors) * UPWARD / self.gain
        return proved.error * np.minimum(factors, 1)

    def potentials(self, multipliers: Floats) -> Floats:
        """The sum of the links' rows, weighted by the multipliers, with no error bound."""
        if self._is_dense:
            return self._all.angles @ multipliers
        return self.angles(self._incidence_t @ (self.branches.weight * multipliers))

    def rows(self, links: Sequence[int]) -> tuple[Floats, Floats]:
        """Each link's row, and its error for each unit moved."""
        angles, _, missed = self._remembered(links)
        return angles.T, missed * (self.depth * self.gain)

    def batches(self, links: Indices) -> Iterator[tuple[Indices, Floats, Floats]]:
        """Yield the links in batches with their `rows`, which are not cached."""
        for part in self._parts(links):
            angles, _, missed = self._remembered(part) if self._is_dense else self._across(part)
            yield part, np.ascontiguousarray(angles.T), missed * (self.depth * self.gain)

    def transfers(self, links: Sequence[int]) -> tuple[Floats, Floats]:
        """For a unit sent across each link, a column of flows, and how far they may be off."""
        (_, flows, missed), weights = self._remembered(links), self.branches.weight[links]
        return flows / weights, 2 * self.gain * missed / np.abs(weights)

    def _factorise(self) -> float:
        """Factorise the Laplacian and return the proved gain, which is infinite on failure."""
        try:
            self._incidence, self._solve = self._dense() if self._is_dense else self._sparse()
        except (RuntimeError, np.linalg.LinAlgError):
            return inf
        self._incidence_t = self._incidence.T
        checkpoint()
        if not (self.branches.weight < 0).any():
            return UPWARD
        return proved_gain(
            self.branches,
            self.count,
            self.depth,
            lambda links: (self._across(part)[::2] for part in self._parts(links)),
        )

    def _dense(self) -> tuple[Any, Any]:
        """The incidence matrix, and a solver for the grounded Laplacian."""
        source, target, weight = self.branches.source, self.branches.target, self.branches.weight
        incidence, links = np.zeros((len(weight), self.count)), np.arange(len(weight))
        incidence[links, source] += 1
        incidence[links, target] -= 1
        laplacian, weight = np.zeros((self.count, self.count)), weight * (source != target)
        for a, b in ((source, target), (target, source)):
            np.add.at(laplacian, (a, a), weight)
            np.subtract.at(laplacian, (a, b), weight)
        laplacian = laplacian[np.ix_(self._free, self._free)]
        if not np.linalg.slogdet(laplacian).sign:
            raise np.linalg.LinAlgError
        return incidence, lambda right: np.linalg.solve(laplacian, right)

    def _sparse(self) -> tuple[Any, Any]:
        from scipy.sparse import csr_array, diags_array
        from scipy.sparse.linalg import splu

        checkpoint()
        branches, count = self.branches, len(self.branches.weight)
        places = np.tile(np.arange(count), 2), np.append(branches.source, branches.target)
        incidence = csr_array((np.repeat([1.0, -1.0], count), places), (count, self.count))
        reduced = incidence[:, np.flatnonzero(self._free)]
        factors = splu(
            (reduced.T @ diags_array(branches.weight) @ reduced).tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            options={"SymmetricMode": True},
        )
        return incidence, factors.solve

    def _measure(self, angles: Floats, injections: Floats) -> tuple[Floats, Floats]:
        """For each column, the flows and the residual bound ρ, which covers their rounding too."""
        flows = self._incidence @ angles
        flows *= self.branches.weight[:, None]
        residuals = self._incidence_t @ flows
        residuals -= injections
        # Products add up a narrow matrix's columns many times faster than `sum` does.
        missed = self._free.astype(float) @ np.abs(residuals, out=residuals)
        sizes = np.full(len(flows), 2.0) @ np.abs(flows) + np.ones(self.count) @ np.abs(injections)
        return flows, (missed + self._rounding * sizes) * UPWARD + TINY

    def _across(self, links: Indices) -> _Transfers:
        branches, columns = self.branches, np.arange(len(links))
        injections = np.zeros((self.count, len(links)))
        injections[branches.source[links], columns] += branches.weight[links]
        injections[branches.target[links], columns] -= branches.weight[links]
        angles = self.angles(injections)
        return _Transfers(angles, *self._measure(angles, injections))

    def _parts(self, links: Indices) -> Iterator[Indices]:
        step = max(8, _BATCH_ENTRIES // self.count)
        for start in range(0, len(links), step):
            checkpoint()
            yield links[start : start + step]

    @cached_property
    def _all(self) -> _Transfers:
        with np.errstate(all="ignore"):
            angles, flows, missed = self._across(np.arange(len(self.branches.weight)))
        return _Transfers(np.asfortranarray(angles), np.asfortranarray(flows), missed)

    def _remembered(self, links: Sequence[int] | Indices) -> _Transfers:
        if self._is_dense:
            angles, flows, missed = self._all
            return _Transfers(angles.T.take(links, 0).T, flows.T.take(links, 0).T, missed[links])
        known, width = self._known, len(self.branches.weight)
        if len(known) * width > _KEPT_ENTRIES:
            known.clear()
        for part in self._parts(np.array([link for link in links if link not in known], np.intp)):
            angles, flows, missed = self._across(part)
            solved = zip(angles.T.copy(), flows.T.copy(), missed.tolist(), strict=True)
            known |= zip(part.tolist(), solved, strict=True)
        return _Transfers(
            np.array([known[link][0] for link in links]).reshape(len(links), self.count).T,
            np.array([known[link][1] for link in links]).reshape(len(links), width).T,
            np.array([known[link][2] for link in links]),
        )
