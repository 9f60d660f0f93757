"""Find regions whose net injection is more than the links around them can carry.

Whatever else fails, the last stage needs some flow within the capacities. To look for one, clip a
given flow to the capacities, and reroute each link's excess from its tail to its head along paths
with spare capacity. Both ends search at once, so the work stays near the link. If either search
runs out of nodes, the nodes that it reached are an overloaded region. If the searches spread too
far, one maximum flow finishes the job.
"""

import numpy as np

from geom.support.deadline import checkpoint
from power.dc.sensitivities.floats import Floats, Mask
from search.lifted.ranges.grid import Grid

_NOTHING = 1e-9
_LOCAL_VISITS = 4000
_WHOLE_EXCESS = 2**29  # scipy's maximum flow takes 32-bit integers

_Trail = dict[int, tuple[int, int, int]]  # each node's predecessor, the link to it, and its sign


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
    regions, stuck = list[Mask](), set[int]()
    while True:
        waiting = [node for node, amount in excess.items() if abs(amount) > _NOTHING]
        tail, head = (
            next((node for node in waiting if way * excess[node] > 0 and node not in stuck), None)
            for way in (1, -1)
        )
        if tail is None or head is None:
            return regions
        if router.visits > _LOCAL_VISITS + len(capacities):
            return regions + _minimum_cuts(grid, np.array(router.flows), capacities, excess)
        if reached := router.send(tail, head):
            stuck.update(reached)
            regions.append(np.zeros(len(grid.network.nodes), np.bool_))
            regions[-1][reached] = True


def _minimum_cuts(
    grid: Grid, flows: Floats, capacities: Floats, excess: dict[int, float]
) -> list[Mask]:
    """Find overloaded regions by one maximum flow.

    They are the connected parts of the nodes that an excess can reach in the residual graph, and of
    the nodes that can reach a deficit.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

    checkpoint()
    count, nodes, amounts = grid.ptdf.count, np.array(list(excess)), np.array([*excess.values()])
    source, sink, whole = count, count + 1, np.abs(amounts).sum()
    tails = np.concatenate([grid.source, grid.target, np.where(amounts > 0, source, nodes)])
    heads = np.concatenate([grid.target, grid.source, np.where(amounts > 0, nodes, sink)])
    rooms = np.concatenate([capacities - flows, capacities + flows, np.abs(amounts)])
    graph = csr_array((rooms.clip(0, whole), (tails, heads)), (count + 2, count + 2))
    graph.data = (graph.data.clip(0, whole) * (_WHOLE_EXCESS / whole)).astype(np.int32)
    graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    residual = (graph - maximum_flow(graph, source, sink).flow) > 0
    regions = []
    for start, arcs in ((source, residual), (sink, residual.T)):
        inside = np.zeros(count + 2, np.bool_)
        inside[breadth_first_order(arcs, start, return_predecessors=False)] = True
        within = inside[grid.source] & inside[grid.target] & (capacities > 0)
        joins = csr_array(
            (within[within], (grid.source[within], grid.target[within])), (count,) * 2
        )
        part = connected_components(joins, directed=False)[1]
        regions += [part == number for number in np.unique(part[inside[:count]])]
    return regions


class _Router:
    def __init__(self, grid: Grid, flows: Floats, capacities: Floats) -> None:
        self._ends = grid.network.ends
        self._incident = grid.ptdf.forest.incident
        self.flows: list[float] = flows.tolist()
        self._capacities: list[float] = capacities.tolist()
        self.excess: dict[int, float] = {}
        self.visits = 0

    def send(self, tail: int, head: int) -> list[int]:
        """Send excess along one path with spare capacity, out of `tail` or into `head`.

        Returns no nodes if there is such a path, and else the nodes that the blocked search
        reached.
        """
        excess, flows, capacities = self.excess, self.flows, self._capacities
        trails: tuple[_Trail, _Trail] = {tail: (-1, -1, 0)}, {head: (-1, -1, 0)}
        fronts = [[tail], [head]]
        while True:
            side = int(len(trails[1]) < len(trails[0]))
            own, facing, way, front = trails[side], trails[1 - side], 1 - 2 * side, []
            self.visits += len(fronts[side])
            for node in fronts[side]:
                for link, other in self._incident[node]:
                    if other in own:
                        continue
                    along = way if self._ends[link][0] == node else -way
                    if capacities[link] - along * flows[link] > _NOTHING:
                        own[other] = node, link, along
                        front.append(other)
                        if other in facing:
                            self._push(tail, head, _path(own, other) + _path(facing, other))
                            return []
                        if other in excess and way * excess[other] < -_NOTHING:
                            self._push(
                                *((other, head) if side else (tail, other)), _path(own, other)
                            )
                            return []
            if not front:
                return list(own)
            fronts[side] = front

    def _push(self, tail: int, head: int, path: list[tuple[int, int]]) -> None:
        room = min(self._capacities[link] - along * self.flows[link] for link, along in path)
        amount = min(room, self.excess[tail], -self.excess[head])
        for link, along in path:
            self.flows[link] += along * amount
        self.excess[tail] -= amount
        self.excess[head] += amount


def _path(trail: _Trail, node: int) -> list[tuple[int, int]]:
    path = []
    while (step := trail[node])[0] >= 0:
        node = step[0]
        path.append(step[1:])
    return path
