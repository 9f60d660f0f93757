"""What a plan sets at a stage, and how far each setting can move from where it stands.

A *control* lists each node's own injection by position, and then the share of each DC line. Users
give settings by id instead, and for a DC line the power that it draws in place of its share.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import ONE, ZERO, Number, rational_at, total
from power.dc.topology import topology_of
from power.network import Network

Control = Sequence[mpq]


def starting_control(network: Network) -> list[mpq]:
    """The control that moves nothing."""
    return [*network.own_injections, *[ONE] * len(network.dc_lines)]


def injections_of(network: Network, control: Control) -> Sequence[mpq]:
    """Each node's total injection, which is what the links carry away."""
    if len(control) == len(network.nodes):
        return control
    return _with_lines(network, control[: len(network.nodes)], control[len(network.nodes) :], 1)


def control_of(network: Network, injections: Sequence[mpq], shares: Sequence[mpq]) -> Control:
    """The control that gives each node this total injection, with the DC lines at these shares."""
    return [*_with_lines(network, injections, shares, -1), *shares] if shares else injections


def _with_lines(
    network: Network, injections: Sequence[mpq], shares: Sequence[mpq], way: int
) -> list[mpq]:
    result = list(injections)
    for ends, share in zip(network.dc_ends, shares, strict=True):
        for v, power in ends.items():
            result[v] += way * share * power
    return result


def setting_index(network: Network) -> Mapping[str, int]:
    """Each setting's place in a control. A DC line that has a node's id is `dc line:ID`."""
    nodes = network.node_index
    lines = (f"dc line:{line.id}" if line.id in nodes else line.id for line in network.dc_lines)
    places = {id: place for place, id in enumerate(lines, len(nodes))}
    return {**nodes, **places} if places else nodes


def setting_unit(network: Network, place: int) -> mpq:
    """The power that one unit of a control's entry stands for."""
    line = place - len(network.nodes)
    return ONE if line < 0 else network.dc_lines[line].power or ONE


def settings_by_id(network: Network, entries: Mapping[int, mpq]) -> dict[str, mpq]:
    ids = list(setting_index(network))
    return {ids[place]: entry * setting_unit(network, place) for place, entry in entries.items()}


def floors_in_force(network: Network) -> Mapping[int, mpq]:
    """The floors of the nodes whose island has any load. Elsewhere a unit stops at no cost."""
    if not network.floors:
        return {}
    own, islands = network.own_injections, topology_of(network).islands
    fed = (island for island in islands if any(own[v] < 0 for v in island))
    return {v: network.floors[v] for island in fed for v in island if v in network.floors}


def served_by(control: Control) -> mpq:
    return -total(u for u in control if u < 0)


def by_position(network: Network, values: Mapping[str, Number]) -> list[mpq]:
    """Turn values by node id into a list by position. Nodes that are left out get 0."""
    if not isinstance(values, Mapping):
        raise InputError(f"expected numbers by node id, found {quote(values)}")
    result = [ZERO] * len(network.nodes)
    for node, value in values.items():
        if str(node) not in network.node_index:
            raise InputError(f"unknown node {quote(node)}")
        result[network.node_index[str(node)]] = rational_at(f"node {quote(node)}", value)
    return result


class OperatingPoint(NamedTuple):
    """The control between two stages, and the reserve that each node has left, by position."""

    control: Control
    reserves: Mapping[int, mpq]

    @classmethod
    def of(cls, network: Network) -> "OperatingPoint":
        return cls(starting_control(network), network.reserves)

    def limits(self, v: int) -> tuple[mpq, mpq]:
        """The least and the most that a setting can be next: it may fall to 0, or use reserve."""
        now = self.control[v]
        return min(now, ZERO), max(now + self.reserves.get(v, ZERO), ZERO)

    def moved_to(self, control: Control) -> "OperatingPoint":
        """The point after a move to this control. A rise uses reserve, and a fall returns none."""
        before = self.control
        left = {v: r - max(control[v] - before[v], ZERO) for v, r in self.reserves.items()}
        return OperatingPoint(control, left)

    def toward(self, setpoints: Mapping[int, mpq]) -> "OperatingPoint":
        """Move each listed setting as near to its setpoint as its limits allow."""
        control = list(self.control)
        for v, setpoint in setpoints.items():
            low, high = self.limits(v)
            control[v] = max(low, min(high, setpoint))
        return self.moved_to(control)
