"""Incidence and edges, indexed by the rows or points as given, redundant ones included."""

from collections.abc import Sequence
from typing import NamedTuple

from geom import bitsets
from geom.hull.edges import crossing_edges
from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, evaluate, primitive
from geom.numbers.snap import Snap
from geom.polyhedra.inputs import Numbers, Rows, read_generators, read_system
from geom.polyhedra.polyhedron import Polyhedron
from geom.representation.generators import Generators
from geom.representation.listing import row_of_direction
from geom.representation.planes import point_row
from geom.representation.system import System
from geom.support.deadline import checkpoint
from geom.support.progress import report

Positions = tuple[int, ...]

_SECONDS_PER_PAIR = 5e-5  # a small share of the time of a linear program


class Incidence(NamedTuple):
    """The incidence between a polyhedron's input and its computed form, in both directions.

    The input is the given rows, or points, in their order. The output is the `polyhedron`'s other
    form: its `vertices` and then its `rays`, or its `facets`.
    """

    polyhedron: Polyhedron
    of_output: tuple[Positions, ...]  # for each output, the positions of its incident inputs
    of_input: tuple[Positions, ...]  # for each input, the positions of its incident outputs


def row_incidence(
    A: Rows, b: Numbers, A_eq: Rows | None = None, b_eq: Numbers | None = None, *, snap: Snap = None
) -> Incidence:
    """Which rows of A x ≤ b, and then of A_eq x = b_eq, are tight at each vertex and ray.

    >>> row_incidence([[-1, 0], [0, -1], [1, 1], [1, 0]], [0, 0, 1, 1]).of_output
    ((0, 1), (0, 2), (1, 2, 3))
    """
    system = read_system(A, b, A_eq, b_eq, snap=snap)
    return incidence(Polyhedron(system), [*system.rows, *system.equations], are_points=False)


def point_incidence(
    points: Rows, rays: Rows | None = None, lines: Rows | None = None, *, snap: Snap = None
) -> Incidence:
    """Which of the points, and then of the rays and lines, lie on each facet of their hull.

    >>> point_incidence([(0, 0), (2, 0), (1, 1), (0, 2)]).of_input
    ((0, 1), (0, 2), (2,), (1, 2))
    """
    return incidence(*_numbered(points, rays, lines, snap), are_points=True)


def edges(
    points: Rows, rays: Rows | None = None, lines: Rows | None = None, *, snap: Snap = None
) -> list[tuple[int, int]]:
    """The edges of the convex hull, as pairs of positions among the points and then the rays.

    A repeated point is named by its first position. If the hull is too large to compute quickly,
    linear programs decide which pairs are edges.

    >>> edges([(0, 0), (1, 1), (2, 0), (0, 2), (2, 2)])
    [(0, 2), (0, 3), (2, 4), (3, 4)]
    """
    return edges_among(*_numbered(points, rays, lines, snap))


def incidence(polyhedron: Polyhedron, given: Sequence[Row], are_points: bool) -> Incidence:
    corners, facets = _corners(polyhedron.described()), [f._row for f in polyhedron.facets]
    if are_points:
        inputs, outputs, known = corners, facets, polyhedron._facets_at
        space = _lineality(polyhedron)
    else:
        inputs, outputs, known = facets, corners, polyhedron._incidence
        space = Echelon(polyhedron._equation_rows)
    settled, listed = dict(zip(inputs, known, strict=False)), bitsets.full(len(outputs))
    sets = []
    for row in given:
        if (bits := settled.get(primitive(space.reduce(row)))) is None:
            checkpoint()
            bits = bitsets.from_flags([not value for value in evaluate(row, outputs)])
        is_no_limit = not are_points and row[0] and not any(row[1:])
        sets.append(0 if is_no_limit else bits & listed)
    of_output, of_input = (
        tuple(tuple(bitsets.members(bits)) for bits in table)
        for table in (bitsets.transpose(sets, len(outputs)), sets)
    )
    return Incidence(polyhedron, of_output, of_input)


def edges_among(polyhedron: Polyhedron, given: Sequence[Row]) -> list[tuple[int, int]]:
    # Without the hull, each pair of points takes about one linear program.
    polyhedron._try_converting(at_least=len(given) ** 2 * _SECONDS_PER_PAIR)
    corners, lines = _corners(polyhedron), _lineality(polyhedron)
    first = {primitive(lines.reduce(row)): i for i, row in reversed(list(enumerate(given)))}
    if polyhedron._known is None:
        pairs = _edges_by_programs(Generators(polyhedron.ambient_dim, corners, lines.rows))
    elif polyhedron.dim > 4 and len(polyhedron.facets) > len(corners):
        pairs = _edges_by_facets(polyhedron._facets_at, polyhedron.dim + 1 - lines.rank)
        pairs = [pair for pair in pairs if corners[pair[0]][0]]  # two rays make no edge
    else:
        pairs = [bitsets.members(face._bits) for face in polyhedron.iter_faces(lines.rank + 1)]
    # The apex of a cone need not have been given.
    ends = ([first[corners[k]] for k in pair if corners[k] in first] for pair in pairs)
    return sorted((min(pair), max(pair)) for pair in ends if len(pair) == 2)


def _edges_by_facets(facets_at: Sequence[int], rank: int) -> list[list[int]]:
    """Find the edges by testing pairs of vertices against the facets that they share.

    This suits a set with more facets than vertices, where the face walk would pass through every
    larger face on its way to the edges.
    """
    positions, found = range(len(facets_at)), set[tuple[int, int]]()
    for bit in range(len(facets_at).bit_length()):  # some bit tells any two positions apart
        ones, zeros = ([i for i in positions if i >> bit & 1 == digit] for digit in (1, 0))
        found.update(
            (min(pair), max(pair)) for pair in crossing_edges(facets_at, ones, zeros, rank)
        )
    return list(map(list, found))


def _edges_by_programs(extreme: Generators) -> list[list[int]]:
    """Find the edges by linear programming, without the hull.

    The edges at a vertex correspond to the facets of the cone of valid rows that are zero on it.
    """
    dual, pairs = extreme.dual, list[list[int]]()
    for i, vertex in enumerate(dual.rows):
        if vertex[1]:
            report(f"{i:,} of {len(dual.rows):,} points done")
            # The vertices come first, so the pairs with earlier rows are settled.
            earlier, later = [dual.rows[j] for j, k in pairs if k == i], dual.rows[i + 1 :]
            cone = System(dual.ambient_dim, [*earlier, *later], [*dual.equations, vertex])
            flat = Echelon(cone.equations)
            facets = set(cone.facets_given([primitive(flat.reduce(row)) for row in earlier]))
            pairs += [
                [i, j]
                for j, row in enumerate(later, i + 1)
                if primitive(flat.reduce(row)) in facets
            ]
    return pairs


def _numbered(
    points: Rows, rays: Rows | None, lines: Rows | None, snap: Snap
) -> tuple[Polyhedron, list[Row]]:
    given = read_generators(points, rays, lines, snap=snap, keep_all=True)
    return Polyhedron(given.completed()), [*given.points, *given.lines]


def _corners(polyhedron: Polyhedron) -> list[Row]:
    return [*map(point_row, polyhedron.vertices), *map(row_of_direction, polyhedron.rays)]


def _lineality(polyhedron: Polyhedron) -> Echelon:
    return Echelon(map(row_of_direction, polyhedron.lines))
