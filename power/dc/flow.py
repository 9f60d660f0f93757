"""Flows, and the rule that balances an island when nobody controls it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ONE, ZERO, Number, rational_at, sign, total
from geom.numbers.text import decimal
from power.dc.link_flows import Flows, LinkFlows
from power.dc.topology import Topology, topology_of
from power.elements import NOISE
from power.errors import listing
from power.network import Network


def flows(
    network: Network, injections: Mapping[str, Number] | None = None, *, balance: bool = False
) -> dict[str, mpq]:
    """Each link's flow from source to target, under the network's p or the given injections.

    An island that lacks supply or demand altogether is dark. Any other that does not balance is an
    error, unless by rounding or with all its generators at their maxima. With `balance`, it draws
    on its reserves and scales down what is still too large.

    >>> import power
    >>> flows(power.load("triangle"))["e1"]
    mpq(80,7)
    """
    exact = lazy_flows(network, injections, balance=balance).by_position
    return {network.links[i].id: exact[i] for i in exact}


def lazy_flows(
    network: Network, injections: Mapping[str, Number] | None = None, *, balance: bool = False
) -> LinkFlows:
    """Like `flows`, but a fraction is computed only when it is read."""
    topology = topology_of(network)
    given = own_injections(network) if injections is None else by_position(network, injections)
    used = balanced(topology, given, network.reserves if balance else None)
    for island in topology.islands:
        is_unit_out = len(island) == 1 and network.nodes[island[0]].id in network.generator_nodes
        if not is_unit_out and (surplus := total(given[v] for v in island)):
            ids = listing([network.nodes[v].id for v in island], 4)
            excess = "supply exceeds demand" if surplus > 0 else "demand exceeds supply"
            cause = f"on the island of {ids}, {excess} by {decimal(abs(surplus))}"
            supply = total(used[v] for v in island if used[v] > 0)
            is_excused = abs(surplus) <= NOISE * supply or (
                injections is None and surplus < 0 and _is_at_maximum(network, island)
            )
            if not balance and supply and not is_excused:
                raise InputError(f"{cause}; flows need balance, which --dispatch can restore")
            raised = total(max(used[v] - given[v], ZERO) for v in island if given[v] >= 0)
            steps = [f"reserves gave {decimal(raised)}"] if raised else []
            if raised != abs(surplus):
                steps.append(f"{'the rest' if raised else 'it'} was scaled down in proportion")
            warn(f"{cause}, so {' and '.join(steps)}")
    return LinkFlows(Flows(topology, used))


def _is_at_maximum(network: Network, island: Sequence[int]) -> bool:
    buses = {network.nodes[v].id for v in island}
    found = [g for g in network.generators if g.bus in buses and not g.is_fixed]
    return bool(found) and all(g.maximum is not None and g.output >= g.maximum for g in found)


def own_injections(network: Network) -> list[mpq]:
    return [node.p for node in network.nodes]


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


def cut_to(injections: Sequence[mpq], setpoints: Mapping[int, mpq]) -> list[mpq]:
    """Cut each listed node to its setpoint, if it is above it."""
    result = list(injections)
    for v, setpoint in setpoints.items():
        result[v] = min(result[v], setpoint, key=abs)
    return result


def balanced(
    topology: Topology, injections: Sequence[mpq], reserves: Mapping[int, mpq] | None = None
) -> list[mpq]:
    """Balance each island without control. `reserves` is what each node has left, by position.

    An island that is short first raises its nodes in proportion to their reserves. Then the larger
    of supply and demand is scaled down in proportion.
    """
    result = list(injections)
    for island in topology.islands:
        surplus = total(result[v] for v in island)
        if surplus < 0 and reserves:
            left = {v: reserves[v] for v in island if v in reserves}
            if available := total(left.values()):
                share = min(-surplus / available, ONE)
                for v, reserve in left.items():
                    result[v] += share * reserve
                surplus += share * available
        if surplus:
            larger = [v for v in island if sign(result[v]) == sign(surplus)]
            factor = 1 - surplus / total(result[v] for v in larger)
            for v in larger:
                result[v] *= factor
    return result


class OperatingPoint(NamedTuple):
    """The injections between two stages, and the reserve that each node has left, by position."""

    injections: Sequence[mpq]
    reserves: Mapping[int, mpq]

    @classmethod
    def of(cls, network: Network) -> "OperatingPoint":
        return cls(own_injections(network), network.reserves)

    def moved_to(self, injections: Sequence[mpq]) -> "OperatingPoint":
        """Each rise is taken from its node's reserve, and a fall gives none back."""
        before = self.injections
        left = {v: r - max(injections[v] - before[v], ZERO) for v, r in self.reserves.items()}
        return OperatingPoint(injections, left)

    def toward(self, setpoints: Mapping[int, mpq]) -> "OperatingPoint":
        """Cut each listed node to its setpoint, or raise it as far as its reserve allows."""
        result = cut_to(self.injections, setpoints)
        for v in self.reserves.keys() & setpoints.keys():
            result[v] = min(setpoints[v], self.injections[v] + self.reserves[v])
        return self.moved_to(result)

    def carried_out(self, topology: Topology, setpoints: Mapping[int, mpq]) -> "OperatingPoint":
        """One stage: the setpoints, and then balance. Only its net rises use up reserve."""
        return self.moved_to(balanced(topology, *(self.toward(setpoints) if setpoints else self)))
