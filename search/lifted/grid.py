"""The intact grid in floats, factorised once, with a proved bound on every error.

Each island is grounded at its first node, which takes up any imbalance. Computed angles are exact
for injections that miss the wanted ones by a residual, and ρ bounds its sum over the other nodes.
The flows that it causes have no cycle if all weights are positive, so none exceeds ρ. In general
none exceeds `gain` × ρ, and then no angle exceeds `depth` × `gain` × ρ.

With negative weights, let E be the largest of those flows. In the network with weights |w|, the
same angles need an extra pair of injections 2e across each negative link with flow e, so
E ≤ ρ + 2 Σ|e|. That link's computed row h, with residual σ, gives |e| ≤ ρ spread(h) + σ depth E.
Solving for E gives the gain, and shows that the flows are determined.

Where floats can prove nothing, the grid is *blind*, and the search works in rationals alone.
"""

from collections.abc import Iterable, Iterator, Sequence
from math import inf
from typing import Any

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from geom.lp.scaling import magnitude
from geom.numbers.rational import ONE
from geom.support.deadline import checkpoint
from geom.support.threads import one_thread
from power.network import Network
from search.lifted.forest import Forest

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]

ROUNDING = 2.0**-52  # twice what one operation can be off by
HUGE = 2.0**100  # larger numbers are clipped, so that nothing overflows
_TINY = 2.0**-300  # covers all underflow
_EXACT_HUGE = mpq(2**100)
_MOST_DENSE_NODES = 600  # up to here, solving for every link takes less than importing scipy
_BATCH_ENTRIES = 2**17
_KEPT_ENTRIES = 2**23


def floats(values: Iterable[mpq]) -> Floats:
    return np.array([float(max(-_EXACT_HUGE, min(_EXACT_HUGE, x))) for x in values], np.float64)


class Grid:
    """Powers are in multiples of `unit`. Nodes and links go by their position in the network."""

    def __init__(self, network: Network, margin: mpq) -> None:
        self.network, links = network, network.links
        self.forest = Forest(len(network.nodes), network.ends)
        self.source, self.target = np.array(network.ends, np.intp).reshape(-1, 2).T
        self.unit = unit = mpq(2) ** magnitude(max(abs(node.p) for node in network.nodes) or ONE)
        heaviest = max((abs(link.weight) for link in links), default=ONE)
        self.weight = floats(link.weight / heaviest for link in links)
        self.push = floats(link.weight * link.shift / unit for link in links)
        self.limited = np.array([link.capacity is not None for link in links], np.bool_)
        # A link holds up to one flow, and fails beyond another. Clipping only loosens them.
        self.holds, self.fails = (
            floats(_EXACT_HUGE if k.capacity is None else k.capacity * share for k in links)
            for share in ((1 - margin) / unit, (1 + margin) / unit)
        )
        self.holds[self.holds >= HUGE] = inf
        self.gain = self.depth = inf
        self._known: dict[int, tuple[Floats, Floats, float]] = {}
        if (np.abs(self.weight) > 1 / HUGE).all() and (np.abs(self.push) < HUGE).all():
            with np.errstate(all="ignore"), one_thread():
                self._prepare()

    @property
    def is_blind(self) -> bool:
        return not self.gain < HUGE

    def flows(self, injections: Floats) -> Floats:
        """Without the phase shifts, and with no promise."""
        if self._matrix is not None:
            return self._matrix @ injections
        angles = self._angles(injections)
        return self.weight * (angles[self.source] - angles[self.target])

    def proved_flows(self, injections: Floats) -> tuple[Floats, float]:
        """The flows, phase shifts included, and how far each may be off."""
        pushed = injections + self._incidence.T @ self.push
        flows, missed = self._measure(self._angles(pushed[:, None]), pushed[:, None])
        rounded = self._rounding * (np.abs(injections).sum() + 2 * np.abs(self.push).sum())
        return flows[:, 0] - self.push, self.gain * float(missed[0] + rounded)

    def potentials(self, multipliers: Floats) -> Floats:
        """The rows of all links, added up with these multipliers, and with no promise."""
        if self._matrix is not None:
            return multipliers @ self._matrix
        return self._angles(self._incidence.T @ (self.weight * multipliers))

    def rows(self, links: Sequence[int]) -> tuple[Floats, Floats]:
        """Each link's flow for a unit injected at each node, and its error for each unit moved."""
        if self._matrix is not None:
            return self._matrix[links], self._missed[links] * (self.depth * self.gain)
        known = self._remembered(links)
        rows = np.array([row for row, _, _ in known]).reshape(len(links), len(self.network.nodes))
        return rows, np.array([missed for _, _, missed in known]) * (self.depth * self.gain)

    def batches(self, links: Indices) -> Iterator[tuple[Indices, Floats, Floats]]:
        """Some links at a time with their `rows`, which are not kept."""
        for part, rows, _, missed in self._solved(links):
            yield part, rows.T, missed * (self.depth * self.gain)

    def pairs(self, links: Sequence[int]) -> tuple[Floats, Floats]:
        """For a unit sent across each link, a column of flows, and how far they may be off."""
        if self._matrix is not None:
            flows, missed = self._pair_flows[:, links], self._missed[links]
        else:
            known = self._remembered(links)
            flows = np.array([own for _, own, _ in known]).reshape(len(links), len(self.weight)).T
            missed = np.array([own for _, _, own in known])
        return flows / self.weight[links], 2 * self.gain * missed / np.abs(self.weight[links])

    def _prepare(self) -> None:
        count, links = len(self.network.nodes), np.arange(len(self.weight))
        self._free = np.ones(count, np.bool_)
        self._free[self.forest.roots] = False
        self._rounding = (max(map(len, self.forest.incident)) + 6) * ROUNDING
        self._matrix: Floats | None = None
        try:
            self._incidence, self._solve = self._factorise(count, links)
        except (RuntimeError, np.linalg.LinAlgError):
            return
        depths, weights = [0.0] * count, np.abs(self.weight).tolist()
        for link, parent, child in self.forest.branches:
            depths[child] = depths[parent] + 1 / weights[link]
        self.depth = max(depths) * (1 + count * ROUNDING)
        if count <= _MOST_DENSE_NODES:
            angles, self._pair_flows, self._missed = self._across(links)
            self._matrix = np.ascontiguousarray(angles.T)
        spread = feedback = 0.0
        for _, angles, _, missed in self._solved(np.flatnonzero(self.weight < 0)):
            spread += np.ptp(angles, axis=0).sum()
            feedback += 2 * self.depth * missed.sum()
        if feedback < 0.5:
            self.gain = float((1 + 2 * spread) / (1 - feedback)) * (1 + 2.0**-20)

    def _factorise(self, count: int, links: Indices) -> tuple[Any, Any]:
        """The incidence matrix, and a solver for the grounded Laplacian."""
        if count <= _MOST_DENSE_NODES:
            dense = np.zeros((len(links), count))
            dense[links, self.source] += 1
            dense[links, self.target] -= 1
            laplacian = (dense[:, self._free].T * self.weight) @ dense[:, self._free]
            if not np.linalg.slogdet(laplacian).sign:
                raise np.linalg.LinAlgError
            return dense, lambda right: np.linalg.solve(laplacian, right)
        from scipy.sparse import csr_array, diags_array
        from scipy.sparse.linalg import splu

        places = np.tile(links, 2), np.concatenate([self.source, self.target])
        sparse = csr_array((np.repeat([1.0, -1.0], len(links)), places), (len(links), count))
        reduced = sparse[:, np.flatnonzero(self._free)]
        factors = splu(
            (reduced.T @ diags_array(self.weight) @ reduced).tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            options={"SymmetricMode": True},
        )
        return sparse, factors.solve

    def _angles(self, injections: Floats) -> Floats:
        angles = np.zeros_like(injections)
        angles[self._free] = self._solve(injections[self._free])
        angles[~(np.abs(angles) < HUGE**2)] = 0  # any angles will do, if they are finite
        return angles

    def _measure(self, angles: Floats, injections: Floats) -> tuple[Floats, Floats]:
        """For each column, the flows and ρ, which takes in all rounding of those flows."""
        flows = self.weight[:, None] * (self._incidence @ angles)
        missed = self._free @ np.abs(injections - self._incidence.T @ flows)
        sizes = 2 * np.abs(flows).sum(axis=0) + np.abs(injections).sum(axis=0)
        return flows, (missed + self._rounding * sizes) * (1 + 2.0**-20) + _TINY

    def _across(self, links: Indices) -> tuple[Floats, Floats, Floats]:
        """Angles, flows and ρ for each link's weight sent across it. Its row is those angles."""
        injections, columns = np.zeros((len(self._free), len(links))), np.arange(len(links))
        injections[self.source[links], columns] += self.weight[links]
        injections[self.target[links], columns] -= self.weight[links]
        angles = self._angles(injections)
        return angles, *self._measure(angles, injections)

    def _solved(self, links: Indices) -> Iterator[tuple[Indices, Floats, Floats, Floats]]:
        step = max(8, _BATCH_ENTRIES // len(self._free))
        for start in range(0, len(links), step):
            checkpoint()
            part = links[start : start + step]
            if self._matrix is None:
                yield part, *self._across(part)
            else:
                yield part, self._matrix[part].T, self._pair_flows[:, part], self._missed[part]

    def _remembered(self, links: Sequence[int]) -> list[tuple[Floats, Floats, float]]:
        if len(self._known) * len(self.weight) > _KEPT_ENTRIES:
            self._known.clear()
        new = np.array([link for link in links if link not in self._known], np.intp)
        for part, angles, flows, missed in self._solved(new):
            solved = zip(angles.T.copy(), flows.T.copy(), missed.tolist(), strict=True)
            self._known |= zip(part.tolist(), solved, strict=True)
        return [self._known[link] for link in links]
