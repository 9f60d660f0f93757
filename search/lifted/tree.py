"""One depth-first search: all controls with a given number of stages, within a budget.

Floats choose what to branch on, and a case is dropped only on a proved bound or an exact one.
While the search *trusts* floats, a guess that looks like a plan lowers the cutoff at once, and a
case that ties with it is *parked* with its proved bound. That is sound whatever the guess is
worth, since a lower cutoff only makes the tree claim less.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np

from geom.numbers.epsilon import Eps
from geom.numbers.rational import ONE
from search.lifted.bounds import guessed_leaf, proved_bound
from search.lifted.branching import Choice
from search.lifted.cases import HOLDS, UNDECIDED, Case, Leaf, Stage
from search.lifted.exact import ExactProgram
from search.lifted.relaxation import Blind, Relaxation, Solved
from search.lifted.rounding import Lead
from search.lifted.scribe import Step
from search.lifted.simplex import Basis
from search.lifted.standings import Standings
from search.lifted.whole import whole_leaf


class _Start(NamedTuple):
    relaxation: Relaxation
    basis: Basis


@dataclass(slots=True)
class Node:
    case: Case
    start: _Start | None = None  # None where floats are blind
    solved: Solved | None = None
    step: Step = field(default_factory=Step)
    failure: tuple[int, float] | None = None  # the link whose failure made it, and the cost before


class Parked(NamedTuple):
    bound: float
    looks_real: bool
    node: Node


class Tree:
    """With an `allowance`, it is a probe: its early stages shed no more, and it proves nothing."""

    def __init__(
        self, standings: Standings, stages: int, budget: float, allowance: float | None = None
    ) -> None:
        self._standings, self._model = standings, standings.model
        self.stages, self.cutoff, self._allowance = stages, budget, allowance
        self._scribe = standings.scribe if allowance is None else None
        self._trusting, self._slack = standings.trusting, standings.slack
        self.roots: list[Step] = []
        self.parked: list[Parked] = []
        self.met_horizon = False  # whether it ever relied on its number of stages
        self.nodes = 0

    @property
    def proved(self) -> float:
        """Its controls cost at least this, or are no better than a plan in hand."""
        return min([self.cutoff, *(parked.bound for parked in self.parked)])

    def grow(self, cases: list[Case], most_nodes: float = inf) -> bool:
        """Returns whether it is whole."""
        self._tighten()
        stack = [self._root(case) for case in cases][::-1]
        self._search(stack, most_nodes)
        self.parked = [parked for parked in self.parked if parked.bound <= self.cutoff]
        return not stack

    def bound_roots(self, cases: list[Case]) -> None:
        """Claim only what the relaxations of these cases prove as they stand."""
        for case in cases:
            node, bound = self._root(case), 0.0
            if node.start is not None:
                node.solved = node.start.relaxation.solve(case, node.start.basis, self.cutoff)
                bound = proved_bound(node.solved)
            self._close(node, node.solved if bound else None)
            self.cutoff = min(self.cutoff, bound)

    def resolve(self, parked: Parked, stands_for_more: bool) -> None:
        """Settle a parked case without trust. Until that is done, its old leaf stands.

        In a tree that stands for longer ones, a case that meets the horizon is not settled for
        those, and so it stays parked.
        """
        node, old, had_met = parked.node, parked.node.step, self.met_horizon
        self._trusting, node.step = False, Step()
        self._slack = -self._standings.noise  # the tree must not take back what it has claimed
        try:
            self._search([node], inf)
        finally:
            has_met, self.met_horizon = self.met_horizon, had_met
        if has_met and stands_for_more:
            return
        self.met_horizon = has_met
        old.record, old.children = node.step.record, node.step.children
        self.parked = [other for other in self.parked if other is not parked]

    def _tighten(self) -> float:
        """Bring the cutoff up to date, and return the cost to beat."""
        standings = self._standings
        hope = standings.hope(self.stages) if self._trusting else standings.cost(self.stages)
        self.cutoff = min(self.cutoff, hope - self._slack)
        return hope

    def _root(self, case: Case) -> Node:
        self.met_horizon |= case.is_adjacent
        node = Node(case)
        self.roots.append(node.step)
        with suppress(Blind):
            node.start = _Start(*Relaxation.root(self._model, case, self.cutoff))
        return node

    def _search(self, stack: list[Node], most_nodes: float) -> None:
        while stack and self.nodes < most_nodes:
            self.nodes += 1
            self._standings.tick()
            stack += self._visit(stack.pop())

    def _visit(self, node: Node) -> list[Node]:
        """Its children, the most promising last."""
        case, standings = node.case, self._standings
        hope, near = self._tighten(), standings.near
        if case.is_quiet:
            return []
        if self.cutoff <= 0 or standings.is_full(self.stages):
            return self._close(node, None)
        if node.start is None:
            return self._settle(node, None)
        if node.solved is None:
            node.solved = node.start.relaxation.solve(case, node.start.basis, self.cutoff + near)
        solved, cost = node.solved, node.solved.guess.cost
        if node.failure is not None:
            standings.brancher.learn(*node.failure, cost, self.cutoff)
        choice, looks_real = None, False
        if solved.guess.status == "optimal" and cost < self.cutoff:
            choice = standings.brancher.choose(case, solved)
            looks_real = case.is_adjacent and isinstance(choice, bytes)
            is_promising = cost < min(self.cutoff - near / 2, hope - near)
            if is_promising and not looks_real:
                return self._expand(node, choice)
            if is_promising and self._trusting and isinstance(choice, bytes):
                standings.follow(Lead(case.deciding(choice), solved), self.stages)
                hope = self._tighten()
        if self._allowance is not None:
            return []
        bound = proved_bound(solved)
        if bound > self.cutoff:
            return self._close(node, solved)
        if self._trusting and bound > min(self.cutoff, hope) - 3 * near:
            self.parked.append(Parked(bound, looks_real, node))
            return self._close(node, solved if bound else None)
        if (
            leaf := whole_leaf(self._model, guessed_leaf(solved, case), self._target())
        ) is not None:
            return self._close(node, leaf)
        return self._settle(node, choice)

    def _target(self) -> Eps:
        return max(self._standings.rank(self.stages), Eps(self._model.value(self.cutoff)))

    def _close(self, node: Node, reason: Solved | Leaf | None) -> list[Node]:
        """With no reason, all that is claimed is that no loss is negative."""
        if self._scribe is not None:
            leaf = guessed_leaf(reason, node.case) if isinstance(reason, Solved) else reason
            node.step.record = self._scribe.leaf(leaf or Leaf(node.case, "whole", ONE, {}))
        return []

    def _settle(self, node: Node, choice: Choice | bytes | None) -> list[Node]:
        """In rationals."""
        if self._allowance is not None:
            return []
        standings = self._standings
        standings.forms.make_room()
        program = ExactProgram(self._model, standings.forms, node.case)
        if node.solved is not None:
            program.start_from(node.solved.guess, node.solved.relaxation.names)
        beats, leaf, plan = program.settle(self._target(), standings.problem.tolerance)
        if plan is not None:
            standings.offer(plan, self.stages)
        if plan is not None or not beats:
            return self._close(node, leaf)
        if node.case.is_decided:
            return self._enter(node, is_reached=True)
        place = choice.place if isinstance(choice, Choice) else node.case.roles.index(UNDECIDED)
        return self._branch(node, Choice(place, HOLDS, False))

    def _expand(self, node: Node, choice: Choice | bytes) -> list[Node]:
        return self._branch(node, choice) if isinstance(choice, Choice) else self._enter(node)

    def _branch(self, node: Node, choice: Choice) -> list[Node]:
        stage, (place, leaning, fits), solved = node.case.stages[-1], choice, node.solved
        start = None if solved is None else _Start(solved.relaxation, solved.guess.basis)
        children = {}
        for role in stage.outcomes[place]:
            roles = stage.roles[:place] + bytes([role]) + stage.roles[place + 1 :]
            children[role] = child = Node(node.case.deciding(roles), start)
            if role != HOLDS and solved is not None:
                child.failure = stage.links[place], solved.guess.cost
            if fits and role == leaning:
                child.solved = solved
        if self._scribe is not None:
            node.step.record = self._scribe.branch(stage.links[place])
            node.step.children = [child.step for child in children.values()]
        return [children[role] for role in sorted(children, key=lambda role: role == leaning)]

    def _enter(self, node: Node, is_reached: bool = False) -> list[Node]:
        model, case = self._model, node.case
        lodf = model.grid.without((*case.lodf(case.last).dead, *case.failed))
        # If its flows are not determined, that is an error only where a control can lead to it.
        if not lodf.is_proved and not is_reached:
            return self._settle(node, None)
        budget = model.budget(case, len(case.stages), self.cutoff)
        if self._allowance is not None:
            forced = np.maximum(-np.bincount(lodf.island, model.levers.top), 0).sum()
            budget = min(budget, float(forced) + self._allowance)
        stage = Stage.opening(lodf, model.reach.outcomes(lodf, budget))
        children = [Node(case.entering(stage))] if all(stage.outcomes) else []
        if self._scribe is not None:
            node.step.record = self._scribe.enter(stage)
            node.step.children = [child.step for child in children]
        if not children or (child := children[0]).case.is_quiet:
            return []
        self.met_horizon |= child.case.is_adjacent
        if node.solved is not None:
            relaxation, _, guess = node.solved
            with suppress(Blind):
                child.start = _Start(*relaxation.entering(child.case, guess.basis, self.cutoff))
                if self._allowance is not None:
                    child.start.relaxation.allow_only(budget)
        return children
