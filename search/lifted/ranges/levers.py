"""What a control can move, and what moving it costs.

A *lever* is a terminal or, under directions, a group of nodes whose injections must stay in
proportion. Its amount is what it has shed, as a sum of magnitudes. With no lever moved, the
injections are `base`: that is p, unless the directions forbid it.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np
from gmpy2 import mpq

from geom.linalg.echelon import Echelon
from geom.linalg.integer import integer_row
from geom.numbers.rational import ONE, ZERO, sign, total
from power.dc.sensitivities.floats import Floats, floats
from search.core.problem import Control, Problem

Shares = list[tuple[int, mpq]]  # nodes, each with its injection for a unit of the lever


class Levers:
    """Fields that are floats are in the grid's unit of power, and in `price_unit`."""

    def __init__(self, problem: Problem, unit: mpq) -> None:
        nodes = problem.network.nodes
        self.are_terminals = problem.directions is None
        self.ties: list[dict[int, mpq]] = []  # forms on the injections that the directions make 0
        if problem.directions is None:
            self.shares = [[(v, mpq(sign(nodes[v].p)))] for v in problem.terminals]
            self.exact_sizes = problem.limits
        else:
            self.shares = _groups(problem.directions, [node.p for node in nodes])
            self.exact_sizes = [
                max(ZERO, min(nodes[v].p / share for v, share in own)) for own in self.shares
            ]
            self.ties = _ties(problem.directions, [own[0][0] for own in self.shares])
        self.exact_prices = [
            -total(nodes[v].priority * share for v, share in own if share < 0)
            for own in self.shares
        ]
        self.exact_base = [ZERO] * len(nodes)
        for own, size in zip(self.shares, self.exact_sizes, strict=True):
            for v, share in own:
                self.exact_base[v] = share * size
        self.worth = problem.worth(self.exact_base)
        paying = sorted(price for price in self.exact_prices if price) or [ONE]
        self.price_unit = paying[len(paying) // 2]
        self.price = floats(price / self.price_unit for price in self.exact_prices)
        self.size = floats(self.exact_sizes, unit)
        self.base = floats(self.exact_base, unit)
        counts = [len(own) for own in self.shares]
        self._owner = np.repeat(np.arange(len(counts)), counts)
        self._starts = np.cumsum([0, *counts[:-1]])
        self.nodes = np.array([v for own in self.shares for v, _ in own], np.intp)
        self._share = floats(share for own in self.shares for _, share in own)
        self.load = np.bincount(self._owner, np.maximum(-self._share, 0), len(counts)).astype(float)
        self.most_nodes = max(counts, default=1)
        self.surplus = max(float(self.base.sum()), 0.0)

    def __len__(self) -> int:
        return len(self.shares)

    def effects(self, potentials: Floats) -> Floats:
        """What a unit of each lever adds to each of these forms on the injections."""
        effects = potentials[:, self.nodes] * -self._share
        if len(self.nodes) > len(self):
            return np.add.reduceat(effects, self._starts, axis=1)
        return effects

    def change(self, amounts: Floats) -> Floats:
        """Of the injections."""
        change = np.zeros(len(self.base))
        change[self.nodes] = -self._share * amounts[self._owner]
        return change

    def control(self, amounts: dict[int, mpq]) -> Control:
        control = list(self.exact_base)
        for lever, amount in amounts.items():
            for v, share in self.shares[lever]:
                control[v] -= share * amount
        return control

    def most_load(self, cost: float) -> float:
        """The load that can be shed at this cost, the cheapest first. It errs upward."""
        costs, loads = self._cheapest_first
        return float(np.interp(max(cost, 0) * (1 + 1e-9), costs, loads)) * (1 + 1e-9)

    @cached_property
    def _cheapest_first(self) -> tuple[Floats, Floats]:
        paying = np.flatnonzero((self.load > 0) & (self.price > 0))
        order = paying[np.argsort(self.price[paying] / self.load[paying])]
        free = float(self.load[self.price == 0] @ self.size[self.price == 0])
        costs = np.cumsum([0, *(self.price * self.size)[order]])
        return costs, np.cumsum([free, *(self.load * self.size)[order]])


def tails(weights: Sequence[mpq]) -> list[mpq]:
    """What load shed at each stage costs: it stays lost at all later ones."""
    return list(accumulate(reversed(weights)))[::-1]


def _groups(directions: Sequence[Control], p: Sequence[mpq]) -> list[Shares]:
    groups: dict[tuple[mpq, ...], Shares] = {}
    for v, column in enumerate(zip(*directions, strict=True)):
        if first := next((x for x in column if x), None):
            groups.setdefault(tuple(x / first for x in column), []).append((v, first))
    result = []
    for own in groups.values():
        whole = total(abs(x) for _, x in own) * (sign(own[0][1] * p[own[0][0]]) or 1)
        result.append([(v, x / whole) for v, x in own])
    return result


def _ties(directions: Sequence[Control], leaders: list[int]) -> list[dict[int, mpq]]:
    span = Echelon(integer_row([direction[v] for v in leaders]) for direction in directions)
    return [
        {v: mpq(x, max(map(abs, normal))) for v, x in zip(leaders, normal, strict=True) if x}
        for normal in span.kernel(len(leaders))
    ]
