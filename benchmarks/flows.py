"""Power flows and cascades beside float solves, exact ties, and the MATPOWER reader."""

import subprocess
import sys
from copy import copy
from dataclasses import replace
from functools import partial
from tempfile import NamedTemporaryFile

import power
from benchmarks import networks
from benchmarks.harness import Row

SIZES = (8_000, 80_000)


def exact(count):
    network = networks.grid(count)
    return lambda: sum(abs(float(flow)) for flow in power.flows(copy(network)).values())


def floating(count):
    import numpy as np

    network = networks.grid(count)

    def work():
        incidence = np.zeros((len(network.links), count))
        for i, link in enumerate(network.links):
            incidence[i, int(link.source)], incidence[i, int(link.target)] = 1, -1
        weighted = np.array([[float(link.weight)] for link in network.links]) * incidence[:, 1:]
        angles = np.linalg.solve(
            incidence[:, 1:].T @ weighted, [float(n.p) for n in network.nodes[1:]]
        )
        return float(np.abs(weighted @ angles).sum())

    return work


def public(name):
    return power.load(name, dispatch="proportional")


def cascade(name):
    network = public(name)
    return lambda: float(power.simulate(copy(network)).served)


def float_cascade(name):
    """The same rule with scipy, where nothing bounds the error."""
    import numpy as np
    from scipy.sparse import csr_array, diags_array
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import spsolve

    network = public(name)

    def work():
        u, ends = np.array([float(node.p) for node in network.nodes]), np.array(network.ends)
        weight, shift, capacity = np.array(
            [(k.weight, k.shift, k.capacity or np.inf) for k in network.links], float
        ).T
        places = np.repeat(np.arange(len(ends)), 2), ends.ravel()
        whole = csr_array((np.tile([1.0, -1.0], len(ends)), places), (len(ends), len(u)))
        live = np.arange(len(ends))
        while True:
            incidence = whole[live]
            island = connected_components(incidence.T @ incidence)[1]
            supply, demand = (np.bincount(island, np.maximum(x, 0))[island] for x in (u, -u))
            u = u * np.minimum(supply, demand) / np.maximum(np.where(u > 0, supply, demand), 1e-300)
            free = np.setdiff1d(np.arange(len(u)), np.unique(island, return_index=True)[1])
            reduced, push = incidence[:, free], (weight * shift)[live]
            weighted = diags_array(weight[live]) @ reduced
            angles = spsolve((reduced.T @ weighted).tocsc(), u[free] + reduced.T @ push)
            holds = np.abs(weighted @ angles - push) <= capacity[live]
            if holds.all():
                return float(u[u > 0].sum())
            live = live[holds]

    return work


def tie(name):
    """One meshed link is rated at exactly its flow, so that only rationals can decide it."""
    network = public(name)
    flows = power.simulate(network).stages[0].flows
    meshed = max(flows.by_position.topology.blocks, key=lambda block: len(block.links)).links
    chosen = network.links[meshed[0]]
    links = [
        replace(link, capacity=abs(flows[link.id]) if link is chosen else None)
        for link in network.links
    ]
    return lambda: len(power.simulate(replace(network, links=links)).stages)


def command(verb, name):
    line = [sys.executable, "-m", "search", verb, name, "--dispatch", "proportional"]
    return lambda: subprocess.run(line, capture_output=True).returncode


def reading(count):
    lines = [
        "function mpc = chain",
        "mpc.baseMVA = 100;",
        "mpc.gen = [1 0 0 0 0 1 100 1 9 0];",
        "mpc.bus = [",
    ]
    lines += [
        f"{v} {3 if v == 1 else 1} 1.25 0.3 0 0 1 1 0 345 1 1.1 0.9;" for v in range(1, count + 1)
    ]
    lines += ["];", "mpc.branch = ["]
    lines += [f"{v} {v + 1} 0.01 0.0{v} 0 250 250 250 0 0 1 -360 360;" for v in range(1, count)]

    def work():
        with NamedTemporaryFile("w", suffix=".m") as file:
            print(*lines, "];", sep="\n", file=file, flush=True)
            return len(power.load(file.name).nodes)

    return work


ROWS = [
    Row(
        f"exact flow, {count:,} buses",
        {"ours": partial(exact, count), "floats": partial(floating, count)},
        seconds,
        tolerance=1e-9,
    )
    for count, seconds in ((300, 0.5), (1354, 3))
]
ROWS += [
    Row(
        f"cascade, {name}",
        {"ours": partial(cascade, name), "floats": partial(float_cascade, name)},
        seconds,
        tolerance=1e-9,
    )
    for name, seconds in (("case2869pegase", 1), ("case_ACTIVSg10k", 5))
]
ROWS += [
    Row(f"exact tie, {name}", {"ours": partial(tie, name)}, 2, expected=1)
    for name in ("case2869pegase", "case3120sp")
]
ROWS += [
    Row(f"`cascade {verb} {name}`", {"ours": partial(command, verb, name)}, 10, expected=0)
    for verb in ("flow", "simulate")
    for name in ["case_ACTIVSg10k"]
]
ROWS += [
    Row(f"read {count:,} buses", {"ours": partial(reading, count)}, expected=count, quick=False)
    for count in SIZES
]


def summary(results):
    small, large = (results[f"read {count:,} buses"]["ours"].seconds for count in SIZES)
    yield (
        "reading ten times the file",
        f"{large / small:.1f}× the time",
        "at most 15×",
        large < 15 * small,
    )
