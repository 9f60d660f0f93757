"""Reduce a network to a tree whose edges are components with two ports.

Power enters a block (a biconnected part) only at its *ports*: terminals, and cut nodes with a
terminal behind them. A block with fewer than two ports carries nothing. The network is tree
reducible exactly when no block has more than two.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING

from power.errors import NotTreeReducibleError, listing
from power.network import Link, Network, Node

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True)
class Component:
    """A subnetwork that exchanges power with the rest only at its two ports."""

    ports: tuple[str, str]
    links: tuple[Link, ...]

    def network(self) -> Network:
        """The component alone, with one unit sent from its first port to its second."""
        ids = dict.fromkeys([*self.ports, *(e for k in self.links for e in (k.source, k.target))])
        transfer = {self.ports[0]: 1, self.ports[1]: -1}
        return Network(tuple(Node(id, transfer.get(id, 0)) for id in ids), self.links)


@dataclass(frozen=True)
class ReducedTree:
    """One tree for each island. Its nodes are the terminals and the junctions between them."""

    nodes: tuple[str, ...]
    components: tuple[Component, ...]

    def to_networkx(self) -> networkx.Graph:
        import networkx

        graph = networkx.Graph()
        graph.add_nodes_from(self.nodes)
        graph.add_edges_from((*part.ports, {"component": part}) for part in self.components)
        return graph


def reduce_to_tree(network: Network) -> ReducedTree:
    """Reduce a network to a tree of two-port components, with blocks in series joined.

    Raises `NotTreeReducibleError`, which names a block that has more than two ports.

    >>> import power
    >>> tree = reduce_to_tree(power.load("diamond-1"))
    >>> tree.nodes, len(tree.components[0].links)
    (('1', '3'), 5)
    """
    blocks = tree_of_blocks(network)
    graph = blocks.to_networkx()
    terminals = {node.id for node in network.terminals}
    for node in blocks.nodes:
        if node not in terminals and graph.degree(node) == 2:
            (a, left), (b, right) = graph[node].items()
            joined = Component((a, b), left["component"].links + right["component"].links)
            graph.remove_node(node)
            graph.add_edge(a, b, component=joined)
    return ReducedTree(tuple(graph), tuple(part for *_, part in graph.edges(data="component")))


def tree_of_blocks(network: Network) -> ReducedTree:
    """The reduction before blocks in series are joined."""
    import networkx

    between: defaultdict[frozenset[int], list[int]] = defaultdict(list)
    for link, (a, b) in enumerate(network.ends):
        if a != b:
            between[frozenset((a, b))].append(link)
    blocks = list(networkx.biconnected_component_edges(networkx.Graph(map(sorted, between))))
    members = [sorted({node for edge in block for node in edge}) for block in blocks]
    components = []
    for block, ports in zip(blocks, _ports(network, members), strict=True):
        if len(ports) < 2:
            continue
        positions = sorted(link for edge in block for link in between[frozenset(edge)])
        links = tuple(network.links[link] for link in positions)
        ids = [network.nodes[port].id for port in sorted(ports)]
        if len(ids) > 2:
            raise NotTreeReducibleError(
                f"the network is not tree reducible: the block of links "
                f"{listing([link.id for link in links])} exchanges power at {len(ids)} nodes "
                f"({listing(ids)}), and two is the most"
            )
        components.append(Component((ids[0], ids[1]), links))
    used = {port for component in components for port in component.ports}
    nodes = tuple(node.id for node in network.nodes if node.p or node.id in used)
    return ReducedTree(nodes, tuple(components))


def _ports(network: Network, members: list[list[int]]) -> list[set[int]]:
    """Peel off the blocks that lead to no terminal, and return the ports of each block."""
    blocks_at: defaultdict[int, set[int]] = defaultdict(set)
    for block, nodes in enumerate(members):
        for node in nodes:
            blocks_at[node].add(block)
    ports = [{v for v in nodes if network.nodes[v].p or len(blocks_at[v]) > 1} for nodes in members]
    dead_ends = [block for block, own in enumerate(ports) if len(own) == 1]
    while dead_ends:
        block = dead_ends.pop()
        if ports[block]:
            node = ports[block].pop()
            blocks_at[node].remove(block)
            if len(blocks_at[node]) == 1 and not network.nodes[node].p:
                (other,) = blocks_at[node]
                ports[other].discard(node)
                if len(ports[other]) == 1:
                    dead_ends.append(other)
    return ports
