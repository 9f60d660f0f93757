"""The state in which a plan leaves its network, as each writer needs it."""

from __future__ import annotations

from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from geom.errors import InputError, quote, warn
from power.model.elements import Generator
from power.model.graph import find_islands
from power.plans.settings import (
    NEGLIGIBLE,
    Settings,
    draws_by_node,
    load_nodes,
    nodes_of_buses,
    slack_buses,
)
from search.solution import Solution

if TYPE_CHECKING:
    from power.ac.grid import State


class Island(NamedTuple):
    buses: list[str]  # including those merged into the island's nodes
    is_dark: bool
    slack: str | None  # a generator that can balance it


class Ending:
    """The state of a network at the end of a plan.

    After an AC check, the outputs are those of the solved flow, so they also cover the losses.
    """

    def __init__(self, solution: Solution) -> None:
        if not solution.stages:
            raise InputError("there is no plan to apply")
        self.network, self.settings = (
            solution.network,
            Settings.at_end(solution.network, solution.stages),
        )
        self.state: State | None = solution.ac.state if solution.ac else None
        if solution.ac is not None and solution.ac.status == "diverges":
            warn("where the AC flow diverges, the plan is applied as the DC model has it")
        self.outputs = dict(self.settings.outputs)
        if self.state is not None:
            pairs = zip(self.state.case.units, self.state.power.real.tolist(), strict=True)
            self.outputs |= {unit.id: mw for unit, mw in pairs if unit.id in self.outputs}

    @cached_property
    def links_out(self) -> set[str]:
        """The links out of service at the end, including any lost before the network was saved."""
        nodes = {*self.network.node_index, *nodes_of_buses(self.network)}
        labels = (
            k for k in self.network.labels if k.kind == "link" and not (k.parts or k.obstacle)
        )
        return {*self.settings.links_out, *(k.id for k in labels if k.ends and nodes >= {*k.ends})}

    @cached_property
    def islands(self) -> list[Island]:
        network, out, shed = self.network, self.settings.links_out, self.settings.shed
        pairs = zip(network.links, network.ends, strict=True)
        groups = find_islands(len(network.nodes), (ends for k, ends in pairs if k.id not in out))
        number = {network.nodes[v].id: k for k, group in enumerate(groups) for v in group}
        running = [g for g in network.generators if g.id in self.outputs]
        powers = [
            *((node, mw - shed.get(node, 0)) for node, mw in draws_by_node(network).items()),
            *((g.bus, self.settings.outputs[g.id]) for g in running),
            *((node, float(mw)) for line in self.settings.dc_lines for node, mw in line.injections),
        ]
        live = {number[node] for node, power in powers if abs(power) > 10 * NEGLIGIBLE}
        if self.state is None:
            able = sorted((g for g in running if not g.is_fixed), key=self._rank)
        else:
            chosen = {self.state.case.units[k].id for k in self.state.slacks}
            able = [g for g in running if g.id in chosen]
        slacks = {number[g.bus]: g.id for g in reversed(able)}
        number |= {bus: number[node] for bus, node in nodes_of_buses(network).items()}
        buses: dict[int, list[str]] = {}
        others = {*network.generator_nodes, *load_nodes(network)}
        for bus in (bus for bus in number if bus not in others):
            buses.setdefault(number[bus], []).append(bus)
        return [Island(own, k not in live, slacks.get(k)) for k, own in buses.items()]

    def _rank(self, generator: Generator) -> tuple[bool, float]:
        """A sort key for choosing an island's slack: the dispatch's own first, then the largest."""
        if generator.bus in self._slack_buses:
            return False, 0
        return True, -inf if generator.maximum is None else -float(generator.maximum)

    @cached_property
    def _slack_buses(self) -> set[str]:
        return slack_buses(self.network)


def unknown(kind: str, id: str) -> InputError:
    return InputError(
        f"the source has no {kind} {quote(id)}; use the source from which the network was read"
    )
