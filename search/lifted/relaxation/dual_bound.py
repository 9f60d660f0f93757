"""Turn the multipliers of a float LP solution into a proved lower bound on the cost.

By weak duality any multipliers give a bound, so only the rows' errors and rounding must be allowed
for. The rows' errors were bounded in advance, and grow with the grid. Where they make the bound too
weak, the weighted sum of the rows is recomputed by iterative refinement, which leaves almost no
error.
"""

from math import fsum, inf

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ZERO
from power.dc.sensitivities.floats import ROUNDING, Floats
from search.lifted.cases import Case, Leaf, Row
from search.lifted.relaxation.program import Solved

# Each bound is lowered by this share of the levers' total size. That covers the rounding of the
# costs, and leaves a margin for a checker that works from printed potentials.
SPARE = 1e-11
_SPARE_FOR_A_MULTIPLIER = 1e-14


def dual_bound(solved: Solved, refined: bool = False) -> float:
    """A proved lower bound on the cost of the case's controls, not counting trip costs.

    It holds for the controls that cost at most the relaxation's cutoff.
    """
    relaxation, program, solution, _ = solved
    rows, (multipliers, ends) = np.array(solution.rows, np.intp), _usable(solved)
    weight, sizes = float(solution.status != "infeasible"), np.abs(multipliers)
    offsets, errors = relaxation.rows.offset[rows], relaxation.rows.error[rows]
    is_failing = multipliers * (ends + offsets) > 0
    bound = multipliers @ ends - (sizes * is_failing) @ relaxation.rows.strictness[rows]
    bound -= (len(rows) + 8) * ROUNDING * sizes @ (np.abs(ends) + np.abs(offsets))
    bound -= relaxation.model.size * (SPARE * weight + _SPARE_FOR_A_MULTIPLIER * sizes.sum())
    prices = np.zeros_like(program.cost)
    if refined:
        is_flow = np.array([relaxation.names[row].kind == "flow" for row in rows], np.bool_)
        names = [relaxation.names[row] for row in rows[is_flow]]
        for stage in {name.stage for name in names}:
            own: dict[int, float] = {}
            for name, y in zip(names, multipliers[is_flow].tolist(), strict=True):
                if name.stage == stage and isinstance(name.which, int):
                    own[name.which] = own.get(name.which, 0) + y
            bound -= _add_refined(solved, stage, own, prices)
        bound += multipliers[is_flow] @ offsets[is_flow]
        rows, multipliers, errors = rows[~is_flow], multipliers[~is_flow], errors[~is_flow]
    prices += (program.counts.take(rows, 0).T * multipliers) @ program.effects.take(rows, 0)
    least = (weight * relaxation.true_cost + relaxation.closed - prices).min(0)
    bound += (1 + relaxation.rounding) * least @ program.size - np.abs(multipliers) @ errors
    if not weight:
        return inf if bound > 0 else 0.0
    return float(bound) * (1 - SPARE) if 0 < bound < inf else 0.0


def float_leaf(solved: Solved, case: Case, refined: bool = False) -> Leaf:
    model, names = solved.relaxation.model, solved.relaxation.names
    multipliers: dict[Row, mpq] = {}
    for row, y in zip(solved.solution.rows, _usable(solved)[0].tolist(), strict=True):
        if y:
            multipliers[names[row]] = multipliers.get(names[row], ZERO) + mpq(y)
    weight = ZERO if solved.solution.status == "infeasible" else model.grid.unit / model.loss_unit
    return Leaf(case, "refined" if refined else "float", weight, multipliers)


def _add_refined(
    solved: Solved, stage: int, multipliers: dict[int, float], prices: Floats
) -> float:
    """Add one stage's flow rows, times these multipliers, to `prices` by iterative refinement.

    Returns an upper bound on that sum with no lever moved, plus the most that the errors in the
    prices can add.
    """
    relaxation, size = solved.relaxation, solved.program.size
    model, case = relaxation.model, relaxation.case
    grid, levers, lodf = model.grid, model.levers, case.lodf(stage)
    potentials, error = grid.refined_potentials(lodf, multipliers)
    on_links = np.zeros(len(grid.holds))
    on_links[list(multipliers)] = list(multipliers.values())
    # What a pair of injections across each link adds. A phase shift is such a pair.
    across = potentials[grid.source] - potentials[grid.target] - on_links
    pushes, effects = grid.ptdf.branches.push * lodf.live, np.zeros(len(size))
    effects[: len(levers)] = levers.effects(potentials[None, :])[0]
    if stage == case.last and (slipping := relaxation.slips.links):
        effects[len(levers) :] = np.append(across[slipping], -across[slipping])
    prices[model.windows(case).covering(stage)] += effects
    error += (
        (levers.most_nodes + 8) * ROUNDING * (np.abs(potentials).max() + np.abs(on_links).max())
    )
    moved = levers.extent.sum() + 2 * size.sum() + 2 * np.abs(pushes).sum()
    resting = np.append(potentials * levers.base, across * pushes)
    return float(fsum(resting.tolist()) + 2 * error * moved)


def _usable(solved: Solved) -> tuple[Floats, Floats]:
    """The multipliers, and the row limit that each applies to. Both are 0 if one is not finite."""
    _, program, (status, _, _, rows, multipliers, _, _), _ = solved
    ends = np.where(multipliers > 0, program.lower[rows], program.upper[rows])
    usable = (np.abs(ends) < inf) & (np.abs(multipliers) < inf)
    multipliers, ends = np.where(usable, multipliers, 0), np.where(usable, ends, 0)
    if status == "infeasible":
        multipliers /= max(np.abs(multipliers).max(initial=0), 1e-100)
    return multipliers, ends
