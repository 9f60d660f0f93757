"""Networks to and from networkx."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack

from power.formats.study import Options, Study
from power.network import Network
from power.schema.columns import read_rows
from power.schema.records import LINK, NODE, read_parts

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
    for node in network.nodes:
        graph.add_node(node.id, p=node.p)
        if node.priority != 1:
            graph.nodes[node.id]["priority"] = node.priority
        if node.reserve:
            graph.nodes[node.id]["reserve"] = node.reserve
        if node.floor:
            graph.nodes[node.id]["floor"] = node.floor
        if node.name:
            graph.nodes[node.id]["name"] = node.name
    for position, link in enumerate(network.links):
        values = {"id": link.id, "source": link.source, "position": position, "weight": link.weight}
        # networkx, too, takes a missing capacity for an unlimited one.
        extras = {"capacity": link.capacity, "shift": link.shift}
        graph.add_edge(link.source, link.target, link.id, **values)
        graph[link.source][link.target][link.id].update({k: v for k, v in extras.items() if v})
    return graph


def from_networkx(graph: networkx.Graph, **options: Unpack[Options]) -> Network:
    """Build a network from a networkx graph.

    Nodes carry `p`, or `generation` and `load`. Edges carry `weight` and `capacity`.
    """
    study = Study(**options)
    study.refuse_columns()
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
    parts = read_parts(read_rows(nodes, NODE), read_rows(links, LINK), study.splits_generators)
    parts["name"] = str(graph.name)
    return study.applied_to(Network(**parts))
