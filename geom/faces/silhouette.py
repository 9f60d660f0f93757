"""How a polytope looks along one coordinate, and where the faces of its sweep come from."""

from functools import cached_property
from typing import Any, Generic, Literal, NamedTuple

from geom import bitsets
from geom.errors import InputError
from geom.faces.lattice import Face, Owner, iter_faces
from geom.linalg.echelon import Echelon
from geom.numbers.rational import ZERO, Vector, sign
from geom.representation import sweeps
from geom.representation.planes import point_row


class Origin(NamedTuple):
    """Where a face of a sweep or projection comes from: `face` kept, swept or projected."""

    kind: Literal["kept", "swept", "projected"]
    face: Face[Any]


class Silhouette(Generic[Owner]):
    """A polytope's facets, classed as top, bottom or vertical along the coordinate x_k.

    Get one from `Polytope.silhouette`. A polytope with no thickness along x_k is its own top and
    bottom, and then its facets are the boundary ridges.

    >>> from geom import Polytope
    >>> view = Polytope.from_vertices([(1, 2), (3, 1), (2, 3)]).silhouette(1)
    >>> len(view.top), len(view.bottom), len(view.vertical), len(view.boundary_ridges)
    (2, 1, 0, 2)
    >>> sorted(view.origin(edge).kind for edge in view.sweep.iter_faces(1))
    ['kept', 'kept', 'projected', 'swept', 'swept']
    """

    def __init__(self, polytope: Owner, k: int) -> None:
        self._polytope = polytope
        self._k = k
        self._thin = any(plane.normal[k] for plane in polytope.equations)

    @property
    def top(self) -> tuple[Face[Owner], ...]:
        return self._facing(+1)

    @property
    def bottom(self) -> tuple[Face[Owner], ...]:
        return self._facing(-1)

    @property
    def vertical(self) -> tuple[Face[Owner], ...]:
        return self._facing(0)

    @property
    def boundary_ridges(self) -> tuple[Face[Owner], ...]:
        """The faces that lie in exactly one top facet and have one dimension less."""
        rim: set[Face[Owner]] = set()
        for facet in self.top:
            rim ^= {ridge for ridge in facet.subfaces() if ridge.dim >= 0}
        return tuple(sorted(rim, key=lambda ridge: ridge.vertex_indices))

    @cached_property
    def sweep(self) -> Owner:
        return type(self._polytope)(sweeps.sweep(self._polytope._body, self._k))

    @cached_property
    def proj(self) -> Owner:
        return type(self._polytope)(sweeps.proj(self._polytope._body, self._k))

    def origin(self, face: Face[Owner]) -> Origin:
        """The largest face of the polytope that gives this face of `sweep` or `proj`."""
        if face._owner != self.proj and face._owner != self.sweep:
            raise InputError("the face belongs neither to this sweep nor to this projection")
        own, corners = self._polytope.vertices, set(face.vertices)
        flat = not any(corner[self._k] for corner in corners)
        if face._owner == self.proj and face._owner != self._polytope:
            kept = False
        else:
            kept = corners <= set(own)
        if kept:
            return Origin("kept", self._face([vertex in corners for vertex in own]))
        region = face.polytope()
        above = self._face([region.contains(self._shadow(vertex)) for vertex in own])
        return Origin("projected" if flat else "swept", above)

    def __repr__(self) -> str:
        counts = f"{len(self.top)} top, {len(self.bottom)} bottom, {len(self.vertical)} vertical"
        return f"<Silhouette along x{self._k}: {counts}>"

    def _facing(self, direction: int) -> tuple[Face[Owner], ...]:
        polytope = self._polytope
        if self._thin:
            return tuple(iter_faces(polytope, polytope.dim)) if direction else ()
        return tuple(
            Face(polytope, polytope.dim - 1, vertices)
            for facet, vertices in zip(polytope.facets, polytope._incidence, strict=True)
            if sign(facet.normal[self._k]) == direction
        )

    def _face(self, chosen: list[bool]) -> Face[Owner]:
        vertices = self._polytope.vertices
        span = Echelon(point_row(v) for v, wanted in zip(vertices, chosen, strict=True) if wanted)
        return Face(self._polytope, span.rank - 1, bitsets.from_flags(chosen))

    def _shadow(self, point: Vector) -> Vector:
        return (*point[: self._k], ZERO, *point[self._k + 1 :])
