"""Bases of an integer lattice: equations solved over the integers, Hermite's form, and LLL."""

from collections.abc import Sequence
from typing import Self

from gmpy2 import divexact, mpz

from geom.linalg.integer import Row, evaluate, inner, unit
from geom.support.deadline import checkpoint


class Frame:
    """Integer coordinates y of a lattice: (1, x) = Σ y_k vectors[k], with y_0 = 1.

    Invariant: y_k = duals[k] · (1, x) throughout the lattice's affine hull.

    >>> frame = Frame.standard(2)
    >>> frame.restrict((-1, 3, 5)), frame.vectors, frame.restrict((-1, 2, 0))
    (True, [(1, 2, -1), (0, -5, 3)], False)
    """

    def __init__(self, vectors: Sequence[Row], duals: Sequence[Row]) -> None:
        self.vectors, self.duals = list(vectors), list(duals)

    @classmethod
    def standard(cls, dim: int) -> Self:
        axes = [unit(dim + 1, k) for k in range(dim + 1)]
        return cls(axes, axes)

    @property
    def dim(self) -> int:
        return len(self.vectors) - 1

    def copy(self) -> Self:
        return type(self)(self.vectors, self.duals)

    def express(self, rows: Sequence[Row]) -> list[Row]:
        """Rewrite linear forms on (1, x) as forms on (1, y)."""
        return list(zip(*(evaluate(vector, rows) for vector in self.vectors), strict=True))

    def point(self, coordinates: Row) -> Row:
        return tuple(evaluate(coordinates, zip(*self.vectors, strict=True)))

    def move_origin(self, coordinates: Sequence[int]) -> None:
        for k, step in enumerate(coordinates, 1):
            self._subtract(0, k, -step)

    def restrict(self, equation: Row) -> bool:
        """Restrict the lattice to the points where `equation` is zero. Return whether any exist."""
        step, rest = self._isolate(equation, 1), inner(equation, self.vectors[0])
        if not step or rest % step:
            return not rest
        self._subtract(0, 1, rest // step)
        del self.vectors[1], self.duals[1]
        return True

    def follow(self, forms: Sequence[Row]) -> None:
        """Change to a Hermite basis: the k-th independent form then depends on y_1 … y_k alone."""
        k = 1
        for form in forms:
            if k <= self.dim and (step := self._isolate(form, k)):
                for j, value in enumerate(evaluate(form, self.vectors[:k])):
                    self._subtract(j, k, _nearest(value, step))
                k += 1

    def reduce(self, forms: Sequence[Row]) -> None:
        """LLL-reduce the basis, where a vector's squared length is Σ form² over the `forms`.

        The longest steps end up first, since their coordinates take the fewest values. This is de
        Weger's version in integers: `volumes` are the leading minors of the Gram matrix, and
        `leaning` its Gram–Schmidt coefficients times those. It works from the last vector.
        """
        size, columns = self.dim, [tuple(evaluate(v, forms)) for v in self.vectors[:0:-1]]
        volumes: list[int] = [mpz(1)]
        leaning: list[list[int]] = []
        for column in columns:
            checkpoint()
            row: list[int] = []
            leaning.append(row)
            for j, other in enumerate(leaning):
                value = inner(column, columns[j])
                for i in range(j):
                    value = divexact(volumes[i + 1] * value - row[i] * other[i], volumes[i])
                row.append(mpz(value))
            volumes.append(row.pop())

        def shorten(k: int, j: int) -> None:
            if factor := _nearest(leaning[k][j], volumes[j + 1]):
                self._subtract(size - k, size - j, factor)
                for i, entry in enumerate([*leaning[j], volumes[j + 1]]):
                    leaning[k][i] -= factor * entry

        k = 1
        while k < size:
            checkpoint()
            shorten(k, k - 1)
            lean, (before, own, after) = leaning[k][k - 1], volumes[k - 1 : k + 2]
            swapped = divexact(before * after + lean * lean, own)
            if 100 * swapped >= 99 * own:
                for j in reversed(range(k - 1)):
                    shorten(k, j)
                k += 1
                continue
            self._swap(size - k, size - k + 1)
            leaning[k - 1], leaning[k] = leaning[k][:-1], [*leaning[k - 1], lean]
            for row in leaning[k + 1 :]:
                old, row[k] = row[k], divexact(after * row[k - 1] - lean * row[k], own)
                row[k - 1] = divexact(swapped * old + lean * row[k], after)
            volumes[k], k = swapped, max(1, k - 1)

    def _isolate(self, form: Row, k: int) -> int:
        """Make `form` zero on all vectors after the k-th, and return its value on the k-th.

        This is Euclid's algorithm on vectors[k:].
        """
        values = {j: x for j, x in enumerate(evaluate(form, self.vectors[k:]), k) if x}
        while values:
            checkpoint()
            least = min(values, key=lambda j: abs(values[j]))
            step = values.pop(least)
            if not values:
                self._swap(k, least)
                return step
            for j, value in values.items():
                self._subtract(j, least, factor := _nearest(value, step))
                values[j] -= factor * step
            values = {j: x for j, x in values.items() if x} | {least: step}
        return 0

    def _subtract(self, i: int, j: int, factor: int) -> None:
        if factor := int(factor):
            vectors, duals = self.vectors, self.duals
            vectors[i] = tuple(
                [x - factor * y for x, y in zip(vectors[i], vectors[j], strict=True)]
            )
            duals[j] = tuple([x + factor * y for x, y in zip(duals[j], duals[i], strict=True)])

    def _swap(self, i: int, j: int) -> None:
        for table in (self.vectors, self.duals):
            table[i], table[j] = table[j], table[i]


def _nearest(value: int, step: int) -> int:
    return (2 * value + step) // (2 * step)
