"""One depth-first branch and bound, over the controls with a given number of stages and budget.

Floats choose what to branch on, but a case is pruned only by a proved bound or an exact one.

An LP solution that looks like a plan is a *candidate*. It lowers the cutoff at once, and a case
that ties with it is *deferred* with its dual bound. This is sound even if the candidate is not a
real plan, since a lower cutoff only makes the tree claim less.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from geom.numbers.epsilon import Eps
from geom.numbers.rational import ONE
from search.lifted.cases import HOLDS, UNDECIDED, Case, EnteredStage, Leaf
from search.lifted.exact.integral import integral_leaf
from search.lifted.exact.program import ExactProgram
from search.lifted.proof import Step
from search.lifted.ranges.knapsack import Knapsack
from search.lifted.relaxation.dual_bound import dual_bound, float_leaf
from search.lifted.relaxation.program import IllConditioned, Relaxation, Solved, TooLarge
from search.lifted.relaxation.rounding import Candidate
from search.lifted.relaxation.simplex import Basis
from search.lifted.tree.branching import Choice
from search.lifted.tree.incumbents import Incumbents

_FEW_ROWS = 30  # up to here, an exact LP on a small grid is quick


class _Start(NamedTuple):
    relaxation: Relaxation
    basis: Basis


@dataclass(slots=True)
class Node:
    case: Case
    start: _Start | None = None  # None where floats prove nothing
    solved: Solved | None = None
    step: Step = field(default_factory=Step)
    # The link whose failure made this node, and the parent's cost.
    failure: tuple[int, float] | None = None
    is_restarted: bool = False


class Deferred(NamedTuple):
    bound: float
    is_candidate: bool
    node: Node


class Tree:
    """The search tree for one number of stages, under one budget.

    With an `allowance` the tree is a *probe*, which looks for plans and proves nothing. Before its
    last stage, a probe may spend only that much more than it takes to balance the islands.
    """

    def __init__(
        self, incumbents: Incumbents, stages: int, budget: float, allowance: float | None = None
    ) -> None:
        self._incumbents, self._model = incumbents, incumbents.model
        self.stages, self.cutoff, self._allowance = stages, budget, allowance
        self._writer = incumbents.writer if allowance is None else None
        self._uses_candidates, self._gap_share = incumbents.uses_candidates, incumbents.gap_share
        self.roots: list[Step] = []
        self.deferred: list[Deferred] = []
        self.or_more = False  # whether the tree's bound holds for any later last stage too
        self.met_horizon = False  # whether any case relied on the last stage coming next
        self.is_too_large = False
        self._stack: list[Node] = []
        self.nodes = 0

    @property
    def proved(self) -> float:
        """A lower bound on the cost of the tree's controls that beat the incumbent."""
        return min([self.cutoff, *(deferred.bound for deferred in self.deferred)])

    @property
    def _weighed(self) -> float:
        """The cost up to which a relaxation's errors must be proved."""
        return self.cutoff if self._writer is None else inf

    def grow(self, cases: list[Case], most_nodes: float = inf) -> bool:
        """Search the cases for up to `most_nodes` nodes, and return whether the tree is complete.

        A second call resumes the search. But a tree that was too large, or was interrupted, has
        lost a node and must not be used again.
        """
        self.tighten()
        self._stack = stack = self._stack or [self._root(case) for case in cases][::-1]
        try:
            self._search(stack, self.nodes + most_nodes)
        except TooLarge:
            self.is_too_large = True
            return False
        self.deferred = [deferred for deferred in self.deferred if deferred.bound <= self.cutoff]
        return not stack

    def bound_roots(self, cases: Iterable[Case]) -> None:
        """Bound these cases by their root relaxations alone, with no branching."""
        self.or_more = True
        self.tighten()
        for case in cases:
            node, bound = self._root(case), 0.0
            if node.start is not None:
                node.solved = node.start.relaxation.solve(case, node.start.basis, self.cutoff)
                bound = dual_bound(node.solved)
            self._close(node, float_leaf(node.solved, case) if node.solved and bound else None)
            self.cutoff = min(self.cutoff, bound + self._model.trip_cost(case))

    def resolve(self, deferred: Deferred, stands_for_more: bool) -> None:
        """Search a deferred case again, against real plans alone, and replace its leaf.

        `stands_for_more` says that this tree also serves as the proof for longer horizons. If the
        new search relies on the tree's number of stages, it proves nothing about those. The case
        then stays deferred and keeps its old leaf, as it does if the search is interrupted.
        """
        node, old, had_met = deferred.node, deferred.node.step, self.met_horizon
        self._uses_candidates, node.step = False, Step()
        # The cutoff must not fall below what the tree has already claimed.
        self._gap_share = -self._incumbents.noise
        try:
            self._search([node], inf)
        finally:
            has_met, self.met_horizon = self.met_horizon, had_met
        if has_met and stands_for_more:
            return
        self.met_horizon = has_met
        old.record, old.children = node.step.record, node.step.children
        self.deferred = [other for other in self.deferred if other is not deferred]

    def tighten(self) -> float:
        """Bring the cutoff up to date, and return the cost to beat."""
        incumbents = self._incumbents
        primal_bound = (
            incumbents.primal_bound(self.stages)
            if self._uses_candidates
            else incumbents.cost(self.stages)
        )
        self.cutoff = min(self.cutoff, primal_bound - self._gap_share)
        return primal_bound

    def _root(self, case: Case) -> Node:
        self.met_horizon |= case.is_adjacent
        node = Node(case)
        self.roots.append(node.step)
        with suppress(IllConditioned):
            node.start = _Start(*Relaxation.root(self._model, case, self._weighed))
        return node

    def _search(self, stack: list[Node], most_nodes: float) -> None:
        while stack and self.nodes < most_nodes:
            self.nodes += 1
            self._incumbents.tick()
            stack += self._visit(stack.pop())

    def _visit(self, node: Node) -> list[Node]:
        """Bound a node, and return its children with the most promising last."""
        case, incumbents = node.case, self._incumbents
        primal_bound, tie_width = self.tighten(), incumbents.tie_width
        if case.is_quiet:
            return []
        trip_cost = self._model.trip_cost(case)
        if self.cutoff <= 0 or self.cutoff < trip_cost or incumbents.is_full(self.stages):
            return self._close(node, None)
        if node.start is None:
            return self._settle(node, None)
        if node.solved is None:
            node.solved = node.start.relaxation.solve(
                case, node.start.basis, self.cutoff + tie_width
            )
        solved, cost = node.solved, node.solved.solution.cost
        if node.failure is not None:
            incumbents.brancher.learn(*node.failure, cost, self.cutoff)
        choice = None
        if solved.solution.status == "optimal" and cost < self.cutoff:
            choice = self._choose(case, solved)
            is_promising = cost < min(self.cutoff - tie_width / 2, primal_bound - tie_width)
            if is_promising and isinstance(choice, Choice):
                return self._branch(node, choice)
            if is_promising and not case.is_adjacent:
                return self._enter(node)
        return [] if self._allowance is not None else self._prune(node, solved, choice)

    def _choose(self, case: Case, solved: Solved) -> Choice | bytes:
        """Choose a link to branch on, or return all roles if the LP solution decides them.

        A solution that decides them just before the last stage is proposed as a candidate.
        """
        incumbents = self._incumbents
        roles = incumbents.brancher.choose(case, solved)
        if isinstance(roles, Choice) or not case.is_adjacent:
            return roles
        decided = case.deciding(roles)
        unpaid = self._model.trip_cost(decided) - solved.trip_cost
        cost = solved.solution.cost + unpaid
        to_beat = min(self.cutoff + incumbents.tie_width / 2, self.tighten())
        if self._uses_candidates and cost < to_beat - incumbents.tie_width:
            incumbents.propose(Candidate(decided, solved, cost), self.stages)
        # A solution that loses more links than it has paid for may hide a better one.
        return incumbents.brancher.one_that_fails(case, roles) if unpaid > 0 else roles

    def _prune(self, node: Node, solved: Solved, choice: Choice | bytes | None) -> list[Node]:
        """Prune a node whose LP offers nothing better, by the cheapest proof that works."""
        if self._writer is not None and self._writer.needs_rationals(node.case):
            return self._settle(node, choice)
        is_candidate = node.case.is_adjacent and isinstance(choice, bytes)
        if self._closes(node, solved, is_candidate):
            return []
        relaxation, is_large = solved.relaxation, self._model.grid.is_large
        if choice is None and (is_large or len(relaxation.names) > _FEW_ROWS):
            if not node.is_restarted:  # the simplex method may have failed numerically
                node.start, node.solved = _Start(relaxation, relaxation.idle_basis()), None
                node.is_restarted = True
                return [node]
            # The LP may be held up only by the margin that it adds to a failing link's limit.
            solved = relaxation.solve(node.case, relaxation.idle_basis(), self.cutoff, strict=False)
            if self._closes(node, solved, False):
                return []
        if is_large and self._uses_candidates and not self._incumbents.is_exact:
            # Defer it with whatever bound floats can prove.
            self._closes(node, solved, is_candidate, lowest=-inf)
            return []
        return self._settle(node, choice)

    def _closes(
        self, node: Node, solved: Solved, is_candidate: bool, lowest: float | None = None
    ) -> bool:
        """Try to close a node by its dual bound or by integer multipliers, and say if it worked.

        A dual bound that is above `lowest` but not above the cutoff defers the node.
        """
        if lowest is None:
            lowest = min(self.cutoff, self.tighten()) - 2 * self._incumbents.tie_width
        for refined in (False, True):
            own = dual_bound(solved, refined)
            bound = own + solved.trip_cost
            if bound > self.cutoff or (self._uses_candidates and bound > lowest):
                if bound <= self.cutoff:
                    self.deferred.append(Deferred(bound, is_candidate, node))
                is_kept = own and self._writer is not None
                self._close(node, float_leaf(solved, node.case, refined) if is_kept else None)
                return True
            if not refined:
                in_floats = float_leaf(solved, node.case)
                if (leaf := integral_leaf(self._model, in_floats, self._target())) is not None:
                    self._close(node, leaf)
                    return True
            if solved.solution.cost < (lowest if self._uses_candidates else self.cutoff):
                break
        return False

    def _target(self) -> Eps:
        return max(self._incumbents.rank(self.stages), Eps(self._model.value(self.cutoff)))

    def _close(self, node: Node, leaf: Leaf | None) -> list[Node]:
        """Record a node's leaf in the proof. Without a leaf, its bound is only its trip cost."""
        if self._writer is not None:
            node.step.record = self._writer.leaf(leaf or Leaf(node.case, "integral", ONE, {}))
        return []

    def _settle(self, node: Node, choice: Choice | bytes | None) -> list[Node]:
        """Solve a node's LP in rationals, and then close it, branch, or enter the next stage."""
        if self._allowance is not None:
            return []
        incumbents = self._incumbents
        incumbents.exact_rows.make_room()
        program = ExactProgram(self._model, incumbents.exact_rows, node.case)
        if node.solved is not None:
            program.start_from(node.solved.solution, node.solved.relaxation.names)
        beats, leaf, plan = program.settle(self._target(), incumbents.problem.tolerance)
        if plan is not None:
            incumbents.offer(plan, self.stages)
        if plan is not None or not beats:
            return self._close(node, leaf)
        if node.case.is_decided:
            return self._enter(node, is_reached=True)
        place = choice.place if isinstance(choice, Choice) else node.case.roles.index(UNDECIDED)
        return self._branch(node, Choice(place, HOLDS, False))

    def _branch(self, node: Node, choice: Choice) -> list[Node]:
        stage, (place, leaning, fits), solved = node.case.stages[-1], choice, node.solved
        start = None if solved is None else _Start(solved.relaxation, solved.solution.basis)
        children = {}
        for role in stage.outcomes[place]:
            roles = stage.roles[:place] + bytes([role]) + stage.roles[place + 1 :]
            children[role] = child = Node(node.case.deciding(roles), start)
            if role != HOLDS and solved is not None:
                child.failure = stage.links[place], solved.solution.cost
            if fits and role == leaning:
                child.solved = solved
        if self._writer is not None:
            node.step.record = self._writer.branch(stage.links[place])
            node.step.children = [child.step for child in children.values()]
        return [children[role] for role in sorted(children, key=lambda role: role == leaning)]

    def _enter(self, node: Node, is_reached: bool = False) -> list[Node]:
        model, case = self._model, node.case
        lodf = model.grid.without((*case.lodf(case.last).dead, *case.failed))
        # Undetermined flows are an error only if some control leads to this topology, so the exact
        # LP first checks that one does.
        if not lodf.is_proved and not is_reached:
            return self._settle(node, None)
        budget = model.budget(case, len(case.stages), self.cutoff)
        if self._allowance is not None:
            budget = min(budget, Knapsack(model.levers, lodf.island).least_price + self._allowance)
        stage = EnteredStage.beginning(lodf, model.ranges.outcomes(lodf, budget))
        children = [Node(case.entering(stage))] if all(stage.outcomes) else []
        if self._writer is not None:
            node.step.record = self._writer.enter(stage)
            node.step.children = [child.step for child in children]
        if not children or (child := children[0]).case.is_quiet:
            return []
        self.met_horizon |= child.case.is_adjacent
        if node.solved is not None:
            relaxation, _, solution, _ = node.solved
            with suppress(IllConditioned):
                child.start = _Start(
                    *relaxation.entering(child.case, solution.basis, self._weighed)
                )
                if self._allowance is not None:
                    child.start.relaxation.allow_only(budget)
        return children
