"""The reduced echelon form of a space of integer rows."""

from collections.abc import Iterable

from geom.linalg.integer import Row, cancel, negate, primitive


class Echelon:
    """A canonical basis: each row's last non-zero entry is positive and alone in its column.

    >>> Echelon([(1, 1, 0), (2, 2, 0), (0, 1, 1)]).rows
    ((1, 1, 0), (-1, 0, 1))
    """

    def __init__(self, rows: Iterable[Row] = ()) -> None:
        self.pivots: dict[int, Row] = {}
        for row in rows:
            self.add(row)

    @property
    def rows(self) -> tuple[Row, ...]:
        return tuple(self.pivots[column] for column in sorted(self.pivots))

    @property
    def rank(self) -> int:
        return len(self.pivots)

    def reduce(self, row: Row) -> Row:
        """What is left of `row` once its pivot columns are cleared, up to a positive factor."""
        for column, pivot in self.pivots.items():
            row = cancel(row, row[column], pivot, pivot[column])
        return row

    def add(self, row: Row) -> None:
        row = primitive(self.reduce(row))
        if not any(row):
            return
        column = last_nonzero(row)
        if row[column] < 0:
            row = negate(row)
        for other, pivot in self.pivots.items():
            self.pivots[other] = cancel(pivot, pivot[column], row, row[column])
        self.pivots[column] = row

    def kernel(self, width: int) -> list[Row]:
        """A basis of the vectors orthogonal to every row, one for each free column."""
        basis = []
        for free in range(width):
            if free in self.pivots:
                continue
            entries = [0] * width
            entries[free] = 1
            for column, pivot in self.pivots.items():
                if pivot[free]:
                    entries = [entry * pivot[column] for entry in entries]
                    entries[column] = -pivot[free] * entries[free] // pivot[column]
            basis.append(primitive(entries))
        return basis


def last_nonzero(row: Row) -> int:
    return next(index for index in reversed(range(len(row))) if row[index])
