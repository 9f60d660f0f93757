"""Check the lower bound: replay a document's control, and compute its value."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, total
from search.certificates.arithmetic import EXACT, FLOATS, LONG, Imprecise, Mask, Numbers
from search.certificates.fields import field, number, numbers, require
from search.certificates.levers import without_lines
from search.certificates.terms import Terms
from search.certificates.ties import exact_flows
from search.errors import VerificationError


class Reached(NamedTuple):
    value: mpq
    residual: mpq
    opened: tuple[str, ...] = ()
    shut_down: tuple[str, ...] = ()


def check_control(terms: Terms, document: Mapping[str, Any], with_limit: bool) -> Reached:
    """Replay a document's control, and return what it reaches or, `with_limit`, approaches.

    The limit obeys the same constraints as the control, except that failing links may sit at their
    threshold. So every point strictly between the two is feasible.
    """
    stages, attained = field(document, "stages", list), field(document, "attained", bool)
    given = [[(field(stage, "control", dict), stage.get("shares", {})) for stage in stages]]
    if with_limit and not attained:
        limit = field(document, "limit", list)
        shares = (
            field(document, "limit_shares", list) if terms.network.dc_lines else [{}] * len(limit)
        )
        given.append(list(zip(limit, shares, strict=False)))
    require(all(len(own) == terms.horizon for own in given), "there is not one control per stage")
    replays = [_Replay(terms) for _ in given]
    ids = np.array([link.id for link in terms.network.links], object)
    live, failed, has_begun = np.ones(len(ids), np.bool_), np.zeros(len(ids), np.bool_), False
    live[list(_opened(terms, stages))] = False
    opened = tuple(ids[~live])
    for t, (stage, *controls) in enumerate(zip(stages, *given, strict=True)):
        try:
            moves = [own.move(*control) for own, control in zip(replays, controls, strict=True)]
            if terms.holds_still and any(moves) and t:
                may_begin = terms.policy == "one-shot" and not has_begun
                require(may_begin, f"a {terms.policy} control cannot change")
            has_begun |= any(moves)
            if not t or any(moves) or failed.any():
                live = live & ~failed
                failed, is_overloaded = _failures(terms, live, [x.injections for x in replays])
            listed = set(map(str, field(stage, "failed", list)))
            require(listed == set(ids[failed]), f"the links that fail are {sorted(ids[failed])}")
        except VerificationError as error:
            raise VerificationError(f"stage {t}: {error}") from None
        for own in replays:
            trips = int((~live).sum()) - len(opened)
            own.value += terms.weights[t] * (own.worth - terms.trip_cost * trips)
    require(not failed.any(), "links still fail at the last stage")
    require(not is_overloaded, "a link is still above its rating at the last stage")
    require(attained or not terms.has_remedies, "a plan of one stage is always attained")
    shut_down = _shut_down(terms, replays[0].own)
    for key, found in ("opened", opened), ("shut_down", shut_down):
        claims = sorted(map(str, field(document, key, list) if key in document else found))
        require(claims == sorted(found), f"'{key}' is not that of the control, {list(found)}")
    cost = terms.switch_cost * (len(opened) + len(shut_down))
    reached = [Reached(x.value - cost, -2 * total(u for u in x.own if u < 0)) for x in replays]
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
    return reached[-1]._replace(opened=opened, shut_down=shut_down)


def _opened(terms: Terms, stages: list[Any]) -> tuple[int, ...]:
    """The links that a plan opens, checked against the number and the links allowed."""
    ids = [id for own in stages if "opened" in own for id in field(own, "opened", list)]
    require(len(ids) <= terms.switch, f"it opens more links than the {terms.switch} allowed")
    links = terms.links_named(ids)
    require(all(terms.switchable[link] for link in links), "it opens a link that is not switchable")
    return links


def _shut_down(terms: Terms, own: Numbers) -> tuple[str, ...]:
    nodes = terms.network.nodes
    for v, floor in terms.floors.items():
        require(not 0 < own[v] < floor, f"node {nodes[v].id} runs below its floor")
    return tuple(nodes[v].id for v in terms.floors if not own[v])


class _Replay:
    """The replay of a control so far. `worth` is that of its newest stage, less its rises' cost."""

    def __init__(self, terms: Terms) -> None:
        self._terms, self._reserves = terms, dict(terms.network.reserves)
        self._record: object = ()
        self.injections, self.own, self.value = terms.p, terms.own, ZERO
        self._shares = {line.id: ONE for line in terms.network.dc_lines}
        loads = zip(terms.network.nodes, terms.own, strict=True)
        self.worth = -total(node.priority * u for node, u in loads if u < 0)

    def move(self, injections: object, given_shares: object) -> bool:
        """Check and apply one stage's control, and return whether anything changes."""
        if (injections, given_shares) == self._record:
            return False
        terms, shares = self._terms, numbers(given_shares, self._shares, "shares")
        require(shares.keys() == self._shares.keys(), "a DC line has no share")
        for id, share in shares.items():
            require(0 <= share <= self._shares[id], f"DC line {id} does more than turn down")
        has_turned, self._shares = shares != self._shares, shares
        self._record = injections, given_shares
        self.injections = terms.by_node(injections, "control")
        old, new = self.own, without_lines(terms.network, self.injections, shares)
        self.own, changed = new, np.flatnonzero(new != old).tolist()
        for v in changed:
            node, rise = terms.network.nodes[v], max(new[v] - old[v], ZERO)
            if terms.own[v] < 0:
                require(rise > 0 and new[v] <= 0, f"node {node.id} does more than shed")
                self.worth -= node.priority * rise
                continue
            self._reserves[v] = self._reserves.get(v, ZERO) - rise
            fault = "goes beyond its reserve" if node.reserve and rise else "does more than shed"
            require(new[v] >= 0 and self._reserves[v] >= 0, f"node {node.id} {fault}")
            self.worth -= terms.reserve_cost * rise
        return has_turned or bool(changed)


class Standing(NamedTuple):
    """For each live link with a capacity: the signs of its flow, and of |flow| less each limit."""

    way: Numbers
    over_holds: Numbers
    over_fails: Numbers
    over_final: Numbers

    @classmethod
    def of(cls, terms: Terms, live: Mask, control: Numbers) -> "Standing":
        signs, open = np.zeros((4, len(live)), np.int8), live & terms.limited
        signs[1:] = -1
        for arithmetic in FLOATS, LONG, EXACT:
            with suppress(Imprecise):
                wiring = terms.wiring(arithmetic)
                if arithmetic is EXACT:
                    flows, error = exact_flows(terms, live, control, open), -1
                else:
                    flows, missed = terms.circuit(live, arithmetic).flows(arithmetic.array(control))
                    flows, error = flows[open], terms.gain(live, arithmetic) * missed
                gaps = np.abs(flows) - np.array([wiring.holds, wiring.fails, wiring.final])[:, open]
                signs[:, open] = [(x > 0) * 1 - (x < 0) for x in (flows, *gaps)]
                open[open] = (np.abs(gaps) <= error).any(axis=0)
                if not open.any():
                    break
        return cls(*signs)

    @property
    def ways_of_failure(self) -> Numbers | None:
        """The direction, 1 or −1, of each link that fails, else 0. None if one is in the margin."""
        fails = self.over_fails > 0
        return None if ((self.over_holds > 0) & ~fails).any() else self.way * fails


def _failures(terms: Terms, live: Mask, controls: list[Numbers]) -> tuple[Mask, bool]:
    """The links that fail at a stage, and whether any flow is too high for the last stage.

    `controls` has the control, and then its limit if there is one. Both must lose the same links.
    """
    for u in controls:
        require(not terms.circuit(live, EXACT).surpluses(u).any(), "an island is out of balance")
        require(terms.allows(u), "the control does not lie along the directions")
    own, *limits = (Standing.of(terms, live, u) for u in controls)
    if (ways := own.ways_of_failure) is None:
        raise VerificationError("a flow is inside the margin")
    for way, over_holds, over_fails, _ in limits:
        agrees = np.where(ways, (way == ways) & (over_fails >= 0), over_holds <= 0)
        require(bool(agrees.all()), "the limit treats a link differently")
    return ways.astype(np.bool_), any((each.over_final > 0).any() for each in (own, *limits))
