"""Choose the DC ratings for the next round of a repair.

An overloaded link's new rating is its last DC flow, less its excess in AC. From its second round
on, the step is scaled by how the excess responded to the step before. A step that went too far is
taken back in the same way.
"""

from math import floor, log10

from gmpy2 import mpq

from power.dc.cascade import Stage
from power.network import Network
from search.ac.check import Checker
from search.core.ac_result import AcResult

# The first three are shares of a link's true rating.
_AIM = 0.0003  # how far below its limit it is meant to end
_SPARE = 0.001  # with more room than this, a tightened rating is loosened again
_LEAST = 0.02  # no rating is tightened below this
_GAINS = 0.5, 8  # the least and most MW of DC flow that are taken off for an MVA of excess
_PATIENCE = 2  # failed rounds in a row, after which the aim is lowered
_DIGITS = 5


class Tightener:
    def __init__(self, network: Network, checker: Checker) -> None:
        self.ratings: dict[str, mpq] = {}
        self._network, self._checker = network, checker
        self._last: dict[str, tuple[float, float]] = {}  # each link's DC flow, and its excess
        self._failures = 0  # how many rounds in a row have needed repair

    def adjust(self, stage: Stage, result: AcResult, share: mpq) -> bool:
        """Update the ratings after an AC check, and return whether any changed.

        `share` is the part of its rating that a DC flow may use.
        """
        assert result.state is not None
        before, units = dict(self.ratings), self._network.generator_nodes
        # Where plans keep falling just short, the aim is set lower, and nothing is taken back.
        self._failures = self._failures + 1 if result.needs_repair else 0
        aim = _AIM * 3 ** min(max(self._failures - _PATIENCE, 0), 3)
        links = [*result.overloads, *(id for id in before if id in stage.flows and id not in units)]
        for id, excess in self._checker.excess(result.state, links).items():
            rating, flow = float(self._true(id) or 0), float(max(map(abs, stage.flows.bounds(id))))
            allowed = flow - (excess + aim * rating) * self._gain(id, flow, excess, rating)
            if id in result.overloads:
                # Where the excess is mostly reactive, only a part of the flow goes at a time.
                limit = max(allowed, flow / 4, _LEAST * rating)
                is_needed = limit < flow - _AIM * rating / 4
            else:
                is_binding = flow > float(share * before[id]) - _AIM * rating
                limit, is_needed = allowed, is_binding and excess < -_SPARE * rating
                is_needed &= self._failures <= _PATIENCE
            if is_needed:
                self._set(id, limit / float(share))
        for generators, lack in result.state.short:
            # A generator's own link limits its output, and so leaves it room for the losses.
            own = (id for id in generators if id in units and stage.control.get(id, 0) > 0)
            outputs = {id: float(stage.control[id]) for id in own}
            for id, output in outputs.items():
                self._set(id, output * (1 - 1.01 * lack / sum(outputs.values())) / float(share))
        return self.ratings != before

    def _true(self, id: str) -> mpq | None:
        return self._network.links[self._network.link_index[id]].capacity

    def _gain(self, id: str, flow: float, excess: float, rating: float) -> float:
        old_flow, old_excess = self._last.get(id, (flow, excess))
        self._last[id] = flow, excess
        if abs(old_flow - flow) < _AIM * rating / 4:
            return 1
        slope = (old_excess - excess) / (old_flow - flow)
        return max(1 / max(slope, 1 / _GAINS[1]), _GAINS[0]) if slope > 0 else 1

    def _set(self, id: str, limit: float) -> None:
        """Set a link's rating, or restore its true one if the limit is no tighter.

        The limit is rounded down to a short decimal, which keeps the exact solve quick and the
        certificate readable.
        """
        if limit > 0:
            step = mpq(10) ** (floor(log10(limit)) + 1 - _DIGITS)
            self.ratings[id] = floor(limit / float(step)) * step
            if (true := self._true(id)) is not None and self.ratings[id] >= true:
                del self.ratings[id]
