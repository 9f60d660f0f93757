"""A cooperative time limit. Long loops call `checkpoint`, so it works in any thread."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from time import monotonic

from geom.errors import Error

_deadline: ContextVar[float] = ContextVar("deadline", default=inf)


class TimeUp(Error):
    """The enclosing `time_limit` has run out."""


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    token = _deadline.set(inf if seconds is None else monotonic() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def seconds_left() -> float:
    return _deadline.get() - monotonic()


def checkpoint() -> None:
    if monotonic() >= _deadline.get():
        raise TimeUp("the time limit has run out")
