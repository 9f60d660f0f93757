"""A network's parts and amounts in the user's terms: names, units, and the customers' demand."""

from collections.abc import Callable, Iterable, Sequence

from gmpy2 import mpq

from geom.numbers.rational import total
from geom.numbers.text import decimal
from power.dc.cascade import Stage
from power.errors import listing
from power.network import Link, Network


def amount_text(network: Network, amount: mpq, show: Callable[[mpq], str] = decimal) -> str:
    return f"{show(amount)} {network.unit}".rstrip()


def node_text(network: Network, node: str) -> str:
    """A node's id, followed by its name if it has one."""
    name = network.nodes[network.node_index[node]].name
    return f"{node} {name}" if name and name != node.removeprefix("generator:") else node


def located(network: Network, node: str) -> str:
    """A node, and for a generator also its bus."""
    if (generator := network.generator_nodes.get(node)) is None:
        return node_text(network, node)
    return f"{node_text(network, node)} at bus {node_text(network, generator.bus)}"


def link_text(network: Network, link: Link) -> str:
    """A link with its two buses.

    >>> import power
    >>> network = power.load("triangle")
    >>> link_text(network, network.links[0])
    'e1 (1-2)'
    """
    if link.id in network.generator_nodes:
        return "generator " * (not link.id.startswith("generator:")) + located(network, link.id)
    ends = [node_text(network, end) for end in (link.source, link.target)]
    dash = "-" if all(end.isalnum() for end in ends) else " - "
    return f"{link.id} ({dash.join(ends)})"


def links_named(network: Network, ids: Iterable[str]) -> list[Link]:
    return [network.links[network.link_index[id]] for id in ids]


def links_text(network: Network, links: Sequence[Link], most: int = 8) -> str:
    return listing([link_text(network, link) for link in links], most)


def outage_text(network: Network) -> str:
    """What was taken out, or "" if nothing was."""
    links = [link_text(network, link) for link in network.outage]
    return listing([*links, *(f"DC line {id}" for id in network.dc_outage)])


def own_injection(network: Network, node: str) -> mpq:
    return network.own_injections[network.node_index[node]]


def intake_cut(network: Network, stage: Stage) -> mpq:
    """The part of the net load that a stage has shed, but that was not going to customers."""
    control, start = stage.by_position, network.own_injections
    return total(min(control[v] - start[v], intake) for v, intake in network.intakes.items())


def served_to_customers(network: Network, stage: Stage) -> mpq:
    """The whole demand, less what a stage has taken from customers."""
    return network.whole_demand - (network.demand - stage.served) + intake_cut(network, stage)
