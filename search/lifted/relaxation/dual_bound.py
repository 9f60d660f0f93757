"""What an LP solution proves. Any multipliers give a bound, so only errors and rounding count."""

from math import inf

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ZERO
from power.dc.sensitivities.floats import Floats
from search.lifted.cases import Case, Leaf, Row
from search.lifted.relaxation.program import Solved

# A bound keeps this share of the levers' size in hand. That is far more than the costs' rounding
# takes, and leaves a checker room to work with multipliers that were printed.
SPARE = 1e-9


def dual_bound(solved: Solved) -> float:
    """Each control in the case costs more than this, or more than the relaxation's cutoff."""
    relaxation, (effects, counts, _, _, _, size), solution = solved
    rows, (multipliers, ends) = solution.rows, _usable(solved)
    weight, sizes = float(solution.status != "infeasible"), np.abs(multipliers)
    prices = (counts.take(rows, 0).T * multipliers) @ effects.take(rows, 0)
    bound = multipliers @ ends + (weight * relaxation.true_cost - prices).min(0) @ size
    bound -= sizes @ (relaxation.errors[rows] + relaxation.rounding * np.abs(ends))
    bound -= SPARE * relaxation.model.size * (weight + 1e-3 * sizes.sum())
    if not weight:
        return inf if bound > 0 else 0.0
    return float(bound) * (1 - SPARE) if 0 < bound < inf else 0.0


def float_leaf(solved: Solved, case: Case) -> Leaf:
    model, names = solved.relaxation.model, solved.relaxation.names
    multipliers: dict[Row, mpq] = {}
    for row, y in zip(solved.solution.rows, _usable(solved)[0].tolist(), strict=True):
        if y:
            multipliers[names[row]] = multipliers.get(names[row], ZERO) + mpq(y)
    weight = ZERO if solved.solution.status == "infeasible" else model.grid.unit / model.loss_unit
    return Leaf(case, "float", weight, multipliers)


def _usable(solved: Solved) -> tuple[Floats, Floats]:
    """The multipliers and the bounds that they lean on. Where there is none, 0 for both."""
    _, program, (status, _, _, rows, multipliers, _, _) = solved
    ends = np.where(multipliers > 0, program.lower[rows], program.upper[rows])
    usable = (np.abs(ends) < inf) & (np.abs(multipliers) < inf)
    multipliers, ends = np.where(usable, multipliers, 0), np.where(usable, ends, 0)
    if status == "infeasible":
        multipliers /= max(np.abs(multipliers).max(initial=0), 1e-100)
    return multipliers, ends
