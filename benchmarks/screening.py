"""Screening the PGLib 39-bus case under proportional dispatch, at horizon 2."""

import hashlib
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import power
import search
from benchmarks.harness import Row


def screening(depth, workers):
    def work():
        with TemporaryDirectory() as folder:
            out, network = (
                Path(folder) / "out.jsonl",
                power.load("pglib39", dispatch="proportional"),
            )
            search.screen(network, out, depth=depth, horizon=2, workers=workers)
            return hashlib.sha256(b"".join(sorted(out.read_bytes().splitlines()))).hexdigest()

    return work


ROWS = [
    Row("46 single outages", {"one worker": partial(screening, 1, 1)}, seconds=10),
    Row(
        "1,035 double outages, two workers",
        {"two workers": partial(screening, 2, 2), "one worker": partial(screening, 2, 1)},
        targets={"one worker": 1.7},
    ),
]
