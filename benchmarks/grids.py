"""Twelve outage scenarios at horizon 3, every terminal controllable, beside a MILP."""

import json
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import power
import search
from benchmarks.harness import Row

FOLDER = Path(__file__).parent.parent / "tests" / "data" / "grids"
CAP = 60


def ours(path):
    return lambda: float(search.solve(power.load(path), 3).residual)


def milp(path):
    from benchmarks.milp import solve_milp

    return lambda: solve_milp(power.load(path), 3, CAP)


ROWS = [
    Row(
        case["file"].removesuffix(".json"),
        {
            "ours": partial(ours, FOLDER / case["file"]),
            "MILP": partial(milp, FOLDER / case["file"]),
        },
        seconds=3,
        quick=case["dimension"] < 25,
        tolerance=1e-6,
        expected=case["residual"]["3"],
    )
    for case in json.loads((FOLDER / "expected.json").read_text())
]


def summary(results):
    ratio = geometric_mean(
        min(r["MILP"].seconds, CAP) / r["ours"].seconds for r in results.values()
    )
    yield "grids, geometric mean", f"MILP {ratio:.1f}×", "MILP ≥ 100×", ratio >= 100
    peak = max(r["ours"].megabytes for r in results.values())
    yield "grids, peak memory", f"{peak:.0f} MB", "under 1 GB", peak < 1000
