"""Propose the two dual prices of a knapsack, for many rows at once, in any arithmetic.

The knapsack maximises Σ entry × amount, where each amount lies between 0 and its lever's `change`,
the amounts add up to −surplus, and Σ rate × |amount| is at most the budget. Only levers that raise
an injection have a rate. For a given price μ of the budget, the levers are taken in the order of
entry − μ × rate, and the last one sets the price λ of the balance. Each such choice gives a line in
μ, and the best μ is the lowest point of their upper envelope.
"""

from typing import NamedTuple

import numpy as np

from search.certificates.arithmetic import Mask, Numbers, Scalar

_MOST_STEPS = 200
_FIRST_BREADTH = 24


class Market(NamedTuple):
    change: Numbers
    rate: Numbers
    surplus: Scalar
    budget: Scalar


def two_prices(entries: Numbers, market: Market, enough: Scalar, unit: Scalar) -> Numbers:
    """The prices λ and μ for each row. They are not improved once their bound is `enough`.

    A small budget is spent on the best few levers of each rate, so those are tried first.
    """
    prices, waiting = np.zeros((2, len(entries)), entries.dtype), np.arange(len(entries))
    if not entries.size:
        return prices
    change, rate, surplus, budget = market
    breadth, kinds = _FIRST_BREADTH, _kinds(market) if entries.dtype != object else []
    # First try a μ so high that no lever gains.
    if kinds and (change < 0).any() and rate[change > 0].all():
        prices[0] = entries.compress(change < 0, 1).min(1)
        prices[1] = ((entries - prices[0, :, None]) * ((change > 0) / (rate + (change < 0)))).max(1)
        waiting = waiting[~(prices[1] * budget - prices[0] * surplus <= enough)]
    while len(waiting):
        own, chosen = entries[waiting], np.tile(np.arange(len(change)), (len(waiting), 1))
        if is_narrow := 0 < 2 * sum(min(breadth, len(kind)) for kind in kinds) < len(change):
            chosen = np.hstack([_best(own, kind, change[kind[0]] > 0, breadth) for kind in kinds])
        few = Market(change[chosen], rate[chosen], surplus, budget)
        prices[:, waiting], is_feasible = _solve(np.take_along_axis(own, chosen, 1), few, unit)
        if not is_narrow:
            break
        level, price = prices[:, waiting, None]
        gains = own  # in place, since fresh memory costs as much as the sums
        gains -= level
        gains -= price * rate
        gains *= change
        np.put_along_axis(gains, chosen, 0, 1)
        waiting, breadth = waiting[~is_feasible | (gains.max(1) > 0)], 4 * breadth
    return prices


def with_lines(
    rows: Numbers, nodes: Numbers, market: Market, lines: list[tuple[Numbers, Numbers]]
) -> tuple[Numbers, Market, Scalar]:
    """Add each DC line's net change to a knapsack, as a free lever at one of its ends.

    Returns the entries, the market, and the most that the rest of the lines can add. That rest is
    balanced in itself, and so needs no price.
    """
    change, rate, rest = market.change, market.rate, 0
    for ends, changes in lines:
        net = changes.sum()
        anchor = ends[np.argmax(changes * net)]
        rest = rest + np.maximum(rows[:, ends] @ changes - rows[:, anchor] * net, 0)
        if net:
            nodes, change = np.append(nodes, anchor), np.append(change, [net])
            rate = np.append(rate, [0 * net])
    return rows.take(nodes, 1), market._replace(change=change, rate=rate), rest


def one_price(gains: Numbers, costs: Numbers, budget: Scalar, unit: Scalar) -> Numbers:
    """The price μ of a knapsack with no balance, modelled by a free lever that offsets the rest."""
    market = Market(np.append(0 * costs + 1, -len(costs) - 1), np.append(costs, 0), 0, budget)
    entries = np.hstack([gains, np.zeros((len(gains), 1), gains.dtype)])
    return np.asarray(two_prices(entries, market, -np.inf, unit)[1])


def _kinds(market: Market) -> list[Numbers]:
    """Group the levers: those that subtract, the free ones, and the rest by their rate's octave."""
    keys = np.where(market.rate > 0, np.frexp(market.rate)[1], 9999 * np.sign(market.change))
    return [np.flatnonzero(keys == key) for key in np.unique(keys)]


def _best(entries: Numbers, kind: Numbers, adds: bool, count: int) -> Numbers:
    if len(kind) <= count:
        return np.tile(kind, (len(entries), 1))
    order = np.argpartition(entries.take(kind, 1), -count if adds else count, 1)
    return kind[order[:, -count:] if adds else order[:, :count]]


def _solve(entries: Numbers, market: Market, unit: Scalar) -> tuple[Numbers, Mask]:
    """The best prices for each row's own levers, and whether they can balance within budget."""
    sizes, rates, rows = np.abs(market.change), market.rate, np.arange(len(entries))
    # Start with every subtracting lever pulled, so that undoing one counts as adding.
    needed = -np.minimum(market.change, 0).sum(1) - market.surplus
    noise = 8 * unit * (sizes * np.abs(entries)).sum(1)

    def choose(rows: Numbers, keys: Numbers) -> Numbers:
        order = np.argsort(-keys, 1)
        own, each = (rows[:, None], order), np.arange(len(rows))
        left = needed[rows, None] - np.cumsum(sizes[own], 1)
        amounts = np.minimum(np.maximum(left + sizes[own], 0), sizes[own])
        last = order[each, np.minimum((left > 0).sum(1), keys.shape[1] - 1)]
        sums = [(amounts * part[own]).sum(1) for part in (entries, rates)]
        return np.array([*sums, keys[each, last]])

    dear, cheap = choose(rows, entries), choose(rows, -rates)  # each a value, a cost and λ
    budget = np.maximum(cheap[1], market.budget)
    is_feasible = (cheap[1] <= market.budget) & (needed >= 0) & (needed <= sizes.sum(1))
    prices = np.array([dear[2], 0 * dear[2]])
    rows = rows[dear[1] > budget]
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        price = np.maximum((dear[0] - cheap[0])[rows] / (dear[1] - cheap[1])[rows], 0)
        found = choose(rows, entries[rows] - price[:, None] * rates[rows])
        prices[:, rows] = found[2], price
        is_better = found[0] - cheap[0, rows] - price * (found[1] - cheap[1, rows]) > noise[rows]
        is_dear = found[1] > budget[rows]
        dear[:, rows[is_dear]], cheap[:, rows[~is_dear]] = found[:, is_dear], found[:, ~is_dear]
        rows = rows[is_better]
    return prices, is_feasible
