"""What a control can move, and at what price.

With no lever pulled, the injections are `top`: that is p, unless the directions forbid it. One kind
of lever takes a terminal to 0 or, under directions, a group of nodes that must stay in proportion.
Another adds a node's reserve, and a third stops a DC line.
A lever may be pulled in part, for that part of its price.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ZERO, total
from power.model.elements import DcLine
from power.network import Network
from search.certificates.arithmetic import Arithmetic, Mask, Numbers, Places


class Levers(NamedTuple):
    top: Numbers
    nodes: Places  # those of each lever in turn
    change: Numbers  # of their injections
    starts: Places | None  # where each lever begins in `nodes`; None if each has one node
    price: Numbers
    is_reserve: Mask
    lines: list[slice]  # where the nodes of each DC line are; these levers come last

    @classmethod
    def of(
        cls, network: Network, own: Numbers, directions: Sequence[Numbers], reserve_cost: mpq
    ) -> Levers:
        """Build a network's levers. `own` has each node's injection without the DC lines."""
        lines = [ends for line in network.dc_lines if (ends := _ends(network, line))]
        kept, groups = own, [[v] for v in np.flatnonzero(own).tolist()]
        if directions:
            groups, kept = _groups(own, directions, {v for ends in lines for v in ends})
        worths = (
            -network.nodes[v].priority * min(kept[v], ZERO) for group in groups for v in group
        )
        moves = [{v: -kept[v] for v in group} for group in groups]
        moves += [{v: reserve} for v, reserve in network.reserves.items()]
        moves += [{v: -power for v, power in ends.items()} for ends in lines]
        bounds = np.cumsum([0, *map(len, moves)])
        price = _by_lever(np.array(list(worths), object), bounds[: len(groups)] if groups else None)
        costs = [reserve * reserve_cost for reserve in network.reserves.values()]
        is_reserve = np.zeros(len(moves), np.bool_)
        is_reserve[len(groups) : len(groups) + len(costs)] = True
        return cls(
            kept + (np.array([node.p for node in network.nodes], object) - own),
            np.array([v for move in moves for v in move], np.intp),
            np.array([change for move in moves for change in move.values()], object),
            bounds[:-1] if bounds[-1] > len(moves) else None,
            np.array([*price, *costs, *[ZERO] * len(lines)], object),
            is_reserve,
            [slice(*pair) for pair in pairwise(bounds[len(moves) - len(lines) :].tolist())],
        )

    @property
    def singles(self) -> slice:
        """The levers that move one node, without directions. The slice also indexes `nodes`."""
        return slice(len(self.price) - len(self.lines))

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
        """An upper bound on the total rise of the injections within a budget, and on their fall."""
        return _in_turn(self._price, self._adds, max(budget, ZERO)) + self._surplus

    def least_price(self, nodes: Mask, amount: mpq) -> mpq:
        """The least price of adding this amount at these nodes. It assumes no directions."""
        levers = self._levers
        for line in levers.lines:  # stopping one is free
            amount -= max(total(levers.change[line][nodes[levers.nodes[line]]]), ZERO)
        is_single = self._order < levers.singles.stop
        own = is_single & nodes[levers.nodes[self._order]]
        return _in_turn(self._adds[own], self._price[own], max(amount, ZERO))


def without_lines(network: Network, injections: Numbers, shares: Mapping[str, mpq]) -> Numbers:
    """Each node's own injection, if the DC lines run at these shares."""
    own = injections.copy() if shares else injections
    for line in network.dc_lines:
        for v, power in _ends(network, line).items():
            own[v] -= shares[line.id] * power
    return own


def _ends(network: Network, line: DcLine) -> dict[int, mpq]:
    ends: defaultdict[int, mpq] = defaultdict(mpq)
    for id, power in line.injections:
        ends[network.node_index[id]] += power
    return {v: ends[v] for v in sorted(ends) if ends[v]}


def _in_turn(given: Numbers, gained: Numbers, limit: mpq) -> mpq:
    result = ZERO
    for give, gain in zip(given, gained, strict=True):
        if give > limit:
            return mpq(result + gain * limit / give)
        result, limit = result + gain, limit - give
    return result


def _by_lever(values: Numbers, starts: Places | None) -> Numbers:
    return values if starts is None else np.add.reduceat(values, starts, -1)


def _groups(
    own: Numbers, directions: Sequence[Numbers], ends: set[int]
) -> tuple[list[list[int]], Numbers]:
    """Group the nodes that the directions keep in proportion, with the most that each can keep.

    A node at the `ends` of DC lines is a group by itself.
    """
    groups: dict[tuple[mpq, ...], list[int]] = {}
    kept = np.full(len(own), ZERO, object)
    for v, column in enumerate(zip(*directions, strict=True)):
        if v not in ends and (share := next((x for x in column if x), ZERO)):
            kept[v] = share
            groups.setdefault(tuple(x / share for x in column), []).append(v)
    for group in groups.values():
        # The group's multiple must lie between 0 and each of these.
        multiples = own[group] / kept[group]
        kept[group] *= max(multiples.min(), ZERO) + min(multiples.max(), ZERO)
    kept[list(ends)] = own[list(ends)]
    return [*groups.values(), *([v] for v in sorted(ends) if own[v])], kept
