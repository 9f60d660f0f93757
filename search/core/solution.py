"""The one result that every method returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from gmpy2 import mpq

from power.dc.cascade import Cascade, Stage, simulate
from power.errors import SingularNetworkError
from power.network import Network
from search.core.problem import Policy

FORMAT, VERSION = "cascade-solution", 1


@dataclass(frozen=True)
class Solution:
    """A feasible control, replayed exactly, and how good it is.

    `stages` reach `residual` if it is `attained`, and otherwise come within `epsilon`. With the
    status "time_limit", `residual` is the best found and the optimum is at most `upper_bound`.
    """

    network: Network
    status: Literal["optimal", "time_limit"]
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

    @property
    def served(self) -> mpq:
        return self.residual / 2

    @property
    def shed(self) -> mpq:
        return self.network.demand - self.served

    @cached_property
    def uncontrolled(self) -> Cascade | None:
        """What doing nothing leads to; None if that cascade meets a singular Laplacian."""
        try:
            return simulate(self.network)
        except SingularNetworkError:
            return None

    def to_dict(self) -> dict[str, Any]:
        document = {
            "format": FORMAT,
            "version": VERSION,
            "network": self.network.name,
            "fingerprint": self.network.fingerprint,
            "status": self.status,
            "horizon": self.horizon,
            "policy": self.policy,
            "method": self.method,
            "residual": str(self.residual),
            "served": str(self.served),
            "shed": str(self.shed),
            "uncontrolled_loss": self.uncontrolled and str(self.uncontrolled.lost),
            "upper_bound": str(self.upper_bound),
            "attained": self.attained,
            "epsilon": str(self.epsilon),
            "directions": [{v: str(x) for v, x in each.items()} for each in self.directions],
            "by_horizon": [str(value) for value in self.by_horizon],
            "nodes": self.nodes,
            "interrupted": self.interrupted,
            "notes": list(self.network.notes),
        }
        return document | {"stages": [stage.to_dict() for stage in self.stages]}
