"""Positions in the plane whose distances follow a graph's, for grids that carry no coordinates.

Both layouts start from classical scaling and then lower the stress, the weighted error in the
distances. A small graph uses every pair of nodes. A large one uses its links, and each node's
distances to a few pivots.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path

Floats = NDArray[np.float64]

Ends = Sequence[tuple[int, int]]

_CLEARANCE = 0.7  # between two nodes, where a link is about 1 long
_PIVOTS = 40
_NODE_UPDATES = 500_000  # in all rounds of a large layout together


def close_layout(count: int, lengths: Mapping[tuple[int, int], float]) -> Floats:
    """Lay out up to a few hundred nodes so that none hides another.

    `lengths` has the wanted length of each link, keyed by its two ends.
    """
    graph = _graph(count, list(lengths), list(lengths.values()))
    distance = shortest_path(graph, directed=False)
    apart = np.isinf(distance)
    # Long chains are made to curl, since lying straight they would leave most of a picture empty.
    reach = 1.2 * np.sqrt(count)
    distance = np.minimum(distance, reach + (distance - reach) / 5)
    distance[apart] = 0.35 * distance[~apart].max() + 1.5
    centre = np.eye(count) - 1 / count
    sizes, axes = np.linalg.eigh(-centre @ distance**2 @ centre / 2)
    positions = np.random.default_rng(0).normal(scale=0.1, size=(count, 2))
    positions += (axes * np.sqrt(np.abs(sizes)))[:, :-3:-1]
    weight = 1 / np.maximum(distance, 1) ** 2.5 - np.eye(count)
    spread = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight, hermitian=True)
    for _ in range(300):
        gaps = np.linalg.norm(positions[:, None] - positions, axis=2)
        pull = weight * distance / np.maximum(gaps, 1e-9)
        positions = spread @ (pull.sum(axis=1)[:, None] * positions - pull @ positions)
    for _ in range(60):
        positions = positions + _off_links(positions, lengths)
        offsets = positions[:, None] - positions
        gaps = np.maximum(np.linalg.norm(offsets, axis=2, keepdims=True), 1e-9)
        positions = positions + (offsets / gaps * np.maximum(_CLEARANCE - gaps, 0)).sum(axis=1) / 4
    return _lying_flat(positions)


def wide_layout(count: int, ends: Ends) -> Floats:
    """Lay out any number of nodes, in time and memory proportional to that number."""
    pairs = _joined(count, ends)
    pivots, distance = _pivots(_graph(count, pairs))
    squares = distance**2 - (distance**2).mean(axis=0)
    axes, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    points = (axes[:, :2] * np.sqrt(sizes[:2])) @ (1, 1j)  # complex, so that a length is abs
    points *= distance.mean() / np.abs(points[:, None] - points[pivots]).mean()
    points += np.random.default_rng(0).normal(scale=0.2, size=(count, 2)) @ (1, 1j)
    # A pivot stands for the nodes nearest to it.
    region = np.bincount(distance.argmin(axis=1), minlength=len(pivots))
    weight = np.where(distance > 0, region / 16 / np.maximum(distance, 1) ** 2, 0)
    here, there = np.array([*pairs, *(pair[::-1] for pair in pairs)]).T
    whole_weight = weight.sum(axis=1) + np.bincount(here, minlength=count)
    # Single precision is ample for a picture, and takes half the time.
    points = points.astype(np.complex64)
    distance, weight = distance.astype(np.float32), weight.astype(np.float32)
    for _ in range(min(max(_NODE_UPDATES // count, 10), 150)):
        anchors = points[pivots]
        wanted = (weight * (anchors + distance * _unit(points[:, None] - anchors))).sum(axis=1)
        np.add.at(wanted, here, points[there] + _unit(points[here] - points[there]))
        points += 0.8 * (wanted / whole_weight - points)
    return _lying_flat(np.column_stack([points.real, points.imag]).astype(float))


def _off_links(positions: Floats, lengths: Mapping[tuple[int, int], float]) -> Floats:
    """Push each node away from any link that passes so close that it would seem attached."""
    starts, stops = (positions[[pair[side] for pair in lengths]] for side in (0, 1))
    along, offsets = stops - starts, positions[:, None] - starts
    share = (offsets * along).sum(axis=2) / np.maximum((along**2).sum(axis=1), 1e-9)
    across = offsets - share[..., None] * along
    gaps = np.maximum(np.linalg.norm(across, axis=2), 1e-9)
    room = _CLEARANCE / 2 * np.array(list(lengths.values()))
    depth = np.where(np.abs(share - 0.5) < 0.45, np.maximum(room - gaps, 0), 0)
    return np.asarray((across * (depth / gaps)[..., None]).sum(axis=1) / 3)


def _graph(count: int, ends: Ends, lengths: Sequence[float] = ()) -> csr_array:
    rows, columns = np.array(ends, dtype=np.int32).reshape(-1, 2).T
    return csr_array((lengths or np.ones(len(ends)), (rows, columns)), (count, count))


def _joined(count: int, ends: Ends) -> Ends:
    """The links, plus an invisible one from each island to the rim of the largest island."""
    graph = _graph(count, ends)
    _, island = connected_components(graph, directed=False)
    _, firsts, sizes = np.unique(island, return_index=True, return_counts=True)
    main = firsts[sizes.argmax()]
    reach = shortest_path(graph, directed=False, unweighted=True, indices=main)
    rim = int(np.where(np.isinf(reach), -1, reach).argmax())
    links = {(min(a, b), max(a, b)) for a, b in ends if a != b}
    return sorted(links) + [(rim, int(first)) for first in firsts if first != main]


def _pivots(graph: csr_array) -> tuple[list[int], Floats]:
    """Choose pivots, each farthest from those before it, with a column of distances for each."""
    pivots: list[int] = []
    columns, nearest = [], np.full(graph.shape[0], np.inf)
    for _ in range(min(_PIVOTS, len(nearest))):
        pivots.append(int(nearest.argmax()))
        columns.append(shortest_path(graph, directed=False, unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, columns[-1])
    return pivots, np.column_stack(columns)


def _unit(offsets: np.typing.NDArray[np.complex64]) -> np.typing.NDArray[np.complex64]:
    return np.asarray(offsets * (1 / np.maximum(np.abs(offsets), 1e-9)))


def _lying_flat(positions: Floats) -> Floats:
    centred = positions - positions.mean(axis=0)
    return np.asarray(centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1])
