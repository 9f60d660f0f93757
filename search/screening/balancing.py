"""The plan for an outage that needs no search.

No stage of any plan serves more on an island than the lesser of its supply and demand, and that is
worth most when the cheapest loads go first. So a control that sheds just this, and overloads
nothing, is optimal if it is held from the first stage on.
"""

from collections.abc import Iterator, Mapping
from itertools import chain

from gmpy2 import mpq

from geom.numbers.rational import ZERO
from search.core.problem import Problem
from search.screening.islands import Island, Split

Shedding = dict[int, mpq]  # what each node gives up, by position


def balancing_plans(problem: Problem, split: Split) -> Iterator[Shedding]:
    """Plans that are optimal if they overload nothing.

    What no customer draws goes first. Then comes shedding next to the cut, since it touches a few
    nodes and not thousands.
    """
    if split.is_balanced:
        yield {}
    elif problem.directions is None:
        if intakes := problem.network.intakes:
            yield _nearby(split, problem.has_priorities, intakes)
        yield _nearby(split, problem.has_priorities, {})
        if not problem.has_priorities:
            yield _in_proportion(split)


def _nearby(split: Split, by_priority: bool, first: Mapping[int, mpq]) -> Shedding:
    nodes, shedding = split.finder.network.nodes, Shedding()
    for island in split.islands:
        excess = abs(island.supply - island.demand)
        offers: Iterator[tuple[int, mpq]] = (
            (v, abs(nodes[v].p)) for v in _in_excess(split, island)
        )
        if island.demand > island.supply:
            own = [(v, x) for v, x in first.items() if split.island_of(v) is island]
            offers = chain(own, offers)
            if by_priority:
                offers = iter(sorted(offers, key=lambda offer: nodes[offer[0]].priority))
        while excess:
            node, most = next(offers)
            before = shedding.get(node, ZERO)
            shedding[node] = min(before + excess, most)
            excess -= shedding[node] - before
    return shedding


def _in_proportion(split: Split) -> Shedding:
    nodes, shedding = split.finder.network.nodes, Shedding()
    for island in split.islands:
        if excess := abs(island.supply - island.demand):
            share = excess / max(island.supply, island.demand)
            shedding |= {v: share * abs(nodes[v].p) for v in _in_excess(split, island)}
    return shedding


def _in_excess(split: Split, island: Island) -> Iterator[int]:
    """The supplies or the loads, whichever the island has too much of."""
    nodes, surplus = split.finder.network.nodes, island.supply - island.demand
    return (v for v in split.members(island) if nodes[v].p * surplus > 0)
