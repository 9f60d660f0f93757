"""A leaf: multipliers which show that a case holds nothing better than the claim.

At a stage, take any potential φ for each node and any y for each link that is sure to be live.
By Kirchhoff's law, φ · u is Σ drop of φ × flow. By Ohm's law the drop may be replaced with y, up
to a leftover that vanishes if φ fits y. The limits on the flows then give φ · u ≥ `least`. So

    weight × value ≤ weight × value + Σ over stages (φ · u − least),

and the right side is easy to maximise over all controls. The leaf gives y, and φ at a few nodes.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, total
from search.certificates.circuit import Circuit, Effort, scale_for
from search.certificates.fields import field, number, numbers, require
from search.certificates.hints import Mask, Numbers
from search.certificates.outcomes import BACKWARD, FORWARD, HOLDS
from search.certificates.terms import Terms
from search.errors import VerificationError


class Stage(NamedTuple):
    """What is known of a stage. Links that are not listed in `outcomes` hold."""

    number: int
    circuit: Circuit  # on which φ is fitted
    outcomes: Mapping[int, str]
    sure: Mask  # to be live
    loose: Mask  # perhaps live, and within their limits either way
    is_last: bool = False


class Claim(NamedTuple):
    """No value is above this; and if it is `strict`, none reaches it."""

    value: mpq
    strict: bool


def check_leaf(terms: Terms, claim: Claim, stages: list[Stage], leaf: Mapping[str, Any]) -> None:
    weight, records = number(leaf, "weight"), field(leaf, "stages", list)
    require(weight >= 0, "the weight is negative")
    require(len(records) == len(stages), "there is not one set of multipliers per stage")
    shares = [_Share(terms, *pair) for pair in zip(stages, records, strict=True)]
    largest = max(share.largest for share in shares)
    scale = scale_for(largest or ONE)
    tries = [(Effort.QUICK, False), (Effort.FINE, False), (Effort.EXACT, False)]
    for effort, whole in [(Effort.EXACT, True), tries[-1]] if leaf.get("exact") else tries:
        own_scale = 1 if effort is Effort.EXACT else scale
        try:
            parts = [share.evaluate(own_scale, effort, whole) for share in shares]
            excess = (
                _bound(terms, stages, weight * own_scale, parts) - weight * own_scale * claim.value
            )
            may_tie = any(part.is_strict for part in parts) or (weight > 0 and not claim.strict)
            require(excess < 0 or (not excess and may_tie), "the bound leaves room for more")
            return
        except VerificationError:
            if (effort, whole) == tries[-1]:
                raise


class _Part(NamedTuple):
    potentials: Numbers
    least: mpq
    is_strict: bool  # φ · u is above `least`, since a failing link is beyond its limit


def _bound(terms: Terms, stages: list[Stage], weight: mpq, parts: list[_Part]) -> mpq:
    """On weight × value. Stages that are not entered are worth no more than the one before them."""
    tails = [terms.tails[stage.number] for stage in stages]
    slopes = [part.potentials for part in parts]
    if terms.holds_still:
        tails, slopes = tails[:1], [sum(slopes, terms.wiring.at_nodes())]
    for place, (tail, later) in enumerate(zip(tails, [*tails[1:], ZERO], strict=True)):
        if weight * (tail - later):
            slopes[place] = slopes[place] - terms.priority * (weight * (tail - later))
    before = (terms.tails[0] - tails[0]) * total(terms.worths)
    return weight * before + terms.largest(slopes) - total(part.least for part in parts)


class _Share:
    """One stage's multipliers."""

    def __init__(self, terms: Terms, stage: Stage, record: object) -> None:
        self._terms, self._stage, network = terms, stage, terms.network
        if not isinstance(record, Mapping):
            raise VerificationError("a stage's multipliers are not an object")
        links = numbers(record.get("links", {}), network.link_index, "links")
        levels = numbers(record.get("levels", {}), network.node_index, "levels")
        self._links = {network.link_index[id]: y for id, y in links.items()}
        self._levels = {network.node_index[id]: level for id, level in levels.items()}
        self._span = terms.by_node(record["span"], "span") if "span" in record else None
        if self._span is not None:  # it adds nothing to φ · u, for any u along the directions
            is_normal = terms.directions and not any(self._span @ own for own in terms.directions)
            require(bool(is_normal), "'span' is not at right angles to the directions")
        self.largest = max(map(abs, [*links.values(), *levels.values()]), default=ZERO)

    def evaluate(self, scale: mpq | int, effort: Effort, whole: bool) -> _Part:
        """With `whole`, φ is rounded to integers."""
        wiring, stage = self._terms.wiring, self._stage
        span = 0 if self._span is None else self._span * scale
        if not self.largest:
            return _Part(wiring.at_nodes() + span, ZERO, False)
        multipliers, potentials = self._fitted(scale, effort) if not whole else self._whole()
        drops = wiring.drops(potentials)
        least, is_strict = -total(np.abs(drops[stage.loose]) * wiring.holds[stage.loose]), False
        for link in self._links:
            if (y := multipliers[link]) and stage.sure[link]:
                outcome = stage.outcomes.get(link, HOLDS)
                if wiring.limited[link] and outcome == HOLDS:
                    least -= abs(y) * wiring.holds[link]
                elif outcome == (FORWARD if y > 0 else BACKWARD):
                    least, is_strict = least + abs(y) * wiring.fails[link], True
                else:
                    raise VerificationError("a multiplier leans on a limit that is not there")
        misfit = multipliers - drops
        least += total((misfit * stage.sure)[wiring.shifters] * wiring.push[wiring.shifters])
        if leftover := wiring.leftover(misfit, stage.sure, effort):
            least -= leftover * self._most_flow()
        return _Part(potentials + span, least, is_strict)

    def _fitted(self, scale: mpq | int, effort: Effort) -> tuple[Numbers, Numbers]:
        wiring = self._terms.wiring
        multipliers = wiring.at_links()
        given = np.array(list(self._links.values()), object)
        multipliers[list(self._links)] = effort.round(given * scale)
        levels = {node: level * scale for node, level in self._levels.items()}
        return multipliers, self._stage.circuit.fit(wiring.at_nodes(), multipliers, levels, effort)

    def _whole(self) -> tuple[Numbers, Numbers]:
        multipliers = self._terms.wiring.at_links()
        multipliers[list(self._links)] = list(self._links.values())
        return multipliers, (self._fitted(2**100, Effort.QUICK)[1] + 2**99) // 2**100

    def _most_flow(self) -> mpq:
        """A bound on weight × drop, over the links that are sure to be live.

        Links whose flows are known to be within limits count as injections on the rest.
        """
        wiring, stage = self._terms.wiring, self._stage
        if not (wiring.negative & (stage.sure | stage.loose)).any():
            return wiring.most_flow
        if not stage.is_last:
            return stage.circuit.gain * wiring.most_flow
        bounded = stage.loose | (stage.sure & wiring.negative & wiring.limited)
        rest = Circuit(wiring, stage.sure & ~bounded)
        return rest.gain * (wiring.most_flow + total(wiring.holds[bounded]))
