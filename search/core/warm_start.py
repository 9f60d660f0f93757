"""A first bound and a first plan, at the cost of one power flow."""

from math import ceil
from operator import itemgetter

from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, power_of_ten_below, total
from geom.support.deadline import TimeUp, time_limit
from power.dc.balancing import balanced
from power.dc.controls import injections_of
from power.dc.link_flows import Flows
from power.dc.topology import topology_of
from search.core.problem import Problem
from search.core.tracker import Plan


def balance_bound(problem: Problem) -> mpq:
    """An upper bound on the value: each island that is short pulls at least its cheapest levers."""
    islands = topology_of(problem.network).islands
    island_of = {v: number for number, island in enumerate(islands) for v in island}
    shortage = [-total(problem.network.nodes[v].p for v in island) for island in islands]
    helpful = [
        (lever.price, island_of[v], change * lever.size)
        for lever in (problem.levers if max(shortage) > 0 else ())
        for v, change in lever.injections
        if change > 0 and shortage[island_of[v]] > 0
    ]
    cost = ZERO
    for price, island, size in sorted(helpful, key=itemgetter(0)):
        amount = min(size, shortage[island])
        cost, shortage[island] = cost + price * amount, shortage[island] - amount
    return problem.full_value - problem.tails[0] * cost


def last_resort(problem: Problem, seconds: float) -> Plan | None:
    """A plan for a search that stopped without one: scale p down or, failing time, shed it all."""
    try:
        with time_limit(seconds, after_ctrl_c=seconds):
            return _scaled_with_shifts(problem) if problem.has_loop_flow else scaled_plan(problem)
    except TimeUp:
        return None if problem.has_loop_flow else _nothing_served(problem)


def _nothing_served(problem: Problem) -> Plan:
    controls = [[ZERO] * len(problem.start)]
    return Plan(problem.value(controls), True, controls)


def scaled_plan(problem: Problem) -> Plan | None:
    """Balance p, and scale it down until no link is overloaded."""
    if problem.has_loop_flow:
        return None
    network = problem.network
    control = balanced(topology_of(network), problem.start)
    factor = ONE
    flows = Flows(topology_of(network), injections_of(network, control))
    for link in flows.above(problem.rule.final):
        limit = problem.rule.final * (network.links[link].capacity or ZERO)
        factor = min(factor, limit / max(map(abs, flows.bounds(link))))
    if topology_of(network).is_large and factor < 1:  # keep it short, and no flow at its limit
        step = power_of_ten_below(factor) / 10**5
        factor = (ceil(factor / step) - 1) * step
    factor *= problem.allows(control)
    controls = [[factor * u for u in control]]
    if not problem.keeps_floors(controls[0]):
        return _nothing_served(problem)
    return Plan(problem.value(controls), True, controls)


def _scaled_with_shifts(problem: Problem) -> Plan | None:
    """Phase shifts drive flows that do not shrink with the injections, so no factor may do.

    Floats propose the largest one, and an exact test decides.
    """
    from power.dc.sensitivities.floats import TINY, floats

    network, topology = problem.network, topology_of(problem.network)
    if not (ptdf := topology.ptdf).is_proved:
        return None
    control = balanced(topology, problem.start)
    injections = floats(injections_of(network, control), ptdf.branches.unit)
    driven, own = ptdf.proved_flows(0 * injections).flows, ptdf.flows(injections)
    rooms = ptdf.branches.holding(problem.rule.final) - driven * (own > 0) + driven * (own < 0)
    largest = float((rooms / abs(own).clip(TINY)).min(initial=2).clip(0, 2))
    factor = min(ONE, mpq(int(largest * (10**6 - 1)), 10**6))
    control = [factor * u for u in control]
    if not (problem.allows(control) and problem.keeps_floors(control)):
        return None
    if Flows(topology, injections_of(network, control)).above(problem.rule.final):
        return None
    return Plan(problem.value([control]), True, [control])
