"""Fraction-free LU factorisation of a dense integer matrix (Bareiss).

Every intermediate value is a minor of the matrix, so divisions are exact and no gcd is taken.
That makes it many times faster than rational elimination when entries are long.
"""

from collections.abc import Mapping, Sequence

from gmpy2 import divexact, mpq, mpz

from geom.linalg.integer import clear_denominators
from geom.linalg.sparse import Sparse
from geom.numbers.rational import ZERO
from geom.support.deadline import checkpoint


class DenseLU:
    """Factors that solve like `SparseLU`'s. A singular matrix raises ZeroDivisionError."""

    def __init__(self, matrix: Mapping[int, Mapping[int, int]], columns: Sequence[int]) -> None:
        self._rows = list(matrix)
        self._columns = list(columns)
        table: list[list[int]] = [[mpz(row.get(j, 0)) for j in columns] for row in matrix.values()]
        previous = 1
        for k in range(len(table)):
            checkpoint()
            swap = next((i for i in range(k, len(table)) if table[i][k]), None)
            if swap is None:
                raise ZeroDivisionError("the matrix is singular")
            table[k], table[swap] = table[swap], table[k]
            self._rows[k], self._rows[swap] = self._rows[swap], self._rows[k]
            pivot, rest = table[k][k], table[k][k + 1 :]
            for row in table[k + 1 :]:
                factor = row[k]
                row[k + 1 :] = [
                    divexact(pivot * x - factor * y, previous)
                    for x, y in zip(row[k + 1 :], rest, strict=True)
                ]
            previous = pivot
        self._table = table

    def solve(self, right: Mapping[int, mpq]) -> Sparse:
        return _substitute(self._table, right, self._rows, self._columns)

    def solve_transposed(self, right: Mapping[int, mpq]) -> Sparse:
        # The table holds minors, so its transpose is the table of the transposed matrix.
        return _substitute(list(zip(*self._table, strict=True)), right, self._columns, self._rows)


def _substitute(
    table: Sequence[Sequence[int]], right: Mapping[int, mpq], given: list[int], wanted: list[int]
) -> Sparse:
    work, denominator = clear_denominators([right.get(label, ZERO) for label in given])
    size = len(work)
    determinant = 1
    for k in range(size):
        for i in range(k + 1, size):
            work[i] = divexact(table[k][k] * work[i] - table[i][k] * work[k], determinant)
        determinant = table[k][k]
    for k in reversed(range(size)):
        known = sum(table[k][j] * work[j] for j in range(k + 1, size))
        work[k] = divexact(determinant * work[k] - known, table[k][k])
    scale = determinant * denominator
    return {label: mpq(value, scale) for label, value in zip(wanted, work, strict=True) if value}
