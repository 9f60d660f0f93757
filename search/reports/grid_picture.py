"""The network at one stage, in a layout that all stages share."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import networkx
import numpy as np
from gmpy2 import mpq

from geom.errors import printable
from geom.lp.guess import Floats, approximate
from geom.plot.canvas import BLUE, FILLS, GREEN, INK, ORANGE, RED, SKY, new_figure
from power.dc.cascade import Stage
from power.network import Link, Network

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NODES = 2000
_LEGEND_INCHES = 0.6
_PLATE = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": RED, "linewidth": 0}
_LINK_STYLES: dict[str, dict[str, Any]] = {
    "below 70%": {"color": SKY, "linewidth": 1.4},
    "70–100%": {"color": BLUE, "linewidth": 2.8},
    "fails now": {"color": RED, "linewidth": 4.2},
    "failed earlier": {"color": RED, "linewidth": 1.6, "linestyle": (0, (1.5, 2))},
}
_NODE_STYLES: dict[str, dict[str, Any]] = {
    "supply": {"marker": "s", "markerfacecolor": "#BFE8DB", "markeredgecolor": GREEN},
    "load": {"marker": "o", "markerfacecolor": "white", "markeredgecolor": INK},
    "sheds now": {"marker": "o", "markerfacecolor": ORANGE, "markeredgecolor": INK},
    "junction": {"marker": "o", "markerfacecolor": "#E8E8E8", "markeredgecolor": "#E8E8E8"},
}


def layout(network: Network) -> Floats:
    """Positions whose distances follow the graph's: classical scaling, then stress majorisation."""
    count = len(network.nodes)
    distance = np.full((count, count), np.inf)
    for node, lengths in networkx.all_pairs_shortest_path_length(networkx.Graph(network._ends)):
        distance[node, list(lengths)] = list(lengths.values())
    np.fill_diagonal(distance, 0)
    apart = np.isinf(distance)
    distance[apart] = 0.6 * distance[~apart].max() + 1.5
    centre = np.eye(count) - 1 / count
    sizes, axes = np.linalg.eigh(-centre @ distance**2 @ centre / 2)
    positions = np.random.default_rng(0).normal(scale=0.1, size=(count, 2))
    positions += (axes * np.sqrt(np.abs(sizes)))[:, :-3:-1]
    weight = 1 / np.maximum(distance, 1) ** 2.5 - np.eye(count)
    spread = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight, hermitian=True)
    for _ in range(300 if count < 400 else 40):
        gaps = np.linalg.norm(positions[:, None] - positions, axis=2)
        pull = weight * distance / np.maximum(gaps, 1e-9)
        positions = spread @ (pull.sum(axis=1)[:, None] * positions - pull @ positions)
    for _ in range(30 if count < 400 else 0):  # push apart the nodes that would overlap
        offsets = positions[:, None] - positions
        gaps = np.maximum(np.linalg.norm(offsets, axis=2, keepdims=True), 1e-9)
        positions = positions + (offsets / gaps * np.maximum(0.62 - gaps, 0)).sum(axis=1) / 4
    return positions


def draw_stage(
    network: Network, positions: Floats, stage: Stage, shed: Mapping[str, mpq]
) -> Figure:
    count = len(network.nodes)
    width = min(6 + count / 14, 13)
    extent = np.ptp(positions, axis=0) + 0.8
    height = min(max(width * extent[1] / extent[0], 2), width * 0.7) + _LEGEND_INCHES
    figure = new_figure(width, height)
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, _LEGEND_INCHES / height, 1, 1 - _LEGEND_INCHES / height))
    axes.set_axis_off()
    axes.margins(0.03 + 0.4 / count)
    size = 22 if count <= 12 else 16 if count <= 130 else 5
    if len(stage.islands) > 1:
        _shade_islands(axes, network, positions, stage, size)
    for link, curve in _curves(network, positions):
        kind, loading = _state(link, stage)
        axes.plot(*curve.T, **_LINK_STYLES[kind], zorder=2, solid_capstyle="butt")
        middle, name = curve[len(curve) // 2], f"{_short(link.id, 14)} {loading}".strip()
        if len(network.links) <= 16:
            _label(axes, middle, name, bbox=_PLATE)
        elif kind == "fails now" and len(stage.failed) <= 6:
            _label(
                axes,
                np.add(middle, (0, 0.28)),
                _short(link.id, 14),
                bbox=_PLATE | {"linewidth": 0.8},
            )
    for node, position in zip(network.nodes, positions, strict=True):
        style = _NODE_STYLES["supply" if node.p > 0 else "load" if node.p else "junction"]
        if node.id in shed:
            style = style | {"markerfacecolor": ORANGE}
        axes.plot(*position, **style, markersize=size, zorder=3)
        if count <= 130:
            _label(axes, position, _short(node.id, 12))
    _legend(figure, axes, shaded=len(stage.islands) > 1)
    return figure


def _state(link: Link, stage: Stage) -> tuple[str, str]:
    if link.id not in stage.flows:
        return "failed earlier", ""
    if link.capacity is None:
        return "below 70%", ""
    loading = 100 * abs(stage.flows[link.id]) / link.capacity
    if loading > 100:
        return "fails now", f"{approximate(loading):.0f}%" if loading > 101 else ">100%"
    return "70–100%" if loading >= 70 else "below 70%", f"{approximate(loading):.0f}%"


def _curves(network: Network, positions: Floats) -> list[tuple[Link, Floats]]:
    """Parallel links fan out as arcs, and a self-loop is a small ring."""
    bundles: defaultdict[tuple[int, int], list[Link]] = defaultdict(list)
    for link, (a, b) in zip(network.links, network._ends, strict=True):
        bundles[min(a, b), max(a, b)].append(link)
    t = np.linspace(0, 1, 17)[:, None]
    curves = []
    for (a, b), links in bundles.items():
        along = positions[b] - positions[a]
        for rank, link in enumerate(links):
            bend = (rank - (len(links) - 1) / 2) * min(0.24, 1 / len(links))
            curve = positions[a] + t * along + 4 * t * (1 - t) * bend * along[::-1] * (-1, 1)
            if a == b:
                ring = np.hstack([np.sin(2 * np.pi * t), 1 - np.cos(2 * np.pi * t)])
                curve = curve + 0.1 * (rank + 1) * ring
            curves.append((link, curve))
    return curves


def _shade_islands(axes: Any, network: Network, positions: Floats, stage: Stage, size: int) -> None:
    """A halo of one colour under each island but the largest."""
    for rank, island in enumerate(sorted(stage.islands, key=len, reverse=True)[1:]):
        tint = _tint(FILLS[(rank + 3) % len(FILLS)])
        members: Collection[str] = set(island)
        spots = positions[[network._node_at[node] for node in island]]
        axes.plot(*spots.T, "o", color=tint, markersize=size * 1.9, zorder=1)
        for link, ends in zip(network.links, network._ends, strict=True):
            if link.source in members and link.id in stage.flows:
                axes.plot(*positions[list(ends)].T, color=tint, linewidth=size * 1.2, zorder=1)


def _tint(colour: str) -> tuple[float, ...]:
    return tuple(0.6 + 0.4 * channel / 255 for channel in bytes.fromhex(colour[1:]))


def _legend(figure: Figure, axes: Any, shaded: bool) -> None:
    for name, style in _LINK_STYLES.items():
        axes.plot([], [], **style, label=name)
    for name, style in _NODE_STYLES.items():
        axes.plot([], [], **style, linestyle="", markersize=9, label=name)
    if shaded:
        axes.plot([], [], "o", color=_tint(FILLS[3]), markersize=13, label="island")
    figure.legend(loc="lower center", ncols=5, frameon=False, fontsize=9)


def _label(
    axes: Any, position: Floats, text: str, bbox: Mapping[str, object] | None = None
) -> None:
    axes.text(
        *position, text, ha="center", va="center", fontsize=8, parse_math=False, bbox=bbox, zorder=4
    )


def _short(text: str, most: int) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"
