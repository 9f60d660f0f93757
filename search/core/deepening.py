"""Iterative-deepening depth-first search with branch and bound, over any form of state.

The pass for n stages covers the controls under which a link fails at every stage but the last.
That loses nothing: a stage without a failure is a feasible end, no worse than what follows it,
and an earlier pass has seen it.
"""

from collections.abc import Sequence
from typing import Protocol

from gmpy2 import mpq

from geom.numbers.epsilon import Eps
from geom.numbers.rational import ZERO
from search.core.tracker import Tracker


class State(Protocol):
    """An aggregated state: a set of control sequences that share the failures decided so far."""

    def can_beat(self, target: Eps) -> bool:
        """Whether the state may hold a plan above `target`. Only an exact proof gives False."""

    def bound(self) -> mpq:
        """An exact upper bound, without further search."""

    def expand(self, tracker: Tracker) -> Sequence["State"]:
        """Split the state, most promising part first. A complete state offers its plan instead."""


class Form(Protocol):
    """A way to represent aggregated states."""

    met_horizon: bool  # whether the latest pass ever relied on its number of stages

    def ceiling(self, known: mpq) -> mpq:
        """An upper bound on the value at every horizon, no worse than the known one."""

    def roots(self, stages: int) -> Sequence[State]: ...


def deepen(form: Form, horizon: int, tracker: Tracker) -> None:
    stack: list[State] = []

    def open_bound() -> mpq:
        return max((state.bound() for state in stack), default=ZERO)

    tracker.ceiling = form.ceiling(tracker.ceiling)
    for stages in range(1, horizon + 1):
        if tracker.settled:
            return
        tracker.horizon, form.met_horizon = stages, False
        stack += reversed(form.roots(stages))
        if stages == horizon:
            tracker.open_bound = open_bound
        while stack and not tracker.settled:
            tracker.tick()
            # The state stays on the stack until it is replaced, so an interrupt loses nothing.
            state = stack[-1]
            stack[-1:] = state.expand(tracker)[::-1] if state.can_beat(tracker.target) else ()
        tracker.by_horizon.append(tracker.best)
        if not form.met_horizon:
            return  # a longer pass would repeat this one
