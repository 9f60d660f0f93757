"""A leaf: multipliers which show that a case holds nothing better than the claim.

At a stage, take any potential φ for each node and any y for each link that is sure to be live.
By Kirchhoff's law, φ · u is Σ drop of φ × flow. By Ohm's law the drop may be replaced with y, up
to a leftover that vanishes if φ fits y. The limits on the flows then give φ · u ≥ `least`. So

    weight × value ≤ weight × value + Σ over stages (φ · u − least),

and the right side is easy to maximise over all controls. The leaf gives y, and φ at a few nodes.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import lcm, mpq

from geom.numbers.rational import ZERO, total
from search.certificates.arithmetic import (
    EXACT,
    FLOATS,
    LONG,
    Arithmetic,
    Imprecise,
    Mask,
    Numbers,
    Scalar,
)
from search.certificates.circuit import Wiring
from search.certificates.fields import field, number, numbers, require
from search.certificates.outcomes import BACKWARD, FORWARD, HOLDS
from search.certificates.terms import Terms
from search.certificates.ties import exact_fit
from search.errors import VerificationError


class KnownStage(NamedTuple):
    """What a case knows of a stage. Links that are not listed in `outcomes` hold."""

    number: int
    fitted_on: Mask  # the links on which φ is fitted
    outcomes: Mapping[int, str]
    sure: Mask  # the links that are sure to be live
    loose: Mask  # the links that may be live, and are within their limits either way
    is_last: bool = False


class Claim(NamedTuple):
    """The upper bound to prove: no control is worth more, or even as much if it is `strict`."""

    value: mpq
    strict: bool


def check_leaf(
    terms: Terms, claim: Claim, stages: list[KnownStage], leaf: Mapping[str, Any]
) -> None:
    """Check that a leaf's multipliers prove a claim on the value before the cost of trips."""
    weight, records = number(leaf, "weight"), field(leaf, "stages", list)
    require(weight >= 0, "the weight is negative")
    require(len(records) == len(stages), "there is not one set of multipliers per stage")
    shares = [Share(terms, *pair) for pair in zip(stages, records, strict=True)]
    room = weight * (claim.value - terms.full) + total(share.limits for share in shares)
    may_tie = any(share.is_strict for share in shares) or (weight > 0 and not claim.strict)
    rates = np.array([weight * terms.tails[stage.number] for stage in stages], object)
    budget = terms.budget(claim.value, stages[-1].number)
    for arithmetic in (FLOATS, EXACT) if leaf.get("exact") else (FLOATS, LONG, EXACT):
        with suppress(Imprecise):
            most, error = _most(terms, shares, rates, budget, arithmetic)
            if most + error < room or (most + error == room and may_tie):
                return
            if arithmetic is LONG and most - error > room:
                break
    raise VerificationError("the bound leaves room for more")


def _most(
    terms: Terms, shares: list["Share"], rates: Numbers, budget: mpq, arithmetic: Arithmetic
) -> tuple[mpq, mpq]:
    """Maximise Σ (φ · u − the rest of `least`) − weight × prices paid, and bound the error.

    At its best a lever is pulled all the way, from some stage on, and pays at that stage's rate.
    Only a reserve can be let go again. A stage that is not entered costs no less than the last.
    """
    levers, far = terms.levers(arithmetic), terms.wiring(arithmetic).far
    parts, scale = [share.evaluate(arithmetic) for share in shares], 1
    if arithmetic is EXACT:  # over one denominator, since long fractions are slow to add
        scale = lcm(*(share.denominator for share in shares))
        factors = (scale // share.denominator for share in shares)
        parts = [Part(*(x * k for x in part)) for part, k in zip(parts, factors, strict=True)]
    rates = arithmetic.array(rates * scale)
    slopes = [part.potentials for part in parts]
    most = sum(slopes) @ levers.top - sum(part.least for part in parts)
    if terms.holds_still:
        rates, slopes = rates[:1], [np.sum(slopes, axis=0)]
    best, pulled = arithmetic.zeros(len(levers.price)), -rates[0] * levers.price
    for rate, slope in zip(rates, slopes, strict=True):
        pulled = np.maximum(pulled, -rate * levers.price) + levers.effects(slope)
        best = np.maximum(best * levers.is_reserve, pulled)
    if arithmetic is not FLOATS and not terms.directions:
        # No lever moves more than the budget allows, so a huge one cannot magnify a slight misfit.
        moved = arithmetic.number(terms.merit_order.most_moved(budget))
        best[levers.singles] *= np.minimum(moved / np.abs(levers.change[levers.singles]), 1)
    error = sum(part.error for part in parts)
    if far:  # a price matters only where the effects outweigh it, so their size covers it
        size = sum(part.sizes[levers.nodes] @ np.abs(levers.change) for part in parts)
        error += (far + 8 * len(parts) * arithmetic.unit) * 2 * size
    return mpq(most + np.maximum(best, 0).sum()) / scale, mpq(error) / scale


class Part(NamedTuple):
    potentials: Numbers
    sizes: Numbers  # of the potentials
    least: Scalar  # from loose links and phase shifts
    error: Scalar  # of `least`, with the leftover
    misfits: Numbers  # each link's drop of φ, less its y


class Share:
    """One stage's share of a leaf's multipliers. `limits` is the part of `least` that y gives."""

    def __init__(self, terms: Terms, stage: KnownStage, record: object) -> None:
        self._terms, self._stage, network = terms, stage, terms.network
        if not isinstance(record, Mapping):
            raise VerificationError("a stage's multipliers are not an object")
        links = numbers(record.get("links", {}), network.link_index, "links")
        levels = numbers(record.get("levels", {}), network.node_index, "levels")
        self._links = {network.link_index[id]: y for id, y in links.items() if y}
        self._levels = {network.node_index[id]: level for id, level in levels.items()}
        self._given = np.array([*self._links.values(), *self._levels.values()], object)
        self.denominator = lcm(1, *(x.denominator for x in self._given))
        self._span = terms.by_node(record["span"], "span") if "span" in record else None
        if self._span is not None:  # it adds nothing to φ · u, for any u along the directions
            is_normal = terms.directions and not any(self._span @ own for own in terms.directions)
            require(bool(is_normal), "'span' is not at right angles to the directions")
        self.limits, self.is_strict, wiring = ZERO, False, terms.wiring(EXACT)
        for link, y in self._links.items():
            if not stage.sure[link]:
                continue
            outcome = stage.outcomes.get(link, HOLDS)
            if terms.limited[link] and outcome == HOLDS:
                self.limits -= abs(y) * self._holds(wiring)[link]
            elif outcome == (FORWARD if y > 0 else BACKWARD):
                self.limits, self.is_strict = self.limits + abs(y) * wiring.fails[link], True
            else:
                raise VerificationError("a multiplier leans on a limit that is not there")

    def evaluate(self, arithmetic: Arithmetic) -> Part:
        """Fit the potentials, and bound this stage's terms. Exact ones are times `denominator`."""
        scale = self.denominator if arithmetic is EXACT else 1
        terms, stage, wiring = self._terms, self._stage, self._terms.wiring(arithmetic)
        nothing, y = arithmetic.zeros(wiring.count), arithmetic.zeros(len(wiring.weight))
        span = nothing if self._span is None else arithmetic.array(self._span * scale)
        if not self._given.any():
            return Part(span, np.abs(span), 0, 0, y)
        given = arithmetic.array(self._given * scale)
        y[list(self._links)] = given[: len(self._links)]
        levels = dict(zip(self._levels, given[len(self._links) :], strict=True))
        if arithmetic is EXACT:
            fit = exact_fit(terms, stage.fitted_on, y, levels)
        else:
            fit = terms.circuit(stage.fitted_on, arithmetic).fit(nothing, y, levels)
        loose, shifters = np.flatnonzero(stage.loose), wiring.shifters
        holds, push = self._holds(wiring)[loose], wiring.push * stage.sure[shifters]
        least = -np.abs(fit.drops[loose] + y[loose]) @ holds - fit.drops[shifters] @ push
        size = fit.drop_sizes[loose] @ holds + fit.drop_sizes[shifters] @ np.abs(push)
        error = 2 * wiring.far * size
        # The leftover is Σ r × true angle, where r is the misfit's outflows, which add up to 0.
        sure = terms.circuit(stage.sure, arithmetic)
        if missed := sure.missed(nothing, fit):
            error += missed * sure.depth * self._most_flow(wiring)
        return Part(fit.angles + span, fit.angle_sizes + np.abs(span), least, error, fit.drops)

    def _holds(self, wiring: Wiring) -> Numbers:
        return wiring.final if self._stage.is_last else wiring.holds

    def _most_flow(self, wiring: Wiring) -> Scalar:
        """A bound on weight × drop, over the links that are sure to be live.

        Links whose flows are known to be within limits count as injections on the rest.
        """
        terms, stage = self._terms, self._stage
        injected = wiring.arithmetic.number(terms.demand) + np.abs(wiring.push).sum()
        if not (wiring.negative & (stage.sure | stage.loose)).any():
            return injected
        bounded = stage.loose | (stage.sure & wiring.negative & terms.limited & stage.is_last)
        rest = stage.sure & ~bounded
        gain = terms.gain(rest, wiring.arithmetic) if wiring.negative[rest].any() else 1
        return gain * (injected + self._holds(wiring)[bounded].sum())
