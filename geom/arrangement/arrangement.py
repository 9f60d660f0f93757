"""The public arrangement of hyperplanes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from geom import bitsets
from geom.arrangement.faces import ArrangementFace, IncidenceGraph
from geom.arrangement.subdivision import SplitCell, Subdivision
from geom.errors import InputError, quote
from geom.faces.lattice import hasse_diagram
from geom.numbers.epsilon import Eps, eps_vector
from geom.numbers.rational import Number
from geom.polyhedra.perturbed import Perturbed
from geom.polyhedra.polyhedron import Polyhedron, Polytope
from geom.representation.planes import Halfspace, Hyperplane, signs_at

if TYPE_CHECKING:
    import networkx


class Arrangement:
    """The pieces into which hyperplanes cut a polyhedron, or the whole space.

    >>> square = Arrangement(Polytope.box([0, 0], [2, 2]))
    >>> square.insert(Hyperplane([1, -1], 0))
    >>> square.insert(Hyperplane([1, 1], 2))
    >>> len(square.cells()), square.f_vector(), square.locate([1, "1/2"]).signs
    (4, (5, 8, 4), (1, -1))
    """

    def __init__(self, polytope: Polyhedron, hyperplanes: Iterable[Hyperplane] = ()) -> None:
        if not isinstance(polytope, Polyhedron):
            raise InputError("an arrangement starts from a Polyhedron, or Arrangement.whole_space")
        self._region: Polyhedron | None = polytope
        self._subdivision = Subdivision(polytope._body)
        self._hyperplanes: list[Hyperplane] = []
        self._graph: IncidenceGraph | None = None
        for plane in hyperplanes:
            self.insert(plane)

    @classmethod
    def whole_space(cls, dim: int, hyperplanes: Iterable[Hyperplane] = ()) -> Arrangement:
        """An arrangement in all of R^dim. Its faces say whether they are `bounded`."""
        arrangement = cls(Polyhedron.whole_space(dim), hyperplanes)
        arrangement._region = None
        return arrangement

    @property
    def region(self) -> Polyhedron | None:
        """The set that is being cut, or None for the whole space."""
        return self._region

    @property
    def ambient_dim(self) -> int:
        return self._subdivision.region.ambient_dim

    @property
    def dim(self) -> int:
        """The dimension of the cells."""
        return self.ambient_dim if self._region is None else self._region.dim

    @property
    def hyperplanes(self) -> tuple[Hyperplane, ...]:
        return tuple(self._hyperplanes)

    def insert(self, plane: Hyperplane) -> None:
        """Add a hyperplane, and split every face that it crosses.

        It may repeat an earlier hyperplane, only touch the region, or miss it.
        """
        if not isinstance(plane, Hyperplane | Halfspace):
            raise InputError(f"expected a Hyperplane, found {quote(plane)}")
        offset, shift, *rest = plane._family_row_in(self.ambient_dim)
        graph, self._graph = self._graph, None  # so an interruption leaves no outdated graph
        split: list[SplitCell] = []
        self._subdivision.insert((offset, *rest), shift, None if graph is None else split)
        self._hyperplanes.append(plane)
        # A hyperplane that is not parallel to the faces' lines crosses every face. The graph is
        # then dropped, and rebuilt on demand.
        if graph is not None and len(graph.lines) == len(self._subdivision.lines):
            self._graph = graph.refined(self._subdivision, split)

    def cells(self) -> list[Polyhedron | Any]:
        """The closed cells, each a `Polytope` if it is bounded and otherwise a `Polyhedron`.

        If a hyperplane's offset holds ε, each cell is a `Perturbed` instead.
        """
        subdivision = self._subdivision
        if subdivision.drifts:
            return [Perturbed._of(subdivision.family(own)) for own, _ in subdivision.cells]
        bodies = map(subdivision.describe, subdivision.cells)
        if self._region is not None and self._region.is_bounded:
            return list(map(Polytope, bodies))
        return [Polyhedron(body)._narrowed() for body in bodies]

    def faces(self, dim: int | None = None) -> list[ArrangementFace]:
        """The open faces of one dimension, or of all, including those on the region's boundary."""
        graph = self._incidence_graph()
        wanted = [own for own in range(graph.dim + 1) if dim in (None, own)]
        return [face for own in wanted for face in graph.faces(own)]

    def f_vector(self) -> tuple[int, ...]:
        """The number of faces of each dimension, cells included."""
        return self._incidence_graph().f_vector()

    def characteristic_polynomial(self) -> tuple[int, ...]:
        """The coefficients of the characteristic polynomial, from t^dim down.

        Their absolute values sum to the number of cells. Within a region, only the intersections of
        hyperplanes that meet its relative interior count.

        >>> lines = [Hyperplane([1, 0], 0), Hyperplane([0, 1], 0), Hyperplane([1, 1], 1)]
        >>> Arrangement.whole_space(2, lines).characteristic_polynomial()
        (1, -3, 3)
        """
        return self._incidence_graph().characteristic_polynomial()

    def locate(self, point: Iterable[Number | Eps]) -> ArrangementFace | None:
        """The face that contains the point, or None if the point is outside the region."""
        exact, graph = eps_vector(point, "point", self.ambient_dim), self._incidence_graph()
        signs = signs_at(exact, graph.family_rows)
        if not self._subdivision.cells or -1 in signs[: graph.hyperplane_rows.start]:
            return None
        if self._region is not None and any(h.side(exact) for h in self._region.equations):
            return None
        zero = bitsets.from_flags([not sign for sign in signs])
        negative = bitsets.from_flags([sign < 0 for sign in signs])
        return graph.face_with((zero, negative))

    def to_networkx(self) -> networkx.DiGraph:
        """The incidence graph: an arc from each face to each of its superfaces."""
        return hasse_diagram(self.faces())

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not hasattr(self._graph, "_subdivision"):  # the first release's graph lacks it
            self._graph = None

    def __repr__(self) -> str:
        within = "" if self._region is None else f"a {type(self._region).__name__} in "
        counts = f"{len(self._hyperplanes)} hyperplanes, {len(self._subdivision.cells)} cells"
        return f"<Arrangement in {within}R^{self.ambient_dim}: {counts}>"

    def _incidence_graph(self) -> IncidenceGraph:
        if self._graph is None:
            self._graph = IncidenceGraph(self._subdivision)
        return self._graph
