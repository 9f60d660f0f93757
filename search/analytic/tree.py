"""The tree method: values pass from the leaves to the root, and decisions pass back."""

from dataclasses import replace

from geom.numbers.epsilon import Eps, small_enough
from geom.numbers.rational import ZERO
from power.network import Network
from power.trees.transfers import Interval, constant_transfers
from search.analytic.chi import Chi, Omega, PiecewiseChi, Span
from search.analytic.nested import optimal_plan
from search.analytic.rooted import hang
from search.core.problem import Problem
from search.core.tracker import Plan, Tracker


def solve_tree(problem: Problem, tracker: Tracker, root: str | None = None) -> None:
    if not problem.holds_still:
        for stages in range(1, problem.horizon + 1):
            if not tracker.settled:
                tracker.horizon = stages
                tracker.offer(optimal_plan(problem, stages, hang(problem.network, root), tracker))
            tracker.by_horizon.append(tracker.best)
        return
    links = problem.network.links
    for waited, topology in problem.starts:
        remaining = replace(problem.network, links=tuple(links[link] for link in topology.live))
        tracker.offer(_constant_plan(problem, remaining, waited, root, tracker))


def _constant_plan(
    problem: Problem, network: Network, waited: int, root: str | None, tracker: Tracker
) -> Plan:
    """The best constant control, where a subtree's value is piecewise χ in what it sends up."""
    stages, branches = problem.horizon - waited, hang(network, root)
    omegas: dict[int, Omega] = {}
    values: dict[int, PiecewiseChi] = {}
    domains: dict[int, list[Span]] = {}
    for position, (_, p, component, children) in reversed(list(enumerate(branches))):
        tracker.tick()
        own = Chi((p, abs(p)), min(p, ZERO), max(p, ZERO))
        omegas[position] = omega = Omega([own, *(values[child] for child in children)])
        domains[position] = [(Eps(), Eps())]
        if component is not None:
            pieces = omega.function.pieces
            limit = max(-pieces[0].lower.real, pieces[-1].upper.real)
            domains[position] = list(map(_span, constant_transfers(component, stages, limit)))
        values[position] = omega.function.restricted(domains[position])

    sent: dict[int, Eps] = {}
    injections = [Eps()] * len(network.nodes)
    ordered = []
    for position, (node, p, _, children) in enumerate(branches):
        z = sent.get(position, Eps())
        injections[node], *shares = omegas[position].maximizer(z)
        sent.update(zip(children, shares, strict=True))
        ordered += [(low, z, high) for low, high in domains[position] if low <= z <= high]
        ordered.append((Eps(min(p, ZERO)), injections[node], Eps(max(p, ZERO))))

    magnitudes = [abs(injections[v]) for v in problem.terminals]
    value = sum(magnitudes, Eps())
    small = small_enough(ordered, value, problem.options.epsilon)
    near, limit_sizes = ([size.at(e) for size in magnitudes] for e in (small, ZERO))
    controls, limits = (problem.controls(waited, [sizes] * stages) for sizes in (near, limit_sizes))
    return Plan(value.real / 2, not value.eps, controls, limits if value.eps else ())


def _span(interval: Interval) -> Span:
    return Eps(interval.lower, int(interval.lower_open)), Eps(
        interval.upper, -int(interval.upper_open)
    )
