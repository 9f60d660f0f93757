"""How much the levers can add to a flow, if each island balances and their prices fit a budget.

Let h be the link's row. Put a price λ on the island's balance, and μ ≥ 0 on the budget. A lever
that raises an injection then earns h − λ − μ × price for a unit, one that lowers it earns λ − h,
and the flow gains at most

    Σ size × max(0, earnings) − λ × surplus + μ × budget.

Any λ and μ give a bound, and one that is linear in the budget. So they need only be well guessed.

A DC line is split in two for this, which can only raise the bound. What it puts on an island in all
acts as a free lever at one end. The rest of it moves power within the island, and needs no balance.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geom.numbers.rational import total
from power.dc.sensitivities.floats import HUGE, ROUNDING, Floats, Indices
from search.lifted.ranges.levers import Levers

_FIRST_ENDS = 64
_TURNS = 3
_FEW_DEAR = 24  # how many of the most effective expensive levers help to choose λ and μ


class Lines(NamedTuple):
    """Upper bounds `height` + `slope` × budget: row 0 on each flow, and row 1 on its negative."""

    height: Any
    slope: Any


class _Offers(NamedTuple):
    """Levers that move one node each. `lift` is 1 for those that raise its injection, else 0."""

    nodes: Indices
    lift: Floats
    size: Floats
    price: Floats


class Knapsack:
    """Bounds on how far the levers can move flows, for one division of the nodes into islands."""

    def __init__(self, levers: Levers, island: Indices) -> None:
        self._levers, self._island = levers, island
        self._surplus = np.bincount(island, levers.base)
        self._rounding = 8 * (len(levers.base) + 8) * ROUNDING * float(levers.size.sum())
        self._markets: dict[int, _Market] = {}

    @property
    def least_price(self) -> float:
        """A lower bound on the budget that balances every island. Under directions it is 0."""
        return float(self._forced.sum()) if not self._levers.has_directions else 0.0

    def lines(self, rows: Floats, sources: Indices, budget: float, enough: Floats) -> Lines:
        """Bound what the levers can add to each row, and to its negative, near this budget.

        A bound that is already below its entry in `enough` is not improved further.
        """
        levers, island, each = self._levers, self._island, np.arange(len(rows))
        # Each island ends up balanced, so a constant may be subtracted from a row on each island.
        # That makes the row 0 at the link's source, and on all islands but the link's.
        sample, home = np.zeros(len(self._surplus), np.intp), island[sources]
        sample[island] = np.arange(len(island))
        levels = rows[:, sample]
        levels[each, home] = rows[each, sources]
        height = np.outer([-1, 1], levels @ self._surplus)
        slope: Floats = np.zeros_like(height)
        height += 2 * self._rounding * np.maximum(rows.max(axis=1), -rows.min(axis=1))
        if levers.has_directions:
            gains = levers.effects((rows - levels[each, home][:, None]) * (island == home[:, None]))
            lift = levers.most_lift(budget)
            gain, price = _one_price(np.array([gains, -gains]), levers.size, levers.lift, lift)
            return Lines(height + gain + price * (lift + self._rounding), slope)
        for nodes, changes in self._split_lines[1]:
            gains = (rows[:, nodes] @ changes) * (home == island[nodes[0]])
            height += np.maximum([gains, -gains], 0)
        for number in set(home.tolist()):
            own, market = np.flatnonzero(home == number), self._market(number)
            if len(market.nodes):
                elsewhere = max(self.least_price * (1 - 1e-9) - self._forced[number], 0)
                entries = rows.take(own, 0).take(market.nodes, 1) - levels[own, number][:, None]
                wanted = enough[:, own] - height[:, own]
                gain, slope[:, own] = market.lines(entries, budget - elsewhere, wanted)
                height[:, own] += gain - slope[:, own] * elsewhere
        return Lines(height, slope * (1 + 8 * ROUNDING))

    def _market(self, number: int) -> "_Market":
        if number not in self._markets:
            offers = self._split_lines[0]
            members = np.flatnonzero(self._island[offers.nodes] == number)
            surplus = float(self._surplus[number])
            self._markets[number] = _Market(offers, members, surplus, self._rounding)
        return self._markets[number]

    @cached_property
    def _split_lines(self) -> tuple[_Offers, list[tuple[Indices, Floats]]]:
        """Split the DC lines, as the module's docstring describes.

        Returns all levers that move a single node, and the balanced change of injections that
        remains of each DC line.
        """
        levers = self._levers
        if not levers.dc_lines:
            return _Offers(levers.nodes, levers.lift, levers.size, levers.price), []
        single = np.delete(np.arange(len(levers)), levers.dc_lines)
        parts = levers.lift[single], levers.size[single], levers.price[single]
        offers, rests = _Offers(levers.first_nodes[single], *parts), []
        for line in levers.dc_lines:
            for ends in levers.ends_by_island(line, self._island):
                if net := total(ends.values()):
                    anchor = max(sorted(ends), key=lambda v: ends[v] * net)
                    ends[anchor] -= net
                    own = anchor, net > 0, float(abs(net)) * levers.size[line], 0.0
                    offers = _Offers(*map(np.append, offers, own))
                changes = np.array(list(map(float, ends.values()))) * levers.size[line]
                rests.append((np.array(list(ends)), changes))
        return offers, rests

    @cached_property
    def _forced(self) -> Floats:
        """The least that each island pays to balance."""
        forced = np.zeros(len(self._surplus))
        for number in np.flatnonzero(self._surplus < -self._rounding).tolist():
            forced[number] = self._market(number).least_price()
        return forced


class _Market:
    """One island's levers: those that lower an injection, and then the others by their price."""

    def __init__(self, levers: _Offers, members: Indices, surplus: float, rounding: float) -> None:
        members = members[np.lexsort((levers.price[members], levers.lift[members]))]
        self.nodes, self._surplus, self._rounding = levers.nodes[members], surplus, rounding
        self._size, self._price = levers.size[members], levers.price[members]
        self._falls = falls = int((levers.lift[members] == 0).sum())
        self._lifts = np.cumsum(np.append(0, self._size[falls:]))
        self._prices = np.cumsum(np.append(0, (self._size * self._price)[falls:]))

    def least_price(self) -> float:
        return float(np.interp(-self._surplus - self._rounding, self._lifts, self._prices))

    def lines(self, rows: Floats, budget: float, enough: Floats) -> Lines:
        prices = self._price[self._falls :]
        if not len(prices) or 1 / HUGE < prices[0] == prices[-1]:
            price = prices[0] if len(prices) else 1.0
            signed = np.append(self._size[: self._falls], -self._size[self._falls :])
            gain, slope = _two_prices(rows, signed, self._surplus, budget / price)
            return Lines(gain + self._rounding * slope, slope / price)
        height, slope = self._searched(np.concatenate([rows, -rows]), budget, enough.ravel())
        return Lines(height.reshape(2, -1), slope.reshape(2, -1))

    def _searched(self, rows: Floats, budget: float, enough: Floats) -> Lines:
        """Find bounds by improving λ and μ in turn, since unequal prices have no closed form."""
        falls, size, price = self._falls, self._size, self._price
        lift = float(np.interp(budget, self._prices, self._lifts))
        balance = _quantile(rows[:, :falls], size[:falls], lift + self._surplus)
        per_price = np.where(price > 1 / HUGE, 1 / np.maximum(price, 1 / HUGE), 0)
        steepest = ((rows - balance[:, None]) * per_price).max(axis=1, initial=0)
        height, slope = self._height(rows, balance, steepest), steepest
        waiting = np.flatnonzero(~(height + slope * budget <= enough))
        places = self._influential(rows[waiting] - balance[waiting, None], per_price, budget)
        entries, balance = rows[waiting[:, None], places], balance[waiting]
        for turn in range(_TURNS):
            ratios = (balance[:, None] - entries[:, falls:]) * per_price[places[:, falls:]]
            scarcity = np.maximum(-_quantile(ratios, (size * price)[places[:, falls:]], budget), 0)
            own = self._height(rows[waiting], balance, scarcity)
            better = own + scarcity * budget < (height + slope * budget)[waiting]
            height[waiting[better]], slope[waiting[better]] = own[better], scarcity[better]
            kept = (height + slope * budget)[waiting] > enough[waiting]
            if turn == _TURNS - 1 or not kept.any():
                break
            waiting, places, entries = waiting[kept], places[kept], entries[kept]
            scarcity = scarcity[kept]
            if not turn:  # λ may start so high that no expensive lever pays, so set it without them
                dear = entries[:, -1] - entries[:, :falls].min(axis=1, initial=0)
                scarcity = np.maximum(scarcity, dear * per_price[places[:, -1]])
            costs = scarcity[:, None] * price[places] - entries
            balance = -_quantile(costs, size[places], size[:falls].sum() - self._surplus)
        return Lines(height, slope)

    def _influential(self, earnings: Floats, per_price: Floats, budget: float) -> Indices:
        """For each row, the levers that help to choose λ and μ.

        They are all of the cheap levers, and then the most effective expensive ones, the best last.
        """
        first = int(np.searchsorted(self._price, self._price[-1] / 10, side="right"))
        first = max(first, self._falls) if self._price[-1] else len(self._price)
        count, places = len(self._price) - first, np.tile(np.arange(first), (len(earnings), 1))
        if not count:
            return places
        typical = float(np.median((self._size * self._price)[first:]))
        few = int(min(count, _FEW_DEAR + 3 * max(budget, 0) / max(typical, 1 / HUGE)))
        ratios = earnings[:, first:] * per_price[first:]
        dear = ratios.argpartition(count - few, axis=1)[:, count - few :]
        order = np.take_along_axis(ratios, dear, 1).argsort(axis=1)
        return np.concatenate([places, first + np.take_along_axis(dear, order, 1)], axis=1)

    def _height(self, rows: Floats, balance: Floats, scarcity: Floats) -> Floats:
        """The bound without its term in the budget, for λ = `balance` and μ = `scarcity`."""
        earnings = rows - balance[:, None]
        earnings[:, : self._falls] *= -1
        earnings -= scarcity[:, None] * self._price
        height: Floats = np.maximum(earnings, 0, out=earnings) @ self._size
        return height - balance * self._surplus + 2 * self._rounding * np.abs(balance)


def _quantile(values: Floats, weights: Floats, wanted: float) -> Floats:
    """A weighted quantile of each row: the least value whose cumulative weight reaches `wanted`."""
    if not values.shape[1]:
        return np.zeros(len(values))
    order, each = values.argsort(axis=1), np.arange(len(values))
    ordered = weights[order] if weights.ndim == 1 else weights[each[:, None], order]
    place = (ordered.cumsum(axis=1) < wanted).sum(axis=1).clip(max=values.shape[1] - 1)
    found: Floats = values[each, order[each, place]]
    return found


def _two_prices(rows: Floats, base: Floats, surplus: float, budget: float) -> tuple[Floats, Floats]:
    """The bounds at the best λ and μ, when each unit of raised injection has the price 1.

    `base` has the levers' sizes, negated for those that raise an injection. Supply is shed where
    the row's entry is lowest, and load where it is highest, until the two meet or the budget is
    spent.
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
            below = (supplied < budget + surplus).sum(axis=1)
            above = (loaded < loaded[:, -1:] - budget).sum(axis=1)
            if is_all:
                meet = (supplied + loaded < loaded[:, -1:] + surplus).sum(axis=1)
                below, above = np.minimum(below, meet), np.maximum(above, meet)
            else:
                unsure |= (below >= ends) | (above < ends)
            chosen = np.minimum([below, above], entry.shape[1] - 1)
            low, high = entry[np.arange(len(waiting)), chosen]
            gains = supply * np.maximum(low[:, None] - entry, 0)
            gains += load * np.maximum(entry - high[:, None], 0)
            lines[:, side, waiting] = gains.sum(axis=1) - low * surplus, high - low
        waiting, ends = waiting[unsure], 4 * ends
    return lines[0], lines[1]


def _one_price(gains: Floats, size: Floats, load: Floats, budget: float) -> tuple[Floats, Floats]:
    """The bound and its μ under directions, where levers may span islands and λ is not used."""
    rates = np.maximum(gains, 0) / np.where(load > 1 / HUGE, load, np.inf)
    rates = np.concatenate([rates, np.zeros((*rates.shape[:2], 1))], axis=2)
    order = np.argsort(-rates, axis=2, kind="stable")
    spent = np.cumsum(np.append(size * load, np.inf)[order], axis=2)
    marginal = np.take_along_axis(order, (spent <= budget).sum(axis=2, keepdims=True), axis=2)
    price = np.take_along_axis(rates, marginal, axis=2)
    return np.maximum(gains - price * load, 0) @ size, price[:, :, 0]
