"""The model of openings and floors that a user would otherwise write: a big-M MILP on HiGHS.

Flows and angles are variables. To be fair to it, bridges get no binary, and an open link's angles
may differ by only half a turn, which is no proved bound. It stops at the same gap as we do.

As a command, it takes a row of switching.json, K, the gap and a time limit, and prints the value.
"""

import json
import sys
from fractions import Fraction

import highspy
import networkx
import numpy as np

import power

HALF_TURN = 100 * np.pi  # angles are in radians times the base of 100 MVA
RESERVE_COST = 0.01


def best_value(network, switch, switch_cost, gap, seconds):
    """None if it is not proved in time."""
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("threads", 1)
    model.setOptionValue("time_limit", float(seconds))
    model.setOptionValue("mip_abs_gap", gap)
    model.setOptionValue("mip_rel_gap", 0.0)
    # With the default tolerance, a binary that is almost 0 lets a big-M undo Ohm's law.
    model.setOptionValue("mip_feasibility_tolerance", 1e-8)
    graph = networkx.MultiGraph(network.ends)
    graph.add_nodes_from(range(len(network.nodes)))
    islands = list(networkx.connected_components(graph))
    fed = {v for island in islands if any(network.nodes[v].p < 0 for v in island) for v in island}
    losses, balances = [], []
    for v, node in enumerate(network.nodes):
        p, reserve = float(node.p), float(node.reserve)
        cut, rise = model.addVariable(0, abs(p)), model.addVariable(0, reserve)
        output = p + rise + (cut if p < 0 else -cut)
        losses += [RESERVE_COST * rise, float(node.priority) * (p < 0) * cut]
        if node.floor and v in fed:
            shut = model.addBinary()
            model.addConstr(output >= float(node.floor) * (1 - shut))
            model.addConstr(output <= (p + reserve) * (1 - shut))
            losses.append(switch_cost * shut)
        balances.append(output)

    grounds = {min(island) for island in islands}
    reach = [0 if v in grounds else highspy.kHighsInf for v in range(len(network.nodes))]
    angles = [model.addVariable(-most, most) for most in reach]
    bridges, opened = set(map(frozenset, networkx.bridges(graph))), []
    for link, (a, b) in zip(network.links, network.ends, strict=True):
        weight, capacity = float(link.weight), float(link.capacity or network.demand)
        flow = model.addVariable(-capacity, capacity)
        balances[a], balances[b] = balances[a] - flow, balances[b] + flow
        slip = flow - weight * (angles[a] - angles[b] - float(link.shift))
        if frozenset((a, b)) in bridges:
            model.addConstr(slip == 0)
            continue
        opened.append(is_open := model.addBinary())
        for side in (1, -1):
            model.addConstr(side * slip <= abs(weight) * HALF_TURN * is_open)
            model.addConstr(side * flow <= capacity * (1 - is_open))
    for balance in balances:
        model.addConstr(balance == 0)
    model.addConstr(model.qsum(opened) <= switch)
    model.minimize(model.qsum(losses) + switch_cost * model.qsum(opened))
    if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    worth = sum(float(-node.priority * node.p) for node in network.nodes if node.p < 0)
    return worth - model.getObjectiveValue()


if __name__ == "__main__":
    case, switch, gap, seconds = map(json.loads, sys.argv[1:])
    options = {key: case[key] for key in case.keys() & {"dispatch", "outage", "reserve", "ramp"}}
    grid, cost = power.load(case["case"], **options), float(Fraction(case["switch_cost"]))
    print(json.dumps(best_value(grid, switch, cost, gap, seconds)))
