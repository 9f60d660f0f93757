"""How geom's time grows when its output grows about tenfold."""

from functools import partial

from benchmarks import geometry, shapes
from benchmarks.harness import Row

PAIRS = {
    "cube vertices": [(geometry.conversion, shapes.cube_rows(dim), False) for dim in (11, 14)],
    "cyclic facets in R^6": [
        (geometry.conversion, shapes.cyclic_points(n, 6), True) for n in (20, 40)
    ],
    "cube faces": [(geometry.faces, shapes.cube_rows(dim), False) for dim in (8, 10)],
    "cells in a 4-box": [
        (geometry.cells, shapes.cube_rows(4, 10), shapes.cutting_rows(n, 4)) for n in (22, 40)
    ],
}
ROWS = [
    Row(f"{name}, {size}", {"ours": partial(*call)}, quick=False)
    for name, calls in PAIRS.items()
    for size, call in zip(("small", "large"), calls, strict=True)
]


def summary(results):
    for name in PAIRS:
        small, large = (results[f"{name}, {size}"]["ours"] for size in ("small", "large"))
        output, time = large.answer / small.answer, large.seconds / small.seconds
        growth = f"{output:.1f}× the output in {time:.1f}× the time"
        yield f"{name}, {small.answer:,} to {large.answer:,}", growth, None, None
