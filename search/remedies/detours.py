"""A bound on the pair z = F_j / (1 − M_jj) of every single opening, with no solve for any of them.

It is crude, but a bound's slopes fade with distance, and so it clears most links of a large grid.

Send a unit across link j. The other links carry d = |1 − M_jj| of it, and the negative ones carry s
in all. If those count as injections, the rest has no cycle, so no flow exceeds d + s. The angle
across j is also that along any other path. With κ = |w_j| × the length of a cycle through j, that
gives 1 − d ≤ |M_jj| ≤ (κ − 1)(d + s), and so d ≥ 1/κ − s.

In the same way, a unit sent between any two nodes adds at most 1 to a flow, and what it puts on
the negative links.
"""

import numpy as np

from power.dc.sensitivities.floats import UPWARD, Floats, Indices
from power.dc.sensitivities.ptdf import ProvedFlows, Ptdf


class Detours:
    def __init__(self, ptdf: Ptdf, base: ProvedFlows, links: Indices) -> None:
        branches = ptdf.branches
        source, target = branches.source[links], branches.target[links]
        across, at_nodes, missed = np.zeros(len(links)), np.zeros(ptdf.count), 0.0
        for _, rows, errors in ptdf.batches(np.flatnonzero(branches.weight < 0)):
            across += np.abs(rows.take(source, 1) - rows.take(target, 1)).sum(axis=0)
            at_nodes += np.abs(rows - rows.mean(axis=1, keepdims=True)).sum(axis=0)
            missed += float(errors.sum())
        stretch = np.abs(branches.weight[links]) * ptdf.forest.cycle_lengths()[links]
        self._bypass = 1 / (stretch * UPWARD) - (across + missed) * UPWARD
        self._gain = (1 + 2 * float(at_nodes.max()) + missed) * UPWARD
        self._resting = np.abs(base.flows[links]) + base.error

    def largest_pairs(self, moved: float) -> Floats:
        """At least each |z|, or infinite."""
        flows = (self._resting + self._gain * moved) * UPWARD
        return np.where(self._bypass > 0, flows / self._bypass, np.inf)
