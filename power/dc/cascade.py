"""The cascade: at each stage the injections are set, and then every overloaded link fails."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import Number, total
from power.dc.flow import balanced, by_position, overloaded, own_injections
from power.dc.topology import Topology
from power.errors import ControlError
from power.network import Network


@dataclass(frozen=True)
class Stage:
    """One stage: the terminals' injections, and what they do to the links that are still live."""

    control: Mapping[str, mpq]
    flows: Mapping[str, mpq]
    failed: tuple[str, ...]
    islands: tuple[tuple[str, ...], ...]  # before the failures

    @property
    def served(self) -> mpq:
        return total(value for value in self.control.values() if value > 0)

    def to_dict(self) -> dict[str, Any]:
        control = {node: str(value) for node, value in self.control.items()}
        return {"control": control, "failed": list(self.failed)}


@dataclass(frozen=True)
class Cascade:
    network: Network
    stages: tuple[Stage, ...]

    @property
    def feasible(self) -> bool:
        """Whether the failures have stopped."""
        return not self.stages[-1].failed

    @property
    def served(self) -> mpq:
        return self.stages[-1].served

    @property
    def residual(self) -> mpq:
        return 2 * self.served

    @property
    def lost(self) -> mpq:
        return self.network.demand - self.served

    def to_dict(self) -> dict[str, Any]:
        return {
            "feasible": self.feasible,
            "residual": str(self.residual),
            "served": str(self.served),
            "lost": str(self.lost),
            "stages": [
                stage.to_dict() | {"flows": {id: str(flow) for id, flow in stage.flows.items()}}
                for stage in self.stages
            ],
        }


class Step(NamedTuple):
    """A stage by position."""

    topology: Topology
    injections: Sequence[mpq]
    flows: dict[int, mpq]
    failed: list[int]

    @classmethod
    def take(cls, topology: Topology, injections: Sequence[mpq]) -> "Step":
        flows = topology.flows(injections)
        return cls(topology, injections, flows, overloaded(topology.network, flows))

    def stage(self) -> Stage:
        nodes, links = self.topology.network.nodes, self.topology.network.links
        return Stage(
            {node.id: u for node, u in zip(nodes, self.injections, strict=True) if node.p},
            {links[i].id: flow for i, flow in self.flows.items()},
            tuple(links[i].id for i in self.failed),
            self.topology.island_ids(),
        )


def simulate(network: Network, controls: Iterable[Mapping[str, Number]] | None = None) -> Cascade:
    """Run the cascade under one control for each stage, or with none until it stops.

    With no control, an island out of balance scales the larger of its supply and demand down in
    proportion. A control that adds load or leaves an island unbalanced raises `ControlError`.

    >>> import power
    >>> [stage.failed for stage in simulate(power.load("triangle")).stages]
    [('e1', 'e4'), ('e2', 'e3'), ()]
    """
    if controls is None:
        steps = uncontrolled(network._topology)
        return Cascade(network, tuple(step.stage() for step in steps))
    vectors = []
    for stage, control in enumerate(controls):
        try:
            vectors.append(by_position(network, control))
        except InputError as error:
            raise ControlError(f"stage {stage}: {error}") from None
    if not vectors:
        raise ControlError("there are no stages")
    return replay(network, vectors)


def uncontrolled(topology: Topology) -> Iterator[Step]:
    injections = own_injections(topology.network)
    while True:
        injections = balanced(topology, injections)
        step = Step.take(topology, injections)
        yield step
        if not step.failed:
            return
        topology = topology.without(step.failed)


def replay(network: Network, controls: Iterable[Sequence[mpq]]) -> Cascade:
    topology = network._topology
    before: Sequence[mpq] = own_injections(network)
    stages: list[Stage] = []
    for control in controls:
        if stages and not stages[-1].failed and control == before:
            stages.append(stages[-1])
            continue
        _check_admissible(topology, before, control, len(stages))
        step = Step.take(topology, control)
        stages.append(step.stage())
        topology, before = topology.without(step.failed), control
    return Cascade(network, tuple(stages))


def _check_admissible(
    topology: Topology, before: Sequence[mpq], control: Sequence[mpq], stage: int
) -> None:
    nodes = topology.network.nodes
    for node, old, new in zip(nodes, before, control, strict=True):
        if not (0 <= new <= old or old <= new <= 0):
            raise ControlError(
                f"stage {stage}: node {quote(node.id)} gets {new}, which is not between 0 and {old}"
            )
    for island in topology.islands:
        if surplus := total(control[v] for v in island):
            raise ControlError(
                f"stage {stage}: the island of node {quote(nodes[island[0]].id)} "
                f"is out of balance by {surplus}"
            )
