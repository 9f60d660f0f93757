"""The intact grid as the search sees it: its sensitivities, and each link's limits."""

from collections.abc import Iterable, Mapping
from math import inf

import numpy as np
from gmpy2 import mpq

from power.dc.sensitivities.floats import HUGE, Floats, floats
from power.dc.sensitivities.lodf import Lodf
from power.dc.sensitivities.ptdf import ProvedFlows
from power.dc.sensitivities.refinement import Refiner
from power.dc.topology import Topology, topology_of
from power.dc.trip_rule import TripRule
from power.network import Network

_KEPT_ENTRIES = 2**18


class Grid:
    """The grid in floats, with powers in multiples of `unit`.

    `base` has the flows with no lever moved. Before the last stage, a link survives a flow up to
    `holds` and trips above `fails`. At the last stage its flow must be within `final`.
    """

    def __init__(self, network: Network, rule: TripRule, injections: Iterable[mpq]) -> None:
        self.network, self.ptdf = network, topology_of(network).ptdf
        self.is_large, branches = topology_of(network).is_large, self.ptdf.branches
        self.unit, self.limited = branches.unit, branches.limited
        self.source, self.target = branches.source, branches.target
        self.holds, self.fails = (
            branches.holding(rule.band.holds),
            branches.failing(rule.band.fails),
        )
        self.final = branches.holding(rule.final)
        self.base = ProvedFlows(np.zeros(len(self.holds)), inf)
        if self.ptdf.is_proved:
            self.base = self.ptdf.proved_flows(floats(injections, self.unit))
        self._lodfs: dict[tuple[int, ...], Lodf] = {}
        self._refiner: Refiner | None = None  # only the latest topology's is kept

    def without(self, dead: Iterable[int]) -> Lodf:
        if (key := tuple(dead)) not in self._lodfs:
            if len(self._lodfs) * (100 + len(self.holds)) > _KEPT_ENTRIES:
                self._lodfs.clear()
            self._lodfs[key] = Lodf(self.ptdf, self.base, key)
        return self._lodfs[key]

    def topology(self, lodf: Lodf) -> Topology:
        return topology_of(self.network).without(lodf.dead)

    def refined_potentials(
        self, lodf: Lodf, multipliers: Mapping[int, float]
    ) -> tuple[Floats, float]:
        """A weighted sum of some links' PTDF rows, and a bound on the error of each entry.

        The bound is huge if floats prove nothing about this topology.
        """
        if not (ptdf := self.topology(lodf).ptdf).is_proved:
            return np.zeros(ptdf.count), HUGE**2
        if self._refiner is None or self._refiner.ptdf is not ptdf:
            self._refiner = Refiner(self.network, ptdf)
        return self._refiner.potentials(multipliers)
