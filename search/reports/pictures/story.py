"""What a page tells of a run of stages: which links are out, fail or come near their limit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from gmpy2 import mpq

from geom.numbers.rational import ZERO
from power.dc.actions import Action, actions_by_stage
from power.dc.cascade import Stage
from power.dc.trip_rule import AT_THE_RATING, TripRule
from power.network import Link, Network

NEAR = mpq(95, 100)  # of what a link may carry

State = Literal[
    "below 70%", "70% and more", "near its limit", "fails now", "failed earlier", "opened", "outage"
]


@dataclass(frozen=True)
class Scene:
    """One stage. `loading` is each live, rated link's flow as a share of its capacity."""

    number: int
    stage: Stage
    actions: Sequence[Action]
    loading: Mapping[str, mpq]


@dataclass(frozen=True)
class Story:
    network: Network
    stages: Sequence[Stage]
    rule: TripRule = AT_THE_RATING

    @cached_property
    def links(self) -> tuple[Link, ...]:
        """The network's links, including those that the outage took out."""
        return self.network.links + self.network.outage

    @cached_property
    def ends(self) -> dict[str, tuple[int, int]]:
        index = self.network.node_index
        return {link.id: (index[link.source], index[link.target]) for link in self.links}

    @property
    def opened(self) -> tuple[str, ...]:
        return self.stages[0].opened

    @cached_property
    def scenes(self) -> list[Scene]:
        """The stages that differ from the one before."""
        scenes: list[Scene] = []
        settings = (stage.settings for stage in self.stages)
        for t, actions in enumerate(actions_by_stage(self.network, settings)):
            if not scenes or actions or scenes[-1].stage.failed or self.stages[t].failed:
                scenes.append(Scene(t, self.stages[t], actions, self._loading(self.stages[t])))
        return scenes

    @cached_property
    def failing(self) -> list[str]:
        """The links that fail, by stage, and within a stage the most overloaded first."""
        return [
            link
            for scene in self.scenes
            for link in sorted(scene.stage.failed, key=scene.loading.__getitem__, reverse=True)
        ]

    @cached_property
    def strained(self) -> list[str]:
        """The links that come near their limit and hold, the nearest first."""
        peaks: dict[str, mpq] = {}
        for scene in self.scenes:
            for link, loading in scene.loading.items():
                if loading >= self._near:
                    peaks[link] = max(loading, peaks.get(link, ZERO))
        for link in self.failing:
            del peaks[link]
        return sorted(peaks, key=peaks.__getitem__, reverse=True)

    @cached_property
    def shedders(self) -> dict[str, mpq]:
        """The total by which each node is cut, the largest first."""
        return self._moved("shed", "lower", "shut down")

    @cached_property
    def risers(self) -> dict[str, mpq]:
        return self._moved("raise")

    def state(self, link: str, scene: Scene) -> State:
        if link not in self.network.link_index:
            return "outage"
        if link in self.opened:
            return "opened"
        if link not in scene.stage.flows:
            return "failed earlier"
        if link in scene.stage.failed:
            return "fails now"
        loading = scene.loading.get(link, ZERO)
        if loading >= self._near:
            return "near its limit"
        return "70% and more" if 10 * loading >= 7 else "below 70%"

    @cached_property
    def _near(self) -> mpq:
        return NEAR * self.rule.final

    def _moved(self, *kinds: str) -> dict[str, mpq]:
        amounts: dict[str, mpq] = {}
        for action in (a for scene in self.scenes for a in scene.actions if a.kind in kinds):
            amounts[action.id] = amounts.get(action.id, ZERO) + action.amount
        return dict(sorted(amounts.items(), key=lambda entry: entry[1], reverse=True))

    def _loading(self, stage: Stage) -> dict[str, mpq]:
        flows = stage.flows.rounded()
        return {
            link.id: abs(flows[link.id]) / link.capacity
            for link in self.network.links
            if link.capacity is not None and link.id in flows
        }
