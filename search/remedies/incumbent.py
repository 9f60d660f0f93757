"""The best plan so far, and the loss that a plan must stay below to be worth finding."""

from gmpy2 import mpq

from geom.numbers.rational import ZERO
from power.dc.controls import Control
from search.core.tracker import Plan, Tracker
from search.remedies.branching import Pseudocosts
from search.remedies.model import Model


class Incumbent:
    """With a gap, the search rules out plans that would gain more than half of it.

    It claims only that none gains three quarters, which leaves a checker room for its rounding.
    """

    def __init__(self, model: Model, tracker: Tracker) -> None:
        self._model, self._problem, self.tracker = model, model.problem, tracker
        self.gap = model.problem.options.gap or ZERO
        self.pseudocosts = Pseudocosts(len(model.units.nodes))
        self.best: Plan | None = None
        # Until there is a plan, this is beyond any loss, so to rule it out proves infeasibility.
        self.threshold = 2 * (self._problem.full_value - self._problem.least_value + 1)

    @property
    def claim(self) -> mpq:
        """The loss that is certified where the threshold has been ruled out."""
        return self.threshold - self.gap / 4 if self.best else self.threshold

    def budget(self, switchings: int) -> mpq:
        """What is left for the levers."""
        return self.threshold - self._problem.options.switch_cost * switchings

    def cutoff(self, switchings: int) -> float:
        return self._model.cost(self.budget(switchings))

    def moved(self, openings: int) -> float:
        """How far the injections can be raised in all, or lowered, within the budget."""
        levers = self._model.levers
        return levers.most_lift(self.cutoff(openings)) + levers.surplus

    def offer(self, control: Control, opened: tuple[int, ...]) -> None:
        value = self._problem.value([control], opened=opened)
        if self.best is None or value > self.best.value:
            self.tracker.offer(plan := Plan(value, True, [control], opened=opened))
            self.best, self.threshold = plan, self._problem.full_value - value - self.gap / 2
