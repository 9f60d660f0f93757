"""Quickhull on a cone: cut deepest first, and never look at the whole cone.

Invariant: each row that would still cut the cone waits at one ray that it cuts off. When that ray
goes, the row either cuts a ray of the new facet or has become redundant, because the rays that
it cuts are connected by edges.
"""

from collections.abc import Sequence
from heapq import heappop, heappush

from geom.hull.run import Progress, Run, first_simplex, shuffled
from geom.hull.skeleton import Skeleton
from geom.hull.sparse import HiddenEquations, SparseCone
from geom.linalg import unrolled
from geom.linalg.integer import Row, evaluate, negate


def deepest_first(
    width: int, rows: Sequence[Row], equations: Sequence[Row], are_points: bool
) -> Run:
    pending = shuffled(rows)
    if not are_points:
        pending.sort(key=lambda row: -row.count(0))  # bounds on single variables make a good start
    simplex, pending = first_simplex(width, pending, equations)
    if not are_points:
        given = set(rows)
        paired = [row for row in rows if negate(row) in given and any(evaluate(row, simplex.rays))]
        if paired:
            raise HiddenEquations(*paired)
    skeleton = Skeleton(simplex)
    rays, separate = skeleton.rays, unrolled.loops(width).separate
    waiting: dict[int, list[Row]] = {}
    busiest: list[tuple[int, int]] = []  # a heap of (−load, −ray); a load counts waiting rows
    facet: Sequence[int] = range(len(rays))
    tests, settled = 0, len(simplex.rows)
    while True:
        for ray in facet:
            if not pending:
                break
            tests += len(pending)
            cutting, pending = separate(rays[ray], pending)
            if cutting:
                waiting.setdefault(ray, []).extend(cutting)
                # In three dimensions a coarse load keeps the work nearby, and so in the cache.
                load = len(cutting) if skeleton.rank > 4 else len(cutting).bit_length() // 4
                heappush(busiest, (-load, -ray))
        if not waiting:
            return SparseCone(simplex, skeleton.rows, *skeleton.walk())
        settled += len(pending) + 1
        while (ray := -heappop(busiest)[1]) not in waiting:
            pass
        gone, facet = skeleton.cut(_take_deepest(waiting[ray], rays[ray], are_points), ray)
        pending = [row for ray in gone if ray in waiting for row in waiting.pop(ray)]
        yield Progress(skeleton.work + tests // 2, settled / len(rows), skeleton.degeneracy)


def _take_deepest(rows: list[Row], ray: Row, are_points: bool) -> Row:
    if len(rows) == 1:
        return rows.pop()
    sizes = [row[0] for row in rows] if are_points else [sum(map(abs, row[1:])) for row in rows]
    depths = [
        (value << 64) // (size or 1) for value, size in zip(evaluate(ray, rows), sizes, strict=True)
    ]
    return rows.pop(depths.index(min(depths)))
