"""The cascade: at each stage the injections are set, and then every overloaded link fails."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any, NamedTuple

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import ZERO, Number, sign, total
from geom.numbers.text import decimal
from geom.support.deadline import checkpoint
from power.dc.balancing import carried_out
from power.dc.controls import OperatingPoint, by_position
from power.dc.link_flows import Flows, LinkFlows
from power.dc.topology import Topology, topology_of
from power.dc.trip_rule import AT_THE_RATING, TripRule
from power.dc_lines import unfed
from power.errors import ControlError, listing
from power.network import Network, Node

# Cutting one end of a DC line can shrink the other again, without end if both share an island.
_COUPLING_ROUNDS = 4
_FINEST_CUT = 10**12


@dataclass(frozen=True)
class Stage:
    """One stage: the terminals' injections, and what they do to the links that are still live.

    Which links fail is decided exactly. The fractions in `flows` are computed when they are read,
    which takes long on a large grid; `flows.bounds(link)` and `flows.rounded()` are quick.
    """

    control: Mapping[str, mpq]
    flows: LinkFlows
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

    @property
    def rises(self) -> dict[str, mpq]:
        """How much of its reserve each node has used, for those that have used any."""
        used = {}
        for node in (self.network.nodes[v] for v in self.network.reserves):
            path = [node.p, *(stage.control[node.id] for stage in self.stages)]
            if rise := total(max(new - old, ZERO) for old, new in pairwise(path)):
                used[node.id] = rise
        return used

    @property
    def raised(self) -> mpq:
        """The sum of all rises."""
        return total(self.rises.values())

    @property
    def dc_reliance(self) -> dict[str, mpq]:
        """By DC line, the most that it delivers at any stage without being sent it."""
        found: dict[str, mpq] = {}
        for stage in self.stages if self.network.dc_lines else ():
            for line, excess in _unfed(self.network, stage.control).items():
                found[line] = max(total(excess.values()), found.get(line, ZERO))
        return found

    def to_dict(self) -> dict[str, Any]:
        reliance = {line: str(power) for line, power in self.dc_reliance.items()}
        return {
            "feasible": self.feasible,
            "residual": str(self.residual),
            "served": str(self.served),
            "lost": str(self.lost),
            **({"raised": str(self.raised)} if self.network.reserves else {}),
            **({"dc_reliance": reliance} if self.network.dc_lines else {}),
            "stages": [
                stage.to_dict() | {"flows": {id: str(flow) for id, flow in stage.flows.items()}}
                for stage in self.stages
            ],
        }


class Step(NamedTuple):
    """A stage by position."""

    topology: Topology
    injections: Sequence[mpq]
    flows: Flows
    failed: list[int]
    rule: TripRule

    @classmethod
    def take(cls, topology: Topology, injections: Sequence[mpq], rule: TripRule) -> "Step":
        checkpoint()
        flows = Flows(topology, injections)
        return cls(topology, injections, flows, flows.above(rule.threshold), rule)

    @property
    def unsure(self) -> list[int]:
        """The links whose fate depends on the true rating, before the last stage."""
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

    def stage(self) -> Stage:
        nodes, links = self.topology.network.nodes, self.topology.network.links
        return Stage(
            {n.id: u for n, u in zip(nodes, self.injections, strict=True) if n.is_terminal},
            LinkFlows(self.flows),
            tuple(links[i].id for i in self.failed),
            self.topology.island_ids(),
        )


def simulate(network: Network, controls: Iterable[Mapping[str, Number]] | None = None) -> Cascade:
    """Run the cascade under one control for each stage, or with none until it stops.

    With no control, an island that is short of supply draws on its reserves, and then the larger of
    its supply and demand is scaled down, both in proportion. A control that adds load, rises by
    more than a reserve or leaves an island unbalanced raises `ControlError`.

    >>> import power
    >>> [stage.failed for stage in simulate(power.load("triangle")).stages]
    [('e1', 'e4'), ('e2', 'e3'), ()]
    """
    if controls is None:
        steps = uncontrolled(topology_of(network))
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


def carry_out(network: Network, setpoints: Iterable[Mapping[str, Number]]) -> Cascade:
    """Run the cascade under setpoints, through all their stages and on until it stops.

    At each stage, a listed node is cut to its setpoint if it is above it, or raised as far as
    its reserve allows. Then each island is balanced, as it is without control.

    >>> import power
    >>> carry_out(power.load("triangle"), [{}, {"1": 21, "2": -7, "3": -14}]).served
    mpq(21,1)
    """
    cuts = []
    for stage, listed in enumerate(setpoints):
        try:
            values = by_position(network, listed)
            cuts.append({v: values[v] for v in (network.node_index[str(id)] for id in listed)})
            for v, setpoint in cuts[-1].items():
                check_setpoint(network.nodes[v], setpoint)
        except InputError as error:
            raise ControlError(f"stage {stage}: {error}") from None
    return Cascade(
        network, tuple(step.stage() for step in _steps(topology_of(network), cuts, AT_THE_RATING))
    )


def check_setpoint(node: Node, setpoint: mpq) -> None:
    if setpoint and sign(setpoint) != sign(node.p or node.reserve):
        kind, side = ("a load", "negative or 0") if node.p < 0 else ("a supply", "positive or 0")
        if not node.is_terminal:
            kind, side = "neither a load nor a supply", "0"
        raise ControlError(
            f"node {quote(node.id)} is {kind}, so its injection is {side}, not {decimal(setpoint)}"
        )


def uncontrolled(topology: Topology, rule: TripRule = AT_THE_RATING) -> Iterator[Step]:
    return _steps(topology, [], rule, couples=bool(topology.network.dc_lines))


def _steps(
    topology: Topology,
    setpoints: Sequence[Mapping[int, mpq]],
    rule: TripRule,
    couples: bool = False,
) -> Iterator[Step]:
    point, step = OperatingPoint.of(topology.network), None
    for stage in count():
        cuts = setpoints[stage] if stage < len(setpoints) else {}
        if step is None or step.failed or cuts:
            after = carried_out(topology, point, cuts)
            point = point.moved_to(_coupled(topology, after).control) if couples else after
            step = Step.take(topology, point.control, rule)
            topology = topology.without(step.failed)
        yield step
        if not step.failed and stage + 1 >= len(setpoints):
            return


def _coupled(topology: Topology, point: OperatingPoint) -> OperatingPoint:
    """Each DC line's receiving end follows its sending end down, as far as its node can be cut."""
    network = topology.network
    ends = {id: network.node_index[id] for line in network.dc_lines for id, _ in line.injections}
    for _ in range(_COUPLING_ROUNDS):
        now, cuts = {id: point.control[v] for id, v in ends.items()}, dict[int, mpq]()
        for excess in _unfed(network, now).values():
            for id in (id for id in excess if now[id] > 0):
                left = max(cuts.get(ends[id], now[id]) - excess[id], ZERO)
                is_long = left.denominator > _FINEST_CUT
                cuts[ends[id]] = mpq(int(left * _FINEST_CUT), _FINEST_CUT) if is_long else left
        if not cuts:
            break
        point = carried_out(topology, point, cuts)
    return point


def _unfed(network: Network, control: Mapping[str, mpq]) -> dict[str, dict[str, mpq]]:
    ends = {id for line in network.dc_lines for id, _ in line.injections}
    before = {id: network.nodes[network.node_index[id]].p for id in ends}
    return unfed(network.dc_lines, before, {id: control.get(id, ZERO) for id in ends})


def replay(
    network: Network, controls: Iterable[Sequence[mpq]], rule: TripRule = AT_THE_RATING
) -> Cascade:
    """Run controls given by position. One that leaves a link inside the margin is refused."""
    topology = topology_of(network)
    before = OperatingPoint.of(network)
    stages: list[Stage] = []
    for control in controls:
        if stages and not stages[-1].failed and control == before.control:
            stages.append(stages[-1])
            continue
        _check_admissible(topology, before, control, len(stages))
        step = Step.take(topology, control, rule)
        if unsure := step.unsure:
            ids = listing([network.links[i].id for i in unsure])
            raise ControlError(f"stage {len(stages)}: the flow on {ids} is inside the margin")
        stages.append(step.stage())
        topology, before = topology.without(step.failed), before.moved_to(control)
    return Cascade(network, tuple(stages))


def _check_admissible(
    topology: Topology, before: OperatingPoint, control: Sequence[mpq], stage: int
) -> None:
    nodes = topology.network.nodes
    for v, (old, new) in enumerate(zip(before.control, control, strict=True)):
        if new == old:
            continue
        low, high = before.limits(v)
        if not low <= new <= high:
            raise ControlError(
                f"stage {stage}: node {quote(nodes[v].id)} gets {new}, which is not between 0 and "
                f"{low or high}{', all that its reserve allows' if v in before.reserves else ''}"
            )
    for island in topology.islands:
        if surplus := total(control[v] for v in island):
            raise ControlError(
                f"stage {stage}: the island of node {quote(nodes[island[0]].id)} "
                f"is out of balance by {surplus}"
            )
