"""The problem that a document is about: its options, and the controls that they allow."""

from collections.abc import Mapping
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from gmpy2 import lcm, mpq

from geom.numbers.rational import ONE, ZERO, total, vector
from power.network import Network
from search.certificates.circuit import Wiring
from search.certificates.fields import field, number, numbers, require
from search.certificates.hints import Numbers

_POLICIES = ("optimal", "one-shot", "constant", "proportional")


class Terms:
    """Nodes whose injections the directions keep in proportion form a *group*.

    Without directions each terminal is one. A group goes from its share of `top` down to 0.
    """

    def __init__(self, network: Network, document: Mapping[str, Any]) -> None:
        self.network = network
        horizon = number(document, "horizon")
        require(horizon.denominator == 1 and 0 < horizon <= 10**6, "the horizon is malformed")
        self.horizon, self.policy = int(horizon), document.get("policy", "optimal")
        require(self.policy in _POLICIES, "the policy is unknown")
        self.holds_still = self.policy in ("constant", "one-shot")
        self.margin = number(document, "margin") if "margin" in document else ZERO
        require(0 <= self.margin < 1, "the margin is not from 0 to below 1")
        self.weights = (*[ZERO] * (self.horizon - 1), ONE)
        if document.get("stage_weights") is not None:
            self.weights = vector(document["stage_weights"], "stage_weights")
        require(len(self.weights) == self.horizon, "there is not one weight for each stage")
        require(min(self.weights) >= 0, "a stage's weight is negative")
        self.tails = list(accumulate(reversed(self.weights)))[::-1]
        self.wiring = Wiring(network, self.margin)
        self.p = np.array([node.p for node in network.nodes], object)
        self.priority = np.array([node.priority * (node.p < 0) for node in network.nodes], object)
        given = field(document, "directions", list) if "directions" in document else []
        self.directions = [self.by_node(direction, "direction") for direction in given]
        if self.policy == "proportional":
            self.directions = [self.p]
        groups, self.top = self._groups()
        self._members = np.array([v for group in groups for v in group], np.intp)
        self._starts = np.cumsum([0, *map(len, groups)])[:-1]
        self._denominator = int(lcm(1, *(u.denominator for u in self.top)))
        self._whole_top = np.array([int(u * self._denominator) for u in self.top], object)
        self.worths = -self.group_sums(self.priority)
        self.is_load = self.p < 0
        self.loads = -self.group_sums(self.is_load.astype(object) * 1)
        self.full = self.tails[0] * total(self.worths)  # the value if nothing need be shed

    def by_node(self, values: object, what: str) -> Numbers:
        index, result = self.network.node_index, np.full(len(self.p), ZERO, object)
        for id, value in numbers(values, index, what).items():
            result[index[id]] = value
        return result

    def _scaled_sums(self, slopes: Numbers) -> Numbers:
        """Over a common denominator, so that whole slopes need no fractions."""
        terms = slopes[self._members] * self._whole_top[self._members]
        return np.asarray(
            np.add.reduceat(terms, self._starts) if self.directions and len(terms) else terms
        )

    def group_sums(self, slopes: Numbers) -> Numbers:
        """Σ slope × top over each group."""
        return np.asarray(self._scaled_sums(slopes) / mpq(self._denominator))

    def largest(self, stages: list[Numbers]) -> mpq:
        """The most that Σ slope × injection can be over these stages, if shedding never reverses.

        At its best, a group stays whole up to some stage, and is 0 from there on.
        """
        best = np.zeros(len(self._starts), object)
        for gain in accumulate(map(self._scaled_sums, stages)):
            best = np.maximum(best, gain)
        return mpq(best.sum()) / self._denominator

    def most_load(self, worth: mpq) -> mpq:
        """How much load can be shed for this worth, the cheapest first."""
        shed = ZERO
        for own_worth, load in self._cheapest_first:
            if own_worth > worth:
                return shed + load * worth / own_worth
            shed, worth = shed + load, worth - own_worth
        return shed

    def allows(self, control: Numbers) -> bool:
        """Whether it lies along the directions. Elimination leaves nothing of it if so."""
        rest = [*self.directions, control]
        while len(rest) > 1:
            pivot = rest.pop(0)
            for place in np.flatnonzero(pivot)[:1]:
                rest = [other - pivot * (other[place] / pivot[place]) for other in rest]
        return not self.directions or not rest[0].any()

    @cached_property
    def _cheapest_first(self) -> list[tuple[mpq, mpq]]:
        pairs = (pair for pair in zip(self.worths, self.loads, strict=True) if pair[1])
        return sorted(pairs, key=lambda pair: pair[0] / pair[1])

    def _groups(self) -> tuple[list[list[int]], Numbers]:
        if not self.directions:
            return [[v] for v in np.flatnonzero(self.p).tolist()], self.p
        groups: dict[tuple[mpq, ...], list[int]] = {}
        shares = np.full(len(self.p), ZERO, object)
        for v, column in enumerate(zip(*self.directions, strict=True)):
            if share := next((x for x in column if x), ZERO):
                shares[v] = share
                groups.setdefault(tuple(x / share for x in column), []).append(v)
        for group in groups.values():
            ends = self.p[group] / shares[group]  # the multiple must lie between 0 and each
            shares[group] *= max(ends.min(), ZERO) + min(ends.max(), ZERO)
        return list(groups.values()), shares
