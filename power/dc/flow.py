"""Flows, and the rule that balances an island when nobody controls it."""

from collections.abc import Mapping, Sequence

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ZERO, Number, rational_at, total
from geom.numbers.text import decimal
from power.dc.link_flows import Flows, LinkFlows
from power.dc.topology import Topology, topology_of
from power.errors import listing
from power.network import Network


def flows(
    network: Network, injections: Mapping[str, Number] | None = None, *, balance: bool = False
) -> dict[str, mpq]:
    """Each link's flow from source to target, under the network's p or the given injections.

    An island that lacks supply or demand altogether is dark. Any other that does not balance is
    an error; with `balance`, the larger of its supply and demand is scaled down instead.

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
    used = balanced(topology, given)
    for island in topology.islands:
        if surplus := total(given[v] for v in island):
            ids = listing([network.nodes[v].id for v in island], 4)
            excess = "supply exceeds demand" if surplus > 0 else "demand exceeds supply"
            cause = f"on the island of {ids}, {excess} by {decimal(abs(surplus))}"
            if not balance and any(used[v] for v in island):
                raise InputError(f"{cause}; flows need balance, which --dispatch can restore")
            warn(f"{cause}, so it was scaled down in proportion")
    return LinkFlows(Flows(topology, used))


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


def balanced(topology: Topology, injections: Sequence[mpq]) -> list[mpq]:
    """On each island, scale the larger of supply and demand down in proportion."""
    result = list(injections)
    for island in topology.islands:
        if surplus := total(injections[v] for v in island):
            larger = [v for v in island if injections[v] * surplus > 0]
            factor = 1 - surplus / total(injections[v] for v in larger)
            for v in larger:
                result[v] *= factor
    return result
