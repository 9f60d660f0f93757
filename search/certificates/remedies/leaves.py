"""Multipliers on the circuit of their own tree, where φ is fitted as for any other leaf.

Every plan there has φ · u ≥ `least`, so weight × the price of its levers is at least `least` less
the most that the levers can make of φ · u − weight × price.

If φ is exact and its drop across a link is just that link's y, the link plays no part in Ohm's law
for this sum. It is *neutral*: the same bound holds when it is open too.
"""

from contextlib import suppress

import numpy as np
from gmpy2 import mpq

from search.certificates.arithmetic import EXACT, FLOATS, LONG, Arithmetic, Imprecise, Mask
from search.certificates.leaves import KnownStage, Share
from search.certificates.remedies.floors import Case, Floors
from search.certificates.remedies.trees import Multipliers, Tree
from search.certificates.terms import Terms
from search.errors import VerificationError


class Leaf:
    def __init__(
        self, terms: Terms, floors: Floors, tree: Tree, case: Case, multipliers: Multipliers
    ) -> None:
        self._terms, self._floors, self._tree, self._case = terms, floors, tree, case
        self._weight, nothing = multipliers.weight, np.zeros_like(tree.live)
        stage = KnownStage(0, tree.live, {}, tree.live, nothing, is_last=True)
        self._share = Share(terms, stage, multipliers.record)

    def is_closed(self, may_tie: bool) -> bool:
        """Whether no plan on this circuit is better. A tie would waste the long floats."""
        for arithmetic in (FLOATS, EXACT) if may_tie else (FLOATS, LONG, EXACT):
            with suppress(Imprecise):
                room, error, _ = self._room(arithmetic)
                if self._suffices(room - error):
                    return True
                if arithmetic is LONG and room + error < 0:
                    break
        return False

    def neutral_links(self) -> Mask | None:
        """With the tree's own openings. It is None if the bound does not hold."""
        room, error, is_fitted = self._room(EXACT)
        return is_fitted | ~self._tree.live if not error and self._suffices(room) else None

    def _suffices(self, room: mpq) -> bool:
        """A plan that only ties with the claim is no better, but nothing is shown by 0 ≥ 0."""
        return room > 0 or (room == 0 and self._weight > 0)

    def _room(self, arithmetic: Arithmetic) -> tuple[mpq, mpq, Mask]:
        """How far the bound exceeds weight × budget; its error; and where φ drops by y."""
        terms, share, case = self._terms, self._share, self._case
        scale = share.denominator if arithmetic is EXACT else 1
        part, levers = share.evaluate(arithmetic), terms.levers(arithmetic)
        most = self._floors.most_gained(case, part.potentials, 0, self._weight * scale, arithmetic)
        most += part.potentials @ levers.top - part.least
        error = part.error
        if far := terms.wiring(arithmetic).far:
            error += 4 * far * (part.sizes[levers.nodes] @ np.abs(levers.change))
        room = share.limits - mpq(most) / scale - self._weight * case.budget
        return room, mpq(error) / scale, part.misfits == 0


def is_singular(terms: Terms, tree: Tree) -> bool:
    """Then its flows are not determined, and it has no plan."""
    if not (tree.live & terms.wiring(EXACT).negative).any():
        return False
    try:
        terms.circuit(tree.live, EXACT).flows(EXACT.zeros(len(terms.p)))
    except VerificationError:
        return True
    return False
