"""Find setpoints with as few decimals as reproduce an exact plan.

An optimum leaves links exactly at their limit, so plain rounding overloads about half of them. If
it does, the plan is first nudged until those links have a cushion that rounding cannot use up.

Rounding and nudging only propose. A proposal counts once it has been carried out exactly, the same
links have failed, the margin has been kept, and nearly all of the result has been reached.
"""

from collections.abc import Iterator
from contextlib import suppress
from math import ceil, floor
from typing import TYPE_CHECKING, NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import ONE, power_of_ten_below, sign
from geom.support.deadline import TimeUp, checkpoint
from power.dc.balancing import carried_out
from power.dc.cascade import Step
from power.dc.controls import OperatingPoint
from power.dc.rounding import rounded
from search.setpoints.goal import Goal, Place, Targets

if TYPE_CHECKING:
    from search.setpoints.limits import Limits

_PLACES = (4, 5, 6, 7, 8, 10, 12, 16, 24, 40)
_NEAR = 100  # a link within this many last places of its limit is watched from the start
_MOST_WORK = 300_000  # about half a second


class _Trial(NamedTuple):
    setpoints: Targets
    astray: set[Place]  # the links with a wrong outcome, at the first stage that has any
    holds: bool


def find_setpoints(goal: Goal) -> Targets:
    """Find short decimal setpoints that reproduce a plan, by stage and node position.

    If no decimals do, or time runs out, the plan's exact fractions are returned.
    """
    with suppress(TimeUp):
        steps = list(_last_places(goal))
        first = _try(goal, goal.targets, steps[0])
        if first.holds:
            return first.setpoints
        from search.setpoints.limits import Limits

        limits = Limits(goal)
        # A large nudge takes seconds, while a plan found within a gap needs only more digits.
        is_large = _work(goal, limits.close, sum(map(len, goal.targets))) > _MOST_WORK
        if is_large and first.astray:
            room = min(limits.room(place, steps[3]) for place in first.astray)
            for step in [step for step in steps[1:] if step < room][:3]:
                if (trial := _try(goal, goal.targets, step)).holds:
                    return trial.setpoints
        for step in steps:
            plain = first if step == steps[0] else _try(goal, goal.targets, step)
            if plain.holds:
                return plain.setpoints
            near = {place for place in limits.close if limits.room(place, step) < _NEAR * step}
            for trial in _proposals(goal, limits, plain.astray | near, step):
                if trial.holds:
                    return trial.setpoints
    return goal.targets


def _last_places(goal: Goal) -> Iterator[mpq]:
    """The sizes of the last decimal place to try, from the coarsest.

    Places are counted from the decimal point, unless the network's powers are tiny or huge.
    """
    size = goal.stages[0].served or goal.network.demand or ONE
    power = power_of_ten_below(size)
    unit = min(power, max(ONE, power / 10**10))
    return (unit / 10**places for places in _PLACES)


def _work(goal: Goal, watched: set[Place], moves: int) -> int:
    """The work of a nudge, in LP entries. Each link's row also takes a solve over the grid."""
    return len(watched) * (moves + len(goal.network.nodes) // 50)


def _proposals(goal: Goal, limits: "Limits", watched: set[Place], step: mpq) -> Iterator[_Trial]:
    from search.setpoints.nudge import Nudge

    for anywhere in (False, True):
        if anywhere and _work(goal, watched, len(goal.network.nodes)) > _MOST_WORK:
            break
        nudge, cushion = Nudge(goal, limits, step, anywhere), 1
        while (targets := nudge.targets(watched, cushion)) is not None:
            yield (trial := _try(goal, targets, step))
            if not trial.astray <= watched:
                watched |= trial.astray
            # This cushion covers the most that rounding can move a flow.
            elif trial.astray and cushion <= sum(map(len, targets)):
                cushion *= 4
            else:
                break
    # Last, round all one way. Rounding down can cost less than a cushion. Where phase shifts allow
    # no cushion at all, rounding up can leave the balancing to hit the exact fraction.
    for rule in (floor, ceil):
        one_way = [
            {v: sign(u) * rule(abs(u) / step) * step for v, u in each.items()}
            for each in goal.targets
        ]
        yield _try(goal, one_way, step)


def _try(goal: Goal, targets: Targets, step: mpq) -> _Trial:
    """Round the targets stage by stage, and carry them out."""
    now, setpoints, controls = OperatingPoint.of(goal.network), [], []
    standing = dict(enumerate(now.control))  # each node's last setpoint
    for t, (flows, failed) in enumerate(zip(goal.flows, goal.failed, strict=True)):
        checkpoint()
        topology = flows.topology
        short = rounded(topology, now, targets[t], step)
        after = now.toward(short).control
        moving = {v: short[v] for v in sorted(short) if after[v] != now.control[v]}
        setpoints.append({v: u for v, u in moving.items() if u != standing[v]})
        standing |= moving
        now = carried_out(topology, now, setpoints[t])
        controls.append(now.control)
        if now.control == goal.controls[t]:  # the plan's own control has been replayed already
            continue
        if not goal.keeps_floors(t, now.control):
            return _Trial(setpoints, set(), False)
        taken = Step.take(topology, now.control, goal.rule)
        doubtful = taken.overloaded if t == len(goal.stages) - 1 else taken.unsure
        astray = failed.symmetric_difference(taken.failed).union(doubtful)
        if astray:
            return _Trial(setpoints, {(t, link) for link in astray}, False)
    return _Trial(setpoints, set(), min(goal.spare(controls)) >= 0)
