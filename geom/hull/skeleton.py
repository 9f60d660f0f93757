"""A cone that keeps its edges, so that a new row costs only as much as it changes.

The rays that a row cuts off are connected by edges, so a walk from one of them finds them all,
and with them the *exits*: the edges to a ray that stays. An exit ends on the row's hyperplane,
at a new ray or at an old one. A two-dimensional face that is cut has exactly two exits, and the
new edges join their ends. Those faces are found from the rows tight on the exits alone.

Invariant: `tight[r]` holds every position in `rows` that is zero on rays[r], redundant or not,
and `neighbours[r]` every ray that shares an edge with it. A ray that was cut off keeps its
number, and is the empty tuple.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

from geom import bitsets
from geom.hull.cone import Cone
from geom.hull.edges import in_enough
from geom.hull.sparse import HiddenEquations
from geom.linalg import unrolled
from geom.linalg.integer import Row, zeros_between
from geom.support.deadline import checkpoint


class Skeleton:
    """A cone with its edge graph. A new row must be zero on its lines, and keep its dimension."""

    def __init__(self, simplex: Cone) -> None:
        """Start from a cone whose rows are independent."""
        self.rank = self.size = simplex.rank
        self.rows = list(simplex.rows)
        self.rays = list(simplex.rays)
        self.tight = [set(bitsets.members(bits)) for bits in simplex.tight]
        self.neighbours = [[a for a in range(self.rank) if a != b] for b in range(self.rank)]
        self._exits = self._ties = 0

    @property
    def work(self) -> int:
        return (self._exits + self._ties * self.rank // 2) * (self.rank + 5)

    @property
    def degeneracy(self) -> float:
        return self._ties / self._exits

    def cut(self, row: Row, start: int) -> tuple[list[int], list[int]]:
        """Add a row that is negative on ray `start`. Returns the rays cut off, and those on it."""
        checkpoint()
        rays, tight, neighbours = self.rays, self.tight, self.neighbours
        value_at = unrolled.loops(len(row)).form(row)
        values = {start: value_at(rays[start])}
        gone, on, crossing, touching = [start], [], [], []
        for b in gone:
            for a in neighbours[b]:
                value = values.get(a)
                if value is None:
                    value = values[a] = value_at(rays[a])
                    if value < 0:
                        gone.append(a)
                    elif not value:
                        on.append(a)
                if value > 0:
                    crossing.append((a, b))
                elif not value:
                    touching.append((a, b))
        if len(gone) + len(on) == self.size:
            raise HiddenEquations(row)

        fresh = list(range(len(rays), len(rays) + len(crossing)))
        rays += zeros_between(rays, values, crossing)
        for new, (a, b) in zip(fresh, crossing, strict=True):
            around = neighbours[a]
            around[around.index(b)] = new
            neighbours.append([a])
        for a, b in touching:
            neighbours[a].remove(b)
        exits = [tight[a] & tight[b] for a, b in crossing + touching]
        self._join(exits, fresh + [a for a, _ in touching], bool(on))

        tight += exits[: len(fresh)]
        facet, position = fresh + on, len(self.rows)
        self.rows.append(row)
        for a in facet:
            tight[a].add(position)
        for b in gone:
            rays[b], tight[b], neighbours[b] = (), _NO_ROWS, _NO_RAYS
        self.size += len(fresh) - len(gone)
        self._exits += len(exits)
        self._ties += len(touching)
        return gone, facet

    def walk(self) -> tuple[list[Row], list[set[int]]]:
        """The rays and their tight sets, breadth first."""
        order = [ray for ray, entries in enumerate(self.rays) if entries][:1]
        seen = set(order)
        for ray in order:
            for other in self.neighbours[ray]:
                if other not in seen:
                    seen.add(other)
                    order.append(other)
        return [self.rays[ray] for ray in order], [self.tight[ray] for ray in order]

    def _join(self, exits: Sequence[set[int]], ends: Sequence[int], some_old: bool) -> None:
        """Link the ends of every two exits that lie in one two-dimensional face."""
        rank, neighbours = self.rank, self.neighbours
        if rank < 3:
            return
        pairs, crowded = [], []
        unmatched: dict[tuple[int, ...], int] = {}
        for e, rows in enumerate(exits):
            if len(rows) > rank - 2:
                crowded.append(e)
                continue
            # These rows are independent, so dropping any one of them gives a face.
            for face in combinations(sorted(rows), rank - 3):
                f = unmatched.pop(face, None)
                if f is None:
                    unmatched[face] = e
                else:
                    pairs.append((e, f))
        if crowded:
            self._ties += len(crowded)
            pairs += _pairs_with(crowded, unmatched, exits, rank)
        for e, f in pairs:
            a, b = ends[e], ends[f]
            if not some_old or b not in neighbours[a]:
                neighbours[a].append(b)
                neighbours[b].append(a)


_NO_ROWS: set[int] = set()
_NO_RAYS: list[int] = []


def _pairs_with(
    crowded: Sequence[int],
    unmatched: dict[tuple[int, ...], int],
    exits: Sequence[set[int]],
    rank: int,
) -> list[tuple[int, int]]:
    """The pairs of exits in a common 2-face, where at least one has dependent rows.

    Two exits make such a pair when no third exit has all the rows that they share.
    """
    exits_on: dict[int, int] = defaultdict(int)
    for e, rows in enumerate(exits):
        bit = 1 << e
        for row in rows:
            exits_on[row] |= bit
    everything = bitsets.full(len(exits))
    pairs = []
    for face, e in unmatched.items():
        other = everything ^ 1 << e
        for row in face:
            other &= exits_on[row]
        pairs.append((e, other.bit_length() - 1))
    earlier = 0
    for e in crowded:
        checkpoint()
        mine = exits[e]
        for f in bitsets.members(in_enough([exits_on[row] for row in mine], rank - 3, earlier)):
            holders = everything
            for row in mine & exits[f]:
                holders &= exits_on[row]
            if holders.bit_count() == 2:
                pairs.append((e, f))
        earlier |= 1 << e
    return pairs
