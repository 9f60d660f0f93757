"""Share out the time of `solve`, which may overrun its limit by a tenth and 2 s.

Output cannot be cut short, so its time is estimated and set aside. The search comes first in what
is left, and then the *extras*: short setpoints, "No control", and a page's other horizons.
"""

from collections.abc import Collection
from math import inf
from time import monotonic

from geom.errors import warn
from power.network import Network

# The other second of the overrun is for what no deadline stops at once, such as the exact replay.
_OVERRUN_SHARE, _OVERRUN_SECONDS = 0.1, 1
# By output: seconds, seconds for each link, and seconds for each terminal at each stage.
_COSTS = {
    "summary": (0.1, 8e-6, 0.0),
    "json": (0.0, 4e-6, 6e-7),
    "certificate": (0.0, 15e-6, 5e-7),
    "csv": (0.0, 12e-6, 2e-7),
    "save": (0.0, 15e-6, 0.0),
    "case": (0.0, 70e-6, 0.0),  # what it takes on top to save a MATPOWER case
    "report": (1.2, 60e-6, 0.0),
}
OUTPUTS = _COSTS.keys() - {"summary", "case"}
_MOST_SLOWDOWN = 3
_LEAST_SECONDS = 0.3  # for an extra, even if the search has overrun
# What an extra may take however quick the search was.
_AMPLE_SECONDS, _SCANT_SECONDS, _MOST_LINKS_FOR_AMPLE = 10, 1.5, 8000


class Schedule:
    """The time budget of one `solve`, which starts when the schedule is made.

    `outputs` are the requested members of `OUTPUTS`. Their costs are estimated for an idle
    processor, and scaled by `slowdown`, which is wall time over processor time so far.
    """

    def __init__(
        self,
        limit: float | None,
        network: Network,
        horizon: int,
        outputs: Collection[str],
        slowdown: float = 1,
    ) -> None:
        self._limit, self._start = limit, monotonic()
        links, cells = len(network.links), horizon * len(network.terminals)
        costs = (_COSTS[name] for name in ("summary", *outputs))
        self._writing = sum(fixed + links * a + cells * b for fixed, a, b in costs)
        self._writing *= min(max(slowdown, 1), _MOST_SLOWDOWN)
        whole = inf if limit is None else (1 + _OVERRUN_SHARE) * limit + _OVERRUN_SECONDS
        self._for_work = whole - self._writing
        self._for_extra = _SCANT_SECONDS if links > _MOST_LINKS_FOR_AMPLE else _AMPLE_SECONDS

    def for_search(self) -> float | None:
        """The search's time limit: the user's, less what output needs beyond the overrun.

        The search always gets at least half of the user's limit.
        """
        if self._limit is None or not self._limit > 0:
            return self._limit
        if self._for_work < self._limit / 2 - _OVERRUN_SECONDS:
            warn(f"the output takes about {self._writing:.0f} s, so it will overrun the time limit")
        return min(self._limit, max(self._for_work, self._limit / 2))

    def note_answer(self) -> None:
        """Note that the search has ended. An extra may now take as long as the answer did."""
        self._for_extra = max(self._for_extra, monotonic() - self._start)

    def for_an_extra(self) -> float:
        left = self._start + self._for_work - monotonic()
        return min(self._for_extra, max(left, _LEAST_SECONDS))
