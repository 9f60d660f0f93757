"""A live line on a terminal, for a command that turns out to take a while."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import wraps
from io import StringIO
from threading import Event, Thread
from time import monotonic
from typing import TypeVar

from geom.support.progress import listening

Options = TypeVar("Options")

_PATIENCE, _REFRESH = 1.0, 0.25  # seconds


def with_status(command: Callable[[Options], None]) -> Callable[[Options], None]:
    """Show a live status line while a command runs, and hold its output until the line is gone."""

    @wraps(command)
    def run(options: Options) -> None:
        if not sys.stderr.isatty():
            command(options)
            return
        line, output = _Line(), StringIO()
        line.start()
        try:
            with listening(line.take), redirect_stdout(output):
                command(options)
        finally:
            line.done.set()
            line.join()
        print(output.getvalue(), end="")

    return run


class _Line(Thread):
    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.done = Event()
        self._state = "working"

    def take(self, state: str) -> None:
        self._state = state

    def run(self) -> None:
        start, width = monotonic(), 0
        while not self.done.wait(_REFRESH if width else _PATIENCE):
            text = f"{monotonic() - start:.0f} s: {self._state}"
            width = max(width, len(text))
            # The cursor stays at the start, so a warning writes over the line.
            print(f"{text:{width}}", end="\r", file=sys.stderr, flush=True)
        if width:
            print(" " * width, end="\r", file=sys.stderr, flush=True)
