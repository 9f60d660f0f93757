"""Branch and bound on the floors, for one topology.

A tree serves the plans with a given number of openings, some or all of which are its own. If they
all are, it finds the best of those plans. Otherwise its bounds screen the further openings.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from heapq import heappop, heappush
from itertools import count
from math import inf
from operator import attrgetter

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ZERO
from geom.support.deadline import checkpoint
from power.dc.sensitivities.floats import UPWARD, Floats, Indices
from power.dc.sensitivities.lodf import Lodf
from power.errors import SingularNetworkError
from search.remedies.bounds import Bound
from search.remedies.branching import Move
from search.remedies.floors import Decisions
from search.remedies.incumbent import Incumbent
from search.remedies.model import Model
from search.remedies.plans import NEARLY, ExactBound, outputs, rounded_control, solve_exactly
from search.remedies.program import Program, Solved

# On a larger grid rationals are slow, so a tie waits until no better plan can make it moot.
_MOST_NODES_TO_SETTLE_AT_ONCE = 80
_PAST_THE_CUTOFF = 1e-6  # where an LP stops, so that its errors seldom matter


@dataclass(eq=False)
class Branch:
    """Its children keep `unit` running, and shut it down."""

    decisions: Decisions
    bound: Bound | None = None
    exact: ExactBound | None = None
    unit: int | None = None
    children: list[Branch] = field(default_factory=list)
    move: Move | None = None  # from its parent's solution
    is_dearer: bool = False  # than its sibling, by the pseudocosts

    def in_preorder(self) -> Iterator[Branch]:
        waiting = [self]
        while waiting:
            yield (branch := waiting.pop())
            waiting += reversed(branch.children)


class Tree:
    """`watched` are links whose limits are likely to matter. `singular` says why it has no plan."""

    def __init__(
        self,
        model: Model,
        incumbent: Incumbent,
        opened: tuple[int, ...],
        openings: int,
        watched: list[int],
    ) -> None:
        self._model, self._incumbent = model, incumbent
        self.opened, self.openings, self.watched = opened, openings, watched
        self.root = Branch(model.units.undecided)
        self.singular: SingularNetworkError | None = None
        self._ties: list[tuple[Branch, Solved]] = []

    @property
    def is_final(self) -> bool:
        """Whether its plans open nothing else."""
        return len(self.opened) == self.openings

    def grow(self) -> None:
        """Until each leaf is closed, or else waits for `settle_ties`."""
        if self._program is None:
            try:
                self._model.topology.without(self.opened).angles({})
            except SingularNetworkError as error:
                self.singular = error
                return
        self._explore([self.root], None)
        if self._program is not None:
            self.watched = self._program.links
        if not self._ties:
            del self._program

    def settle_ties(self) -> None:
        while self._ties:
            branch, solved = self._ties.pop()
            if not self._is_closed(branch):
                self._solve_exactly(branch, solved)
                self._explore(branch.children, solved)

    def least_loss(self) -> mpq:
        """What a tree with no opening proves as it stands. Each leaf has its nearest bound."""
        model, least = self._model, self._incumbent.claim
        waiting: list[tuple[Branch, mpq]] = [(self.root, ZERO)]
        while waiting:
            branch, loss = waiting.pop()
            shut, bound = branch.decisions.shut, branch.bound
            if bound is not None and bound.multipliers.weight:
                loss = mpq(max(bound.height / UPWARD, 0)) * model.loss_unit
                loss += model.problem.options.switch_cost * len(shut)
            elif bound is not None:
                loss = least if bound.closes(inf) else ZERO
            waiting += ((child, loss) for child in branch.children)
            if loss < least and not (branch.children or branch.exact):
                least = min(least, max(loss, model.units.least_loss(0, shut)))
        return least

    def is_too_dear(self, branch: Branch) -> bool:
        """Whether its switchings alone rule out a better plan."""
        least = self._model.units.least_loss(self.openings, branch.decisions.shut)
        return least >= self._incumbent.threshold

    def cutoff(self, branch: Branch) -> float:
        """What the levers may cost in a plan that this tree serves."""
        return self._incumbent.cutoff(self.openings + len(branch.decisions.shut))

    @cached_property
    def _program(self) -> Program | None:
        model = self._model
        if model.has_floats and (lodf := Lodf(model.ptdf, model.grid.base, self.opened)).is_proved:
            return Program(model, lodf, self.watched)
        return None

    def _explore(self, branches: list[Branch], start: Solved | None) -> None:
        """Dive to a leaf, and then go on from the branch whose parent had the lowest cost."""
        order = count()
        waiting = [(0.0, next(order), branch, start) for branch in branches]
        while waiting:
            _, _, branch, start = heappop(waiting)
            while not self.is_too_dear(branch):
                self._incumbent.tracker.tick()
                solved = self._visit(branch, start)
                if start and solved and branch.move:
                    added = min(self._cost(solved), self._incumbent.cutoff(0)) - self._cost(start)
                    self._incumbent.pseudocosts.record(branch.move, added)
                if not branch.children:
                    break
                branch, other = sorted(branch.children, key=attrgetter("is_dearer"))
                start, cost = solved, self._cost(solved) if solved else 0.0
                heappush(waiting, (cost, -next(order), other, start))

    def _cost(self, solved: Solved) -> float:
        """With the shutdowns that have been decided."""
        return solved.solution.cost + self._model.switch_cost * len(solved.decisions.shut)

    def _visit(self, branch: Branch, start: Solved | None) -> Solved | None:
        incumbent, program = self._incumbent, self._program
        branch.decisions = self._model.units.within(
            branch.decisions, self.openings, incumbent.threshold
        )
        if program is None:
            self._solve_exactly(branch, None)
            return None
        # An LP that is solved to its end has more to say about further openings.
        cutoff = self.cutoff(branch) if self.is_final else inf
        for stop in dict.fromkeys((cutoff + _PAST_THE_CUTOFF * (1 + cutoff), inf)):
            solved = program.solve(branch.decisions, start, stop)
            branch.bound = bound = program.bound(solved, incumbent.moved(self.openings))
            if self._is_closed(branch):
                return solved
            if solved.solution.status != "cut off":
                break
            start = solved
        if solved.is_optimal and (moves := self._moves_below_floors(solved)):
            if incumbent.best is None:
                self._guess_plan(program, solved)
            self._divide(branch, moves[0].unit)
            for move in moves:
                branch.children[move.side].move = move
            branch.children[moves[1].side].is_dearer = True
        elif self.is_final or not bound.closes(self.cutoff(branch)):
            self._finish(branch, program, solved)
        return solved

    def _guess_plan(self, program: Program, solved: Solved) -> None:
        """Mend all units below their floor at once, to have a plan before a long search."""
        while solved.is_optimal:
            units, distances = self._below_floors(solved)
            if not len(units):
                self._offer_rounded(program, solved)
                return
            before = solved
            for is_shut in (distances[1] < distances[0], np.ones(len(units), np.bool_)):
                checkpoint()
                decisions = before.decisions.deciding(units[~is_shut], units[is_shut])
                if (solved := program.solve(decisions, before)).is_optimal:
                    break

    def _offer_rounded(self, program: Program, solved: Solved) -> None:
        allowance = self._model.cost(self._incumbent.gap / 5) or _PAST_THE_CUTOFF / 10
        if (control := rounded_control(program, solved, allowance)) is not None:
            self._incumbent.offer(control, self.opened)

    def _finish(self, branch: Branch, program: Program, solved: Solved) -> None:
        """For an LP that gives no reason to branch: make its plan, or settle it in rationals."""
        model, incumbent = self._model, self._incumbent
        is_tiny = len(model.levers.base) <= _MOST_NODES_TO_SETTLE_AT_ONCE
        if solved.is_optimal and self.is_final and (incumbent.gap or not is_tiny):
            if solved.solution.cost < self.cutoff(branch) - _PAST_THE_CUTOFF or incumbent.gap:
                self._offer_rounded(program, solved)
            if self._is_closed(branch):
                return
            if not incumbent.gap:
                self._ties.append((branch, solved))
                return
        self._solve_exactly(branch, solved)

    def _solve_exactly(self, branch: Branch, solved: Solved | None) -> None:
        model, decisions = self._model, branch.decisions
        budget = self._incumbent.budget(len(self.opened) + len(decisions.shut))
        start = (self._program, solved) if self._program and solved else None
        screens = not self.is_final
        exact, control = solve_exactly(model, self.opened, decisions, budget, start, screens)
        if control is not None:
            if (unit := model.units.below_floor(control)) is not None:
                self._divide(branch, unit)
                return
            self._incumbent.offer(control, self.opened)
        branch.exact = exact

    def _is_closed(self, branch: Branch) -> bool:
        """For a tree that screens, this asks more than its plans need, and leaves it some slack."""
        cutoff = self._incumbent.cutoff(len(self.opened) + len(branch.decisions.shut))
        return self.is_too_dear(branch) or bool(branch.bound and branch.bound.closes(cutoff))

    def _moves_below_floors(self, solved: Solved) -> tuple[Move, Move] | None:
        """The two ways to mend one of the units that are between 0 and their floor."""
        units, distances = self._below_floors(solved)
        return self._incumbent.pseudocosts.best(units, distances) if len(units) else None

    def _below_floors(self, solved: Solved) -> tuple[Indices, Floats]:
        """Those units, and how far each is from its floor and from 0."""
        left = outputs(self._model, solved.amounts)
        distances = np.array([self._model.floors - left, left])
        is_below = (distances.min(axis=0) > NEARLY) & ~solved.decisions.running
        is_below[list(solved.decisions.shut)] = False
        return np.flatnonzero(is_below), distances[:, is_below]

    def _divide(self, branch: Branch, unit: int) -> None:
        both = branch.decisions.deciding(running=[unit]), branch.decisions.deciding(shut=[unit])
        branch.unit, branch.children = unit, list(map(Branch, both))
