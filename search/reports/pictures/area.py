"""Choose the part of a large grid where a cascade happens, small enough to label in full.

The area starts from the events (outages, openings, failures, moves and strained links), taking
turns between their kinds so that none crowds out the others. Short paths then join the events, and
their neighbours fill what room is left.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import zip_longest

from gmpy2 import mpq

from power.model.graph import neighbours_of
from search.reports.pictures.story import Story

_EVENT_NODES = 36
_MOST_NODES = 56
_MOST_MOVERS = 16
_FILLED_NODES = 40  # neighbours are added only up to here
_LONGEST_PATH = 4  # between two events, in links
_LONGEST_DETOUR = 8  # around a link of the outage


def choose_area(story: Story) -> list[int]:
    """The positions of the nodes to draw, the most important first."""
    neighbours = neighbours_of(len(story.network.nodes), story.network.ends)
    area: dict[int, None] = {}

    def add(nodes: Iterable[int], room: int) -> bool:
        new = dict.fromkeys(v for v in nodes if v not in area)
        if fits := len(area) + len(new) <= room:
            area.update(new)
        return fits

    events = [event for event in _events(story) if add(event, _EVENT_NODES)]
    joined: set[int] = set()
    for event in events:
        path = _path(neighbours, event, joined, _LONGEST_PATH)
        joined.update(event, path if add(path, _MOST_NODES) else ())
    for a, b in (story.ends[link.id] for link in story.network.outage):
        if a in area and b in area:
            add(_path(neighbours, [a], [b], _LONGEST_DETOUR), _MOST_NODES)
    for around in zip_longest(*(neighbours[v] for event in events for v in event)):
        for other in around:
            if other is not None:
                add([other], _FILLED_NODES)
    return list(area)


def _events(story: Story) -> list[Sequence[int]]:
    def with_bus(node: str) -> Sequence[int]:
        is_generator = node in story.network.generator_nodes  # whose link has the same id
        return story.ends[node] if is_generator else [story.network.node_index[node]]

    kinds: list[Sequence[Sequence[int]]] = [
        [story.ends[link.id] for link in story.network.outage],
        [story.ends[link] for link in story.opened],
        [story.ends[link] for link in story.failing],
        [with_bus(node) for node in _main_movers(story.shedders)],
        [with_bus(node) for node in _main_movers(story.risers)],
        [story.ends[link] for link in story.strained],
    ]
    return [event for turn in zip_longest(*kinds) for event in turn if event is not None]


def _main_movers(amounts: Mapping[str, mpq]) -> list[str]:
    """The nodes whose moves stand out. With no control, nearly every node moves a little."""
    if len(amounts) <= 2 * _MOST_MOVERS:
        return list(amounts)
    largest = max(amounts.values())
    return [node for node in amounts if 10 * amounts[node] >= largest][:_MOST_MOVERS]


def _path(
    neighbours: Sequence[Sequence[int]], starts: Iterable[int], goals: Collection[int], most: int
) -> list[int]:
    """The nodes of a shortest path, or none if it would have more than `most` links."""
    paths = {start: [start] for start in starts}
    queue = list(paths)
    for node in queue:
        if node in goals:
            return paths[node]
        for other in neighbours[node] if len(paths[node]) <= most else ():
            if other not in paths:
                paths[other] = [*paths[node], other]
                queue.append(other)
    return []
