"""The points of a diagram and their weights, as floats for guesses and as rationals for proofs.

A site p with weight w is *lifted* to the height |p|² − w. Sites that span fewer dimensions than
their space are handled on as many coordinates as they span, and keep their heights.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from math import inf
from typing import Any, TypeAlias

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from geom.errors import InputError
from geom.hull.cone import Cone
from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, evaluate, unit
from geom.numbers.arrays import plain_matrix
from geom.numbers.bounds import flat, is_list
from geom.numbers.rational import ZERO, Vector, dot, matrix, rational, vector
from geom.numbers.snap import Snap, snapped, tolerance_of
from geom.polyhedra.inputs import Numbers, Rows
from geom.representation.planes import point_row

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]


class Sites:
    """The weighted points of a diagram, with their repeats and their affine hull.

    `distinct` lists one site for each location: the heaviest there, and the first among equals.
    `floats` are within a rounding of the true coordinates, or infinite. If the input is a table of
    floats, its rationals are made only when they are needed.
    """

    def __init__(self, points: Rows, weights: Numbers | None, snap: Snap = None) -> None:
        tolerance = tolerance_of(snap)
        given = _listed(snapped(points, tolerance))
        self._points: dict[int, Vector] = {}
        if (table := _float_table(given)) is None:
            self._points = dict(enumerate(matrix(given, "point")))
            table = np.array([list(map(rounded, point)) for point in self._points.values()])
        if not len(table):
            raise InputError("there are no points; a diagram needs at least one")
        if not table.shape[1]:
            raise InputError("the points have no coordinates")
        self.floats: Floats = table
        self.weights: Vector | None = None
        self.float_weights: Floats = np.zeros(len(table))
        if weights is not None:
            self.weights = vector(snapped(flat(weights, "weights"), tolerance), "weights")
            if len(self.weights) != len(table):
                raise InputError(
                    f"weights: expected one for each of the {len(table)} points, "
                    f"found {len(self.weights)}"
                )
            self.float_weights = np.array(list(map(rounded, self.weights)))
        self.duplicates: dict[int, int] = {}
        self.distinct = self._without_repeats()
        self.equations = self._affine_hull()
        bound = Echelon(self.equations).pivots
        self.axes = [axis for axis in range(self.ambient_dim) if axis + 1 not in bound]

    def __len__(self) -> int:
        return len(self.floats)

    @property
    def ambient_dim(self) -> int:
        return int(self.floats.shape[1])

    @property
    def dim(self) -> int:
        return len(self.axes)

    def point(self, site: int) -> Vector:
        point = self._points.get(site)
        if point is None:
            point = self._points[site] = tuple(map(rational, self.floats[site].tolist()))
        return point

    def weight(self, site: int) -> mpq:
        return ZERO if self.weights is None else self.weights[site]

    def height(self, site: int) -> mpq:
        point = self.point(site)
        return dot(point, point) - self.weight(site)

    def row_of(self, point: Vector, *more: mpq) -> Row:
        """A point of the affine hull as a homogeneous row on the `axes`, and any more entries."""
        return point_row([*map(point.__getitem__, self.axes), *more])

    def sides(self, simplex: Iterable[int]) -> list[Row]:
        """For each corner, the row that is positive on it and zero on the other corners."""
        cone = Cone(self.dim + 1)
        for site in simplex:
            cone.add_inequality(self.row_of(self.point(site)))
        return cone.rays

    def _without_repeats(self) -> Indices:
        """Record the duplicates, and return the site that is kept at each location.

        Equal points have equal floats, so only points with equal floats are compared exactly.
        """
        order = np.lexsort(self.floats.T)
        is_same = (self.floats[order[1:]] == self.floats[order[:-1]]).all(axis=1)
        places: dict[Vector, list[int]] = {}
        for site in np.union1d(order[1:][is_same], order[:-1][is_same]).tolist():
            places.setdefault(self.point(site), []).append(site)
        is_kept = np.ones(len(self), dtype=bool)
        for sites in places.values():
            first: dict[mpq, int] = {}
            for site in sites:
                if first.setdefault(self.weight(site), site) != site:
                    self.duplicates[site] = first[self.weight(site)]
            is_kept[sites] = False
            is_kept[first[max(first)]] = True
        return np.flatnonzero(is_kept)

    def _affine_hull(self) -> list[Row]:
        width, span = self.ambient_dim + 1, Echelon()
        equations = [unit(width, column) for column in range(width)]
        for site in self._spread_out():
            row = point_row(self.point(site))
            if any(evaluate(row, equations)):
                span.add(row)
                if not (equations := span.kernel(width)):
                    break
        return equations

    def _spread_out(self) -> Iterator[int]:
        """Yield every site, the extreme ones first and then all in shuffled order.

        Neighbours in the input are often affinely dependent, so they reveal the span slowly.
        """
        yield from [*self.floats.argmin(axis=0).tolist(), *self.floats.argmax(axis=0).tolist()]
        yield from np.random.default_rng(0).permutation(self.distinct).tolist()


def rounded(value: mpq) -> float:
    try:
        return int(value.numerator) / int(value.denominator)
    except OverflowError:
        return inf if value > 0 else -inf


def _listed(points: Any) -> Any:
    if len(set(map(str, getattr(points, "dtypes", ())))) == 1:  # a DataFrame of one type
        points = np.asarray(points)
    points = plain_matrix(points)
    return list(points) if is_list(points) and not isinstance(points, np.ndarray) else points


def _float_table(points: Any) -> Floats | None:
    """The points as a float array if that holds them exactly and finitely, and otherwise None."""
    if type(points) is np.ndarray:
        kinds = {points.dtype.type}
    elif isinstance(points, list) and set(map(type, points)) <= {list, tuple}:
        kinds = set(map(type, chain.from_iterable(points)))
    else:
        return None
    if kinds <= {float, np.float64, int, np.int32, np.int64}:
        with suppress(OverflowError, ValueError):
            table = np.array(points, dtype=np.float64)
            limit = inf if kinds <= {float, np.float64} else 2.0**53
            if table.ndim == 2 and (abs(table) < limit).all():
                return table
    return None
