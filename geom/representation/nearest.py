"""The point of a polyhedron that is nearest to a given one, from either form.

Move the given point to the origin, so that it is e = (1, 0, …). The polyhedron's cone is spanned by
its generators, and the projection of e on that cone is a multiple of (1, nearest point). The polar
cone is spanned by the negated rows, and the two projections add up to e.

So both are least squares with weights that must not be negative. Lawson and Hanson's method
solves that in rationals, and floats only suggest the vectors to start from.
"""

from collections.abc import Sequence
from contextlib import suppress

from gmpy2 import mpq

from geom.linalg.dense import DenseLU
from geom.linalg.integer import (
    Row,
    clear_denominators,
    combine,
    evaluate,
    inner,
    negate,
    primitive,
    unit,
)
from geom.numbers.rational import ONE, ZERO, Vector
from geom.representation.generators import Generators
from geom.representation.planes import point_of, point_row
from geom.representation.system import System

_WORTH_GUESSING = 16  # coordinates; with more, exact steps cost more than importing scipy


def step_to_nearest(given: System | Generators, point: Vector) -> Vector:
    """The vector from `point` to the nearest point of the set, which must not be empty."""
    x = point_row(point)
    if isinstance(given, Generators):
        vectors = [*given.points, *given.lines, *map(negate, given.lines)]
        moved = [
            (v[0] * x[0], *(a * x[0] - v[0] * b for a, b in zip(v[1:], x[1:], strict=True)))
            for v in vectors
        ]
        return point_of(_projection(moved, len(x))[0])
    rows = [(-inner(row, x), *(-a * x[0] for a in row[1:])) for row in given.halfspaces]
    return point_of(_projection(rows, len(x))[1])


def _projection(vectors: Sequence[Row], width: int) -> tuple[Row, Row]:
    """Split e into its projection on the vectors' cone and the rest; return multiples of both."""
    vectors = [primitive(vector) for vector in vectors if any(vector)]
    norms, weights = [inner(vector, vector) for vector in vectors], dict[int, mpq]()
    if width > _WORTH_GUESSING and vectors:
        with suppress(ZeroDivisionError):  # the guessed vectors are dependent
            weights = _descend(vectors, _guess(vectors))
    while True:
        numerators, denominator = clear_denominators(list(weights.values()))
        columns = zip(*map(vectors.__getitem__, weights), strict=True)
        reached = tuple([inner(tuple(numerators), column) for column in columns]) or (0,) * width
        rest = combine(denominator, unit(width, 0), -1, reached)
        gains = [(mpq(x * x, norms[i]), i) for i, x in enumerate(evaluate(rest, vectors)) if x > 0]
        if not gains:
            return reached, rest
        weights = _descend(vectors, weights | {max(gains)[1]: ZERO})


def _descend(vectors: Sequence[Row], weights: dict[int, mpq]) -> dict[int, mpq]:
    """Move toward the least-squares weights, and drop each vector whose weight reaches 0."""
    while weights:
        used = list(weights)
        chosen = [vectors[i] for i in used]
        gram = {i: dict(zip(used, evaluate(vectors[i], chosen), strict=True)) for i in used}
        found = DenseLU(gram, used).solve({i: mpq(vectors[i][0]) for i in used})
        best = {i: found.get(i, ZERO) for i in used}
        if min(best.values()) > 0:
            return best
        share = min(weights[i] / (weights[i] - best[i]) for i in used if best[i] <= 0)
        weights = {i: x for i in used if (x := weights[i] + share * (best[i] - weights[i]))}
    return weights


def _guess(vectors: Sequence[Row]) -> dict[int, mpq]:
    """Guess in floats which vectors carry weight. Any positive start will do, so each gets 1."""
    from scipy.optimize import nnls

    # The choice is the same in any unit of length, and floats see it best at a distance of about 1.
    ratios = [mpq(v[0], max(map(abs, v[1:]))) for v in vectors if v[0] > 0 and any(v[1:])]
    length = max(ratios, default=ONE)
    scaled = [(v[0] / length, *map(mpq, v[1:])) for v in vectors]
    columns = [[float(x / size) for x in v] for v in scaled for size in [max(map(abs, v))]]
    table = list(zip(*columns, strict=True))
    try:
        floats = nnls(table, unit(len(table), 0), maxiter=30 * len(vectors))[0]
    except (RuntimeError, ValueError):  # too many steps, or a singular matrix
        return {}
    return {i: ONE for i, x in enumerate(floats) if x > 0}
