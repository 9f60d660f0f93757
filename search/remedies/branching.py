"""Which unit to decide next, by what deciding each has added to the cost so far."""

from typing import NamedTuple

import numpy as np

from power.dc.sensitivities.floats import Floats, Indices


class Move(NamedTuple):
    """What a branch asks of a unit: to rise to its floor (side 0), or to fall to 0 (side 1)."""

    unit: int
    side: int
    distance: float


class Pseudocosts:
    """The trees of one search share them."""

    def __init__(self, count: int) -> None:
        self._sums, self._counts = np.zeros((2, 2, count))

    def record(self, move: Move, added: float) -> None:
        self._sums[move.side, move.unit] += max(added, 0) / move.distance
        self._counts[move.side, move.unit] += 1

    def best(self, units: Indices, distances: Floats) -> tuple[Move, Move]:
        """Of these units, with their distances by side. The cheaper move comes first."""
        usual = (self._sums.sum(axis=1) + 1e-9) / (self._counts.sum(axis=1) + 1e-9)
        sums, counts = self._sums[:, units], self._counts[:, units]
        added = np.where(counts > 0, sums / np.maximum(counts, 1), usual[:, None]) * distances
        at = int(np.maximum(added, 1e-6 * added.max()).prod(axis=0).argmax())
        run, shut = (Move(int(units[at]), side, float(distances[side, at])) for side in (0, 1))
        return (run, shut) if added[0, at] <= added[1, at] else (shut, run)
