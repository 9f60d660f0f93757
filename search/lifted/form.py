"""Aggregated states kept implicit: a role for each link at each stage, bounded by an LP.

Links are decided stage by stage: each holds, fails forward or fails backward. Floats choose what
to branch on and may decline to prune. Every prune and every plan rests on exact multipliers or
an exact solution, tried from the cheapest to the dearest.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property

from gmpy2 import mpq

from geom.lp.guess import Verdict
from geom.lp.simplex import Outcome
from geom.numbers.epsilon import Eps
from geom.numbers.rational import ZERO, total
from power.dc.topology import Topology
from power.errors import SingularNetworkError
from search.core.problem import Problem
from search.core.tracker import Plan, Tracker, rank
from search.lifted.bounds import Bounder, Multipliers
from search.lifted.branching import Brancher
from search.lifted.model import Guess, Model
from search.lifted.proof import Proof, Step
from search.lifted.reach import Reach, find_reach
from search.lifted.roles import BACKWARD, DEAD, FORWARD, HOLDS, LOOSE, UNDECIDED, Block

_AT_NEXT_STAGE = bytes.maketrans(bytes([UNDECIDED, FORWARD, BACKWARD]), bytes([LOOSE, DEAD, DEAD]))


class LiftedForm:
    def __init__(self, problem: Problem, proof: Proof | None) -> None:
        self.problem = problem
        self.proof = proof
        self.met_horizon = False
        self.bounder = Bounder(problem)
        self.ties: deque[Multipliers] = deque(maxlen=4)  # exact multipliers that may serve again
        self.known_bound = total(problem.limits)
        links = problem.network.links
        self.unlimited = [i for i, link in enumerate(links) if link.capacity is None]
        self.last_flow_limit: mpq | None = self.known_bound
        self.has_negative_weight = any(link.weight < 0 for link in links)
        if self.has_negative_weight:
            self.last_flow_limit = (
                None if self.unlimited else max(k.capacity or ZERO for k in links)
            )
        self._models: dict[int, Model] = {}
        self.brancher = Brancher(self.model(1))
        self._reaches: dict[frozenset[int], Reach] = {}

    def ceiling(self, known: mpq) -> mpq:
        """The max-flow bound: the last stage alone, free of Ohm's law."""
        root = Node(self, self.problem.network._topology, 0, stages=2, early=())
        model = self.model(1)
        model.guess(root.blocks, ZERO)
        outcome, multipliers = model.solve_exactly()
        self.known_bound = outcome.value.real
        if self.proof is not None:
            self.proof.max_flow(outcome.value.real, root.blocks, multipliers)
        return min(known, outcome.value.real / 2)

    def roots(self, stages: int) -> list[Node]:
        roots = [
            Node(self, topology, waited, stages - waited, ())
            for waited, topology in self.problem.starts[:stages]
        ]
        self.met_horizon = any(root.is_adjacent for root in roots)
        if self.proof is not None:
            roots[0].step = self.proof.new_tree()
        return roots

    def model(self, block_count: int) -> Model:
        if block_count not in self._models:
            self._models[block_count] = Model(self.problem, block_count)
        return self._models[block_count]

    def reach(self, topology: Topology) -> Reach:
        if topology.dead not in self._reaches:
            if len(self._reaches) >= 512:
                self._reaches.clear()
            self._reaches[topology.dead] = find_reach(self.problem, topology)
        return self._reaches[topology.dead]


class Node:
    """`early` has a block for each stage entered; `topology` is that of the newest."""

    def __init__(
        self,
        form: LiftedForm,
        topology: Topology,
        waited: int,
        stages: int,
        early: tuple[Block, ...],
    ) -> None:
        self.form, self.topology, self.waited, self.stages = form, topology, waited, stages
        self.early = early
        self.parent: Node | None = None
        self.step: Step | None = None
        self.failed: int | None = None  # the link whose failure made this node
        self.guess: Guess | None = None
        self.outcome: Outcome | None = None

    @property
    def is_adjacent(self) -> bool:
        """Whether the last stage comes next, so that a link which holds now is live there."""
        return len(self.early) == self.stages - 1

    @property
    def is_complete(self) -> bool:
        return self.is_adjacent and (not self.early or UNDECIDED not in self.early[-1].roles)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        if self.early:
            roles = self.early[-1].roles.translate(_AT_NEXT_STAGE)
        else:
            links = range(len(self.form.problem.network.links))
            roles = bytes(DEAD if link in self.topology.dead else HOLDS for link in links)
        if not self.is_adjacent:
            later = bytearray(roles.replace(bytes([HOLDS]), bytes([LOOSE])))
            for link in self.form.unlimited:
                later[link] = HOLDS
            roles = bytes(later)
        return (*self.early, Block(roles, self.form.last_flow_limit))

    def bound(self) -> mpq:
        node: Node | None = self
        while node is not None:
            if node.guess is not None and node._rounded_bound is not None:
                return node._rounded_bound / 2
            node = node.parent
        return self.form.known_bound / 2

    def can_beat(self, target: Eps) -> bool:
        target = rank(target * 2)
        if self.early and not set(self.early[-1].roles) - {HOLDS, DEAD}:
            return False  # nothing fails at this stage
        if self.guess is not None and self.guess.beats(target.real) and not self.is_complete:
            return True  # the parent's solution still fits
        model = self.form.model(len(self.blocks))
        before = None if self.parent is None else self.parent.guess
        verdict, self.guess = model.guess(self.blocks, target.real, before)
        if self.failed is not None:
            self.form.brancher.learn(self.failed, before, self.guess, target.real)
        if self.form.has_negative_weight and self.is_complete:
            self._refuse_a_singular_end(model)
        if self.guess is not None and self.guess.beats(target.real):
            if not self.is_complete:
                return True
        elif any(self._refutes(each, target) for each in self._candidates(model, verdict)):
            return False
        self.outcome, multipliers = model.solve_exactly()
        self.form.ties.appendleft(multipliers)
        if self.step is not None:
            self.step.leaf = self.blocks, multipliers
        return self.outcome.status == "optimal" and rank(self.outcome.value) > target

    def expand(self, tracker: Tracker) -> Sequence[Node]:
        if self.is_complete:
            tracker.offer(self._plan())
            return ()
        if not self.early or UNDECIDED not in self.early[-1].roles:
            return [self._next_stage()]
        return self._branch()

    def _candidates(self, model: Model, verdict: Verdict) -> Iterator[Multipliers]:
        if verdict == "infeasible":
            yield model.rounded(model.guesser.farkas(), with_objective=False)
        elif self.guess is not None:
            yield model.rounded(self.guess.duals, with_objective=True)
            yield from list(self.form.ties)
            self.form.ties.appendleft(model.basis_multipliers())
            yield self.form.ties[0]

    def _refutes(self, multipliers: Multipliers, target: Eps) -> bool:
        multipliers = multipliers.fitted(self.blocks)
        bound = self.form.bounder.bound(self.blocks, multipliers)
        if bound is None:
            return False
        refuted = rank(bound / multipliers.weight) <= target if multipliers.weight else bound < 0
        if refuted and self.step is not None:
            self.step.leaf = self.blocks, multipliers
        return refuted

    @cached_property
    def _rounded_bound(self) -> mpq | None:
        assert self.guess is not None
        multipliers = self.guess.model.rounded(self.guess.duals, True).fitted(self.blocks)
        bound = self.form.bounder.bound(self.blocks, multipliers)
        return None if bound is None else bound.real / multipliers.weight

    def _refuse_a_singular_end(self, model: Model) -> None:
        """The LP would accept flows that the network does not determine."""
        try:
            self._next_topology().angles({})
        except SingularNetworkError:
            if model.solve_exactly()[0].status == "optimal":  # some control does lead there
                raise

    def _next_topology(self) -> Topology:
        roles = enumerate(self.early[-1].roles if self.early else b"")
        return self.topology.without(link for link, role in roles if role in (FORWARD, BACKWARD))

    def _next_stage(self) -> Node:
        topology = self._next_topology()
        reach = self.form.reach(topology)
        fresh = bytearray([DEAD]) * len(self.form.problem.network.links)
        for link in topology.live:
            fixed = (link, FORWARD) in reach.safe and (link, BACKWARD) in reach.safe
            fresh[link] = HOLDS if fixed else UNDECIDED
        for link in self.form.unlimited:
            fresh[link] = HOLDS
        child = self._child(topology, (*self.early, Block(bytes(fresh), reach.flow_limit)))
        self.form.met_horizon |= child.is_adjacent
        if self.step is not None:
            self.step.reach = reach
        return child

    def _branch(self) -> list[Node]:
        block = self.early[-1]
        link, leaning, fits = self.form.brancher.choose(block.roles, self.guess, self.is_adjacent)
        safe = self.form.reach(self.topology).safe
        children = {
            role: self._child(self.topology, (*self.early[:-1], block.deciding(link, role)))
            for role in (HOLDS, FORWARD, BACKWARD)
            if (link, role) not in safe
        }
        for role, child in children.items():
            child.failed = None if role == HOLDS else link
        if fits:
            children[HOLDS].guess = self.guess
        if self.step is not None:
            self.step.link = link
        return [children[role] for role in sorted(children, key=lambda role: role != leaning)]

    def _child(self, topology: Topology, early: tuple[Block, ...]) -> Node:
        child = Node(self.form, topology, self.waited, self.stages, early)
        child.parent = self
        if self.step is not None:
            child.step = self.step.new_child()
        return child

    def _plan(self) -> Plan:
        assert self.outcome is not None
        problem, value = self.form.problem, self.outcome.value
        near, limit = self.form.model(len(self.blocks)).magnitudes(self.outcome)
        limit_controls = problem.controls(self.waited, limit) if value.eps else ()
        return Plan(
            value.real / 2, not value.eps, problem.controls(self.waited, near), limit_controls
        )
