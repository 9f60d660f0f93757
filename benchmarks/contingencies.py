"""MATPOWER's own 3,734 contingencies of case_ACTIVSg2000, as whole commands on two workers.

The reference has the value that each gives up, from a floating-point search.
"""

import json
from functools import partial
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

import search
from benchmarks.harness import Row, cascade

REFERENCE = json.loads(Path(__file__).with_name("contingencies-2000.json").read_text())
STUDY = [REFERENCE["case"], "--outages", "contab_ACTIVSg2000.m", "--reserve", "10%"]
STUDY += ["--trip-cost", "1", "--gap", "0.01", "--compact", "--workers", "2"]


def study(with_page):
    def work():
        with TemporaryDirectory() as folder:
            out, page = Path(folder) / "n1.jsonl", Path(folder) / "n1.html"
            cascade("screen", *STUDY, "--out", out, *["--report", page] * with_page)
            values = {r.name: r.value for r in search.read_screening(out).summaries()}
        if len(values) != REFERENCE["contingencies"]:
            return inf
        return max(_error(label, values.get(label)) for label in values | REFERENCE["loss"])

    return work


def _error(label, value):
    expected = REFERENCE["full_value"] - REFERENCE["loss"].get(label, 0)
    return inf if value is None else abs(float(value) - expected)


ROWS = [
    Row(name, {"two workers": partial(study, page)}, seconds, compared=False, quick=False)
    for name, page, seconds in (
        ("case_ACTIVSg2000, 3,734 contingencies", False, 20),
        ("The same, with the page", True, None),
    )
]


def summary(results):
    error = max(timings["two workers"].answer for timings in results.values())
    yield "Off the reference by", f"{error:.4f} MW", "within 0.02", error <= 0.02
