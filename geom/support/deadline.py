"""A cooperative time limit. Long loops call `checkpoint`, so it works in any thread."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from time import monotonic

from geom.errors import Error

# When the limit began, when it ends, and how long it may go on after Ctrl-C.
_limit: ContextVar[tuple[float, float, float]] = ContextVar("limit", default=(0, inf, inf))
_pressed = inf  # when Ctrl-C came


class TimeUp(Error):
    """The enclosing `time_limit` has run out."""


@contextmanager
def time_limit(seconds: float | None, *, after_ctrl_c: float = 0) -> Iterator[None]:
    """Make `checkpoint` raise `TimeUp` after so many seconds. Only the innermost limit counts.

    Under `gentle_ctrl_c`, the block may go on for `after_ctrl_c` seconds after Ctrl-C.
    """
    now = monotonic()
    token = _limit.set((now, inf if seconds is None else now + seconds, after_ctrl_c))
    try:
        yield
    finally:
        _limit.reset(token)


@contextmanager
def gentle_ctrl_c() -> Iterator[Callable[[], bool]]:
    """Make the first Ctrl-C expire every `time_limit`, and leave the work outside them alone.

    A second Ctrl-C interrupts as usual. This yields a function that says whether the first has
    come.
    """
    global _pressed

    def press(*_: object) -> None:
        global _pressed
        _pressed = monotonic()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield lambda: False
        return
    signal.signal(signal.SIGINT, press)
    try:
        yield lambda: _pressed < inf
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _pressed = inf


def seconds_left() -> float:
    start, end, grace = _limit.get()
    return (end if _pressed == inf else min(end, max(start, _pressed) + grace)) - monotonic()


def checkpoint() -> None:
    if monotonic() >= _limit.get()[1] or (_pressed < inf and seconds_left() <= 0):
        raise TimeUp("the time limit has run out")
