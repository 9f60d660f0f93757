"""Check the upper bound in a certificate of version 1, which covers the plain problem alone.

A control may as well stop at its first stage without a failure. Tree n covers the controls for
which that is the n-th stage. As the checker walks a tree, each case records what every link did at
each stage entered. The children of a step are worked out here, not read, so no case can be left
out.
"""

from collections.abc import Iterable, Mapping
from itertools import accumulate
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.errors import InputError
from geom.numbers.rational import ZERO
from power.network import Link, Network
from search.certificates.elimination import Elimination, first_nodes
from search.certificates.fields import field, number, numbers, require
from search.errors import VerificationError

HOLDS, FORWARD, BACKWARD = 0, 1, -1
SIDES = {"forward": FORWARD, "backward": BACKWARD}


class LimitedStage(NamedTuple):
    outcomes: Mapping[str, tuple[int, ...]]  # for each link that may be live, what it may do
    flow_limit: mpq | None  # no flow is larger


def check_trees(network: Network, document: Mapping[str, Any]) -> int:
    """Check that the trees prove the document's residual, and return their number of leaves."""
    checker = _Checker(network, number(document, "residual"), field(document, "attained", bool))
    trees = field(document, "trees", list)
    or_more = [field(tree, "or_more", bool) for tree in trees]
    covered = any(or_more) or len(trees) >= number(document, "horizon")
    require(covered, "the trees do not reach the horizon")
    for stages, tree in enumerate(trees, 1):
        require(number(tree, "stages") == stages, "the trees are not for 1, 2, ... stages")
        cases: list[tuple[LimitedStage, ...]] = [()]
        for position, step in enumerate(field(tree, "steps", list)):
            try:
                require(bool(cases), "the tree has ended before it")
                cases += reversed(checker.step(step, cases.pop(), stages, or_more[stages - 1]))
            except (VerificationError, InputError) as error:
                raise type(error)(f"tree {stages}, step {position}: {error}") from None
        require(not cases, f"tree {stages} leaves {len(cases)} cases uncovered")
    return checker.leaves


class _Checker:
    def __init__(self, network: Network, claimed: mpq, attained: bool) -> None:
        self.network, self.claimed, self.attained = network, claimed, attained
        self.p = {node.id: node.p for node in network.nodes}
        self.links = {link.id: link for link in network.links}
        self.size = sum(map(abs, self.p.values()), ZERO)
        self.positive = all(link.weight > 0 for link in network.links)
        # Angles can be chosen no larger than the flow limit times this.
        self.resistance = ceil(sum((1 / abs(link.weight) for link in network.links), ZERO))
        self.leaves = 0
        self.entered: dict[str, LimitedStage] = {}

    def step(
        self, step: object, case: tuple[LimitedStage, ...], stages: int, or_more: bool
    ) -> list[tuple[LimitedStage, ...]]:
        """Check one step of a tree, and return the child cases that later steps must cover."""
        if not isinstance(step, Mapping):
            raise VerificationError("it is not an object")
        newest = case[-1].outcomes if case else dict.fromkeys(self.links, (HOLDS,))
        if "branch" in step:
            link = field(step, "branch", str)
            require(len(newest.get(link, ())) > 1, f"link {link} is not open for a decision")
            decided = [{**newest, link: (outcome,)} for outcome in newest[link]]
            return [
                (*case[:-1], LimitedStage(outcomes, case[-1].flow_limit)) for outcomes in decided
            ]
        if "enter" in step:
            require(len(case) < stages - 1, "the next stage is the last")
            require(all(len(own) == 1 for own in newest.values()), "the stage is not decided")
            live = [self.links[id] for id, own in newest.items() if own == (HOLDS,)]
            if (key := repr(([link.id for link in live], step["enter"]))) not in self.entered:
                self.entered[key] = self._enter(
                    _Grid(self.network, live), field(step, "enter", dict)
                )
            return [(*case, self.entered[key])]
        if "quiet" in step:
            require(bool(case) and set(newest.values()) <= {(HOLDS,)}, "a link may still fail")
        else:
            last_is_next = len(case) == stages - 1 and not or_more
            self._leaf(field(step, "leaf", dict), case, newest, last_is_next)
        self.leaves += 1
        return []

    def _enter(self, grid: "_Grid", record: Mapping[str, Any]) -> LimitedStage:
        """Work out what each link may do at a stage, from the certificate's prices λ.

        Σ u = 0 on an island, so for any λ a flow h · u is at most Σ max(0, (h_v − λ) p_v).
        """
        prices = {name: numbers(field(record, name, dict), grid.links, name) for name in SIDES}
        outcomes, steepest = {}, mpq(1)  # with positive weights, no |h_v| exceeds 1
        for id, link in grid.links.items():
            row = grid.sensitivities(link)
            if not self.positive:
                steepest = max(steepest, *map(abs, row.values()))
            island = grid.island[link.source]
            terms = [(row[v], p) for v, p in self.p.items() if p and grid.island[v] == island]
            possible = [HOLDS]
            for name, side in SIDES.items() if link.capacity is not None else ():
                if (price := prices[name].get(id)) is None:
                    possible.append(side)
                    continue
                flow = sum(
                    ((side * h - price) * p for h, p in terms if (side * h > price) == (p > 0)),
                    ZERO,
                )
                require(flow <= (link.capacity or ZERO), f"link {id} may still fail {name}")
            outcomes[id] = tuple(possible)
        limit = number(record, "flow_limit") if "flow_limit" in record else None
        require(limit is None or limit >= steepest * self.size, "the flow limit is too low")
        return LimitedStage(outcomes, limit)

    def _leaf(
        self,
        leaf: Mapping[str, Any],
        case: tuple[LimitedStage, ...],
        newest: Mapping[str, tuple[int, ...]],
        last_is_next: bool,
    ) -> None:
        """Check a leaf's Lagrangian bound on weight · residual.

        It adds multiples of Kirchhoff's and Ohm's laws, which are zero for any control.
        """
        weight, records = number(leaf, "weight"), field(leaf, "multipliers", list)
        require(weight >= 0, "the weight is negative")
        require(len(records) == len(case) + 1, "there is not one set of multipliers per stage")
        last = {id: (HOLDS,) for id, own in newest.items() if HOLDS in own}
        # At the last stage, Ohm's law binds only the links that are sure to be live.
        sure = {
            id
            for id in last
            if self.links[id].capacity is None or (last_is_next and newest[id] == (HOLDS,))
        }
        bound, strict = ZERO, False
        slopes: dict[str, list[mpq]] = {node: [] for node, p in self.p.items() if p}
        for stage, record in zip(
            (*case, LimitedStage(last, self._last_limit())), records, strict=True
        ):
            prices = numbers(field(record, "nodes", dict), self.p, "nodes")
            laws = numbers(
                field(record, "links", dict),
                sure if stage.outcomes is last else stage.outcomes,
                "links",
            )
            share, is_strict = self._flows_and_angles(stage, prices, laws)
            bound, strict = bound + share, strict or is_strict
            for node, own in slopes.items():
                own.append(prices.get(node, ZERO) * self.p[node])
        for node, own in slopes.items():
            own[-1] += weight * abs(self.p[node])
            # A node injects all of p up to some stage, and then 0.
            bound += max(ZERO, *accumulate(own))
        require(bound == number(leaf, "bound"), "the multipliers do not give the stated bound")
        excess = bound - weight * self.claimed
        tie_is_enough = strict or (weight > 0 and self.attained)
        require(excess < 0 or (not excess and tie_is_enough), "the bound leaves room for more")

    def _flows_and_angles(
        self, stage: LimitedStage, prices: Mapping[str, mpq], laws: Mapping[str, mpq]
    ) -> tuple[mpq, bool]:
        """The most that a stage's flows and angles can add to the bound.

        Also returns whether a failing link's strict limit keeps them below that.
        """
        bounded, unbounded, strict = ZERO, ZERO, False
        angles = dict.fromkeys(self.p, ZERO)
        for id, outcomes in stage.outcomes.items() if prices or laws else ():
            link: Link = self.links[id]
            slope = prices.get(link.target, ZERO) - prices.get(link.source, ZERO)
            if id in laws:
                slope += laws[id]
                angles[link.source] -= laws[id] * link.weight
                angles[link.target] += laws[id] * link.weight
            if not slope:
                continue
            if link.capacity is not None and outcomes == (HOLDS,):
                bounded += abs(slope) * link.capacity
            elif link.capacity is not None and outcomes == (FORWARD if slope < 0 else BACKWARD,):
                bounded, strict = bounded - abs(slope) * link.capacity, True
            else:
                unbounded += abs(slope)
        unbounded += self.resistance * sum(map(abs, angles.values()), ZERO)
        require(not unbounded or stage.flow_limit is not None, "a flow without a limit has a slope")
        return bounded + unbounded * (stage.flow_limit or ZERO), strict

    def _last_limit(self) -> mpq | None:
        if self.positive:
            return self.size
        capacities = [link.capacity for link in self.links.values() if link.capacity is not None]
        return max(capacities) if len(capacities) == len(self.links) else None


class _Grid:
    """A set of live links. Angles are 0 at each island's first node."""

    def __init__(self, network: Network, links: Iterable[Link]) -> None:
        self.links = {link.id: link for link in links}
        self._index = index = network.node_index
        joins = [(index[k.source], index[k.target], k.weight) for k in self.links.values()]
        ends = np.array([join[:2] for join in joins], np.intp).reshape(-1, 2)
        first = first_nodes(len(index), *ends.T).tolist()
        self.island = {id: first[v] for id, v in index.items()}
        self._elimination = Elimination(joins, set(range(len(index))).difference(first))

    def sensitivities(self, link: Link) -> dict[str, mpq]:
        """The h with flow = Σ h_v u_v. By symmetry, these are the angles of one solve."""
        a, b = self._index[link.source], self._index[link.target]
        angles = self._elimination.solve({a: link.weight, b: -link.weight} if a != b else {})
        return {id: angles.get(v, ZERO) for id, v in self._index.items()}
