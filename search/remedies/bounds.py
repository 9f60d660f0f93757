"""What multipliers prove, for the topology that they were found on and for all with more openings.

Opening the links J is the same as adding a pair of injections z across each, which takes over its
flow. With F the intact flows and M the flows for unit pairs, z = (I − M_J)⁻¹ F_J. So for any
multipliers Y on links, and with a = Y M − Y,

    Σ Y × true flow = Y · F + a_J · z.

The limits on the flows bound the left side, and F is linear in the levers. With a multiplier for
each island's balance, every plan that opens J therefore has

    weight × cost ≥ `height` − a_J · z.

On the links that its LP had open, Y is chosen so that a is 0. For any other J, the last term is
bounded by the range of F_J under the budget.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from power.dc.sensitivities.floats import ROUNDING, TINY, UPWARD, Floats
from power.dc.sensitivities.lodf import Lodf
from search.lifted.relaxation.dual_bound import SPARE
from search.remedies.model import Model


class Multipliers(NamedTuple):
    """Each is positive on a lower limit. With a weight of 0, they show that nothing is feasible."""

    weight: float
    links: list[int]
    on_links: Floats
    on_islands: Floats


class Bound(NamedTuple):
    multipliers: Multipliers
    links: list[int]  # those of the multipliers, and then the opened ones
    values: Floats  # Y
    height: float
    error: float  # of any entry of a
    leak: float  # at least a_J · z for its own openings, within the budget

    @classmethod
    def proved(
        cls,
        model: Model,
        lodf: Lodf,
        given: Multipliers,
        forced: Floats,
        free: Floats,
        moved: float,
    ) -> Bound:
        """`forced` and `free` are the levers' amounts, and `moved` is as for `Lodf`."""
        weight, limited, on_links, on_islands = given
        levers, base, links = model.levers, model.grid.base, [*limited, *lodf.rerouted]
        values = np.append(on_links, on_links @ lodf.factors[limited])
        sizes, (rows, errors, steepness) = np.abs(values), model.rows(links)
        largest = float(sizes @ steepness + np.abs(on_islands).max(initial=0))
        rounding = (len(links) + levers.most_nodes + 9) * ROUNDING
        error = float(sizes @ errors + rounding * (2 * largest + sizes.sum())) * UPWARD

        effects = values @ rows + on_islands @ model.balances + error
        gains = free @ np.maximum(effects - weight * (1 - 4 * ROUNDING) * levers.price, 0)
        limits = np.abs(on_links) @ model.holds[limited]
        height = -(gains + forced @ effects + limits)
        height -= values @ base.flows[links] + on_islands @ model.surpluses
        # Each sum is off by a share of its terms' sizes. The spare is for the checker's rounding.
        whole = float(levers.size.sum() + np.abs(levers.base).sum())
        terms = gains + limits + sizes @ np.abs(base.flows[links]) + whole * largest
        height -= (len(levers) + len(levers.base) + len(links) + 9) * ROUNDING * terms
        height -= sizes.sum() * base.error * UPWARD + SPARE * terms + TINY

        bound = cls(given, links, values, float(height), error, 0.0)
        if not lodf.rerouted:
            return bound
        slopes = np.abs(bound.slopes(model)[lodf.rerouted]) + error
        return bound._replace(leak=float(slopes @ lodf.largest_pairs(moved)) * UPWARD)

    def slopes(self, model: Model) -> Floats:
        """The vector a: what a unit of each link's pair takes off the bound."""
        potentials = self.values @ model.ptdf.rows(self.links)[0]
        slopes: Floats = potentials[model.grid.source] - potentials[model.grid.target]
        slopes[self.links] -= self.values
        return slopes

    def slack(self, budget: float) -> float:
        """How much a_J · z must be, for a plan to cost less than the budget."""
        weight = self.multipliers.weight
        return (self.height - budget if weight else self.height) / UPWARD

    def closes(self, budget: float) -> bool:
        """Whether every plan with its own openings costs more than the budget."""
        return self.slack(budget) > self.leak
