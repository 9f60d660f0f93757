"""Visit every face once, in memory that does not grow with their number.

A face is the bitset of its vertices. The facets of a facet F are the maximal sets among its
intersections with the other facets. Once all faces inside F have been visited, anything inside
F is skipped, so no face comes twice (Kliem and Stump's face iterator). In a simple polytope
every non-empty intersection is a facet, and nothing needs comparing.

The work grows with the number of facets, so the dual is walked when it has fewer.
"""

from collections.abc import Iterator, Sequence

from geom import bitsets
from geom.support.deadline import checkpoint


def count_faces(tight: Sequence[int], facet_count: int, dim: int) -> tuple[int, ...]:
    """The f-vector, from each vertex's set of facets."""
    counts = [0] * max(dim, 0)
    dual = facet_count > len(tight)
    facets = bitsets.transpose(tight, facet_count)
    sides, corners = (tight, facets) if dual else (facets, tight)
    for level, batch in _walk(sides, corners, dim, lowest=0):
        counts[dim - 1 - level if dual else level] += len(batch)
    return tuple(counts)


def proper_faces(
    facets: Sequence[int], vertex_count: int, dim: int, only: int | None = None
) -> Iterator[tuple[int, list[int]]]:
    """Batches (dimension, vertex sets) that hold each face of dimension 0 to dim − 1 once."""
    tight = bitsets.transpose(facets, vertex_count)
    if len(facets) <= vertex_count:
        for level, batch in _walk(facets, tight, dim, lowest=only or 0):
            if only in (None, level):
                yield level, batch
        return
    for level, batch in _walk(tight, facets, dim, lowest=0 if only is None else dim - 1 - only):
        if only in (None, dim - 1 - level):
            vertices = [(1 << vertex, bits) for vertex, bits in enumerate(tight)]
            yield (
                dim - 1 - level,
                [sum([bit for bit, bits in vertices if bits & face == face]) for face in batch],
            )


def _walk(
    sides: Sequence[int], corners: Sequence[int], dim: int, lowest: int
) -> Iterator[tuple[int, list[int]]]:
    if not 0 <= lowest < dim:
        return
    simple = all(bits.bit_count() == dim for bits in corners)
    yield dim - 1, list(sides)
    # Each frame: a dimension, its faces still to enter, and the finished faces around them.
    stack: list[tuple[int, list[int], list[int]]] = [(dim - 1, list(sides), [])]
    while stack:
        level, waiting, finished = stack[-1]
        if len(waiting) < 2 or level == lowest:
            stack.pop()
            continue
        face = waiting.pop()
        inside = [shared for other in waiting if (shared := face & other)]
        around: list[int] = []
        if not simple:
            checkpoint()
            around = [shared for other in finished if (shared := face & other)]
            finished.append(face)
            inside = _unvisited(bitsets.maximal(inside), around)
        if inside:
            yield level - 1, inside[:]
            stack.append((level - 1, inside, around))


def _unvisited(faces: list[int], finished: list[int]) -> list[int]:
    for done in finished:
        faces = [face for face in faces if face & done != face]
    return faces
