"""Volume and centre of mass, by whichever of four exact sums is likely to be the shortest.

With more facets than vertices, triangulate the polytope: each simplex gives a determinant. With
few vertices on crowded facets, `placing` finds both the simplices and their volumes sooner.

With more vertices, triangulate the cone of normals at each vertex v, and take a generic linear
function c. If a simplex has the inner normals A, and c = γ A, it gives (−c·v)^d / (|det A| Π γ).
These signed terms add up to d! times the volume (Lawrence, 1991).

Small polytopes, and those with too many simplices, are summed face by face in `pyramids`.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import factorial, lcm, prod
from random import Random

from gmpy2 import mpq, mpz

from geom import bitsets
from geom.linalg.echelon import Echelon
from geom.linalg.integer import SHORT, Row, evaluate
from geom.measure import pyramids
from geom.measure.triangulation import Pulling, Simplex, TooManySimplices
from geom.numbers.rational import ONE, ZERO, Vector
from geom.representation.description import Description
from geom.representation.planes import point_of
from geom.representation.shape import Shape
from geom.representation.system import System
from geom.support.deadline import checkpoint
from geom.support.memory import without_collection
from geom.support.progress import report

_FEW_DIMENSIONS = 3  # too few to look for factors
_WORTH_NUMPY = 3_000  # steps of `pyramids`, roughly
_MOST_SIMPLICES_PER_FACE = 2.5
_BATCH = 5_000


@without_collection()
def projected_volume(shape: Shape) -> mpq:
    """The volume in the first coordinates that parametrise a polytope's affine hull."""
    if shape.is_empty:
        return ZERO
    if shape.ambient_dim > _FEW_DIMENSIONS and len(factors := _factors(shape._system)) > 1:
        return prod([projected_volume(Shape(factor)) for factor in factors], start=ONE)
    body = shape._body.compact()
    if _is_worth_triangulating(body) and (placed := _by_placing(body)) is not None:
        return placed / factorial(body.dim)
    with suppress(TooManySimplices):
        if _is_worth_triangulating(body):
            signed = len(body.points) > len(body.rows)
            total = _lawrence(body) if signed else _total(_simplices(body)[2])
            return total / factorial(body.dim)
    return pyramids.measure(body, with_centroid=False)[0]


def centroid(body: Description) -> Vector:
    body = body.compact()
    with suppress(TooManySimplices):
        if _is_worth_triangulating(body) and len(body.points) <= len(body.rows):
            order, simplices, volumes = _simplices(body)
            around: list[list[mpq]] = [[] for _ in order]
            for simplex, volume in zip(simplices, volumes, strict=True):
                for vertex in simplex:
                    around[vertex].append(volume)
            masses = list(map(_total, around))
            return tuple(
                _total([mass * x for mass, x in zip(masses, column, strict=True)]) / _total(masses)
                for column in zip(*(point_of(body.points[v]) for v in order), strict=True)
            )
    return pyramids.measure(body, with_centroid=True)[1]


def _factors(system: System) -> list[System]:
    """Split a system into the factors of a Cartesian product, whose coordinates no row links."""
    blocks = [1 << column for column in range(1, system.ambient_dim + 1)]
    for row in (*system.equations, *system.rows):
        if len(blocks) < 2:
            return [system]
        if used := bitsets.from_flags(list(map(bool, row))) & ~1:
            linked = bitsets.union(block for block in blocks if block & used)
            blocks = [linked, *(block for block in blocks if not block & used)]

    def within(columns: list[int], rows: Sequence[Row]) -> list[Row]:
        return [row for row in _columns([0, *columns], rows) if any(row[1:])]

    return [
        System(len(columns), within(columns, system.rows), within(columns, system.equations))
        for columns in map(bitsets.members, blocks)
    ]


def _is_worth_triangulating(body: Description) -> bool:
    return body.dim > 1 and (len(body.points) + len(body.rows)) << body.dim > _WORTH_NUMPY


def _by_placing(body: Description) -> mpq | None:
    """dim! times the volume, if this method suits the polytope."""
    from geom.measure import placing

    if len(body.points) > min(placing.MOST_VERTICES, len(body.rows)):
        return None
    is_crowded = sum(map(int.bit_count, body.tight)) > len(body.rows) * (body.dim + 1)
    weight = lcm(*(point[0] for point in body.points))
    if not is_crowded or weight >= SHORT:
        return None
    points = [tuple([x * (weight // p[0]) for x in p]) for p in _free_columns(body, body.points)]
    total = placing.total_determinant(sorted(points))
    return None if total is None else mpq(total, weight ** (body.dim + 1))


def _simplices(body: Description) -> tuple[list[int], list[Simplex], list[mpq]]:
    """An order of the vertices, a triangulation in that numbering, and dim! times each volume."""
    from geom.linalg.minors import determinants

    order, facets = _busiest_first(body.tight, len(body.rows))
    points = [body.points[vertex] for vertex in order]
    if body.equations:
        points = _free_columns(body, points)
    pulling = Pulling(_MOST_SIMPLICES_PER_FACE)
    simplices = sorted(pulling.solid(bitsets.full(len(points)), body.dim, facets))
    volumes = [mpq(size) for batch in _batches(simplices) for size in determinants(points, batch)]
    if max(weights := [point[0] for point in points]) > 1:
        pairs = zip(volumes, simplices, strict=True)
        volumes = [size / prod(map(weights.__getitem__, simplex)) for size, simplex in pairs]
    return order, simplices, volumes


def _lawrence(body: Description) -> mpq:
    from geom.linalg.minors import cramer

    dim, points = body.dim, body.points
    order, cones = _busiest_first(bitsets.transpose(body.tight, len(body.rows)), len(points))
    rows = [body.rows[facet] for facet in order]
    if body.equations:
        points = _free_columns(body, points)
        rows = _free_columns(body, list(map(Echelon(body.equations).reduce, rows)))
    parts = Pulling(_MOST_SIMPLICES_PER_FACE).boundary(dim, cones)
    # Each simplex ends with the place that c takes after the normals.
    vertex_of = {(*simplex, len(rows)): v for v, part in enumerate(parts) for simplex in part}
    simplices, random, size = sorted(vertex_of), Random(0), len(vertex_of) * dim
    while True:
        size *= 16
        cost = (0, *(random.randint(-size, size) for _ in range(dim)))
        table, heights = [row[1:] for row in (*rows, cost)], evaluate(cost, points)
        powers = [mpq(-x, point[0]) ** dim for x, point in zip(heights, points, strict=True)]
        with suppress(ZeroDivisionError):  # c was not generic after all
            sums = []
            for batch in _batches(simplices):
                terms = [
                    powers[vertex_of[simplex]] * mpq(mpz(scale) ** dim // abs(scale), product)
                    for simplex, scale, product in zip(batch, *cramer(table, batch), strict=True)
                ]
                sums.append(_total(terms))
            return _total(sums)


def _free_columns(body: Description, rows: Sequence[Row]) -> list[Row]:
    bound = Echelon(body.equations).pivots
    return _columns([j for j in range(body.ambient_dim + 1) if j not in bound], rows)


def _columns(kept: Sequence[int], rows: Sequence[Row]) -> list[Row]:
    return [tuple([row[column] for column in kept]) for row in rows]


def _busiest_first(tight: Sequence[int], count: int) -> tuple[list[int], list[int]]:
    """The vertices by falling number of facets, and the facets in that numbering.

    Pulling such a vertex leaves the fewest facets to triangulate.
    """
    order = sorted(range(len(tight)), key=lambda vertex: -tight[vertex].bit_count())
    return order, bitsets.transpose([tight[vertex] for vertex in order], count)


def _batches(simplices: list[Simplex]) -> Iterator[list[Simplex]]:
    for start in range(0, len(simplices), _BATCH):
        checkpoint()
        report(f"{start:,} of {len(simplices):,} simplices measured")
        yield simplices[start : start + _BATCH]


def _total(terms: list[mpq]) -> mpq:
    """Sum by halves, so that long denominators meet only at the end."""
    if len(terms) <= 16:
        return sum(terms, ZERO)
    return _total(terms[: len(terms) // 2]) + _total(terms[len(terms) // 2 :])
