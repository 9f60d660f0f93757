"""Adapt a plan to the further loss of a bridge, for many bridges at once.

Everything behind the bridge goes dark, and the rest of the main island makes up the difference, in
proportion to the room that its levers have left. A shortage is met first by generation, and then by
shedding. A surplus is met by lowering generation.

To the rest of the grid, whatever happens behind a bridge is one injection at its stem. So each move
can be spread over the whole main island, which makes it the same for every bridge, if its sum is
then taken out at the stem: that removes both the part behind the bridge and the bridge's old flow.

The shares are floats, so they leave a tiny imbalance. Some lever takes that up, which is why room
must be left both ways, and why the bounds on the flows and on the loss allow for it.
"""

import numpy as np
from gmpy2 import mpq

from power.dc.sensitivities.floats import (
    HUGE,
    ROUNDING,
    TINY,
    UPWARD,
    Floats,
    Indices,
    Mask,
    floats,
)
from power.dc.sensitivities.influences import Influences
from power.dc.sensitivities.second_outages import SecondOutages
from search.screening.worst.plans import Damage, Plan, Planner

_DOWNWARD = 1 - 8 * ROUNDING


class Bridges:
    def __init__(self, planner: Planner, influences: Influences) -> None:
        self._planner, self._influences = planner, influences
        problem, branches = planner.problem, planner.ptdf.branches
        self._count = planner.ptdf.count
        self._rounding = 4 * (self._count + 9) * ROUNDING  # of a sum behind or outside a bridge
        kinds = np.array([lever.kind for lever in problem.levers], np.str_)
        self._lowers, self._raises, self._sheds = (kinds == x for x in ("lower", "raise", "shed"))
        self._prices = np.where(planner.levers.price < HUGE, planner.levers.price + TINY, np.inf)
        self._shutdowns = np.zeros(self._count)  # what each node costs if it is shut down
        if problem.network.floors:
            cost = floats([problem.options.switch_cost / planner.levers.price_unit], planner.unit)
            self._shutdowns[list(problem.network.floors)] = np.where(cost < HUGE, cost, np.inf)
        # A DC line's end cannot go dark alone, and a phase shifter drives its loop even so.
        obstacles = np.zeros(self._count)
        shifters = np.array([bool(link.shift) for link in problem.network.links], np.bool_)
        obstacles[branches.source[shifters & ~influences.is_bridge]] = 1
        ends = (node for line in problem.network.dc_lines for node, _ in line.injections)
        obstacles[[problem.network.node_index[node] for node in ends]] = 1
        self._can_go_dark = influences.behind(obstacles, np.arange(len(shifters))) == 0

    def covered(
        self, damage: Damage, plan: Plan, second: SecondOutages, bridges: Indices, limit: mpq
    ) -> Mask:
        """Whether the adapted plan is proved to hold after each bridge, within this loss."""
        is_main = damage.island == damage.main
        rooms, prices, served = self._rooms(damage, plan, is_main)
        injections = plan.injections * is_main
        off = self._rounding * float(np.abs(injections).sum() + rooms.sum()) + TINY
        lost = self._influences.behind(injections, bridges)
        generation, shedding, lowering = (self._outside(room, bridges).clip(TINY) for room in rooms)
        amounts = lost.clip(0), (lost - generation).clip(0), (-lost).clip(0)
        shares = np.minimum(np.array(amounts) / [generation, shedding, lowering], 1).T
        with np.errstate(invalid="ignore"):
            cost = self._influences.behind(served, bridges)
            cost += sum(shares[:, k] * self._outside(own, bridges) for k, own in enumerate(prices))
            cost += self._rounding * (served.sum() + prices.sum())
            cost += 4 * off * self._prices.max(initial=0)
        is_open = (
            self._can_go_dark[bridges]
            & is_main[self._influences.stem[bridges]]
            & (generation + shedding - lost.clip(0) > 8 * off)
            & (lowering + lost.clip(max=0) > 8 * off)
            & (cost * UPWARD <= self._as_cost(limit - plan.loss))
        )
        if self._planner.problem.network.dc_lines:  # they stop if they have no load left to feed
            is_open &= shedding > 8 * off
        if is_open.any():
            moves = rooms.T * [1, 1, -1]
            proved = second.hold_with_moves(bridges[is_open], moves, shares[is_open], 8 * off)
            is_open[is_open] = proved
        return np.asarray(is_open)

    def _rooms(self, damage: Damage, plan: Plan, is_main: Mask) -> tuple[Floats, Floats, Floats]:
        """By node: the room of the three moves, what the first two cost, and what going dark does.

        Rooms err downward, so a share of one is always within the lever's reach.
        """
        node = self._planner.node
        is_free = (node >= 0) & is_main[node]

        def by_node(values: Floats) -> Floats:
            return np.bincount(node[is_free], values[is_free], self._count).astype(float)

        back = plan.amounts * _DOWNWARD
        further = (damage.sizes * _DOWNWARD - plan.amounts / _DOWNWARD - TINY).clip(0)
        rises, sheds = further * self._raises, further * self._sheds
        generation = by_node(rises + back * self._lowers)
        lowering = by_node(further * self._lowers + back * self._raises)
        loads = (damage.sizes / _DOWNWARD - back + TINY) * self._sheds
        with np.errstate(invalid="ignore"):
            prices = np.array([by_node(rises * self._prices), by_node(sheds * self._prices)])
            served = by_node(loads * self._prices) + self._shutdowns * is_main
        return np.array([generation, by_node(sheds), lowering]), prices, served

    def _outside(self, values: Floats, bridges: Indices) -> Floats:
        return np.asarray(values.sum() - self._influences.behind(values, bridges))

    def _as_cost(self, loss: mpq) -> float:
        unit = self._planner.loss_unit
        return float(floats([loss / unit])[0]) if unit else HUGE
