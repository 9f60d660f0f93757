"""From the rows of a cone to its generators, by whichever of four exact methods proves best.

No one method suits all input. `deepest_first` works in proportion to the output, unless the input
is degenerate in four or more dimensions: a twentieth of a cube's vertices can span far more
facets than all of them. A *sweep* in lexicographic order keeps such hulls small, but compares each
row with every ray. `from_outside` suits many rows with few rays. So once ties show, the methods
take turns, and the first to finish answers. Turns go by counted work, so a run can be repeated.
A long run pauses once for `by_pivoting`, which either answers or soon finds that it cannot.
Rows that are symmetric in the signs of some coordinates are first reduced by `by_mirrors`.
"""

from collections.abc import Sequence
from functools import partial

from gmpy2 import mpq

from geom.hull.cone import Cone
from geom.hull.deepest import deepest_first
from geom.hull.mirrors import by_mirrors
from geom.hull.run import FinishedCone, Progress, Run
from geom.hull.sparse import HiddenEquations
from geom.linalg import unrolled
from geom.linalg.integer import Row
from geom.support.memory import without_collection
from geom.support.progress import report

# Up to these many inequalities, or points, the sweep alone is the fastest.
_FEW_ROWS, _FEW_POINTS = 32, 48
# The sweep also goes first, for as long as its steps are cheap.
_CHEAP_RAYS, _CHEAP_ROWS = 80, 2048
# Going from the outside must be worth the import of numpy.
_OUTSIDE_ROWS, _OUTSIDE_WORK = 200, 30_000
# Pivoting must be worth it too. It compares every ray with every row, and needs short entries.
_PIVOTING_WORK, _PIVOTING_ROWS, _PIVOTING_ENTRY = 60_000, 2_000, 2**12
# The power of its progress with which a method's work grows, as measured.
_DEEPEST_GROWTH, _SWEEP_GROWTH, _OUTSIDE_GROWTH = 1, 1.5, 0.5


def generators(
    width: int, rows: Sequence[Row], equations: Sequence[Row] = (), *, are_points: bool = False
) -> FinishedCone:
    """The cone of x with row · x ≥ 0 and equation · x = 0.

    The rows come distinct and in lexicographic order. `are_points` says that they are
    homogeneous points, which only guides the order of insertion.

    >>> sorted(generators(3, [(1, 0, 0), (1, 0, 2), (1, 1, 1), (1, 2, 0)], are_points=True).rays)
    [(0, 0, 1), (0, 1, 0), (2, -1, -1)]
    """
    if len(rows) <= (_FEW_POINTS if are_points else _FEW_ROWS) or width > unrolled.LONGEST:
        cone = Cone(width, equations)
        for row in _outer_first(rows) if are_points else rows:
            cone.add_inequality(row)
        return cone
    with without_collection():  # a hull makes many small containers and no cycles
        in_orthant = partial(generators, width, are_points=are_points)
        if not equations and (mirrored := by_mirrors(rows, in_orthant)):
            return mirrored
        while True:
            try:
                return _race(width, rows, equations, are_points)
            except HiddenEquations as found:
                equations = [*equations, *found.rows]


def _race(
    width: int, rows: Sequence[Row], equations: Sequence[Row], are_points: bool
) -> FinishedCone:
    deepest = deepest_first(width, rows, equations, are_points)
    rivals: dict[Run, float] = {}  # each with the total work that it is expected to need
    rank, sweep = width - len(equations), _sweep(width, rows, equations, are_points)
    may_pivot = rank > 4 and len(rows) <= _PIVOTING_ROWS
    try:
        if rank > 4:  # in three dimensions no hull on the way can swell
            reading = len(rows) * width
            cheap = len(rows) <= _CHEAP_ROWS
            rivals[sweep] = next(sweep).outlook(_SWEEP_GROWTH) if cheap else reading / 4
            if len(rows) >= _OUTSIDE_ROWS:
                first_simplex = 4 * rank**4  # a facet for each dimension, each by as many pivots
                outlook = max(_OUTSIDE_WORK, reading / 4, first_simplex)
                rivals[_from_outside(width, rows, equations)] = outlook
        # The rivals wait while ties are rare. With ties and few rows, the sweep nearly always wins.
        # And each dimension gives the hulls on the way more room to swell.
        favour, room = 8 if len(rows) < _OUTSIDE_ROWS else 1, 2.0 ** (min(rank, 11) - 9)
        while True:
            lead = next(deepest)
            report(f"{lead.done:.0%} of the input placed")
            if may_pivot and lead.work > _PIVOTING_WORK:
                may_pivot = False
                if cone := _by_pivoting(width, rows, equations):
                    return cone
            allowance = lead.outlook(_DEEPEST_GROWTH) * min(64 * lead.degeneracy**2, favour) * room
            while rivals and min(rivals.values()) < allowance:
                run = min(rivals, key=rivals.__getitem__)
                rivals[run] = next(run).outlook(_SWEEP_GROWTH if run is sweep else _OUTSIDE_GROWTH)
    except StopIteration as stop:
        result: FinishedCone = stop.value
        return result


def _sweep(width: int, rows: Sequence[Row], equations: Sequence[Row], are_points: bool) -> Run:
    """Insert the rows in order. The first turn lasts while steps are cheap, and is not counted."""
    cone, work = Cone(width, equations), 0
    ordered = enumerate(_outer_first(rows) if are_points else rows, 1)
    for count, row in ordered:
        cone.add_inequality(row)
        if count > _CHEAP_ROWS or len(cone.rays) > _CHEAP_RAYS:
            break
    for count, row in ordered:
        before = len(cone.rows)
        cone.add_inequality(row)
        rays = len(cone.rays)
        work += 5 + (rays * (2 + min(before // 64, 8)) if len(cone.rows) > before else rays // 2)
        yield Progress(work, count / len(rows))
    return cone


def _from_outside(width: int, rows: Sequence[Row], equations: Sequence[Row]) -> Run:
    from geom.hull.outside import from_outside

    return (yield from from_outside(width, rows, equations))


def _by_pivoting(width: int, rows: Sequence[Row], equations: Sequence[Row]) -> FinishedCone | None:
    if max(max(map(abs, row)) for row in rows) >= _PIVOTING_ENTRY:
        return None
    from geom.hull.pivoting import by_pivoting

    return by_pivoting(width, rows, equations)


def _outer_first(points: Sequence[Row]) -> Sequence[Row]:
    """Reorder a large cloud: directions first, then points from the outside inward."""
    if len(points) <= 16 * len(points[0]):
        return points
    places: dict[Row, Sequence[int | mpq]] = {
        point: point[1:] if point[0] == 1 else [mpq(x, point[0]) for x in point[1:]]
        for point in points
        if point[0]
    }
    middle = [min(column) + max(column) for column in zip(*places.values(), strict=True)]
    return [point for point in points if not point[0]] + sorted(
        places,
        key=lambda p: -sum([(2 * x - m) ** 2 for x, m in zip(places[p], middle, strict=True)]),
    )
