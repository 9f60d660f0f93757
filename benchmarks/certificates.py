"""Checking a certificate beside making it: the 12 grids exactly, and larger ones with a gap."""

import json
from copy import copy
from functools import partial
from statistics import geometric_mean

import power
import search
from benchmarks import grids, large, operations
from benchmarks.harness import Row, listed, short_name
from geom.support.exact_json import format_json, parse_json


def solving(load, options):
    network = load()
    # A copy has none of the factors that an earlier run has left.
    return lambda: format_json(search.solve(copy(network), certificate=True, **options).certificate)


def making(load, options):
    work = solving(load, options)
    return lambda: len(work())


def checking(load, options):
    network, text = load(), solving(load, options)()

    def work():
        verdict = search.verify(copy(network), parse_json(text))
        assert str(verdict.value_bound) == json.loads(text)["value_bound"]
        return len(text)

    return work


def row(name, load, options, **settings):
    contenders = {"check": checking, "solve": making}
    prepared = {key: partial(each, load, options) for key, each in contenders.items()}
    return Row(name, prepared, compared=False, **settings)


def outage(name, case, **options):
    keys = case.keys() & {"dispatch", "outage", "reserve"}
    load = partial(power.load, case["case"], **{key: case[key] for key in keys})
    return row(name, load, options | {"gap": "0.01"}, seconds=60, quick=False)


SMALL = [
    row(own.name, partial(power.load, grids.FOLDER / f"{own.name}.json"), {}, seconds=2)
    for own in grids.ROWS
]
LARGE = [outage(large.name_of(case), case, margin=case["margin"]) for case in large.CASES]
OPERATIONS = [
    outage(f"{short_name(case)}, reserves", case, trip_cost=case["trip_cost"])
    for case in operations.FINISHED
]
HUGE = [
    outage(f"{short_name(case)}, one stage", case, horizon=1)
    for case in listed("one-stage.json")
    if case["case"]
    in (
        "pglib_opf_case10000_goc",
        "case_ACTIVSg25k",
        "case_ACTIVSg70k",
        "pglib_opf_case78484_epigrids",
    )
]
ROWS = SMALL + LARGE + OPERATIONS + HUGE
SETS = [
    ("the 12 grids", SMALL, 1),
    ("the 26 large outages", LARGE, 10),
    (f"the {len(OPERATIONS)} outages with reserves", OPERATIONS, 10),
    ("one stage on 10,000 to 78,484 buses", HUGE, 10),
]


def summary(results):
    for name, rows, most in SETS:
        timings = [results[own.name] for own in rows]
        size = max(own["check"].answer for own in timings) / 10**6
        yield f"{name}, the largest file", f"{size:.3f} MB", f"under {most}", size < most
        yield (
            f"{name}, the longest check",
            f"{max(own['check'].seconds for own in timings):.2f} s",
            None,
            None,
        )
        ratios = [own["check"].seconds / own["solve"].seconds for own in timings]
        mean, above = geometric_mean(ratios), sum(ratio >= 1 for ratio in ratios)
        figure = f"{mean:.2f} in the geometric mean, {max(ratios):.1f} at most, {above} above 1"
        yield f"{name}, checking over solving", figure, "a mean below 1", mean < 1
        excess = max(own["check"].seconds - own["solve"].seconds for own in timings)
        if rows is not HUGE:
            yield (
                f"{name}, checking less solving",
                f"{excess:+.2f} s at most",
                "0.5 s",
                excess <= 0.5,
            )
