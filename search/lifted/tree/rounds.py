"""The lifted method: search within a budget, and raise it until the best plan lies inside.

A plan that beats the incumbent can shed only so much at any stage, and so little shedding leaves
nearly every link sure to hold or sure to fail. A *round* grows one tree for each number of stages,
under one budget. If it finds no plan, every plan costs at least that budget, so the bound rises
with time. Between rounds, probes look for good plans that shed little before the last stage.

All of this runs in floats with proved errors. With a gap, the best candidate is rounded to a plan
and the work is done. Without one, the cases that tie with it are settled in rationals.
"""

from contextlib import suppress
from itertools import pairwise
from math import ceil, inf
from typing import Any

from gmpy2 import mpq

from geom.errors import warn
from geom.numbers.epsilon import Eps
from geom.numbers.rational import power_of_ten_below
from geom.support import deadline
from geom.support.threads import one_thread
from search.core.problem import Problem
from search.core.tracker import Plan, Tracker
from search.lifted.cases import Case
from search.lifted.model import Model
from search.lifted.proof import in_preorder
from search.lifted.relaxation.program import TooLarge
from search.lifted.tree.budgets import BudgetSchedule
from search.lifted.tree.incumbents import Incumbents
from search.lifted.tree.nodes import Deferred, Tree

_RESOLUTION = 1e-9  # claimed bounds are rounded to about this cost
_WORTH_PROBING = 100  # probes follow a round of more nodes than this
_SECONDS_FOR_A_LAST_PLAN = 1.0


class Search:
    """One run of the lifted method on one problem.

    `model` may be for a network with more links than the problem's, but with the same nodes. The
    outages of a screening can thus share one model.
    """

    def __init__(self, model: Model, problem: Problem, tracker: Tracker, keeps_proof: bool) -> None:
        self._model, self._problem, self._tracker = model, problem, tracker
        self.incumbents = Incumbents(model, problem, tracker, keeps_proof)
        self.bound = model.full  # a proved upper bound on the value
        self._proof: list[Tree] = []
        self._complete: dict[int, Tree] = {}  # the latest complete tree for each number of stages
        self._unfinished: dict[int, Tree] = {}
        self._step = power_of_ten_below(mpq(_RESOLUTION) * model.loss_unit)
        self._everything = model.cost(problem.least_value) * (1 + 1e-6) + 1  # more than can be lost
        self._longest = min(problem.horizon, int(model.grid.limited.sum()) + 1)
        index, links = model.problem.network.link_index, problem.network.links
        outage = []
        if problem.network is not model.problem.network:
            outage = [i for id, i in index.items() if id not in problem.network.link_index]
        self._starts = [
            model.grid.without(
                [*outage, *(index[links[i].id] for i in sorted(start.topology.dead))]
            )
            for start in problem.starts
        ]
        self._waiting = tuple(len(b.dead) - len(a.dead) for a, b in pairwise(self._starts))

    def run(self) -> None:
        try:
            with one_thread():
                try:
                    self._run()
                except TooLarge:
                    self._give_up()
        except (deadline.TimeUp, KeyboardInterrupt):
            seconds = _SECONDS_FOR_A_LAST_PLAN
            with suppress(deadline.TimeUp), deadline.time_limit(seconds, after_ctrl_c=seconds):
                self.incumbents.round_candidate()
                if not self._proof and not self._model.grid.is_large:
                    self._claim([self._floor(1)])
            raise

    def trees(self) -> list[dict[str, Any]]:
        """The trees that prove `bound`, in the form that a certificate stores."""
        return [
            {
                "stages": tree.stages,
                "or_more": tree is self._proof[-1] and self._covers_more(tree),
                "steps": list(in_preorder(tree.roots)),
            }
            for tree in self._proof
        ]

    def _run(self) -> None:
        incumbents = self.incumbents
        while True:
            trees = self._deepen()
            if self._problem.options.gap is not None or self._model.grid.is_large:
                incumbents.round_candidate()
            self._claim(trees)
            self._resolve(trees)
            self._claim(trees)
            if self._is_within_gap() or all(map(self._is_settled, trees)):
                break
            if not incumbents.uses_candidates:
                raise AssertionError("the search ended without closing its gap")
            incumbents.discard_candidates()
        if incumbents.by_horizon:
            optima = [incumbents.plan(tree.stages) for tree in trees]
            self._tracker.by_horizon = optima + optima[-1:] * (self._problem.horizon - len(optima))

    def _one_stage(self) -> Tree:
        """Solve for one stage first, so that no longer search can end with a worse plan."""
        tree = Tree(self.incumbents, 1, self._everything)
        tree.grow(self._cases(1))
        if not self.incumbents.by_horizon:
            self.incumbents.round_candidate()
            self._tracker.one_stage = self._tracker.one_stage or self._best_of_one_stage(tree)
        elif not self._tracker.by_horizon:
            self._record_optimum(tree)
        return tree

    def _best_of_one_stage(self, tree: Tree) -> Plan | None:
        """The best one-stage plan, or None if it is not proved to within the gap.

        On a large grid, the rounded candidate is accepted without that proof.
        """
        incumbents, is_large = self.incumbents, self._model.grid.is_large
        if incumbents.is_exact and not is_large:
            for _, deferred in self._in_turn([tree]):
                tree.resolve(deferred, stands_for_more=False)
        if (plan := incumbents.plan(1)) is None or len(plan.controls) > 1:
            return None
        short = self._model.value(max(tree.proved, 0.0)) - plan.value
        return plan if is_large or short <= (self._problem.options.gap or 0) else None

    def _floor(self, stages: int) -> Tree:
        """Bound all plans of this many stages or more: some last flow must fit the capacities."""
        tree = Tree(self.incumbents, stages, self._everything)
        tree.bound_roots(
            Case(own, self._waiting[:t], max(stages - 1 - t, 0), or_more=True)
            for t, own in enumerate(self._starts)
        )
        return tree

    def _deepen(self) -> list[Tree]:
        """Run rounds until each tree's budget covers the cost to beat, and return the trees."""
        incumbents, first = self.incumbents, self._one_stage()
        if self._longest == 1:
            return [first]
        self._complete, self._unfinished, floor = {1: first}, {}, self._floor(2)
        self._claim([first, floor])
        if self._is_within_gap() or self._is_settled(floor):
            return [first, floor]
        highest = min(incumbents.primal_bound(1), self._everything)
        links = len(self._problem.network.links)
        schedule = BudgetSchedule(floor.cutoff, highest, incumbents.tie_width, links)
        while True:
            trees, nodes = self._round(schedule)
            if trees is None:
                schedule.step_back()
            else:
                self._claim(trees)
                if all(map(self._is_final, trees)) or self._is_within_gap():
                    return trees
                schedule.step_on(nodes, incumbents.primal_bound(len(trees)))
            if nodes > _WORTH_PROBING and incumbents.uses_candidates:
                self._probe((schedule.budget - floor.cutoff) / 4, nodes // 8)
                self._run_ahead(nodes // (2 if self._longest > 2 else 6))

    def _round(self, schedule: BudgetSchedule) -> tuple[list[Tree] | None, int]:
        """Grow a tree for each number of stages, and return the trees and the nodes used.

        The trees are None if the round is abandoned.
        """
        trees, nodes = [self._complete[1]], 0
        while len(trees) < self._longest and not self._covers_more(trees[-1]):
            if self.incumbents.by_horizon and len(self._tracker.by_horizon) == len(trees) - 1:
                self._record_optimum(trees[-1])
            self._tracker.horizon = stages = len(trees) + 1
            tree = self._complete.get(stages)
            if tree is None or not (self._is_final(tree) or tree.cutoff >= schedule.budget):
                tree = self._tree_within(stages, schedule.budget)
                is_complete = self._grow(tree, schedule.most_nodes - nodes)
                nodes += tree.nodes
                if tree.is_too_large and not schedule.can_step_back:
                    raise TooLarge
                if not is_complete:
                    return None, nodes
            trees.append(tree)
        return trees, nodes

    def _tree_within(self, stages: int, budget: float) -> Tree:
        """A tree for this budget: an unfinished one if the budget now covers it, or a new one."""
        if (tree := self._unfinished.get(stages)) is not None:
            tree.tighten()
            if tree.cutoff <= budget:
                return self._unfinished.pop(stages)
        return Tree(self.incumbents, stages, min(budget, self._everything))

    def _grow(self, tree: Tree, most_nodes: float) -> bool:
        if is_complete := tree.grow(self._cases(tree.stages), most_nodes):
            self._complete[tree.stages] = tree
        elif not tree.is_too_large:
            self._unfinished.setdefault(tree.stages, tree)
        return is_complete

    def _run_ahead(self, nodes: int) -> None:
        """Search two stages with no budget: they are far easier than three, and give good plans."""
        if 2 not in self._complete or not self._is_final(self._complete[2]):
            self._grow(self._tree_within(2, inf), nodes)

    def _probe(self, allowance: float, nodes: int) -> None:
        """Look for plans that move little or nothing before they redispatch at the last stage."""
        for stages in range(2, min(self._tracker.horizon + 1, self._longest) + 1):
            for own in sorted({0, allowance}):
                tree = Tree(self.incumbents, stages, self._everything, own)
                tree.grow(self._cases(stages), nodes)

    def _give_up(self) -> None:
        self._probe(0, _WORTH_PROBING)
        warn(
            "the search stopped with its best plan so far, as too many links could fail at "
            "once; start from a secure dispatch (see --save), or use --horizon 1"
        )
        raise deadline.TimeUp("too many links are in doubt")

    def _record_optimum(self, tree: Tree) -> None:
        """Record a shorter horizon's optimum once it is known, so that a time limit keeps it."""
        if self._is_final(tree):
            for _, deferred in self._in_turn([tree]):
                tree.resolve(deferred, stands_for_more=False)
            if self._is_settled(tree):
                self._tracker.by_horizon.append(self.incumbents.plan(tree.stages))

    def _cases(self, stages: int) -> list[Case]:
        return [
            Case(own, self._waiting[:t], stages - 1 - t)
            for t, own in enumerate(self._starts[:stages])
        ]

    def _covers_more(self, tree: Tree) -> bool:
        """Whether a tree with more stages would only repeat this one."""
        tails = self._model.tails
        return tree.or_more or (not tree.met_horizon and tails[tree.stages - 1] == tails[-1])

    def _is_final(self, tree: Tree) -> bool:
        incumbents = self.incumbents
        needed = min(incumbents.primal_bound(tree.stages) - incumbents.gap_share, self._everything)
        return tree.cutoff >= needed or self._is_settled(tree)

    def _in_turn(self, trees: list[Tree]) -> list[tuple[Tree, Deferred]]:
        """Order the deferred cases so that those likely to give the best plan come first."""
        incumbents = self.incumbents
        waiting = [(tree, deferred) for tree in trees for deferred in tree.deferred]
        waiting.sort(
            key=lambda pair: (
                pair[0].stages * incumbents.by_horizon,
                not (
                    pair[1].is_candidate and pair[1].bound < incumbents.primal_bound(pair[0].stages)
                ),
                pair[0].stages,
            )
        )
        return waiting

    def _resolve(self, trees: list[Tree]) -> None:
        for tree, deferred in self._in_turn(trees):
            if self._is_within_gap():
                return
            tree.resolve(deferred, tree is trees[-1] and tree.stages < self._longest)
            self._claim(trees)

    def _claim(self, trees: list[Tree]) -> None:
        """Lower the upper bound on the value to what these trees prove, in short decimals."""
        tracker, model = self._tracker, self._model
        bound = model.value(min(tree.proved for tree in trees))
        if bound > tracker.target.real:  # else rounding would open a gap that is closed
            bound = min(ceil(bound / self._step) * self._step, model.full)
        bound = max(bound, tracker.target.real)
        if bound <= self.bound:
            self._proof, self.bound = trees, bound
        tracker.ceiling = min(tracker.ceiling, self.bound)

    def _is_within_gap(self) -> bool:
        tracker, gap = self._tracker, self._problem.options.gap
        if gap is None or tracker.best is None:
            return False
        return tracker.ceiling - tracker.best.value <= gap

    def _is_settled(self, tree: Tree) -> bool:
        """Whether a tree is proved to hold nothing better than the plan that it competes with."""
        claimed = Eps(self._model.value(max(tree.cutoff, 0.0)))
        is_beaten = self.incumbents.rank(tree.stages) >= claimed or tree.cutoff >= self._everything
        return is_beaten and not tree.deferred
