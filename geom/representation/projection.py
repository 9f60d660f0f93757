"""The shadow of a system on its first coordinates, without the system's vertices.

Equations remove a coordinate each. A few more go by Fourier–Motzkin elimination, which pairs each
row that rises with the coordinate with each that falls. That soon makes too many rows, so a shadow
in few dimensions is grown from the inside: take a facet of the hull found so far and minimise it
over the system. Either it holds, or the program gives a new point or ray of the shadow. That takes
about one program for each vertex and each facet of the result.
"""

from collections.abc import Sequence

from geom.hull.cone import Cone
from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, cancel, negate, primitive, unit
from geom.representation.description import Description
from geom.representation.generators import Generators
from geom.representation.system import System
from geom.support.progress import report

_FEW_DIMENSIONS = 5


def project(system: System, kept: int) -> Description | System | Generators:
    if system.interior is None:
        return Description(kept)
    # An echelon form pivots on its last columns, so the equations eliminate dropped coordinates
    # before kept ones.
    equations = [row for row in system.interior.equations if not any(row[kept + 1 :])]
    rows, reduced = system.interior.rows, False
    while dropped := [j for j in range(kept + 1, system.ambient_dim + 1) if _uses(rows, j)]:
        growth, column = min((_growth(rows, j), j) for j in dropped)
        if growth > 0 and kept - len(equations) <= _FEW_DIMENSIONS:
            return _grown(System(system.ambient_dim, rows, equations), kept)
        if growth > 0 and not reduced:
            rows, reduced = System(system.ambient_dim, rows).facets, True
        else:
            rows, reduced = _eliminated(rows, column), False
    return System(kept, [row[: kept + 1] for row in rows], [row[: kept + 1] for row in equations])


def _uses(rows: Sequence[Row], column: int) -> bool:
    return any(row[column] for row in rows)


def _growth(rows: Sequence[Row], column: int) -> int:
    rising, falling = sum(row[column] > 0 for row in rows), sum(row[column] < 0 for row in rows)
    return rising * falling - rising - falling


def _eliminated(rows: Sequence[Row], column: int) -> list[Row]:
    rising = [row for row in rows if row[column] > 0]
    pairs = [
        cancel(row, row[column], other, other[column])
        for row in rows
        if row[column] < 0
        for other in rising
    ]
    level = [row for row in rows if not row[column]]
    return [row for row in dict.fromkeys(level + pairs) if any(row[1:])]


def _grown(system: System, kept: int) -> Generators:
    region, padding = system.region(), (0,) * (system.ambient_dim - kept)
    points = [primitive(region.least(unit(system.ambient_dim + 1, 0)).generator[: kept + 1])]
    hull = Cone(kept + 1)  # the rows that hold on `points`
    hull.add_inequality(points[0])
    proved: set[Row] = set()
    while True:
        flat = Echelon(hull.lines)
        candidates = (*flat.rows, *map(negate, flat.rows), *map(flat.reduce, reversed(hull.rays)))
        for row in candidates:
            if row in proved:
                continue
            least = region.least(row + padding)
            if least.status == "unbounded" or least.value < 0:
                points.append(primitive(least.generator[: kept + 1]))
                hull.add_inequality(points[-1])
                report(f"{len(points):,} points of the shadow found")
                break
            proved.add(row)
        else:
            return Generators(kept, points)
