"""A cone that is its own mirror image in some coordinates, from its part in one orthant.

Balls of the 1-norm and of the maximum norm, and most regular solids, are of this kind. Of the rows
that differ only in those signs, one is the tightest on the orthant, so up to 2^k rows become one.
The facets of the cone are the images of that part's facets, other than the orthant's own walls.
A ray of the part is a ray of the cone, unless all its facets are parallel to a mirrored axis
in which it is zero: then it is free to move both ways along that axis.
"""

from collections import Counter
from collections.abc import Callable, Sequence

from geom import bitsets
from geom.hull.cone import Cone
from geom.hull.run import FinishedCone
from geom.linalg.integer import Row, primitive, unit
from geom.support.deadline import checkpoint

_LEAST_MIRRORS = 3  # fewer gain less than the bitsets of the result may cost
_MOST_ROWS = 20_000


def by_mirrors(rows: Sequence[Row], solve: Callable[[list[Row]], FinishedCone]) -> Cone | None:
    """Solve the cone in one orthant and reflect it, or return None if it has too few mirrors.

    The rows must be distinct.
    """
    if len(rows) > _MOST_ROWS:
        return None
    columns = list(zip(*rows, strict=True))
    mirrors = [j for j, column in enumerate(columns) if not sum(column) and any(column)]
    if len(mirrors) < _LEAST_MIRRORS:
        return None
    for j in mirrors:
        columns[j] = tuple([-abs(x) for x in columns[j]])
    folded = list(zip(*columns, strict=True))
    images = Counter(folded)
    if len(images) + len(mirrors) >= len(rows):
        return None
    if any(count != 1 << sum(row[j] != 0 for j in mirrors) for row, count in images.items()):
        return None
    part = solve(sorted([*images, *(unit(len(columns), j) for j in mirrors)]))
    if part.flattened or part.equations:
        return None
    return _unfolded(part, rows, folded, mirrors)


def _unfolded(
    part: FinishedCone, rows: Sequence[Row], folded: Sequence[Row], mirrors: Sequence[int]
) -> Cone:
    positions: dict[Row, list[int]] = {}
    for position, row in enumerate(folded):
        positions.setdefault(row, []).append(position)
    # A hull may scale its rows, and of two that differ only in scale it keeps one.
    images = {primitive(row): bitsets.from_members(own) for row, own in positions.items()}
    positive = {j: bitsets.from_flags([row[j] > 0 for row in rows]) for j in mirrors}
    negative = {j: bitsets.from_flags([row[j] < 0 for row in rows]) for j in mirrors}
    cone = Cone(0)
    cone.lines, cone.rank, cone.rows = part.lines, part.rank, list(rows)
    for ray, facets in zip(part.rays, part.rows_on(), strict=True):
        checkpoint()
        tight = bitsets.union(images.get(primitive(row), 0) for row in facets)
        if all(ray[j] or tight & negative[j] for j in mirrors):
            # A row stays tight on an image of the ray if their signs are opposite throughout.
            found = [(ray, tight)]
            for j in filter(ray.__getitem__, mirrors):
                found = [
                    ((*own[:j], sign * own[j], *own[j + 1 :]), bits & ~alike[j])
                    for own, bits in found
                    for sign, alike in ((1, positive), (-1, negative))
                ]
            cone.rays += [own for own, _ in found]
            cone.tight += [bits for _, bits in found]
    return cone
