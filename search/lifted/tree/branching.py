"""Choose the link to branch on. Any choice is correct, so floats may make it.

As with pseudocosts, prefer a link whose failure has so far closed most of the gap to the cutoff.
Its failing branches are pruned at once, and the remaining branch knows that it holds. Just before
the last stage, consider only links that the LP solution treats as neither holding nor failing.
"""

from typing import NamedTuple

import numpy as np

from search.lifted.cases import BACKWARD, FORWARD, HOLDS, UNDECIDED, Case
from search.lifted.ranges.grid import Grid
from search.lifted.relaxation.program import Solved

_PRIOR_WEIGHT = 0.1


class Choice(NamedTuple):
    place: int  # among the stage's links in doubt
    leaning: int  # the role to try first
    still_fits: bool  # whether the LP solution stays optimal in that role


class Brancher:
    def __init__(self, grid: Grid) -> None:
        self._capacities = np.maximum(grid.fails, 1e-100)
        self._closed = np.full(len(grid.fails), _PRIOR_WEIGHT / 2)
        self._tries = np.full(len(grid.fails), _PRIOR_WEIGHT)

    def choose(self, case: Case, solved: Solved) -> Choice | bytes:
        """Choose a link to branch on, or return every link's role if none needs a branch."""
        if case.is_decided:
            return case.roles
        flows, holding, failing = solved.relaxation.standing(solved)
        roles, links = np.frombuffer(case.roles, np.uint8), case.stages[-1].links
        wanted = roles == UNDECIDED
        if case.is_adjacent:
            if not (unsettled := wanted & ~holding & ~failing).any():
                taken = np.where(holding, HOLDS, np.where(flows > 0, FORWARD, BACKWARD))
                return np.where(wanted, taken, roles).astype(np.uint8).tobytes()
            wanted = unsettled
        loading = np.abs(flows) / self._capacities[links]
        score = self._closed[links] / self._tries[links] + 1e-3 * np.minimum(loading, 2)
        place = int(np.where(wanted, score, -1).argmax())
        if loading[place] > 1 and not holding[place]:
            return Choice(place, FORWARD if flows[place] > 0 else BACKWARD, False)
        return Choice(place, HOLDS, bool(holding[place]))

    def one_that_fails(self, case: Case, roles: bytes) -> Choice:
        """Choose a link to branch on among the undecided ones that fail in `roles`."""
        links = case.stages[-1].links
        failing = [
            at for at, own in enumerate(case.roles) if own == UNDECIDED and roles[at] != HOLDS
        ]
        place = max(failing, key=lambda at: self._closed[links[at]] / self._tries[links[at]])
        return Choice(place, HOLDS, False)

    def learn(self, link: int, before: float, after: float, cutoff: float) -> None:
        """Note what share of the gap this link's failure closed."""
        self._closed[link] += min(max((after - before) / max(cutoff - before, 1e-12), 0), 1)
        self._tries[link] += 1
