"""The upper bound: the trees cover every control, and no leaf holds a better one.

A control may as well stop at its first stage without a failure. Tree n covers those for which
that is the n-th stage. Walking it, each case records what the links did at each stage entered.
The children of a step are worked out here, not read, so no case can be left out.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from geom.errors import InputError, quote
from search.certificates.circuit import Circuit
from search.certificates.feasibility import ways_of_failure
from search.certificates.fields import field, number, require
from search.certificates.hints import Mask
from search.certificates.leaves import Claim, Stage, check_leaf
from search.certificates.outcomes import BACKWARD, FORWARD, HOLDS, Ranges
from search.certificates.terms import Terms
from search.errors import VerificationError


class _Case(NamedTuple):
    start: Circuit
    waited: int
    stages: tuple[Stage, ...] = ()


def check_trees(terms: Terms, claim: Claim, trees: list[Any]) -> int:
    """Returns the number of leaves."""
    if claim.value > terms.full or (claim.value == terms.full and not claim.strict):
        return 0
    checker = _Checker(terms, claim)
    or_more = [field(tree, "or_more", bool) for tree in trees]
    longest = min(terms.horizon, int(terms.wiring.limited.sum()) + 1)  # each stage loses a link
    require(any(or_more) or len(trees) >= longest, "the trees do not reach the horizon")
    require(len(trees) <= terms.horizon, "the trees go beyond the horizon")
    starts = checker.starts()
    for stages, (tree, more) in enumerate(zip(trees, or_more, strict=True), 1):
        require(number(tree, "stages") == stages, "the trees are not for 1, 2, ... stages")
        cases = (starts if more else starts[:stages])[::-1]
        for position, step in enumerate(field(tree, "steps", list)):
            try:
                require(bool(cases), "the tree has ended before it")
                cases += reversed(checker.step(step, cases.pop(), stages - 1, more))
            except (VerificationError, InputError) as error:
                raise type(error)(f"tree {stages}, step {position}: {error}") from None
        require(not cases, f"tree {stages} leaves {len(cases)} cases uncovered")
    return checker.leaves


class _Checker:
    def __init__(self, terms: Terms, claim: Claim) -> None:
        self._terms, self._claim, self.leaves = terms, claim, 0
        self._nothing = np.zeros(len(terms.network.links), np.bool_)
        self._circuit = lru_cache(32)(lambda live: Circuit(terms.wiring, np.frombuffer(live, bool)))
        self._whole = self._on(~self._nothing)
        self._ranges = lru_cache(None)(lambda budget: Ranges(terms, self._whole, budget))
        self._entered: set[object] = set()

    def starts(self) -> list[_Case]:
        """Stage 0; for one-shot control, also each stage that waiting at p leads to."""
        terms, starts = self._terms, [_Case(self._whole, 0)]
        while terms.policy == "one-shot" and terms.allows(terms.p) and len(starts) < terms.horizon:
            circuit = starts[-1].start
            ways = None if circuit.surpluses(terms.p).any() else ways_of_failure(circuit, terms.p)
            if ways is None or not ways.any():
                break
            starts.append(_Case(self._on(circuit.live & (ways == 0)), len(starts)))
        return starts

    def step(self, step: object, case: _Case, last: int, or_more: bool) -> list[_Case]:
        """The cases that this step leaves to the following ones."""
        if not isinstance(step, Mapping):
            raise VerificationError("it is not an object")
        newest = case.stages[-1].outcomes if case.stages else {}
        following = case.waited + len(case.stages)
        if "branch" in step:
            link = self._terms.network.link_index.get(field(step, "branch", str), -1)
            require(len(newest.get(link, "")) > 1, "the link is not open for a decision")
            decided = [case.stages[-1]._replace(outcomes={**newest, link: x}) for x in newest[link]]
            return [case._replace(stages=(*case.stages[:-1], stage)) for stage in decided]
        sure = (case.stages[-1].sure if case.stages else case.start.live).copy()
        loose = self._nothing.copy()
        for link, own in newest.items():
            sure[link], loose[link] = own == HOLDS, own != HOLDS and HOLDS in own
        if "enter" in step:
            require(following < last, "the next stage is the last")
            require(all(len(own) == 1 for own in newest.values()), "the stage is not decided")
            stage = self._enter(case, self._on(sure), field(step, "enter", dict))
            possible = all(stage.outcomes.values())
            return [case._replace(stages=(*case.stages, stage))] if possible else []
        if "quiet" in step:
            require(bool(case.stages) and set(newest.values()) <= {HOLDS}, "a link may still fail")
        else:
            fitted_on = sure
            if following < last or or_more:  # any link with a limit may yet be lost
                fitted_on, limited = sure | loose, self._terms.wiring.limited
                sure, loose = fitted_on & ~limited, fitted_on & limited
            number = self._terms.horizon - 1 if or_more else last
            if self._terms.holds_still:
                number = case.waited  # whatever is shed has been since then
            final = Stage(number, self._on(fitted_on), {}, sure, loose, is_last=True)
            check_leaf(self._terms, self._claim, [*case.stages, final], field(step, "leaf", dict))
        self.leaves += 1
        return []

    def _on(self, live: Mask) -> Circuit:
        return self._circuit(live.tobytes())

    def _enter(self, case: _Case, circuit: Circuit, listed: Mapping[str, Any]) -> Stage:
        terms, number = self._terms, case.waited + len(case.stages)
        outcomes, watched = {}, circuit.live & terms.wiring.limited
        for id in listed:
            link = terms.network.link_index.get(id, -1)
            require(link >= 0 and watched[link], f"link {quote(id)} cannot fail here")
            outcomes[link] = "".join(
                x for x in (HOLDS, FORWARD, BACKWARD) if x in field(listed, id, str)
            )
        tail = terms.tails[case.waited if terms.holds_still else number]
        worth = (terms.full - self._claim.value) / tail if tail else terms.worths.sum()
        is_all_open = sum(len(own) == 3 for own in outcomes.values()) == watched.sum()
        key = circuit.live.tobytes(), tuple(outcomes.items()), worth
        if not is_all_open and key not in self._entered:
            self._ranges(terms.most_load(worth)).check(circuit, outcomes)
            self._entered.add(key)
        return Stage(number, circuit, outcomes, circuit.live, self._nothing)
