"""A case is the set of controls that share the link failures decided so far.

It is combinatorial: the numbers belong to its relaxation. Stages are counted from the one at which
control begins. The search *enters* each stage before the last in turn, which lists its links in
doubt, and then decides one by one whether they hold or fail.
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
    """The name of an LP row, which is a linear form on the injections of one stage."""

    stage: int
    kind: Literal["flow", "region", "tie"]
    which: int | bytes  # a link, a membership flag for each node, or an index of `Levers.ties`


class EnteredStage(NamedTuple):
    """An entered stage: its topology, and the `links` that are not sure to hold in it.

    `outcomes` lists the roles that each of these links may take. `roles` has the one that it takes
    in this case, or UNDECIDED.
    """

    lodf: Lodf
    links: list[int]
    outcomes: list[tuple[int, ...]]
    roles: bytes

    @classmethod
    def beginning(cls, lodf: Lodf, outcomes: Mapping[int, tuple[int, ...]]) -> EnteredStage:
        roles = bytes(own[0] if len(own) == 1 else UNDECIDED for own in outcomes.values())
        return cls(lodf, list(outcomes), list(outcomes.values()), roles)

    def having(self, *roles: int) -> list[int]:
        return [link for link, role in zip(self.links, self.roles, strict=True) if role in roles]


@dataclass(frozen=True)
class Case:
    start: Lodf
    waiting: tuple[int, ...]  # how many links fail at each stage before control begins
    last: int  # the first stage without a failure
    stages: tuple[EnteredStage, ...] = ()
    or_more: bool = False  # whether the last stage may also come later than `last`

    @property
    def waited(self) -> int:
        return len(self.waiting)

    @property
    def least_failures(self) -> list[int]:
        """The fewest links that can fail at each stage before the last, waiting included.

        Each of these stages loses at least one link, or it would be the last.
        """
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
        """Whether nothing fails at the newest stage. A case with fewer stages then covers it."""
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
        """The sensitivities in which a stage's rows are written.

        The last stage's topology is not known yet, so it uses that of the newest entered stage.
        """
        return self.stages[min(stage, len(self.stages) - 1)].lodf if self.stages else self.start

    def links_in_doubt(self, stage: int) -> list[int]:
        return self.stages[min(stage, len(self.stages) - 1)].links if self.stages else []

    def role(self, stage: int, link: int) -> int:
        """What a link does at a stage. The last stage takes the newest entered stage's roles."""
        if (
            not self.stages
            or link not in (own := self.stages[min(stage, len(self.stages) - 1)]).links
        ):
            return HOLDS
        return own.roles[own.links.index(link)]

    def entering(self, stage: EnteredStage) -> Case:
        return Case(self.start, self.waiting, self.last, (*self.stages, stage))

    def deciding(self, roles: bytes) -> Case:
        if not self.stages:
            return self
        newest = self.stages[-1]._replace(roles=roles)
        return Case(self.start, self.waiting, self.last, (*self.stages[:-1], newest))


class Leaf(NamedTuple):
    """A dual proof that a case holds nothing better than the cutoff or the incumbent.

    A row's multiplier is positive if it applies to the row's lower limit, and negative for the
    upper. Together they bound `weight` times the loss from below, so with a weight of 0 they show
    that the case is empty. In an "integral" leaf, multipliers and potentials are all integers.
    """

    case: Case
    kind: Literal["float", "refined", "integral", "exact"]
    weight: mpq
    multipliers: Mapping[Row, mpq]
