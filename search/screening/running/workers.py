"""Where a screening's tasks run: in this process, in local ones, or on a cluster.

Each worker builds its state once, and keeps it for as long as the study lasts. A task is carried
out by a function of that state, which must be importable so that it can be sent.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Generic, Protocol, TypeVar

State = TypeVar("State")
State_co = TypeVar("State_co", covariant=True)
Given = TypeVar("Given")
Found = TypeVar("Found")

TASKS_PER_WORKER = 4  # in flight
DIED = "its worker died each time that it was tried"  # why a task has no result


class Workers(Protocol[State_co]):
    def run(
        self, work: Callable[[State_co, Given], Found], tasks: Iterable[Given]
    ) -> Iterator[tuple[Given, Found | None]]:
        """Yield each task with its result as it finishes, or with None if it kills its workers.

        Tasks are drawn only a few ahead, so they may depend on the results so far.
        """

    def close(self) -> None:
        """Give up whatever is still running."""


class ThisProcess(Generic[State]):
    def __init__(self, build: Callable[[], State]) -> None:
        self._build = build

    def run(
        self, work: Callable[[State, Given], Found], tasks: Iterable[Given]
    ) -> Iterator[tuple[Given, Found | None]]:
        return ((task, work(self._state, task)) for task in tasks)

    def close(self) -> None:
        """Nothing runs in the background."""

    @cached_property
    def _state(self) -> State:
        return self._build()
