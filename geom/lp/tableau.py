"""One basis of a program, factorised exactly. The tableau's rows and columns come on demand."""

from collections.abc import Mapping

from gmpy2 import mpq

from geom.linalg.dense import DenseLU
from geom.linalg.integer import clear_denominators
from geom.linalg.sparse import Sparse, SparseLU
from geom.lp.program import Program
from geom.numbers.rational import ZERO


class Tableau:
    """The exact factors of a basis.

    A guessed basis may be singular or of the wrong size. It is then repaired, and `basic` holds the
    result.
    """

    def __init__(self, program: Program, basic: set[int]) -> None:
        self._program = program
        width = program.width
        columns = sorted(j for j in basic if j < width)
        square = {
            i: {j: entry for j, entry in row.items() if j in basic}
            for i, row in enumerate(program.rows)
            if width + i not in basic
        }
        size = len(columns)
        self._dense = size == len(square) > 5 and sum(map(len, square.values())) > size * size // 2
        self._factors: DenseLU | SparseLU
        if self._dense:
            try:
                self._factors = DenseLU(square, columns)
            except ZeroDivisionError:
                self._dense = False
        if not self._dense:
            self._factors = factors = _factorise(square)
            pivots = factors.pivots
            if not len(pivots) == len(square) == size:
                columns = list(pivots.values())
                kept = set(columns)
                square = {i: {j: x for j, x in square[i].items() if j in kept} for i in pivots}
                self._factors = _factorise(square)
        self._tight_rows = set(square)
        self._loose_rows = [i for i in range(len(program.rows)) if i not in square]
        self.basic = {*columns, *(width + i for i in self._loose_rows)}

    def multipliers(self, form: Mapping[int, mpq]) -> Sparse:
        """The y, by row, for which form + Σ y_i (value_i − rows[i] · x) has no basic variable."""
        program, width = self._program, self._program.width
        given = {v - width: -x for v, x in form.items() if v >= width and v in self.basic}
        right = {j: x for j, x in form.items() if j < width}
        for i, factor in given.items():
            for j, entry in program.rows[i].items():
                right[j] = right.get(j, ZERO) - factor * entry
        return self._factors.solve_transposed(right) | given

    def express(self, form: Mapping[int, mpq], multipliers: Sparse) -> Sparse:
        """A linear form in terms of the non-basic variables, given its `multipliers`."""
        program, width = self._program, self._program.width
        resting = {j: column for j, column in enumerate(program.columns) if j not in self.basic}
        result = {j: -x for j, x in self._products(resting, multipliers).items()}
        result |= {width + i: y for i, y in multipliers.items() if i in self._tight_rows}
        for variable, x in form.items():
            if variable not in self.basic:
                result[variable] = result.get(variable, ZERO) + x
        return {variable: x for variable, x in result.items() if x}

    def values(self, resting: Sparse) -> Sparse:
        """Every variable's value, given those of the non-basic ones."""
        if not resting:
            return {}
        program, width = self._program, self._program.width
        right = {v - width: x for v, x in resting.items() if v >= width}
        for j, x in resting.items():
            if j < width:
                for i, entry in program.columns[j].items():
                    right[i] = right.get(i, ZERO) - x * entry
        values = resting | self._factors.solve(right)
        loose = {width + i: program.rows[i] for i in self._loose_rows}
        return values | self._products(loose, values)

    def _products(self, vectors: Mapping[int, Mapping[int, int]], values: Sparse) -> Sparse:
        entries = sum(map(len, vectors.values()))
        if not self._dense and entries <= 8 * (len(vectors) + len(values)):
            return {
                key: sum([values[k] * x for k, x in vector.items() if k in values], ZERO)
                for key, vector in vectors.items()
            }
        # Dense solutions share one long denominator; taking it out saves a gcd per term.
        numerators, denominator = clear_denominators(list(values.values()))
        whole = dict(zip(values, numerators, strict=True))
        return {
            key: mpq(sum([whole[k] * x for k, x in vector.items() if k in whole]), denominator)
            for key, vector in vectors.items()
        }


def _factorise(square: Mapping[int, Mapping[int, int]]) -> SparseLU:
    return SparseLU({i: {j: mpq(x) for j, x in row.items()} for i, row in square.items()})
