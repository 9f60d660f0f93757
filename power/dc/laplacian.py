"""The public Laplacian and its pseudo-inverse, as dense matrices."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from copy import copy

from gmpy2 import mpq

from geom.numbers.rational import ZERO, Vector, total
from power.dc.topology import topology_of
from power.network import Network


class Laplacian:
    """A network's weighted Laplacian. Rows and columns follow the order of its nodes.

    >>> import power
    >>> Laplacian(power.load("triangle")).without(["e3", "e4"]).pseudo_inverse()[0]
    (mpq(1,12), mpq(-1,12), mpq(0,1))
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._topology = topology_of(network)

    @property
    def islands(self) -> tuple[tuple[str, ...], ...]:
        return self._topology.island_ids()

    def without(self, links: Iterable[str]) -> Laplacian:
        """The Laplacian after these links are removed, by rank-one updates."""
        network, other = self._network, copy(self)
        lost = [network.link_index[network.find_link(name).id] for name in links]
        other._topology = self._topology.without(lost)
        return other

    def matrix(self) -> tuple[Vector, ...]:
        rows = self._topology.sparse_rows()
        return tuple(tuple(row.get(v, ZERO) for v in range(len(rows))) for row in rows)

    def pseudo_inverse(self) -> tuple[Vector, ...]:
        """The Moore-Penrose inverse L⁺. It takes quadratic space, and flows do not need it."""
        half = [self._centred(self._topology.column(v)) for v in range(len(self._network.nodes))]
        return tuple(self._centred(row) for row in zip(*half, strict=True))

    def _centred(self, values: Sequence[mpq]) -> Vector:
        result = list(values)
        for island in self._topology.islands:
            mean = total(values[v] for v in island) / len(island)
            for v in island:
                result[v] -= mean
        return tuple(result)
