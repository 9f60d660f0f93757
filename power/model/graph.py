"""The graph of the links: its islands, its blocks, and an order in which to eliminate nodes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from heapq import heapify, heappop, heappush
from typing import NamedTuple

Ends = tuple[int, int]


class Block(NamedTuple):
    """A bridge, a self-loop, or a largest set of links of which any two share a cycle."""

    top: int  # the node through which it reaches the blocks that are listed later
    others: list[int]
    links: list[int]


def neighbours_of(count: int, ends: Iterable[Ends]) -> list[list[int]]:
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for a, b in ends:
        neighbours[a].append(b)
        neighbours[b].append(a)
    return neighbours


def links_at(count: int, ends: Iterable[tuple[int, Ends]]) -> list[list[tuple[int, int]]]:
    """For each node, its links with their other ends. A self-loop joins nothing, and is left out.

    >>> links_at(2, enumerate([(0, 1), (1, 1)]))
    [[(0, 1)], [(0, 0)]]
    """
    incident: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for link, (a, b) in ends:
        if a != b:
            incident[a].append((link, b))
            incident[b].append((link, a))
    return incident


def find_islands(count: int, ends: Iterable[Ends]) -> list[list[int]]:
    """The connected components, each as a sorted list of nodes, ordered by their first node."""
    neighbours, seen = neighbours_of(count, ends), [False] * count
    islands = []
    for start in range(count):
        if not seen[start]:
            seen[start] = True
            island = [start]
            for node in island:
                for other in neighbours[node]:
                    if not seen[other]:
                        seen[other] = True
                        island.append(other)
            islands.append(sorted(island))
    return islands


def find_blocks(count: int, ends: Mapping[int, Ends]) -> Iterator[Block]:
    """Yield the biconnected components, by Hopcroft and Tarjan's depth-first search.

    A block comes after all the blocks that hang from its `others`.
    """
    yield from (Block(a, [], [link]) for link, (a, b) in ends.items() if a == b)
    incident = links_at(count, ends.items())
    depth, reach = [0] * count, [0] * count  # reach: the least depth that a subtree links back to
    nodes: list[int] = []
    links: list[int] = []
    for root in range(count):
        if depth[root]:
            continue
        depth[root] = reach[root] = 1
        path = [(root, -1, iter(incident[root]), 0, 0)]
        while path:
            node, entry, onward, first_node, first_link = path[-1]
            for link, other in onward:
                if not depth[other]:
                    depth[other] = reach[other] = depth[node] + 1
                    path.append((other, link, iter(incident[other]), len(nodes), len(links)))
                    nodes.append(other)
                    links.append(link)
                    break
                if link != entry and depth[other] < depth[node]:
                    reach[node] = min(reach[node], depth[other])
                    links.append(link)
            else:
                path.pop()
                if path:
                    parent = path[-1][0]
                    reach[parent] = min(reach[parent], reach[node])
                    if reach[node] >= depth[parent]:
                        yield Block(parent, nodes[first_node:], links[first_link:])
                        del nodes[first_node:], links[first_link:]


def elimination_order(ends: Iterable[Ends]) -> Iterator[tuple[int, list[int]]]:
    """Yield the nodes in a minimum-degree order, each with the neighbours that it has by then.

    Eliminating a node joins those neighbours into a clique.
    """
    neighbours: defaultdict[int, set[int]] = defaultdict(set)
    for a, b in ends:
        neighbours[a].add(b)
        neighbours[b].add(a)
    # Ties go to the node with the shortest chain of eliminations behind it, for shorter numbers.
    behind = dict.fromkeys(neighbours, 0)
    queue = [(len(around), 0, node) for node, around in neighbours.items()]
    heapify(queue)
    while queue:
        degree, work, node = heappop(queue)
        if node in neighbours and (degree, work) == (len(neighbours[node]), behind[node]):
            around = neighbours.pop(node)
            for other in around:
                neighbours[other] |= around
                neighbours[other] -= {node, other}
                behind[other] = max(behind[other], work + 1)
                heappush(queue, (len(neighbours[other]), behind[other], other))
            yield node, sorted(around)
