"""Exact bounds on a lifted state from arbitrary multipliers.

Add any multiples of Kirchhoff's and Ohm's laws to the objective, and maximise the sum over each
variable's own range. The laws are zero on every real control, so the result bounds them all.
Good multipliers give a tight bound, and poor ones only a loose one.
"""

from collections.abc import Sequence
from itertools import accumulate
from math import ceil
from typing import NamedTuple

from gmpy2 import mpq

from geom.linalg.integer import clear_denominators
from geom.numbers.epsilon import Eps
from geom.numbers.rational import ZERO, total
from search.core.problem import Problem
from search.lifted.roles import BACKWARD, DEAD, FORWARD, HOLDS, LOOSE, Block


class StageMultipliers(NamedTuple):
    nodes: dict[int, int]  # on injection − outflow
    links: dict[int, int]  # on (flow − weight · angle drop) · the weight's denominator
    terminals: dict[int, int]  # what the multipliers on directions add to each magnitude


class Multipliers(NamedTuple):
    weight: int  # on the objective; 0 in a proof that the state is empty
    stages: list[StageMultipliers]

    def fitted(self, blocks: Sequence[Block]) -> "Multipliers":
        """For another state: early stages and the last are matched, and absent laws dropped."""
        blank = [StageMultipliers({}, {}, {})] * len(blocks)
        stages = [*(self.stages[:-1] + blank)[: len(blocks) - 1], self.stages[-1]]
        return Multipliers(
            self.weight,
            [
                stage._replace(
                    links={i: y for i, y in stage.links.items() if block.roles[i] < LOOSE}
                )
                for stage, block in zip(stages, blocks, strict=True)
            ],
        )


class Bounder:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        links = problem.network.links
        self._laws = [
            (a, b, int(link.weight.numerator), int(link.weight.denominator))
            for (a, b), link in zip(problem.network._ends, links, strict=True)
        ]
        # Over one denominator, the long sums below need no gcd.
        whole, self._scale = clear_denominators(
            [link.capacity or ZERO for link in links] + problem.limits
        )
        self._capacities, self._limits = whole[: len(links)], whole[len(links) :]
        self._resistance = ceil(total(1 / abs(link.weight) for link in links))

    def bound(self, blocks: Sequence[Block], multipliers: Multipliers) -> Eps | None:
        """A bound on weight × residual, from `fitted` multipliers; None if they give none."""
        problem = self._problem
        scaled = strictness = 0
        boxed = ZERO
        slopes = []
        for block, stage in zip(blocks, multipliers.stages, strict=True):
            fixed, strict, free = self._stage_terms(block.roles, stage)
            if free and block.flow_limit is None:
                return None
            scaled, strictness = scaled + fixed, strictness + strict
            boxed += free * (block.flow_limit or ZERO)
            slopes.append(
                [
                    sign * stage.nodes.get(v, 0) + stage.terminals.get(j, 0)
                    for j, (v, sign) in enumerate(
                        zip(problem.terminals, problem.signs, strict=True)
                    )
                ]
            )
        slopes[-1] = [slope + multipliers.weight for slope in slopes[-1]]
        for limit, own in zip(self._limits, zip(*slopes, strict=True), strict=True):
            # A terminal does best to stay whole up to some stage, and be 0 from there.
            best = sum(own) if problem.holds_still else max(accumulate(own))
            if best > 0:
                scaled += limit * best
        return Eps(mpq(scaled, self._scale) + boxed, strictness)

    def _stage_terms(self, roles: bytes, stage: StageMultipliers) -> tuple[int, int, int]:
        """The flows' and angles' share: in capacities, in ε, and in units of the flow limit."""
        if not stage.nodes and not stage.links:
            return 0, 0, 0
        prices = [0] * len(self._problem.network.nodes)
        angles = prices[:]
        for v, price in stage.nodes.items():
            prices[v] = price
        fixed = strict = free = 0
        for link, (a, b, numerator, denominator) in enumerate(self._laws):
            role = roles[link]
            slope = prices[b] - prices[a]
            if y := stage.links.get(link):
                slope += y * denominator
                angles[a] -= y * numerator
                angles[b] += y * numerator
            if not slope or role == DEAD:
                continue
            if role in (HOLDS, LOOSE) and self._capacities[link]:
                fixed += abs(slope) * self._capacities[link]
            elif role == (FORWARD if slope < 0 else BACKWARD):
                fixed -= abs(slope) * self._capacities[link]
                strict -= abs(slope)
            else:
                free += abs(slope)
        return fixed, strict, free + self._resistance * sum(map(abs, angles))
