"""Check the upper bound: the trees cover every control, and no leaf holds a better one.

A control may as well stop at its first stage without a failure. Tree n covers the controls for
which that is the n-th stage. (With a trip threshold, such a stage may still have overloads. Then it
is left out instead, which changes no value.)

As the checker walks a tree, each case records what the links did at each stage entered. The
children of a step are worked out here, not read, so no case can be left out.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import ZERO, total
from search.certificates.arithmetic import EXACT, Mask
from search.certificates.feasibility import Standing
from search.certificates.fields import field, number, require
from search.certificates.leaves import Claim, KnownStage, check_leaf
from search.certificates.outcomes import BACKWARD, FORWARD, HOLDS, Outcomes
from search.certificates.terms import Terms
from search.errors import VerificationError


class _Case(NamedTuple):
    start: Mask  # the links that are live when control begins
    trips: tuple[int, ...]  # how many failed at each stage before that
    stages: tuple[KnownStage, ...] = ()

    @property
    def waited(self) -> int:
        return len(self.trips)


def check_trees(terms: Terms, claim: Claim, trees: list[Any]) -> int:
    """Check that the trees prove the claim, and return their number of leaves."""
    if claim.value > terms.full or (claim.value == terms.full and not claim.strict):
        return 0
    checker = _Checker(terms, claim)
    or_more = [field(tree, "or_more", bool) for tree in trees]
    longest = min(terms.horizon, int(terms.limited.sum()) + 1)  # each stage loses a link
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
        self._outcomes, self._entered = Outcomes(terms), set[object]()

    def starts(self) -> list[_Case]:
        """The root cases: stage 0, and for one-shot control each stage of waiting at p."""
        terms, starts = self._terms, [_Case(~self._nothing, ())]
        while terms.policy == "one-shot" and terms.allows(terms.p) and len(starts) < terms.horizon:
            live, trips, _ = starts[-1]
            if terms.circuit(live, EXACT).surpluses(terms.p).any():
                break
            ways = Standing.of(terms, live, terms.p).ways_of_failure
            if ways is None or not ways.any():
                break
            starts.append(_Case(live & (ways == 0), (*trips, int(np.count_nonzero(ways)))))
        return starts

    def step(self, step: object, case: _Case, last: int, or_more: bool) -> list[_Case]:
        """Check one step of a tree, and return the child cases that later steps must cover."""
        if not isinstance(step, Mapping):
            raise VerificationError("it is not an object")
        newest = case.stages[-1].outcomes if case.stages else {}
        following = case.waited + len(case.stages)
        if "branch" in step:
            link = self._terms.network.link_index.get(field(step, "branch", str), -1)
            require(len(newest.get(link, "")) > 1, "the link is not open for a decision")
            decided = [case.stages[-1]._replace(outcomes={**newest, link: x}) for x in newest[link]]
            return [case._replace(stages=(*case.stages[:-1], stage)) for stage in decided]
        sure = (case.stages[-1].sure if case.stages else case.start).copy()
        loose = self._nothing.copy()
        for link, own in newest.items():
            sure[link], loose[link] = own == HOLDS, own != HOLDS and HOLDS in own
        claim = self._claim._replace(value=self._claim.value + self._cost_of_trips(case, last))
        if "enter" in step:
            require(following < last, "the next stage is the last")
            require(all(len(own) == 1 for own in newest.values()), "the stage is not decided")
            stage = self._enter(case, claim, sure, field(step, "enter", dict))
            possible = all(stage.outcomes.values())
            return [case._replace(stages=(*case.stages, stage))] if possible else []
        if "quiet" in step:
            require(bool(case.stages) and set(newest.values()) <= {HOLDS}, "a link may still fail")
        else:
            fitted_on = sure
            if following < last or or_more:  # any link with a limit may yet be lost
                fitted_on, limited = sure | loose, self._terms.limited
                sure, loose = fitted_on & ~limited, fitted_on & limited
            number = self._terms.horizon - 1 if or_more else last
            if self._terms.holds_still:
                number = case.waited  # whatever is shed has been shed since control began
            final = KnownStage(number, fitted_on, {}, sure, loose, is_last=True)
            check_leaf(self._terms, claim, [*case.stages, final], field(step, "leaf", dict))
        self.leaves += 1
        return []

    def _cost_of_trips(self, case: _Case, last: int) -> mpq:
        """The least cost of trips: the known ones, and at least one at each earlier stage."""
        terms = self._terms
        if not terms.trip_cost:
            return ZERO
        known = (sum(HOLDS not in own for own in stage.outcomes.values()) for stage in case.stages)
        counts = [*case.trips, *known]
        counts += [1] * (last - len(counts))
        return terms.trip_cost * total(terms.tails[s + 1] * max(n, 1) for s, n in enumerate(counts))

    def _enter(
        self, case: _Case, claim: Claim, live: Mask, listed: Mapping[str, Any]
    ) -> KnownStage:
        terms, number = self._terms, case.waited + len(case.stages)
        outcomes = {}
        for id in listed:
            link = terms.network.link_index.get(id, -1)
            is_watched = link >= 0 and live[link] and terms.limited[link]
            require(is_watched, f"link {quote(id)} cannot fail here")
            given = field(listed, id, str)
            outcomes[link] = "".join(x for x in (HOLDS, FORWARD, BACKWARD) if x in given)
        budget = terms.budget(claim.value, case.waited if terms.holds_still else number)
        if (key := (live.tobytes(), tuple(outcomes.items()), budget)) not in self._entered:
            self._outcomes.check(live, budget, outcomes)
            self._entered.add(key)
        return KnownStage(number, live, outcomes, live, self._nothing)
