"""The one result that every method returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from time import monotonic
from typing import Any, Literal

from gmpy2 import mpq

from geom.errors import warn
from geom.numbers.rational import total
from geom.numbers.text import in_full
from geom.support.deadline import TimeUp, seconds_left
from power.dc.actions import Action, actions_by_stage
from power.dc.cascade import Cascade, Stage
from power.dc.controls import settings_by_id
from power.dc.simulation import uncontrolled
from power.dc.topology import topology_of
from power.errors import SingularNetworkError
from power.network import Network
from search.certificates.summary import dc_lines_of, summary_of
from search.core.ac_result import AcResult, with_capacities
from search.core.frames import action_frame
from search.core.options import Options, Policy
from search.core.problem import Problem

FORMAT, VERSION = "cascade-solution", 3

Status = Literal["optimal", "within_gap", "time_limit", "infeasible"]


@dataclass(frozen=True)
class Solution:
    """A feasible control, replayed exactly, and how good it is.

    `stages` reach `value` if it is `attained`, and otherwise come within `epsilon`. The optimum is
    at most `value_bound`. By default the value is the served load, half of `residual`.

    Without a plan, `value` is None, `stages` is empty and `residual` is 0. Either the status is
    "infeasible", and `value_bound` is None too, or the time ran out before any plan was found.
    """

    network: Network
    status: Status
    horizon: int
    policy: Policy
    method: str
    residual: mpq
    upper_bound: mpq
    attained: bool
    epsilon: mpq
    stages: tuple[Stage, ...] = field(repr=False)
    directions: tuple[Mapping[str, mpq], ...] = field(repr=False)
    by_horizon: tuple[mpq, ...] = field(repr=False)  # optima for 1, 2, … stages, where proved
    nodes: int
    interrupted: bool
    certificate: Mapping[str, Any] | None = field(default=None, repr=False)
    options: Options = field(default_factory=Options, repr=False)
    value: mpq | None = None
    value_bound: mpq | None = None
    margin_cost: mpq | None = None  # the value that the margin gave up, when that is cheap to know
    # The value and control of the best plan that loses no link, within any gap. On a large grid
    # they are those of a rounded plan.
    one_stage_value: mpq | None = None
    one_stage_control: Sequence[mpq] | None = field(default=None, repr=False, compare=False)
    ac: AcResult | None = None  # if a check was asked for, and there is a plan

    @cached_property
    def proved_network(self) -> Network:
        """The network that the value and bound hold for, with any ratings tightened for AC."""
        return with_capacities(self.network, self.ac.tightened if self.ac else {})

    # With openings or floors: the best value found with at most 0, 1, … openings, if there is any.
    by_openings: tuple[mpq | None, ...] = field(default=(), repr=False)

    @property
    def served(self) -> mpq:
        return self.residual / 2

    @property
    def shed(self) -> mpq:
        return self.network.demand - self.served

    @property
    def customers_shed(self) -> mpq:
        """What is shed, less the intake of generators, which is no customer's load."""
        network, load = self.network, self.network.customer_load
        ends = zip(network.nodes, network.own_injections, self.stages[-1].by_position, strict=False)
        return total(load(node.id) - load(node.id, u) for node, p, u in ends if u != p < 0)

    @property
    def raised(self) -> mpq:
        """All rises of generation, added up."""
        return Cascade(self.network, self.stages).raised if self.stages else mpq()

    @property
    def trips(self) -> int:
        """The number of links that the plan lets fail."""
        return sum(len(stage.failed) for stage in self.stages)

    @property
    def opened(self) -> tuple[str, ...]:
        """The links that the plan opens."""
        return self.stages[0].opened if self.stages else ()

    @property
    def shut_down(self) -> tuple[str, ...]:
        """The nodes with a floor that the plan takes to 0, each at the switch cost."""
        if not (self.stages and self.network.floors):
            return ()
        units = Problem(self.network, self.options).shut_down(self.stages[-1].by_position)
        return tuple(self.network.nodes[v].id for v in units)

    @property
    def uncontrolled(self) -> Cascade | None:
        """The cascade without control, or None if it is cut short or meets a singular Laplacian."""
        cascade = self._without_control
        return cascade if cascade and cascade.feasible else None

    @cached_property
    def _without_control(self) -> Cascade | None:
        """The cascade without control, as far as time allows. A large stage can take a second."""
        stages: list[Stage] = []
        try:
            began = monotonic()
            for step in uncontrolled(topology_of(self.network), self.options.trip_rule):
                stages.append(step.stage())
                if step.failed and seconds_left() < monotonic() - began:
                    raise TimeUp("another such stage would not fit")
                began = monotonic()
        except SingularNetworkError:
            return None
        except TimeUp:
            warn("the cascade without control was cut short; 'cascade simulate' runs it to its end")
        return Cascade(self.network, tuple(stages)) if stages else None

    @cached_property
    def setpoints(self) -> tuple[Mapping[str, mpq], ...]:
        """For each stage, the nodes that are cut or raised, with new injections in short decimals.

        A node's setpoint leaves out its DC lines, and a DC line's is the power that it draws.
        `power.carry_out` of these makes the same links fail, keeps the margin, and comes within
        0.01% of `served` and `value`. Where no decimals do, they are the fractions of `stages`.

        >>> import power, search
        >>> search.solve(power.load("ieee39"), horizon=3).setpoints[0]
        {'4': mpq(-6097,5000), '39': mpq(31097,5000)}
        """
        if self.value is None:
            return ()
        from search.setpoints.goal import Goal
        from search.setpoints.rounding import find_setpoints

        problem = Problem(self.proved_network, self.options)
        found = find_setpoints(Goal(problem, self.stages, self.served, self.value))
        found += [{}] * (len(self.stages) - len(found))
        return tuple(settings_by_id(self.network, each) for each in found)

    @property
    def actions(self) -> tuple[Action, ...]:
        """What an operator does, stage by stage: the openings, and a move for each setpoint.

        >>> import power, search
        >>> [(a.kind, a.id) for a in search.solve(power.load("ieee39"), horizon=3).actions][:2]
        [('shed', '4'), ('lower', '39')]
        """
        opened = Cascade(self.network, self.stages).opened
        stages = actions_by_stage(self.network, self.setpoints, opened)
        return tuple(action for stage in stages for action in stage)

    def to_frame(self) -> Any:
        """The `actions` as a pandas DataFrame of floats, with a row for each.

        >>> import power, search
        >>> search.solve(power.load("ieee39"), horizon=1).to_frame().dtypes["amount"]
        dtype('float64')
        """
        return action_frame(self.network, self.actions)

    @property
    def _version(self) -> int:
        """The oldest format version that fits. Version 1 has no reserves or trip cost."""
        if self.options.ac or Problem(self.network, self.options).is_recent:
            return VERSION
        return 2 if self.network.reserves or self.options.trip_cost else 1

    def to_dict(self) -> dict[str, Any]:
        alone = self.uncontrolled
        document = {
            "format": FORMAT,
            "version": self._version,
            "network": self.network.name,
            "fingerprint": self.network.fingerprint,
            "network_summary": summary_of(self.network),
            "status": self.status,
            **self.options.terms(),
            "method": self.method,
            "residual": str(self.residual),
            "served": str(self.served),
            "shed": str(self.shed),
            "raised": str(self.raised),
            "trips": self.trips,
            "opened": list(self.opened),
            "shut_down": list(self.shut_down),
            "uncontrolled_loss": alone and str(alone.lost),
            "uncontrolled_raised": alone and str(alone.raised),
            "uncontrolled_trips": alone and sum(len(stage.failed) for stage in alone.stages),
            "uncontrolled_overloads": alone and list(alone.overloaded),
            "upper_bound": str(self.upper_bound),
            "value": _text(self.value),
            "value_bound": _text(self.value_bound),
            "one_stage_value": _text(self.one_stage_value),
            "attained": self.attained,
            "margin_cost": _text(self.margin_cost),
            # These include p under the proportional policy, which the option leaves empty.
            "directions": [{v: str(x) for v, x in each.items()} for each in self.directions],
            "by_horizon": [str(value) for value in self.by_horizon],
            "by_openings": list(map(_text, self.by_openings)),
            "nodes": self.nodes,
            "interrupted": self.interrupted,
            "notes": list(self.network.notes),
        }
        if self.options.ac:
            document["ac"] = self.ac and self.ac.to_dict()
        if lost := self.network.load_lost:
            document["lost_before"] = str(lost)
            document["lost_in_all"] = _text(lost + self.customers_shed if self.stages else None)
        if self.network.dc_lines:
            document |= {"dc_lines": dc_lines_of(self.network), "dc_reliance": {}}
        return document | {
            "setpoints": [{v: in_full(u) for v, u in each.items()} for each in self.setpoints],
            "stages": stage_dicts(self.stages),
        }


def stage_dicts(stages: Sequence[Stage]) -> list[dict[str, Any]]:
    """The stages as dicts. A stage that a plan at rest repeats is converted only once."""
    found: list[dict[str, Any]] = []
    for _, run in groupby(stages, id):
        first, *others = run
        found.append(own := first.to_dict())
        found += ({key: value.copy() for key, value in own.items()} for _ in others)
    return found


def _text(value: mpq | None) -> str | None:
    return None if value is None else str(value)
