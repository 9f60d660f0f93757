"""The problem's levers as arrays of floats.

Under directions, the nodes whose injections must stay in proportion are merged into one lever,
whose amount is what they have shed together. With no lever moved the injections are `base`. These
are the network's own injections, unless the directions forbid them.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from geom.linalg.echelon import Echelon
from geom.linalg.integer import integer_row
from geom.numbers.rational import ONE, ZERO, sign, total
from power.dc.controls import injections_of
from power.dc.sensitivities.floats import Floats, Indices, floats
from search.core.problem import Control, Problem

Shares = list[tuple[int, mpq]]  # nodes, each with what a unit of the lever takes off its injection


class Levers:
    """The levers' sizes, prices and effects. Floats are in the grid's unit and in `price_unit`."""

    def __init__(self, problem: Problem, unit: mpq) -> None:
        network, self.table = problem.network, problem.levers
        self.has_directions = problem.directions is not None
        self.ties: list[dict[int, mpq]] = []  # forms on the injections that the directions make 0
        self.start = list(problem.start)  # the control with no lever moved
        self._groups: list[Shares] = []
        self.exact_sizes, self.exact_prices = list[mpq](), list[mpq]()
        if problem.directions is not None:
            self._group(problem, problem.directions)
        self.shares = self._groups + [[(v, -x) for v, x in own.injections] for own in self.table]
        self.exact_sizes += [lever.size for lever in self.table]
        self.exact_prices += [lever.price for lever in self.table]
        self.exact_base, self.worth = injections_of(network, self.start), problem.worth(self.start)
        numbered = list(enumerate(self.table, len(self._groups)))
        self.dc_lines = [j for j, lever in numbered if lever.kind == "turn down"]
        self.first_reserve = len(self.shares) - len(network.reserves)

        paying = sorted(price for price in self.exact_prices if price) or [ONE]
        self.price_unit = paying[len(paying) // 2]
        self.price = floats(price / self.price_unit for price in self.exact_prices)
        self.size, self.base = floats(self.exact_sizes, unit), floats(self.exact_base, unit)
        counts = [len(own) for own in self.shares]
        self._owner = np.repeat(np.arange(len(counts)), counts)
        self._starts = np.cumsum([0, *counts[:-1]])
        self.nodes = np.array([v for own in self.shares for v, _ in own], np.intp)  # lever by lever
        self.first_nodes = self.nodes[self._starts] if counts else self.nodes
        self.terminals = np.unique(self.nodes)
        self._share = floats(share for own in self.shares for _, share in own)
        # `lift` is how far a unit of each lever raises the injections. `extent` bounds the size of
        # each node's injection.
        self.lift = np.bincount(self._owner, np.maximum(-self._share, 0), len(counts)).astype(float)
        self.extent = np.bincount(
            self.nodes, np.abs(self._share) * self.size[self._owner], len(self.base)
        )
        self.extent = np.maximum(self.extent, np.abs(self.base))
        self.most_nodes = max(counts, default=1)
        self.surplus = max(float(self.base.sum()), 0.0)

    def __len__(self) -> int:
        return len(self.shares)

    def effects(self, potentials: Floats) -> Floats:
        """What a unit of each lever adds to each of these forms on the injections."""
        effects = potentials.take(self.nodes, 1) * -self._share
        if len(self.nodes) > len(self):
            return np.add.reduceat(effects, self._starts, axis=1)
        return effects

    def change(self, amounts: Floats) -> Floats:
        """The change of each node's injection when the levers move by these amounts."""
        changes = np.bincount(self.nodes, -self._share * amounts[self._owner], len(self.base))
        return changes.astype(float, copy=False)

    def ends_by_island(self, lever: int, island: Indices) -> list[dict[int, mpq]]:
        """What a unit of a lever adds at its nodes, island by island."""
        found: dict[int, dict[int, mpq]] = {}
        for v, share in self.shares[lever]:
            found.setdefault(int(island[v]), {})[v] = -share
        return list(found.values())

    def settings(self, lever: int) -> list[tuple[int, mpq]]:
        """The entries of the control that a lever moves, each with its change for a unit."""
        if lever < len(self._groups):
            return [(v, -share) for v, share in self._groups[lever]]
        own = self.table[lever - len(self._groups)]
        return [(own.setting, own.rate)]

    def control(self, amounts: Mapping[int, mpq]) -> list[mpq]:
        control = list(self.start)
        for lever, amount in amounts.items():
            for setting, rate in self.settings(lever):
                control[setting] += rate * amount
        return control

    def most_lift(self, budget: float) -> float:
        """An upper bound on how far the injections can rise in total within a budget."""
        prices, lifts = self._cheapest_first
        return float(np.interp(max(budget, 0) * (1 + 1e-9), prices, lifts)) * (1 + 1e-9)

    @cached_property
    def _cheapest_first(self) -> tuple[Floats, Floats]:
        paying = np.flatnonzero((self.lift > 0) & (self.price > 0))
        order = paying[np.argsort(self.price[paying] / self.lift[paying])]
        free = float(self.lift[self.price == 0] @ self.size[self.price == 0])
        prices = np.cumsum(np.append(0, (self.price * self.size)[order]))
        return prices, np.cumsum(np.append(free, (self.lift * self.size)[order]))

    def _group(self, problem: Problem, directions: Sequence[Control]) -> None:
        """Replace the nodes' levers by one for each group that the directions keep in proportion.

        The ends of DC lines keep their own levers, and only the ties hold them to the directions.
        """
        p, ends = problem.start, {v for own in problem.network.dc_ends for v in own}
        others = [v for v in range(len(problem.network.nodes)) if v not in ends]
        self.table = [lever for lever in self.table if lever.injections[0][0] in ends]
        self._groups = _groups(directions, p, others)
        self.ties = _ties(directions, [*(own[0][0] for own in self._groups), *sorted(ends)])
        for v in others:
            self.start[v] = ZERO
        for own in self._groups:
            self.exact_sizes.append(size := max(ZERO, min(p[v] / share for v, share in own)))
            shed = (problem.price_of(v, is_rise=False) * share for v, share in own if share < 0)
            self.exact_prices.append(-total(shed))
            for v, share in own:
                self.start[v] = share * size


def _groups(directions: Sequence[Control], p: Control, nodes: list[int]) -> list[Shares]:
    groups: dict[tuple[mpq, ...], Shares] = {}
    for v in nodes:
        column = [direction[v] for direction in directions]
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
