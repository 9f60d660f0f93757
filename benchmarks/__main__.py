"""Run the named groups, or all, and print one table. Exits 1 if any answers differ."""

import sys
from importlib import import_module
from math import isclose

from benchmarks.harness import measure

GROUPS = [
    "geometry",
    "geometry_large",
    "growth",
    "ieee39",
    "grids",
    "methods",
    "analytic",
    "flows",
    "screening",
]


def shown(timing):
    if timing.answer is None:
        return f"gave up at {timing.seconds:.0f} s"
    amount = f"{timing.seconds:.2f} s" if timing.seconds >= 1 else f"{timing.seconds * 1000:.3g} ms"
    return amount + (f" ±{timing.spread:.0%}" if len(timing.times) > 1 else "")


def agree(row, ours, other):
    if other is None:
        return True
    return isclose(ours, other, rel_tol=row.tolerance) if row.tolerance else ours == other


def verdict(target, met):
    return f"{target}: {'met' if met else 'MISSED'}"


def report(row, timings):
    """Print a row. A peer's ratio is its time over ours, so above 1 we are the faster."""
    (_, ours), *peers = timings.items()
    if not ours.times:
        print(f"| {row.name} | not run: {ours.answer} | | | |", flush=True)
        return True
    absent = {peer: t.answer for peer, t in peers if not t.times}
    peers = [(peer, t) for peer, t in peers if t.times]
    same = all(agree(row, ours.answer, x) for x in [row.expected, *(t.answer for _, t in peers)])
    notes = [] if same else [f"ANSWERS DIFFER: {[t.answer for t in timings.values()]}"]
    if row.seconds is not None:
        notes.append(verdict(f"under {row.seconds:g} s", ours.seconds < row.seconds))
    for peer, ratio in row.targets.items():
        if peer not in absent:
            met = timings[peer].seconds / ours.seconds >= ratio
            notes.append(verdict(f"{peer} ≥ {ratio:g}×", met))
    others = [
        f"{peer} {t.seconds / ours.seconds:.3g}× ({shown(t)}, {t.megabytes:.0f} MB)"
        for peer, t in peers
    ]
    others += [f"{peer} not run: {reason}" for peer, reason in absent.items()]
    cells = [row.name, shown(ours), f"{ours.megabytes:.0f}", "; ".join(others), "; ".join(notes)]
    print(f"| {' | '.join(cells)} |", flush=True)
    return same


def main(groups):
    if unknown := set(groups) - set(GROUPS):
        sys.exit(f"unknown group {unknown.pop()}; choose from {', '.join(GROUPS)}")
    print("| Work | Ours | Peak MB | Peer's time ÷ ours | Target |\n|---|---|---|---|---|")
    same = True
    for group in groups or GROUPS:
        module = import_module(f"benchmarks.{group}")
        results = measure(group, module.ROWS)
        for row in module.ROWS:
            same &= report(row, results[row.name])
        for name, figure, target, met in getattr(module, "summary", lambda _: ())(results):
            print(
                f"| **{name}** | {figure} | | | {verdict(target, met) if target else ''} |",
                flush=True,
            )
    return not same


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
