"""Settle ties with small integer multipliers, which avoids an exact LP solve.

Most ties on real grids have plain causes: twin circuits carry the same flow, or a cut cannot carry
more than its capacity. The multipliers and potentials that prove them are small integers. So round
those of the float LP, check that the angles cancel in the sum of Ohm's laws, and evaluate the bound
in rationals.
"""

from collections.abc import Mapping

import numpy as np
from gmpy2 import mpq

from geom.numbers.epsilon import Eps
from geom.numbers.rational import ZERO, total
from power.dc.sensitivities.floats import Floats
from search.core.tracker import rank
from search.lifted.cases import Case, Leaf, Row
from search.lifted.model import Model

_NEARLY = 1e-5
_LARGEST = 10**4


def integral_leaf(model: Model, in_floats: Leaf, target: Eps) -> Leaf | None:
    """Round a float leaf to an exact proof that its case cannot beat the target, or return None."""
    if model.levers.has_directions:
        return None
    values = np.array([float(y) for y in in_floats.multipliers.values()])
    sizes = np.abs(values)
    notable = sizes[sizes > _NEARLY * sizes.max(initial=0)]
    for weight, scaled in (
        (in_floats.weight, values),
        (ZERO, values / notable.min(initial=np.inf)),
    ):
        if (integers := _rounded(scaled)) is not None:
            pairs = zip(in_floats.multipliers, integers.tolist(), strict=True)
            leaf = Leaf(in_floats.case, "integral", weight, {row: mpq(y) for row, y in pairs if y})
            if (least := _least_loss(model, leaf)) is not None and (
                rank(model.full - least / weight) <= target if weight else least > 0
            ):
                return leaf
    return None


def spread_out(
    model: Model, case: Case, stage: int, multipliers: Mapping[Row, mpq], refined: bool = False
) -> tuple[Floats, Floats]:
    """Turn one stage's row multipliers into one for each link, and a potential for each node."""
    grid, lodf = model.grid, case.lodf(stage)
    on_links, regions = np.zeros(len(grid.holds)), np.zeros(len(model.levers.base))
    for row, y in multipliers.items():
        if row.stage == stage and isinstance(row.which, bytes):
            regions += float(y) * np.frombuffer(row.which, np.bool_)
        elif row.stage == stage and row.kind == "flow" and isinstance(row.which, int):
            on_links[row.which] += float(y)
    potentials = regions
    if refined and (links := np.flatnonzero(on_links).tolist()):
        own = dict(zip(links, on_links[links].tolist(), strict=True))
        potentials = regions + grid.refined_potentials(lodf, own)[0]
    elif on_links.any():
        potentials = regions + lodf.potentials(on_links)
    return on_links + regions[grid.source] - regions[grid.target], potentials


def _rounded(values: Floats) -> Floats | None:
    integers = np.rint(values)
    is_near = (np.abs(values - integers) < _NEARLY) & (np.abs(integers) < _LARGEST)
    return integers if is_near.all() else None


def _least_loss(model: Model, leaf: Leaf) -> Eps | None:
    """The leaf's lower bound on weight × loss, or None if the leaf proves none."""
    case, levers, windows = leaf.case, model.levers, model.windows(leaf.case)
    least = Eps(leaf.weight * model.problem.trip_loss(case.least_failures))
    gains = np.zeros((len(windows), len(levers)))
    # The gains of DC lines are not integers, so they are kept as rationals.
    of_lines = {j: np.full(len(windows), ZERO, object) for j in levers.dc_lines}
    for stage in {row.stage for row in leaf.multipliers}:
        on_links, in_floats = spread_out(model, case, stage, leaf.multipliers)
        if (potentials := _rounded(in_floats)) is None:
            return None
        if (carried := _least_carried(model, case, stage, on_links, potentials)) is None:
            return None
        nodes = levers.terminals[potentials[levers.terminals] != 0].tolist()
        least += carried - total(int(potentials[v]) * levers.exact_base[v] for v in nodes)
        gains[windows.covering(stage)] += levers.effects(potentials[None, :])[0]
        for j, own in of_lines.items():
            own[windows.covering(stage)] -= total(
                int(potentials[v]) * x for v, x in levers.shares[j]
            )
    gains[windows.lasting :, : levers.first_reserve] = gains[:, levers.dc_lines] = 0
    saved, tails = ZERO, windows.tails
    for lever in np.flatnonzero(gains.max(axis=0) > 0).tolist():
        price, by_window = leaf.weight * levers.exact_prices[lever], gains[:, lever].tolist()
        best = max(int(gain) - price * tail for gain, tail in zip(by_window, tails, strict=True))
        saved += max(best, ZERO) * levers.exact_sizes[lever]
    for j, own in of_lines.items():
        saved += max(ZERO, *own[: windows.lasting]) * levers.exact_sizes[j]
    return least - saved


def _least_carried(
    model: Model, case: Case, stage: int, on_links: Floats, potentials: Floats
) -> Eps | None:
    """A lower bound on Σ potential × injection, which is Σ drop × flow over the links."""
    grid, network = model.grid, model.problem.network
    drops = (potentials[grid.source] - potentials[grid.target]) * model.possible(case, stage)
    slopes = np.where(model.certain(case, stage), on_links, drops)
    least = Eps()
    leftover: dict[int, mpq] = {}  # each angle's coefficient, which must end at 0
    for link in np.flatnonzero(slopes != drops).tolist():
        term = int(slopes[link] - drops[link]) * network.links[link].weight
        least += term * network.links[link].shift
        for end, way in zip(network.ends[link], (1, -1), strict=True):
            leftover[end] = leftover.get(end, ZERO) + way * term
    if any(leftover.values()):
        return None
    for link in np.flatnonzero(slopes).tolist():
        if (limit := model.limits(case, stage, link)[int(slopes[link] < 0)]) is None:
            return None
        least += limit * int(slopes[link])
    return least
