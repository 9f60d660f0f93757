"""What the trees of one search share: the best plans and candidates, and branching statistics."""

from math import inf
from time import monotonic

from geom.numbers.epsilon import Eps
from power.dc.sensitivities.floats import ROUNDING
from search.core.problem import Problem
from search.core.tracker import Plan, Tracker
from search.lifted.exact.rows import ExactRows
from search.lifted.model import Model
from search.lifted.proof import ProofWriter
from search.lifted.relaxation.dual_bound import SPARE
from search.lifted.relaxation.rounding import Candidate, rounded_plan
from search.lifted.relaxation.simplex import TOLERANCE
from search.lifted.tree.branching import Brancher

_SECONDS_BETWEEN_PLANS = 2.0
_NOISE = 1e-9  # the typical error of a dual bound, as a share of the levers' total size


class Incumbents:
    """The best plan and the best candidate so far, for each number of stages.

    A tree's cutoff is the best cost less `gap_share`. Costs that are within `tie_width` of each
    other may tie. With `by_horizon`, a tree competes only with plans that have no more stages than
    it has.
    """

    def __init__(self, model: Model, problem: Problem, tracker: Tracker, keeps_proof: bool) -> None:
        self.model, self.problem, self._tracker = model, problem, tracker
        self.uses_candidates = True
        self.brancher, self.exact_rows = Brancher(model.grid), ExactRows(model)
        self.writer = ProofWriter(model, self.exact_rows) if keeps_proof else None
        self.noise = noise = _NOISE * model.size
        gap = problem.options.gap
        allowed = 0.0 if gap is None else model.cost(model.full - gap)
        self.is_exact = allowed < max(20 * SPARE * model.size, 500 * TOLERANCE)
        self.tie_width = 200 * noise if self.is_exact else min(allowed / 10, 200 * noise)
        self.gap_share = -self.tie_width if self.is_exact else allowed / 2
        self._allowance = 100 * noise if self.is_exact else allowed / 5
        plain = gap is None and problem.options.stage_weights is None
        self.by_horizon = plain and not model.grid.is_large
        self._plans: dict[int, tuple[Plan, float]] = {}
        self._primal_bounds: dict[int, float] = {}
        self._candidate: Candidate | None = None
        self._rounded_at = monotonic()
        if tracker.best is not None:
            self.offer(tracker.best, len(tracker.best.controls))

    def plan(self, stages: int) -> Plan | None:
        plans = (plan for own, (plan, _) in self._plans.items() if self._counts(own, stages))
        return max(plans, key=lambda plan: plan.rank, default=None)

    def rank(self, stages: int) -> Eps:
        plan = self.plan(stages)
        return Eps(self.problem.least_value - 1) if plan is None else plan.rank

    def is_full(self, stages: int) -> bool:
        return self.cost(stages) <= 0 and self.rank(stages) >= self.model.full

    def cost(self, stages: int) -> float:
        """The cost of the best plan that a tree with this many stages competes with."""
        costs = (cost for own, (_, cost) in self._plans.items() if self._counts(own, stages))
        return min(costs, default=inf)

    def primal_bound(self, stages: int) -> float:
        """The cost of the best plan, or of a better candidate."""
        costs = (cost for own, cost in self._primal_bounds.items() if self._counts(own, stages))
        return min(costs, default=inf)

    def offer(self, plan: Plan, stages: int) -> None:
        if plan.rank > self.rank(stages):
            # Round up, since on a large cost the slack that keeps a cutoff above it is lost.
            cost = self.model.cost(plan.value) * (1 + 2 * ROUNDING)
            self._plans[stages] = plan, cost
            self._primal_bounds[stages] = min(cost, self._primal_bounds.get(stages, inf))
            self._tracker.offer(plan)

    def propose(self, candidate: Candidate, stages: int) -> None:
        self._primal_bounds[stages] = candidate.cost
        if candidate.cost <= min(self._primal_bounds.values()):
            self._candidate = candidate

    def round_candidate(self) -> None:
        """Try to round the best candidate to a plan. If interrupted, keep it for another try."""
        candidate, self._candidate = self._candidate, None
        if candidate is not None and candidate.cost < self.cost(self.problem.horizon):
            try:
                plan = rounded_plan(self.problem, candidate, self._allowance)
            except BaseException:
                self._candidate = candidate
                raise
            if plan is not None:
                self.offer(plan, len(plan.controls))
        self._rounded_at = monotonic()

    def discard_candidates(self) -> None:
        self.uses_candidates = False
        self._primal_bounds = {stages: cost for stages, (_, cost) in self._plans.items()}

    def tick(self) -> None:
        self._tracker.tick()
        if self._candidate is not None and monotonic() - self._rounded_at > _SECONDS_BETWEEN_PLANS:
            self.round_candidate()

    def _counts(self, own: int, stages: int) -> bool:
        return own <= stages or not self.by_horizon
