"""The 20 worst pairs of the embedded grids, by covering and by solving every pair.

Both are exact at one stage, and must find the same values. Solving every pair of the 118-bus grid
takes most of the time; `MOST_BUSES=73` leaves that grid out.
"""

import os
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import power
import search
from benchmarks.harness import Row

COUNT, MOST_BUSES = 20, int(os.environ.get("MOST_BUSES", 118))


def least_values(buses, reserve, worst):
    network = power.load(f"pglib{buses}", dispatch="proportional", reserve=reserve)

    def work():
        with TemporaryDirectory() as folder:
            out = Path(folder) / "n2.jsonl"
            study = {"depth": 2, "horizon": 1, "compact": True, "workers": 2}
            results = search.screen(network, out, worst=worst, **study).summaries()
            return list(map(str, sorted(result.value for result in results)[:COUNT]))

    return work


ROWS = [
    Row(
        f"pglib{buses}" + (f", {reserve} reserve" if reserve else ""),
        {
            "covering": partial(least_values, buses, reserve, COUNT),
            "every pair": partial(least_values, buses, reserve, None),
        },
        quick=False,
    )
    for buses in (14, 30, 39, 57, 73, 118)
    if buses <= MOST_BUSES
    for reserve in (None, "10%")
]
