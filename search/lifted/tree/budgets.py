"""Choose the budget of each round. The choice affects only speed, never the result.

A round's size grows about exponentially with its budget. If each round takes a few times as long as
the one before, little work is wasted and the bound keeps rising. Under a time limit, the last round
should just fit. On a small grid even the whole budget leaves few links in doubt, so the schedule
*gambles* on that first.
"""

from math import inf, log
from time import monotonic

from geom.support.deadline import seconds_left

_FIRST_SHARE = 1 / 16  # of the way from the floor to the best plan
_FEW_LINKS = 200
_SECONDS_TO_GAMBLE = 3
_FEW_NODES = 25  # a round of this few nodes says nothing about the rate of growth
_GROWTH = 4.0
# Jump to the final budget if its round should be at most this many times larger.
_WORTH_JUMPING = 12.0
_PATIENCE = 1000  # nodes, on top of what is expected


class BudgetSchedule:
    """The budgets of successive rounds, as costs. No control costs less than `floor`."""

    def __init__(self, floor: float, primal_bound: float, least: float, links: int) -> None:
        self._floor, self._done, self._nodes = floor, floor, 1
        self._first = floor + max((primal_bound - floor) * _FIRST_SHARE, least)
        self._is_gamble = links <= _FEW_LINKS and seconds_left() > _SECONDS_TO_GAMBLE
        self.budget = max(primal_bound, floor) + 2 * least if self._is_gamble else self._first
        self._least, self._patience = least, _PATIENCE
        self._started = monotonic()

    @property
    def most_nodes(self) -> float:
        """The number of nodes after which a round is abandoned for one with a smaller budget."""
        is_hurried = self._is_gamble or seconds_left() < inf
        return self._patience + _WORTH_JUMPING * self._nodes if is_hurried else inf

    @property
    def can_step_back(self) -> bool:
        """Whether a smaller budget would still prove much that is new."""
        return self._patience <= 2 * _PATIENCE

    def step_back(self) -> None:
        self.budget = self._first if self._is_gamble else (2 * self._done + self.budget) / 3
        self._is_gamble = False
        self._patience *= 2
        self._started = monotonic()

    def step_on(self, nodes: int, primal_bound: float) -> None:
        """Raise the budget after a complete round, by the rate at which rounds have grown."""
        above, seconds = self.budget - self._floor, monotonic() - self._started
        step = 3 * above
        if nodes > _FEW_NODES:
            stride = max(self.budget - self._done, self._least)
            rate = max(log(nodes / max(self._nodes, _FEW_NODES / 2)), 0.1) / stride
            affordable = max(seconds_left() / 2 / max(seconds, 1e-3), 1.2)
            step = min(above, log(min(_GROWTH, affordable)) / rate)
            is_near = primal_bound - self.budget < 1.5 * above
            if is_near and rate * (primal_bound - self.budget) < log(
                min(_WORTH_JUMPING, affordable)
            ):
                step = max(step, primal_bound - self.budget + 2 * self._least)
        self._done, self._nodes, self._is_gamble = self.budget, nodes, False
        self.budget += max(step, above / 20, self._least)
        self._started = monotonic()
