"""Regions whose net injection is more than the links around them can carry.

Whatever else fails, the last stage needs some flow within the capacities. To look for one, clip a
given flow to them, and send what was cut off along paths that have room. Where no path is left,
the nodes within reach are such a region.
"""

import numpy as np

from search.lifted.forest import Mask
from search.lifted.grid import Floats, Grid

_NOTHING = 1e-9


def overloaded_regions(grid: Grid, flows: Floats, capacities: Floats) -> list[Mask]:
    over = (np.abs(flows) > capacities + _NOTHING).nonzero()[0].tolist()
    if not over:
        return []
    router = _Router(grid, np.clip(flows, -capacities, capacities), capacities)
    excess = router.excess
    for link in over:
        cut_off = float(flows[link]) - router.flows[link]
        for end, way in zip(grid.network.ends[link], (1, -1), strict=True):
            excess[end] = excess.get(end, 0.0) + way * cut_off
    regions = []
    for way in (1, -1):
        stuck: set[int] = set()
        for node in excess:
            if node not in stuck and (reached := router.drain(node, way)):
                stuck.update(reached)
                regions.append(np.zeros(len(grid.network.nodes), np.bool_))
                regions[-1][reached] = True
    return regions


class _Router:
    def __init__(self, grid: Grid, flows: Floats, capacities: Floats) -> None:
        self._incident, self._ends = grid.forest.incident, grid.network.ends
        self.flows: list[float] = flows.tolist()
        self._capacities: list[float] = capacities.tolist()
        self.excess: dict[int, float] = {}

    def drain(self, start: int, way: int) -> list[int]:
        """Send a node's excess away, or with way −1 fill its lack. If stuck, the nodes reached."""
        excess, flows, ends, capacities = self.excess, self.flows, self._ends, self._capacities
        while way * excess[start] > _NOTHING:
            reached, came_by, end = [start], {start: (-1, -1, 0)}, -1
            for node in reached:
                for link, other in self._incident[node]:
                    if other not in came_by:
                        along = way if ends[link][0] == node else -way
                        if capacities[link] - along * flows[link] > _NOTHING:
                            came_by[other] = node, link, along
                            reached.append(other)
                            if other in excess and way * excess[other] < -_NOTHING:
                                end = other
                if end >= 0:
                    break
            else:
                return reached
            path, node = [], end
            while node != start:
                node, link, along = came_by[node]
                path.append((link, along))
            room = min(capacities[link] - along * flows[link] for link, along in path)
            amount = min(room, way * excess[start], -way * excess[end])
            for link, along in path:
                flows[link] += along * amount
            excess[start] -= way * amount
            excess[end] += way * amount
        return []
