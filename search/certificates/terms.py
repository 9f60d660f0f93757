"""The problem that a document is about: its options, and its network in each arithmetic."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from itertools import accumulate
from typing import Any

import numpy as np
from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import ONE, ZERO, total, vector
from power.network import Network
from search.certificates.arithmetic import (
    EXACT,
    FLOATS,
    LONG,
    Arithmetic,
    Imprecise,
    Mask,
    Numbers,
    Scalar,
)
from search.certificates.circuit import Circuit, Wiring
from search.certificates.fields import field, number, numbers, require
from search.certificates.gain import gain_of
from search.certificates.levers import Levers, MeritOrder, without_lines

MAX_HORIZON = 10_000
_POLICIES = ("optimal", "one-shot", "constant", "proportional")
_KEPT_ENTRIES = 2**19


class Terms:
    def __init__(self, network: Network, document: Mapping[str, Any]) -> None:
        self.network, links = network, network.links
        self._read_options(document)
        self.p = np.array([node.p for node in network.nodes], object)
        self.own = without_lines(network, self.p, {line.id: ONE for line in network.dc_lines})
        given = field(document, "directions", list) if "directions" in document else []
        self.directions = [self.by_node(direction, "direction") for direction in given]
        if self.policy == "proportional":
            self.directions = [self.p]
        require(min(self.own[list(network.reserves)], default=0) >= 0, "a load has a reserve")
        require(not (self.directions and network.reserves), "directions do not go with reserves")
        self.limited = np.array([link.capacity is not None for link in links], np.bool_)
        capacity = np.array([link.capacity or ZERO for link in links], object)
        columns = [
            np.array([link.weight for link in links], object),
            np.array([link.shift for link in links], object),
            capacity * (1 - self.margin) * self.trip_at,
            capacity * (1 + self.margin) * self.trip_at,
            capacity * (1 - self.margin),
        ]
        ends = np.array(network.ends, np.intp).reshape(-1, 2).T.copy()
        self.wiring = cache(lambda arithmetic: Wiring(arithmetic, len(self.p), ends, columns))
        self.levers = cache(lambda arithmetic: self._levers.rounded(arithmetic))
        self.has_remedies = bool(self.switch or network.floors)
        is_one_stage = self.weights == (ONE,) and not self.directions
        require(is_one_stage or not self.has_remedies, "openings and floors take one plain stage")
        self._gains: dict[bytes, mpq] = {}
        self._circuit = lru_cache(min(_KEPT_ENTRIES // len(self.p) + 8, 256))(
            lambda live, arithmetic: Circuit(self.wiring(arithmetic), np.frombuffer(live, np.bool_))
        )

    def circuit(self, live: Mask, arithmetic: Arithmetic) -> Circuit:
        return self._circuit(live.tobytes(), arithmetic)

    def gain(self, live: Mask, arithmetic: Arithmetic) -> Scalar:
        key = live.tobytes()
        for own, quick in (FLOATS, True), (FLOATS, False), (LONG, False):
            if key not in self._gains:
                with suppress(Imprecise):
                    self._gains[key] = mpq(gain_of(self.circuit(live, own), quick))
        if key not in self._gains:
            raise Imprecise
        return arithmetic.number(self._gains[key])

    @cached_property
    def floors(self) -> dict[int, mpq]:
        """The floors in force, by node. They do not apply on an island with no load of its own."""
        if not self.network.floors:
            return {}
        island = self.circuit(np.ones_like(self.limited), EXACT).island
        loaded = set(island[self.own < 0].tolist())
        return {v: floor for v, floor in self.network.floors.items() if island[v] in loaded}

    @cached_property
    def switchable(self) -> Mask:
        """The links that a plan may open: by default, all but the generators' links."""
        ids = self.network.link_index.keys()
        named = ids - self.network.generator_nodes if self.listed is None else set(self.listed)
        return np.array([id in named for id in ids], np.bool_)

    def links_named(self, ids: list[Any]) -> tuple[int, ...]:
        index = self.network.link_index
        for id in ids:
            require(isinstance(id, str) and id in index, f"there is no link {quote(id)} to open")
        require(len(set(ids)) == len(ids), "a link is opened twice")
        return tuple(sorted(index[id] for id in ids))

    @cached_property
    def merit_order(self) -> MeritOrder:
        return MeritOrder(self._levers)

    @cached_property
    def full(self) -> mpq:
        """The value if no lever need be pulled, and no link fails."""
        return self.tails[0] * total(self._levers.price[~self._levers.is_reserve])

    @cached_property
    def least(self) -> mpq:
        """A lower bound on the value of any control."""
        reserves, links = total(self.network.reserves.values()), int(self.limited.sum())
        switchings = min(self.switch, len(self.limited)) + len(self.network.floors)
        costs = self.reserve_cost * reserves + self.trip_cost * links
        return -self.tails[0] * (costs + self.switch_cost * switchings)

    @cached_property
    def demand(self) -> mpq:
        """All that loads and DC lines can draw."""
        drawn = (power for line in self.network.dc_lines for _, power in line.injections)
        return -total(power for power in (*self.own, *drawn) if power < 0)

    def budget(self, value: mpq, stage: int) -> mpq:
        """The most that a control of this value can have paid for its levers by a stage."""
        tail = self.tails[stage]
        return (self.full - value) / tail if tail else total(self._levers.price)

    def by_node(self, values: object, what: str) -> Numbers:
        index, result = self.network.node_index, np.full(len(self.p), ZERO, object)
        for id, value in numbers(values, index, what).items():
            result[index[id]] = value
        return result

    def allows(self, control: Numbers) -> bool:
        """Whether a control lies along the directions, so that eliminating them leaves zero."""
        rest = [*self.directions, control]
        while len(rest) > 1:
            pivot = rest.pop(0)
            for place in np.flatnonzero(pivot)[:1]:
                rest = [other - pivot * (other[place] / pivot[place]) for other in rest]
        return not self.directions or not rest[0].any()

    @cached_property
    def _levers(self) -> Levers:
        return Levers.of(self.network, self.own, self.directions, self.reserve_cost)

    def _read_options(self, document: Mapping[str, Any]) -> None:
        horizon = number(document, "horizon")
        if horizon > MAX_HORIZON:
            found = quote(document["horizon"])
            raise InputError(f"the horizon must be from 1 to {MAX_HORIZON:,} stages, not {found}")
        require(horizon.denominator == 1 and horizon > 0, "the horizon is malformed")
        self.horizon, self.policy = int(horizon), document.get("policy", "optimal")
        require(self.policy in _POLICIES, "the policy is unknown")
        self.holds_still = self.policy in ("constant", "one-shot")
        self.margin, self.reserve_cost, self.trip_cost = (
            number(document, key) if key in document else usual
            for key, usual in (("margin", ZERO), ("reserve_cost", ONE / 100), ("trip_cost", ZERO))
        )
        require(0 <= self.margin < 1, "the margin is not from 0 to below 1")
        require(min(self.reserve_cost, self.trip_cost) >= 0, "a cost is negative")
        self.weights = (*[ZERO] * (self.horizon - 1), ONE)
        if document.get("stage_weights") is not None:
            self.weights = vector(document["stage_weights"], "stage_weights")
        require(len(self.weights) == self.horizon, "there is not one weight for each stage")
        require(min(self.weights) >= 0, "a stage's weight is negative")
        self.trip_at = number(document, "trip_at") if "trip_at" in document else ONE
        require(self.trip_at >= 1, "the trip threshold is below the rating")
        # A threshold needs quiet stages to be left out, which is sound only if the last alone
        # counts.
        require(self.trip_at == 1 or not any(self.weights[:-1]), "stage weights have a threshold")
        self._read_remedies(document)
        # The cost of a unit that is lost from each stage on. It is 0 beyond the horizon.
        self.tails = list(accumulate(reversed(self.weights), initial=ZERO))[::-1]

    def _read_remedies(self, document: Mapping[str, Any]) -> None:
        switch = number(document, "switch") if "switch" in document else ZERO
        require(switch.denominator == 1 and switch >= 0, "the number of openings is malformed")
        self.switch = int(switch)
        self.switch_cost = number(document, "switch_cost") if "switch_cost" in document else ONE
        require(self.switch_cost >= 0, "a cost is negative")
        # The switchable links, if the document lists them.
        self.listed: tuple[str, ...] | None = None
        if document.get("switchable") is not None:
            self.listed = tuple(map(str, field(document, "switchable", list)))
