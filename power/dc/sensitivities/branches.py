"""A network's links as arrays of floats, by position."""

from __future__ import annotations

from collections.abc import Collection
from math import inf
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.lp.scaling import magnitude
from geom.numbers.rational import ONE, ZERO
from power.dc.sensitivities.floats import HUGE, ROUNDING, TINY, Floats, Indices, Mask, floats
from power.network import Network


class Branches(NamedTuple):
    """The links in floats. Powers are in `unit` and weights in `weight_unit`, both powers of 2."""

    unit: mpq
    weight_unit: mpq
    source: Indices
    target: Indices
    weight: Floats
    push: Floats  # weight × phase shift
    capacity: Floats  # HUGE if there is none
    limited: Mask
    live: Mask

    @classmethod
    def of(cls, network: Network) -> Branches:
        links, weights = network.links, [link.weight for link in network.links]
        largest = max([*(abs(node.p) for node in network.nodes), *network.reserves.values()])
        unit = mpq(2) ** magnitude(largest or ONE)
        weight_unit = mpq(2) ** magnitude(max(map(abs, weights), default=ONE))
        source, target = np.array(network.ends, np.intp).reshape(-1, 2).T.copy()
        push, shifters = np.zeros(len(links)), [i for i, link in enumerate(links) if link.shift]
        push[shifters] = floats((links[i].weight * links[i].shift for i in shifters), unit)
        limited = np.array([link.capacity is not None for link in links], np.bool_)
        capacity = np.where(limited, floats((link.capacity or ZERO for link in links), unit), HUGE)
        weight, live = floats(weights, weight_unit), np.ones(len(links), np.bool_)
        return cls(unit, weight_unit, source, target, weight, push, capacity, limited, live)

    @property
    def is_in_range(self) -> bool:
        """Whether the weights and phase shifts are within the range that the error bounds need."""
        weights = np.abs(self.weight[self.live])
        return bool((weights > 1 / HUGE).all() and (np.abs(self.push) < HUGE).all())

    def without(self, dead: Collection[int]) -> Branches:
        live = self.live.copy()
        live[list(dead)] = False
        return self._replace(weight=self.weight * live, push=self.push * live, live=live)

    def compare(self, most: Floats, least: Floats, share: mpq) -> tuple[Mask, Mask]:
        """Find the links above a share of capacity, and those in doubt, from bounds on |flow|."""
        watched, factor = self.limited & self.live, float(floats([share])[0])
        if not 1 / HUGE < factor < HUGE:
            return np.zeros_like(watched), watched
        limit = self.capacity * factor
        above = watched & (least > limit * (1 + 4 * ROUNDING) + TINY) & (self.capacity < HUGE)
        return above, watched & ~above & ~(most < limit * (1 - 4 * ROUNDING) - TINY)

    def holding(self, share: mpq) -> Floats:
        """This share of each capacity, as a limit to stay within; infinite for an unrated link.

        Each has a relative error of at most 2 ROUNDING, except that clipping may have raised it.
        """
        return np.where(self.capacity < HUGE, self.capacity * float(floats([share])[0]), inf)

    def failing(self, share: mpq) -> Floats:
        """This share of each capacity, as a limit to exceed. Clipping may have lowered it."""
        return self.capacity * float(floats([share])[0])
