"""A real plan in short decimals, from a candidate. A replay decides, with no long rational.

The case is solved again with every flow a little inside its limit, which leaves room to round.
"""

from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ZERO, power_of_ten_below, sign, total
from power.dc.cascade import Step
from power.dc.flow import own_injections
from power.dc.topology import Topology
from search.core.problem import Control, Problem
from search.core.tracker import Plan
from search.lifted.cases import Case
from search.lifted.relaxation.program import Solved
from search.lifted.relaxation.simplex import TOLERANCE


class Candidate(NamedTuple):
    """A decided case whose LP solution looks like a plan."""

    case: Case
    solved: Solved


def rounded_plan(problem: Problem, candidate: Candidate, allowance: float) -> Plan | None:
    """It aims to cost at most `allowance` more than the candidate."""
    case, (relaxation, _, solution) = candidate
    model, levers = relaxation.model, relaxation.model.levers
    safety = max(allowance / (2 + 2 * float(np.abs(solution.multipliers).sum())), 20 * TOLERANCE)
    _, program, safe = relaxation.solve(case, solution.basis, float("inf"), safety)
    if safe.status != "optimal":
        return None
    unit = model.grid.unit
    step = power_of_ten_below(mpq(safety) * unit / (2 + len(safe.amounts)))
    shed = safe.shed(program)[:-1, : len(levers)]
    topology = problem.starts[case.waited].topology
    controls: list[Control] = [own_injections(problem.network)] * case.waited
    control = levers.exact_base
    for stage in range(case.last + 1):
        if stage < len(shed):
            control = list(control)
            moving = np.flatnonzero(shed[stage] > TOLERANCE).tolist()
            for lever in moving:
                left = levers.size[lever] - shed[: stage + 1, lever].sum()
                kept = round(mpq(left) * unit / step) * step if left > TOLERANCE else ZERO
                for v, share in levers.shares[lever]:
                    control[v] = sign(share) * min(abs(control[v]), abs(share) * kept)
            _balance(topology, control, {levers.shares[lever][0][0] for lever in moving})
        if problem.holds_still and stage == 0:  # it must balance on the islands at the end too
            dead = case.lodf(case.last).dead + tuple(case.failed)
            links, index = model.problem.network.links, problem.network.link_index
            lost = [index[links[k].id] for k in dead if links[k].id in index]
            _balance(topology.without(lost), control, set())
        if not problem.allows(control) or any(_surplus(control, own) for own in topology.islands):
            return None
        taken = Step.take(topology, control)
        if taken.flows.within(problem.options.margin):
            return None
        controls.append(control)
        if not taken.failed:
            return Plan(problem.value(controls), True, controls)
        topology = topology.without(taken.failed)
    return None


def _surplus(control: Control, island: list[int]) -> mpq:
    return total(control[v] for v in island)


def _balance(topology: Topology, control: list[mpq], moving: set[int]) -> None:
    """Take what rounding left over off the larger side, first at nodes that move anyway."""
    for island in topology.islands:
        if surplus := _surplus(control, island):
            larger = [v for v in island if control[v] * surplus > 0]
            for v in sorted(larger, key=lambda v: v not in moving):
                cut = sign(surplus) * min(abs(surplus), abs(control[v]))
                control[v], surplus = control[v] - cut, surplus - cut
                if not surplus:
                    break
