"""HiGHS as a source of guesses: a basis or a point. Nothing here is trusted.

HiGHS sees each variable in a unit of its own, so that data beyond a double's range still make a
sensible program. It sees strict bounds as closed ones.
"""

from collections.abc import Sequence
from math import inf
from typing import Any

import highspy
import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from geom.lp.program import Basis, Program, Range
from geom.lp.scaling import choose_units
from geom.support.deadline import checkpoint, seconds_left

Floats = NDArray[np.float64]

_HUGE = mpq(10**14)
_FAR = 1e6
_SETTLED = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)


def approximate(value: mpq) -> float:
    return float(max(-_HUGE, min(_HUGE, value)))


def guess_basis(program: Program) -> Basis:
    guesser = Guesser(program, *choose_units(program))
    guesser.solve()
    return guesser.basis()


class Guesser:
    """A warm HiGHS model of a program. Variable v is `units[v]` times its float."""

    def __init__(self, program: Program, units: Sequence[mpq], cost_unit: mpq) -> None:
        self._program = program
        self._units = units
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs = highs
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")  # it would lose the basis and the ray
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex restarts cheaply
        highs.setOptionValue("simplex_iteration_limit", 1000 + 50 * len(program.ranges))
        width = program.width
        bounds = np.array([self._floats(v, own) for v, own in enumerate(program.ranges)])
        model = highspy.HighsLp()
        model.num_col_, model.num_row_ = width, len(program.rows)
        cost = np.zeros(width)
        for j, entry in program.cost.items():
            cost[j] = -approximate(entry * units[j] / cost_unit)  # HiGHS minimises
        model.col_cost_ = cost
        model.col_lower_, model.col_upper_ = bounds[:width].T
        model.row_lower_, model.row_upper_ = bounds[width:].T
        matrix = model.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_ = np.cumsum([0, *map(len, program.rows)]).tolist()
        matrix.index_ = [j for row in program.rows for j in row]
        matrix.value_ = [
            approximate(entry * units[j] / units[width + i])
            for i, row in enumerate(program.rows)
            for j, entry in row.items()
        ]
        highs.passModel(model)

    def take_cost(self) -> None:
        """Copy the program's new cost to HiGHS, scaled so that its largest entry is ±1."""
        program = self._program
        scaled = {j: entry * self._units[j] for j, entry in program.cost.items()}
        largest = max(map(abs, scaled.values()), default=mpq(1))
        cost = [-float(scaled[j] / largest) if j in scaled else 0.0 for j in range(program.width)]
        self._highs.changeColsCost(program.width, range(program.width), cost)

    def take_last_row(self) -> None:
        """Copy the program's newest row to HiGHS. The caller must have appended a unit for it."""
        program, units = self._program, self._units
        row, variable = program.rows[-1], len(program.ranges) - 1
        entries = [approximate(entry * units[j] / units[variable]) for j, entry in row.items()]
        self._highs.addRow(*self._floats(variable, program.ranges[-1]), len(row), [*row], entries)

    def confine(self) -> None:
        """Bound the columns by a very large box, in the HiGHS model only."""
        for j in range(self._program.width):
            self._highs.changeColBounds(j, -_FAR, _FAR)

    def solve(self) -> None:
        checkpoint()
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds_left(), 0.0))
        highs.run()
        if highs.getModelStatus() not in _SETTLED:
            checkpoint()
            highs.clearSolver()  # a warm start that went astray often works cold
            highs.run()

    def point(self) -> list[float]:
        """The values of the columns in HiGHS's solution, each in its own unit."""
        return list(self._highs.getSolution().col_value)

    def basis(self) -> Basis:
        guess = self._highs.getBasis()
        if not guess.valid:
            return self._program.slack_basis()
        states = [int(state) for state in (*guess.col_status, *guess.row_status)]
        basic, upper = int(highspy.HighsBasisStatus.kBasic), int(highspy.HighsBasisStatus.kUpper)
        return Basis(
            {variable for variable, state in enumerate(states) if state == basic},
            {variable for variable, state in enumerate(states) if state == upper},
        )

    def _floats(self, variable: int, bounds: Range) -> tuple[float, float]:
        unit = self._units[variable]
        return (
            -inf if bounds.lower is None else approximate(bounds.lower.real / unit),
            inf if bounds.upper is None else approximate(bounds.upper.real / unit),
        )
