"""A first bound and a first plan, at the cost of one power flow."""

from gmpy2 import mpq

from geom.numbers.rational import ONE, total
from power.dc.flow import balanced, own_injections
from search.core.problem import Problem
from search.core.tracker import Plan


def balance_bound(problem: Problem) -> mpq:
    """No island can serve more than the smaller of its supply and its demand."""
    return total(map(abs, balanced(problem.network._topology, own_injections(problem.network))))


def scaled_plan(problem: Problem) -> Plan | None:
    """Balance p, and scale it down until no link is overloaded."""
    network = problem.network
    control = balanced(network._topology, own_injections(network))
    factor = ONE
    for link, flow in network._topology.flows(control).items():
        if flow and (capacity := network.links[link].capacity) is not None:
            factor = min(factor, capacity / abs(flow))
    if not problem.allows(control):
        return None
    return Plan(factor * total(map(abs, control)), True, [[factor * u for u in control]])
