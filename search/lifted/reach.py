"""Which links can any balanced shedding of p overload, on a given topology?

A link's flow is h · u, with h its row of sensitivities, 0 at the first node of each island. For
any price λ, the flow is at most Σ_v max(0, (h_v − λ) p_v) over its island, because Σ u_v = 0. The
best λ solves a continuous knapsack. A link that this bound keeps within capacity is *fixed*.

Exact rows are long, so a filter comes first. It works on an estimate of h with a proved error,
and the links that it cannot settle get their exact row.
"""

from bisect import bisect_left
from itertools import accumulate
from math import ceil
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.deadline import checkpoint
from geom.numbers.rational import ZERO, total
from power.dc.topology import Topology
from search.core.problem import Problem
from search.lifted.estimate import SCALE, Estimate, Integers, estimate_sensitivities
from search.lifted.roles import BACKWARD, FORWARD

_SIZE_STEPS = 1 << 27  # with sensitivities below 2^33, sums stay below 2^63
_MOST_NODES_FOR_CLOSE_CALLS = 400
_SIDES = {FORWARD: 1, BACKWARD: -1}


class Reach(NamedTuple):
    safe: dict[tuple[int, int], mpq]  # the price λ for each (link, side) that cannot fail
    flow_limit: mpq | None


def find_reach(problem: Problem, topology: Topology) -> Reach:
    links = problem.network.links
    estimate = estimate_sensitivities(topology) if problem.terminals else None
    safe: dict[tuple[int, int], mpq] = {}
    doubtful = [(link, side) for link in topology.live if links[link].capacity for side in _SIDES]
    limit = total(problem.limits) if all(link.weight > 0 for link in links) else None
    if estimate is not None:
        doubtful = _filter(problem, topology, estimate, safe)
        largest = int(np.abs(estimate.sensitivities).max()) + estimate.error
        limit = limit or ceil(mpq(largest, SCALE)) * total(problem.limits)
        if len(problem.network.nodes) > _MOST_NODES_FOR_CLOSE_CALLS:
            doubtful = []  # branching on them is cheaper than their exact rows
    for link, side in doubtful:
        checkpoint()
        price, flow = _exact_knapsack(problem, topology, link, _SIDES[side])
        if flow <= (links[link].capacity or ZERO):
            safe[link, side] = price
    return Reach(safe, limit)


def _exact_knapsack(problem: Problem, topology: Topology, link: int, sign: int) -> tuple[mpq, mpq]:
    network = problem.network
    (a, b), weight = network._ends[link], sign * network.links[link].weight
    island = next(island for island in topology.islands if a in island)
    row = topology.angles({a: weight, b: -weight} if a != b else {})
    items = sorted((row[v] - row[island[0]], network.nodes[v].p) for v in island)
    # The bound falls with λ until the sizes below it outweigh the supplies.
    supply = total(p for _, p in items if p > 0)
    price = items[bisect_left(list(accumulate(abs(p) for _, p in items)), supply)][0]
    return price, total(max(ZERO, (h - price) * p) for h, p in items)


def _filter(
    problem: Problem, topology: Topology, estimate: Estimate, safe: dict[tuple[int, int], mpq]
) -> list[tuple[int, int]]:
    """Record what is surely safe, and return what is too close to call."""
    network = problem.network
    unit = total(problem.limits) / _SIZE_STEPS
    sizes = np.array([int(ceil(limit / unit)) for limit in problem.limits])
    signs = np.array(problem.signs)
    island_of = {v: number for number, island in enumerate(topology.islands) for v in island}
    link_islands = np.array([island_of[network._ends[link][0]] for link in topology.live])
    own_sizes = sizes * (link_islands[:, None] == [island_of[v] for v in problem.terminals])
    margin = estimate.error * int(sizes.sum())
    doubtful = []
    for side, sign in _SIDES.items():
        rows = sign * estimate.sensitivities[:, problem.terminals]
        prices = _best_prices(rows, own_sizes, signs)
        flows = (np.maximum((rows - prices[:, None]) * signs, 0) * own_sizes).sum(axis=1)
        for link, price, flow in zip(topology.live, prices.tolist(), flows.tolist(), strict=True):
            if (capacity := network.links[link].capacity) is None:
                continue
            room = capacity / unit * SCALE - flow
            if room >= margin:
                safe[link, side] = mpq(price, SCALE)
            elif room >= -margin - len(sizes) * SCALE:
                doubtful.append((link, side))
    return doubtful


def _best_prices(rows: Integers, sizes: Integers, signs: Integers) -> Integers:
    order = np.argsort(rows, axis=1)
    below = np.cumsum(np.take_along_axis(sizes, order, axis=1), axis=1)
    turn = np.argmax(below >= (sizes * (signs > 0)).sum(axis=1)[:, None], axis=1)
    each = np.arange(len(rows))
    prices: Integers = rows[each, order[each, turn]]
    return prices
