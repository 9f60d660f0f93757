"""The best plan so far and a bound on the optimum. Both are valid at every moment."""

from collections.abc import Callable, Sequence
from math import inf
from time import monotonic
from typing import NamedTuple

from gmpy2 import mpq

from geom.numbers.epsilon import Eps
from geom.numbers.rational import ZERO
from geom.support.deadline import TimeUp, checkpoint
from power.dc.controls import Control, served_by

_SECONDS_BETWEEN_REPORTS = 0.2


class Plan(NamedTuple):
    """A plan: its value, and its controls up to the first stage without a failure.

    If the supremum is not attained, `controls` come within epsilon of it, and `limit` reaches it by
    the same failures, with some of the failing links exactly at capacity.
    """

    value: mpq
    attained: bool
    controls: Sequence[Control]
    limit: Sequence[Control] = ()
    opened: Sequence[int] = ()  # the links that it opens first, by position

    @property
    def rank(self) -> Eps:
        return Eps(self.value, 0 if self.attained else -1)

    @property
    def residual(self) -> mpq:
        return 2 * served_by((self.limit or self.controls)[-1])


class Progress(NamedTuple):
    """What `solve` reports while it runs.

    `incumbent` and `upper_bound` are twice the value, as residuals are. Most callers want
    `best_value` and `value_bound`.
    """

    horizon: int
    incumbent: mpq
    upper_bound: mpq
    nodes: int

    @property
    def best_value(self) -> mpq:
        """The value of the best plan so far, or the least possible value while there is none."""
        return self.incumbent / 2

    @property
    def value_bound(self) -> mpq:
        """No plan is worth more than this."""
        return self.upper_bound / 2


def rank(value: Eps) -> Eps:
    """A value as plans are ranked by it: falling short by ε is the same as falling short by 2ε."""
    return Eps(value.real, -1) if value.eps < 0 else Eps(value.real)


class Tracker:
    """The progress of a search: its best plan, its bounds and its node count.

    `ceiling` is an upper bound on the value at every horizon. It falls below `least` once the
    problem is proved infeasible.
    """

    def __init__(
        self,
        ceiling: mpq,
        report: Callable[[Progress], None] | None = None,
        most_nodes: float = inf,
        least: mpq = ZERO,
    ) -> None:
        self.best: Plan | None = None
        self.least = least  # no control is worth less
        self.target = Eps(least - 1)  # what a bound must exceed to matter
        self.ceiling, self._most_nodes = ceiling, most_nodes
        # Bounds the states that are still open at the last horizon.
        self.open_bound: Callable[[], mpq] | None = None
        self.horizon = 1
        self.by_horizon: list[Plan | None] = []  # the proved optimum of each horizon
        self.one_stage: Plan | None = None  # the best plan with no failure, once known
        self.by_openings: list[Plan | None] = []  # the best plans with at most 0, 1, … openings
        self.nodes = 0
        self._report = report
        self._reported = monotonic()

    @property
    def settled(self) -> bool:
        return self.ceiling < self.least or self.target >= self.ceiling

    def offer(self, plan: Plan) -> None:
        if plan.rank > self.target:
            self.best, self.target = plan, plan.rank

    def restarted(self, ceiling: mpq) -> "Tracker":
        """A tracker for a second search, which keeps the best plan but must prove its own bound."""
        other = Tracker(ceiling, self._report, least=self.least)
        other.best, other.target = self.best, self.target
        return other

    def upper_bound(self) -> mpq:
        if self.open_bound is None:
            return self.ceiling
        return min(self.ceiling, max(self.target.real, self.open_bound()))

    def tick(self) -> None:
        """Count a node, honour the time limit, and report now and then."""
        checkpoint()
        if self.nodes >= self._most_nodes:
            raise TimeUp("the search has had its share of nodes")
        self.nodes += 1
        if self._report is not None and monotonic() - self._reported > _SECONDS_BETWEEN_REPORTS:
            incumbent = max(self.target.real, self.least)
            self._report(Progress(self.horizon, 2 * incumbent, 2 * self.upper_bound(), self.nodes))
            self._reported = monotonic()
