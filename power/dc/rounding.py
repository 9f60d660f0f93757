"""Round a stage of a plan to short decimals, and restore the balance of its islands.

The search's plans, their setpoints and a saved network are all rounded here. The result is only a
proposal: each caller replays it exactly before relying on it.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import chain
from math import ceil, floor

from gmpy2 import mpq

from geom.numbers.rational import ZERO, sign, total
from power.dc.controls import OperatingPoint, injections_of, setting_unit
from power.dc.topology import Topology
from power.network import Network


def rounded(
    topology: Topology,
    point: OperatingPoint,
    targets: Mapping[int, mpq],
    step: mpq,
    exact: Collection[int] = (),
) -> dict[int, mpq]:
    """Round each target to a multiple of `step`, except those in `exact`.

    A target is rounded up or down so that its island stays as near to balance as it can. None goes
    beyond its node's reserve, or from above its floor to below it. A DC line's power is rounded
    down.
    """
    network, floors = topology.network, topology.network.floors
    loose = {v: target for v, target in targets.items() if v not in exact}
    most = {v: floor(point.limits(v)[1] / step) * step for v in loose if v in point.reserves}
    least = {v: ceil(floors[v] / step) * step for v in loose if v in floors and loose[v]}
    result = dict(targets)
    for v, target in loose.items():
        nearest = round(target / step) * step
        if v >= len(network.nodes):
            nearest = floor(target / (own_step := step / setting_unit(network, v))) * own_step
        nearest = min(nearest, most.get(v, nearest))
        result[v] = max(nearest, least.get(v, nearest))
    after = injections_of(network, point.toward(result).control)
    for island in topology.islands:
        if listed := [v for v in island if v in loose and loose[v] != result[v]]:
            # A surplus that is left would be scaled away, and take a unit below its floor.
            surplus = int((ceil if floors else round)(total(after[v] for v in island) / step))
            stops = least if surplus > 0 else most
            excess = {
                v: (result[v] - loose[v]) * sign(surplus)
                for v in listed
                if result[v] != stops.get(v)
            }
            for v in sorted(excess, key=excess.__getitem__, reverse=True)[: abs(surplus)]:
                if excess[v] > 0:
                    result[v] -= sign(surplus) * step
    return result


def rebalanced(
    topology: Topology, point: OperatingPoint, setpoints: Mapping[int, mpq]
) -> list[mpq] | None:
    """The control with these setpoints and every island in balance, or None if one has no room.

    The imbalance from rounding goes first to the moved nodes that are not at a limit. Among the
    moved nodes, and then among the rest, generators take it before loads.
    """
    network, control = topology.network, list(point.toward(setpoints).control)
    injections = injections_of(network, tuple(control))
    for island in topology.islands:
        if not (surplus := total(injections[v] for v in island)):
            continue
        moved = [v for v in island if v in setpoints]
        moved.sort(key=lambda v: (control[v] in point.limits(v), control[v] < 0))
        others = (v for v in island if v not in setpoints)
        for v in chain(moved, _cheapest_first(network, point, others)):
            low, high = point.limits(v)
            if v in network.floors:  # a unit stays running, or stays shut down
                low, high = (network.floors[v], high) if control[v] else (ZERO, ZERO)
            settled = max(low, min(high, control[v] - surplus))
            control[v], surplus = settled, surplus + settled - control[v]
            if not surplus:
                break
        else:
            return None
    return control


def _cheapest_first(network: Network, point: OperatingPoint, nodes: Iterable[int]) -> Iterator[int]:
    able = (v for v in nodes if point.control[v] or v in point.reserves)
    yield from sorted(able, key=lambda v: (point.control[v] < 0, network.nodes[v].priority))
