"""Screening PGLib's 39-bus case at horizon 2, and MATPOWER's case2736sp at horizon 3."""

import hashlib
import json
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

import power
import search
from benchmarks.harness import Row
from search.core.options import Options
from search.core.problem import Problem
from search.screening.settling.sieve import sift

REFERENCE = Path(__file__).parent.parent / "tests" / "data" / "screening-2736sp.json"
POLISH = "case2736sp"
SINGLES, DOUBLES = "case2736sp, 3,269 single outages", "case2736sp, 10,000 double outages"


def small(depth, workers):
    def work():
        with TemporaryDirectory() as folder:
            out = Path(folder) / "out.jsonl"
            network = power.load("pglib39", dispatch="proportional")
            search.screen(network, out, depth=depth, horizon=2, workers=workers)
            return hashlib.sha256(b"".join(sorted(out.read_bytes().splitlines()))).hexdigest()

    return work


def sieve():
    """Both contenders count the single outages that leave the grid whole and overload nothing."""
    network = power.load(POLISH)

    def work():
        lines, tasks = [], enumerate((link.id,) for link in network.links)
        list(sift(Problem(network, Options()), tasks, lines.append))
        return len({line["index"] for line in lines} - bridges)

    bridges = _bridges(network)
    return work


def outage_factors():
    """pandapower's dense float factors, with no proof and nothing to say about islands."""
    from pandapower.pypower.idx_brch import BR_STATUS, BR_X, F_BUS, T_BUS, branch_cols
    from pandapower.pypower.idx_bus import BUS_I, bus_cols
    from pandapower.pypower.makeLODF import makeLODF
    from pandapower.pypower.makePTDF import makePTDF

    network = power.load(POLISH)
    links, ends = network.links, np.array(network.ends)
    whole = sorted(set(range(len(links))) - _bridges(network))
    bus, branch = np.zeros((len(network.nodes), bus_cols)), np.zeros((len(links), branch_cols))
    bus[:, BUS_I], branch[:, [F_BUS, T_BUS]], branch[:, BR_STATUS] = range(len(bus)), ends, 1
    branch[:, BR_X] = [float(1 / link.weight) for link in links]
    limits = np.array([float(link.capacity or np.inf) for link in links])
    pushes = np.array([float(link.weight * link.shift) for link in links])
    injections = np.array([float(node.p) for node in network.nodes])
    np.add.at(injections, ends, np.outer(pushes, (1, -1)))

    def work():
        factors = makePTDF(1, bus, branch, slack=0, using_sparse_solver=True)
        flows = factors @ injections - pushes
        after = flows[:, None] + makeLODF(branch, factors)[:, whole] * flows[whole]
        return int((np.abs(after) <= limits[:, None]).all(axis=0).sum())

    return work


def _bridges(network):
    import networkx

    cuts = set(map(frozenset, networkx.bridges(networkx.MultiGraph(network.ends))))
    return {link for link, ends in enumerate(network.ends) if frozenset(ends) in cuts}


def national(*flags):
    """The whole command on two workers."""

    def work():
        with TemporaryDirectory() as folder:
            out = Path(folder) / "out.jsonl"
            command = [sys.executable, "-m", "search", "screen", POLISH, "--out", out]
            memory = _watched([*command, "--gap", "0.01", "--compact", "--workers", "2", *flags])
            screening, expected = search.read_screening(out), json.loads(REFERENCE.read_text())
            errors = (
                np.inf if r.loss is None else abs(float(r.loss) - expected["shed"].get(link, 0))
                for r in screening.summaries()
                for link in r.outage
                if len(r.outage) == 1
            )
            return {
                "counts": screening.counts(),
                "error": max(errors, default=None),
                "file": out.stat().st_size / 10**6,
                "memory": [max(part) for part in np.array_split(memory, 4)],
            }

    return work


def _watched(command):
    """Run it, and note the megabytes of its largest process ten times a second."""
    memory = []
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children()]
                memory.append(max(member.memory_info().rss for member in family) / 2**20)
            time.sleep(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return memory


ROWS = [
    Row("pglib39, 46 single outages", {"one worker": partial(small, 1, 1)}, seconds=10),
    Row(
        "pglib39, 1,035 double outages",
        {"two workers": partial(small, 2, 2), "one worker": partial(small, 2, 1)},
        targets={"one worker": 1.7},
        quick=False,
    ),
    Row("case2736sp, the harmless outages", {"one worker": sieve, "pandapower": outage_factors}),
    Row(SINGLES, {"two workers": partial(national, "--depth", "1")}, seconds=180, quick=False),
    Row(
        DOUBLES,
        {
            "two workers": partial(
                national, "--depth", "2", "--sample", "10000", "--time-limit", "10"
            )
        },
        quick=False,
    ),
]


def summary(results):
    singles, doubles = (
        results[SINGLES]["two workers"].answer,
        results[DOUBLES]["two workers"].answer,
    )
    error, size, peak = singles["error"], singles["file"], max(singles["memory"])
    yield "Singles: off the reference by", f"{error:.4f} MW", "within 0.02", error <= 0.02
    yield "Singles: the file", f"{size:.1f} MB", "under 5", size < 5
    yield "Singles: the largest process", f"{peak:.0f} MB", "under 2,000", peak < 2000
    counts, memory = doubles["counts"], doubles["memory"]
    done = sum(counts.values())
    unproved = counts["time_limit"] + counts["error"]
    yield (
        "Doubles: the rate",
        f"{done / results[DOUBLES]['two workers'].seconds:.1f} a second",
        None,
        None,
    )
    yield "Doubles: proved", f"{1 - unproved / done:.2%} (all but {unproved})", None, None
    quarters, flat = ", ".join(f"{size:.0f}" for size in memory), memory[3] <= 1.2 * max(memory[:2])
    yield "Doubles: MB in each quarter of the run", quarters, "growth under 20%", flat
