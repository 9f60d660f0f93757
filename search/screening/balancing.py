"""The plan for an outage that needs no search.

No stage of any plan serves more on an island than the lesser of its supply and demand, and that is
worth most when the cheapest loads go first. So a control that sheds just this, and overloads
nothing, is optimal if it is held from the first stage on.
"""

from collections.abc import Iterator

from gmpy2 import mpq

from search.core.problem import Problem
from search.screening.islands import Island, Split

Shedding = dict[int, mpq]  # what each node gives up, by position


def balancing_plans(problem: Problem, split: Split) -> Iterator[Shedding]:
    """Plans that are optimal if they overload nothing.

    Shedding next to the cut comes first, since it touches a few nodes and not thousands.
    """
    if split.is_balanced:
        yield {}
    elif problem.directions is None:
        yield _nearby(split, problem.has_priorities)
        if not problem.has_priorities:
            yield _in_proportion(split)


def _nearby(split: Split, by_priority: bool) -> Shedding:
    nodes, shedding = split.finder.network.nodes, Shedding()
    for island in split.islands:
        excess, candidates = abs(island.supply - island.demand), _in_excess(split, island)
        if by_priority and island.demand > island.supply:
            candidates = iter(sorted(candidates, key=lambda v: nodes[v].priority))
        while excess:
            node = next(candidates)
            shedding[node] = min(excess, abs(nodes[node].p))
            excess -= shedding[node]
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
