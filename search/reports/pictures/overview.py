"""Draw a large grid as a whole, marking the events of all stages and the area that is enlarged."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from geom.plot.canvas import GREEN, INK, ORANGE, PURPLE, RED, new_figure
from search.reports.pictures.grid_picture import label, short
from search.reports.pictures.layout import Floats, wide_layout
from search.reports.pictures.story import Story

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_VECTORS = 4000  # a layer with more marks becomes a bitmap, whose size is bounded
_MOST_LABELS = 14


def draw_overview(story: Story, area: Sequence[int]) -> Figure:
    network = story.network
    positions = wide_layout(len(network.nodes), list(story.ends.values()))
    figure = new_figure(11, 7)
    axes = figure.add_subplot()
    axes.set_axis_off()
    axes.margins(0.02)

    def lines(links: Iterable[str], name: str, **style: Any) -> None:
        """Draw links as one path with gaps, which is far smaller than a path for each."""
        if pairs := [story.ends[link] for link in links]:
            path = np.concatenate([positions[pairs], np.full((len(pairs), 1, 2), np.nan)], axis=1)
            bitmap = len(pairs) > _MOST_VECTORS
            axes.plot(*path.reshape(-1, 2).T, label=name, rasterized=bitmap, **style)

    def dots(spots: Floats, name: str, **style: Any) -> None:
        if len(spots):
            axes.plot(*spots.T, label=name, ls="", rasterized=len(spots) > _MOST_VECTORS, **style)

    dots(positions[list(area)], "enlarged below", marker="o", color="#CFE8F7", markersize=19)
    lines(story.ends, "link", color="#B4B4B4", linewidth=0.5)
    for moved, name, marker, colour in (
        (story.shedders, "is cut" if story.risers else "sheds", "o", ORANGE),
        (story.risers, "rises", "s", GREEN),
    ):
        spots = positions[[network.node_index[node] for node in moved]]
        size = 7 if len(spots) <= 100 else 2
        dots(spots, name, marker=marker, mfc=colour, mec=INK, mew=size / 14, markersize=size)
    lines(story.strained, "near its limit", color=PURPLE, linewidth=3, solid_capstyle="round")
    lines(story.failing, "fails", color=RED, linewidth=3, solid_capstyle="round")
    opened = np.array([positions[list(story.ends[link])].mean(axis=0) for link in story.opened])
    dots(opened, "opened", marker="D", mfc="white", mec=GREEN, mew=2.5, markersize=9, zorder=3)
    outage = np.array([positions[list(story.ends[x.id])].mean(axis=0) for x in network.outage])
    dots(outage, "outage", marker="X", mfc=INK, mec="white", markersize=12)
    plate = {"boxstyle": "round,pad=0.15", "fc": "white", "alpha": 0.85, "lw": 0}
    for v in _well_apart(positions, area):
        label(axes, positions[v], short(network.nodes[v].id, 12), 15, size=9, bbox=plate)
    figure.legend(loc="outside lower center", ncols=7, frameon=False, fontsize=9)
    return figure


def _well_apart(positions: Floats, nodes: Sequence[int]) -> list[int]:
    """Choose nodes to label, in order, skipping any whose label would touch an earlier one."""
    clearance, chosen = np.ptp(positions, axis=0) * (0.06, 0.05), list[int]()
    for v in nodes:
        if all((np.abs(positions[v] - positions[other]) > clearance).any() for other in chosen):
            chosen.append(v)
    return chosen[:_MOST_LABELS]
