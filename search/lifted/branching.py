"""Which link to decide next. Any choice is correct, so floats may make it.

Prefer a link whose failure has so far closed most of the gap to the best plan. Its failing
branches end at once, and all that remains gains the knowledge that it holds. Just before the last
stage, look only at links that stray from Ohm's law there, since deciding others gains nothing.
"""

from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ZERO
from search.lifted.model import NEAR, Guess, Model
from search.lifted.roles import BACKWARD, FORWARD, HOLDS, UNDECIDED

_PRIOR_WEIGHT = 0.1


class Choice(NamedTuple):
    link: int
    leaning: int  # the role to try first
    still_fits: bool  # whether the guess stays feasible if the link holds


class Brancher:
    def __init__(self, model: Model) -> None:
        links = model.problem.network.links
        self._capacities = np.array(
            [max(model.in_units(k.capacity or ZERO), 1e-100) for k in links]
        )
        self._closed = np.full(len(links), _PRIOR_WEIGHT / 2)
        self._tries = np.full(len(links), _PRIOR_WEIGHT)

    def choose(self, roles: bytes, guess: Guess | None, last_is_next: bool) -> Choice:
        if guess is None:
            return Choice(roles.index(UNDECIDED), HOLDS, False)
        loading = np.abs(guess.flows) / self._capacities
        strays = (np.abs(guess.slips) / self._capacities > NEAR) & last_is_next
        score = self._closed / self._tries + 1e-3 * np.minimum(loading, 2) + 2 * strays
        undecided = np.flatnonzero(np.frombuffer(roles, np.uint8) == UNDECIDED)
        link = int(undecided[np.argmax(score[undecided])])
        if loading[link] > 1 + NEAR:
            return Choice(link, FORWARD if guess.flows[link] > 0 else BACKWARD, False)
        return Choice(link, HOLDS, not strays[link])

    def learn(self, link: int, before: Guess | None, after: Guess | None, best: mpq) -> None:
        """Note what share of the gap this link's failure closed."""
        if before is not None:
            gap = max(before.value - before.model.in_units(best), NEAR)
            drop = gap if after is None else before.value - after.value
            self._closed[link] += min(max(drop / gap, 0), 1)
            self._tries[link] += 1
