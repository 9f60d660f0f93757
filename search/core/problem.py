"""A validated control problem."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, Self

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, integer_row
from geom.numbers.rational import ZERO, sign, total
from power.dc.balancing import is_balanced
from power.dc.cascade import Step
from power.dc.controls import (
    Control as Control,
    by_position,
    floors_in_force,
    injections_of,
    starting_control,
)
from power.dc.topology import Topology, topology_of
from power.dc.trip_rule import TripRule
from power.model.system import has_priorities
from power.network import Network
from search.core.levers import Lever, levers_of
from search.core.options import Options
from search.errors import NotApplicableError


class Start(NamedTuple):
    """Where control begins: after `waited` stages at p, on this topology."""

    waited: int
    topology: Topology


@dataclass(frozen=True)
class Problem:
    """A network with its options: what may move, when a link fails, and what a plan is worth.

    The paper's methods work with *magnitudes*: |u_v| for each terminal, so that controls are ≥ 0.
    """

    network: Network
    options: Options

    @classmethod
    def checked(cls, network: Network, options: Options) -> Self:
        if not isinstance(network, Network):
            raise InputError(f"expected a network from power.load, found {quote(network)}")
        problem = cls(network, options)
        if problem.has_remedies:
            problem._check_one_stage()
        if problem.reserves and problem.directions is not None:
            projection = "a direction" if options.directions else "the proportional policy"
            raise NotApplicableError(
                f"{projection} does not take reserves; use the optimal, constant or one-shot policy"
            )
        if options.stage_weights and options.trip_at != 1:
            raise NotApplicableError(
                "stage weights do not take a trip threshold, since a plan could then gain by "
                "leaving links overloaded; leave out one of them"
            )
        for v in (v for v in network.reserves if problem.start[v] < 0):
            raise InputError(
                f"node {quote(network.nodes[v].id)} is a load apart from its DC lines, and a load "
                "cannot have a reserve"
            )
        if not network.dc_lines and problem.span == [] and problem.terminals:
            warn("only the zero control is balanced and lies along the given directions")
        return problem

    def _check_one_stage(self) -> None:
        options, remedies = self.options, "openings" if self.options.switch else "floors (--ramp)"
        if options.horizon > 1:
            raise NotApplicableError(
                f"{remedies} are remedies of one stage, so the horizon must be 1, not "
                f"{options.horizon}; leave it out"
            )
        if options.directions or options.policy == "proportional":
            projection = "a direction" if options.directions else "the proportional policy"
            raise NotApplicableError(
                f"{projection} does not take {remedies}, which need each node to move by itself; "
                "use the optimal policy"
            )
        if options.stage_weights:
            raise NotApplicableError(f"stage weights do not take {remedies}, which have one stage")

    def with_levers(self, levers: list[Lever], start: Control) -> "Problem":
        """The same problem with other levers and another start, for use as a relaxation."""
        other = Problem(self.network, self.options)
        vars(other).update(levers=levers, start=start)
        return other

    def after(self, outage: Iterable[str]) -> "Problem":
        """The problem after an outage. If only links are lost, it shares this one's levers."""
        other = Problem(self.network.without(outage), self.options)
        if other.network.nodes is self.network.nodes:
            vars(other).update(levers=self.levers, start=self.start)
        return other

    @cached_property
    def levers(self) -> list[Lever]:
        return levers_of(self.network, self.options.reserve_cost)

    @cached_property
    def start(self) -> Control:
        """The control that pulls no lever."""
        return starting_control(self.network)

    @property
    def has_remedies(self) -> bool:
        """Whether a plan may open links, or must keep floors."""
        return bool(self.options.switch or self.network.floors)

    @cached_property
    def floors(self) -> Mapping[int, mpq]:
        """The generators' floors that are in force, by node position."""
        return floors_in_force(self.network)

    @cached_property
    def switchable(self) -> list[int]:
        """The links that a plan may open, by position."""
        network, listed = self.network, self.options.switchable
        ids = network.link_index.keys() - network.generator_nodes if listed is None else listed
        return sorted(network.link_index[id] for id in ids if id in network.link_index)

    def keeps_floors(self, control: Control) -> bool:
        """Whether each unit with a floor is at or above it, or else is shut down."""
        return not any(0 < control[v] < floor for v, floor in self.floors.items())

    def shut_down(self, control: Control) -> list[int]:
        return sorted(v for v in self.floors if not control[v])

    @property
    def horizon(self) -> int:
        return self.options.horizon

    @property
    def rule(self) -> TripRule:
        return self.options.trip_rule

    @property
    def tolerance(self) -> mpq:
        """How far a plan may fall short of a value that is not attained.

        It is half of epsilon, so that the residual, which is twice the value, is within epsilon.
        """
        return self.options.epsilon / 2

    @cached_property
    def directions(self) -> tuple[Control, ...] | None:
        if self.options.policy == "proportional":
            return ([node.p for node in self.network.nodes],)
        vectors = []
        for number, direction in enumerate(self.options.directions, 1):
            try:
                vectors.append(by_position(self.network, direction))
            except InputError as error:
                raise InputError(f"direction {number}: {error}") from None
        return tuple(vectors) or None

    @cached_property
    def extensions(self) -> list[str]:
        """The problem's features beyond the paper's model, by the names that users know."""
        present = {
            "a margin": self.options.margin,
            "priorities": self.has_priorities,
            "stage weights": self.options.stage_weights,
            "phase shifts": self.has_loop_flow,
            "reserves": self.reserves,
            "a trip cost": self.options.trip_cost,
            "a trip threshold": self.options.trip_at != 1,
            "DC lines": self.network.dc_lines,
            "openings": self.options.switch,
            "floors": self.network.floors,
        }
        return [name for name, value in present.items() if value]

    @property
    def is_recent(self) -> bool:
        """Whether its results need the newest version of each file format."""
        return bool(self.options.are_recent or self.network.dc_lines or self.network.floors)

    @cached_property
    def has_priorities(self) -> bool:
        return has_priorities(self.network)

    @property
    def counts_served_load(self) -> bool:
        """Whether the value is the load served at the end."""
        has_costs = self.options.trip_cost or (self.reserves and self.options.reserve_cost)
        if self.has_remedies and self.options.switch_cost:
            return False
        return not (self.has_priorities or self.options.stage_weights or has_costs)

    def most_served(self, value_bound: mpq) -> mpq:
        """A bound on the load that any plan serves, given one on the value."""
        if self.has_priorities or self.options.stage_weights:
            return self.network.demand
        return min(self.network.demand, value_bound - self.least_value)

    @property
    def reserves(self) -> Mapping[int, mpq]:
        return self.network.reserves

    @cached_property
    def tails(self) -> list[mpq]:
        """For each stage, its weight plus all later ones, since what is shed there stays shed."""
        return list(accumulate(reversed(self.options.weights)))[::-1]

    @cached_property
    def least_value(self) -> mpq:
        """A lower bound on any control's value. An upper bound below it proves infeasibility."""
        options, costs = self.options, self.options.reserve_cost * total(self.reserves.values())
        if options.trip_cost:
            costs += options.trip_cost * sum(k.capacity is not None for k in self.network.links)
        switchings = min(options.switch, len(self.network.links)) + len(self.network.floors)
        return -self.tails[0] * (costs + options.switch_cost * switchings)

    @cached_property
    def has_loop_flow(self) -> bool:
        """Whether the phase shifts drive a flow: they fail to add up to 0 around some loop."""
        network = self.network
        if not any(link.shift for link in network.links):
            return False
        neighbours: list[list[tuple[int, mpq]]] = [[] for _ in network.nodes]
        for (a, b), link in zip(network.ends, network.links, strict=True):
            neighbours[a].append((b, -link.shift))
            neighbours[b].append((a, link.shift))
        angles: dict[int, mpq] = {}
        for start in range(len(neighbours)):
            waiting = [] if start in angles else [(start, ZERO)]
            while waiting:
                node, angle = waiting.pop()
                if node not in angles:
                    angles[node] = angle
                    waiting += [(other, angle + step) for other, step in neighbours[node]]
                elif angles[node] != angle:
                    return True
        return False

    def worth(self, control: Control) -> mpq:
        """The load that a control serves, weighted by priority."""
        sheds = (lever for lever in self.levers if lever.kind == "shed")
        return -total(lever.price * control[lever.setting] for lever in sheds)

    @cached_property
    def full_value(self) -> mpq:
        """The value if no lever had to be pulled. No plan is worth more."""
        return self.tails[0] * self.worth(self.start)

    def price_of(self, setting: int, is_rise: bool) -> mpq:
        """The price of raising a node by one unit if `is_rise`, and otherwise of cutting it."""
        return self._prices.get((setting, is_rise), ZERO)

    @cached_property
    def _prices(self) -> dict[tuple[int, bool], mpq]:
        return {(lever.setting, not lever.lasts): lever.price for lever in self.levers}

    def value(
        self, controls: Sequence[Control], failures: Iterable[int] = (), opened: Sequence[int] = ()
    ) -> mpq:
        """The value of a plan, whose last control continues to the horizon.

        `failures` counts the links that are lost at each stage.
        """
        weights, last = self.options.weights, len(controls) - 1
        early = total(
            a * self.worth(u) for a, u in zip(weights, controls[:last], strict=False) if a
        )
        value = early + self.tails[last] * self.worth(controls[last])
        before: Control = self.start
        for tail, control in zip(self.tails, controls, strict=False):
            rises = total(control[v] - before[v] for v in self.reserves if control[v] > before[v])
            value, before = value - tail * self.options.reserve_cost * rises, control
        switchings = len(opened) + len(self.shut_down(controls[last]))
        return value - self.trip_loss(failures) - self.options.switch_cost * switchings

    def trip_loss(self, failures: Iterable[int]) -> mpq:
        """The cost of the failures counted by stage. Each is charged from the next stage on."""
        pairs = zip(self.tails[1:], failures, strict=False)
        return self.options.trip_cost * total(tail * count for tail, count in pairs)

    @property
    def holds_still(self) -> bool:
        """Whether the control stays the same once it has begun."""
        return self.options.policy in ("constant", "one-shot")

    @cached_property
    def cuts(self) -> list[Lever]:
        """The levers that cut a terminal. Their order is that of the magnitudes."""
        return [lever for lever in self.levers if lever.kind in ("shed", "lower")]

    @cached_property
    def terminals(self) -> list[int]:
        return [lever.setting for lever in self.cuts]

    @cached_property
    def signs(self) -> list[int]:
        return [-sign(lever.rate) for lever in self.cuts]

    @cached_property
    def limits(self) -> list[mpq]:
        return [lever.size for lever in self.cuts]

    @cached_property
    def prices(self) -> list[mpq]:
        """What a unit of each magnitude is worth."""
        return [lever.price for lever in self.cuts]

    @cached_property
    def span(self) -> list[Row] | None:
        """A basis of the magnitudes that the directions allow at stage 0; None if unrestricted."""
        if self.directions is None:
            return None
        others = [v for v, node in enumerate(self.network.nodes) if not node.p]
        # The entries that must be 0 go last, since the echelon form takes its pivots there first.
        rows = Echelon(
            integer_row(
                [direction[v] * s for v, s in zip(self.terminals, self.signs, strict=True)]
                + [direction[v] for v in others]
                + [
                    total(direction[v] for v in island)
                    for island in topology_of(self.network).islands
                ]
            )
            for direction in self.directions
        ).rows
        count = len(self.terminals)
        return [row[:count] for row in rows if not any(row[count:])]

    @property
    def dimension(self) -> int:
        """An upper bound on the number of independent ways to shed at stage 0."""
        if self.span is not None:
            return len(self.span)
        return len(self.terminals) - len(self.balance_rows(topology_of(self.network)))

    @cached_property
    def starts(self) -> list[Start]:
        """Where control may begin: stage 0, and for one-shot control each stage of waiting at p."""
        topology, p = topology_of(self.network), self.start
        starts = [Start(0, topology)]
        if self.options.policy == "one-shot" and self.allows(p):
            while len(starts) < self.horizon and is_balanced(topology, p):
                step = Step.take(topology, p, self.rule)
                if not (failed := step.failed) or step.unsure:
                    break
                topology = topology.without(failed)
                starts.append(Start(len(starts), topology))
        return starts

    def allows(self, control: Control) -> bool:
        """Whether a control lies along the directions."""
        if self.directions is None:
            return True
        return not any(self._along.reduce(integer_row(injections_of(self.network, control))))

    @cached_property
    def _along(self) -> Echelon:
        return Echelon(map(integer_row, self.directions or ()))

    def balance_rows(self, topology: Topology) -> list[list[int]]:
        """For each island with a terminal, the form on magnitudes that must be zero."""
        rows = []
        for island in map(set, topology.islands):
            if not island.isdisjoint(self.terminals):
                rows.append(
                    [s * (v in island) for v, s in zip(self.terminals, self.signs, strict=True)]
                )
        return rows

    def controls(self, waited: int, magnitudes: Iterable[Sequence[mpq]]) -> list[Control]:
        """Build a plan's controls: p while waiting, and then the given magnitudes."""
        result: list[Control] = [self.start] * waited
        for sizes in magnitudes:
            control = [ZERO] * len(self.network.nodes)
            for v, s, size in zip(self.terminals, self.signs, sizes, strict=True):
                control[v] = s * size
            result.append(control)
        return result
