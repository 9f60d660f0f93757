"""Networks to and from networkx."""

from __future__ import annotations

from typing import TYPE_CHECKING

from power.formats.records import read_links, read_nodes
from power.network import Network

if TYPE_CHECKING:
    import networkx


def to_networkx(network: Network) -> networkx.MultiGraph:
    """A multigraph keyed by link id. Each edge's `source` gives its direction.

    >>> import power
    >>> from_networkx(to_networkx(power.load("triangle"))) == power.load("triangle")
    True
    """
    import networkx

    graph = networkx.MultiGraph(name=network.name)
    graph.add_nodes_from((node.id, {"p": node.p}) for node in network.nodes)
    for position, link in enumerate(network.links):
        values = {"id": link.id, "source": link.source, "position": position, "weight": link.weight}
        # networkx, too, takes a missing capacity for an unlimited one.
        extras = {"capacity": link.capacity, "shift": link.shift}
        graph.add_edge(link.source, link.target, link.id, **values)
        graph[link.source][link.target][link.id].update({k: v for k, v in extras.items() if v})
    return graph


def from_networkx(graph: networkx.Graph) -> Network:
    """Nodes carry `p`; edges carry `weight` or `reactance`, and `capacity`."""
    nodes = [(f"node {node!r}", {**data, "id": node}) for node, data in graph.nodes(data=True)]
    if graph.is_multigraph():
        edges = list(graph.edges(keys=True, data=True))
    else:
        edges = [(a, b, None, data) for a, b, data in graph.edges(data=True)]
    links = []
    for a, b, key, data in sorted(edges, key=lambda edge: edge[3].get("position", len(edges))):
        record = {name: value for name, value in data.items() if name not in ("source", "position")}
        if data.get("source") == b:
            a, b = b, a
        if isinstance(key, str):
            record.setdefault("id", key)
        links.append((f"edge {(a, b)!r}", record | {"from": a, "to": b}))
    return Network(tuple(read_nodes(nodes)), tuple(read_links(links)), str(graph.name))
