"""At a stage, a certificate lists what some links may do. The checker proves that nothing else can.

A control that is as good as the claim sheds at most a budget of load. Under that budget, a flow's
range comes from the first of these that is narrow enough:

1. On the whole network: its flow at `top`, give or take the gain times all that moves.
2. On the whole network: a knapsack on its own row.
3. A knapsack on its row in the stage's own circuit.

The first two carry over to a circuit with fewer links, as the lost links' flows must go round.
"""

from collections.abc import Mapping
from math import ceil, floor

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ZERO, total
from search.certificates import hints
from search.certificates.circuit import UNIT, Circuit, Effort
from search.certificates.hints import Mask, Numbers
from search.certificates.terms import Terms
from search.errors import VerificationError

HOLDS, FORWARD, BACKWARD = "hfb"


class Ranges:
    """For one budget. Flows are times the wiring's scale."""

    def __init__(self, terms: Terms, whole: Circuit, budget: mpq) -> None:
        self._terms, self._whole, self._budget = terms, whole, budget
        wiring = terms.wiring
        self._holds, self._fails = wiring.holds * wiring.scale, wiring.fails * wiring.scale
        self._is_refined = np.zeros(len(wiring.source), np.bool_)
        low, high = whole.flows(terms.top * wiring.scale, True, Effort.QUICK)
        moved = int(ceil(whole.gain * (budget + max(total(terms.top), ZERO)) * wiring.scale))
        self._low, self._high = low - moved, high + moved
        self._whole_knapsack = _Knapsack(terms, whole, budget)

    def check(self, circuit: Circuit, outcomes: Mapping[int, str]) -> None:
        knapsack = _Knapsack(self._terms, circuit, self._budget)
        if knapsack.is_empty:
            return
        wiring, lost = self._terms.wiring, np.flatnonzero(~circuit.live)
        may = np.zeros((3, len(wiring.source)), np.bool_)
        may[0] = True
        for link, own in outcomes.items():
            may[:, link] = HOLDS in own, FORWARD in own, BACKWARD in own
        links = np.flatnonzero(circuit.live & wiring.limited & ~may.all(axis=0))
        self._refine(lost)
        less, more = wiring.at_links(), wiring.at_links()
        for link in lost.tolist():
            pair = wiring.at_nodes()
            pair[wiring.source[link]] += UNIT
            pair[wiring.target[link]] -= UNIT
            shares = circuit.flows(pair, False, Effort.QUICK)
            corners = np.array([s * f[link] for s in shares for f in (self._low, self._high)])
            less, more = less + corners.min(axis=0), more + corners.max(axis=0)
        less, more = less // UNIT, more // UNIT + 1
        for _ in range(2):
            low, high = self._low[links] + less[links], self._high[links] + more[links]
            links = links[~self._shown(links, may, low, high)]
            self._refine(links)
        for link in links.tolist():
            if not any(self._shown(link, may, *knapsack.range(link, own)) for own in Effort):
                id = wiring.network.links[link].id
                raise VerificationError(f"link {id} may do more than is listed")

    def _shown(
        self, links: hints.Places | int, may: Mask, low: Numbers | int, high: Numbers | int
    ) -> Mask:
        holds, fails, (hold, forward, backward) = (
            self._holds[links],
            self._fails[links],
            may[:, links],
        )
        shown = (forward | (high <= fails)) & (backward | (low >= -fails))
        return np.asarray(shown & (hold | (low > holds) | (high < -holds)))

    def _refine(self, links: hints.Places) -> None:
        for link in links[~self._is_refined[links]].tolist():
            low, high = self._whole_knapsack.range(link, Effort.QUICK)
            self._low[link], self._high[link] = (
                max(self._low[link], low),
                min(self._high[link], high),
            )
        self._is_refined[links] = True


class _Knapsack:
    """On an island, Σ u = 0 and the load shed is at most what other islands leave of the budget.

    So for any λ and μ ≥ 0, h · u is at most (h − λ) · u + μ (spare − load shed), and that is
    largest when each group is whole or 0.
    """

    def __init__(self, terms: Terms, circuit: Circuit, budget: mpq) -> None:
        self._terms, self._circuit, self._budget = terms, circuit, budget
        self._deficits = np.maximum(-circuit.surpluses(terms.top), 0)
        self.is_empty = total(self._deficits) > budget
        self._areas: dict[int, tuple[Mask, mpq, mpq]] = {}
        self._unit = terms.wiring.scale / UNIT
        self._rough_top = hints.rough(terms.top * self._unit)

    def range(self, link: int, effort: Effort) -> tuple[int, int]:
        circuit, wiring = self._circuit, self._terms.wiring
        row, constant, leftover = circuit.row(link, effort)
        error = leftover and leftover * circuit.gain * wiring.most_flow
        home = circuit.island[wiring.source[link]]
        up, down = (self._largest(h, home) + error for h in (row, -row))
        return int(floor((constant - down) * self._unit)), int(ceil((constant + up) * self._unit))

    def _largest(self, row: Numbers, home: int) -> mpq:
        terms = self._terms
        if home not in self._areas:
            # Under directions a group may span islands, so there only the budget is priced.
            inside = (self._circuit.island == home) | bool(terms.directions)
            spare = self._budget - total(self._deficits[~inside])
            self._areas[home] = inside, spare, total(terms.top[inside & terms.is_load])
        inside, spare, demand = self._areas[home]
        if terms.directions:
            low, high = 0, hints.one_price(-terms.group_sums(row), terms.loads, spare)
        else:
            low, high = hints.two_prices(row[inside], self._rough_top[inside], spare * self._unit)
        price, slopes = max(high - low, 0), row.copy()
        slopes[inside] -= low
        slopes[inside & terms.is_load] -= price
        return terms.largest([slopes]) + price * (spare + demand)
