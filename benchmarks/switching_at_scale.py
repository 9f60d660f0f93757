"""One opening under a ramp, as whole commands: a national screening, and grids of 10,000 buses."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import search
from benchmarks.harness import Row, cascade, listed, short_name
from geom import rational

TERMS = "--ramp", "10%", "--switch", "1", "--gap", "0.01"
SCREENING = "case2746wp, every single outage, on two workers"
LARGE = ("case9241pegase", "pglib_opf_case10192_epigrids", "pglib_opf_case10480_goc")
CASES = [case for case in listed("one-stage.json") if case["case"] in LARGE]
# At its own ratings, this outage costs less than an opening would, so they are lowered.
CASES += [{"case": "case_ACTIVSg10k", "dispatch": "slack", "outage": ["e8631"], "scale": "0.9"}]


def screening():
    """How many outages are left unproved, and how many open a link."""
    with TemporaryDirectory() as folder:
        out = Path(folder, "out.jsonl")
        cascade("screen", "case2746wp", "--depth", 1, *TERMS, "--workers", 2, "--out", out)
        results = search.read_screening(out)
        unproved = results.counts()["time_limit"] + results.counts()["error"]
        return unproved, sum(bool(own.record.get("opened")) for own in results.summaries())


def solving(case):
    """What the opening gains."""
    network = case["case"], "--dispatch", case["dispatch"], "--outage", *case["outage"]
    solution = cascade("solve", *network, "--rating-scale", case.get("scale", 1), *TERMS)
    assert solution["status"] in ("optimal", "within_gap")
    without, with_one = map(rational, solution["by_openings"])
    return float(with_one - without)


SLOW = {"compared": False, "quick": False}
ROWS = [Row(SCREENING, {"ours": lambda: screening}, seconds=60, **SLOW)]
ROWS += [
    Row(short_name(case), {"ours": partial(partial, solving, case)}, **SLOW, seconds=10)
    for case in CASES
]


def summary(results):
    unproved, cured = results[SCREENING]["ours"].answer
    yield "the screening's unproved outages", str(unproved), "none", not unproved
    yield "outages whose plan opens a link", str(cured), None, None
    for name in map(short_name, CASES):
        yield name, f"the opening gains {results[name]['ours'].answer:.2f}", None, None
