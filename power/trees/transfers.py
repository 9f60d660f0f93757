"""The transfers between a component's ports under which its cascade stops in time.

On a given topology, link i fails once the transfer's size passes c_i / |g_i|, where g is the flow
of a unit transfer. These thresholds cut the sizes into ranges (low, high], each with its own next
topology. Once the ports are cut apart, only 0 can be sent.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from gmpy2 import mpq

from geom.errors import InputError
from geom.numbers.rational import ZERO, Number, rational
from geom.polyhedra.polyhedron import Polytope
from geom.support.deadline import checkpoint
from power.dc.controls import starting_control
from power.dc.topology import Topology, topology_of
from power.trees.reduction import Component


@dataclass(frozen=True)
class Interval:
    lower: mpq
    upper: mpq
    lower_open: bool = False
    upper_open: bool = False

    def __contains__(self, value: Number) -> bool:
        x = rational(value)
        above = x > self.lower if self.lower_open else x >= self.lower
        return above and (x < self.upper if self.upper_open else x <= self.upper)

    def __str__(self) -> str:
        return f"{'[('[self.lower_open]}{self.lower}, {self.upper}{'])'[self.upper_open]}"


@dataclass(frozen=True)
class TransferBox:
    """A set of transfer sequences in R^N: one interval for each stage."""

    intervals: tuple[Interval, ...]

    def closure(self) -> Polytope:
        return Polytope.box([x.lower for x in self.intervals], [x.upper for x in self.intervals])

    def __contains__(self, transfers: tuple[Number, ...]) -> bool:
        return all(z in interval for z, interval in zip(transfers, self.intervals, strict=True))


def constant_transfers(component: Component, horizon: int, limit: Number) -> list[Interval]:
    """The constant transfers z with |z| ≤ limit whose cascade stops within the horizon.

    They are returned as disjoint intervals, in order.

    >>> import power
    >>> (component,) = power.reduce_to_tree(power.load("diamond-2")).components
    >>> print(*constant_transfers(component, 2, limit=3))
    [-21/10, -2) [-7/4, 7/4] (2, 21/10]
    """
    merged = [(ZERO, ZERO)]
    for low, high, _ in settling_ranges(component, horizon, limit):
        merged.append((merged.pop()[0] if merged[-1][1] == low else low, high))
    return sorted((part for sizes in merged for part in _signed(*sizes)), key=lambda x: x.lower)


def settling_ranges(
    component: Component, horizon: int, limit: Number
) -> list[tuple[mpq, mpq, int]]:
    """The ranges (low, high] of constant transfers that settle, each with the stages it takes."""
    cascade = _Cascade(component, horizon, limit)
    settled = []
    waiting = [(cascade.start, ZERO, cascade.limit, 1)]
    while waiting:
        topology, low, high, stage = waiting.pop()
        for start, stop, after in cascade.ranges(topology, low, high):
            if after is topology:
                settled.append((start, stop, stage))
            elif stage < horizon:
                waiting.append((after, start, stop, stage + 1))
    return sorted(settled)


def feasible_transfers(component: Component, horizon: int, limit: Number) -> list[TransferBox]:
    """The sequences with each |z_t| ≤ limit that end with no overload, as disjoint boxes."""
    cascade = _Cascade(component, horizon, limit)
    known: dict[tuple[frozenset[int], int], list[tuple[tuple[mpq, mpq], ...]]] = {}

    def sizes(topology: Topology, stages: int) -> list[tuple[tuple[mpq, mpq], ...]]:
        if (topology.dead, stages) in known:
            return known[topology.dead, stages]
        ranges = list(cascade.ranges(topology, ZERO, cascade.limit))
        found: list[tuple[tuple[mpq, mpq], ...]] = []
        if not ranges or stages == 1:
            found.append(((ZERO, ranges[0][1] if ranges else ZERO),) * stages)
        else:
            latest: dict[tuple[tuple[mpq, mpq], ...], int] = {}
            for low, high, after in ranges:
                for rest in sizes(after, stages - 1):
                    if rest in latest and found[latest[rest]][0][1] == low:
                        found[latest[rest]] = ((found[latest[rest]][0][0], high), *rest)
                    else:
                        latest[rest] = len(found)
                        found.append(((low, high), *rest))
        known[topology.dead, stages] = found
        return found

    return [
        TransferBox(intervals)
        for sequence in sizes(cascade.start, horizon)
        for intervals in product(*(_signed(low, high) for low, high in sequence))
    ]


def _signed(low: mpq, high: mpq) -> list[Interval]:
    """The transfers with a size in (low, high], or in [0, high] if low is 0."""
    if not low:
        return [Interval(-high, high)]
    return [Interval(-high, -low, upper_open=True), Interval(low, high, lower_open=True)]


class _Cascade:
    def __init__(self, component: Component, horizon: int, limit: Number) -> None:
        self.limit = rational(limit)
        if horizon < 1 or self.limit < 0:
            raise InputError("the horizon must be at least 1, and the limit not negative")
        self.network = component.network()
        self.start = topology_of(self.network)

    def ranges(
        self, topology: Topology, low: mpq, high: mpq
    ) -> Iterator[tuple[mpq, mpq, Topology]]:
        """Split (low, high] into ranges that each lead to one next topology.

        There are none if the ports have been cut apart.
        """
        checkpoint()
        if low >= high or topology.islands[0][:2] != [0, 1]:
            return
        failing: defaultdict[mpq, list[int]] = defaultdict(list)
        for link, flow in topology.flows(starting_control(self.network)).items():
            if flow and (capacity := self.network.links[link].capacity) is not None:
                failing[capacity / abs(flow)].append(link)
        lost: list[int] = []
        for threshold in sorted(failing):
            if threshold >= high:
                break
            if threshold > low:
                yield low, threshold, topology.without(lost)
                low = threshold
            lost += failing[threshold]
        yield low, high, topology.without(lost)
