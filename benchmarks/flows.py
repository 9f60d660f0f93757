"""Exact power flow on synthetic grids, beside a dense float solve; and the MATPOWER reader."""

from copy import copy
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
        {"power": partial(exact, count), "numpy": partial(floating, count)},
        seconds,
        tolerance=1e-9,
    )
    for count, seconds in ((300, 0.5), (1354, 3))
]
ROWS += [
    Row(f"read {count:,} buses", {"power": partial(reading, count)}, expected=count)
    for count in SIZES
]


def summary(results):
    small, large = (results[f"read {count:,} buses"]["power"].seconds for count in SIZES)
    yield (
        "reading ten times the file",
        f"{large / small:.1f}× the time",
        "at most 15×",
        large < 15 * small,
    )
