"""The double-description method: from the inequalities of a cone to its generators.

The cone starts as the whole space, all lines. While a new row is not orthogonal to every line,
it uses one up. After that each row keeps the rays on its side, and adds one ray on every edge
that crosses it. Invariant: `rays` are the extreme rays modulo `lines`, and bit i of `tight[r]`
is set when rows[i] is zero on rays[r] and was still needed after the latest step.
"""

from collections.abc import Sequence

from geom import bitsets
from geom.hull.edges import crossing_edges
from geom.linalg.integer import Row, cancel, evaluate, negate, unit, zeros_between
from geom.support.deadline import checkpoint


class Cone:
    """The cone {x : row · x ≥ 0 for every row added so far}."""

    def __init__(self, width: int, equations: Sequence[Row] = ()) -> None:
        self.lines: list[Row] = [unit(width, index) for index in range(width)]
        self.rays: list[Row] = []
        self.tight: list[int] = []
        self.rows: list[Row] = []
        self.rank = 0
        self.flattened = False  # some inequality has turned out to be an equation
        self.equations: list[Row] = []
        for row in equations:
            self.add_equation(row)

    def add_equation(self, row: Row) -> None:
        """Restrict the cone to a hyperplane. All equations must come before any inequality."""
        _, self.lines, _ = take_line(self.lines, [], row)
        self.equations.append(row)

    def add_inequality(self, row: Row) -> None:
        checkpoint()
        bit = 1 << len(self.rows)
        if self.lines and self._use_up_a_line(row, bit):
            self.rows.append(row)
            return
        values = evaluate(row, self.rays)
        above, on, below = by_sign(values)
        if not below:
            return
        self.rows.append(row)
        if above:
            fresh = crossing(self.rays, self.tight, values, above, below, self.rank, bit)
            self.rays, self.tight = one_side(self.rays, self.tight, above, on, bit, fresh)
        else:
            self.flattened = True
            self.rays = [self.rays[index] for index in on]
            self.tight = [self.tight[index] | bit for index in on]

    def rays_on(self) -> list[int]:
        """For each row, the bitset of its rays. A redundant row has none."""
        return bitsets.transpose(self.tight, len(self.rows))

    def rows_on(self) -> list[list[Row]]:
        """For each ray, the rows that are zero on it and not redundant."""
        return [[self.rows[index] for index in bitsets.members(bits)] for bits in self.tight]

    def _use_up_a_line(self, row: Row, bit: int) -> bool:
        line, self.lines, self.rays = take_line(self.lines, self.rays, row)
        if line is None:
            return False
        earlier = bit - 1
        if self.rank > 1 and not self.flattened:
            earlier = bitsets.union(self.tight)  # leave out the rows found redundant
        self.tight = [*(bits | bit for bits in self.tight), earlier]
        self.rays.append(line)
        self.rank += 1
        return True


def take_line(
    lines: list[Row], rays: list[Row], row: Row
) -> tuple[Row | None, list[Row], list[Row]]:
    """Pick a line on which `row` is positive, and slide the rest along it until `row` is zero.

    Returns that line, the other lines and the rays. The line is None if `row` is zero on all lines.
    """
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


def by_sign(values: Sequence[int]) -> tuple[list[int], list[int], list[int]]:
    """The positions of the positive, the zero and the negative values."""
    above, on, below = [], [], []
    for index, value in enumerate(values):
        if value > 0:
            above.append(index)
        elif value:
            below.append(index)
        else:
            on.append(index)
    return above, on, below


def crossing(
    rays: Sequence[Row],
    tight: Sequence[int],
    values: Sequence[int],
    above: Sequence[int],
    below: Sequence[int],
    rank: int,
    bit: int,
) -> tuple[list[Row], list[int]]:
    """The new rays where a row with these `values` crosses edges, and their tight sets."""
    edges = crossing_edges(tight, above, below, rank)
    return zeros_between(rays, values, edges), [tight[a] & tight[b] | bit for a, b in edges]


def one_side(
    rays: Sequence[Row],
    tight: Sequence[int],
    inside: Sequence[int],
    on: Sequence[int],
    bit: int,
    fresh: tuple[list[Row], list[int]],
) -> tuple[list[Row], list[int]]:
    """The rays and tight sets on one closed side of a row that has rays on both."""
    kept, kept_tight = [], []
    for index in inside:
        kept.append(rays[index])
        kept_tight.append(tight[index])
    if on:
        # A facet survives exactly when one of its rays is strictly inside.
        alive = bitsets.union(kept_tight)
        for index in on:
            kept.append(rays[index])
            kept_tight.append(tight[index] & alive | bit)
    return kept + fresh[0], kept_tight + fresh[1]
