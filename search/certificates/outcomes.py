"""At a stage, a certificate lists what some links may do. The checker proves that nothing else can.

A control that is as good as the claim has spent at most a budget on its levers. Under that budget,
a flow's range comes from the first of these that is narrow enough:

1. On the whole network: its flow at `top`, give or take the gain times all that moves.
2. On the whole network: a knapsack on its own row.
3. A knapsack on its row in the stage's own circuit.

The first two carry over to a circuit with fewer links, as the lost links' flows must go round.
A range is a pair of upper bounds: on the flow, and on its negative.
"""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import total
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
from search.certificates.circuit import Wiring
from search.certificates.hints import prices
from search.certificates.terms import Terms
from search.errors import VerificationError

HOLDS, FORWARD, BACKWARD = "hfb"
_NEAR_ENOUGH = 0.8  # a range within this share of a link's slack needs no knapsack
_SIDES = np.array([[1], [-1]])


class Outcomes:
    def __init__(self, terms: Terms) -> None:
        self._terms, self._ranges = terms, dict[mpq, _WholeRanges]()

    def check(self, live: Mask, budget: mpq, listed: Mapping[int, str]) -> None:
        terms, may = self._terms, np.zeros((3, len(live)), np.bool_)
        may[0] = True
        for link, own in listed.items():
            may[:, link] = HOLDS in own, FORWARD in own, BACKWARD in own
        links = np.flatnonzero(live & terms.limited & ~may.all(axis=0))
        if not len(links) or (islands := Islands(terms, live, budget)).spare < 0:
            return
        with suppress(Imprecise):
            links = self._whole(budget).unshown(live, links, may)
        for arithmetic, quick in (FLOATS, True), (FLOATS, False), (LONG, False), (EXACT, False):
            if not len(links):
                return
            with suppress(Imprecise):
                knapsack, unshown = Knapsack(islands, arithmetic), []
                for part in knapsack.wiring.batches(links):
                    most, error = knapsack.ranges(part, quick)
                    unshown.append(part[~_shown(knapsack.wiring, part, may, most + error)])
                    if arithmetic is not FLOATS:  # a finer arithmetic would not help, so fail now
                        _refuse(terms, part[~_shown(knapsack.wiring, part, may, most - error)])
                links = np.concatenate(unshown)
        _refuse(terms, links)

    def _whole(self, budget: mpq) -> "_WholeRanges":
        if budget not in self._ranges:
            ranges = _WholeRanges(self._terms, budget)
            for larger in (own for key, own in self._ranges.items() if key > budget):
                ranges.most = np.minimum(ranges.most, larger.most)
            self._ranges[budget] = ranges
        return self._ranges[budget]


def _refuse(terms: Terms, links: Places) -> None:
    for link in links:
        raise VerificationError(f"link {terms.network.links[link].id} may do more than is listed")


def _shown(wiring: Wiring, links: Places, may: Mask, most: Numbers) -> Mask:
    cannot_hold = (most < -wiring.holds[links]).any(axis=0)
    sides = may[1:, links] | (most <= wiring.fails[links])
    return np.asarray(sides.all(axis=0) & (may[0, links] | cannot_hold))


class Islands:
    """Each island's exact surplus, the least that it must pay to balance, and the budget left."""

    def __init__(self, terms: Terms, live: Mask, budget: mpq) -> None:
        self.terms, self.live, circuit = terms, live, terms.circuit(live, EXACT)
        self.surplus, self.paid = circuit.surpluses(terms.levers(EXACT).top), dict[int, mpq]()
        firsts = np.flatnonzero(circuit.is_first)
        # Under directions a lever may span islands, so no island is charged for its own balance.
        for first in [] if terms.directions else firsts[self.surplus[firsts] < 0].tolist():
            short = -self.surplus[first]
            self.paid[first] = terms.merit_order.least_price(circuit.island == first, short)
        self.spare = budget - total(self.paid.values())
        self.moved = terms.merit_order.most_moved(budget)


class Knapsack:
    """Bounds on how far the levers can move a flow within a budget, by Lagrangian duality.

    On an island the changes Δ add up to −surplus, and cost at most the budget that the other
    islands leave. So for any λ and μ ≥ 0, h · Δ is at most (h − λ) · Δ − λ surplus + μ (that budget
    − their cost), which is largest when each lever is pulled all the way or not at all.
    """

    def __init__(self, islands: Islands, arithmetic: Arithmetic) -> None:
        self._islands, self._levers = islands, islands.terms.levers(arithmetic)
        self._circuit = islands.terms.circuit(islands.live, arithmetic)
        self.wiring, self._moved = self._circuit.wiring, arithmetic.number(islands.moved)
        self._flows, self._missed = self._circuit.flows(self._levers.top)
        self._gain = 0 if arithmetic is EXACT else islands.terms.gain(islands.live, arithmetic)
        self._size = np.abs(self._levers.change).sum()

    @property
    def slack(self) -> Numbers:
        return np.asarray(self.wiring.fails - _SIDES * self._flows)

    def crude(self) -> Numbers:
        reach = self._gain * (self._moved * (1 + self.wiring.far) + self._missed)
        return np.asarray(_SIDES * self._flows + reach)

    def ranges(
        self, links: Places, quick: bool, enough: Scalar = -np.inf
    ) -> tuple[Numbers, Numbers]:
        """The ranges of these links' flows, and their errors.

        A bound on a flow's change is not improved once it is at most `enough`.
        """
        circuit, wiring = self._circuit, self.wiring
        rows, leftovers = circuit.rows(links, quick)
        spread = np.ptp(rows, 1)  # at least any |h|, since h is 0 at a first node
        moves = np.array([spread * self._moved] * 2)
        sizes, enough = moves + spread * self._size, np.broadcast_to(enough, moves.shape)
        homes = circuit.island[wiring.source[links]]
        for home in set(homes.tolist()):
            sides, own = places = np.nonzero((moves > enough) & (homes == home))
            signed = rows[own]
            signed *= _SIDES[sides]
            priced, size = self._priced(signed, links[own], home, enough[places])
            moves[places], sizes[places] = priced, sizes[places] + size
        error = self._gain * (self._missed + leftovers * self._moved) + wiring.far * sizes
        return _SIDES * self._flows[links] + moves, error

    def _priced(
        self, rows: Numbers, links: Places, home: int, enough: Numbers
    ) -> tuple[Numbers, Numbers]:
        """The most that the levers can add to these flows, and its size for the rounding bound."""
        levers, islands, arithmetic = self._levers, self._islands, self.wiring.arithmetic
        inside, surplus = self._circuit.island == home, arithmetic.number(islands.surplus[home])
        budget, unit = arithmetic.number(islands.spare + islands.paid.get(home, 0)), arithmetic.unit
        free: Scalar = 0
        if islands.terms.directions:
            level, costs = rows[np.arange(len(rows)), self.wiring.source[links]], levers.price
            gains = levers.effects((rows - level[:, None]) * inside)
            price = arithmetic.guessed(prices.one_price(gains, costs, budget, unit))
        else:
            own = np.flatnonzero(inside[levers.nodes[levers.singles]])
            nodes, change, costs = levers.nodes[own], levers.change[own], levers.price[own]
            lines = [(levers.nodes[k], levers.change[k]) for k in levers.lines]
            lines = [
                (ends[inside[ends]], x[inside[ends]]) for ends, x in lines if inside[ends].any()
            ]
            market = prices.Market(change, costs / np.abs(change), surplus, budget)
            entries, market, rest = prices.with_lines(rows, nodes, market, lines)
            level, price = arithmetic.guessed(
                prices.two_prices(entries, market, enough - rest, unit)
            )
            for ends, x in lines:  # each is free, and is pulled if that adds anything
                free = free + np.maximum((rows[:, ends] - level[:, None]) @ x, 0)
            gains = entries[:, : len(own)]
            gains -= level[:, None]
            gains *= change
        price = np.maximum(price, 0)
        gains -= price[:, None] * costs
        most = np.maximum(gains, 0, out=gains).sum(axis=1) - level * surplus + price * budget
        return most + free, 2 * (np.abs(level) * self._size + price * budget)


class _WholeRanges:
    """The flows' ranges on the whole network for one budget, in floats, refined on demand."""

    def __init__(self, terms: Terms, budget: mpq) -> None:
        self._terms, whole = terms, np.ones(len(terms.limited), np.bool_)
        self._knapsack = Knapsack(Islands(terms, whole, budget), FLOATS)
        self.most, self._is_refined = self._knapsack.crude(), ~whole

    def unshown(self, live: Mask, links: Places, may: Mask) -> Places:
        wiring, detours = self._knapsack.wiring, self._detours(live)
        for may_refine in True, False:
            most = self.most[:, links]
            most = most + detours[:, links] + wiring.far * np.abs(most)
            links = links[~_shown(wiring, links, may, most)]
            if may_refine:
                self._refine(links, _NEAR_ENOUGH * self._knapsack.slack - detours)
        return links

    def _detours(self, live: Mask) -> Numbers:
        """Bound what the lost links' flows add to each other flow as they go round.

        The loss of link k adds k's flow, times the other link's flow for a unit sent across k.
        """
        wiring, circuit = self._knapsack.wiring, self._terms.circuit(live, FLOATS)
        detours, size = np.zeros_like(self.most), np.zeros(len(live))
        for lost in wiring.batches(np.flatnonzero(~live)):
            self._refine(lost, -np.inf)
            angles, missed = circuit.transfers(lost, np.ones(len(lost)), True)
            shares, (high, low) = wiring.drops(angles) * wiring.weight, self.most[:, lost] * _SIDES
            ends = shares * high[:, None], shares * low[:, None]
            largest = np.maximum(np.abs(high), np.abs(low))
            detours += np.maximum(*ends).sum(axis=0), -np.minimum(*ends).sum(axis=0)
            detours += self._terms.gain(live, FLOATS) * missed @ largest
            size += largest @ np.abs(shares)
        return np.asarray(detours + wiring.far * size)

    def _refine(self, links: Places, enough: Scalar) -> None:
        enough = np.broadcast_to(enough, self.most.shape)
        for part in self._knapsack.wiring.batches(links[~self._is_refined[links]]):
            most, error = self._knapsack.ranges(part, True, enough[:, part])
            self.most[:, part] = np.minimum(self.most[:, part], most + error)
            self._is_refined[part] = True
