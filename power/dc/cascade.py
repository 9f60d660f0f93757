"""The cascade: at each stage the injections are set, and then every link that trips fails."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import ZERO, total
from geom.support.deadline import checkpoint
from power.dc.actions import Action, actions_by_stage
from power.dc.controls import Control, control_of, injections_of, served_by, settings_by_id
from power.dc.link_flows import Flows, LinkFlows
from power.dc.topology import Topology
from power.dc.trip_rule import TripRule
from power.network import Network


@dataclass(frozen=True)
class Stage:
    """One stage: the terminals' injections, and what they do to the links that are still live.

    `control` has each terminal's total injection, with the DC lines at their `shares`.

    Which links fail is decided exactly. The fractions in `flows` are computed when they are read,
    which takes long on a large grid; `flows.bounds(link)` and `flows.rounded()` are quick.
    """

    control: Mapping[str, mpq]
    flows: LinkFlows
    failed: tuple[str, ...]
    islands: tuple[tuple[str, ...], ...]  # before the failures
    shares: Mapping[str, mpq] = field(default_factory=dict)
    opened: tuple[str, ...] = ()  # the links that the plan opens as the stage begins

    @property
    def served(self) -> mpq:
        return served_by(self.by_position)

    @property
    def by_position(self) -> Control:
        """Each node's own injection, and then each DC line's share."""
        injections = self.flows.by_position.injections
        return control_of(self._network, injections, list(self.shares.values()))

    @property
    def settings(self) -> Mapping[str, mpq]:
        """By id, each terminal's own injection and the power that each DC line draws."""
        if not self.shares:
            return self.control
        network, control = self._network, self.by_position
        places = [*map(network.node_index.__getitem__, self.control)]
        places += range(len(network.nodes), len(control))
        return settings_by_id(network, {place: control[place] for place in places})

    @property
    def _network(self) -> Network:
        return self.flows.by_position.topology.network

    def to_dict(self) -> dict[str, Any]:
        return {
            **({"opened": list(self.opened)} if self.opened else {}),
            "control": {node: str(value) for node, value in self.control.items()},
            **({"shares": {id: str(x) for id, x in self.shares.items()}} if self.shares else {}),
            "failed": list(self.failed),
        }


@dataclass(frozen=True)
class Cascade:
    network: Network
    stages: tuple[Stage, ...]

    @property
    def feasible(self) -> bool:
        """Whether the failures have stopped."""
        return not self.stages[-1].failed

    @property
    def overloaded(self) -> tuple[str, ...]:
        """The links that end above their rating, but below the trip threshold."""
        last = self.stages[-1]
        failed = set(last.failed)
        return tuple(id for id in last.flows.above() if id not in failed)

    @property
    def served(self) -> mpq:
        return self.stages[-1].served

    @property
    def residual(self) -> mpq:
        return 2 * self.served

    @property
    def lost(self) -> mpq:
        return self.network.demand - self.served

    @property
    def opened(self) -> tuple[str, ...]:
        return self.stages[0].opened if self.stages else ()

    @property
    def actions(self) -> tuple[Action, ...]:
        """The openings and moves of every stage, whether made by control or by balancing."""
        settings = (stage.settings for stage in self.stages)
        return tuple(
            a for own in actions_by_stage(self.network, settings, self.opened) for a in own
        )

    @property
    def rises(self) -> dict[str, mpq]:
        """How much of its reserve each node has used, for those that have used any."""
        network, used = self.network, {}
        controls = [
            network.own_injections,
            *(stage.by_position for stage in _distinct(self.stages)),
        ]
        for v in network.reserves:
            if rise := total(max(new[v] - old[v], ZERO) for old, new in pairwise(controls)):
                used[network.nodes[v].id] = rise
        return used

    @property
    def raised(self) -> mpq:
        """The sum of all rises."""
        return total(self.rises.values())

    @property
    def dc_reliance(self) -> dict[str, mpq]:
        """Always empty, since a DC line delivers only what it is sent. Kept for compatibility."""
        return {}

    def to_dict(self, *, decimals: bool = False) -> dict[str, Any]:
        """With `decimals` the flows are rounded, since their fractions are long on a large grid."""
        return {
            "feasible": self.feasible,
            "residual": str(self.residual),
            "served": str(self.served),
            "lost": str(self.lost),
            "overloaded": list(self.overloaded),
            **({"raised": str(self.raised)} if self.network.reserves else {}),
            **({"dc_reliance": {}} if self.network.dc_lines else {}),
            "stages": [
                stage.to_dict() | {"flows": stage.flows.texts(decimals)} for stage in self.stages
            ],
        }


class Step(NamedTuple):
    """A stage of a cascade, with nodes and links given by position instead of by id."""

    topology: Topology
    control: Control
    flows: Flows
    failed: list[int]
    rule: TripRule

    @classmethod
    def take(cls, topology: Topology, control: Control, rule: TripRule) -> "Step":
        checkpoint()
        flows = Flows(topology, injections_of(topology.network, control))
        return cls(topology, control, flows, flows.above(rule.threshold), rule)

    @property
    def unsure(self) -> list[int]:
        """The links inside the margin's band, which hold or fail depending on the true rating."""
        return self.flows.within(self.rule.band)

    @property
    def overloaded(self) -> list[int]:
        """The links that carry more than they may at the last stage."""
        rule = self.rule
        return self.failed if rule.final == rule.threshold else self.flows.above(rule.final)

    @property
    def is_final(self) -> bool:
        """Whether a plan may end here."""
        return not self.failed and not self.overloaded

    def stage(self, opened: Iterable[int] = ()) -> Stage:
        network, injections = self.topology.network, self.flows.injections
        index, shares = network.node_index, self.control[len(network.nodes) :]
        return Stage(
            {node.id: injections[index[node.id]] for node in network.terminals},
            LinkFlows(self.flows),
            tuple(network.links[i].id for i in self.failed),
            self.topology.island_ids(),
            {line.id: share for line, share in zip(network.dc_lines, shares, strict=True)},
            tuple(network.links[i].id for i in opened),
        )


def _distinct(stages: Sequence[Stage]) -> Iterator[Stage]:
    """Skip repeated stages. A plan that has ended may repeat its last one thousands of times."""
    return (stage for t, stage in enumerate(stages) if not t or stage is not stages[t - 1])
