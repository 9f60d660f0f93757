"""From an LP's solution in floats to a real plan: in short decimals, or exactly optimal."""

from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.numbers.epsilon import Eps
from geom.numbers.rational import ZERO, power_of_ten_below, total
from power.dc.cascade import Step
from power.dc.controls import Control, OperatingPoint
from power.dc.rounding import rebalanced, rounded
from power.dc.sensitivities.floats import Floats, Mask
from search.lifted.cases import Case
from search.lifted.exact.program import ExactProgram
from search.lifted.exact.rows import ExactRows
from search.lifted.model import Model as LeverModel
from search.lifted.relaxation.simplex import TOLERANCE
from search.remedies.floors import Decisions
from search.remedies.model import Model
from search.remedies.program import Program, Solved

NEARLY = 4 * TOLERANCE  # an output this near to a limit is taken to be on it


def outputs(model: Model, amounts: Floats) -> Floats:
    """Of the units with a floor."""
    units, sizes = model.units, model.levers.size
    left = sizes[units.ramp] + sizes[units.stop] - amounts[units.ramp] - amounts[units.stop]
    return np.asarray(left + amounts[units.rise] * (units.rise >= 0))


def rounded_control(program: Program, solved: Solved, allowance: float) -> Control | None:
    """It aims to cost at most `allowance` more than the solution, which must keep the floors.

    Where the solution itself does not survive rounding, it is found again with each flow a little
    inside its limit.
    """
    model = program.model
    topology = model.topology.without(program.lodf.rerouted)
    is_off = outputs(model, solved.amounts) < model.floors / 2
    decisions = Decisions(~is_off, tuple(np.flatnonzero(is_off).tolist()))
    sensitivity = float(np.abs(solved.solution.multipliers).sum())
    safety = max(allowance / (2 + 2 * sensitivity), 2 * TOLERANCE)
    step = power_of_ten_below(mpq(safety) * model.grid.unit / (4 + 2 * len(solved.solution.rows)))
    has_tight_flows = len(solved.solution.rows) > len(model.islands)
    for inside in (safety, 0.0, 100 * safety) if has_tight_flows else (0.0, safety, 100 * safety):
        safe = program.solve(decisions, None, safety=inside) if inside else solved
        if not safe.is_optimal:
            continue
        point, (targets, exact) = OperatingPoint.of(topology.network), _targets(model, safe.amounts)
        control = rebalanced(topology, point, rounded(topology, point, targets, step, exact))
        if control is None or model.units.below_floor(control) is not None:
            continue
        if Step.take(topology, control, model.problem.rule).is_final:
            return control
    return None


def _targets(model: Model, amounts: Floats) -> tuple[dict[int, mpq], set[int]]:
    """The settings that move, and those among them whose levers all went to their ends."""
    targets, partial = dict[int, mpq](), set[int]()
    for place in np.flatnonzero(amounts > TOLERANCE / 10).tolist():
        lever, amount = model.units.levers[place], mpq(amounts[place]) * model.grid.unit
        if amounts[place] > model.levers.size[place] - NEARLY:
            amount = lever.size
        else:
            partial.add(lever.setting)
        before = targets.get(lever.setting, model.problem.start[lever.setting])
        targets[lever.setting] = before + lever.rate * amount
    return targets, targets.keys() - partial


class ExactBound(NamedTuple):
    """The multipliers of an LP in rationals. `levels` go by the first node of each island.

    To open a `neutral` link leaves the bound as it is, because that link's slope is exactly 0.
    """

    weight: mpq
    links: dict[int, mpq]
    levels: dict[int, mpq]
    neutral: Mask


def solve_exactly(
    model: Model,
    opened: tuple[int, ...],
    decisions: Decisions,
    budget: mpq,
    start: tuple[Program, Solved] | None,
    screens: bool,
) -> tuple[ExactBound, Control | None]:
    """With the solution, if its levers cost less than the budget. The topology must be regular.

    Neutral links are looked for only if the bound `screens` further openings.
    """
    relaxed = LeverModel(model.units.problem_under(decisions))
    rows, case = ExactRows(relaxed), Case(relaxed.grid.without(opened), (), 0)
    program = ExactProgram(relaxed, rows, case)
    if start is not None:
        program.start_from(start[1].solution, start[0].names())
    _, leaf, plan = program.settle(Eps(relaxed.full - budget), ZERO)
    links, levels, terms = {}, {}, []
    for row, y in leaf.multipliers.items():
        if isinstance(row.which, bytes):
            levels[row.which.index(1)] = y
        else:
            links[row.which], form = y, rows.of(case, row)
            terms.append((form, y / form.scale))
    neutral = ~case.start.live
    for link in range(len(neutral)) if screens else ():
        neutral[link] |= not total(y * form.slip_effect(link) for form, y in terms)
    return ExactBound(leaf.weight, links, levels, neutral), plan.controls[0] if plan else None
