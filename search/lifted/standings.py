"""What the trees of one search share: the best plans and guesses, and what has been learnt."""

from math import inf
from time import monotonic

from geom.numbers.epsilon import Eps
from geom.numbers.rational import ONE
from power.dc.sensitivities.floats import ROUNDING
from power.dc.topology import topology_of
from search.core.problem import Problem
from search.core.tracker import Plan, Tracker
from search.lifted.bounds import SPARE
from search.lifted.branching import Brancher
from search.lifted.forms import Forms
from search.lifted.model import Model
from search.lifted.rounding import Lead, rounded_plan
from search.lifted.scribe import Scribe

_SECONDS_BETWEEN_PLANS = 2.0


class Standings:
    """A tree need only beat the best plan less `slack`. Costs within `near` may be a tie.

    With `by_horizon`, a tree is measured only against plans that have no more stages than it has.
    """

    def __init__(self, model: Model, problem: Problem, tracker: Tracker, keeps_proof: bool) -> None:
        self.model, self.problem, self._tracker = model, problem, tracker
        self.trusting = True
        self.brancher, self.forms = Brancher(model.grid), Forms(model)
        self.scribe = Scribe(model, self.forms) if keeps_proof else None
        self.noise = noise = SPARE * model.size
        gap = problem.options.gap
        allowed = 0.0 if gap is None else model.cost(model.full - gap)
        self.is_exact = allowed < 20 * noise
        self.near = 200 * noise if self.is_exact else min(allowed / 10, 200 * noise)
        self.slack = -self.near if self.is_exact else allowed / 2
        self._allowance = 100 * noise if self.is_exact else allowed / 5
        plain = gap is None and problem.options.stage_weights is None
        self.by_horizon = plain and not topology_of(problem.network).is_large
        self._plans: dict[int, tuple[Plan, float]] = {}
        self._hopes: dict[int, float] = {}
        self._lead: Lead | None = None
        self._made_real = monotonic()
        if tracker.best is not None:
            self.offer(tracker.best, len(tracker.best.controls))

    def plan(self, stages: int) -> Plan | None:
        plans = (plan for own, (plan, _) in self._plans.items() if self._counts(own, stages))
        return max(plans, key=lambda plan: plan.rank, default=None)

    def rank(self, stages: int) -> Eps:
        return Eps(-ONE) if (plan := self.plan(stages)) is None else plan.rank

    def is_full(self, stages: int) -> bool:
        return self.cost(stages) <= 0 and self.rank(stages) >= self.model.full

    def cost(self, stages: int) -> float:
        """Of the best plan."""
        costs = (cost for own, (_, cost) in self._plans.items() if self._counts(own, stages))
        return min(costs, default=inf)

    def hope(self, stages: int) -> float:
        """The cost of the best plan, or of the best guess at one."""
        hopes = (hope for own, hope in self._hopes.items() if self._counts(own, stages))
        return min(hopes, default=inf)

    def offer(self, plan: Plan, stages: int) -> None:
        if plan.rank > self.rank(stages):
            # Rounded up: the slack that keeps a cutoff above it is lost on a large cost.
            cost = self.model.cost(plan.value) * (1 + 2 * ROUNDING)
            self._plans[stages] = plan, cost
            self._hopes[stages] = min(cost, self._hopes.get(stages, inf))
            self._tracker.offer(plan)

    def follow(self, lead: Lead, stages: int) -> None:
        self._hopes[stages] = cost = lead.solved.guess.cost
        if cost <= min(self._hopes.values()):
            self._lead = lead

    def make_real(self) -> None:
        """Turn the best guess into a plan, if it can be."""
        lead, self._lead = self._lead, None
        if lead is not None and lead.solved.guess.cost < self.cost(self.problem.horizon):
            try:
                plan = rounded_plan(self.problem, lead, self._allowance)
            except BaseException:
                self._lead = lead
                raise
            if plan is not None:
                self.offer(plan, len(plan.controls))
        self._made_real = monotonic()

    def distrust(self) -> None:
        self.trusting = False
        self._hopes = {stages: cost for stages, (_, cost) in self._plans.items()}

    def tick(self) -> None:
        self._tracker.tick()
        if self._lead is not None and monotonic() - self._made_real > _SECONDS_BETWEEN_PLANS:
            self.make_real()

    def _counts(self, own: int, stages: int) -> bool:
        return own <= stages or not self.by_horizon
