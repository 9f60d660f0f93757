"""What a control can move, and at what price.

With no lever pulled, the injections are `top`: that is p, unless the directions forbid it. One kind
of lever takes a terminal to 0 or, under directions, a group of nodes that must stay in proportion.
The other adds a node's reserve. A lever may be pulled in part, for that part of its price.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ZERO, total
from power.network import Network
from search.certificates.arithmetic import Arithmetic, Mask, Numbers, Places


class Levers(NamedTuple):
    top: Numbers
    nodes: Places  # those of each lever in turn
    change: Numbers  # of their injections
    starts: Places | None  # of each lever among them, if there are groups
    price: Numbers
    is_reserve: Mask

    @classmethod
    def of(cls, network: Network, directions: Sequence[Numbers], reserve_cost: mpq) -> Levers:
        top = p = np.array([node.p for node in network.nodes], object)
        nodes, starts = np.flatnonzero(p), None
        if directions:
            groups, top = _groups(p, directions)
            nodes = np.array([v for group in groups for v in group], np.intp)
            starts = np.cumsum([0, *map(len, groups)])[:-1] if groups else None
        worths = [-network.nodes[v].priority * min(top[v], ZERO) for v in nodes.tolist()]
        price = _by_lever(np.array(worths, object), starts)
        reserves = np.array(list(network.reserves.values()), object)
        return cls(
            top,
            np.append(nodes, np.array(list(network.reserves), np.intp)),
            np.append(-top[nodes], reserves),
            starts,
            np.append(price, reserves * reserve_cost),
            np.arange(len(price) + len(reserves)) >= len(price),
        )

    def rounded(self, arithmetic: Arithmetic) -> Levers:
        top, change, price = map(arithmetic.array, (self.top, self.change, self.price))
        return self._replace(top=top, change=change, price=price)

    def effects(self, slopes: Numbers) -> Numbers:
        """What each lever adds to Σ slope × injection."""
        return _by_lever(slopes.take(self.nodes, -1) * self.change, self.starts)


class MeritOrder:
    """The levers that add to an injection, the cheapest first, in rationals."""

    def __init__(self, levers: Levers) -> None:
        self._levers, self._surplus = levers, max(total(levers.top), ZERO)
        adds = _by_lever(np.maximum(levers.change, 0), levers.starts)
        order = np.flatnonzero(adds)
        self._order = order[np.argsort(levers.price[order] / adds[order], kind="stable")]
        self._adds, self._price = adds[self._order], levers.price[self._order]

    def most_moved(self, budget: mpq) -> mpq:
        """No more than this is added to the injections, nor taken from them."""
        return _in_turn(self._price, self._adds, max(budget, ZERO)) + self._surplus

    def least_price(self, nodes: Mask, amount: mpq) -> mpq:
        """Of adding this amount at these nodes, where there are no groups."""
        own = nodes[self._levers.nodes[self._order]]
        return _in_turn(self._adds[own], self._price[own], amount)


def _in_turn(given: Numbers, gained: Numbers, limit: mpq) -> mpq:
    result = ZERO
    for give, gain in zip(given, gained, strict=True):
        if give > limit:
            return mpq(result + gain * limit / give)
        result, limit = result + gain, limit - give
    return result


def _by_lever(values: Numbers, starts: Places | None) -> Numbers:
    return values if starts is None else np.add.reduceat(values, starts, -1)


def _groups(p: Numbers, directions: Sequence[Numbers]) -> tuple[list[list[int]], Numbers]:
    groups: dict[tuple[mpq, ...], list[int]] = {}
    shares = np.full(len(p), ZERO, object)
    for v, column in enumerate(zip(*directions, strict=True)):
        if share := next((x for x in column if x), ZERO):
            shares[v] = share
            groups.setdefault(tuple(x / share for x in column), []).append(v)
    for group in groups.values():
        ends = p[group] / shares[group]  # the multiple must lie between 0 and each
        shares[group] *= max(ends.min(), ZERO) + min(ends.max(), ZERO)
    return list(groups.values()), shares
