"""Find whether each link can hold or fail at a stage, when the levers stay within a budget.

A knapsack bounds a link's flow by a linear function of the budget, called a *line*. One is cached
for each link of the intact grid. After an outage the lines are widened by the LODFs, and only the
links that are then not sure to hold get a knapsack of their own.

Every link gets its own knapsack in two cases: under directions, where the knapsack is weaker and a
checker could not reproduce a cached line with it; and once an outage has separated the ends of a DC
line.
"""

import numpy as np

from geom.support.deadline import checkpoint
from power.dc.sensitivities.floats import HUGE, Floats, Indices, Mask
from power.dc.sensitivities.lodf import Lodf
from search.lifted.cases import BACKWARD, FORWARD, HOLDS
from search.lifted.ranges.grid import Grid
from search.lifted.ranges.knapsack import Knapsack, Lines
from search.lifted.ranges.levers import Levers

_CLEARANCE = 1e-8  # the margin for ruling out an outcome, so that a checker's floats agree
_STALE = 1.5  # a line is fitted again when the budget has changed by this factor
_SHARE_OF_ROOM = 0.3  # a line may use this share of a link's headroom; the rest is for outages
_BATCH_ENTRIES = 2**18


class FlowRanges:
    def __init__(self, grid: Grid, levers: Levers) -> None:
        self._grid, self._levers = grid, levers
        self._intact = Knapsack(levers, grid.without(()).island)
        # The total rise and the total fall of the injections are each bounded by a line in the
        # budget. A lever that is too cheap to divide by counts as free.
        is_free = levers.price < 1 / HUGE
        free, cheapest = levers.lift @ (levers.size * is_free), levers.price[~is_free]
        slope = (1 + 1e-9) / cheapest.min(initial=HUGE)
        self._moved = Lines(levers.surplus + free * (1 + 1e-9), slope)
        flows, gain = np.array([grid.base.flows, -grid.base.flows]), min(grid.ptdf.gain, HUGE)
        height = flows + grid.base.error + gain * self._moved.height
        self._lines = Lines(height, np.full(flows.shape, gain * self._moved.slope))
        self._fitted_at = np.full(len(grid.holds), -1.0)

    def outcomes(self, lodf: Lodf, budget: float) -> dict[int, tuple[int, ...]]:
        """Map each link that is not sure to hold by a clear margin to the roles it may take."""
        grid, levers = self._grid, self._levers
        doubtful = np.flatnonzero(grid.limited & lodf.live)
        if not lodf.is_proved:
            return dict.fromkeys(doubtful.tolist(), (HOLDS, FORWARD, BACKWARD))
        high, low = np.full(len(grid.holds), np.inf), np.full(len(grid.holds), -np.inf)
        if not levers.has_directions and not self._parts_a_dc_line(lodf):
            self._refit(np.array(lodf.rerouted, np.intp), budget)
            for _ in range(2):
                high, low = self._lines.height + self._lines.slope * budget
                high, low = lodf.widened(high, -low)
                doubtful = doubtful[~self._clear(doubtful, high[doubtful], low[doubtful])]
                if not self._refit(doubtful, budget):
                    break
        knapsack, moved = Knapsack(levers, lodf.island), levers.most_lift(budget) + levers.surplus
        found: dict[int, tuple[int, ...]] = {}
        step = max(8, _BATCH_ENTRIES // len(levers.base))
        for start in range(0, len(doubtful), step):
            checkpoint()
            links = doubtful[start : start + step]
            (rows, _, errors), flows = lodf.rows(links.tolist(), moved), lodf.base_flows[links]
            room = self._room(links, flows) * (1 - 1e-6)
            height, slope = knapsack.lines(rows, grid.source[links], budget, room)
            up, down = height + slope * budget + errors
            own = np.minimum(high[links], flows + up), np.maximum(low[links], flows - down)
            found |= self._listed(links, *own)
        return found

    def _parts_a_dc_line(self, lodf: Lodf) -> bool:
        parts, intact = self._levers.ends_by_island, self._grid.ptdf.island
        return any(parts(k, lodf.island) != parts(k, intact) for k in self._levers.dc_lines)

    def _room(self, links: Indices, flows: Floats) -> Floats:
        """How far each flow can go up and down, and still hold. An overloaded link has none."""
        room = self._grid.holds[links] - np.array([flows, -flows])
        return np.where(room.min(axis=0) > 0, room, -np.inf)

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
        grid, fitted_at = self._grid, self._fitted_at[links]
        stale = links[(fitted_at * _STALE < budget) | (fitted_at > budget * _STALE)]
        for part, rows, errors in grid.ptdf.batches(stale):
            flows = grid.base.flows[part]
            room = _SHARE_OF_ROOM * self._room(part, flows)
            height, slope = self._intact.lines(rows, grid.source[part], budget, room)
            height += np.array([flows, -flows]) + grid.base.error
            self._lines.height[:, part] = height + errors * self._moved.height
            self._lines.slope[:, part] = slope + errors * self._moved.slope
            self._fitted_at[part] = budget
        return bool(len(stale))
