"""The face lattice of the box between 0 and a point, straight from sign vectors.

Sign −1 in a coordinate means x_i = 0, sign +1 means x_i = p_i, and 0 means in between. Two faces
are incident when their signs differ in one coordinate and one of them has 0 there.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import product
from typing import TYPE_CHECKING

from geom.errors import InputError
from geom.numbers.rational import Number, vector

if TYPE_CHECKING:
    import networkx


def cube_lattice(corner: Iterable[Number]) -> networkx.DiGraph:
    """The Hasse diagram of the non-empty faces of the box between 0 and `corner`.

    Each node is a sign vector, with the attributes `dim` and `centroid`.

    >>> graph = cube_lattice([4, 2])
    >>> sorted(graph.successors((-1, 1))), graph.nodes[0, 1]
    ([(-1, 0), (0, 1)], {'dim': 1, 'centroid': (mpq(2,1), mpq(2,1))})
    """
    import networkx

    point = vector(corner, "corner")
    if any(entry < 0 for entry in point):
        raise InputError("the corner of a cube must have no negative coordinate")
    graph = networkx.DiGraph()
    for signs in product(*[(-1, 0, 1) if entry else (-1,) for entry in point]):
        centroid = tuple(entry * (sign + 1) / 2 for entry, sign in zip(point, signs, strict=True))
        graph.add_node(signs, dim=signs.count(0), centroid=centroid)
        for index, sign in enumerate(signs):
            if sign and point[index]:
                graph.add_edge(signs, (*signs[:index], 0, *signs[index + 1 :]))
    return graph
