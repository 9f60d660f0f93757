"""A validated control problem."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import index
from typing import Literal, NamedTuple, Self, get_args

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.limits import MAX_HORIZON
from geom.linalg.echelon import Echelon
from geom.linalg.integer import Row, integer_row
from geom.numbers.rational import ZERO, Number, rational_at, sign, total
from power.dc.cascade import Step
from power.dc.flow import balanced, by_position, own_injections
from power.dc.topology import Topology
from power.errors import listing
from power.network import Network

Policy = Literal["optimal", "one-shot", "constant", "proportional"]
Control = Sequence[mpq]  # an injection for each node


class Start(NamedTuple):
    """Where control begins: after `waited` stages at p, on this topology."""

    waited: int
    topology: Topology


@dataclass(frozen=True)
class Problem:
    """Methods work with *magnitudes*: |u_v| for each terminal, so that controls are ≥ 0."""

    network: Network
    horizon: int
    policy: Policy
    directions: tuple[Control, ...] | None
    epsilon: mpq

    @classmethod
    def checked(
        cls,
        network: Network,
        horizon: int,
        policy: Policy,
        directions: Iterable[Mapping[str, Number]] | None,
        epsilon: Number,
    ) -> Self:
        if not isinstance(network, Network):
            raise InputError(f"expected a network from power.load, found {quote(network)}")
        if not hasattr(horizon, "__index__") or not 1 <= horizon <= MAX_HORIZON:
            raise InputError(
                f"the horizon must be from 1 to {MAX_HORIZON:,} stages, not {quote(horizon)}"
            )
        if policy not in get_args(Policy):
            raise InputError(
                f"unknown policy {quote(policy)}; choose {', '.join(get_args(Policy))}"
            )
        if (tolerance := rational_at("epsilon", epsilon)) <= 0:
            raise InputError(f"epsilon must be positive, not {tolerance}")
        if shifters := [link.id for link in network.links if link.shift]:
            raise InputError(
                f"branches {listing(shifters)} shift phase, which the optimiser's model does not "
                "cover; use --ignore-phase-shifts to treat them as plain branches"
            )
        vectors = []
        for number, direction in enumerate(directions or (), 1):
            try:
                vectors.append(by_position(network, direction))
            except InputError as error:
                raise InputError(f"direction {number}: {error}") from None
        if policy == "proportional":
            if vectors:
                raise InputError("the proportional policy is the direction p; give no other")
            vectors = [own_injections(network)]
        problem = cls(network, index(horizon), policy, tuple(vectors) or None, tolerance)
        if problem.span == [] and problem.terminals:
            warn("only the zero control is balanced and lies along the given directions")
        return problem

    @property
    def holds_still(self) -> bool:
        """Whether the control stays the same once it has begun."""
        return self.policy in ("constant", "one-shot")

    @cached_property
    def terminals(self) -> list[int]:
        return [v for v, node in enumerate(self.network.nodes) if node.p]

    @cached_property
    def signs(self) -> list[int]:
        return [sign(self.network.nodes[v].p) for v in self.terminals]

    @cached_property
    def limits(self) -> list[mpq]:
        return [abs(self.network.nodes[v].p) for v in self.terminals]

    @cached_property
    def span(self) -> list[Row] | None:
        """A basis of the magnitudes that the directions allow at stage 0; None if unrestricted."""
        if self.directions is None:
            return None
        others = [v for v, node in enumerate(self.network.nodes) if not node.p]
        # What must vanish goes last, where the echelon form takes its pivots first.
        rows = Echelon(
            integer_row(
                [direction[v] * s for v, s in zip(self.terminals, self.signs, strict=True)]
                + [direction[v] for v in others]
                + [total(direction[v] for v in island) for island in self.network._topology.islands]
            )
            for direction in self.directions
        ).rows
        count = len(self.terminals)
        return [row[:count] for row in rows if not any(row[count:])]

    @property
    def dimension(self) -> int:
        """The number of independent ways to shed at stage 0, at most."""
        if self.span is not None:
            return len(self.span)
        return len(self.terminals) - len(self.balance_rows(self.network._topology))

    @cached_property
    def starts(self) -> list[Start]:
        """Stage 0; for one-shot control, also each stage that can be reached by waiting at p."""
        topology, p = self.network._topology, own_injections(self.network)
        starts = [Start(0, topology)]
        if self.policy == "one-shot" and self.allows(p):
            while len(starts) < self.horizon and balanced(topology, p) == p:
                if not (failed := Step.take(topology, p).failed):
                    break
                topology = topology.without(failed)
                starts.append(Start(len(starts), topology))
        return starts

    def allows(self, control: Control) -> bool:
        """Whether a control lies along the directions."""
        if self.span is None:
            return True
        magnitudes = integer_row([abs(control[v]) for v in self.terminals])
        return not any(Echelon(self.span).reduce(magnitudes))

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
        """Whole controls: p while waiting, and then the given magnitudes."""
        result: list[Control] = [own_injections(self.network)] * waited
        for sizes in magnitudes:
            control = [ZERO] * len(self.network.nodes)
            for v, s, size in zip(self.terminals, self.signs, sizes, strict=True):
                control[v] = s * size
            result.append(control)
        return result
