"""The analytic methods at sizes that no search could reach."""

from copy import copy
from functools import partial

import search
from benchmarks import networks
from benchmarks.harness import Row

POLICIES = ("constant", "one-shot")


def solving(make, size, horizon, policy, method):
    network = make(size)
    # A copy has no cached factorisation.
    return lambda: str(search.solve(copy(network), horizon, policy, method).residual)


ROWS = [
    Row(
        f"1,000 parallel links, horizon 10, {policy}",
        {"ours": partial(solving, networks.parallel, 1000, 10, policy, "parallel")},
        seconds=2,
    )
    for policy in ("optimal", *POLICIES)
]
ROWS += [
    Row(
        f"tree of {size:,} components, {policy}",
        {"ours": partial(solving, networks.tree, size, 3, policy, "tree")},
        seconds=10 if size == 1000 else None,
    )
    for policy in POLICIES
    for size in (100, 1000)
]


def summary(results):
    for policy in POLICIES:
        small, large = (
            results[f"tree of {size:,} components, {policy}"]["ours"] for size in (100, 1000)
        )
        ratio = large.seconds / small.seconds
        yield f"tree, 100 to 1,000, {policy}", f"{ratio:.1f}× the time", "at most 15×", ratio <= 15
