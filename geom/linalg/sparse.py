"""Sparse LU factorisation in rationals.

Exact arithmetic needs no pivoting for stability, so each pivot is chosen for the least fill:
the shortest row, and in it the shortest column. On a Laplacian this is minimum degree.
"""

from collections import defaultdict
from collections.abc import Mapping
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import ZERO
from geom.support.deadline import checkpoint

Sparse = dict[int, mpq]


class _Step(NamedTuple):
    row: int
    column: int
    pivot: mpq
    upper: list[tuple[int, mpq]]  # the rest of the pivot row, by column
    lower: list[tuple[int, mpq]]  # the multiple taken from each later row


class SparseLU:
    """Factors of a matrix given as {row: {column: entry}}, with any integers as labels.

    If the matrix is singular, `pivots` pairs the rows and columns of a largest regular part.

    >>> SparseLU({0: {0: mpq(2), 1: mpq(1)}, 1: {1: mpq(4)}}).solve({0: mpq(3), 1: mpq(4)})
    {1: mpq(1,1), 0: mpq(1,1)}
    """

    def __init__(self, matrix: Mapping[int, Mapping[int, mpq]]) -> None:
        rows = {i: {j: x for j, x in row.items() if x} for i, row in matrix.items()}
        columns: defaultdict[int, set[int]] = defaultdict(set)
        for i, row in rows.items():
            for j in row:
                columns[j].add(i)
        self._steps: list[_Step] = []
        lonely = [j for j, users in columns.items() if len(users) == 1]
        queue = [(len(row), i) for i, row in rows.items()]
        heapify(queue)
        while queue:
            if lonely:
                j = lonely.pop()
                if len(columns[j]) != 1:
                    continue
                (i,) = columns[j]
            else:
                length, i = heappop(queue)
                if i not in rows or length != len(rows[i]) or not length:
                    continue
                j = min(rows[i], key=lambda column: (len(columns[column]), column != i))
                checkpoint()
            step = _eliminate(rows, columns, i, j)
            self._steps.append(step)
            lonely.extend(column for column, _ in step.upper if len(columns[column]) == 1)
            for other, _ in step.lower:
                heappush(queue, (len(rows[other]), other))

    @property
    def pivots(self) -> dict[int, int]:
        return {step.row: step.column for step in self._steps}

    def solve(self, right: Mapping[int, mpq]) -> Sparse:
        """The x with A x = right, by column. Zeros are left out on both sides."""
        work = dict(right)
        for row, _, _, _, lower in self._steps:
            if lower and (value := work.get(row)):
                for other, factor in lower:
                    work[other] = work.get(other, ZERO) - factor * value
        solution: Sparse = {}
        for row, column, pivot, upper, _ in reversed(self._steps):
            value = work.get(row, ZERO)
            for other, entry in upper:
                if other in solution:
                    value -= entry * solution[other]
            if value:
                solution[column] = value / pivot
        return solution

    def solve_transposed(self, right: Mapping[int, mpq]) -> Sparse:
        """The y with Aᵀ y = right, by row."""
        work = dict(right)
        solution: Sparse = {}
        for row, column, pivot, upper, _ in self._steps:
            if value := work.get(column):
                solution[row] = value = value / pivot
                for other, entry in upper:
                    work[other] = work.get(other, ZERO) - entry * value
        for row, _, _, _, lower in reversed(self._steps):
            for other, factor in lower:
                if other in solution:
                    solution[row] = solution.get(row, ZERO) - factor * solution[other]
        return {row: value for row, value in solution.items() if value}


def _eliminate(rows: dict[int, Sparse], columns: dict[int, set[int]], i: int, j: int) -> _Step:
    pivot_row = rows.pop(i)
    for column in pivot_row:
        columns[column].remove(i)
    pivot = pivot_row.pop(j)
    upper = list(pivot_row.items())
    lower = []
    for other in columns[j]:
        row = rows[other]
        factor = row.pop(j) / pivot
        lower.append((other, factor))
        for column, entry in upper:
            if column not in row:
                row[column] = -factor * entry
                columns[column].add(other)
            elif value := row[column] - factor * entry:
                row[column] = value
            else:
                del row[column]
                columns[column].remove(other)
    columns[j] = set()
    return _Step(i, j, pivot, upper, lower)
