"""27 outages of links, generators and buses, with reserves, as whole commands at horizon 3.

The reference did not finish three of them. Those get 30 s, and report the gap that is left.
"""

from functools import partial
from statistics import median

from benchmarks.harness import Row, cascade, listed, short_name
from benchmarks.large import PEER, one_stage
from geom import rational

CASES, LIMIT = listed("operations.json"), 30
FINISHED = [case for case in CASES if len(case["loss"]) == 3]


def ours(case, trip_at=None):
    network = case["case"], "--dispatch", case["dispatch"], "--outage", *case["outage"]
    terms = "--reserve", case["reserve"], "--trip-cost", case["trip_cost"], "--gap", "0.01"
    terms += ("--trip-at", trip_at) if trip_at else ()
    limit = () if case in FINISHED else ("--time-limit", LIMIT)

    def work():
        solution = cascade("solve", *network, *terms, *limit)
        value, bound = (float(rational(solution[key])) for key in ("value", "value_bound"))
        assert trip_at or bound > case["value"] - 0.02  # the reference trips at the rating
        return value - case["value"], bound - value

    return work


ROWS = [
    Row(
        short_name(case),
        {
            "ours": partial(ours, case),
            PEER: partial(one_stage, case, case["loss"][0], 0, case["reserve"]),
        },
        seconds=20 if case in FINISHED else 1.1 * LIMIT + 2,
        compared=False,
        quick=position % 6 == 4,
    )
    for position, case in enumerate(CASES)
]


def summary(results):
    timings = [results[short_name(case)]["ours"] for case in FINISHED]
    error = max(abs(timing.answer[0]) for timing in timings)
    yield "off the reference by", f"{error:.4f} at most", "within 0.02", error <= 0.02
    middle = median(timing.seconds for timing in timings)
    yield "the median", f"{middle:.2f} s", "under 2 s", middle < 2
    for name in (short_name(case) for case in CASES if case not in FINISHED):
        more, gap = results[name]["ours"].answer
        yield name, f"a gap of {gap:.2f}, and {more:+.2f} on the reference's best plan", None, None
