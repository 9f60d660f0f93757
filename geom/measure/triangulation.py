"""Pulling triangulations: join a face's first vertex to the simplices of the facets that miss it.

Combinatorics only. A face is the bitset of its vertices, and a simplex lists them in order.
"""

from collections.abc import Iterable, Iterator, Sequence, Set
from math import inf

from geom import bitsets
from geom.hull.edges import in_enough
from geom.support.deadline import checkpoint

Simplex = tuple[int, ...]

_FEW_FACETS = 100  # up to here, a facet is simply compared with all the others


class TooManySimplices(Exception):
    """Raised when the same faces recur so often that summing face by face is quicker."""


class Pulling:
    """A pulling triangulation that remembers the faces it has done.

    It raises `TooManySimplices` once it has more than `most_per_face` simplices per face seen.
    """

    def __init__(self, most_per_face: float = inf) -> None:
        self._known: dict[int, list[Simplex]] = {}
        self._most_per_face = most_per_face

    def solid(self, face: int, dim: int, facets: Sequence[int]) -> list[Simplex]:
        if face.bit_count() == dim + 1:
            return [tuple(bitsets.members(face))]
        first = face & -face
        apex, found = (first.bit_length() - 1,), []
        for simplices in self.boundary(dim, facets, first):
            found += [apex + simplex for simplex in simplices]
        return found

    def boundary(self, dim: int, facets: Sequence[int], avoid: int = 0) -> Iterator[list[Simplex]]:
        """The simplices of each facet that has no vertex in `avoid`."""
        checkpoint()
        known, facets_at, count = self._known, list[int](), 0
        for facet in facets:
            if facet & avoid:
                continue
            if (simplices := known.get(facet)) is None:
                if (size := facet.bit_count()) == dim:
                    simplices = [tuple(bitsets.members(facet))]
                else:
                    near: Iterable[int] = facets
                    if len(facets) > max(_FEW_FACETS, size * min(dim, size - dim + 2)):
                        facets_at = facets_at or bitsets.transpose(facets, max(facets).bit_length())
                        around = list(map(facets_at.__getitem__, bitsets.members(facet)))
                        chosen = in_enough(around, dim - 1, bitsets.full(len(facets)))
                        near = map(facets.__getitem__, bitsets.members(chosen))
                    simplices = self.solid(facet, dim - 1, _ridges(facet, dim - 1, near))
                known[facet] = simplices
            count += len(simplices)
            if count > self._most_per_face * len(known):
                raise TooManySimplices
            yield simplices


def _ridges(facet: int, least: int, others: Iterable[int]) -> list[int]:
    cuts = {facet & other for other in others}
    cuts.remove(facet)
    return largest_parts(cuts, least)


def largest_parts(cuts: Set[int], least: int) -> list[int]:
    """A face's facets, given its `cuts` with other faces. A facet has at least `least` vertices."""
    large = bitsets.maximal([cut for cut in cuts if cut.bit_count() > least])
    small = [cut for cut in cuts if cut.bit_count() == least]
    for ridge in large:
        small = [cut for cut in small if cut & ridge != cut]
    return large + small
