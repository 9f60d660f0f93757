"""A case: the controls that share the failures decided so far. It holds no numbers.

Stages are counted from the one at which control begins. Those before the last are *entered* in
turn, and then their links are decided one by one.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from gmpy2 import mpq

from power.dc.sensitivities.lodf import Lodf

# A link's role at an entered stage.
HOLDS = 0
FORWARD = 1  # fails, with its flow above capacity
BACKWARD = 2
UNDECIDED = 3


class Row(NamedTuple):
    """A linear form on the injections of one stage."""

    stage: int
    kind: Literal["flow", "region", "tie"]
    which: int | bytes  # a link; a flag for each node; one of the levers' ties


class Stage(NamedTuple):
    """`links` are those that are not sure to hold. Each has a role, out of its `outcomes`."""

    lodf: Lodf
    links: list[int]
    outcomes: list[tuple[int, ...]]
    roles: bytes

    @classmethod
    def opening(cls, lodf: Lodf, outcomes: Mapping[int, tuple[int, ...]]) -> Stage:
        roles = bytes(own[0] if len(own) == 1 else UNDECIDED for own in outcomes.values())
        return cls(lodf, list(outcomes), list(outcomes.values()), roles)

    def having(self, *roles: int) -> list[int]:
        return [link for link, role in zip(self.links, self.roles, strict=True) if role in roles]


@dataclass(frozen=True)
class Case:
    start: Lodf
    waiting: tuple[int, ...]  # how many links fail at each stage before control begins
    last: int  # the first stage without a failure
    stages: tuple[Stage, ...] = ()
    or_more: bool = False  # whether that stage may come later still

    @property
    def waited(self) -> int:
        return len(self.waiting)

    @property
    def least_failures(self) -> list[int]:
        """By stage, waiting included. Each stage before the last loses a link."""
        known = (own.roles.count(FORWARD) + own.roles.count(BACKWARD) or 1 for own in self.stages)
        return [*self.waiting, *known, *[1] * (self.last - len(self.stages))]

    @property
    def is_adjacent(self) -> bool:
        """Whether the last stage comes next, so that a link which holds now is live there."""
        return len(self.stages) == self.last and not self.or_more

    @property
    def is_decided(self) -> bool:
        return UNDECIDED not in self.roles

    @property
    def is_quiet(self) -> bool:
        """Nothing fails at the newest stage, so a case with fewer stages covers this one."""
        return bool(self.stages) and not any(self.roles)

    @property
    def roles(self) -> bytes:
        return self.stages[-1].roles if self.stages else b""

    @property
    def failed(self) -> list[int]:
        return self.stages[-1].having(FORWARD, BACKWARD) if self.stages else []

    @property
    def open_links(self) -> list[int]:
        return self.stages[-1].having(UNDECIDED) if self.stages else []

    @property
    def known_stages(self) -> list[int]:
        return [*range(len(self.stages)), self.last]

    def lodf(self, stage: int) -> Lodf:
        """For the last stage, that of the newest one: it is where its rows are taken."""
        return self.stages[min(stage, len(self.stages) - 1)].lodf if self.stages else self.start

    def links_in_doubt(self, stage: int) -> list[int]:
        return self.stages[min(stage, len(self.stages) - 1)].links if self.stages else []

    def role(self, stage: int, link: int) -> int:
        """For the last stage, what the link did at the newest one."""
        if (
            not self.stages
            or link not in (own := self.stages[min(stage, len(self.stages) - 1)]).links
        ):
            return HOLDS
        return own.roles[own.links.index(link)]

    def entering(self, stage: Stage) -> Case:
        return Case(self.start, self.waiting, self.last, (*self.stages, stage))

    def deciding(self, roles: bytes) -> Case:
        if not self.stages:
            return self
        newest = self.stages[-1]._replace(roles=roles)
        return Case(self.start, self.waiting, self.last, (*self.stages[:-1], newest))


class Leaf(NamedTuple):
    """Why a case holds nothing better: multipliers of rows, positive on their lower limits.

    They bound `weight` times the loss, so with a weight of 0 they show that the case is empty.
    Integral ones have integers for their potentials too.
    """

    case: Case
    kind: Literal["float", "refined", "integral", "exact"]
    weight: mpq
    multipliers: Mapping[Row, mpq]
