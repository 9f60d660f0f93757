"""The measurements behind `--method auto`: five networks a row, at horizon 3."""

from functools import partial

import search
from benchmarks import networks
from benchmarks.harness import Row


def solving(make, policy, method, horizon=3):
    return lambda: [
        str(search.solve(make(seed), horizon, policy, method).residual) for seed in range(5)
    ]


def row(name, make, policy, methods, horizon=3):
    contenders = {method: partial(solving, make, policy, method, horizon) for method in methods}
    return Row(f"{name}, {policy}", contenders, quick=False)


ROWS = [
    row(f"{count} terminals", partial(networks.meshed, count), policy, ["lattice", "lifted"])
    for policy, counts in (("optimal", (3, 4, 5, 6)), ("constant", (4, 6)))
    for count in counts
]
ROWS += [
    row("6 components", partial(networks.tree, 6), "constant", ["tree", "lifted"]),
    *(
        row(
            f"{size} components, horizon {horizon}",
            partial(networks.tree, size),
            "optimal",
            ["tree", "lifted"],
            horizon,
        )
        for size, horizon in [(8, 2), (4, 3), (2, 3), (2, 4), (2, 5)]
    ),
]
