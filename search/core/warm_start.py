"""A first bound and a first plan, at the cost of one power flow."""

from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, total
from power.dc.flow import balanced, own_injections
from search.core.problem import Problem
from search.core.tracker import Plan


def balance_bound(problem: Problem) -> mpq:
    """No island can serve more than its supply. It would go to the dearest loads first."""
    nodes, worth = problem.network.nodes, ZERO
    for island in problem.network._topology.islands:
        supply = total(nodes[v].p for v in island if nodes[v].p > 0)
        loads = (nodes[v] for v in island if nodes[v].p < 0)
        for load in sorted(loads, key=lambda node: node.priority, reverse=True):
            served = min(supply, -load.p)
            supply, worth = supply - served, worth + load.priority * served
    return total(problem.options.weights) * worth


def scaled_plan(problem: Problem) -> Plan | None:
    """Balance p, and scale it down until no link is overloaded."""
    if problem.has_loop_flow:
        return None
    network = problem.network
    control = balanced(network._topology, own_injections(network))
    factor = ONE
    for link, flow in network._topology.flows(control).items():
        if flow and (capacity := network.links[link].capacity) is not None:
            factor = min(factor, (1 - problem.options.margin) * capacity / abs(flow))
    factor *= problem.allows(control)
    controls = [[factor * u for u in control]]
    return Plan(problem.value(controls), True, controls)
