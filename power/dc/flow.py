"""The flows of a network as it stands, or under given injections."""

from collections.abc import Mapping, Sequence

from gmpy2 import mpq

from geom.errors import InputError, warn
from geom.numbers.rational import ZERO, Number, total
from geom.numbers.text import decimal
from power.dc.balancing import balanced
from power.dc.controls import by_position, injections_of, starting_control
from power.dc.link_flows import Flows, LinkFlows
from power.dc.topology import topology_of
from power.errors import listing
from power.model.elements import NOISE
from power.network import Network


def flows(
    network: Network, injections: Mapping[str, Number] | None = None, *, balance: bool = False
) -> dict[str, mpq]:
    """Each link's flow from source to target, under the network's p or the given injections.

    An island with no supply or no demand goes dark. Any other imbalance is an error, unless it is
    only rounding, the island's generators are all at their maxima, or DC lines alone feed it. With
    `balance`, an island instead draws on its reserves and scales down what is still too large.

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
    control = starting_control(network) if injections is None else by_position(network, injections)
    given = injections_of(network, control)
    used = injections_of(
        network, balanced(topology, control, network.reserves if balance else None)
    )
    for island in topology.islands:
        is_unit_out = len(island) == 1 and network.nodes[island[0]].id in network.generator_nodes
        if not is_unit_out and (surplus := total(given[v] for v in island)):
            ids = listing([network.nodes[v].id for v in island], 4)
            excess = "supply exceeds demand" if surplus > 0 else "demand exceeds supply"
            cause = f"on the island of {ids}, {excess} by {decimal(abs(surplus))}"
            supply = total(used[v] for v in island if used[v] > 0)
            is_excused = abs(surplus) <= NOISE * supply or (
                injections is None and _is_beyond_dispatch(network, island, surplus)
            )
            if not balance and supply and not is_excused:
                raise InputError(f"{cause}; flows need balance, which --dispatch can restore")
            raised = total(max(used[v] - given[v], ZERO) for v in island if given[v] >= 0)
            steps = [f"reserves gave {decimal(raised)}"] if raised else []
            if raised != abs(surplus):
                steps.append(f"{'the rest' if raised else 'it'} was scaled down in proportion")
            warn(f"{cause}, so {' and '.join(steps)}")
    return LinkFlows(Flows(topology, used))


def _is_beyond_dispatch(network: Network, island: Sequence[int], surplus: mpq) -> bool:
    """Whether no dispatch could balance an island.

    That is so if it is short with its generators at their maxima, or if it depends on a DC line and
    has no generator to take up the slack.
    """
    ids = {network.nodes[v].id for v in island}
    if any(id in ids for line in network.dc_lines for id, _ in line.injections):
        entries = [entry for entry in network.schedule if entry.node in ids]
        if entries and not any(e.supply > 0 or (e.reference and e.max_supply) for e in entries):
            return True
    return surplus < 0 and _is_at_maximum(network, island)


def _is_at_maximum(network: Network, island: Sequence[int]) -> bool:
    buses = {network.nodes[v].id for v in island}
    found = [g for g in network.generators if g.bus in buses and not g.is_fixed]
    return bool(found) and all(g.maximum is not None and g.output >= g.maximum for g in found)
