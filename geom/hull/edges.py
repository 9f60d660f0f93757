"""Which edges of a pointed cone cross a hyperplane? Combinatorics only.

Each ray comes with the bitset of constraints that are tight on it. In a cone of a given rank,
two rays span an edge when no third ray is tight on all that they share. Sharing rank − 2
constraints is necessary for that, and also sufficient if one ray is *simple*: tight on just
rank − 1, which are then independent.
"""

from collections.abc import Sequence

from geom import bitsets
from geom.support.deadline import checkpoint

_CROWDED = 1.2  # with more tight constraints than this per dimension, rays are crowded
_WORTH_NUMPY, _MOST_ENTRIES = 32, 2**24  # rays on the smaller side; bits of the table


def crossing_edges(
    tight: Sequence[int], above: Sequence[int], below: Sequence[int], rank: int
) -> list[tuple[int, int]]:
    """The adjacent pairs (a, b) of positions in `tight`, with a in `above` and b in `below`."""
    if len(below) > len(above):
        return [(a, b) for b, a in crossing_edges(tight, below, above, rank)]
    if len(above) * len(below) > 400:
        width = max(tight).bit_length()
        if (
            len(below) >= _WORTH_NUMPY
            and len(tight) >= 5 * _WORTH_NUMPY
            and len(tight) * width < _MOST_ENTRIES
            and sum([tight[b].bit_count() for b in below]) > _CROWDED * rank * len(below)
        ):
            from geom.hull.crowded import crowded_edges

            return crowded_edges(tight, above, below, rank, width)
        # Costs in units of one bitset comparison.
        if (
            len(above) * len(below)
            > len(tight) * (4 + width // 24) + 5 * rank * len(below) + 10 * width
        ):
            return edges_by_columns(tight, above, below, rank, width)
    return _by_pairs(tight, above, below, rank)


def _by_pairs(
    tight: Sequence[int], above: Sequence[int], below: Sequence[int], rank: int
) -> list[tuple[int, int]]:
    edges = []
    needed, spoiler = rank - 2, 0
    for b in below:
        mine = tight[b]
        simple = mine.bit_count() < rank
        for a in above:
            if (tight[a] & mine).bit_count() < needed:
                continue
            if simple or tight[a].bit_count() < rank:
                edges.append((a, b))
                continue
            first = tight[a]
            shared = first & mine
            # Try first the ray that ruled out the last pair, since it is the likeliest to rule out
            # this one. No two rays have the same constraints, so a bitset identifies its ray.
            if spoiler & shared == shared and spoiler != first and spoiler != mine and spoiler:
                continue
            for other in tight:
                if other & shared == shared and other != first and other != mine:
                    spoiler = other
                    break
            else:
                edges.append((a, b))
    return edges


def edges_by_columns(
    tight: Sequence[int], above: Sequence[int], below: Sequence[int], rank: int, width: int
) -> list[tuple[int, int]]:
    """Find the crossing edges from the transposed incidence, all partners of a ray at once."""
    rays_on = bitsets.transpose(tight, width)
    flags = [False] * len(tight)
    for a in above:
        flags[a] = True
    partners, everything = bitsets.from_flags(flags), bitsets.full(len(tight))
    edges = []
    for b in below:
        mine = tight[b]
        if mine.bit_count() < rank:
            missed_none = missed_one = partners
            while mine:
                constraint = mine.bit_length() - 1
                mine ^= 1 << constraint
                column = rays_on[constraint]
                missed_one = missed_one & column | missed_none
                if not missed_one:
                    break
                missed_none &= column
            while missed_one:
                a = missed_one.bit_length() - 1
                missed_one ^= 1 << a
                edges.append((a, b))
            continue
        checkpoint()
        columns = [rays_on[constraint] for constraint in bitsets.members(mine)]
        for a in bitsets.members(in_enough(columns, rank - 2, partners)):
            shared = tight[a] & mine
            if tight[a].bit_count() < rank or (
                bitsets.common(rays_on, shared, everything).bit_count() == 2
            ):
                edges.append((a, b))
    return edges


def in_enough(sets: list[int], needed: int, universe: int) -> int:
    """The members of `universe` that lie in at least `needed` of the sets."""
    spare = len(sets) - needed
    if spare < needed:
        missed_at_most = [universe] * (spare + 1)
        for bits in sets:
            for count in range(spare, 0, -1):
                missed_at_most[count] = missed_at_most[count] & bits | missed_at_most[count - 1]
            missed_at_most[0] &= bits
        return missed_at_most[spare]
    hit_at_least = [universe] + [0] * needed
    for bits in sets:
        for count in range(needed, 0, -1):
            hit_at_least[count] |= hit_at_least[count - 1] & bits
    return hit_at_least[needed]
