"""A real plan in short decimals, from a candidate. A replay decides, with no long rational.

The case is solved again with every flow a little inside its limit, which leaves room to round.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from math import inf
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ZERO, power_of_ten_below, total
from power.dc.cascade import Step
from power.dc.flow import OperatingPoint, own_injections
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
    """It aims to cost at most `allowance` more than the candidate."""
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
    controls: list[Control] = [own_injections(problem.network)] * case.waited
    point = OperatingPoint(model.levers.exact_base, problem.reserves)
    before = np.zeros(len(model.levers))
    for stage in range(case.last + 1):
        if stage < windows.lasting:
            amounts, parted = shed[windows.covering(stage)].sum(axis=0), topology
            if problem.holds_still:  # it must balance on the islands at the end too
                dead = (*case.lodf(case.last).dead, *case.failed)
                links, index = model.problem.network.links, problem.network.link_index
                parted = topology.without(index[links[k].id] for k in dead if links[k].id in index)
            setpoints = _setpoints(model, point, before, amounts, step)
            point, before = point.moved_to(_balanced(problem, parted, point, setpoints)), amounts
        control = point.injections
        if not problem.allows(control) or any(_surplus(control, own) for own in topology.islands):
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
    model: Model, point: OperatingPoint, before: Floats, amounts: Floats, step: mpq
) -> dict[int, mpq]:
    """For the nodes whose levers have moved. A node that is nearly at a limit is put there."""
    levers, unit = model.levers, model.grid.unit
    wanted, setpoints = levers.base + levers.change(amounts), {}
    nearly = mpq(TOLERANCE / 10) * unit
    for lever in np.flatnonzero(np.abs(amounts - before) > TOLERANCE / 100).tolist():
        first, its_share = levers.shares[lever][0]
        injection, now = mpq(wanted[first]) * unit, point.injections[first]
        ends = (*_limits(point, first), now)
        injection = next(
            (end for end in ends if abs(injection - end) < nearly),
            round(injection / abs(its_share) / step) * step * abs(its_share),
        )
        for v, share in levers.shares[lever]:
            low, high = _limits(point, v)
            setpoints[v] = max(low, min(high, injection * share / its_share))
    return setpoints


def _limits(point: OperatingPoint, v: int) -> tuple[mpq, mpq]:
    now = point.injections[v]
    return min(now, ZERO), max(now + point.reserves.get(v, ZERO), ZERO)


def _surplus(control: Control, island: Sequence[int]) -> mpq:
    return total(control[v] for v in island)


def _balanced(
    problem: Problem, topology: Topology, point: OperatingPoint, setpoints: dict[int, mpq]
) -> list[mpq]:
    """What rounding left over goes to nodes that stop part-way, and to a customer last of all."""
    nodes, control = problem.network.nodes, list(point.injections)
    for v, setpoint in setpoints.items():
        control[v] = setpoint
    for island in topology.islands:
        if not (surplus := _surplus(control, island)):
            continue
        moved = [v for v in island if v in setpoints]
        moved.sort(key=lambda v: (control[v] in _limits(point, v), control[v] < 0))
        others = (v for v in island if v not in setpoints and nodes[v].is_terminal)
        for v in chain(moved, _cheapest_first(problem, others)):
            low, high = _limits(point, v)
            settled = max(low, min(high, control[v] - surplus))
            control[v], surplus = settled, surplus + settled - control[v]
            if not surplus:
                break
    return control


def _cheapest_first(problem: Problem, places: Iterable[int]) -> Iterator[int]:
    nodes = problem.network.nodes
    yield from sorted(places, key=lambda v: (nodes[v].p < 0, nodes[v].priority))
