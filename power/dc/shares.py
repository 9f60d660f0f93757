"""The shares of the DC lines, for controls that give only each node's total injection.

A node's total is its own injection plus what the lines put there, so the totals alone may fit
several shares. One small exact program picks those that serve the most load.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import Literal

from gmpy2 import mpq

from geom.lp.solve import solve_lp
from geom.numbers.rational import ONE, ZERO
from power.errors import ControlError
from power.network import Network

_Form = dict[tuple[str, int, int], mpq]  # by kind of variable, stage and position
_TRIFLE = mpq(1, 10**6)  # a weight that breaks ties toward rising and turning down least


def implied_shares(network: Network, totals: Sequence[Sequence[mpq]]) -> list[list[mpq]]:
    """The DC lines' shares at each stage, such that every node's own injection is admissible."""
    runs = [(injections, len(list(run))) for injections, run in groupby(totals)]
    stages, lines = range(len(runs)), range(len(network.dc_lines))
    rows: list[tuple[_Form, Literal["<="], mpq]] = []
    objective: _Form = {("share", t, k): _TRIFLE**2 for t in stages for k in lines}
    for t in stages:
        for k in lines:
            earlier = {("share", t - 1, k): -ONE} if t else {}
            rows.append(({("share", t, k): ONE} | earlier, "<=", ZERO if t else ONE))
    for v, powers in _lines_by_node(network).items():
        node, own = network.nodes[v], network.own_injections[v]
        way = -1 if own < 0 else 1
        # The magnitude of the node's own injection by stage, as a constant plus a form in shares.
        sizes = [(abs(own), _Form())] + [
            (way * injections[v], {("share", t, k): -way * power for k, power in powers.items()})
            for t, (injections, _) in enumerate(runs)
        ]
        for t in stages:
            (before, earlier), (now, form) = sizes[t : t + 2]
            rows.append((_negated(form), "<=", now))
            rows.append((form | _negated(earlier) | {("rise", t, v): -ONE}, "<=", before - now))
            objective["rise", t, v] = -_TRIFLE
        rows.append(({("rise", t, v): ONE for t in stages}, "<=", node.reserve * (own >= 0)))
        for variable, entry in sizes[-1][1].items() if own < 0 else ():
            objective[variable] += node.priority * entry
    result = solve_lp(
        objective.values(),
        [([form.get(x, ZERO) for x in objective], *rest) for form, *rest in rows],  # type: ignore[misc]
        (0, None),
    )
    if result.point is None:
        raise ControlError("no share of the DC lines fits these injections at all their ends")
    found = dict(zip(objective, result.point, strict=True))
    return [[found["share", t, k] for k in lines] for t in stages for _ in range(runs[t][1])]


def _lines_by_node(network: Network) -> dict[int, dict[int, mpq]]:
    found: dict[int, dict[int, mpq]] = {}
    for k, ends in enumerate(network.dc_ends):
        for v, power in ends.items():
            found.setdefault(v, {})[k] = power
    return found


def _negated(form: _Form) -> _Form:
    return {variable: -entry for variable, entry in form.items()}
