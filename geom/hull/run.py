"""What the hull methods share. Each is a generator that yields its progress after every step."""

from collections.abc import Generator, Sequence
from random import Random
from typing import NamedTuple, TypeAlias

from geom.hull.cone import Cone
from geom.hull.sparse import SparseCone
from geom.linalg.integer import Row, evaluate


class Progress(NamedTuple):
    work: float  # so far, counted in units of about a microsecond
    done: float  # a rough share of the whole, above 0
    degeneracy: float = 0  # how often the method meets ties, from 0 to about 1

    def outlook(self, growth: float) -> float:
        """The total work to expect, if work grows as this power of the share done."""
        return float(self.work / self.done**growth)


FinishedCone: TypeAlias = Cone | SparseCone
Run: TypeAlias = Generator[Progress, None, FinishedCone]


def shuffled(rows: Sequence[Row]) -> list[Row]:
    mixed = list(rows)
    Random(0).shuffle(mixed)
    return mixed


def first_simplex(
    width: int, rows: Sequence[Row], equations: Sequence[Row]
) -> tuple[Cone, list[Row]]:
    """The cone of the first independent rows, and the other rows, which are zero on its lines."""
    cone, rest = Cone(width, equations), list[Row]()
    for position, row in enumerate(rows):
        if not cone.lines:
            return cone, [*rest, *rows[position:]]
        if any(evaluate(row, cone.lines)):
            cone.add_inequality(row)
        else:
            rest.append(row)
    return cone, rest
