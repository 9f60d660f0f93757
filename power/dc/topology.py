"""The Laplacian's inverse for one set of live links, kept implicit and updated as links go.

We hold a symmetric G with L G u = u for every u that balances on each island. It starts as the
inverse with one node of each island grounded, in factorised form. Removing a link with weight w
and incidence vector a then has two cases:

- a bridge carries nothing when both its sides balance, so G stays and only the islands change;
- otherwise G gains k g gᵀ, where g = G a and k = w / (1 − w aᵀ g).

L⁺ is G with each island's mean taken out on both sides. Flows need only G.

On a large grid an update costs more than new factors, so there each topology has its own.
"""

from __future__ import annotations

import weakref
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from gmpy2 import mpq

from geom.linalg.sparse import SparseLU
from geom.numbers.rational import ONE, ZERO, total
from power.dc.elimination import Angles, Elimination, ZeroPivot
from power.errors import SingularNetworkError, listing
from power.model.graph import Block, find_blocks, find_islands
from power.network import Network

if TYPE_CHECKING:
    from power.dc.sensitivities.branches import Branches
    from power.dc.sensitivities.ptdf import Ptdf
    from power.dc.sensitivities.refinement import Refiner

# Up to this many nodes, numbers stay so short that plain fractions are the quickest.
_MOST_TINY_NODES = 80
# Up to this many, an exact solve is quicker than refining floats.
_MOST_NODES_WITHOUT_FLOATS = 350
# Beyond this many, a grid is large: exact solves are best avoided.
_MOST_SMALL_NODES = 600
# Past this many updates, factorising afresh is cheaper than going through them.
_LONGEST_CHAIN = 8
_MOST_RELATIVES = 512


_shared: dict[int, Topology] = {}  # by the identity of a network, for as long as it lives


def topology_of(network: Network) -> Topology:
    """The topology with every link live. Callers with the same network share it and its factors.

    >>> import power
    >>> network = power.load("triangle")
    >>> topology_of(network).islands, topology_of(network) is topology_of(network)
    ([[0, 1, 2]], True)
    """
    if (topology := _shared.get(id(network))) is None:
        # The topology holds a shallow copy, or the cache would keep the network alive for ever.
        twin = object.__new__(Network)
        vars(twin).update(vars(network))
        topology = Topology(twin)
        for key in (id(network), id(topology.network)):
            _shared[key] = topology
            weakref.finalize(network, _shared.pop, key, None)
    return topology


class _Update(NamedTuple):
    before: Topology
    link: int
    scaled_column: list[mpq]  # k g; empty for a bridge


class Topology:
    """A set of live links, with its islands and inverse Laplacian G, indexed by position."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.dead: frozenset[int] = frozenset()
        # A topology with one more link, and that link.
        self._source: tuple[Topology, int] | None = None
        self._chain = 0
        self._intact: Topology | None = None  # the topology with every link live, unless this is it
        self._relatives: dict[frozenset[int], Topology] = {}
        self._columns: dict[int, Sequence[mpq]] = {}

    @cached_property
    def live(self) -> list[int]:
        return [i for i in range(len(self.network.links)) if i not in self.dead]

    @cached_property
    def islands(self) -> list[list[int]]:
        """The islands, each as a sorted list of nodes, ordered by their first node."""
        ends = self.network.ends
        return find_islands(len(self.network.nodes), (ends[link] for link in self.live))

    @cached_property
    def blocks(self) -> list[Block]:
        ends = self.network.ends
        return list(find_blocks(len(self.network.nodes), {link: ends[link] for link in self.live}))

    @property
    def is_large(self) -> bool:
        return len(self.network.nodes) > _MOST_SMALL_NODES

    @cached_property
    def branches(self) -> Branches:
        from power.dc.sensitivities.branches import Branches

        return (
            self._intact.branches.without(self.dead) if self._intact else Branches.of(self.network)
        )

    @cached_property
    def ptdf(self) -> Ptdf:
        from power.dc.sensitivities.ptdf import Ptdf

        return Ptdf(self.branches, self.islands)

    @property
    def has_float_filter(self) -> bool:
        """Whether floats should be the first to compare flows. That changes no answer."""
        return (
            len(self.network.nodes) > _MOST_TINY_NODES and bool(self.live) and self.ptdf.is_proved
        )

    @cached_property
    def refiner(self) -> Refiner | None:
        """The iterative refiner of flows, or None where rationals are cheaper or floats fail."""
        if len(self.network.nodes) <= _MOST_NODES_WITHOUT_FLOATS or not self.has_float_filter:
            return None
        from power.dc.sensitivities.refinement import Refiner

        return Refiner(self.network, self.ptdf)

    def island_ids(self) -> tuple[tuple[str, ...], ...]:
        return tuple(tuple(self.network.nodes[v].id for v in island) for island in self.islands)

    def without(self, links: Iterable[int]) -> Topology:
        lost = sorted(set(links) - self.dead)
        if not lost:
            return self
        if (known := self._relatives.get(self.dead.union(lost))) is not None:
            return known
        if self.is_large or self._chain + len(lost) > _LONGEST_CHAIN:
            return self._relative(self.dead.union(lost), None)
        result = self
        for link in lost:
            dead = result.dead | {link}
            result = self._relatives.get(dead) or self._relative(dead, (result, link))
        return result

    def angles(self, injections: Mapping[int, mpq]) -> Sequence[mpq]:
        """G times a sparse vector. On a large grid, an entry is reduced each time it is read."""
        if self._update is not None:
            return self._updated(self._update.before.angles(injections), self._update)
        angles = self.scaled_angles(injections)
        if angles.scale == 1:
            return angles.scaled
        return angles if self.is_large else list(angles)

    def scaled_angles(self, injections: Mapping[int, mpq]) -> Angles:
        """Like `angles`, but over one common scale, so that sums need no long reduction."""
        if self._update is not None:
            return Angles(list(self.angles(injections)))
        if not isinstance(self._factors, Elimination):
            solution = self._factors.solve(injections)
            return Angles([solution.get(v, ZERO) for v in range(len(self.network.nodes))])
        # The elimination chooses which nodes it grounds. Ground each island's first node instead.
        angles, closed = [ZERO] * len(self.network.nodes), dict(injections)
        for first, *others in self.islands:
            closed[first] = -total(injections[v] for v in others if v in injections)
        solution, scale = self._factors.solve({v: u for v, u in closed.items() if u})
        for first, *others in self.islands:
            ground = solution.get(first, ZERO)
            for v in others:
                angles[v] = solution.get(v, ZERO) - ground
        return Angles(angles, scale)

    def column(self, node: int) -> Sequence[mpq]:
        """A column of G. It is cached, and an updated topology derives it from its source's."""
        if node not in self._columns:
            if self._update is None:
                self._columns[node] = self.angles({node: ONE})
            else:
                self._columns[node] = self._updated(self._update.before.column(node), self._update)
        return self._columns[node]

    def flows(self, injections: Sequence[mpq]) -> dict[int, mpq]:
        """The flow on each live link, phase shifts included. The injections must balance."""
        flows, scale = self.scaled_flows(dict(enumerate(injections)), self.live)
        return dict(zip(flows, Angles(list(flows.values()), scale), strict=True))

    def scaled_flows(
        self, injections: Mapping[int, mpq], part: Sequence[int]
    ) -> tuple[dict[int, mpq], int]:
        """The flows times a scale, and that scale, on some whole blocks.

        The injections are those that these blocks see, and must balance on them.
        """
        links, ends = self.network.links, self.network.ends
        pushed = {v: u for v, u in injections.items() if u}
        pushes = {i: links[i].weight * links[i].shift for i in part if links[i].shift}
        for i, push in pushes.items():
            a, b = ends[i]
            pushed[a] = pushed.get(a, ZERO) + push
            pushed[b] = pushed.get(b, ZERO) - push
        angles, scale = self._angles_within(part, pushed)
        flows = {i: links[i].weight * (angles[ends[i][0]] - angles[ends[i][1]]) for i in part}
        for i, push in pushes.items():
            flows[i] -= push * scale
        return flows, scale

    def _angles_within(
        self, part: Sequence[int], injections: Mapping[int, mpq]
    ) -> tuple[Mapping[int, mpq] | Sequence[mpq], int]:
        if 2 * len(part) < len(self.live):
            with suppress(ZeroPivot):
                angles, scale = self._eliminate(part).solve(injections)
                return defaultdict(mpq, angles), scale
        whole = self.scaled_angles(injections)
        return whole.scaled, whole.scale

    def _eliminate(self, part: Sequence[int]) -> Elimination:
        return Elimination((self.network.ends[i], self.network.links[i].weight) for i in part)

    def _relative(self, dead: frozenset[int], source: tuple[Topology, int] | None) -> Topology:
        if len(self._relatives) > min(_MOST_RELATIVES, 20_000 // len(self.network.nodes)):
            self._relatives.clear()
        other = self._relatives[dead] = Topology(self.network)
        other.dead, other._source, other._relatives = dead, source, self._relatives
        other._intact = self._intact or self
        other._chain = source[0]._chain + 1 if source else 0
        return other

    @cached_property
    def _update(self) -> _Update | None:
        """How G follows from an earlier one, or None if it must be factorised."""
        if self._source is None:
            return None
        before, link = self._source
        a, b = self.network.ends[link]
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

    def _updated(self, angles: Sequence[mpq], update: _Update) -> Sequence[mpq]:
        a, b = self.network.ends[update.link]
        drop = angles[a] - angles[b]
        if not drop or not update.scaled_column:
            return angles
        return [x + drop * g for x, g in zip(angles, update.scaled_column, strict=True)]

    @cached_property
    def _factors(self) -> Elimination | SparseLU:
        if len(self.network.nodes) > _MOST_TINY_NODES:
            with suppress(ZeroPivot):
                return self._eliminate(self.live)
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
            (a, b), weight = self.network.ends[i], self.network.links[i].weight
            for v, w in ((a, b), (b, a)):
                rows[v][v] = rows[v].get(v, ZERO) + weight
                rows[v][w] = rows[v].get(w, ZERO) - weight
        return rows
