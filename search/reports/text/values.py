"""The value of a plan in words: what weights it, and what is taken off it."""

from collections.abc import Iterator

from gmpy2 import mpq

from geom.numbers.text import decimal
from power.network import Network, Node
from search.core.options import Options
from search.reports.text.tables import Show
from search.reports.text.terms import amount_text
from search.solution import Solution


def weighting_text(network: Network, options: Options) -> str:
    """Name what weights the served load in the value: priorities, stages, or both."""
    weights, causes = options.stage_weights, []
    if any(node.id not in network.generator_nodes for node in _prioritised(network)):
        causes.append("priority")
    if weights is not None:
        causes.append(f"stage ({', '.join(map(decimal, weights))})")
    return " and by ".join(causes)


def charges_text(network: Network, options: Options) -> str:
    """Describe the costs that are subtracted from the value."""
    charges = []
    if network.reserves and options.reserve_cost:
        charges.append(f"{decimal(options.reserve_cost)} for each {network.unit or 'unit'} raised")
    if options.trip_cost:
        charges.append(f"{decimal(options.trip_cost)} for each link lost")
    switched = ["link opened"] * bool(options.switch) + ["unit shut down"] * bool(network.floors)
    if switched and options.switch_cost:
        charges.append(f"{decimal(options.switch_cost)} for each {' or '.join(switched)}")
    terms = [f"less {' and '.join(charges)}"] if charges else []
    if any(node.id in network.generator_nodes for node in _prioritised(network)):
        terms.insert(0, "with generators' intake discounted")
    return ", ".join(terms)


def _prioritised(network: Network) -> Iterator[Node]:
    pairs = zip(network.nodes, network.own_injections, strict=True)
    return (node for node, own in pairs if node.priority != 1 and own < 0)


def value_text(solution: Solution, amount: mpq, show: Show) -> str:
    """Format an amount of value. It reads as load, unless weights or costs make it differ."""
    network, options = solution.network, solution.options
    if weighting_text(network, options):
        return f"{show(amount)} of the value"
    return amount_text(network, amount, show) + " of value" * bool(charges_text(network, options))
