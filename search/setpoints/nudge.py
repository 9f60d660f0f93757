"""The least change to a plan that moves some links away from their limits.

It is a small linear program. Each *cut*, the amount that a node sheds at a stage, may grow or
shrink, in units of the last decimal place. Its coefficients are approximate, so its answer is only
a proposal.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from math import floor

from gmpy2 import mpq

from geom.linalg.integer import clear_denominators
from geom.lp.program import Program, Range
from geom.lp.simplex import solve_from
from geom.numbers.epsilon import Eps
from geom.numbers.rational import ONE, ZERO, sign
from search.setpoints.goal import Goal, Place, Targets

Cut = tuple[int, int]  # a stage and a node
Row = tuple[Mapping[Cut, int], Range]

_UNIT = 2**30  # of a sensitivity
_NOISE = 16  # in those units
_AWKWARD = 100  # the cost of adding a node to the plan, or of sparing one that it turns off


class Nudger:
    def __init__(self, goal: Goal) -> None:
        self._goal = goal
        self._signs = [sign(node.p) for node in goal.network.nodes]
        self._pushes = cache(self._find_pushes)

    def links_within(self, distance: mpq) -> set[Place]:
        return {place for place, (room, _) in self._rooms.items() if room < distance}

    def nudged(
        self, watched: set[Place], step: mpq, cushion: int, anywhere: bool
    ) -> Targets | None:
        """Targets that leave the watched links room for `cushion` steps at the worst two nodes.

        Only the plan's own cuts change, unless new ones may be made `anywhere`.
        """
        goal = self._goal
        cuts = [
            (t, v)
            for t, before in enumerate(goal.before)
            for v, u in enumerate(before)
            if u and (anywhere or v in goal.targets[t])
        ]
        # Column 2j is how much cut j grows, and column 2j + 1 how much it shrinks.
        column = {cut: 2 * j for j, cut in enumerate(cuts)}
        program = Program(2 * len(cuts), [], cost := {}, [])
        for (t, v), j in column.items():
            amount, left = abs(goal.before[t][v] - goal.controls[t][v]), abs(goal.controls[t][v])
            program.ranges += [Range(Eps(), _short(x / step)) for x in (left, amount)]
            cost[j] = -ONE * (1 if amount else _AWKWARD)
            cost[j + 1] = -ONE * (1 if left else _AWKWARD)
        for row, limits in (
            *self._plan_rows(cuts, step),
            *self._link_rows(cuts, watched, step, cushion),
        ):
            entries = ((column[cut], x) for cut, x in row.items() if x)
            program.rows.append({j + k: -x if k else x for j, x in entries for k in (0, 1)})
            program.ranges.append(limits)
        outcome = solve_from(program, program.slack_basis())
        if outcome.status != "optimal":
            return None
        targets: Targets = [{} for _ in goal.stages]
        moved: defaultdict[int, mpq] = defaultdict(mpq)
        for (t, v), j in column.items():
            growth = outcome.point[j].real - outcome.point[j + 1].real
            moved[v] += growth * step * self._signs[v]
            if growth or v in goal.targets[t]:
                targets[t][v] = goal.controls[t][v] - moved[v]
        return targets

    def _plan_rows(self, cuts: list[Cut], step: mpq) -> Iterator[Row]:
        """Islands balance, no node passes zero, and the plan keeps its worth."""
        goal = self._goal
        for t, flows in enumerate(goal.flows):
            island_of = {v: k for k, island in enumerate(flows.topology.islands) for v in island}
            balances: defaultdict[int, dict[Cut, int]] = defaultdict(dict)
            for s, v in cuts:
                if s <= t:
                    balances[island_of[v]][s, v] = self._signs[v]
            yield from ((row, Range(Eps(), Eps())) for row in balances.values())
        by_node: defaultdict[int, dict[Cut, int]] = defaultdict(dict)
        for t, v in cuts:
            by_node[v][t, v] = 1
        for v, row in by_node.items():
            if len(row) > 1:
                yield row, Range(None, _short(abs(goal.controls[-1][v]) / step))
        for kept in goal.floors:
            onward = [sum(kept.weights[t:], ZERO) for t in range(len(goal.stages))]
            losses, scale = clear_denominators([onward[t] * kept.prices.get(v, 0) for t, v in cuts])
            room = kept.room(goal.controls) * scale / step
            yield dict(zip(cuts, losses, strict=True)), Range(None, _short(room))

    def _link_rows(
        self, cuts: list[Cut], watched: set[Place], step: mpq, cushion: int
    ) -> Iterator[Row]:
        for place in sorted(watched):
            pushes = self._pushes(place)
            near = [(t, v) for t, v in cuts if t <= place[0] and v in pushes]
            effects = [pushes[v] for _, v in near]
            # Balanced changes at nodes that all push alike leave the flow as it is.
            if effects and (spread := max(effects) - min(effects)) > _NOISE:
                row = {(t, v): -self._signs[v] * pushes[v] for t, v in near}
                room = self._rooms[place][0] * _UNIT / step
                yield row, Range(None, _short(room - cushion * spread))

    def _find_pushes(self, place: Place) -> dict[int, int]:
        """How an injection at each node of its island moves a link toward its limit."""
        (t, link), toward = place, self._rooms[place][1]
        shares = self._goal.flows[t].topology.guess_sensitivities(link)
        return {v: toward * int(round(share * _UNIT)) for v, share in shares.items()}

    @cached_property
    def _rooms(self) -> dict[Place, tuple[mpq, int]]:
        """How far each rated link's flow may move before its fate changes, and in which sense."""
        goal, rooms = self._goal, {}
        for t, (flows, failed) in enumerate(zip(goal.flows, goal.failed, strict=True)):
            for link, flow in flows.rounded().items():
                if (capacity := goal.network.links[link].capacity) is not None:
                    side = -1 if link in failed else 1
                    limit = (1 - side * goal.margin) * capacity
                    rooms[t, link] = side * (limit - abs(flow)), side * (sign(flow) or 1)
        return rooms


def _short(value: mpq) -> Eps:
    """An upper limit, rounded down: an optimum's own denominators would slow the program."""
    return Eps(mpq(floor(value * 1024), 1024))
