"""The least change to a plan that moves some links away from their limits.

It is a linear program in floats, so its answer is only a proposal. Each *move*, the amount by which
a node is cut or raised at a stage, may grow or shrink, in units of the last decimal place.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import highspy
import numpy as np
from gmpy2 import mpq

from geom.lp.guess import Floats, approximate
from geom.numbers.rational import ONE, ZERO, sign
from geom.support.deadline import checkpoint, seconds_left
from power.dc.controls import OperatingPoint
from search.setpoints.goal import Goal, Place, Targets
from search.setpoints.limits import Limits

_NOISE = 1e-8  # a sensitivity below this counts as 0
_AWKWARD = 100  # the cost of adding a node to the plan, or of sparing one that it turns off
_PARTS = 1024  # the LP's answer is read in this many parts of the last decimal place


class Move(NamedTuple):
    stage: int
    node: int
    sense: int  # the sign of the injection's change
    is_rise: bool


class _Row(NamedTuple):
    """A bound on the growth of some moves, given by position."""

    moves: Any
    entries: Any
    most: float
    least: float = -np.inf


class Nudge:
    """The LP that nudges a plan. It resizes the plan's moves, and with `anywhere` adds others."""

    def __init__(self, goal: Goal, limits: Limits, step: mpq, anywhere: bool) -> None:
        self._goal, self._limits, self._step = goal, limits, step
        self.moves = list(self._find_moves(anywhere))
        self._stages, self._nodes, self._senses, _ = np.array(self.moves, int).reshape(-1, 4).T
        self._pushes: dict[Place, tuple[_Row, float]] = {}

    def targets(self, watched: set[Place], cushion: int) -> Targets | None:
        """Targets that keep the watched links clear of their limits, or None if there are none.

        Each link gets `cushion` times the room that rounding is likely to use up.
        """
        self._find_pushes(watched - self._pushes.keys())
        cushioned = [
            row._replace(most=row.most - cushion * error)
            for row, error in map(self._pushes.__getitem__, sorted(watched))
            if error > _NOISE  # no balanced change moves a flow that all nodes affect alike
        ]
        growths = _least_change(self._columns, [*self._plan_rows, *cushioned])
        if growths is None:
            return None
        goal, moved = self._goal, defaultdict[int, mpq](mpq)
        count = len(goal.network.nodes)  # DC lines, which come after the nodes, keep their shares
        targets = [{k: x for k, x in own.items() if k >= count} for own in goal.targets]
        for (t, v, sense, _), growth in zip(self.moves, growths.tolist(), strict=True):
            if (parts := round(growth * _PARTS)) or v in goal.targets[t]:
                moved[v] += parts * sense * self._step / _PARTS
                keep_sign = min if goal.problem.start[v] < 0 else max
                targets[t][v] = keep_sign(goal.controls[t][v] + moved[v], ZERO)
        return targets

    def _find_moves(self, anywhere: bool) -> Iterator[Move]:
        goal = self._goal
        for t, (before, after) in enumerate(zip(goal.before, goal.controls, strict=True)):
            for v in range(len(before)) if anywhere else goal.targets[t]:
                if v >= len(goal.network.nodes):
                    continue
                has_risen = abs(after[v]) > abs(before[v])
                if has_risen or (anywhere and self._unused.get(v)):
                    yield Move(t, v, 1, True)
                if before[v] and (anywhere or not has_risen):
                    yield Move(t, v, -sign(before[v]), False)

    @cached_property
    def _columns(self) -> Floats:
        """For each move, how far it may grow and shrink, and the cost of each."""
        goal, columns = self._goal, []
        for t, v, sense, is_rise in self.moves:
            amount = max(sense * (goal.controls[t][v] - goal.before[t][v]), ZERO)
            left = self._unused[v] if is_rise else abs(goal.controls[t][v])
            if v in goal.floors and not goal.controls[t][v]:  # it stays shut down
                amount = left = ZERO
            elif v in goal.floors and not is_rise:
                left -= goal.floors[v]
            # Where generators can make the room, no further customer should be cut for it.
            joining = _AWKWARD**2 if goal.network.reserves and goal.before[t][v] < 0 else _AWKWARD
            costs = 1 if amount else joining, 1 if left else _AWKWARD
            columns.append((self._steps(left), self._steps(amount), *costs))
        return np.array(columns, float).reshape(-1, 4)

    @cached_property
    def _plan_rows(self) -> list[_Row]:
        return [*self._balance_rows(), *self._node_rows(), *self._worth_rows()]

    def _balance_rows(self) -> Iterator[_Row]:
        for t, islands in enumerate(self._islands):
            own = np.where(self._stages <= t, islands[self._nodes], -1)
            for island in np.unique(own[own >= 0]):
                moves = np.flatnonzero(own == island)
                yield _Row(moves, self._senses[moves], 0, 0)

    def _node_rows(self) -> Iterator[_Row]:
        """Rows that keep each node from changing sign, or rising by more than its reserve."""
        by_node: defaultdict[int, dict[int, Move]] = defaultdict(dict)
        for j, move in enumerate(self.moves):
            by_node[move.node][j] = move
        for v, own in by_node.items():
            for t in {move.stage for move in list(own.values())[1:]}:
                cuts = {j: -1 if m.is_rise else 1 for j, m in own.items() if m.stage <= t}
                yield _Row([*cuts], [*cuts.values()], self._steps(abs(self._goal.controls[t][v])))
            if len(rises := [j for j, move in own.items() if move.is_rise]) > 1:
                yield _Row(rises, [1] * len(rises), self._steps(self._unused[v]))

    def _worth_rows(self) -> Iterator[_Row]:
        """Rows that keep nearly all of the plan's served load and value."""
        problem = self._goal.problem
        shed = [ONE * (problem.start[move.node] < 0) for move in self.moves]
        charged = [problem.tails[t] * problem.price_of(v, rises) for t, v, _, rises in self.moves]
        for prices, spare in zip((shed, charged), self._goal.own_spare, strict=True):
            if dearest := max(prices, default=ZERO):
                entries = [float(price / dearest) for price in prices]
                yield _Row(range(len(prices)), entries, self._steps(spare / dearest))

    def _find_pushes(self, places: set[Place]) -> None:
        for t, islands in enumerate(self._islands):
            if not (links := sorted(link for stage, link in places if stage == t)):
                continue
            table = self._limits.pushes(t, links, self._nodes.tolist(), self._step)
            for link, pushes in zip(links, table, strict=True):
                island = islands[self._goal.network.ends[link][0]]
                moves = np.flatnonzero((self._stages <= t) & (islands[self._nodes] == island))
                effects, error = pushes[moves], 0.0
                if len(moves):
                    effects -= np.median(effects)  # which leaves most of them near zero
                    rounded = effects[self._columns[moves, 1] > 0]
                    error = max(float(np.ptp(effects)), float(np.linalg.norm(rounded)))
                room = self._steps(self._limits.room((t, link), self._step))
                self._pushes[t, link] = _Row(moves, effects * self._senses[moves], room), error

    def _steps(self, amount: mpq) -> float:
        return approximate(amount / self._step)

    @cached_property
    def _islands(self) -> list[Any]:
        """By stage, the number of each node's island."""
        numbers = np.zeros((len(self._goal.flows), len(self._goal.network.nodes)), int)
        for own, flows in zip(numbers, self._goal.flows, strict=True):
            for number, island in enumerate(flows.topology.islands):
                own[island] = number
        return list(numbers)

    @cached_property
    def _unused(self) -> Mapping[int, mpq]:
        """The reserve that the plan leaves each node."""
        start = OperatingPoint.of(self._goal.network)
        return reduce(OperatingPoint.moved_to, self._goal.controls, start).reserves


def _least_change(columns: Floats, rows: Sequence[_Row]) -> Floats | None:
    """The cheapest change of each move that satisfies the rows, or None if HiGHS finds none.

    The LP has a column for each move's growth, and after those a column for each one's shrinking.
    """
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("time_limit", max(seconds_left(), 0.0))
    count = len(columns)
    highs.addVars(2 * count, np.zeros(2 * count), columns[:, :2].T.ravel())
    highs.changeColsCost(2 * count, np.arange(2 * count), columns[:, 2:].T.ravel())
    for row in rows:
        kept = np.abs(row.entries) > _NOISE
        moves, entries = np.array(row.moves, int)[kept], np.array(row.entries, float)[kept]
        both = np.append(moves, moves + count), np.append(entries, -entries)
        highs.addRow(row.least, row.most, 2 * len(moves), *both)
    highs.run()
    checkpoint()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    growths, shrinkings = np.reshape(highs.getSolution().col_value, (2, -1))
    return np.asarray(growths - shrinkings)
