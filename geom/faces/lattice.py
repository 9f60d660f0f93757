"""Faces as objects, and the lattice that they form."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from geom import bitsets
from geom.errors import InputError
from geom.faces.walk import proper_faces
from geom.numbers.rational import Vector
from geom.polytope.planes import mean_point
from geom.polytope.polytope import Polytope

if TYPE_CHECKING:
    import networkx


class Face:
    """A closed face of a polytope. The empty set and the polytope itself are faces too."""

    __slots__ = ("_bits", "_dim", "_owner")

    def __init__(self, owner: Polytope, dim: int, vertex_bits: int) -> None:
        self._owner = owner
        self._dim = dim
        self._bits = vertex_bits

    @property
    def dim(self) -> int:
        return self._dim

    @property
    def vertex_indices(self) -> tuple[int, ...]:
        """Positions in the polytope's `vertices`."""
        return tuple(bitsets.members(self._bits))

    @property
    def facet_indices(self) -> tuple[int, ...]:
        """Positions in the polytope's `facets` of those that contain this face."""
        incidence = self._owner._incidence
        return tuple(i for i, on in enumerate(incidence) if on & self._bits == self._bits)

    @property
    def vertices(self) -> tuple[Vector, ...]:
        return tuple(self._owner.vertices[index] for index in self.vertex_indices)

    @property
    def centroid(self) -> Vector:
        """The mean of the vertices."""
        if not self._bits:
            raise InputError("the empty face has no centroid")
        return mean_point(self.vertices)

    def subfaces(self) -> tuple[Face, ...]:
        """The faces of one dimension less that lie in this one."""
        if self._dim <= 0:
            return self._neighbours(-1, [0] if self._bits else [])
        parts = {self._bits & on for on in self._owner._incidence} - {self._bits}
        return self._neighbours(-1, bitsets.maximal(parts))

    def superfaces(self) -> tuple[Face, ...]:
        """The faces of one dimension more that contain this one."""
        incidence, count = self._owner._incidence, len(self._owner.vertices)
        around = [incidence[index] for index in self.facet_indices]
        shared = [
            facets
            for vertex, facets in enumerate(bitsets.transpose(around, count))
            if not self._bits >> vertex & 1
        ]
        spans = [bitsets.common(around, f, bitsets.full(count)) for f in bitsets.maximal(shared)]
        return self._neighbours(+1, spans)

    def polytope(self) -> Polytope:
        order = self._owner._sorted_vertices[1]
        return Polytope(self._owner._body.face([order[index] for index in self.vertex_indices]))

    def _neighbours(self, step: int, sets: Iterable[int]) -> tuple[Face, ...]:
        return tuple(Face(self._owner, self._dim + step, bits) for bits in sorted(sets))

    def __le__(self, other: Face) -> bool:
        return self._owner == other._owner and self._bits & other._bits == self._bits

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Face) or self._bits != other._bits:
            return False
        return self._owner is other._owner or self._owner == other._owner

    def __hash__(self) -> int:
        return hash(self._bits)

    def __repr__(self) -> str:
        return f"<Face of dimension {self._dim} on vertices {list(self.vertex_indices)}>"


class FaceLattice:
    """All faces of a polytope, from the empty face up to the polytope.

    >>> lattice = Polytope.box([0, 0], [1, 1]).face_lattice()
    >>> len(lattice), [edge.vertex_indices for edge in lattice.faces(1)]
    (10, [(0, 1), (0, 2), (1, 3), (2, 3)])
    """

    def __init__(self, polytope: Polytope) -> None:
        self._polytope = polytope
        self._levels: dict[int, list[int]] = {dim: [] for dim in range(-1, polytope.dim + 1)}
        for dim, batch in _batches(polytope, None):
            self._levels[dim] += batch
        for level in self._levels.values():
            level.sort()

    def faces(self, dim: int) -> tuple[Face, ...]:
        return tuple([Face(self._polytope, dim, bits) for bits in self._levels.get(dim, ())])

    def f_vector(self) -> tuple[int, ...]:
        return tuple(len(self._levels[dim]) for dim in range(self._polytope.dim))

    def to_networkx(self) -> networkx.DiGraph:
        """The Hasse diagram: an arc from each face to each of its superfaces."""
        return hasse_diagram(self)

    def __iter__(self) -> Iterator[Face]:
        for dim in self._levels:
            yield from self.faces(dim)

    def __len__(self) -> int:
        return sum(map(len, self._levels.values()))


def iter_faces(polytope: Polytope, only: int | None) -> Iterator[Face]:
    for dim, batch in _batches(polytope, only):
        for bits in batch:
            yield Face(polytope, dim, bits)


def hasse_diagram(faces: Iterable[Any]) -> networkx.DiGraph:
    """The incidence graph of a polytope's or an arrangement's faces."""
    import networkx

    graph = networkx.DiGraph()
    for face in faces:
        graph.add_node(face, dim=face.dim)
        graph.add_edges_from((subface, face) for subface in face.subfaces())
    return graph


def _batches(polytope: Polytope, only: int | None) -> Iterator[tuple[int, list[int]]]:
    count = len(polytope.vertices)
    if only in (None, -1):
        yield -1, [0]
    yield from proper_faces(polytope._incidence, count, polytope.dim, only)
    if count and only in (None, polytope.dim):
        yield polytope.dim, [bitsets.full(count)]
