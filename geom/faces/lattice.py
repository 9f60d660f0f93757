"""Faces as objects, and the lattice that they form.

A face is the bitset of its vertices and rays. An unbounded set is walked as its cone, which is
like a polytope once the lines are divided out; the faces that have only rays are left out.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from geom import bitsets
from geom.errors import InputError
from geom.faces.walk import count_faces, proper_faces
from geom.numbers.rational import Vector
from geom.representation.planes import inner_point
from geom.representation.shape import Shape
from geom.support.deadline import checkpoint

if TYPE_CHECKING:
    import networkx

Owner = TypeVar("Owner", bound=Shape)


class Face(Generic[Owner]):
    """A closed face of a polyhedron. The empty set and the polyhedron itself are faces too."""

    __slots__ = ("_bits", "_dim", "_owner")

    def __init__(self, owner: Owner, dim: int, vertex_bits: int) -> None:
        self._owner = owner
        self._dim = dim
        self._bits = vertex_bits

    @property
    def dim(self) -> int:
        return self._dim

    @property
    def vertex_indices(self) -> tuple[int, ...]:
        """The positions of this face's vertices in the polyhedron's `vertices`."""
        return tuple(bitsets.members(self._bits & _all_vertices(self._owner)))

    @property
    def ray_indices(self) -> tuple[int, ...]:
        """The positions of this face's rays in the polyhedron's `rays`."""
        return tuple(bitsets.members(self._bits >> len(self._owner.vertices)))

    @property
    def facet_indices(self) -> tuple[int, ...]:
        """The positions, in the polyhedron's `facets`, of the facets that contain this face."""
        return tuple(bitsets.members(self._facet_bits()))

    @property
    def vertices(self) -> tuple[Vector, ...]:
        return tuple(self._owner.vertices[index] for index in self.vertex_indices)

    @property
    def rays(self) -> tuple[Vector, ...]:
        return tuple(self._owner.rays[index] for index in self.ray_indices)

    @property
    def centroid(self) -> Vector:
        """The mean of the vertices."""
        if not self._bits:
            raise InputError("the empty face has no centroid")
        return inner_point(self.vertices)

    def subfaces(self) -> tuple[Face[Owner], ...]:
        """The maximal faces that lie strictly within this one."""
        owner = self._owner
        if self._dim <= len(owner.lines):
            return self._neighbours(-1, [0] if self._bits else [])
        parts = owner._incidence
        if self._dim < owner.dim:
            near = bitsets.members(bitsets.gather(owner._facets_at, self._bits))
            parts = bitsets.maximal({self._bits & parts[index] for index in near} - {self._bits})
        return self._neighbours(self._dim - 1, filter(_all_vertices(owner).__and__, parts))

    def superfaces(self) -> tuple[Face[Owner], ...]:
        """The minimal faces that strictly contain this one."""
        owner = self._owner
        if not self._bits:
            return self._neighbours(len(owner.lines), (1 << i for i in range(len(owner.vertices))))
        if self._dim == owner.dim:
            return ()
        around, everything = self._facet_bits(), bitsets.full(len(owner._facets_at))
        near = bitsets.members(bitsets.gather(owner._incidence, around) & ~self._bits)
        shared = bitsets.maximal([0, *(owner._facets_at[vertex] & around for vertex in near)])
        spans = [bitsets.common(owner._incidence, facets, everything) for facets in shared]
        return self._neighbours(self._dim + 1, spans)

    def polytope(self) -> Owner:
        """The face as a separate set, of the same class as the polyhedron that it belongs to."""
        return self._owner._part(bitsets.members(self._bits))

    def _facet_bits(self) -> int:
        owner = self._owner
        return bitsets.common(owner._facets_at, self._bits, bitsets.full(len(owner.facets)))

    def _neighbours(self, dim: int, sets: Iterable[int]) -> tuple[Face[Owner], ...]:
        return tuple(Face(self._owner, dim, bits) for bits in sorted(sets))

    def __le__(self, other: Face[Any]) -> bool:
        return self._has_owner_of(other) and self._bits & other._bits == self._bits

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Face) and self._bits == other._bits and self._has_owner_of(other)

    def _has_owner_of(self, other: Face[Any]) -> bool:
        return self._owner is other._owner or self._owner == other._owner

    def __hash__(self) -> int:
        return hash((self._bits, self._bits.bit_length()))  # powers of 2 have only 61 hashes

    def __repr__(self) -> str:
        rays = f" and rays {list(self.ray_indices)}" if self.ray_indices else ""
        return f"<Face of dimension {self._dim} on vertices {list(self.vertex_indices)}{rays}>"


class FaceLattice(Generic[Owner]):
    """All faces of a polyhedron, from the empty face up to the polyhedron.

    >>> from geom import Polytope
    >>> lattice = Polytope.box([0, 0], [1, 1]).face_lattice()
    >>> len(lattice), [edge.vertex_indices for edge in lattice.faces(1)]
    (10, [(0, 1), (0, 2), (1, 3), (2, 3)])
    """

    def __init__(self, polytope: Owner) -> None:
        self._polytope = polytope.described()
        self._levels: dict[int, list[int]] = {dim: [] for dim in range(-1, polytope.dim + 1)}
        for dim, batch in _batches(polytope, None):
            self._levels[dim] += batch
        for level in self._levels.values():
            level.sort()

    def faces(self, dim: int) -> tuple[Face[Owner], ...]:
        return tuple([Face(self._polytope, dim, bits) for bits in self._levels.get(dim, ())])

    def f_vector(self) -> tuple[int, ...]:
        return tuple(len(self._levels[dim]) for dim in range(self._polytope.dim))

    def to_networkx(self) -> networkx.DiGraph:
        """The Hasse diagram: an arc from each face to each of its superfaces."""
        return hasse_diagram(self)

    def __iter__(self) -> Iterator[Face[Owner]]:
        for dim in self._levels:
            yield from self.faces(dim)

    def __len__(self) -> int:
        return sum(map(len, self._levels.values()))

    def __repr__(self) -> str:
        return f"<FaceLattice of {len(self)} faces, f-vector {self.f_vector()}>"


def f_vector(shape: Shape) -> tuple[int, ...]:
    body = shape._body.compact()
    if shape.is_bounded:
        return count_faces(body.tight, len(body.rows), body.dim)
    counts: Counter[int] = Counter()
    for dim, batch in _batches(shape, None):
        counts[dim] += len(batch)
    return tuple(counts[dim] for dim in range(body.dim))


def iter_faces(shape: Owner, only: int | None) -> Iterator[Face[Owner]]:
    for dim, batch in _batches(shape, only):
        for bits in batch:
            yield Face(shape, dim, bits)


def hasse_diagram(faces: Iterable[Any]) -> networkx.DiGraph:
    """The incidence graph of a polytope's or an arrangement's faces."""
    import networkx

    graph = networkx.DiGraph()
    for face in faces:
        checkpoint()
        graph.add_node(face, dim=face.dim)
        graph.add_edges_from((subface, face) for subface in face.subfaces())
    return graph


def _all_vertices(shape: Shape) -> int:
    return bitsets.full(len(shape.vertices))


def _batches(shape: Shape, only: int | None) -> Iterator[tuple[int, list[int]]]:
    body = shape._body
    count, lines, finite = len(body.points), len(body.lines), _all_vertices(shape)
    if only in (None, -1):
        yield -1, [0]
    wanted, bounded = None if only is None else only - lines, shape.is_bounded
    for dim, batch in proper_faces(shape._incidence, count, body.dim - lines, wanted):
        yield dim + lines, batch if bounded else list(filter(finite.__and__, batch))
    if count and only in (None, body.dim):
        yield body.dim, [bitsets.full(count)]
