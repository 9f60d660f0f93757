"""Share out the time of `solve`, which may overrun its limit by a tenth and 2 s in all.

What follows the search cannot be cut short, so its time is estimated and set aside. The estimates
are in seconds of a processor, and are stretched if the command has had to wait for one.
"""

from math import inf
from time import monotonic

_OVERRUN_SHARE, _OVERRUN_SECONDS = 0.1, 2
_MOST_SLOWDOWN = 3
# Seconds, and further seconds for each link
_FINISHING = 0.2, 50e-6  # the search's last step, the replay and the setpoints
_WRITING = 0.3, 35e-6  # the summary or JSON, the CSV and the certificate
_DRAWING = 1.2, 80e-6


class Schedule:
    """It starts when it is made. `slowdown` is wall time over processor time."""

    def __init__(self, limit: float | None, links: int, draws: bool, slowdown: float = 1) -> None:
        def estimate(task: tuple[float, float]) -> float:
            return min(max(slowdown, 1), _MOST_SLOWDOWN) * (task[0] + links * task[1])

        self._limit, self._finishing = limit, estimate(_FINISHING)
        whole = inf if limit is None else (1 + _OVERRUN_SHARE) * limit + _OVERRUN_SECONDS
        self._output_begins = monotonic() + whole - estimate(_WRITING) - draws * estimate(_DRAWING)

    def for_search(self) -> float | None:
        """The whole limit if the rest fits into the overrun, and never less than half of it.

        >>> Schedule(2, links=200, draws=True).for_search()
        2
        """
        if self._limit is None or not self._limit > 0:
            return self._limit
        return min(self._limit, max(self.for_another_search(), self._limit / 2))

    def for_another_search(self) -> float:
        return self.left() - self._finishing

    def left(self) -> float:
        """Until the output must begin."""
        return self._output_begins - monotonic()
