"""The reduced tree hung from a root, in the order that the two passes need."""

from collections import defaultdict
from typing import NamedTuple

from gmpy2 import mpq

from power.network import Network
from power.trees.reduction import Component, tree_of_blocks


class Branch(NamedTuple):
    """A tree node. It sends z = own injection + Σ children's z up through `component`."""

    node: int
    p: mpq
    component: Component | None  # None at a root, where z = 0
    children: list[int]


def hang(network: Network, root: str | None = None) -> list[Branch]:
    """Root the reduced tree, and list its nodes with parents before their children.

    An island is rooted at `root` if it has that node, and else at its centre.
    """
    tree = tree_of_blocks(network)
    around: defaultdict[str, list[tuple[str, Component]]] = defaultdict(list)
    for block in tree.components:
        a, b = block.ports
        around[a].append((b, block))
        around[b].append((a, block))
    branches: list[Branch] = []
    seen: set[str] = set()
    for start in sorted(_centres_first(tree.nodes, around), key=lambda node: node != root):
        if start in seen:
            continue
        seen.add(start)
        queue: list[tuple[str, Component | None]] = [(start, None)]
        first = len(branches)
        for id, component in queue:
            below = [(other, edge) for other, edge in around[id] if other not in seen]
            seen.update(other for other, _ in below)
            children = list(range(first + len(queue), first + len(queue) + len(below)))
            queue += below
            node = network.node_index[id]
            branches.append(Branch(node, network.nodes[node].p, component, children))
    return branches


def _centres_first(
    nodes: tuple[str, ...], around: dict[str, list[tuple[str, Component]]]
) -> list[str]:
    """Order a forest's nodes from its centres outward, by peeling off leaves and reversing."""
    degree = {node: len(around[node]) for node in nodes}
    order = [node for node in nodes if degree[node] <= 1]
    for node in order:
        for other, _ in around[node]:
            degree[other] -= 1
            if degree[other] == 1:
                order.append(other)
    return order[::-1]
