"""Classical redispatch as a user would write it: one sparse LP on HiGHS, in floats.

It is the problem at horizon 1, which is far easier than ours, and prints the MW shed.
"""

import sys

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import block_array, csr_array, diags_array, eye_array

import power


def least_shed(network, margin):
    p = np.array([float(node.p) for node in network.nodes])
    weight, shift, capacity = np.array(
        [(k.weight, k.shift, k.capacity or np.inf) for k in network.links], float
    ).T
    places = np.repeat(np.arange(len(weight)), 2), np.ravel(network.ends)
    incidence = csr_array((np.tile([1.0, -1.0], len(weight)), places), (len(weight), len(p)))
    laws = block_array(  # on injections, flows and angles
        [[-eye_array(len(p)), incidence.T, None], [None, diags_array(1 / weight), -incidence]]
    )
    limit, free = capacity * (1 - margin), np.full(len(p), np.inf)
    lower, upper = np.r_[np.minimum(p, 0), -limit, -free], np.r_[np.maximum(p, 0), limit, free]
    cost = np.r_[p < 0, np.zeros(len(weight) + len(p))]
    right = np.r_[np.zeros(len(p)), -shift]
    scale = np.r_[np.ones(len(p)), np.full(len(weight), np.median(np.abs(weight)))]
    bounds = np.c_[lower, upper]
    result = linprog(cost, A_eq=diags_array(scale) @ laws, b_eq=scale * right, bounds=bounds)
    return result.fun - p[p < 0].sum()


if __name__ == "__main__":
    name, dispatch, outage, margin = sys.argv[1:]
    print(least_shed(power.load(name, dispatch=dispatch, outage=[outage]), float(margin)))
