"""The Laplacian's inverse for one set of live links, kept implicit and updated as links go.

We hold a symmetric G with L G u = u for every u that balances on each island. It starts as the
inverse with one node of each island grounded, in factorised form. Removing a link with weight w
and incidence vector a then has two cases:

- a bridge carries nothing when both its sides balance, so G stays and only the islands change;
- otherwise G gains k g gᵀ, where g = G a and k = w / (1 − w aᵀ g).

L⁺ is G with each island's mean taken out on both sides. Flows need only G.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from gmpy2 import mpq

from geom.linalg.sparse import SparseLU
from geom.numbers.rational import ONE, ZERO
from power.errors import SingularNetworkError, listing
from power.network import Network

# Past this many updates, factorising afresh is cheaper than going through them.
_LONGEST_CHAIN = 8
_MOST_RELATIVES = 512


class _Update(NamedTuple):
    before: Topology
    link: int
    scaled_column: list[mpq]  # k g; empty for a bridge


class Topology:
    """A set of live links, with its islands and its G. Nodes and links go by position."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.dead: frozenset[int] = frozenset()
        self._source: tuple[Topology, int] | None = None  # with one link more
        self._chain = 0
        self._relatives: dict[frozenset[int], Topology] = {}
        self._columns: dict[int, list[mpq]] = {}

    @cached_property
    def live(self) -> list[int]:
        return [i for i in range(len(self.network.links)) if i not in self.dead]

    @cached_property
    def islands(self) -> list[list[int]]:
        """Each island's nodes in order, the islands by their first node."""
        ends = self.network._ends
        neighbours: list[list[int]] = [[] for _ in self.network.nodes]
        for link in self.live:
            a, b = ends[link]
            neighbours[a].append(b)
            neighbours[b].append(a)
        seen = [False] * len(neighbours)
        islands = []
        for start in range(len(neighbours)):
            if not seen[start]:
                seen[start] = True
                island = [start]
                for node in island:
                    for other in neighbours[node]:
                        if not seen[other]:
                            seen[other] = True
                            island.append(other)
                islands.append(sorted(island))
        return islands

    def island_ids(self) -> tuple[tuple[str, ...], ...]:
        return tuple(tuple(self.network.nodes[v].id for v in island) for island in self.islands)

    def without(self, links: Iterable[int]) -> Topology:
        lost = sorted(set(links) - self.dead)
        if not lost:
            return self
        if (known := self._relatives.get(self.dead.union(lost))) is not None:
            return known
        if self._chain + len(lost) > _LONGEST_CHAIN:
            return self._relative(self.dead.union(lost), None)
        result = self
        for link in lost:
            dead = result.dead | {link}
            result = self._relatives.get(dead) or self._relative(dead, (result, link))
        return result

    def angles(self, injections: Mapping[int, mpq]) -> list[mpq]:
        """G times a sparse vector."""
        if self._update is not None:
            return self._updated(self._update.before.angles(injections), self._update)
        solution = self._factors.solve(injections)
        return [solution.get(v, ZERO) for v in range(len(self.network.nodes))]

    def column(self, node: int) -> list[mpq]:
        """A column of G. Those in use are carried through the updates."""
        if node not in self._columns:
            if self._update is None:
                self._columns[node] = self.angles({node: ONE})
            else:
                self._columns[node] = self._updated(self._update.before.column(node), self._update)
        return self._columns[node]

    def flows(self, injections: Sequence[mpq]) -> dict[int, mpq]:
        """The flow on each live link, phase shifts included. The injections must balance."""
        links, ends = self.network.links, self.network._ends
        pushed = list(injections)
        for i in self.live:
            if links[i].shift:
                pushed[ends[i][0]] += links[i].weight * links[i].shift
                pushed[ends[i][1]] -= links[i].weight * links[i].shift
        angles = self.angles({v: value for v, value in enumerate(pushed) if value})
        return {
            i: links[i].weight * (angles[ends[i][0]] - angles[ends[i][1]] - links[i].shift)
            for i in self.live
        }

    def _relative(self, dead: frozenset[int], source: tuple[Topology, int] | None) -> Topology:
        if len(self._relatives) > min(_MOST_RELATIVES, 20_000 // len(self.network.nodes)):
            self._relatives.clear()
        other = self._relatives[dead] = Topology(self.network)
        other.dead, other._source, other._relatives = dead, source, self._relatives
        other._chain = source[0]._chain + 1 if source else 0
        return other

    @cached_property
    def _update(self) -> _Update | None:
        """How G follows from an earlier one, or None if it must be factorised."""
        if self._source is None:
            return None
        before, link = self._source
        a, b = self.network._ends[link]
        weight = self.network.links[link].weight
        try:
            column = before.angles({a: ONE, b: -ONE} if a != b else {})
        except SingularNetworkError:
            return None  # negative weights can make a step singular, and the next regular again
        if remaining := 1 - weight * (column[a] - column[b]):
            factor = weight / remaining
            return _Update(before, link, [factor * entry for entry in column])
        is_bridge = len(self.islands) > len(before.islands)
        return _Update(before, link, []) if is_bridge else None

    def _updated(self, angles: list[mpq], update: _Update) -> list[mpq]:
        a, b = self.network._ends[update.link]
        drop = angles[a] - angles[b]
        if not drop or not update.scaled_column:
            return angles
        return [x + drop * g for x, g in zip(angles, update.scaled_column, strict=True)]

    @cached_property
    def _factors(self) -> SparseLU:
        grounded = {island[0] for island in self.islands}
        matrix = {
            v: {w: entry for w, entry in row.items() if w not in grounded}
            for v, row in enumerate(self.sparse_rows())
            if v not in grounded
        }
        factors = SparseLU(matrix)
        if len(factors.pivots) < len(matrix):
            links = self.network.links
            negative = listing([links[i].id for i in self.live if links[i].weight < 0])
            lost = listing([links[i].id for i in sorted(self.dead)])
            raise SingularNetworkError(
                f"{f'after the loss of {lost}, ' if lost else ''}the negative weights of "
                f"{negative} make the Laplacian singular, so the flows are not determined"
            )
        return factors

    def sparse_rows(self) -> list[dict[int, mpq]]:
        rows: list[dict[int, mpq]] = [{} for _ in self.network.nodes]
        for i in self.live:
            (a, b), weight = self.network._ends[i], self.network.links[i].weight
            for v, w in ((a, b), (b, a)):
                rows[v][v] = rows[v].get(v, ZERO) + weight
                rows[v][w] = rows[v].get(w, ZERO) - weight
        return rows
