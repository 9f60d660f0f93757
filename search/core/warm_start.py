"""A first bound and a first plan, at the cost of one power flow."""

from collections import defaultdict
from math import ceil

from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, power_of_ten_below, total
from geom.support.deadline import TimeUp, time_limit
from power.dc.flow import balanced, own_injections
from power.dc.link_flows import Flows
from power.dc.topology import topology_of
from search.core.problem import Problem
from search.core.tracker import Plan


def balance_bound(problem: Problem) -> mpq:
    """No island can serve more than its supply and reserves, the dearest loads first."""
    nodes, worth, cost = problem.network.nodes, ZERO, problem.options.reserve_cost
    for island in topology_of(problem.network).islands:
        supply = total(nodes[v].p for v in island if nodes[v].p > 0)
        reserve = total(nodes[v].reserve for v in island if v in problem.reserves)
        demands: defaultdict[mpq, mpq] = defaultdict(mpq)
        for v in island:
            if nodes[v].p < 0:
                demands[nodes[v].priority] -= nodes[v].p
        for priority, demand in sorted(demands.items(), reverse=True):
            served = min(supply, demand)
            raised = min(reserve, demand - served) if priority > cost else ZERO
            supply, reserve = supply - served, reserve - raised
            worth += priority * served + (priority - cost) * raised
    return total(problem.options.weights) * worth


def last_resort(problem: Problem, seconds: float) -> Plan | None:
    """For a search that was stopped with no plan: a scaled one, or else to shed everything."""
    try:
        with time_limit(seconds, after_ctrl_c=seconds):
            return scaled_plan(problem)
    except TimeUp:
        return Plan(ZERO, True, [[ZERO] * len(problem.network.nodes)])


def scaled_plan(problem: Problem) -> Plan | None:
    """Balance p, and scale it down until no link is overloaded."""
    if problem.has_loop_flow:
        return None
    network = problem.network
    control = balanced(topology_of(network), own_injections(network))
    factor = ONE
    flows = Flows(topology_of(network), control)
    for link in flows.above(problem.rule.final):
        limit = problem.rule.final * (network.links[link].capacity or ZERO)
        factor = min(factor, limit / max(map(abs, flows.bounds(link))))
    if topology_of(network).is_large and factor < 1:  # keep it short, and off any tie
        step = power_of_ten_below(factor) / 10**5
        factor = (ceil(factor / step) - 1) * step
    factor *= problem.allows(control)
    controls = [[factor * u for u in control]]
    return Plan(problem.value(controls), True, controls)
