"""Round a candidate to a plan in short decimals, which an exact replay checks cheaply.

The case is solved again with every flow a little inside its limit, which leaves room to round.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import power_of_ten_below
from power.dc.cascade import Step
from power.dc.controls import OperatingPoint
from power.dc.rounding import rebalanced, rounded
from power.dc.sensitivities.floats import Floats
from power.dc.topology import Topology
from search.core.problem import Control, Problem
from search.core.tracker import Plan
from search.lifted.cases import Case
from search.lifted.model import Model
from search.lifted.relaxation.program import Solved
from search.lifted.relaxation.simplex import TOLERANCE


class Candidate(NamedTuple):
    """A decided case whose LP solution looks like a plan, with this cost."""

    case: Case
    solved: Solved
    cost: float


def rounded_plan(problem: Problem, candidate: Candidate, allowance: float) -> Plan | None:
    """A plan that aims to cost at most `allowance` more than the candidate, or None."""
    sensitivity = float(np.abs(candidate.solved.solution.multipliers).sum())
    safety = max(allowance / (2 + 2 * sensitivity), 2 * TOLERANCE)
    plans = (_plan_inside(problem, candidate, safety * more) for more in (1, 100))
    return next(filter(None, plans), None)


def _plan_inside(problem: Problem, candidate: Candidate, safety: float) -> Plan | None:
    case, (relaxation, _, solution, _), _ = candidate
    model = relaxation.model
    _, program, safe, _ = relaxation.solve(case, solution.basis, inf, safety)
    if safe.status != "optimal":
        return None
    step = power_of_ten_below(mpq(safety) * model.grid.unit / (4 + 2 * len(safe.amounts)))
    shed, windows = safe.shed(program)[:, : len(model.levers)], model.windows(case)
    topology, failures = problem.starts[case.waited].topology, list(case.waiting)
    controls: list[Control] = [problem.start] * case.waited
    point = OperatingPoint(model.levers.start, problem.reserves)
    before = np.zeros(len(model.levers))
    for stage in range(case.last + 1):
        if stage < windows.lasting:
            amounts, parted = shed[windows.covering(stage)].sum(axis=0), topology
            if problem.holds_still:  # the one control must also balance the last stage's islands
                dead = (*case.lodf(case.last).dead, *case.failed)
                links, index = model.problem.network.links, problem.network.link_index
                parted = topology.without(index[links[k].id] for k in dead if links[k].id in index)
            setpoints = _setpoints(model, parted, point, before, amounts, step)
            if (moved := rebalanced(parted, point, setpoints)) is None:
                return None
            point, before = point.moved_to(moved), amounts
        if not problem.allows(control := point.control):
            return None
        taken = Step.take(topology, control, problem.rule)
        controls.append(control)
        if taken.is_final:
            return Plan(problem.value(controls, failures), True, controls)
        if taken.unsure or not taken.failed:
            return None
        topology = topology.without(taken.failed)
        failures.append(len(taken.failed))
    return None


def _setpoints(
    model: Model,
    topology: Topology,
    point: OperatingPoint,
    before: Floats,
    amounts: Floats,
    step: mpq,
) -> dict[int, mpq]:
    """Rounded values for the settings whose levers have moved. One near a limit snaps to it."""
    levers, unit = model.levers, model.grid.unit
    wanted = levers.control({j: mpq(amounts[j]) * unit for j in np.flatnonzero(amounts).tolist()})
    targets, exact = dict[int, mpq](), set[int]()
    for lever in np.flatnonzero(np.abs(amounts - before) > TOLERANCE / 100).tolist():
        (first, its_rate), *others = settings = levers.settings(lever)
        target, nearly = wanted[first], mpq(TOLERANCE / 10) * unit * abs(its_rate)
        ends = (*point.limits(first), point.control[first])
        end = next((end for end in ends if abs(target - end) < nearly), None)
        if end is not None:
            target = end
        elif others:  # a group must stay in proportion, so its amount is rounded as a whole
            target = round(target / abs(its_rate) / step) * step * abs(its_rate)
        for setting, rate in settings:
            targets[setting] = target * rate / its_rate
            exact |= {setting} if end is not None or others else set()
    return rounded(topology, point, targets, step, exact)
