"""26 outages on public grids of 300 to 2,869 buses, as whole commands at horizon 3."""

import subprocess
import sys
from functools import partial
from statistics import median

from benchmarks.harness import Row, cascade, listed, short_name
from geom import rational

CASES = listed("large.json")
GAP, EXACT, PEER = "`--gap 0.01`", "exact", "one stage, in floats"


def name_of(case):
    margin = "" if case["margin"] == "0" else f", margin {rational(case['margin']) * 100}%"
    return short_name(case) + margin


def ours(case, statuses, *flags):
    network = case["case"], "--dispatch", case["dispatch"], "--outage", *case["outage"]

    def work():
        solution = cascade("solve", *network, "--margin", case["margin"], *flags)
        assert solution["status"] in statuses
        return abs(float(rational(solution["shed"])) - case["shed"][2])

    return work


def one_stage(case, expected, margin, *reserve):
    arguments = case["case"], case["dispatch"], *case["outage"], float(rational(margin)), *reserve
    line = [sys.executable, "-m", "benchmarks.redispatch", *map(str, arguments)]

    def work():
        loss = float(subprocess.run(line, capture_output=True).stdout)
        assert expected is None or abs(loss - expected) < 0.02
        return loss

    return work


ROWS = [
    Row(
        name_of(case),
        {
            GAP: partial(ours, case, ("optimal", "within_gap"), "--gap", "0.01"),
            EXACT: partial(ours, case, ("optimal",)),
            PEER: partial(one_stage, case, case["shed"][0], case["margin"]),
        },
        seconds=20,
        compared=False,
        quick=position % 6 == 5,
    )
    for position, case in enumerate(CASES)
]


def summary(results):
    near, exact = ([own[key] for own in results.values()] for key in (GAP, EXACT))
    error = max(timing.answer for timing in near + exact)
    yield "off the reference by", f"{error:.4f} MW at most", "within 0.02", error <= 0.02
    middle = median(timing.seconds for timing in near)
    yield "with a gap, the median", f"{middle:.2f} s", "under 3 s", middle < 3
    peak = max(timing.megabytes for timing in near)
    yield "with a gap, the most memory", f"{peak:.0f} MB", "under 2,000", peak < 2000
    longest = max(timing.seconds for timing in exact)
    yield "exact, the longest", f"{longest:.1f} s", "under 120 s", longest < 120
