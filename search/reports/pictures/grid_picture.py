"""Draw a small network, or an area of a large one, at one stage. All stages share the layout."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from gmpy2 import mpq

from geom.errors import printable
from geom.plot.canvas import BLUE, FILLS, GREEN, INK, ORANGE, PURPLE, RED, SKY, new_figure
from search.reports.pictures.layout import Floats, close_layout
from search.reports.pictures.story import Scene, State, Story
from search.reports.text.terms import own_injection

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NODES = 130
LINK_STYLES: dict[State, dict[str, Any]] = {
    "below 70%": {"color": SKY, "linewidth": 1.4},
    "70% and more": {"color": BLUE, "linewidth": 2.4},
    "near its limit": {"color": PURPLE, "linewidth": 3.6},
    "fails now": {"color": RED, "linewidth": 4.2},
    "failed earlier": {"color": RED, "linewidth": 1.6, "linestyle": (0, (1.5, 2))},
    "opened": {"color": GREEN, "linewidth": 3.6, "linestyle": (0, (1.2, 0.8))},
    "outage": {"color": INK, "linewidth": 2.4, "linestyle": (0, (2, 1.2))},
}
_NODE_STYLES: dict[str, dict[str, Any]] = {
    "supply": {"marker": "s", "markerfacecolor": "#BFE8DB", "markeredgecolor": GREEN},
    "load": {"marker": "o", "markerfacecolor": "white", "markeredgecolor": INK},
    "sheds now": {"marker": "o", "markerfacecolor": ORANGE, "markeredgecolor": INK},
    "rises now": {"marker": "s", "markerfacecolor": "#4FC79F", "markeredgecolor": INK},
    "junction": {"marker": "o", "markerfacecolor": "#E8E8E8", "markeredgecolor": "#E8E8E8"},
}
_ONWARD: dict[str, Any] = {"color": "#BBBBBB", "linewidth": 1.2}
_LEGEND_INCHES = 0.7
_MOST_LINK_LABELS = 16


class GridPicture:
    """A layout of the nodes at the given positions, in which any stage can be drawn."""

    def __init__(self, story: Story, nodes: Sequence[int]) -> None:
        self._story, self._nodes = story, [story.network.nodes[v] for v in nodes]
        place = {v: k for k, v in enumerate(nodes)}
        self._ends = {
            link: (place[a], place[b])
            for link, (a, b) in story.ends.items()
            if a in place and b in place
        }
        self._onward = Counter(
            place[a]
            for ends in story.network.ends
            for a, b in (ends, ends[::-1])
            if a in place and b not in place
        )
        # A link that will carry a label needs room for it.
        eventful = {
            *story.failing,
            *story.strained,
            *story.opened,
            *(link.id for link in story.network.outage),
        }
        lengths = {(min(ends), max(ends)): 1.0 for ends in self._ends.values()}
        for link in eventful.intersection(self._ends):
            lengths[min(self._ends[link]), max(self._ends[link])] = 1.5
        self._positions = close_layout(len(nodes), lengths)
        longest = max(len(node.id) for node in self._nodes)
        self._size = 22 if len(nodes) <= 12 or (longest > 3 and len(nodes) <= 60) else 16

    def draw(self, scene: Scene) -> Figure:
        count = len(self._nodes)
        width = min(6 + count * self._size / (150 if self._onward else 220), 12)
        extent = np.ptp(self._positions, axis=0) + 0.8
        height = min(max(width * extent[1] / extent[0], 2), width * 0.75) + _LEGEND_INCHES
        figure = new_figure(width, height)
        figure.set_layout_engine("none")
        axes = figure.add_axes((0, _LEGEND_INCHES / height, 1, 1 - _LEGEND_INCHES / height))
        axes.set_axis_off()
        axes.margins(0.05 + 0.4 / count)
        shaded = self._shade_islands(axes, scene)
        for stub in self._stubs():
            axes.plot(*stub.T, **_ONWARD, zorder=1.5)
        self._draw_links(axes, scene)
        self._draw_nodes(axes, scene)
        self._legend(figure, axes, shaded)
        return figure

    def _draw_links(self, axes: Any, scene: Scene) -> None:
        states = {link: self._story.state(link, scene) for link in self._ends}
        labelled = set(states) if len(states) <= _MOST_LINK_LABELS else set()
        for kind in ("outage", "opened", "fails now", "near its limit"):
            links = {link for link, state in states.items() if state == kind}
            labelled |= links if len(labelled | links) <= _MOST_LINK_LABELS else set()
        for link, curve in self._curves():
            style = LINK_STYLES[states[link]]
            axes.plot(*curve.T, **style, zorder=2, solid_capstyle="butt")
            if link in labelled:
                plate = {
                    "boxstyle": "round,pad=0.15",
                    "fc": "white",
                    "ec": style["color"],
                    "lw": 0.8,
                }
                text = f"{short(link, 14)}\n{_percent(link, states[link], scene)}".strip()
                label(axes, curve[len(curve) // 2], text, size=7, bbox=plate, linespacing=1)

    def _draw_nodes(self, axes: Any, scene: Scene) -> None:
        moved = {action.id: action.kind for action in scene.actions}
        for node, position in zip(self._nodes, self._positions, strict=True):
            own = own_injection(self._story.network, node.id)
            kind = "load" if own < 0 else "supply" if own or node.reserve else "junction"
            style = _NODE_STYLES[kind]
            if moved.get(node.id) == "raise":
                style = _NODE_STYLES["rises now"]
            elif node.id in moved:
                style = style | {"markerfacecolor": ORANGE}
            axes.plot(*position, **style, markersize=self._size, zorder=3)
            label(axes, position, short(node.id, 12), size=8)
            if node.name and node.name != node.id and len(self._nodes) <= 60:
                plate = {"boxstyle": "square,pad=0", "fc": "white", "alpha": 0.7, "lw": 0}
                drop = self._size / 2 + 6
                label(axes, position, short(node.name, 16), -drop, size=7, bbox=plate, zorder=3.5)

    def _curves(self) -> Iterator[tuple[str, Floats]]:
        """Yield each link's curve. Parallel links fan out as arcs, and a self-loop is a ring."""
        bundles: defaultdict[tuple[int, int], list[str]] = defaultdict(list)
        for link, (a, b) in self._ends.items():
            bundles[min(a, b), max(a, b)].append(link)
        t = np.linspace(0, 1, 17)[:, None]
        for (a, b), links in bundles.items():
            start, along = self._positions[a], self._positions[b] - self._positions[a]
            for rank, link in enumerate(links):
                bend = (rank - (len(links) - 1) / 2) * min(0.4, 1 / len(links))
                curve = start + t * along + 4 * t * (1 - t) * bend * along[::-1] * (-1, 1)
                if a == b:
                    ring = np.hstack([np.sin(2 * np.pi * t), 1 - np.cos(2 * np.pi * t)])
                    curve = curve + 0.1 * (rank + 1) * ring
                yield link, curve

    def _stubs(self) -> Iterator[Floats]:
        """Yield stubs for the links that leave the area, pointing away from nearby nodes."""
        for node, count in self._onward.items():
            offsets = self._positions[node] - self._positions
            away = (offsets / (np.sum(offsets**2, axis=1, keepdims=True) + 1e-9) ** 1.5).sum(axis=0)
            fan = np.arange(min(count, 4))
            for angle in np.arctan2(away[1], away[0]) + 0.4 * (fan - fan.mean()):
                yield self._positions[node] + np.outer((0, 0.42), (np.cos(angle), np.sin(angle)))

    def _shade_islands(self, axes: Any, scene: Scene) -> bool:
        """Draw a halo under each island but the largest, and return whether any was drawn."""
        place = {node.id: k for k, node in enumerate(self._nodes)}
        smaller = sorted(scene.stage.islands, key=len, reverse=True)[1:]
        seen = [own for island in smaller if (own := {place[v] for v in island if v in place})]
        for rank, members in enumerate(seen):
            tint = _tint(FILLS[(rank + 3) % len(FILLS)])
            spots = self._positions[sorted(members)]
            axes.plot(*spots.T, "o", color=tint, markersize=self._size * 1.9, zorder=1)
            for link, ends in self._ends.items():
                if ends[0] in members and link in scene.stage.flows:
                    line = self._positions[list(ends)]
                    axes.plot(*line.T, color=tint, linewidth=self._size * 1.2, zorder=1)
        return bool(seen)

    def _legend(self, figure: Figure, axes: Any, shaded: bool) -> None:
        for state, style in LINK_STYLES.items():
            if {"outage": self._story.network.outage, "opened": self._story.opened}.get(
                state, True
            ):
                axes.plot([], [], **style, label=state)
        if self._onward:
            axes.plot([], [], **_ONWARD, label="to the rest of the grid")
        for name, style in _NODE_STYLES.items():
            if name != "rises now" or self._story.risers:
                text = name.replace("sheds", "is cut") if self._story.risers else name
                axes.plot([], [], **style, linestyle="", markersize=9, label=text)
        if shaded:
            axes.plot([], [], "o", color=_tint(FILLS[3]), markersize=13, label="island")
        figure.legend(loc="lower center", ncols=4, frameon=False, fontsize=9)


def label(axes: Any, position: Floats, text: str, rise: float = 0, **style: Any) -> None:
    """Write a centred label `rise` points above a position."""
    centred: Mapping[str, Any] = {"ha": "center", "va": "center", "parse_math": False, "zorder": 4}
    axes.annotate(text, position, (0, rise), textcoords="offset points", **{**centred, **style})


def short(text: str, most: int) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"


def _percent(link: str, state: State, scene: Scene) -> str:
    if link not in scene.loading:
        return "opened" if state == "opened" else ""
    percent = float(min(100 * scene.loading[link], mpq(10**14)))
    return ">100%" if state == "fails now" and percent <= 101 else f"{percent:.0f}%"


def _tint(colour: str) -> tuple[float, ...]:
    return tuple(0.6 + 0.4 * channel / 255 for channel in bytes.fromhex(colour[1:]))
