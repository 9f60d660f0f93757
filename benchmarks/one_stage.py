"""An outage on each of 36 public grids of 2,848 to 78,484 buses, beside the plain LP.

The network is read before the clock starts. Each is solved at horizon 1, and at horizon 3 with a
time limit, where its plan must be no worse.
"""

from copy import copy
from functools import partial

import power
import search
from benchmarks.harness import Row, listed
from benchmarks.redispatch import least_loss

CASES, LIMIT = listed("one-stage.json"), 15
OURS, PEER, LONGER = "one stage", "the LP, in floats", f"three stages, {LIMIT} s"


def name_of(case):
    return case["case"].removeprefix("pglib_opf_")


def contender(case, shed):
    """Its answer is what it sheds beyond the reference. A copy of a network has no factors yet."""
    network = power.load(case["case"], dispatch=case["dispatch"], outage=case["outage"])
    return lambda: shed(copy(network)) - case["shed"]


def solved(network, **options):
    return float(search.solve(network, gap="0.01", **options).shed)


ROWS = [
    Row(
        name_of(case),
        {
            OURS: partial(contender, case, partial(solved, horizon=1)),
            PEER: partial(contender, case, least_loss),
            LONGER: partial(contender, case, partial(solved, time_limit=LIMIT)),
        },
        compared=False,
        quick=False,
    )
    for case in CASES
]


def summary(results):
    def names(test):
        return [name for name, own in results.items() if test(own)]

    for key in (OURS, PEER):
        error = max(abs(own[key].answer) for own in results.values())
        yield f"{key}, off the reference by", f"{error:.4f} MW at most", "within 0.02", error < 0.02
    slow = names(lambda own: own[OURS].seconds > 5 * own[PEER].seconds + 3)
    yield "over 5 times the LP plus 3 s", ", ".join(slow) or "none", "none", not slow
    for key in (OURS, LONGER):
        peak = max(own[key].megabytes for own in results.values())
        yield f"{key}, the most memory", f"{peak:.0f} MB", "under 4,000", peak < 4000
    longest = max(own[LONGER].seconds for own in results.values())
    yield f"{LONGER}, the longest", f"{longest:.1f} s", "on time", longest <= 1.1 * LIMIT + 2
    worse = names(lambda own: own[LONGER].answer > 0.02)
    yield f"{LONGER}, worse than one stage", ", ".join(worse) or "none", "none", not worse
    better = names(lambda own: own[LONGER].answer < -0.02)
    yield f"{LONGER}, better than one stage", f"{len(better)} of {len(results)}", None, None
