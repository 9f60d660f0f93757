"""Estimates of how near a plan's flows are to their limits, and of how each node moves them."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from gmpy2 import mpq

from geom.lp.guess import Floats, approximate
from geom.numbers.rational import ONE, sign
from search.setpoints.goal import Goal, Place

# A link is close if its flow is within this share of its limit. Other links are watched only once
# rounding has changed their outcome.
_CLOSE = ONE / 100


class Limits:
    def __init__(self, goal: Goal) -> None:
        self._goal = goal
        self._all_flows = cache(lambda stage: goal.flows[stage].rounded())
        self.close: set[Place] = set()
        for t, (flows, failed) in enumerate(zip(goal.flows, goal.failed, strict=True)):
            near = set(flows.above(goal.holds(t) * (1 - _CLOSE)))
            far = flows.above(goal.rule.band.fails * (1 + _CLOSE)) if failed else ()
            self.close.update((t, link) for link in near.difference(far))

    def room(self, place: Place, step: mpq) -> mpq:
        """How far a flow can move before its outcome changes, accurate to well within `step`."""
        goal, (t, link) = self._goal, place
        side = -1 if link in goal.failed[t] else 1
        limit = goal.limit(place) * (goal.network.links[link].capacity or 0)
        return side * (limit - abs(self._flow(place, step)))

    def pushes(self, stage: int, links: Sequence[int], nodes: Sequence[int], step: mpq) -> Floats:
        """For each link, how far a unit injection at each node moves its flow toward its limit.

        A row is determined only up to a constant on each island.
        """
        goal, topology = self._goal, self._goal.flows[stage].topology
        if topology.has_float_filter:
            batches = topology.ptdf.batches(np.array(links))
            shares = np.vstack([rows[:, nodes] for _, rows, _ in batches])
        else:
            shares = np.zeros((len(links), len(nodes)))
            for row, link in zip(shares, links, strict=True):
                (a, b), weight = goal.network.ends[link], goal.network.links[link].weight
                if a != b:
                    angles = topology.angles({a: weight, b: -weight})
                    row[:] = [approximate(angles[v] - angles[a]) for v in nodes]
        senses = [
            (sign(self._flow((stage, link), step)) or 1) * (-1 if link in goal.failed[stage] else 1)
            for link in links
        ]
        return shares * np.array(senses, np.float64)[:, None]

    def _flow(self, place: Place, step: mpq) -> mpq:
        low, high = self._goal.flows[place[0]].bounds(place[1])
        return low if 10 * (high - low) < step else self._all_flows(place[0])[place[1]]
