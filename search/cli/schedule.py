"""Share out the time of `solve`, which may overrun its limit by a tenth and 2 s in all.

What follows the search cannot be cut short, so its time is estimated and set aside. The estimates
are in seconds of a processor, and are stretched if the command has had to wait for one.
"""

from math import inf
from time import monotonic

_OVERRUN_SHARE, _OVERRUN_SECONDS = 0.1, 2
_MOST_SLOWDOWN = 3
# Seconds, and further seconds for each link
_FINISHING = 0.2, 25e-6  # the search's last step, the replay and the setpoints
_WRITING = 0.3, 15e-6  # the summary or JSON, and leaving
_FILING = 0.0, 15e-6  # each of the CSV, the certificate and the saved network
_DRAWING = 1.2, 60e-6
# What a side figure may take however quick the search was: ample, unless the grid is large.
_AMPLE_SECONDS, _SCANT_SECONDS, _MOST_LINKS_FOR_AMPLE = 10, 1, 8000


class Schedule:
    """It starts when it is made. `slowdown` is wall time over processor time.

    The seconds spent `reading` the network count too, up to a third of the limit.
    """

    def __init__(
        self,
        limit: float | None,
        links: int,
        files: int = 0,
        draws: bool = False,
        slowdown: float = 1,
        reading: float = 0,
    ) -> None:
        def estimate(task: tuple[float, float]) -> float:
            return min(max(slowdown, 1), _MOST_SLOWDOWN) * (task[0] + links * task[1])

        self._limit, self._finishing, self._start = limit, estimate(_FINISHING), monotonic()
        self._is_large = links > _MOST_LINKS_FOR_AMPLE
        self._side = float(_SCANT_SECONDS if self._is_large else _AMPLE_SECONDS)
        whole = inf
        if limit is not None:
            whole = (1 + _OVERRUN_SHARE) * limit + _OVERRUN_SECONDS - min(reading, limit / 3)
        output = estimate(_WRITING) + files * estimate(_FILING) + draws * estimate(_DRAWING)
        self._output_begins = self._start + whole - output

    def for_search(self) -> float | None:
        """The whole limit if the rest fits into the overrun, and never less than half of it.

        >>> Schedule(2, links=200, draws=True).for_search()
        2
        """
        if self._limit is None or not self._limit > 0:
            return self._limit
        return min(self._limit, max(self._left() - self._finishing, self._limit / 2))

    def note_answer(self) -> None:
        """From now on, each side figure may take half as long as the answer did."""
        self._side = max(self._side, (monotonic() - self._start) / 2)

    def for_setpoints(self) -> float:
        """They matter most, so they get more, and some time even if the search has overrun."""
        return min(2 * self._side, max(self._left(), 1))

    def for_no_control(self) -> float:
        """A stage cannot be cut short, so on a large grid none may start at the last moment."""
        if self._is_large:
            return min(self._side, max(self._left() - self._finishing / 2, 0))
        return min(self._side, max(self._left(), 0.2))

    def for_another_search(self) -> float:
        return min(self._side, self._left() - self._finishing)

    def _left(self) -> float:
        """Until the output must begin."""
        return self._output_begins - monotonic()
