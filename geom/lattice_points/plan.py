"""The levels for one choice of coordinates, with cuts and a cost found from sampled nodes."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from math import prod
from random import Random
from typing import TYPE_CHECKING

import numpy as np

from geom.lattice_points.levels import Level, Table, can_bind, extent, loosened, tightened
from geom.linalg.echelon import last_nonzero
from geom.linalg.integer import Row, inner
from geom.linalg.unimodular import Frame

if TYPE_CHECKING:
    from geom.lattice_points.cuts import Cutter

_FEW_NODES = 20_000  # not worth any planning
_MOST_FIRST_ROWS = 300
_SAMPLE, _TESTS_PER_ROUND = 500, 8
_NODES_PER_TEST, _MOST_TESTS = 300, 400  # at one level


class Plan:
    """An enumeration in one frame, whose origin is the lowest corner of the bounding box.

    The given rows are on x. `waste` estimates how many nodes will be visited beyond those that the
    points themselves account for.
    """

    def __init__(self, frame: Frame, widths: Row, rows: Sequence[Row]) -> None:
        self.frame, self.widths = frame, widths
        own = dict.fromkeys(map(tightened, frame.express(rows)))
        self._rows = [row for row in own if can_bind(row, widths)]
        self._levels = [Level(k, widths, self._first_rows(k)) for k in range(1, frame.dim + 1)]
        self._is_empty = False
        self._add([row for row in self._rows if not row[-1]])
        self.waste = 0
        if prod(width + 1 for width in widths[1:-1]) > _FEW_NODES:
            *inner_nodes, points = self._rehearse()
            self.waste = max(0, sum(inner_nodes) - 4 * frame.dim * points - _FEW_NODES)

    def blocks(self) -> Iterator[Table]:
        """Yield the integer points x in blocks, with one point in each column."""
        blocks: Iterable[Table] = [] if self._is_empty else [np.ones((1, 1), dtype=np.int64)]
        for level in self._levels:
            blocks = level.following(blocks)
        columns = list(zip(*self.frame.vectors, strict=True))[1:]
        largest = max(max(extent(column, self.widths), *map(abs, column)) for column in columns)
        table = np.array(columns, dtype=np.int64 if largest < 2**62 else object)
        for block in blocks:
            yield table @ block.T

    def _first_rows(self, k: int) -> list[Row]:
        """The rows with which level k starts.

        The last level gets the polytope's own. An earlier one gets a sample of them, relaxed by
        putting each later coordinate at its most favourable end.
        """
        rows = [row for row in self._rows if row[k]]
        if k == self.frame.dim:
            return rows
        starts = (
            loosened(row, k, self.widths) for row in rows[:: len(rows) // _MOST_FIRST_ROWS + 1]
        )
        return [start for start in starts if start[k] and can_bind(start, self.widths)]

    def _add(self, rows: Sequence[Row]) -> None:
        """Add each row to the level of its last non-zero coordinate."""
        by_level: dict[int, list[Row]] = {}
        for row in rows:
            by_level.setdefault(k := last_nonzero(row), []).append(row[: k + 1])
        self._is_empty |= by_level.pop(0, None) is not None  # a constant that binds is negative
        for k, own in by_level.items():
            self._levels[k - 1].add(own)

    def _rehearse(self) -> list[int]:
        """Estimate each level's number of nodes by sampling.

        Cuts are added for as long as many sampled nodes lie outside the polytope's projection.
        """
        random, nodes, counts = Random(0), np.ones((1, 1), dtype=np.int64), [1]
        for level in self._levels:
            tests, fruitful = 0, level is not self._levels[-1]
            while True:
                children = level.children(nodes)
                if not children.count or self._is_empty:
                    return [*counts, 0]
                count = counts[-1] * children.count // len(nodes) + 1
                if not fruitful or tests >= min(count // _NODES_PER_TEST, _MOST_TESTS):
                    break
                numbers = [random.randrange(children.count) for _ in range(_TESTS_PER_ROUND)]
                fruitful = self._cut_off(children.numbered(numbers).tolist()) > 1
                tests += _TESTS_PER_ROUND
            counts.append(count)
            spaced = range(min(_SAMPLE, children.count))
            nodes = children.numbered(
                [
                    (i * children.count + random.randrange(children.count)) // len(spaced)
                    for i in spaced
                ]
            )
        return counts

    def _cut_off(self, nodes: Sequence[Row]) -> int:
        """Cut off the nodes that lie outside the projection, and return how many those are."""
        cuts, barren = list[Row](), 0
        for node in nodes:
            if any(inner(cut, node) < 0 for cut in cuts):
                barren += 1
            elif cut := self._cutter.cut(node):
                barren += 1
                cuts.append(cut)
        self._add(cuts)
        return barren

    @cached_property
    def _cutter(self) -> "Cutter":
        from geom.lattice_points.cuts import Cutter

        return Cutter(self._rows, self.widths)
