"""Classical redispatch as a careful user would write it: one LP on HiGHS, in floats.

It factorises the Laplacian once, and adds a link's row only when it is overloaded. That is the
problem at horizon 1, which is far easier than ours. As a program, it prints the value given up.
"""

import sys

import highspy
import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

import power

RESERVE_COST, ROWS_AT_ONCE = 0.01, 50


def least_loss(network, margin=0.0):
    p, priority, reserve = np.array([(v.p, v.priority, v.reserve) for v in network.nodes], float).T
    weight, shift, capacity = np.array(
        [(k.weight, k.shift, k.capacity or np.inf) for k in network.links], float
    ).T
    places = np.repeat(np.arange(len(weight)), 2), np.ravel(network.ends)
    incidence = csr_array((np.tile([1.0, -1.0], len(weight)), places), (len(weight), len(p)))
    island = connected_components(incidence.T @ incidence, directed=False)[1]
    free = np.setdiff1d(np.arange(len(p)), np.unique(island, return_index=True)[1])
    drops = diags_array(weight) @ incidence[:, free]
    factors = splu((incidence[:, free].T @ drops).tocsc(), "MMD_AT_PLUS_A")

    def flows(injections):
        pushed = injections + incidence.T @ (weight * shift)
        return drops @ factors.solve(pushed[free]) - weight * shift

    def add_row(entries, lower, upper):
        used = np.flatnonzero(np.abs(entries) > 1e-9)
        lp.addRow(lower, upper, len(used), used, entries[used])

    # A variable for what each terminal sheds, and one for what each reserve gives.
    nodes = np.r_[np.flatnonzero(p), np.flatnonzero(reserve)]
    ways = np.r_[-np.sign(p[p != 0]), np.ones(np.count_nonzero(reserve))]
    costs = np.r_[(priority * (p < 0))[p != 0], np.full(np.count_nonzero(reserve), RESERVE_COST)]
    lp = highspy.Highs()
    lp.setOptionValue("output_flag", False)
    lp.setOptionValue("presolve", "off")
    lp.addVars(len(nodes), np.zeros(len(nodes)), np.r_[np.abs(p[p != 0]), reserve[reserve > 0]])
    lp.changeColsCost(len(nodes), np.arange(len(nodes)), costs)
    for number in np.unique(island[nodes]):
        surplus = p[island == number].sum()
        add_row(ways * (island[nodes] == number), -surplus, -surplus)
    resting, limit, watched = flows(p), capacity * (1 - margin), np.zeros(len(weight), bool)
    while True:
        lp.run()
        amounts = np.array(lp.getSolution().col_value)
        excess = np.abs(flows(p + np.bincount(nodes, ways * amounts, len(p)))) - limit
        if not len(over := np.flatnonzero((excess > 1e-5) & ~watched)):
            return float(costs @ amounts)
        for link in over[np.argsort(-excess[over] / limit[over])[:ROWS_AT_ONCE]]:
            row, watched[link] = np.zeros(len(p)), True
            row[free] = factors.solve(drops[[link]].toarray()[0])
            add_row(ways * row[nodes], -limit[link] - resting[link], limit[link] - resting[link])


if __name__ == "__main__":
    name, dispatch, outage, margin, *share = sys.argv[1:]
    network = power.load(name, dispatch=dispatch, outage=[outage], reserve=next(iter(share), None))
    print(least_loss(network, float(margin)))
