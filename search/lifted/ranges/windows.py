"""When a lever can act. Each splits its size between *windows* of stages.

What is shed stays shed, so its windows run from some stage to the last. A reserve may also rise and
fall again, in a window that ends sooner. Every admissible output is such a mixture, as its level
sets show, so that no row is needed to keep it at or above 0. The final window is empty: never.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ZERO


class Windows:
    """The first `lasting` of them are open to every lever, and the others to reserves alone.

    `tails` has what a unit of worth loses in each, which depends only on where it begins.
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
        """Which of them act at a stage. A control that holds still has one window for all."""
        return list(self._covers[min(stage, self.lasting - 1)].tolist())

    def equivalents(self, stages: Sequence[int]) -> list[int]:
        """For each, the cheapest that acts as it does at these stages, which end with the last."""
        patterns = list(zip(*map(self.covering, stages), strict=True))
        cheapest = {pattern: window for window, pattern in enumerate(patterns)}
        return [cheapest[pattern] for pattern in patterns]
