"""The lower bound: replay the control, and see what it gives."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ONE, total
from search.certificates.circuit import Circuit, Effort
from search.certificates.fields import field, number, require
from search.certificates.hints import Mask, Numbers
from search.certificates.terms import Terms
from search.errors import VerificationError


class Reached(NamedTuple):
    value: mpq
    residual: mpq


def check_control(terms: Terms, document: Mapping[str, Any], with_limit: bool) -> Reached:
    """What the control reaches or, with a limit, what it is shown to approach.

    The limit obeys the same constraints as the control, except that failing links may sit at
    their threshold. So every point strictly between the two is feasible.
    """
    stages, attained = field(document, "stages", list), field(document, "attained", bool)
    given = [[field(stage, "control", dict) for stage in stages]]
    if with_limit and not attained:
        given.append(field(document, "limit", list))
    require(all(len(own) == terms.horizon for own in given), "there is not one control per stage")
    sequences = [[terms.by_node(control, "control") for control in own] for own in given]
    _check_stages(terms, stages, sequences)
    reached = [
        Reached(
            -total(a * (terms.priority @ u) for a, u in zip(terms.weights, own, strict=True) if a),
            total(np.abs(own[-1])),
        )
        for own in sequences
    ]
    residual = number(document, "residual")
    claimed = Reached(number(document, "value") if "value" in document else residual / 2, residual)
    require(
        "served" not in document or 2 * number(document, "served") == residual,
        "'served' is not half of 'residual'",
    )
    if attained or with_limit:
        require(reached[-1] == claimed, "the control does not reach the value and residual claimed")
    if not attained:
        epsilon = number(document, "epsilon") if "epsilon" in document else ONE / 10**6
        require(0 < claimed.value - reached[0].value <= epsilon, "the control is not just below")
    return reached[-1]


def ways_of_failure(circuit: Circuit, control: Numbers) -> Numbers | None:
    """1 or −1 for each link that fails, by its flow's sign. None if one is inside the margin."""
    wiring, watched = circuit.wiring, circuit.live & circuit.wiring.limited
    holds, fails = wiring.holds * wiring.scale, wiring.fails * wiring.scale
    for effort in Effort:
        low, high = circuit.flows(control * wiring.scale, True, effort)
        ways: Numbers = ((low > fails) * 1 - (high < -fails)) * watched
        if not (watched & (ways == 0) & ((high > holds) | (low < -holds))).any():
            return ways
    return None


def _check_stages(terms: Terms, stages: list[Any], sequences: list[list[Numbers]]) -> None:
    ids = np.array([link.id for link in terms.network.links], object)
    circuit, failed = Circuit(terms.wiring, np.ones(len(ids), np.bool_)), np.zeros(len(ids), bool)
    has_begun = False
    for t, stage in enumerate(stages):
        now, before = ([own[s] if s >= 0 else terms.p for own in sequences] for s in (t, t - 1))
        moves = any((u != old).any() for u, old in zip(now, before, strict=True))
        if terms.holds_still and moves and t:
            require(
                terms.policy == "one-shot" and not has_begun,
                f"stage {t}: a {terms.policy} control cannot change",
            )
        has_begun |= moves
        if failed.any():
            circuit = Circuit(terms.wiring, circuit.live & ~failed)
        if not t or moves or failed.any():
            failed = _check_stage(terms, circuit, now, before, t)
        listed = set(map(str, field(stage, "failed", list)))
        require(
            listed == set(ids[failed]), f"stage {t}: the links that fail are {sorted(ids[failed])}"
        )
    require(not failed.any(), "links still fail at the last stage")


def _check_stage(
    terms: Terms, circuit: Circuit, now: list[Numbers], before: list[Numbers], t: int
) -> Mask:
    """For the control, and for its limit if there is one. Returns the links that fail."""
    wiring = terms.wiring
    for u, old in zip(now, before, strict=True):
        for v in np.flatnonzero((u * old < 0) | (np.abs(u) > np.abs(old)))[:1]:
            require(False, f"stage {t}: node {terms.network.nodes[v].id} does more than shed")
        require(not circuit.surpluses(u).any(), f"stage {t}: an island is out of balance")
        require(terms.allows(u), f"stage {t}: the control does not lie along the directions")
    ways = ways_of_failure(circuit, now[0])
    if ways is None:
        raise VerificationError(f"stage {t}: a flow is inside the margin")
    for limit in now[1:]:
        flows = circuit.flows(limit * wiring.scale, True, Effort.EXACT)[0] / wiring.scale
        agrees = np.where(ways, ways * flows >= wiring.fails, np.abs(flows) <= wiring.holds)
        watched = circuit.live & wiring.limited
        require(agrees[watched].all(), f"stage {t}: the limit treats a link differently")
    return ways.astype(np.bool_)
