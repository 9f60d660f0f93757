"""Run the quick subset, or the named groups, or `all`. Exits 1 if any answers differ.

Each group prints a table for the manual, and then its targets, spreads and memory.
"""

import os
import sys
from importlib import import_module
from math import isclose

from benchmarks.harness import import_everything, measure

GROUPS = [
    "grids",
    "large",
    "operations",
    "relays",
    "releases",
    "switching",
    "switching_at_scale",
    "one_stage",
    "overloaded",
    "unsolved",
    "certificates",
    "screening",
    "contingencies",
    "worst",
    "worst_embedded",
    "worst_at_scale",
    "ac",
    "ac_screening",
    "every_grid",
    "flows",
    "ieee39",
    "methods",
    "analytic",
    "geometry",
    "geometry_large",
    "geometry_hard",
    "geometry_cliffs",
    "geometry_diagrams",
    "growth",
]
TURNS = int(os.environ.get("TURNS", 3))


def shown(timing):
    if timing is None:
        return ""
    if not timing.times:
        return "not run"
    seconds = timing.seconds
    if timing.answer is None:
        return f"over {seconds:.0f} s"
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"


def verdict(target, met):
    return f"{target}: {'met' if met else 'MISSED'}"


def agree(row, timings):
    ours, *others = [timing.answer for timing in timings.values() if timing.times] or [None]
    return not row.compared or all(
        isclose(ours, other, rel_tol=row.tolerance) if row.tolerance else ours == other
        for other in (row.expected, *others)
        if other is not None
    )


def print_table(rows, results):
    """A column for each contender. The fastest in a row is bold."""
    columns = list(dict.fromkeys(name for row in rows for name in row.contenders))
    print(f"| Work | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    for row in rows:
        timings = results[row.name]
        ran = [name for name, timing in timings.items() if timing.times]
        best = min(ran, key=lambda name: timings[name].seconds) if len(ran) > 1 else None
        cells = (
            f"**{shown(timings[name])}**" if name == best else shown(timings.get(name))
            for name in columns
        )
        print(f"| {row.name} | {' | '.join(cells)} |")


def details(row, timings):
    ours = next(iter(timings.values()))
    for name, timing in timings.items():
        if timing.times:
            yield f"{name} ±{timing.spread:.0%}, {timing.megabytes:.0f} MB"
        else:
            yield f"{name} not run: {timing.answer}"
    if not agree(row, timings):
        yield f"ANSWERS DIFFER: {[timing.answer for timing in timings.values()]}"
    if ours.times and row.seconds is not None:
        yield verdict(f"under {row.seconds:g} s", ours.seconds < row.seconds)
    for peer, ratio in row.targets.items():
        if ours.times and timings[peer].times:
            met = timings[peer].seconds / ours.seconds >= ratio
            yield verdict(f"{peer} takes {ratio:g}× or more", met)


def run(group, quick):
    module = import_module(f"benchmarks.{group}")
    if hasattr(module, "report"):  # it takes too long for turns, and prints as it goes
        return quick or module.report()
    rows = [row for row in module.ROWS if row.quick or not quick]
    if not rows:
        return True
    print(f"\n## {group}\n", flush=True)
    results = measure(rows, 1 if quick else TURNS)
    print_table(rows, results)
    print()
    for row in rows:
        print(f"- {row.name}: {'; '.join(details(row, results[row.name]))}")
    all_ran = all(timing.times for own in results.values() for timing in own.values())
    if hasattr(module, "summary") and all_ran and len(rows) == len(module.ROWS):
        for name, figure, target, met in module.summary(results):
            print(f"- **{name}**: {figure}" + (f"; {verdict(target, met)}" if target else ""))
    return all(agree(row, results[row.name]) for row in rows)


def main(groups):
    if unknown := set(groups) - {*GROUPS, "all"}:
        sys.exit(f"unknown group {unknown.pop()}; choose all, or from {', '.join(GROUPS)}")
    import_everything()
    chosen = GROUPS if "all" in groups or not groups else groups
    outcomes = [run(group, quick=not groups) for group in chosen]
    return not all(outcomes)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
