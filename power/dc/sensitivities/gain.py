"""How far negative weights can amplify a residual: no flow that it causes exceeds gain × ρ.

Let E be the largest of those flows, and e_j that on the negative link j. With its weight made
positive, the same angles need an extra pair of injections 2 e_j across it. So if the gain is G once
some links are made positive, E ≤ G (ρ + 2 Σ|e_j|) over those. A finite gain also shows that the
flows are determined, since ρ = 0 gives E = 0. There are two ways to bound the e_j.

By a solve each. A link's computed row h, with residual σ, gives |e_j| ≤ ρ spread(h) + σ depth E.

With no solve, for links that outweigh all others at one end, as a negative leg of a transformer's
star or a series capacitor does. Let L have the weights |w|, and B be the incidence of these links.
Angles t_j at those ends and 0 elsewhere have an energy of at most Σ D_j t_j², where D_j adds up the
weights there, twice for a link between two such ends. So Bᵀ L⁺ B ⪰ D⁻¹. The e_j solve
(2 Bᵀ L⁺ B − |W|⁻¹) e = g / |w|, where no |g_j| exceeds ρ. With δ_j = 2 |w_j| / D_j − 1 > 0,
Cauchy and Schwarz then give Σ|e_j| ≤ ρ √(Σ |w_j| / δ_j × Σ 1 / (|w_j| δ_j)).
"""

from collections.abc import Callable, Iterable
from math import inf, sqrt

import numpy as np

from power.dc.sensitivities.branches import Branches
from power.dc.sensitivities.floats import UPWARD, Floats, Indices

# Solves give the lower gain, so they are used while negative links times nodes stay below this.
_MOST_ENTRIES_TO_SOLVE = 3_000_000
_LEAST_DOMINANCE = 0.02

# Yields batches of rows h, one to a column, with their residuals σ.
Rows = Callable[[Indices], Iterable[tuple[Floats, Floats]]]


def proved_gain(branches: Branches, count: int, depth: float, rows: Rows) -> float:
    """A proved gain for a grid of `count` nodes, or infinity if none can be proved."""
    negative, local = np.flatnonzero(branches.weight < 0), 1.0
    if len(negative) * count > _MOST_ENTRIES_TO_SOLVE:
        dominant, local = _local_gain(branches, count, negative)
        negative = np.setdiff1d(negative, dominant)
    spread = feedback = 0.0
    for angles, missed in rows(negative):
        spread += float(np.ptp(angles, axis=0).sum())
        feedback += 2 * local * depth * float(missed.sum())
    return local * (1 + 2 * spread) / (1 - feedback) * UPWARD if feedback < 0.5 else inf


def _local_gain(branches: Branches, count: int, negative: Indices) -> tuple[Indices, float]:
    """The negative links that need no solve, and the gain if they were the only negative ones."""
    ends, weights = np.array([branches.source, branches.target]), np.abs(branches.weight)

    def at_nodes(values: Floats) -> Floats:
        return np.bincount(ends.ravel(), np.tile(values, 2), count).astype(float)

    around = at_nodes(weights)
    own_end = ends[around[ends[:, negative]].argmin(axis=0), negative]
    is_private = at_nodes((branches.weight < 0) * 1.0)[own_end] == 1
    links, own_end = negative[is_private], own_end[is_private]
    around += at_nodes(weights * np.isin(ends, own_end).all(axis=0))
    dominance = 2 * weights[links] / (around[own_end] * UPWARD) - 1
    links, dominance = links[dominance > _LEAST_DOMINANCE], dominance[dominance > _LEAST_DOMINANCE]
    weights = weights[links]
    return links, 1 + 2 * sqrt((weights / dominance).sum() * (1 / (weights * dominance)).sum())
