"""What each link can do at a stage, when at most a budget of load is shed.

A link's largest flow is a knapsack with two prices: λ for an island's balance, and μ ≥ 0 for the
budget. Any prices give a bound, and one that is linear in the budget. Such a line is kept for each
link of the intact grid. On a lodf the lines are widened by the outage factors, and only the
links that this fails to clear get a knapsack of their own.

Under directions the knapsack is a weaker one, and a checker could not follow a line with it. There,
every link gets its own.
"""

from typing import NamedTuple

import numpy as np

from geom.support.deadline import checkpoint
from power.dc.sensitivities.floats import HUGE, ROUNDING, Floats, Indices, Mask
from power.dc.sensitivities.lodf import Lodf
from search.lifted.cases import BACKWARD, FORWARD, HOLDS
from search.lifted.ranges.grid import Grid
from search.lifted.ranges.levers import Levers

_CLEARANCE = 1e-8  # an outcome is ruled out only by this much, so that a checker need not strain
_STALE = 1.5  # a line is fitted again when the budget has changed by this factor
_BATCH = 128
_FIRST_ENDS = 64


class _Lines(NamedTuple):
    """Each flow is at most `height[0] + slope[0]` × budget, and its negative likewise by [1]."""

    height: Floats
    slope: Floats


class FlowRanges:
    def __init__(self, grid: Grid, levers: Levers) -> None:
        self._grid, self._levers, self._intact = grid, levers, grid.without(())
        intact, count = grid.base, len(grid.holds)
        gain = min(grid.ptdf.gain, HUGE)
        spare = intact.error + gain * levers.surplus
        height = np.array([intact.flows, -intact.flows]) + spare
        self._lines = _Lines(height, np.full((2, count), gain))
        self._fitted_at = np.full(count, -1.0)

    def outcomes(self, lodf: Lodf, budget: float) -> dict[int, tuple[int, ...]]:
        """For each link that is not sure to hold with room to spare, what it may do."""
        grid = self._grid
        doubtful = np.flatnonzero(grid.limited & lodf.live)
        if not lodf.is_proved:
            return dict.fromkeys(doubtful.tolist(), (HOLDS, FORWARD, BACKWARD))
        moved = budget + self._levers.surplus
        high, low = np.full(len(grid.holds), np.inf), np.full(len(grid.holds), -np.inf)
        if self._levers.are_terminals:
            self._refit(np.array(lodf.opened, np.intp), budget)
            for _ in range(2):
                high, low = self._lines.height + self._lines.slope * budget
                high, low = lodf.widened(high, -low)
                doubtful = doubtful[~self._clear(doubtful, high[doubtful], low[doubtful])]
                if not self._refit(doubtful, budget):
                    break
        found: dict[int, tuple[int, ...]] = {}
        for start in range(0, len(doubtful), _BATCH):
            checkpoint()
            links = doubtful[start : start + _BATCH]
            rows, _, errors = lodf.rows(links.tolist(), moved)
            height, slope = self._knapsack(lodf, links, rows, budget)
            up, down = height + slope * budget + errors
            own_high = np.minimum(high[links], lodf.base_flows[links] + up)
            own_low = np.maximum(low[links], lodf.base_flows[links] - down)
            found |= self._listed(links, own_high, own_low)
        return found

    def _clear(self, links: Indices, high: Floats, low: Floats) -> Mask:
        room = np.minimum(self._grid.holds[links], HUGE) * (1 - _CLEARANCE) - _CLEARANCE
        return (high < room) & (-low < room)

    def _listed(self, links: Indices, high: Floats, low: Floats) -> dict[int, tuple[int, ...]]:
        grid = self._grid
        holds = grid.holds[links] * (1 + _CLEARANCE) + _CLEARANCE
        fails = grid.fails[links] * (1 - _CLEARANCE) - _CLEARANCE
        can_hold = ~((low > holds) | (-high > holds))
        possible = np.array([can_hold, ~(high < fails), ~(-low < fails)]).T
        kept = ~self._clear(links, high, low)
        return {
            link: tuple(role for role in (HOLDS, FORWARD, BACKWARD) if own[role])
            for link, own in zip(links[kept].tolist(), possible[kept].tolist(), strict=True)
        }

    def _refit(self, links: Indices, budget: float) -> bool:
        fitted_at, intact = self._fitted_at[links], self._grid.base
        stale = links[(fitted_at * _STALE < budget) | (fitted_at > budget * _STALE)]
        for part, rows, errors in self._grid.ptdf.batches(stale):
            height, slope = self._knapsack(self._intact, part, rows, budget)
            height += np.array([intact.flows[part], -intact.flows[part]])
            self._lines.height[:, part] = height + intact.error + errors * self._levers.surplus
            self._lines.slope[:, part] = slope + errors
        self._fitted_at[stale] = budget
        return bool(len(stale))

    def _knapsack(self, lodf: Lodf, links: Indices, rows: Floats, budget: float) -> _Lines:
        """Lines for what the levers can add to these flows, and to their negatives."""
        levers, sources = self._levers, self._grid.source[links]
        island, each = lodf.island, np.arange(len(links))
        surplus, home = np.bincount(island, levers.base), island[sources]
        # Each island ends up balanced, so a row may be moved on each: to 0 on those that the link
        # is not on, where it is constant, and to 0 at the link's source.
        sample = np.zeros(len(surplus), np.intp)
        sample[island] = np.arange(len(island))
        levels = rows[:, sample]
        levels[each, home] = rows[each, sources]
        height = np.outer([-1, 1], levels @ surplus)
        slope: Floats = np.zeros_like(height)
        steepest = 2 * np.abs(rows).max(axis=1)
        rows = rows - levels[each, home][:, None]
        if levers.are_terminals:
            deficit = np.maximum(-surplus, 0)
            for number in set(home.tolist()):
                own, elsewhere = np.flatnonzero(home == number), deficit.sum() - deficit[number]
                if len(members := levers.nodes[island[levers.nodes] == number]):
                    entries = rows.take(own, 0).take(members, 1)
                    gain, slope[:, own] = _two_prices(
                        entries, levers.base[members], budget - elsewhere
                    )
                    height[:, own] += gain - slope[:, own] * elsewhere
        else:
            gains = levers.effects(rows * (island == home[:, None]))
            gain, slope = _one_price(np.array([gains, -gains]), levers.size, levers.load, budget)
            height += gain
        rounding = 8 * (len(levers.base) + 8) * ROUNDING * levers.size.sum()
        return _Lines(height + rounding * (steepest + slope), slope * (1 + 8 * ROUNDING))


def _two_prices(rows: Floats, base: Floats, budget: float) -> tuple[Floats, Floats]:
    """On one island, shedding a terminal changes a flow by its row's entry, times −`base`.

    So supplies go where the entry is lowest, and loads where it is highest, until the two meet
    or the budget is spent.
    """
    order, count = np.argsort(rows, axis=1), rows.shape[1]
    lines, waiting, ends = np.zeros((2, 2, len(rows))), np.arange(len(rows)), _FIRST_ENDS
    while len(waiting):  # a small budget is spent at the two ends of the order
        is_all = 3 * ends >= count
        places = order[waiting] if is_all else order[:, np.r_[:ends, -ends:0]][waiting]
        entries, bases = rows[waiting[:, None], places], base[places]
        unsure = np.zeros(len(waiting), np.bool_)
        for side, (entry, own) in enumerate(
            [(entries, bases), (-entries[:, ::-1], bases[:, ::-1])]
        ):
            supply, load = np.maximum(own, 0), np.maximum(-own, 0)
            supplied, loaded = np.cumsum(supply, axis=1), np.cumsum(load, axis=1)
            below = (supplied < budget + base.sum()).sum(axis=1)
            above = (loaded < loaded[:, -1:] - budget).sum(axis=1)
            if is_all:
                meet = (supplied + loaded < supplied[:, -1:]).sum(axis=1)
                below, above = np.minimum(below, meet), np.maximum(above, meet)
            else:
                unsure |= (below >= ends) | (above < ends)
            chosen = np.minimum([below, above], entry.shape[1] - 1)
            low, high = entry[np.arange(len(waiting)), chosen]
            gains = supply * np.maximum(low[:, None] - entry, 0)
            gains += load * np.maximum(entry - high[:, None], 0)
            lines[:, side, waiting] = gains.sum(axis=1) - low * base.sum(), high - low
        waiting, ends = waiting[unsure], 4 * ends
    return lines[0], lines[1]


def _one_price(gains: Floats, size: Floats, load: Floats, budget: float) -> tuple[Floats, Floats]:
    """Levers under directions may span islands, so only the budget is priced."""
    rates = np.maximum(gains, 0) / np.where(load > 1 / HUGE, load, np.inf)
    rates = np.concatenate([rates, np.zeros((*rates.shape[:2], 1))], axis=2)
    order = np.argsort(-rates, axis=2, kind="stable")
    spent = np.cumsum(np.append(size * load, np.inf)[order], axis=2)
    marginal = np.take_along_axis(order, (spent <= budget).sum(axis=2, keepdims=True), axis=2)
    price = np.take_along_axis(rates, marginal, axis=2)
    return np.maximum(gains - price * load, 0) @ size, price[:, :, 0]
