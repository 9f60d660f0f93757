"""Propose angles for given injections, in floats."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from search.certificates.arithmetic import FLOATS, Imprecise, Mask, Numbers, Places
from search.certificates.elimination import first_nodes

Solver = Callable[[Numbers], Numbers]  # nodes run along the last axis

_MOST_UPDATES = 40
_KEPT_ENTRIES = 2**22


class Laplacian:
    def __init__(self, count: int, source: Places, target: Places, weight: Numbers) -> None:
        self._source, self._target, self._weight = source, target, weight
        self._is_first = first_nodes(count, source, target) == np.arange(count)
        self._columns: dict[tuple[int, int], Numbers] = {}

    def factorised(self, live: Mask, fixed: Mask) -> Solver:
        source, target, weight = self._source[live], self._target[live], self._weight[live]
        rows = np.concatenate([source, target, source, target])
        columns = np.concatenate([source, target, target, source])
        entries = np.concatenate([weight, weight, -weight, -weight])
        kept, own = ~(fixed[rows] | fixed[columns]), np.flatnonzero(fixed)
        places = np.append(rows[kept], own), np.append(columns[kept], own)
        matrix = csc_array((np.append(entries[kept], np.ones(len(own))), places))
        matrix.resize(len(fixed), len(fixed))
        try:
            factors = splu(matrix, "MMD_AT_PLUS_A", 0.01, 1, 1, {"SymmetricMode": True})
        except (RuntimeError, ValueError):
            raise Imprecise from None
        return lambda injections: (
            factors.solve(np.multiply(injections, ~fixed, dtype=float, casting="unsafe").T).T
        )

    def updated(self, live: Mask, fixed: Mask) -> Solver:
        """A quicker but less accurate solver: the intact factors, updated by Woodbury's formula."""
        lost, pinned = np.flatnonzero(~live), np.flatnonzero(fixed & ~self._is_first)
        if len(lost) + len(pinned) > _MOST_UPDATES or not fixed[self._is_first].all():
            return self.factorised(live, fixed)
        if not len(lost) + len(pinned):
            return self._whole
        # A pinned node is as if joined to a ground, such as node 0, by an infinite weight.
        a, b = np.append(self._source[lost], pinned), np.append(self._target[lost], 0 * pinned)
        columns = np.array(
            [self._column(*pair) for pair in zip(a.tolist(), b.tolist(), strict=True)]
        )
        resistances = np.append(1 / self._weight[lost], 0.0 * pinned)
        try:
            inverse = np.linalg.inv(np.diag(resistances) - (columns[:, a] - columns[:, b]))
        except np.linalg.LinAlgError:
            raise Imprecise from None

        def solve(injections: Numbers) -> Numbers:
            angles = self._whole(injections * ~fixed)
            return np.asarray(angles + (angles[..., a] - angles[..., b]) @ inverse @ columns)

        return solve

    @cached_property
    def _whole(self) -> Solver:
        return self.factorised(np.ones(len(self._weight), np.bool_), self._is_first)

    def _column(self, a: int, b: int) -> Numbers:
        if (a, b) not in self._columns:
            if len(self._columns) * len(self._is_first) > _KEPT_ENTRIES:
                self._columns.clear()
            pair = FLOATS.zeros(len(self._is_first))
            pair[a] += 1
            pair[b] -= 1
            self._columns[a, b] = self._whole(pair)
        return self._columns[a, b]
