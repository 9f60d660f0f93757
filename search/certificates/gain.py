"""A circuit's gain: no flow exceeds it, times all that is injected. So its flows are determined.

With positive weights, flows have no cycle, and the gain is 1. A negative link with the flow e can
be made positive, if a pair of injections 2e across it makes up for that. So the largest flow, E,
is at most G (1 + 2 Σ|e|) for the gain G with those links positive. A link's row h bounds its |e| by
spread(h) + leftover × E.

A large grid has too many negative links for a row each. But most are legs of transformers or series
capacitors, which outweigh all other links at one end, and those need none. Let L be the Laplacian
of the weights |w|, and B the incidence of such links. Then (2 Bᵀ L⁺ B − 1/|w|) e = g/|w|, where no
|g| exceeds 1. Angles t at those ends alone have an energy of at most Σ D t², where D adds up the
weights at an end, twice for a link to another such end. So Bᵀ L⁺ B is at least 1/D. With
δ = 2|w|/D − 1, that gives Σ δ e²/|w| ≤ Σ |e|/|w|, and so (Σ|e|)² ≤ Σ |w|/δ × Σ 1/(|w| δ).
"""

import numpy as np

from search.certificates.arithmetic import FLOATS, Imprecise, Places, Scalar
from search.certificates.circuit import Circuit

_MOST_ROW_ENTRIES = 2**21  # rows prove a lower gain, so they are used up to this many entries


def gain_of(circuit: Circuit, quick: bool) -> Scalar:
    wiring, negative = circuit.wiring, np.flatnonzero(circuit.live & circuit.wiring.negative)
    local = 1
    if wiring.arithmetic is FLOATS and len(negative) * wiring.count > _MOST_ROW_ENTRIES:
        dominant, local = _dominant(circuit, negative)
        negative = np.setdiff1d(negative, dominant)
    spread = feedback = 0
    for links in wiring.batches(negative):
        rows, leftovers = circuit.rows(links, quick)
        spread, feedback = spread + np.ptp(rows, 1).sum(), feedback + 2 * local * leftovers.sum()
        if not 2 * feedback < 1:
            raise Imprecise
    return local * (1 + 2 * spread) * (1 + 2 * feedback) * (1 + wiring.far)


def _dominant(circuit: Circuit, negative: Places) -> tuple[Places, Scalar]:
    """The negative links that need no row, and the gain if there were no others."""
    wiring, strength = circuit.wiring, circuit.wiring.strength * circuit.live
    touches = abs(wiring.incidence)
    around, (source, target) = touches @ strength, wiring.ends[:, negative]
    ends = np.where(around[source] < around[target], source, target)
    is_alone = np.bincount(np.append(source, target))[ends] == 1
    links, ends = negative[is_alone], ends[is_alone]
    around += touches @ (strength * np.isin(wiring.ends, ends).all(axis=0))
    excess = 2 * strength[links] / around[ends] - 1 - 4 * wiring.near
    links, excess = links[excess > 0.01], excess[excess > 0.01]
    product = (strength[links] / excess).sum() * (1 / (strength[links] * excess)).sum()
    return links, (1 + 2 * np.sqrt(product)) * (1 + 2 * wiring.far)
