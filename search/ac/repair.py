"""Tighten the DC ratings of the links that an AC flow overloads, and solve again.

Each round's plan is proved for the DC problem with those ratings. Nothing proves that it is the
best plan that holds in AC.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from math import ceil
from time import monotonic
from typing import Any, Protocol

from gmpy2 import mpq

from geom.numbers.rational import ZERO, total
from power.errors import SingularNetworkError
from power.network import Network
from power.plans.settings import Settings
from search.ac.check import Checker
from search.ac.tightening import Tightener
from search.certificates import VERSION
from search.certificates.summary import summary_of
from search.core.ac_result import MOST_ROUNDS, AcResult, with_capacities
from search.core.options import Options
from search.core.tracker import Progress
from search.solution import Solution

Solve = Callable[[Network, Options], Solution]
Report = Callable[[Progress], None] | None

_FINEST_EXCESS = 0.5  # percent of a rating
_WORTH_A_ROUND = mpq(1, 10**6)  # of the demand; a repair that costs less is not refined


class DcSolver(Protocol):
    options: Options

    def __init__(self, network: Network, options: Options) -> None: ...

    def solve(
        self, outage: Iterable[str], *, certificate: bool, progress: Report, started: float
    ) -> Solution: ...


def solve_and_repair(
    solver: DcSolver,
    checker: Checker,
    outage: Iterable[str],
    started: float,
    certificate: bool = False,
    progress: Report = None,
) -> Solution:
    """Solve the DC problem, check the plan in AC, and tighten ratings until the plan holds.

    All rounds share the time limit, which counts from when the work `started`.
    """
    limit = solver.options.time_limit

    def has_time() -> bool:
        return limit is None or monotonic() < started + limit

    def run(own: DcSolver, lost: Iterable[str]) -> Solution:
        # A search of several stages may use all that it gets, so it gets half of what is left.
        left = 0 if limit is None else max(started + limit - monotonic(), 0)
        since = started - left / 2 if own.options.horizon > 1 else started
        return own.solve(lost, certificate=certificate, progress=progress, started=since)

    def again(network: Network, options: Options) -> Solution:
        return run(type(solver)(network, options), ())

    solution = _repaired(run(solver, outage), checker, again, has_time)
    if solution.certificate is None or solution.ac is None or not solution.ac.tightened:
        return solution
    return replace(solution, certificate=_recorded(solution.certificate, solution))


def _recorded(certificate: Mapping[str, Any], solution: Solution) -> dict[str, Any]:
    """Make a certificate name the user's network, and the tightened ratings that it is for."""
    network, ratings = solution.network, _result(solution).tightened
    return {
        **{key: value for key, value in certificate.items() if key != "trees"},
        "version": VERSION,
        "fingerprint": network.fingerprint,
        "network_summary": summary_of(network),
        "tightened": {link: str(rating) for link, rating in ratings.items()},
        "trees": certificate["trees"],
    }


def _repaired(
    first: Solution, checker: Checker, solve: Solve, has_time: Callable[[], bool]
) -> Solution:
    """Run the repair rounds, and return the best plan that holds, or else the nearest to it.

    The plan comes with its `ac` result.
    """
    if not first.stages:
        return first
    network, options = first.network, first.options
    tightener = Tightener(network, checker)
    best = now = replace(first, ac=checker.check(Settings.at_end(network, first.stages)))
    rounds, cause = 0, ""
    while _needs_another(now, best, first):
        if now.interrupted or not has_time():
            cause = "the search was interrupted" if now.interrupted else "the time ran out"
        elif rounds == MOST_ROUNDS:
            cause = f"all {MOST_ROUNDS} rounds are spent"
        elif not tightener.adjust(now.stages[-1], _result(now), options.trip_rule.final):
            cause = "no tighter rating would help"
        if cause:
            break
        rounds += 1
        found = _solved(network, tightener.ratings, options, solve)
        if found is not None and _counts_on_false_trips(found, network):
            weights = options.stage_weights and (total(options.stage_weights),)
            options = replace(options, horizon=1, stage_weights=weights)
            found = _solved(network, tightener.ratings, options, solve)
        if found is None or not found.stages:
            cause = "no plan was found for tighter ratings"
            break
        result = replace(
            checker.check(Settings.at_end(network, found.stages)), tightened=dict(tightener.ratings)
        )
        now = replace(found, network=network, ac=result)
        if result.state is None:
            cause = "with tighter ratings, the flow diverges"
        elif _rank(now, checker) < _rank(best, checker):
            best = now
    result = replace(_result(best), rounds=rounds)
    if result.status == "overloads":
        result = replace(result, cause=cause or "no tighter rating would help")
    if result.tightened:
        result = replace(result, dc_value=first.value, dc_shed=first.customers_shed)
    return replace(best, ac=result, interrupted=now.interrupted)


def _needs_another(now: Solution, best: Solution, first: Solution) -> bool:
    """Whether to run another round.

    Even a plan that holds may have been tightened too far. That matters only if it sheds more of
    the customers' load than the first plan did.
    """
    if _result(now).state is None:
        return False
    if _result(best).needs_repair:
        return True
    return best.customers_shed - first.customers_shed > _WORTH_A_ROUND * first.network.demand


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


def _rank(solution: Solution, checker: Checker) -> tuple[bool, bool, float, float, mpq]:
    """A sort key with the best plan least. Of two about equally overloaded, the cheaper wins."""
    result = _result(solution)
    over = (loading - checker.limit(id) for id, loading in result.overloads.items())
    excess = sum(ceil(own / _FINEST_EXCESS) for own in over), round(result.shortfall, 2)
    return result.status == "diverges", result.needs_repair, *excess, -(solution.value or ZERO)
