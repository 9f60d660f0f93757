"""`verify`: check a certificate, or replay a plain solution."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from gmpy2 import context, mpq

from geom.errors import InputError, quote
from geom.numbers.rational import ONE, ZERO
from geom.support.exact_json import check_format
from geom.support.threads import one_thread
from power.model.system import has_priorities
from power.network import Network
from search.certificates import FORMAT, VERSION, optimality, version1
from search.certificates.arithmetic import LONG_BITS
from search.certificates.feasibility import Reached, check_control
from search.certificates.fields import field, number, numbers, require
from search.certificates.leaves import Claim
from search.certificates.remedies.coverage import check_openings
from search.certificates.summary import dc_lines_of, difference
from search.certificates.terms import Terms
from search.errors import VerificationError

_STATUSES = ("optimal", "within_gap", "time_limit", "infeasible")
_KEYS_OF_VERSION_1 = ("horizon", "residual", "served", "attained", "epsilon", "stages", "limit")


@dataclass(frozen=True)
class Verdict:
    """What has been checked, and for which problem. It holds nothing that was merely claimed.

    `value` and `residual` are what the control reaches or, if not `attained`, is proved to
    approach; `value` is None if there is no control. No control within the horizon, policy,
    directions and margin has a value above `value_bound`, which is None if nothing was proved.
    """

    optimal: bool
    residual: mpq
    attained: bool
    horizon: int
    leaves: int
    value: mpq | None = None
    value_bound: mpq | None = None
    infeasible: bool = False
    policy: str = "optimal"
    directions: tuple[Mapping[str, mpq], ...] = ()
    margin: mpq = ZERO
    stage_weights: tuple[mpq, ...] | None = None
    reserve_cost: mpq = ONE / 100
    trip_cost: mpq = ZERO
    trip_at: mpq = ONE
    # Files from before DC lines had shares prove a weaker model, which sets their ends "apart".
    dc_lines: Literal["coupled", "apart"] | None = None
    switch: int = 0
    switch_cost: mpq = ONE
    switchable: tuple[str, ...] | None = None
    opened: tuple[str, ...] = ()
    shut_down: tuple[str, ...] = ()
    # The ratings that an AC repair put in place of the network's. Nothing about AC is checked.
    tightened: Mapping[str, mpq] = dataclasses.field(default_factory=dict)


def verify(network: Network, document: Mapping[str, Any]) -> Verdict:
    """Check a certificate, or a solution's `to_dict()`. A wrong one raises `VerificationError`.

    >>> import power, search
    >>> network = power.load("triangle")
    >>> verdict = verify(network, search.solve(network, margin="2%", certificate=True).certificate)
    >>> verdict.optimal, verdict.margin
    (True, mpq(1,50))
    """
    if not isinstance(document, Mapping) or not {"stages", "trees"} & document.keys():
        raise InputError("this is neither a certificate nor a solution")
    has_proof = document.get("format") == FORMAT or "trees" in document
    name, newest = (FORMAT, VERSION) if has_proof else ("cascade-solution", 3)
    check_format(document, name, newest)
    names_a_network = has_proof or "fingerprint" in document
    if names_a_network and document.get("fingerprint") != network.fingerprint:
        raise VerificationError(f"it is for a different network: {difference(network, document)}")
    is_older = "version" not in document or number(document, "version") < newest
    sets_ends_apart = bool(network.dc_lines) and is_older and "dc_lines" not in document
    if sets_ends_apart:
        network = replace(network, dc_lines=())
    elif document.get("dc_lines", {}) != dc_lines_of(network):
        raise VerificationError("it is for a different network: its DC lines differ")
    tightened = _tightened(network, document) if has_proof else {}
    if tightened:
        links = (replace(k, capacity=tightened.get(k.id, k.capacity)) for k in network.links)
        network = replace(network, links=tuple(links))
    with context(precision=LONG_BITS), np.errstate(all="ignore"), one_thread():
        verdict = replace(_verify(network, document, has_proof), tightened=tightened)
    return replace(verdict, dc_lines="apart") if sets_ends_apart else verdict


def _tightened(network: Network, document: Mapping[str, Any]) -> dict[str, mpq]:
    """Read the ratings of an AC repair, and check that each is below its link's own."""
    if "tightened" not in document:
        return {}
    require(number(document, "version") >= VERSION, "its version does not cover tightened ratings")
    ratings = numbers(document["tightened"], network.link_index, "tightened")
    for id, rating in ratings.items():
        own = network.links[network.link_index[id]].capacity
        require(0 < rating < (own or rating + 1), f"the rating of {quote(id)} is not tightened")
    return ratings


def _verify(network: Network, document: Mapping[str, Any], has_proof: bool) -> Verdict:
    if not has_proof:
        if document["stages"] == []:
            is_proved = document.get("status") == "infeasible"
            why = "a certificate proves why" if is_proved else "its search found none in time"
            raise InputError(f"this solution has no control to replay; {why}")
        terms = Terms(network, document)
        return _verdict(terms, check_control(terms, document, with_limit=False), True)
    if "version" not in document or number(document, "version") == 1:
        return _verify_version_1(network, document)
    return _verify_certificate(network, document)


def _verify_certificate(network: Network, document: Mapping[str, Any]) -> Verdict:
    terms, status = Terms(network, document), field(document, "status", str)
    require(status in _STATUSES, "the status is unknown")
    trees = field(document, "trees", list)
    if status == "infeasible":
        leaves = _check_bound(terms, Claim(terms.least, True), trees)
        return replace(_verdict(terms, None, False), leaves=leaves, infeasible=True)
    bound, reached = number(document, "value_bound"), None
    attained = field(document, "attained", bool)
    if status != "time_limit" or field(document, "stages", list):
        reached = check_control(terms, document, with_limit=True)
        if status != "time_limit":
            is_near = bound - reached.value <= (
                0 if status == "optimal" else number(document, "gap")
            )
            require(is_near, f"the bound is too far off for the status {status}")
    optimal = status == "optimal"
    leaves = _check_bound(terms, Claim(bound, optimal and not attained), trees)
    verdict = _verdict(terms, reached, attained and reached is not None)
    return replace(verdict, optimal=optimal, leaves=leaves, value_bound=bound)


def _check_bound(terms: Terms, claim: Claim, trees: list[Any]) -> int:
    """Check that the trees prove the claim, and return their number of leaves."""
    if not terms.has_remedies:
        return optimality.check_trees(terms, claim, trees)
    # One stage attains its optimum, so only a claim of infeasibility is strict. A bound of 1 below
    # the least value proves it.
    return check_openings(terms, claim.value - claim.strict, trees)


def _verify_version_1(network: Network, document: Mapping[str, Any]) -> Verdict:
    extended = any(link.shift for link in network.links) or has_priorities(network)
    require(not extended, "version 1 does not cover phase shifts or priorities")
    require(not network.reserves, "version 1 does not cover reserves")
    require(not network.floors, "version 1 does not cover floors")
    require(not network.dc_lines, "version 1 does not cover the shares of DC lines")
    plain = {key: document[key] for key in _KEYS_OF_VERSION_1 if key in document}
    terms = Terms(network, plain)
    reached = check_control(terms, plain, with_limit=True)
    leaves = version1.check_trees(network, document)
    verdict = _verdict(terms, reached, document["attained"])
    return replace(verdict, optimal=True, leaves=leaves, value_bound=reached.value)


def _verdict(terms: Terms, reached: Reached | None, attained: bool) -> Verdict:
    nodes, counts_the_end = terms.network.nodes, terms.tails[0] == terms.weights[-1] == 1
    return Verdict(
        optimal=False,
        residual=ZERO if reached is None else reached.residual,
        attained=attained,
        horizon=terms.horizon,
        leaves=0,
        value=None if reached is None else reached.value,
        policy=terms.policy,
        directions=tuple(
            {node.id: x for node, x in zip(nodes, direction, strict=True) if x}
            for direction in terms.directions
        ),
        margin=terms.margin,
        stage_weights=None if counts_the_end else terms.weights,
        reserve_cost=terms.reserve_cost,
        trip_cost=terms.trip_cost,
        trip_at=terms.trip_at,
        dc_lines="coupled" if terms.network.dc_lines else None,
        switch=terms.switch,
        switch_cost=terms.switch_cost,
        switchable=terms.listed,
        opened=reached.opened if reached else (),
        shut_down=reached.shut_down if reached else (),
    )
