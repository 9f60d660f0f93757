"""Give a network's nodes what a study asks for: reserves, floors and priorities."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import Number
from power.errors import listing
from power.model.elements import Node
from power.model.generators import as_nodes, with_floors, with_reserves
from power.model.system import System, parts_of


def with_generators(
    network: System,
    reserve: Number | None = None,
    ramp: Number | None = None,
    spell: Callable[[str], str] = str,
) -> System:
    """Make each generator a node. `spell` gives an option's name as messages should show it."""
    parts = parts_of(network)
    if len(network.generator_nodes) < len(network.generators):
        parts = as_nodes(parts, network.outage)
    elif reserve is None and ramp is None:
        return network
    if reserve is not None:
        parts = with_reserves(parts, reserve, spell("reserve"))
    elif ramp is not None:
        parts = with_reserves(parts, ramp, spell("ramp"))
    if ramp is not None:
        parts = with_floors(parts, ramp, spell("ramp"))
    return replace(network, **parts)


def with_priorities(network: System, priorities: Mapping[str, Number]) -> System:
    nodes = list(network.nodes)
    merged = {k.id: k.parts[0] for k in network.labels if k.kind == "bus" and k.parts}
    given: dict[int, mpq] = {}
    for id, priority in priorities.items():
        if (position := network.node_index.get(merged.get(str(id), str(id)))) is None:
            raise InputError(f"priorities: unknown node {quote(id)}")
        own = Node(id, priority=priority).priority
        given[position] = max(own, given.get(position, own))
    for position, priority in given.items():
        nodes[position] = replace(nodes[position], priority=priority)
    if joined := [
        f"{id} into {merged[id]}" for id in map(str, priorities) if merged.get(id, id) != id
    ]:
        warn(f"merged buses give their highest priority to the whole node: {listing(joined)}")
    return replace(network, nodes=tuple(nodes))
