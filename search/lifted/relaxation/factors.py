"""The inverse of a simplex basis, kept up to date by one rank-one change at each step.

The basis matrix has a row for each tight row of the program, and a column for each basic variable.
A row or column that leaves is replaced by the one that enters or, if none does, by the last one.
"""

import numpy as np

from power.dc.sensitivities.floats import Floats, Mask

_ROOM = 16


class Stack:
    """Vectors of one length, as the rows of a matrix that grows without a copy at each step."""

    def __init__(self, matrix: Floats) -> None:
        self._buffer = self.matrix = matrix

    def append(self, vector: Floats) -> None:
        count = len(self.matrix)
        if count == len(self._buffer):
            self._buffer = np.empty((count + count // 4 + _ROOM, len(vector)))
            self._buffer[:count] = self.matrix
        self._buffer[count] = vector
        self.matrix = self._buffer[: count + 1]

    def remove(self, place: int) -> None:
        self.matrix[place] = self.matrix[-1]
        self.matrix = self.matrix[:-1]


class Inverse:
    """The inverse basis: `matrix` maps the tight rows' right-hand sides to the basic variables."""

    def __init__(self, basis: Floats) -> None:
        self.matrix: Floats = np.linalg.inv(basis) if len(basis) else np.zeros((0, 0))
        self.updates = 0

    def add(self, row: Floats, column: Floats, corner: float) -> None:
        down, across = np.empty((2, len(row) + 1))
        down[:-1], across[:-1] = self.matrix.dot(column), row.dot(self.matrix)
        down[-1] = across[-1] = -1
        grown = (down / self._pivot(corner - float(row.dot(down[:-1]))))[:, None] * across
        grown[:-1, :-1] += self.matrix
        self.matrix = grown

    def replace_row(self, place: int, row: Floats) -> None:
        way = row.dot(self.matrix)
        own = self.matrix[:, place] / self._pivot(way[place])
        self.matrix -= own[:, None] * way
        self.matrix[:, place] = own

    def replace_column(self, place: int, column: Floats) -> None:
        solved = self.matrix.dot(column)
        own = self.matrix[place] / self._pivot(solved[place])
        self.matrix -= solved[:, None] * own
        self.matrix[place] = own

    def remove(self, row: int, column: int) -> None:
        matrix = self.matrix
        matrix -= matrix[:, row, None] * (matrix[column] / self._pivot(matrix[column, row]))
        matrix[column] = matrix[-1]
        matrix[:, row] = matrix[:, -1]
        self.matrix = matrix[:-1, :-1]

    def reflect(self, place: int, group: Mask) -> None:
        """Update for a new key: subtract a column from the rest of its group, and negate it."""
        self.matrix[place] = -self.matrix[group].sum(axis=0)

    def _pivot(self, value: float) -> float:
        if not abs(value) > 1e-200:
            raise np.linalg.LinAlgError("the basis has become singular")
        self.updates += 1
        return value
