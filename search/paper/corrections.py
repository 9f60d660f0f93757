"""Counterexamples for corrections 2 to 7. Other corrections are checked with their figures.

Where the paper prints a rule and no number, "printed" is what its rule gives, worked out here.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

from gmpy2 import mpq

from geom.lp.solve import solve_lp
from geom.numbers.rational import ZERO
from power.dc.flow import flows
from power.dc.simulation import simulate
from power.loading import load
from power.network import Link, Network, Node
from power.trees.reduction import reduce_to_tree
from power.trees.transfers import constant_transfers
from search.analytic.parallel import parallel_profile
from search.paper.check import Check, Topic, written
from search.solver import solve


def counterexamples() -> Iterator[Check]:
    topic = Topic("Counterexamples (printed: what the paper's rule gives)")

    def compare(number: int, subject: str, rule: object, holds: object, record: str) -> Check:
        check = topic.corrected(number, subject, written(rule), written(holds), holds)
        return replace(check, as_recorded=f"{written(rule)} against {written(holds)}" == record)

    network = _parallel(6, [(1, 1), (1, 2), (1, 5)])
    yield compare(
        2,
        "residual with closed cells",
        _closed_reading(network),
        solve(network, 2).residual,
        "10 against 8",
    )

    network = _parallel(26, [(2, 5), (4, 3), (3, 1)])
    one_shot, optimum = (solve(network, 2, policy).residual for policy in ("one-shot", "optimal"))
    yield compare(3, "best one-shot, and the optimum", one_shot, optimum, "9 against 10")

    network = _parallel(9, [(1, 3), (1, 1), (2, 1)])
    prescribed = [_largest_supportable(network)] * 2
    works = simulate(network, [{"1": z, "2": -z} for z in prescribed]).feasible
    found = [stage.served for stage in solve(network, 2, method="parallel").stages]
    yield compare(4, "the closed-form control", prescribed, found, "3, 3 against 9, 3")
    yield compare(4, "  is feasible", True, works, "yes against no")

    network = _parallel(8, [(1, 2), (2, 1)])
    best = solve(network, 1, "constant").served
    yield compare(
        5, "constant transfer at N = 1", _largest_supportable(network), best, "2 against 3/2"
    )

    links = [(1, 2, 1, 3), (2, 3, 3, 2), (2, 3, 2, 5), (2, 3, 3, 1)]
    network = _network([-4, -6, 10], links)
    best = solve(network, 2, "one-shot").residual
    yield compare(
        6, "best one-shot residual", _one_shot_while_balanced(network, 2), best, "20/3 against 10"
    )

    network = replace(load("diamond-2"), nodes=(Node(1, 2), Node(2), Node(3, -2)))
    (component,) = reduce_to_tree(network).components
    closure = max(min(x.upper, mpq(2)) for x in constant_transfers(component, 2, 3) if x.lower <= 2)
    best = solve(network, 2, "constant", "tree").residual
    yield compare(
        7, "residual with closures of the feasible sets", 2 * closure, best, "4 against 7/2"
    )

    links = [(1, 2, 3, 1), (1, 3, 3, 5), (1, 2, 3, 4), (3, 2, 3, 1)]
    solution = solve(_network([1, 6, -7], links), 2)
    yield topic.agrees(
        "a supremum, and whether it is attained", "10, no", [solution.residual, solution.attained]
    )


def _network(injections: Sequence[int], links: Sequence[tuple[int, int, int, int]]) -> Network:
    return Network(
        tuple(Node(v, p) for v, p in enumerate(injections, 1)),
        tuple(Link(f"e{i}", *link) for i, link in enumerate(links, 1)),
    )


def _parallel(p: int, links: Sequence[tuple[int, int]]) -> Network:
    return _network([p, -p], [(1, 2, *link) for link in links])


def _largest_supportable(network: Network) -> mpq:
    """The first critical link's supportable load, which both closed forms send in these cases."""
    return max(load or ZERO for load in parallel_profile(network).supportable)


def _closed_reading(network: Network) -> mpq:
    """The two-stage optimum of a parallel network, if a link at capacity could count as failed."""
    unit, best = flows(network, {"1": 1, "2": -1}), ZERO
    for fails in product((False, True), repeat=len(network.links)):
        decided = list(zip(network.links, fails, strict=True))
        cell = [([unit[k.id]], ">=" if fail else "<=", k.capacity or ZERO) for k, fail in decided]
        if (first := solve_lp([1], cell, [(0, network.supply)]).value) is not None:
            after = network.without(link.id for link, fail in decided if fail)
            best = max(best, min(2 * first, solve(after, 1).residual))
    return best


def _one_shot_while_balanced(network: Network, horizon: int) -> mpq:
    best, remaining = ZERO, network
    for waited, stage in enumerate(simulate(network).stages[:horizon]):
        if stage.served == network.demand:
            best = max(best, solve(remaining, horizon - waited, "constant").residual)
        remaining = remaining.without(stage.failed)
    return best
