"""51 outages with up to two openings, as whole commands, beside a big-M MILP on HiGHS.

The MILP is slow, so by default it runs on every third row, for 60 s. MILP_EVERY=1 runs it on all
rows, and MILP_SECONDS sets its limit. A run that is stopped counts with the time that it had.
"""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from tempfile import TemporaryDirectory

from benchmarks.harness import Row, cascade, listed, short_name
from geom import rational

CASES, SWITCH, GAP = listed("switching.json"), 2, "0.01"
EVERY, LIMIT = int(os.environ.get("MILP_EVERY", 3)), float(os.environ.get("MILP_SECONDS", 60))
SOLVE, CHECK, PEER = "solve", "check", f"big-M MILP, {LIMIT:g} s"


def limits_of(case):
    return "ramp" if "ramp" in case else "reserve"


def name_of(case):
    return f"{short_name(case)}, {limits_of(case)}"


def network_flags(case):
    limits = f"--{limits_of(case)}", case[limits_of(case)]
    return case["case"], "--dispatch", case["dispatch"], "--outage", *case["outage"], *limits


def solved(case, folder):
    """Its distance from the reference, and the megabytes of its certificate."""
    proof = Path(folder.name, "proof.json")
    terms = "--switch", SWITCH, "--switch-cost", case["switch_cost"], "--gap", GAP
    solution = cascade("solve", *network_flags(case), *terms, "--certificate", proof)
    assert solution["status"] in ("optimal", "within_gap")
    error = abs(float(rational(solution["value"])) - case["value"][SWITCH])
    return error, proof.stat().st_size / 10**6


def solving(case):
    return partial(solved, case, TemporaryDirectory())


def checking(case):
    solved(case, folder := TemporaryDirectory())

    def work():
        verdict = cascade("verify", *network_flags(case), Path(folder.name, "proof.json"))
        assert rational(verdict["value_bound"]) - rational(verdict["value"]) <= rational(GAP)
        return True

    return work


def milp(case):
    arguments = json.dumps(case), str(SWITCH), GAP, str(LIMIT)

    def work():
        line = [sys.executable, "-m", "benchmarks.switching_milp", *arguments]
        value = json.loads(subprocess.run(line, capture_output=True, check=True).stdout)
        return None if value is None else abs(value - case["value"][SWITCH])

    return work


ROWS = [
    Row(
        name_of(case),
        {SOLVE: partial(solving, case), CHECK: partial(checking, case)}
        | ({PEER: partial(milp, case)} if position % EVERY == EVERY // 2 else {}),
        seconds=30,
        compared=False,
        quick=position in (6, 18, 44),
    )
    for position, case in enumerate(CASES)
]


def summary(results):
    ours = [own[SOLVE] for own in results.values()]
    error, size = (max(timing.answer[part] for timing in ours) for part in (0, 1))
    yield "off the reference by", f"{error:.4f} at most", "within 0.02", error <= 0.02
    middle, longest = (pick(timing.seconds for timing in ours) for pick in (median, max))
    yield "the median", f"{middle:.2f} s", "under 3 s", middle < 3
    yield "the longest", f"{longest:.1f} s", "under 30 s", longest < 30
    excess = max(own[CHECK].seconds - own[SOLVE].seconds for own in results.values())
    yield "checking less solving", f"{excess:+.2f} s at most", "2 s", excess <= 2
    yield "the largest certificate", f"{size:.2f} MB", "under 10", size < 10
    compared = [own for own in results.values() if PEER in own]
    ratio = geometric_mean(own[PEER].seconds / own[SOLVE].seconds for own in compared)
    errors = [own[PEER].answer for own in compared if own[PEER].answer is not None]
    figure = f"{ratio:.0f} times ours in the geometric mean of {len(compared)} rows"
    yield "the MILP's time", figure, "30 times", ratio >= 30
    figure = (
        f"{len(errors)} rows, and was off the reference by {max(errors, default=0):.4f} at most"
    )
    yield "the MILP finished", figure, None, None
