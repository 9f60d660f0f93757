"""The double-description method: from the inequalities of a cone to its generators.

The cone starts as the whole space, all lines. While a new row is not orthogonal to every line,
it uses one up. After that each row keeps the rays on its side, and adds one ray on every edge
that crosses it. Invariant: `rays` are the extreme rays modulo `lines`, and bit i of `tight[r]`
is set when rows[i] is zero on rays[r] and was still needed after the latest step.
"""

from collections.abc import Sequence

from geom import bitsets
from geom.deadline import checkpoint
from geom.linalg.integer import Row, cancel, combine, evaluate, negate, unit
from geom.polytope.edges import crossing_edges


class Cone:
    """The cone {x : row · x ≥ 0 for every row added so far}."""

    def __init__(self, width: int) -> None:
        self.lines: list[Row] = [unit(width, index) for index in range(width)]
        self.rays: list[Row] = []
        self.tight: list[int] = []
        self.rows: list[Row] = []
        self.rank = 0
        self.flattened = False  # some inequality has turned out to be an equation

    def add_equation(self, row: Row) -> None:
        """Equations come before all inequalities."""
        _, self.lines, _ = take_line(self.lines, [], row)

    def add_inequality(self, row: Row) -> None:
        checkpoint()
        bit = 1 << len(self.rows)
        line, self.lines, self.rays = take_line(self.lines, self.rays, row)
        if line is not None:
            earlier = bitsets.full(len(self.rows))
            if self.rank > 1 and not self.flattened:
                earlier = bitsets.union(self.tight)  # leave out the rows found redundant
            self.tight = [bits | bit for bits in self.tight]
            self.rays.append(line)
            self.tight.append(earlier)
            self.rank += 1
            self.rows.append(row)
            return
        values = evaluate(row, self.rays)
        if min(values, default=0) >= 0:
            return
        self.rows.append(row)
        if max(values) > 0:
            fresh = crossing(self.rays, self.tight, values, self.rank, bit)
            self.rays, self.tight = one_side(self.rays, self.tight, values, bit, fresh)
        else:
            self.flattened = True
            kept = [index for index, value in enumerate(values) if not value]
            self.rays = [self.rays[index] for index in kept]
            self.tight = [self.tight[index] | bit for index in kept]


def take_line(
    lines: list[Row], rays: list[Row], row: Row
) -> tuple[Row | None, list[Row], list[Row]]:
    """Pick a line on which `row` is positive, and slide the rest along it until `row` is zero."""
    values = evaluate(row, lines) if lines else []
    chosen = next((index for index, value in enumerate(values) if value), None)
    if chosen is None:
        return None, lines, rays
    pivot, value = lines[chosen], values[chosen]
    slid = [
        cancel(other, own, pivot, value)
        for other, own in zip(lines + rays, values + evaluate(row, rays), strict=True)
    ]
    del slid[chosen]
    return pivot if value > 0 else negate(pivot), slid[: len(lines) - 1], slid[len(lines) - 1 :]


def crossing(
    rays: Sequence[Row], tight: Sequence[int], values: Sequence[int], rank: int, bit: int
) -> tuple[list[Row], list[int]]:
    """The new rays where a row with these `values` crosses edges, and their tight sets."""
    above = [index for index, value in enumerate(values) if value > 0]
    below = [index for index, value in enumerate(values) if value < 0]
    edges = crossing_edges(tight, above, below, rank)
    return (
        [combine(values[a], rays[b], -values[b], rays[a]) for a, b in edges],
        [tight[a] & tight[b] | bit for a, b in edges],
    )


def one_side(
    rays: Sequence[Row],
    tight: Sequence[int],
    values: Sequence[int],
    bit: int,
    fresh: tuple[list[Row], list[int]],
) -> tuple[list[Row], list[int]]:
    """The rays and tight sets on the non-negative side of a row that has rays on both."""
    kept = [ray for ray, value in zip(rays, values, strict=True) if value > 0]
    kept_tight = [bits for bits, value in zip(tight, values, strict=True) if value > 0]
    if 0 in values:
        # A facet survives exactly when one of its rays is strictly inside.
        alive = bitsets.union(kept_tight)
        kept += [ray for ray, value in zip(rays, values, strict=True) if not value]
        kept_tight += [
            bits & alive | bit for bits, value in zip(tight, values, strict=True) if not value
        ]
    return kept + fresh[0], kept_tight + fresh[1]
