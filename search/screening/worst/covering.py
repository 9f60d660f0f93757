"""A worker's part in finding the worst: bounds from plans, and the solving of what they leave."""

from collections.abc import Sequence
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.support.threads import one_thread
from power.dc.sensitivities.floats import HUGE, Indices
from power.dc.sensitivities.influences import Influences
from power.dc.sensitivities.second_outages import SecondOutages
from power.dc.topology import topology_of
from search.core.problem import Problem
from search.screening.lists.entries import Outage
from search.screening.settling.assess import Assessor, Job
from search.screening.settling.records import Task
from search.screening.storing.shapes import Record
from search.screening.worst.bridges import Bridges
from search.screening.worst.candidates import Parts, combined
from search.screening.worst.plans import Damage, Plan, Planner

# The share of room that plans leave on the links. The best plan sits at its limits, so it covers
# little. More room covers more, for as long as the limit on the loss can pay for it.
_MORE_ROOM, _LESS_ROOM = (0.05, 0.15, 0.3), (0.01, 0.0)
_COMMON_SHARE = mpq(1, 2)  # of the limit; the rest is for what bridges cut off
_FEW = 3  # partners, which are quicker to bound one by one


class Bound(NamedTuple):
    """An outage that may be among the worst. None stands for a loss that no plan has bounded."""

    parts: Parts
    loss: mpq | None


class Survey(NamedTuple):
    """A guide to how much an outage matters, which proves nothing."""

    strain: float = inf  # the largest share of a link's room that it takes
    imbalance: float = inf  # of the islands that it leaves


class Pairs(NamedTuple):
    """One outage with each of its partners. Without a limit, each pair gets a bound of its own."""

    first: int
    partners: Indices
    limit: mpq | None


class Coverer:
    def __init__(self, job: Job, singles: Sequence[Outage]) -> None:
        self._job, self._network = job, job.network
        self._singles, index = singles, job.network.link_index
        # The position of each single outage that is just one link, and −1 for the others.
        self._link = np.array([index.get(x[0], -1) if len(x) == 1 else -1 for x in singles])
        self._common_plans: dict[mpq, Plan | None] = {}  # for the latest limit

    def assess(self, task: Task) -> Record:
        return self._assessor.assess(task)

    def survey(self, positions: Sequence[int]) -> list[Survey]:
        with one_thread():
            damages = (self._planner.after(self._singles[k]) for k in positions)
            return [Survey() if own is None else _survey(own) for own in damages]

    def bound_singles(self, positions: Sequence[int]) -> list[Bound]:
        with one_thread():
            return [Bound((k,), self._least_loss(self._singles[k])) for k in positions]

    def cover(self, pairs: Pairs) -> list[Bound]:
        """The pairs that are not covered."""
        first, partners, limit = pairs
        with one_thread():
            if limit is not None and (damage := self._planner.after(self._singles[first])):
                is_link = self._link[partners] >= 0
                is_link &= damage.lodf.live[self._link[partners]]
                left = self._left_by_shared_plans(damage, partners[is_link], limit)
                partners = np.append(partners[~is_link], left)
            bounds = (self._bound(first, second) for second in partners.tolist())
            return [own for own in bounds if limit is None or own.loss is None or own.loss > limit]

    def _left_by_shared_plans(self, damage: Damage, partners: Indices, limit: mpq) -> Indices:
        if (common := self._common_plan(limit)) and (plan := damage.adopted(common)):
            partners = self._left_by(damage, plan, partners, limit)
        for room in _MORE_ROOM:
            if len(partners) <= _FEW or (plan := damage.plan(room, limit)) is None:
                break
            partners = self._left_by(damage, plan, partners, limit)
        for room in _LESS_ROOM:
            if len(partners) > _FEW and (plan := damage.plan(room, limit)) is not None:
                partners = self._left_by(damage, plan, partners, limit)
        return partners

    def _left_by(self, damage: Damage, plan: Plan, partners: Indices, limit: mpq) -> Indices:
        links, second = self._link[partners], SecondOutages(self._influences, plan.flows)
        is_bridge, covered = self._influences.is_bridge[links], np.zeros(len(links), np.bool_)
        if not is_bridge.all():
            covered[~is_bridge] = second.hold_without_links(links[~is_bridge])
        if is_bridge.any():
            covered[is_bridge] = self._bridges.covered(
                damage, plan, second, links[is_bridge], limit
            )
        return partners[~covered]

    def _bound(self, first: int, second: int) -> Bound:
        outage = combined(self._network, self._singles[first], self._singles[second])
        return Bound((min(first, second), max(first, second)), self._least_loss(outage))

    def _least_loss(self, outage: Outage) -> mpq | None:
        damage = self._planner.after(outage)
        return None if damage is None else damage.least_loss()

    def _common_plan(self, limit: mpq) -> Plan | None:
        """A roomy plan for the intact grid, which spares most outages a program of their own."""
        if limit not in self._common_plans:
            intact, found = self._planner.after(()), None
            for room in _MORE_ROOM:
                if intact is None or (plan := intact.plan(room, limit * _COMMON_SHARE)) is None:
                    break
                found = plan
            self._common_plans = {limit: found}
        return self._common_plans[limit]

    @cached_property
    def _assessor(self) -> Assessor:
        return Assessor(self._job)

    @cached_property
    def _planner(self) -> Planner:
        return Planner(Problem(*self._job))

    @cached_property
    def _influences(self) -> Influences:
        return Influences(self._planner.ptdf, topology_of(self._network).blocks)

    @cached_property
    def _bridges(self) -> Bridges:
        return Bridges(self._planner, self._influences)


def _survey(damage: Damage) -> Survey:
    """An island's imbalance is spread over its nodes by their size."""
    planner, island = damage.planner, damage.island
    sizes = np.abs(planner.injections)
    surpluses = np.bincount(island, planner.injections)
    shares = surpluses / np.bincount(island, sizes).clip(1 / HUGE)
    before, after = np.abs(planner.base.flows), np.abs(damage.lodf.flows(-shares[island] * sizes))
    holds = planner.holds.clip(1 / HUGE, HUGE)
    room = np.maximum(holds - before, holds / 10)
    strain = ((after - before) / room)[damage.lodf.live].max(initial=0)
    return Survey(float(strain), float(np.abs(surpluses).sum()))
