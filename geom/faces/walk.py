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
from geom.support.progress import report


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
    """Yield each face of dimension 0 to dim − 1 once, in batches (dimension, vertex sets)."""
    tight = bitsets.transpose(facets, vertex_count)
    if len(facets) <= vertex_count:
        for level, batch in _walk(facets, tight, dim, lowest=only or 0):
            if only in (None, level):
                yield level, batch
        return
    everything = bitsets.full(vertex_count)

    def vertices_of(face: int) -> int:
        """Intersect the face's facets, or test every vertex, whichever takes fewer steps."""
        if face.bit_count() < vertex_count:
            return bitsets.common(facets, face, everything)
        return bitsets.from_flags([bits & face == face for bits in tight])

    for level, batch in _walk(tight, facets, dim, lowest=0 if only is None else dim - 1 - only):
        if only in (None, dim - 1 - level):
            yield dim - 1 - level, list(map(vertices_of, batch))


def _walk(
    sides: Sequence[int], corners: Sequence[int], dim: int, lowest: int
) -> Iterator[tuple[int, list[int]]]:
    if not 0 <= lowest < dim:
        return
    simple = all(bits.bit_count() == dim for bits in corners)
    yield dim - 1, list(sides)
    for index in range(len(sides) - 1, 0, -1) if lowest < dim - 1 else ():
        checkpoint()
        report(f"faces: {len(sides) - index} of {len(sides)} parts walked")
        earlier, later = _neighbours(sides, corners, index)
        # A frame holds a dimension, its faces still to enter, and the finished faces around them.
        stack = [(dim - 1, [*earlier, sides[index]], later)]
        while stack:
            level, waiting, finished = stack[-1]
            face = waiting.pop()
            if len(waiting) < 2 or level == dim - 1:
                stack.pop()
            inside = [shared for other in waiting if (shared := face & other)]
            around = finished
            if not simple:
                around = [shared for other in finished if (shared := face & other)]
                finished.append(face)
                inside = _unvisited(bitsets.maximal(inside), around)
            if len(inside) > 1 and level - 1 > lowest:
                if len(inside) > 4 or not simple:
                    checkpoint()
                stack.append((level - 1, inside[:], around))
            if inside:
                yield level - 1, inside


def _neighbours(
    sides: Sequence[int], corners: Sequence[int], index: int
) -> tuple[list[int], list[int]]:
    """The sides listed before one side, and those after. A small side gets only those it meets."""
    if 4 * sides[index].bit_count() > len(sides):
        return list(sides[:index]), list(sides[index + 1 :])
    near = bitsets.members(bitsets.gather(corners, sides[index]))
    return [sides[i] for i in near if i < index], [sides[i] for i in near if i > index]


def _unvisited(faces: list[int], finished: list[int]) -> list[int]:
    for done in finished:
        faces = [face for face in faces if face & done != face]
    return faces
