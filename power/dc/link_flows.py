"""The flows of one stage, computed only as precisely as each question needs.

On a large grid, a flow is first compared in floats with a proved error bound, and is refined while
its bounds straddle the threshold. A flow that is still undecided is at the threshold, or very near
it. It is computed in rationals, but only on the link's own block, since the rest of the grid acts
on a block as injections at the nodes where it is attached. For a bridge, this is a plain sum.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, power_of_ten_below, total
from geom.numbers.text import decimal
from geom.support.deadline import checkpoint
from power.dc.topology import Topology, topology_of
from power.dc.trip_rule import Band
from power.model.graph import Block
from power.network import Network

if TYPE_CHECKING:
    from power.dc.sensitivities.ptdf import ProvedFlows
    from power.dc.sensitivities.refinement import Estimate

_DIGITS = 30  # that `rounded` keeps, counted from the largest flow
_FEW_LINKS = 50  # up to this many links, their own error bounds are quicker than refining


class Flows(Mapping[int, mpq]):
    """The exact flow on each live link, by position. The injections must balance."""

    def __init__(self, topology: Topology, injections: Sequence[mpq]) -> None:
        self.topology, self.injections = topology, injections
        self._exact: dict[int, tuple[mpq, int]] = {}  # a numerator, and the scale to divide it by
        self._is_sharpest = False
        links = topology.network.links
        # A large grid with nothing on it needs no factors, which take a second there.
        self._is_idle = topology.is_large and not any(injections)
        self._is_idle = self._is_idle and not any(links[i].shift for i in topology.live)
        # Negative weights can make the Laplacian singular. Raise that error now, not on a read.
        may_be_singular = not self._is_idle and any(links[i].weight < 0 for i in topology.live)
        if may_be_singular and not topology.has_float_filter:
            self._solve(dict(enumerate(injections)), topology.live)

    def __len__(self) -> int:
        return len(self.topology.live)

    def __iter__(self) -> Iterator[int]:
        return iter(self.topology.live)

    def __contains__(self, link: object) -> bool:
        return link in self._place

    def __getitem__(self, link: int) -> mpq:
        flow, scale = self._scaled(link)
        if scale != 1:
            checkpoint()
            flow /= scale
            self._exact[link] = flow, 1
        return flow

    def __reduce__(self) -> tuple[object, tuple[object, ...]]:
        return _restored, (self.topology.network, self.topology.dead, self.injections)

    def above(self, share: mpq = ONE) -> list[int]:
        """The links whose flow exceeds this share of their capacity. One exactly there holds."""
        links = self.topology.network.links
        found, unsure = self._filtered(share)
        doubtful = {i: c for i in unsure if (c := links[i].capacity) is not None}
        if share != 1:
            doubtful = {i: c * share for i, c in doubtful.items()}
        while doubtful and (estimate := self._estimate) is not None:
            limits, doubtful = doubtful, {}
            for link, limit in limits.items():
                size, units = abs(estimate.flows[self._place[link]]), limit * estimate.scale
                if size + estimate.radius > units:
                    if size - estimate.radius > units:
                        found.append(link)
                    else:
                        doubtful[link] = limit
            if doubtful and not self._sharpen():
                break
        for link, limit in doubtful.items():
            flow, scale = self._scaled(link)
            if abs(flow) > (limit if scale == 1 else limit * scale):
                found.append(link)
        return sorted(found)

    def within(self, band: Band) -> list[int]:
        """The links whose flow is too high to be sure to hold, and too low to be sure to fail."""
        if band.holds == band.fails:
            return []
        return sorted(set(self.above(band.holds)).difference(self.above(band.fails)))

    def bounds(self, link: int) -> tuple[mpq, mpq]:
        if (estimate := self._estimate) is None:
            return (flow := self[link]), flow
        middle, radius = estimate.flows[self._place[link]], estimate.radius
        return (middle - radius) / estimate.scale, (middle + radius) / estimate.scale

    def rounded(self) -> Mapping[int, mpq]:
        while (estimate := self._estimate) is not None:
            largest = max(map(abs, estimate.flows))
            if largest > 10 ** (_DIGITS + 2) * estimate.radius:
                step = power_of_ten_below(largest / estimate.scale) / 10**_DIGITS
                units = step * estimate.scale
                return {
                    i: round(f / units) * step for i, f in zip(self, estimate.flows, strict=True)
                }
            if not self._sharpen():
                break
        return self

    def _filtered(self, share: mpq) -> tuple[list[int], Sequence[int]]:
        """The links that floats prove to be above a share of capacity, and the undecided ones."""
        if self._is_idle:
            return [], []
        if self._in_floats is None:
            return [], self.topology.live
        (flows, error), branches = self._in_floats, self.topology.branches
        most, least = abs(flows) + error, abs(flows) - error
        above, unsure = branches.compare(most, least, share)
        if self.topology.ptdf.gain > 2 and 0 < len(few := unsure.nonzero()[0]) <= _FEW_LINKS:
            own = self.topology.ptdf.own_errors(few, self._in_floats)
            most[few], least[few] = abs(flows[few]) + own, abs(flows[few]) - own
            above, unsure = branches.compare(most, least, share)
        return above.nonzero()[0].tolist(), unsure.nonzero()[0].tolist()

    @cached_property
    def _in_floats(self) -> ProvedFlows | None:
        if not self.topology.has_float_filter:
            return None
        from power.dc.sensitivities.floats import HUGE, floats

        injections = floats(self.injections, self.topology.branches.unit)
        return self.topology.ptdf.proved_flows(injections) if abs(injections).max() < HUGE else None

    @cached_property
    def _estimate(self) -> Estimate | None:
        refiner = self.topology.refiner
        return None if refiner is None else refiner.flows(self.injections)

    def _sharpen(self) -> bool:
        """Refine the estimate. Returns False if there is none, or refining has stopped helping."""
        if self._estimate is None or self._is_sharpest:
            return False
        self._is_sharpest = not self._estimate.refine()
        return True

    def _scaled(self, link: int) -> tuple[mpq, int]:
        if link not in self._exact:
            if link not in self:
                raise KeyError(link)
            if not self._is_idle and self.topology.refiner is None:
                self._solve(dict(enumerate(self.injections)), self.topology.live)
                return self._exact[link]
            block, carried = self._block_of[link], self._carried
            injections = {v: carried[v] for v in block.others}
            injections[block.top] = -total(injections.values())
            links = self.topology.network.links
            if any(injections.values()) or any(links[i].shift for i in block.links):
                self._solve(injections, block.links)
            else:
                self._exact |= dict.fromkeys(block.links, (ZERO, 1))
        return self._exact[link]

    def _solve(self, injections: Mapping[int, mpq], part: Sequence[int]) -> None:
        flows, scale = self.topology.scaled_flows(injections, part)
        self._exact |= {link: (flow, scale) for link, flow in flows.items()}

    @cached_property
    def _place(self) -> dict[int, int]:
        return {link: place for place, link in enumerate(self)}

    @cached_property
    def _block_of(self) -> dict[int, Block]:
        return {link: block for block in self.topology.blocks for link in block.links}

    @cached_property
    def _carried(self) -> list[mpq]:
        """Each node's injection, with those of the blocks that hang from it."""
        carried = list(self.injections)
        for block in self.topology.blocks:
            carried[block.top] += total(carried[v] for v in block.others)
        return carried


class LinkFlows(Mapping[str, mpq]):
    """The exact flow on each live link, by id. A fraction is computed when it is first read."""

    def __init__(self, flows: Flows) -> None:
        self.by_position, self._network = flows, flows.topology.network

    def bounds(self, link: str) -> tuple[mpq, mpq]:
        """Two short numbers between which the flow is proved to lie."""
        return self.by_position.bounds(self._network.link_index[link])

    def rounded(self) -> dict[str, mpq]:
        """Every flow, for display: none is off by more than 10⁻³⁰ of the largest."""
        return {self._network.links[i].id: flow for i, flow in self.by_position.rounded().items()}

    def texts(self, decimals: bool = False) -> dict[str, str]:
        """For JSON: exact fractions, or the decimals of a table, which are quick on any grid."""
        if decimals:
            return {link: decimal(flow, 12) for link, flow in self.rounded().items()}
        return {link: str(flow) for link, flow in self.items()}

    def above(self, share: mpq = ONE) -> tuple[str, ...]:
        """The links whose flow exceeds this share of their capacity, decided exactly."""
        return tuple(self._network.links[i].id for i in self.by_position.above(share))

    def __len__(self) -> int:
        return len(self.by_position)

    def __iter__(self) -> Iterator[str]:
        return (self._network.links[i].id for i in self.by_position)

    def __contains__(self, link: object) -> bool:
        return isinstance(link, str) and self._network.link_index.get(link) in self.by_position

    def __getitem__(self, link: str) -> mpq:
        if link not in self:
            raise KeyError(link)
        return self.by_position[self._network.link_index[link]]

    def __eq__(self, other: object) -> bool:
        if isinstance(other, LinkFlows) and self._cause == other._cause:
            return True
        return (
            isinstance(other, Mapping)
            and self.keys() == other.keys()
            and all(flow == other[link] for link, flow in self.items())
        )

    def __repr__(self) -> str:
        return repr(dict(self))

    @property
    def _cause(self) -> object:
        return self.by_position.topology.dead, tuple(self.by_position.injections), self._network


def _restored(network: Network, dead: frozenset[int], injections: Sequence[mpq]) -> Flows:
    return Flows(topology_of(network).without(dead), injections)
