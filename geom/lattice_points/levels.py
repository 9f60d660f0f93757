"""Integer points, a coordinate at a time and many at once.

A *node* (1, y_1 … y_k) is the start of a point. Level k holds rows that the polytope's shadow on
those coordinates satisfies, and they leave each node before it an interval for y_k. The last level
holds the polytope's own rows, so the others may be loose: they decide only how much is wasted.
Every y_k lies between 0 and `widths[k]`.
"""

from collections.abc import Iterable, Iterator, Sequence
from math import gcd
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from geom.linalg.integer import Row, inner
from geom.support.deadline import checkpoint
from geom.support.threads import one_thread

Table: TypeAlias = NDArray[Any]  # of int64, or of Python's ints where those might not fit

_BLOCK = 2**17  # entries
_PRECISION = 24  # bits


def extent(row: Row, widths: Row) -> int:
    """A bound, over the box, on the size of the row's value and of every partial sum."""
    return inner(tuple(map(abs, row)), widths)


def loosened(row: Row, kept: int, widths: Row) -> Row:
    """A row on the first `kept` coordinates, in short numbers, which holds wherever `row` does."""
    shift = max(0, extent(row, widths).bit_length() - sum(widths).bit_length() - _PRECISION)
    short = [(2 * entry >> shift) + 1 >> 1 for entry in row[1 : kept + 1]]
    lost = [entry - (x << shift) for entry, x in zip(row[1:], short, strict=False)]
    spare = inner(tuple([max(x, 0) for x in (*lost, *row[kept + 1 :])]), widths[1:])
    return tightened((row[0] + spare >> shift, *short))


def tightened(row: Row) -> Row:
    """The strongest parallel row that keeps all integer points."""
    divisor = gcd(*row[1:]) or 1
    return tuple([entry // divisor for entry in row])


def can_bind(row: Row, widths: Row) -> bool:
    return row[0] + sum([x * width for x, width in zip(row, widths, strict=False) if x < 0]) < 0


class Level:
    """The rows that bound y_k, given the coordinates before it. Each ends in a non-zero entry."""

    def __init__(self, k: int, widths: Row, rows: Iterable[Row]) -> None:
        self._widths, self._kind = widths, np.int64 if sum(widths) < 2**40 else object
        self._offsets: dict[Row, int] = {}
        self._largest = 0
        self.add([(0, *[0] * (k - 1), 1), (widths[k], *[0] * (k - 1), -1), *rows])

    def add(self, rows: Iterable[Row]) -> None:
        for row in rows:
            self._offsets[row[1:]] = min(row[0], self._offsets.get(row[1:], row[0]))
            self._largest = max(self._largest, extent(row, self._widths), *map(abs, row))
        # Below 2^52, floats add and multiply integers exactly, and a quotient has the true floor.
        table = np.array(
            [(offset, *normal) for normal, offset in self._offsets.items()],
            dtype=float if self._largest < 2**52 else object,
        )
        self._sides = [
            (part[:, :-1], abs(part[:, -1:]))
            for part in (table[table[:, -1] > 0], table[table[:, -1] < 0])
        ]

    @one_thread()
    def children(self, nodes: Table) -> "Children":
        checkpoint()
        columns, ends = nodes.T.astype(self._sides[0][0].dtype), []
        for rows, steps in self._sides:
            if rows.dtype == object:
                ends.append((rows @ columns // steps).min(axis=0))
            else:
                ends.append(np.floor((rows @ columns / steps).min(axis=0)).astype(np.int64))
        low, counts = -ends[0], np.maximum(ends[0] + ends[1] + 1, 0)
        alive = counts > 0
        return Children(*(table[alive].astype(self._kind) for table in (nodes, low, counts)))

    def following(self, blocks: Iterable[Table]) -> Iterator[Table]:
        step = _BLOCK // (len(self._offsets) + len(self._widths)) + 64
        for block in blocks:
            for start in range(0, len(block), step):
                yield from self.children(block[start : start + step]).blocks(
                    _BLOCK // len(self._widths) + 1
                )


class Children:
    """The nodes that extend some parents by one coordinate, numbered and built on demand."""

    def __init__(self, parents: Table, low: Table, counts: Table) -> None:
        self._parents, self._low, self._counts = parents, low, counts
        self._starts, self.count = np.cumsum(counts) - counts, int(counts.sum())

    def blocks(self, size: int) -> Iterator[Table]:
        for start in range(0, self.count, size):
            yield self.numbered(
                np.arange(min(size, self.count - start), dtype=self._low.dtype) + start
            )

    def numbered(self, numbers: Table | Sequence[int]) -> Table:
        numbers = np.asarray(numbers, dtype=self._low.dtype)
        parent = np.searchsorted(self._starts, numbers, side="right") - 1
        steps = numbers - self._starts[parent]
        # A long interval's ends may lead to no point, so begin in the middle.
        if self.count > _BLOCK:
            counts = self._counts[parent]
            steps = (steps + counts // 2) % counts
        return np.column_stack([self._parents[parent], self._low[parent] + steps])
