"""Exact answers on a large grid, from a small one.

Only rationals can settle a tie, and solving a whole grid in them is slow. But most ties are local:
a bridge at its capacity, twin circuits, a cut. So floats guess which links play no part, the ends
of those are merged, and the result is confirmed on the circuit itself.
"""

from collections.abc import Mapping
from contextlib import suppress
from copy import copy

import numpy as np
from gmpy2 import mpq

from search.certificates.arithmetic import EXACT, FLOATS, Imprecise, Mask, Numbers, Places
from search.certificates.circuit import Circuit, Fit
from search.certificates.terms import Terms
from search.errors import VerificationError

_NEGLIGIBLE = 1e-11  # only for guessing


def exact_fit(terms: Terms, live: Mask, offsets: Numbers, levels: Mapping[int, mpq]) -> Fit:
    """As `Circuit.fit`, with no injections. Merged angles will do if they miss nothing."""
    circuit, nothing = terms.circuit(live, EXACT), EXACT.zeros(len(terms.p))
    with suppress(Imprecise, VerificationError):
        rough = terms.circuit(live, FLOATS)
        own = {node: FLOATS.number(level) for node, level in levels.items()}
        angles = rough.fit(FLOATS.array(nothing), FLOATS.array(offsets), own).angles
        idle = np.abs(rough.wiring.drops(angles)) <= _NEGLIGIBLE * np.abs(angles).max()
        if 2 * idle.sum() > len(idle):
            small, merged = _merged(circuit, live & idle)
            fit = small.fit(nothing, offsets, {merged[v]: level for v, level in levels.items()})
            if not circuit.wiring.outflow(fit.drops, live).any():
                return fit._replace(angles=fit.angles[merged])
    return circuit.fit(nothing, offsets, levels)


def exact_flows(terms: Terms, live: Mask, control: Numbers, wanted: Mask) -> Numbers:
    """Those of the wanted links. Links that share no cycle with the rest cannot change its flows.

    Two sets of links share no cycle exactly when their ranks add up to that of their union.
    """
    circuit = terms.circuit(live, EXACT)
    with suppress(Imprecise):
        rough, stirred = terms.circuit(live, FLOATS), wanted * np.sqrt(np.arange(len(live)) + 2)
        drops = rough.fit(FLOATS.zeros(len(control)), stirred, {}).drops
        idle = live & ~wanted & (np.abs(drops) <= _NEGLIGIBLE * stirred.max())
        parts = Circuit(circuit.wiring, idle), Circuit(circuit.wiring, live & ~idle)
        ranks = [(~own.is_first).sum() for own in (*parts, circuit)]
        if 2 * idle.sum() > len(idle) and ranks[0] + ranks[1] == ranks[2]:
            return _merged(circuit, idle)[0].flows(parts[0].surpluses(control))[0]
    return circuit.flows(control)[0]


def _merged(circuit: Circuit, idle: Mask) -> tuple[Circuit, Places]:
    """The circuit where each island of idle links is its first node; and that node for each."""
    merged, wiring = Circuit(circuit.wiring, idle).island, copy(circuit.wiring)
    wiring.source, wiring.target = wiring.ends = merged[wiring.ends]
    return Circuit(wiring, circuit.live & ~idle), merged
