"""The outages of `operations` with links that trip at 120%, beside the same command without."""

from functools import partial
from statistics import median

from benchmarks.harness import Row, short_name
from benchmarks.operations import CASES, ours

THRESHOLD, PLAIN = "ours, at 120%", "at the rating"

ROWS = [
    Row(
        short_name(case),
        {THRESHOLD: partial(ours, case, "120%"), PLAIN: partial(ours, case)},
        compared=False,
        quick=position % 9 == 4,
    )
    for position, case in enumerate(CASES)
]


def summary(results):
    for name, figure in (("the median", median), ("the slowest", max), ("in all", sum)):
        own, plain = (figure(r[k].seconds for r in results.values()) for k in (THRESHOLD, PLAIN))
        yield name, f"{own:.2f} s, against {plain:.2f} s", "no longer", own <= plain
    gap = max(r[THRESHOLD].answer[1] for r in results.values())
    yield "the widest gap", f"{gap:.3f}", None, None
