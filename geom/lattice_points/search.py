"""Enumerate integer points, in coordinates chosen so that few partial points are dead ends.

The equations are solved over the integers, and LLL puts the thin directions of what remains
first. If the slacks of the rows are about as thin, they are tried as coordinates too: they keep
the rows short, as in a knapsack or a magic square. Neither choice depends on the given axes.

If both would waste much, the polytope is thin, and each of its few slices is solved afresh in
coordinates of its own (Lenstra, 1983).
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from math import ceil, floor, gcd
from statistics import median_low

import numpy as np
from gmpy2 import mpq

from geom.lattice_points.levels import Table
from geom.lattice_points.plan import Plan
from geom.linalg.integer import Row, cancel, combine, evaluate, inner, negate
from geom.linalg.unimodular import Frame
from geom.lp.region import Region
from geom.representation.shape import Shape
from geom.representation.system import System
from geom.support.memory import without_collection

_NODES_PER_PLAN = 1_000  # times the dimension squared: what planning costs
_VERTICES_PER_ROW = 20  # with more, linear programs find an optimum sooner


def iterate(shape: Shape) -> Iterator[tuple[int, ...]]:
    """The points of a bounded set, in no particular order."""
    return chain.from_iterable(map(_tuples, _blocks(shape)))


def in_order(shape: Shape) -> list[tuple[int, ...]]:
    if not (blocks := list(_blocks(shape))):
        return []
    table = np.concatenate(blocks, axis=1)
    if table.dtype == object or not len(table):
        return sorted(_tuples(table))
    keys = table - table.min(axis=1, keepdims=True)
    order = np.lexsort(keys[::-1].astype(np.min_scalar_type(keys.max())))  # short keys sort faster
    with without_collection():
        return list(_tuples(table[:, order]))


def _tuples(block: Table) -> Iterable[tuple[int, ...]]:
    return zip(*block.tolist(), strict=True) if len(block) else [()]


def _blocks(shape: Shape) -> Iterator[Table]:
    """Yield the integer points in blocks, with one point in each column."""
    if shape.is_empty:
        return
    system, frame = shape._try_converting()._system, Frame.standard(shape.ambient_dim)
    if not all(map(frame.restrict, shape._equation_rows)):
        return
    if not frame.dim:
        yield np.array(frame.vectors, dtype=object).T[1:]
        return
    forms = zip(system.rows, frame.express(system.rows), strict=True)
    rows = {tuple(map(int, row)): int(gcd(*own[1:])) for row, own in forms if any(own[1:])}
    body = _Body(shape, frame, rows)
    plans: list[Plan] = []
    for candidate in body.frames():
        if (plan := body.plan(candidate)) is None:
            return
        plans.append(plan)
        if plan.waste <= _NODES_PER_PLAN * frame.dim**2:
            break
    best, slices = min(plans, key=lambda plan: plan.waste), plans[-1].widths[1] + 1
    if best.waste <= 10 * slices * _NODES_PER_PLAN * frame.dim**2:
        yield from best.blocks()
        return
    offset, *normal = plans[-1].frame.duals[1]
    equations = [*shape._equation_rows]
    for value in range(slices):
        part = System(shape.ambient_dim, system.rows, [*equations, (offset - value, *normal)])
        yield from _blocks(Shape(part))


class _Body:
    """A polytope of full dimension in its lattice.

    `steps` maps each row to the spacing of its values on the lattice.
    """

    def __init__(self, shape: Shape, frame: Frame, steps: dict[Row, int]) -> None:
        self._frame, self._steps, self._rows = frame, steps, list(steps)
        self._region, self._vertices = None, shape._known.points if shape._known else ()
        if not 0 < len(self._vertices) <= _VERTICES_PER_ROW * len(steps):
            # Floats can guess only in coordinates that are neither skew nor far away.
            frame.reduce(self._rows)
            interior = None if self._vertices else shape._system.interior
            inside = interior.point if interior else self._vertices[0]
            frame.move_origin([y // inside[0] for y in evaluate(inside, frame.duals[1:])])
            self._region = Region(frame.dim, frame.express(self._rows))

    def frames(self) -> Iterator[Frame]:
        """Yield frames to try: the rows' slacks if they are thin enough, then the reduced basis."""
        corners, rows = self._spanning_vertices(), self._rows
        widths = dict(zip(rows, _widths(rows, corners), strict=True))
        sizes = {
            row: x.numerator.bit_length() - x.denominator.bit_length() for row, x in widths.items()
        }
        top, reduced = max(sizes.values()), self._frame.copy()
        reduced.reduce([tuple([x << top - size for x in row]) for row, size in sizes.items()])
        values = {row: floor(width / self._steps[row]) for row, width in widths.items()}
        thinnest = sorted(rows, key=values.__getitem__)
        typical = median_low(_widths(reduced.duals[1:], corners))
        if reduced.dim > 2 and values[thinnest[reduced.dim]] <= 2 * typical + 1:
            slacks = reduced.copy()
            slacks.follow(thinnest)
            yield slacks
        yield reduced

    def plan(self, frame: Frame) -> Plan | None:
        """Plan the enumeration in a frame, or return None if a coordinate has no integer value."""
        lows, widths = [], [1]
        for dual in frame.duals[1:]:
            low, high = (mpq(inner(dual, point), point[0]) for point in self._ends(dual))
            lows.append(int(ceil(low)))
            widths.append(int(floor(high)) - lows[-1])
            if widths[-1] < 0:
                return None
        frame.move_origin(lows)
        return Plan(frame, tuple(widths), self._rows)

    def _spanning_vertices(self) -> list[Row]:
        """The ends of a longest chord for each dimension, measured across the earlier chords."""
        found, forms = list[Row](), self._frame.duals[1:]
        while forms:
            low, high = self._ends(form := forms.pop())
            chord = combine(low[0], high, -high[0], low)
            length = inner(form, chord)
            forms = [cancel(other, inner(other, chord), form, length) for other in forms]
            found += low, high
        return list(dict.fromkeys(found))

    def _ends(self, form: Row) -> tuple[Row, Row]:
        """Vertices with the least and the greatest value."""
        if self._region is None:
            points = self._vertices
            values = list(map(mpq, evaluate(form, points), [point[0] for point in points]))
            return points[values.index(min(values))], points[values.index(max(values))]
        (own,) = self._frame.express([form])
        low, high = (self._region.least(row).generator for row in (own, negate(own)))
        return self._frame.point(low), self._frame.point(high)


def _widths(forms: Sequence[Row], points: Sequence[Row]) -> list[mpq]:
    columns = [[mpq(x, point[0]) for x in evaluate(point, forms)] for point in points]
    return [max(values) - min(values) for values in zip(*columns, strict=True)]
