"""All single outages of case2746wp with --ac, as one command on two workers.

The peer is PYPOWER, which only runs one plain Newton flow for each branch's outage. It is timed on
a sample. SAMPLE=200 screens only that many outages.
"""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from pypower.idx_brch import BR_STATUS

from benchmarks.__main__ import verdict
from benchmarks.ac import STUDY
from benchmarks.harness import cascade
from benchmarks.second_solver import read_case, solved
from power.cases import installed_case_path

CASE, SECONDS = "case2746wp", 300
SAMPLE = ("--sample", os.environ["SAMPLE"]) if "SAMPLE" in os.environ else ()
PEER_ROWS = range(300, 3000, 150)


def peer_seconds():
    """For one outage, from the intact voltages."""
    case, times = read_case(installed_case_path(CASE)), []
    for row in PEER_ROWS:
        branch, started = case["branch"].copy(), perf_counter()
        branch[row, BR_STATUS] = 0
        if solved(case | {"branch": branch}, flat=False) is not None:
            times.append(perf_counter() - started)
    return sum(times) / len(times)


def report():
    print("\n## ac_screening\n", flush=True)
    with TemporaryDirectory() as folder:
        out, started = Path(folder) / "n1.jsonl", perf_counter()
        how = "--depth", 1, *SAMPLE, "--compact", "--workers", 2, "--out", out
        found = cascade("screen", CASE, *STUDY, *how)
        seconds = perf_counter() - started
    count, peer = found["outages"], peer_seconds()
    print("| Work | Ours, with repairs | PYPOWER, flows only (estimated) |\n|---|--:|--:|")
    print(
        f"| {CASE}, {count:,} outages, two workers | {seconds:.0f} s | {peer * count / 2:.0f} s |\n"
    )
    print(f"- {', '.join(f'{status} {own:,}' for status, own in found['ac'].items())}")
    if not SAMPLE:
        print(f"- {verdict(f'within {SECONDS} s', seconds <= SECONDS)}")
    return not found["counts"]["error"]
