"""What a plan sets at a stage, and how far each setting can move from where it stands."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import ZERO, Number, rational_at, total
from power.network import Network

Control = Sequence[mpq]  # each node's injection, by position


def starting_control(network: Network) -> list[mpq]:
    """The control that moves nothing."""
    return [node.p for node in network.nodes]


def served_by(control: Control) -> mpq:
    return -total(u for u in control if u < 0)


def by_position(network: Network, values: Mapping[str, Number]) -> list[mpq]:
    """A vector given by node id. Nodes that are left out have 0."""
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
        """Each rise is taken from its node's reserve, and a fall gives none back."""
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
