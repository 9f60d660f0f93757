"""The least change to a plan that moves some links away from their limits.

It is a small linear program. Each *move*, the amount by which a node is cut or raised at a stage,
may grow or shrink, in units of the last decimal place. Its coefficients are approximate, so its
answer is only a proposal.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache, cached_property, reduce
from math import floor
from typing import NamedTuple

from gmpy2 import mpq

from geom.linalg.integer import clear_denominators
from geom.lp.program import Program, Range
from geom.lp.simplex import solve_from
from geom.numbers.epsilon import Eps
from geom.numbers.rational import ONE, ZERO, sign
from power.dc.flow import OperatingPoint
from search.setpoints.goal import Goal, Place, Targets

_UNIT = 2**30  # of a sensitivity
_NOISE = 16  # in those units
_AWKWARD = 100  # the cost of adding a node to the plan, or of sparing one that it turns off


class Move(NamedTuple):
    stage: int
    node: int
    sense: int  # in which the injection changes
    is_rise: bool


Row = tuple[Mapping[Move, int], Range]


class Nudger:
    def __init__(self, goal: Goal) -> None:
        self._goal = goal
        self._pushes = cache(self._find_pushes)

    def links_within(self, distance: mpq) -> set[Place]:
        return {place for place, (room, _) in self._rooms.items() if room < distance}

    def nudged(
        self, watched: set[Place], step: mpq, cushion: int, anywhere: bool
    ) -> Targets | None:
        """Targets that leave the watched links room for `cushion` steps at the worst two nodes.

        Only the plan's own moves change, unless new ones may be made `anywhere`.
        """
        goal, moves = self._goal, list(self._moves(anywhere))
        # Column 2j is how much move j grows, and column 2j + 1 how much it shrinks.
        column = {move: 2 * j for j, move in enumerate(moves)}
        program = Program(2 * len(moves), [], cost := {}, [])
        for (t, v, sense, is_rise), j in column.items():
            amount = max(sense * (goal.controls[t][v] - goal.before[t][v]), ZERO)
            left = self._unused[v] if is_rise else abs(goal.controls[t][v])
            program.ranges += [Range(Eps(), _short(x / step)) for x in (left, amount)]
            # Where generators can make the room, no further customer should be cut for it.
            is_spared = goal.network.reserves and goal.before[t][v] < 0
            cost[j] = -ONE * (1 if amount else _AWKWARD**2 if is_spared else _AWKWARD)
            cost[j + 1] = -ONE * (1 if left else _AWKWARD)
        for row, limits in (
            *self._balance_rows(moves),
            *self._node_rows(moves, step),
            *self._worth_rows(moves, step),
            *self._link_rows(moves, watched, step, cushion),
        ):
            entries = ((column[move], x) for move, x in row.items() if x)
            program.rows.append({j + k: -x if k else x for j, x in entries for k in (0, 1)})
            program.ranges.append(limits)
        outcome = solve_from(program, program.slack_basis())
        if outcome.status != "optimal":
            return None
        targets: Targets = [{} for _ in goal.stages]
        moved: defaultdict[int, mpq] = defaultdict(mpq)
        for (t, v, sense, _), j in column.items():
            growth = outcome.point[j].real - outcome.point[j + 1].real
            moved[v] += growth * step * sense
            if growth or v in goal.targets[t]:
                targets[t][v] = goal.controls[t][v] + moved[v]
        return targets

    def _moves(self, anywhere: bool) -> Iterator[Move]:
        goal = self._goal
        for t, (before, after) in enumerate(zip(goal.before, goal.controls, strict=True)):
            for v in range(len(before)) if anywhere else goal.targets[t]:
                has_risen = abs(after[v]) > abs(before[v])
                if has_risen or (anywhere and self._unused.get(v)):
                    yield Move(t, v, 1, True)
                if before[v] and (anywhere or not has_risen):
                    yield Move(t, v, -sign(before[v]), False)

    def _balance_rows(self, moves: list[Move]) -> Iterator[Row]:
        for t, flows in enumerate(self._goal.flows):
            island_of = {v: k for k, island in enumerate(flows.topology.islands) for v in island}
            balances: defaultdict[int, dict[Move, int]] = defaultdict(dict)
            for move in moves:
                if move.stage <= t:
                    balances[island_of[move.node]][move] = move.sense
            yield from ((row, Range(Eps(), Eps())) for row in balances.values())

    def _node_rows(self, moves: list[Move], step: mpq) -> Iterator[Row]:
        """No node passes zero, or rises by more than its reserve."""
        by_node: defaultdict[int, list[Move]] = defaultdict(list)
        for move in moves:
            by_node[move.node].append(move)
        for v, own in by_node.items():
            for t in sorted({move.stage for move in own[1:]}):
                row = {move: -1 if move.is_rise else 1 for move in own if move.stage <= t}
                yield row, Range(None, _short(abs(self._goal.controls[t][v]) / step))
            if len(rises := [move for move in own if move.is_rise]) > 1:
                yield dict.fromkeys(rises, 1), Range(None, _short(self._unused[v] / step))

    def _worth_rows(self, moves: list[Move], step: mpq) -> Iterator[Row]:
        """The plan keeps its served load and its value."""
        problem, nodes = self._goal.problem, self._goal.network.nodes
        shed = [ONE * (nodes[move.node].p < 0) for move in moves]
        charged = [
            problem.tails[t] * (problem.options.reserve_cost if is_rise else x * nodes[v].priority)
            for (t, v, _, is_rise), x in zip(moves, shed, strict=True)
        ]
        for prices, spare in zip((shed, charged), self._goal.own_spare, strict=True):
            losses, scale = clear_denominators(prices)
            yield dict(zip(moves, losses, strict=True)), Range(None, _short(spare * scale / step))

    def _link_rows(
        self, moves: list[Move], watched: set[Place], step: mpq, cushion: int
    ) -> Iterator[Row]:
        for place in sorted(watched):
            pushes = self._pushes(place)
            near = [move for move in moves if move.stage <= place[0] and move.node in pushes]
            effects = [pushes[move.node] for move in near]
            # Balanced changes at nodes that all push alike leave the flow as it is.
            if effects and (spread := max(effects) - min(effects)) > _NOISE:
                row = {move: move.sense * pushes[move.node] for move in near}
                room = self._rooms[place][0] * _UNIT / step
                yield row, Range(None, _short(room - cushion * spread))

    @cached_property
    def _unused(self) -> Mapping[int, mpq]:
        """The reserve that the plan leaves each node."""
        start = OperatingPoint.of(self._goal.network)
        return reduce(OperatingPoint.moved_to, self._goal.controls, start).reserves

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
