"""The model that a user would otherwise write: a big-M MILP on HiGHS, in floats.

To be fair to it, stage 0 has Ohm's law without a big-M, each M is the smallest that a simple
argument gives, and a link that cannot be overloaded at stage 0 gets no binary there.
"""

import highspy
import numpy as np

MARGIN = 1e-4  # how far, relative to its capacity, a flow must go to count as failing


def solve_milp(network, horizon, seconds):
    """The optimal residual, or None if it is not proved in time."""
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("time_limit", float(seconds))
    model.setOptionValue("mip_rel_gap", 1e-6)
    # With the default tolerance, a binary that is almost 1 lets a big-M undo Ohm's law.
    model.setOptionValue("mip_feasibility_tolerance", 1e-8)
    index = {node.id: v for v, node in enumerate(network.nodes)}
    p = np.array([float(node.p) for node in network.nodes]) / 100
    ends = [(index[link.source], index[link.target]) for link in network.links]
    weights = np.array([float(link.weight) for link in network.links])
    capacities = np.array([float(link.capacity) for link in network.links]) / 100
    alive, sizes = [1] * len(ends), None
    for stage in range(horizon):
        last = stage == horizon - 1
        largest = (
            np.full(len(ends), p[p > 0].sum()) if stage else first_stage_flows(p, ends, weights)
        )
        largest = capacities if last else largest
        spread = np.sort(largest / weights)[::-1][: len(p) - 1].sum()
        before, sizes = sizes, [model.addVariable(0, abs(x)) for x in p]
        angles = [model.addVariable(-spread * bool(v), spread * bool(v)) for v in range(len(p))]
        balance = [float(np.sign(x)) * size for x, size in zip(p, sizes, strict=True)]
        for i, (a, b) in enumerate(ends):
            most, capacity = float(largest[i]), float(capacities[i])
            flow = model.addVariable(-most, most)
            balance[a], balance[b] = balance[a] - flow, balance[b] + flow
            slip = flow - float(weights[i]) * (angles[a] - angles[b])
            for side in (1, -1):
                model.addConstr(side * slip <= float(weights[i] * spread) * (1 - alive[i]))
                model.addConstr(side * flow <= most * alive[i])
            if not last and most > capacity:
                failures = [model.addBinary(), model.addBinary()]
                for side, fails in zip((1, -1), failures, strict=True):
                    edge = capacity * (1 + MARGIN)
                    model.addConstr(side * flow <= capacity + (most - capacity) * fails)
                    model.addConstr(side * flow >= edge - (most + edge) * (1 - fails))
                alive[i] = alive[i] - failures[0] - failures[1]
                model.addConstr(alive[i] >= 0)
        for v, row in enumerate(balance):
            model.addConstr(row == 0)
            if before:
                model.addConstr(sizes[v] <= before[v])
    model.maximize(sum(sizes))
    solved = model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return 100 * model.getObjectiveValue() if solved else None


def first_stage_flows(p, ends, weights):
    """A bound on each flow from the power transfer distribution factors."""
    incidence = np.zeros((len(ends), len(p)))
    for i, (a, b) in enumerate(ends):
        incidence[i, a], incidence[i, b] = 1, -1
    weighted = weights[:, None] * incidence
    terms = weighted @ np.linalg.pinv(incidence.T @ weighted) * p
    return np.maximum(terms.clip(min=0).sum(axis=1), -terms.clip(max=0).sum(axis=1)) + 1e-9
