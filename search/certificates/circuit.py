"""The checker's own power flow. Hints propose angles, and integers bound what they miss by.

Weights are taken relative to the largest. Angles that miss the injections by r, with Σ|r| ≤ ρ away
from the grounded nodes, give flows that are off by at most `gain` × ρ. Every check is tried with
more and more `Effort`, and the last is exact.
"""

from collections.abc import Callable, Mapping
from enum import Enum
from functools import cached_property
from math import ceil

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, total
from power.network import Network
from search.certificates import hints
from search.certificates.elimination import Elimination, first_nodes
from search.certificates.hints import Mask, Numbers

UNIT = 2**160  # what stands for 1, where numbers are rounded to integers


class Effort(Enum):
    QUICK = 1  # rounds of hints
    FINE = 4
    EXACT = 0

    def round(self, values: Numbers) -> Numbers:
        return values if self is Effort.EXACT else np.array(list(map(int, values)), object)


def scale_for(largest: mpq) -> mpq:
    """A power of two that brings a number to about `UNIT`."""
    return UNIT * mpq(2) ** (largest.denominator.bit_length() - largest.numerator.bit_length())


class Wiring:
    """The network as arrays. A flow is its weight times (angle drop − offset)."""

    def __init__(self, network: Network, margin: mpq) -> None:
        self.network, links = network, network.links
        self.source, self.target = np.array(network.ends, np.intp).reshape(-1, 2).T
        heaviest = max((abs(link.weight) for link in links), default=ONE)
        self.weight = np.array([link.weight / heaviest for link in links], object)
        self.numerator = np.array([int(w.numerator) for w in self.weight], object)
        self.denominator = np.array([int(w.denominator) for w in self.weight], object)
        self.rough_weight, self.negative = hints.rough(self.weight), self.weight < 0
        self.offset = np.array([link.shift * heaviest for link in links], object)
        self.shifters = np.flatnonzero(self.offset)
        self.push = self.weight * self.offset
        self.limited = np.array([link.capacity is not None for link in links], np.bool_)
        capacity = np.array([link.capacity or ZERO for link in links], object)
        self.holds, self.fails = capacity * (1 - margin), capacity * (1 + margin)
        # No angles within an island differ by more than this, times the largest weight × drop.
        self.resistance = sum(int(ceil(1 / abs(w))) for w in self.weight)
        # With positive weights, no weight × drop is larger, whatever is shed or lost.
        self.most_flow = network.supply + total(np.abs(self.push[self.shifters]))
        self.scale = scale_for(max(self.most_flow, network.demand))

    def at_nodes(self) -> Numbers:
        return np.zeros(len(self.network.nodes), object)

    def at_links(self) -> Numbers:
        return np.zeros(len(self.source), object)

    def drops(self, angles: Numbers) -> Numbers:
        return angles[self.source] - angles[self.target]

    def outflow(self, drops: Numbers, live: Mask, effort: Effort) -> tuple[Numbers, Numbers]:
        """By node and by link: weight × drop. If not exact, each is rounded by less than 1."""
        links, flows, net = np.flatnonzero(live & (drops != 0)), self.at_links(), self.at_nodes()
        if effort is Effort.EXACT:
            flows[links] = drops[links] * self.weight[links]
        else:
            flows[links] = drops[links] * self.numerator[links] // self.denominator[links]
        np.add.at(net, self.source[links], flows[links])
        np.subtract.at(net, self.target[links], flows[links])
        return net, flows

    def leftover(self, drops: Numbers, live: Mask, effort: Effort) -> mpq:
        """A bound on |Σ drop × weight × true drop|, over the largest weight × true drop.

        That sum is Σ outflow × true angle, and the outflows of an island add up to 0.
        """
        missed = np.abs(self.outflow(drops, live, effort)[0]).sum()
        return mpq(missed + 2 * len(drops) * (effort is not Effort.EXACT)) * self.resistance / 2


class Circuit:
    """A set of live links."""

    def __init__(self, wiring: Wiring, live: Mask) -> None:
        self.wiring, self.live = wiring, live
        self._source, self._target = wiring.source[live], wiring.target[live]
        self._solvers: dict[tuple[bytes, bool], Callable[[Numbers], Numbers]] = {}

    @cached_property
    def island(self) -> hints.Places:
        """Each node's first node."""
        pairs = zip(self._source.tolist(), self._target.tolist(), strict=True)
        return np.array(first_nodes(len(self.wiring.network.nodes), pairs))

    def surpluses(self, injections: Numbers) -> Numbers:
        """At each island's first node."""
        sums = self.wiring.at_nodes()
        np.add.at(sums, self.island, injections)
        return sums

    def fit(
        self, injections: Numbers, offsets: Numbers, levels: Mapping[int, mpq], effort: Effort
    ) -> Numbers:
        """Angles for these injections, with the given levels, or else 0 at first nodes."""
        wiring, angles = self.wiring, self.wiring.at_nodes()
        angles[list(levels)] = effort.round(np.array(list(levels.values()), object))
        free = self.island != np.arange(len(angles))
        free[self.island[list(levels)]] = True
        free[list(levels)] = False
        for _ in range((effort.value or 1) if free.any() else 0):
            missed = (
                injections - wiring.outflow(wiring.drops(angles) - offsets, self.live, effort)[0]
            )
            angles[free] += self._solver(free, effort is Effort.EXACT)(missed[free])
        return angles

    def flows(self, injections: Numbers, shifted: bool, effort: Effort) -> tuple[Numbers, Numbers]:
        """Bounds on the flows, low and high. Each island's first node takes up any imbalance.

        If `shifted`, the injections are times the wiring's scale, and the phase shifts count.
        """
        wiring, injections, offsets = self.wiring, effort.round(injections), self.wiring.at_links()
        if shifted:
            offsets[wiring.shifters] = effort.round(wiring.offset[wiring.shifters] * wiring.scale)
        angles = self.fit(injections, offsets, {}, effort)
        net, flows = wiring.outflow(wiring.drops(angles) - offsets, self.live, effort)
        missed = np.abs(injections - net)[self.island != np.arange(len(net))].sum()
        if effort is not Effort.EXACT:  # for each injection, and each offset and flow at two ends
            missed += len(net) + 4 * len(flows) + 2
        error = int(ceil(self.gain * missed)) if missed else 0
        return flows - error, flows + error

    def row(self, link: int, effort: Effort) -> tuple[Numbers, mpq, mpq]:
        """Angles h, a constant c and a leftover, with UNIT × flow = h · injections + c.

        That holds up to the leftover, times the largest weight × drop. Other islands have h = 0.
        """
        wiring, offsets = self.wiring, self.wiring.at_links()
        offsets[link] = UNIT
        angles = self.fit(wiring.at_nodes(), offsets, {}, effort)
        angles = (angles - angles[wiring.source[link]]) * (
            self.island == self.island[wiring.source[link]]
        )
        drops = wiring.drops(angles) - offsets
        constant = total((drops * self.live)[wiring.shifters] * wiring.push[wiring.shifters])
        return angles, constant, wiring.leftover(drops, self.live, effort)

    @cached_property
    def gain(self) -> mpq:
        """No flow exceeds this, times all that is injected.

        With positive weights, flows have no cycle. Otherwise the largest, E, is at most 1 + 2 Σ|e|
        over the flows e of the negative links, and each |e| at most spread(h) + leftover × E.
        """
        negative = np.flatnonzero(self.live & self.wiring.negative).tolist()
        for effort in Effort:
            rows = [self.row(link, effort) for link in negative]
            if (feedback := 2 * total(leftover for _, _, leftover in rows) / UNIT) < ONE / 2:
                break
        return (1 + 2 * total(h.max() - h.min() for h, _, _ in rows) / UNIT) / (1 - feedback)

    def _solver(self, free: Mask, exact: bool) -> Callable[[Numbers], Numbers]:
        if (key := (free.tobytes(), exact)) in self._solvers:
            return self._solvers[key]
        if not exact:
            weights = self.wiring.rough_weight[self.live]
            return self._solvers.setdefault(
                key, hints.solver(self._source, self._target, weights, free)
            )
        nodes, weights = np.flatnonzero(free).tolist(), self.wiring.weight[self.live]
        links = zip(self._source.tolist(), self._target.tolist(), weights, strict=True)
        elimination = Elimination(links, nodes)

        def solve(injections: Numbers) -> Numbers:
            angles = elimination.solve(dict(zip(nodes, injections, strict=True)))
            return np.array([angles[node] for node in nodes], object)

        return self._solvers.setdefault(key, solve)
