"""The 89 overloading outages of case2746wp, as whole commands with --ac and --save.

Each saved case is run again in PYPOWER, from a flat start. EVERY=10 takes every tenth outage.
"""

import os
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from pypower.idx_bus import PD
from pypower.idx_gen import GEN_STATUS, PG, PMAX, QG, QMAX, QMIN

from benchmarks.__main__ import verdict
from benchmarks.harness import cascade, listed
from benchmarks.second_solver import loadings, read_case, solved, voltage_difference
from power.cases import installed_case_path

CASES = listed("ac.json")[:: int(os.environ.get("EVERY", 1))]
STUDY = "--reserve", "10%", "--horizon", 1, "--gap", "0.01", "--ac"
HOLDS = 100.5  # percent


def run(case, folder):
    path, started = Path(folder) / "after.m", perf_counter()
    ours = cascade("solve", case["case"], "--outage", case["outage"], *STUDY, "--save", path)["ac"]
    seconds, saved = perf_counter() - started, read_case(path)
    source = read_case(installed_case_path(case["case"]))
    shed = (source["bus"] - saved["bus"])[:, PD].sum()
    if (result := solved(saved)) is None:
        return {"seconds": seconds, "shed": shed, "loading": float("inf"), "agrees": False, **ours}
    gen, loading = result["gen"][result["gen"][:, GEN_STATUS] > 0], loadings(result).max()
    beyond = max((gen[:, a] - gen[:, b]).max() for a, b in ((PG, PMAX), (QG, QMAX), (QMIN, QG)))
    agrees = (
        abs(loading - ours["worst_loading"]) < 0.01 and voltage_difference(saved, result) < 1e-5
    )
    return {
        "seconds": seconds,
        "shed": shed,
        "loading": loading,
        "agrees": agrees and beyond < 0.01,
        **ours,
    }


def report():
    print("\n## ac\n", flush=True)
    with TemporaryDirectory() as folder:
        runs = [run(case, folder) for case in CASES]
    holding, shed = sum(own["loading"] <= HOLDS for own in runs), sum(own["shed"] for own in runs)
    before = [100 * case["ac_loading_of_dc_plan"] for case in CASES]
    in_dc, blanket = (sum(case[key] for case in CASES) for key in ("shed", "shed_with_10%_margin"))
    print(f"| Plans | Within {HOLDS}% in PYPOWER | Worst loading | Shed |\n|---|--:|--:|--:|")
    print(f"| DC | {sum(own <= HOLDS for own in before)} | {max(before):.1f}% | {in_dc:,.0f} MW |")
    print(f"| DC, with a 10% margin | | | {blanket:,.0f} MW |")
    print(f"| --ac | {holding} | {max(own['loading'] for own in runs):.1f}% | {shed:,.0f} MW |\n")
    times, rounds = ([own[key] for own in runs] for key in ("seconds", "rounds"))
    if len(CASES) == len(listed("ac.json")):
        print(f"- {verdict('at least 85 hold', holding >= 85)}")
        print(f"- {verdict('at most 1,400 MW shed', shed <= 1400)}")
    print(f"- rounds: {median(rounds):g} in the median, {max(rounds)} at most")
    middle = median(times)
    print(f"- the median command: {middle:.2f} s; {verdict('at most 3 s', middle <= 3)}")
    print(f"- the slowest: {max(times):.2f} s")
    differing = [case["outage"] for case, own in zip(CASES, runs, strict=True) if not own["agrees"]]
    print(f"- another state in PYPOWER, or a generator beyond its limits: {differing or 'none'}")
    return not differing
