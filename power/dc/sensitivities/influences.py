"""What the loss of each link does to the others, in memory that grows only with the links.

Each link has a *pattern* of injections, and a multiple of that imitates its loss. For a link in a
loop, the pattern is a unit sent across it. A bridge has a *stem*, the end that stays with the core
of the grid, and its pattern is a unit sent from there to a *reference*, which is spread over the
core. A link's *influence* is the intact flows of its pattern.

Influences fade with distance. So only the strongest entries of each are kept, with a bound on the
others. Whole rows and columns are computed when they are asked for.
"""

from collections.abc import Sequence
from math import inf

import numpy as np

from geom.support.deadline import checkpoint
from power.dc.sensitivities.floats import HUGE, ROUNDING, TINY, UPWARD, Floats, Indices
from power.dc.sensitivities.forest import Forest
from power.dc.sensitivities.ptdf import Ptdf
from power.model.graph import Block

MOST_KEPT = 96  # entries of each influence
_BATCH = 32  # columns
_CACHED_ENTRIES = 2**24


class Influences:
    """The influences of all links, for a grid whose PTDF is proved.

    Each table has a row for each link, as the one that is lost. `own` is its influence on itself,
    and `peaks` bounds that on any other link. `errors` bounds the error of every entry.

    `strongest` lists the other links that it affects most for their capacity, in that order, and
    `entries` has its influence on those. `tails[:, k]` bounds all entries but the first k, as a
    share of capacity. Those entries are 0 on bridges.
    """

    def __init__(self, ptdf: Ptdf, blocks: Sequence[Block]) -> None:
        self.ptdf, branches = ptdf, ptdf.branches
        count = len(branches.weight)
        self.capacity = branches.capacity.clip(TINY)
        self.is_bridge = np.zeros(count, np.bool_)
        self.is_bridge[[own.links[0] for own in blocks if own.others and len(own.links) == 1]] = 1
        core = max(blocks, key=lambda block: len(block.others))
        self.reference = self._spread_over(core)
        _, roots = np.unique(ptdf.island, return_index=True)
        roots[ptdf.island[core.top]] = core.top
        self._forest = Forest(branches, ptdf.count, roots.tolist())
        # The reference counts as one more node, the last.
        self._far, self._sink = branches.target.copy(), branches.target.copy()
        bridges = np.flatnonzero(self.is_bridge)
        self._far[bridges], self._sink[bridges] = self._forest.children(bridges.tolist()), -1
        self.stem = branches.source + branches.target - self._far

        depths = (np.abs(branches.weight) * ptdf.depth).clip(1)
        self._nearness = np.where(self.is_bridge, 1, 1 / depths)

        self._cache = np.empty((min(count, max(_CACHED_ENTRIES // count, _BATCH)), count))
        self._cached = np.full(len(self._cache), -1)
        self._cached_errors = np.zeros(len(self._cache))
        kept = min(MOST_KEPT, count - 1)
        self.own, self.peaks, self.errors = np.zeros((3, count))
        self.strongest, self.entries = np.zeros((count, kept), np.intp), np.zeros((count, kept))
        self.tails = np.zeros((count, kept + 1))
        for start in range(0, count, _BATCH):
            checkpoint()
            self._tabulate(np.arange(start, min(start + _BATCH, count)))

    def behind(self, values: Floats, bridges: Indices) -> Floats:
        """The sum over the nodes that each bridge would cut off from the core."""
        return self._forest.sums_below(values)[self._far[bridges]]

    def columns(self, lost: Indices) -> tuple[Floats, Floats]:
        """The whole influence of each of a few links, one to a row, and a bound on its error."""
        slots = lost % len(self._cache)
        found, errors = self._cache[slots], self._cached_errors[slots]
        if (is_new := self._cached[slots] != lost).any():
            found[is_new], errors[is_new] = self._solved(lost[is_new])
            _, chosen = np.unique(slots, return_index=True)  # one for each slot
            slots = slots[chosen]
            self._cache[slots], self._cached_errors[slots] = found[chosen], errors[chosen]
            self._cached[slots] = lost[chosen]
        return found, errors

    def rows(self, links: Sequence[int], lost: Indices) -> tuple[Floats, Floats]:
        """For each of a few links, the influence on it of each lost one; and each one's error.

        An entry is a difference of two angles. Across a link, that is a flow over its weight, so
        the link's own length bounds the error in place of the grid's depth.
        """
        ptdf = self.ptdf
        rows, errors = ptdf.rows(links)
        rounded = (ptdf.count + 9) * ROUNDING * float(np.abs(rows).max(initial=0))
        rows = np.column_stack([rows, rows @ self.reference])
        found = rows.take(self.stem[lost], 1) - rows.take(self._sink[lost], 1)
        return found, 2 * (float(errors.max(initial=0)) * self._nearness[lost] + rounded) * UPWARD

    def _spread_over(self, core: Block) -> Floats:
        """The reference: shares of the core's nodes, in proportion to their links' capacity.

        Any shares that add up to 1 would be correct. These make influences fade quickly.
        """
        branches, links = self.ptdf.branches, core.links
        rated = np.where(self.capacity[links] < HUGE, self.capacity[links], 0)
        ends = np.append(branches.source[links], branches.target[links])
        shares = np.bincount(ends, np.tile(rated, 2), self.ptdf.count).astype(float)
        if len(links) == 1 or not shares.any():
            shares = np.zeros(self.ptdf.count)
            shares[core.top] = 1
        return np.asarray(shares / shares.sum())

    def _solved(self, lost: Indices) -> tuple[Floats, Floats]:
        patterns, each = np.zeros((self.ptdf.count + 1, len(lost))), np.arange(len(lost))
        patterns[self.stem[lost], each] += 1
        patterns[self._sink[lost], each] -= 1
        flows, errors = self.ptdf.proved_changes(
            patterns[:-1] + np.outer(self.reference, patterns[-1])
        )
        return np.ascontiguousarray(flows.T), errors

    def _tabulate(self, lost: Indices) -> None:
        columns, errors = self._solved(lost)
        each, kept = np.arange(len(lost)), self.strongest.shape[1]
        self.own[lost], self.errors[lost] = columns[each, lost], 2 * errors
        sizes = np.abs(columns)
        sizes[each, lost] = 0
        self.peaks[lost] = (sizes.max(axis=1) + errors) * UPWARD
        shares = sizes / self.capacity
        # A bridge carries all of a pattern or none, so a flow within the error bound means none.
        carries = sizes[:, self.is_bridge] > errors[:, None]
        shares[:, self.is_bridge] = np.where(carries, inf, 0)
        chosen = np.argpartition(-shares, kept, axis=1)[:, : kept + 1]
        order = np.argsort(-np.take_along_axis(shares, chosen, 1), axis=1)
        chosen = np.take_along_axis(chosen, order, 1)
        self.tails[lost] = np.take_along_axis(shares, chosen, 1) * UPWARD
        self.strongest[lost] = chosen[:, :kept]
        self.entries[lost] = np.take_along_axis(columns, chosen[:, :kept], 1)
