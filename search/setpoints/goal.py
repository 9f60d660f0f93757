"""What setpoints must reproduce: an exact plan's failures, and nearly all that it is worth."""

from collections.abc import Sequence
from typing import NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, total
from power.dc.cascade import Stage
from power.dc.flow import own_injections
from power.network import Network
from search.core.options import Options

Targets = list[dict[int, mpq]]  # by stage, the injections of the nodes that shed
Place = tuple[int, int]  # a stage and a link

SHARE_KEPT = 1 - ONE / 10**4


class Floor(NamedTuple):
    """The least that the loads must add up to, weighted by stage and by node."""

    weights: Sequence[mpq]
    prices: dict[int, mpq]
    least: mpq

    def room(self, controls: Sequence[Sequence[mpq]]) -> mpq:
        return -self.least - total(
            weight * total(price * control[v] for v, price in self.prices.items())
            for weight, control in zip(self.weights, controls, strict=True)
            if weight
        )


class Goal:
    """It ends at the last stage that differs from the one before. Nodes go by position."""

    def __init__(
        self, network: Network, stages: Sequence[Stage], options: Options, served: mpq, value: mpq
    ) -> None:
        count = len(stages)
        while count > 1 and stages[count - 1] == stages[count - 2]:
            count -= 1
        self.network, self.stages, self.margin = network, stages[:count], options.margin
        self.flows = [stage.flows.by_position for stage in self.stages]
        self.failed = [{network.link_index[id] for id in stage.failed} for stage in self.stages]
        self.controls = [flows.injections for flows in self.flows]
        self.before = [own_injections(network), *self.controls[:-1]]
        self.targets: Targets = [
            {v: u for v, u in enumerate(control) if u != before[v]}
            for before, control in zip(self.before, self.controls, strict=True)
        ]
        prices = {v: node.priority for v, node in enumerate(network.nodes) if node.p < 0}
        weights = [*options.weights[: count - 1], total(options.weights[count - 1 :])]
        self.floors = [
            Floor([*[ZERO] * (count - 1), ONE], dict.fromkeys(prices, ONE), SHARE_KEPT * served),
            Floor(weights, prices, SHARE_KEPT * value),
        ]

    def is_met_by(self, controls: Sequence[Sequence[mpq]]) -> bool:
        return all(floor.room(controls) >= 0 for floor in self.floors)
