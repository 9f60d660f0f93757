"""The *windows* of stages in which a lever can act. Each lever splits its size between them.

What is shed stays shed, so its windows run from some stage to the last. A reserve may also rise and
fall again, in a window that ends sooner. Every admissible output is a mixture of windows, one for
each of its level sets, so no LP row is needed to keep it at or above 0. The final window is empty,
and holds the part of a lever that never moves.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ZERO


class Windows:
    """The windows of a horizon. The first `lasting` reach the last stage, and suit any lever.

    Those that end sooner are for reserves alone. `tails` has the loss for each unit of worth given
    up in a window, which depends only on the stage at which the window begins.
    """

    def __init__(self, tails: Sequence[mpq], has_reserves: bool) -> None:
        self.lasting = count = len(tails)
        spans = [(first, count) for first in range(count)]
        spans += combinations(range(count), 2) if has_reserves else []
        self.never = len(spans)
        self.tails = [*(tails[first] for first, _ in spans), ZERO]
        self.firsts = np.array([first for first, _ in spans])
        self._covers = np.zeros((count, len(self.tails)), np.bool_)
        for window, (first, end) in enumerate(spans):
            self._covers[first:end, window] = True

    def __len__(self) -> int:
        return len(self.tails)

    def covering(self, stage: int) -> list[bool]:
        """Which windows act at a stage. A control that holds still has a single window."""
        return list(self._covers[min(stage, self.lasting - 1)].tolist())

    def equivalents(self, stages: Sequence[int]) -> list[int]:
        """Map each window to the cheapest one that acts at the same of these stages.

        The stages must end with the last one.
        """
        patterns = list(zip(*map(self.covering, stages), strict=True))
        cheapest = {pattern: window for window, pattern in enumerate(patterns)}
        return [cheapest[pattern] for pattern in patterns]
