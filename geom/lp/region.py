"""Many linear programs over one set of homogeneous rows, each started from the last one's basis.

A row (b, a) stands for b + a·x, which must not be negative.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite
from typing import TYPE_CHECKING, NamedTuple

from gmpy2 import mpq

from geom.linalg.integer import Row, integer_row
from geom.lp.program import Program, Range
from geom.lp.scaling import choose_units
from geom.lp.simplex import Status, solve_from, solve_from_guess
from geom.numbers.epsilon import Eps
from geom.numbers.rational import ONE, ZERO

if TYPE_CHECKING:
    from geom.lp.guess import Guesser

# Below this many entries, exact pivoting is quicker than setting up HiGHS.
WORTH_GUESSING = 40


class Least(NamedTuple):
    """The result of minimising a row.

    `generator` is an optimal point (w, w x), or if there is no minimum a ray (0, r) along which the
    row falls.
    """

    status: Status
    value: mpq = ZERO
    generator: Row = ()
    binding: Sequence[int] = ()  # rows with a non-zero multiplier, so tight at every optimum


class Region:
    """A feasible region, over which one row after another is minimised.

    `later` lists the rows that may be added afterwards, so that the scaling can allow for them.
    """

    def __init__(
        self,
        width: int,
        rows: Sequence[Row],
        equations: Sequence[Row] = (),
        later: Sequence[Row] = (),
    ) -> None:
        ranges = [Range()] * width + [Range(Eps(-row[0])) for row in rows]
        ranges += [Range(Eps(-row[0]), Eps(-row[0])) for row in equations]
        self._program = Program(width, [_sparse(row) for row in (*rows, *equations)], {}, ranges)
        self._guesser: Guesser | None = None
        whole = Program(
            width,
            self._program.rows + [_sparse(row) for row in later],
            {},
            ranges + [Range(Eps(-row[0])) for row in later],
        )
        if sum(map(len, whole.rows)) >= WORTH_GUESSING:
            from geom.lp.guess import Guesser

            units, _ = choose_units(whole)
            self._units = units[: len(ranges)]
            self._later_units = dict(zip(later, units[len(ranges) :], strict=True))
            self._guesser = Guesser(self._program, self._units, ONE)
            if later:
                self._guesser.confine()  # a few rows bound nothing, and a guess needs a point

    def add(self, row: Row) -> None:
        """Add one of the `later` rows."""
        self._program.add_row(_sparse(row), Range(Eps(-row[0])))
        if self._guesser is not None:
            self._units.append(self._later_units[row])
            self._guesser.take_last_row()

    def least(self, row: Row) -> Least:
        """Minimise a row, exactly."""
        self._aim(row)
        return self.confirm(row)

    def guess(self, row: Row) -> Row | None:
        """A point that is probably near the minimum of a row. Nothing about it is certain."""
        self._aim(row)
        if self._guesser is None:
            return None
        floats = self._guesser.point()
        if not all(map(isfinite, floats)):
            return None
        scaled = (unit * round(x * 2**30) for x, unit in zip(floats, self._units, strict=False))
        return integer_row([mpq(2**30), *scaled])

    def confirm(self, row: Row) -> Least:
        """The exact minimum of the row that was last guessed."""
        program = self._program
        if self._guesser is None:
            outcome = solve_from(program, program.slack_basis())
        else:
            outcome = solve_from_guess(program, self._guesser.basis())
        if outcome.status == "infeasible":
            return Least("infeasible")
        if outcome.status == "unbounded":
            ray = [outcome.ray.get(j, ZERO) for j in range(program.width)]
            return Least("unbounded", generator=integer_row([ZERO, *ray]))
        point = integer_row([ONE, *(x.real for x in outcome.point[: program.width])])
        binding = [i for i, y in outcome.multipliers.items() if y]
        return Least("optimal", row[0] - outcome.value.real, point, binding)

    def _aim(self, row: Row) -> None:
        self._program.cost = {j: mpq(-entry) for j, entry in _sparse(row).items()}
        if self._guesser is not None:
            self._guesser.take_cost()
            self._guesser.solve()


def _sparse(row: Row) -> dict[int, int]:
    return {j: entry for j, entry in enumerate(row[1:]) if entry}
