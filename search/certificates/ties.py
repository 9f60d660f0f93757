"""Exact answers on a large grid, without eliminating all of it in rationals.

Only rationals can settle a tie, and reducing them is slow. So two guesses come first, and each is
confirmed exactly on the circuit itself.

Many ties are local: a bridge at its capacity, twin circuits, a cut. Floats tell which links play no
part, and the ends of those links are merged.

Other ties come from an exact solve, whose determinant is the denominator of the file's numbers.
Scaled by that denominator, the angles have short denominators, and can be read off very long
floats.
"""

from collections.abc import Mapping
from contextlib import suppress
from copy import copy
from fractions import Fraction
from weakref import WeakKeyDictionary

import numpy as np
from gmpy2 import context, lcm, mpq, mpz

from search.certificates.arithmetic import EXACT, FLOATS, LONG, Imprecise, Mask, Numbers, Places
from search.certificates.circuit import Circuit, Fit
from search.certificates.terms import Terms
from search.errors import VerificationError

_NEGLIGIBLE = 1e-11  # only for guessing
_SHORT_BITS = 1024

_in_long_floats = WeakKeyDictionary[Circuit, tuple[int, Circuit]]()  # with their precision


def exact_fit(terms: Terms, live: Mask, offsets: Numbers, levels: Mapping[int, mpq]) -> Fit:
    """An exact `Circuit.fit` with no injections. It first tries merging the idle links' ends."""
    circuit, nothing = terms.circuit(live, EXACT), EXACT.zeros(len(terms.p))
    with suppress(Imprecise, VerificationError):
        rough, largest = terms.circuit(live, FLOATS), max(map(abs, [*offsets, *levels.values()]))
        own = {node: float(level / largest) for node, level in levels.items()}
        angles = rough.fit(FLOATS.array(nothing), FLOATS.array(offsets / largest), own).angles
        idle = np.abs(rough.wiring.drops(angles)) <= _NEGLIGIBLE * np.abs(angles).max()
        if 2 * idle.sum() > len(idle):
            small, merged = _merged(circuit, live & idle)
            fit = _fit(small, nothing, offsets, {merged[v]: level for v, level in levels.items()})
            if not circuit.missed(nothing, fit):
                return fit._replace(angles=fit.angles[merged])
    return _fit(circuit, nothing, offsets, levels)


def exact_flows(terms: Terms, live: Mask, control: Numbers, wanted: Mask) -> Numbers:
    """The exact flows of the wanted links, on a smaller circuit if possible.

    Links that share no cycle with the rest cannot change its flows, and are merged away. Two sets
    of links share no cycle exactly when their ranks add up to that of their union.
    """
    circuit, scale = terms.circuit(live, EXACT), lcm(*{u.denominator for u in control})
    with suppress(Imprecise):
        terms.gain(live, EXACT)  # proves the flows unique, so any that fit are the true ones
        rough, stirred = terms.circuit(live, FLOATS), wanted * np.sqrt(np.arange(len(live)) + 2)
        drops = rough.fit(FLOATS.zeros(len(control)), stirred, {}).drops
        idle = live & ~wanted & (np.abs(drops) <= _NEGLIGIBLE * stirred.max())
        parts = Circuit(circuit.wiring, idle), Circuit(circuit.wiring, live & ~idle)
        ranks = [(~own.is_first).sum() for own in (*parts, circuit)]
        if 2 * idle.sum() > len(idle) and ranks[0] + ranks[1] == ranks[2]:
            circuit, control = _merged(circuit, idle)[0], parts[0].surpluses(control)
        drops = _fit(circuit, control * scale, circuit.wiring.shift * scale, {}).drops
        return np.asarray(drops[wanted] * circuit.wiring.weight[wanted] / scale)
    return circuit.flows(control)[0][wanted]


def _merged(circuit: Circuit, idle: Mask) -> tuple[Circuit, Places]:
    """Contract the idle links. Returns the new circuit, and the node that each is merged into."""
    merged, wiring = Circuit(circuit.wiring, idle).island, copy(circuit.wiring)
    wiring.source, wiring.target = wiring.ends = merged[wiring.ends]
    return Circuit(wiring, circuit.live & ~idle), merged


def _fit(circuit: Circuit, injections: Numbers, offsets: Numbers, levels: Mapping[int, mpq]) -> Fit:
    bits = max(int(abs(x)).bit_length() for x in (*injections, *offsets, *levels.values()))
    if bits > _SHORT_BITS:
        with suppress(VerificationError):
            guess = _long_angles(circuit, bits + 3 * _SHORT_BITS, injections, offsets, levels)
            fit = circuit.fit(injections, offsets, {**dict(enumerate(guess)), **levels})
            if not circuit.missed(injections, fit):
                return fit
    return circuit.fit(injections, offsets, levels)


def _long_angles(
    circuit: Circuit, bits: int, injections: Numbers, offsets: Numbers, levels: Mapping[int, mpq]
) -> list[mpq]:
    """Guess exact angles: solve in long floats, and round to fractions with short denominators."""
    precision, rounded = _in_long_floats.get(circuit, (0, circuit))
    with context(precision=max(precision, bits + _SHORT_BITS * (precision < bits))) as used:
        if precision < bits:
            rounded = Circuit(copy(circuit.wiring), circuit.live)
            rounded.wiring.weight = LONG.array(circuit.wiring.weight)
            _in_long_floats[circuit] = used.precision, rounded
        one = mpz(2) ** (2 * _SHORT_BITS + 64)
        parts = [divmod(mpz(x * one), one) for x in rounded.fit(injections, offsets, levels).angles]
    rests = (Fraction(int(rest), int(one)).limit_denominator(2**_SHORT_BITS) for _, rest in parts)
    return [whole + mpq(*x.as_integer_ratio()) for (whole, _), x in zip(parts, rests, strict=True)]
