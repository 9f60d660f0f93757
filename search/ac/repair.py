"""Tighten the DC ratings of the links that an AC flow overloads, and solve again.

Each round's plan is proved for the DC problem with those ratings. Nothing proves that it is the
best plan that holds in AC.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import floor, log10

from gmpy2 import mpq

from geom.numbers.rational import ZERO, total
from power.errors import SingularNetworkError
from power.network import Network
from search.ac.check import Checker
from search.ac.plans import customers_shed, settings_of
from search.core.ac_result import MOST_ROUNDS, AcResult, with_capacities
from search.core.options import Options
from search.solution import Solution

Solve = Callable[[Network, Options], Solution]

_AIM = 0.1  # percent of its rating, by which a link is meant to end below its limit
_LEAST_SHARE = 0.02  # of its true rating; no link is tightened further
_MOST_GAIN = 4
_DIGITS = 5


def repaired(
    first: Solution, checker: Checker, solve: Solve, has_time: Callable[[], bool]
) -> Solution:
    """The first plan that holds, or else the one that comes nearest, with its `ac` result."""
    if not first.stages:
        return first
    tightener, options = _Tightener(first.network, checker), first.options
    best = now = replace(first, ac=checker.check(settings_of(first)))
    rounds, cause = 0, ""
    while _result(now).status == "overloads":
        if now.interrupted or not has_time():
            cause = "the search was interrupted" if now.interrupted else "the time ran out"
        elif rounds == MOST_ROUNDS:
            cause = f"all {MOST_ROUNDS} rounds are spent"
        elif not tightener.tighten(now):
            cause = "no tighter rating would help"
        if cause:
            break
        rounds += 1
        found = _solved(first.network, tightener.ratings, options, solve)
        if found is not None and _counts_on_false_trips(found, first.network):
            weights = options.stage_weights and (total(options.stage_weights),)
            options = replace(options, horizon=1, stage_weights=weights)
            found = _solved(first.network, tightener.ratings, options, solve)
        if found is None or not found.stages:
            cause = "no plan was found for tighter ratings"
            break
        result = replace(checker.check(settings_of(found)), tightened=dict(tightener.ratings))
        now = replace(found, network=first.network, ac=result)
        if result.status == "diverges":
            cause = "with tighter ratings, the flow diverges"
        elif _excess(result, checker) < _excess(_result(best), checker):
            best = now
    result = replace(_result(best), rounds=rounds, cause=cause or _result(best).cause)
    if result.tightened:
        result = replace(result, dc_value=first.value, dc_shed=customers_shed(first))
    return replace(best, ac=result, interrupted=now.interrupted)


def _result(solution: Solution) -> AcResult:
    assert solution.ac is not None
    return solution.ac


def _solved(
    network: Network, ratings: Mapping[str, mpq], options: Options, solve: Solve
) -> Solution | None:
    try:
        return solve(with_capacities(network, ratings), options)
    except SingularNetworkError:
        return None


def _counts_on_false_trips(solution: Solution, true: Network) -> bool:
    """Whether the plan lets a link fail that only its tightened rating would trip."""
    fails = solution.options.trip_rule.band.fails
    for stage in solution.stages:
        for id in stage.failed:
            own, tight = (n.links[n.link_index[id]].capacity for n in (true, solution.network))
            if own != tight and (
                own is None or min(map(abs, stage.flows.bounds(id))) <= fails * own
            ):
                return True
    return False


def _excess(result: AcResult, checker: Checker) -> tuple[bool, float, float]:
    """It is rounded, so that no load is shed for a gain that nobody would see."""
    over = sum(loading - checker.limit(id) for id, loading in result.overloads.items())
    return result.status != "holds", round(over, 1), round(result.shortfall, 2)


class _Tightener:
    def __init__(self, network: Network, checker: Checker) -> None:
        self.ratings: dict[str, mpq] = {}
        self._network, self._checker = network, checker
        self._last: dict[str, tuple[float, float]] = {}  # each link's DC flow, and its excess

    def tighten(self, solution: Solution) -> bool:
        """Allow each overloaded link its DC flow less its excess. Returns whether any changed."""
        result, stage, before = _result(solution), solution.stages[-1], dict(self.ratings)
        share = float(solution.options.trip_rule.final)
        for id, loading in result.overloads.items():
            rating = float(self._network.links[self._network.link_index[id]].capacity or ZERO)
            flow = float(max(map(abs, stage.flows.bounds(id))))
            excess = (loading - self._checker.limit(id) + _AIM) / 100 * rating
            allowed = flow - excess * self._gain(id, flow, excess)
            # Where the excess is mostly reactive, a part of the flow may be all that can go.
            if flow > _LEAST_SHARE * rating * 1.01:
                self._lower(id, max(allowed, flow / 4, _LEAST_SHARE * rating) / share)
        for generators, lack in result.state.short if result.state else ():
            # A generator's own link limits its output, and so leaves it room for the losses.
            own = (id for id in generators if id in self._network.generator_nodes)
            outputs = {id: float(stage.control[id]) for id in own if stage.control.get(id, 0) > 0}
            for id, output in outputs.items():
                self._lower(id, output * (1 - 1.01 * lack / sum(outputs.values())) / share)
        return self.ratings != before

    def _gain(self, id: str, flow: float, excess: float) -> float:
        """The MW of DC flow that the link had to lose for each MVA, if it was tightened before."""
        old_flow, old_excess = self._last.get(id, (flow, excess))
        self._last[id] = flow, excess
        if old_flow <= flow:
            return 1
        return min(max((old_flow - flow) / max(old_excess - excess, 1e-9), 1), _MOST_GAIN)

    def _lower(self, id: str, limit: float) -> None:
        """To a short decimal, which keeps the exact solve quick and the certificate readable."""
        if limit > 0:
            step = mpq(10) ** (floor(log10(limit)) + 1 - _DIGITS)
            rating = floor(limit / float(step)) * step
            now = self.ratings.get(id) or self._network.links[self._network.link_index[id]].capacity
            if now is None or rating < now:
                self.ratings[id] = rating
