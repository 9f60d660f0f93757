"""The charts of a report."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from gmpy2 import mpq

from geom.errors import printable
from geom.numbers.rational import ONE, ZERO, power_of_ten_below, total
from geom.numbers.text import decimal
from geom.plot.bodies import draw_body
from geom.plot.canvas import BLUE, GREEN, GREY, INK, ORANGE, RED, SKY, ink, new_figure
from search.core.problem import Problem
from search.reports.grid_picture import label, short
from search.reports.partition import first_stage_cells
from search.reports.story import Story
from search.reports.tables import count_of
from search.reports.terms import served_to_customers
from search.screening.labels import link_label
from search.screening.results import OutageResult, Screening
from search.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DECADES = 4  # below the demand's own


def loss_by_horizon(solution: Solution, by_horizon: Mapping[int, mpq]) -> Figure:
    network = solution.network
    bars = [(count_of(n, "stage"), loss, BLUE) for n, loss in by_horizon.items()]
    if solution.uncontrolled is not None:
        served = served_to_customers(network, solution.uncontrolled.stages[-1].control)
        bars.insert(0, ("no control", network.whole_demand - served, RED))
    if solution.status == "time_limit":
        least = network.demand - solution.upper_bound / 2 - total(network.intakes.values())
        bars.append(("no plan loses less", max(least, ZERO), GREEN))
    title = _in_unit("load lost", network.unit)
    figure, axes = _chart(title, "", height=0.9 + 0.35 * len(bars))
    names, losses, colours = zip(*bars, strict=True)
    drawn = axes.barh(names, [ink(loss) for loss in losses], 0.6, color=colours)
    axes.bar_label(drawn, [decimal(loss) for loss in losses], padding=4, size=9)
    axes.margins(x=0.15)
    axes.set_xlim(left=0)
    axes.invert_yaxis()
    return figure


def served_by_stage(story: Story) -> Figure:
    demand = story.network.whole_demand
    served = [served_to_customers(story.network, stage.control) for stage in story.stages]
    figure, axes = _chart("stage", _in_unit("served load", story.network.unit))
    axes.axhline(ink(demand), color=GREY, linestyle=":", label=f"demand: {decimal(demand, 2)}")
    axes.plot([ink(load) for load in served], "o-", color=BLUE, label="served")
    axes.margins(x=0.08, y=0.12)
    axes.ticklabel_format(useOffset=False)
    if len(served) <= 12:
        axes.set_xticks(range(len(served)))
        for t, load in enumerate(served):
            label(axes, np.array((t, ink(load))), decimal(load, 2), 10, size=9)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure


def control_cells(problem: Problem, solution: Solution) -> Figure | None:
    """None unless the first stage's controls form a polygon."""
    cells = first_stage_cells(problem)
    terminals = problem.network.terminals
    if cells[0].magnitudes.dim != 2:
        return None
    # Two terminals of one sign give the most natural axes.
    pairs = sorted(
        combinations(range(len(terminals)), 2),
        key=lambda x: problem.signs[x[0]] != problem.signs[x[1]],
    )
    pair = next(pair for pair in pairs if cells[0].magnitudes.project(pair).dim == 2)
    names = [
        f"{'supply' if terminals[j].p > 0 else 'load'} at {printable(terminals[j].id)}"
        for j in pair
    ]
    figure, axes = _chart(names[0], names[1], height=6)
    polygons = [cell.magnitudes.project(pair) for cell in cells]
    area = sum(polygon.volume() for polygon in polygons)
    most = max(len(cell.failing) for cell in cells) or 1
    for cell, polygon in zip(cells, polygons, strict=True):
        if set(cell.failing) == set(solution.stages[0].failed) and (
            [abs(solution.stages[0].control[node.id]) for node in terminals] in cell.magnitudes
        ):
            draw_body(axes, polygon, ORANGE, 0.9, dots=False)
        else:
            draw_body(axes, polygon, SKY, 0.7 * len(cell.failing) / most, dots=False)
        if 70 * polygon.volume() > area:
            text = (
                " ".join(cell.failing)
                if len(" ".join(cell.failing)) < 14
                else f"{len(cell.failing)} fail"
            )
            centre = map(ink, polygon.interior_point())
            axes.text(
                *centre,
                printable(text) or "none",
                ha="center",
                va="center",
                size=8,
                parse_math=False,
            )
    path = [[ink(abs(stage.control[terminals[j].id])) for stage in solution.stages] for j in pair]
    axes.plot([], [], "s", color=ORANGE, markersize=10, label="chosen cell")
    axes.plot(*path, "o--", color=RED, markersize=5, label="later stages")
    axes.plot(path[0][0], path[1][0], "*", color=INK, markersize=14, label="stage 0")
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def ranking(screening: Screening, results: Sequence[OutageResult]) -> Figure:
    """A cascade may lose a hundred times more than a plan, so each has a scale of its own."""
    figure = new_figure(9.5, 1.4 + 0.36 * len(results))
    panels = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    uncontrolled, single, best = zip(*(r.customer_losses for r in results), strict=True)
    series = [
        (0, "1 stage", SKY, -0.2, 0.4, single),
        (0, count_of(screening.horizon, "stage"), BLUE, 0.2, 0.4, best),
        (1, "no control", RED, 0, 0.6, uncontrolled),
    ]
    for panel, name, colour, offset, height, losses in series[screening.horizon == 1 :]:
        rows, sizes = np.arange(len(results)) + offset, [ink(loss or ZERO) for loss in losses]
        bars = panels[panel].barh(rows, sizes, height, color=colour, label=name)
        if colour != SKY:
            texts = [
                result.status.replace("_", " ") if loss is None else decimal(loss, 2)
                for result, loss in zip(results, losses, strict=True)
            ]
            panels[panel].bar_label(bars, texts, padding=3, size=8)
    for axes, kind in zip(panels, ("with control", "with none"), strict=True):
        title = _in_unit(f"load lost {kind}", screening.header.get("unit"))
        axes.set_xlabel(title, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0.2, y=0.02)
        axes.set_xlim(left=0)
    names = [", ".join(link_label(screening.header, id) for id in r.outage) for r in results]
    panels[0].set_yticks(range(len(names)), [short(x, 44) for x in names], parse_math=False, size=9)
    panels[0].invert_yaxis()
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    return figure


def loss_distribution(screening: Screening) -> Figure:
    """In bins that end at 1, 2, 5, 10, 20 and so on, counted as the file streams by."""
    counts = Counter[int](), Counter[int]()
    least = power_of_ten_below(screening.demand or ONE) / 10**_DECADES
    tops = [ZERO, *(least * step * 10**k for k in range(_DECADES + 2) for step in (1, 2, 5))]
    for result in screening.summaries():
        lost = result.customer_losses
        for own, loss in zip(counts, (lost.uncontrolled, lost.best), strict=True):
            if loss is not None:
                own[bisect_left(tops, loss)] += 1
    names = ["none", *(f"≤{decimal(top)}" for top in tops[1:])]
    used = counts[0] + counts[1]
    bins = [0, *range(min(used.keys() - {0}, default=1), max(used, default=0) + 1)]
    figure, axes = _chart(_in_unit("load lost", screening.header.get("unit")), "outages", width=9.5)
    for own, shift, colour, name in zip(
        counts, (-0.2, 0.2), (RED, BLUE), ("no control", "best control"), strict=True
    ):
        heights = [own[k] for k in bins]
        bars = axes.bar(np.arange(len(bins)) + shift, heights, 0.4, color=colour, label=name)
        axes.bar_label(
            bars,
            [f"{height or ''}" for height in heights],
            size=7,
            rotation=90 * (max(heights) > 999),
            padding=2,
        )
    axes.margins(y=0.12)
    axes.set_xticks(range(len(bins)), [names[k] for k in bins], size=8)
    axes.yaxis.get_major_locator().set_params(integer=True)
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return figure


def _in_unit(title: str, unit: object) -> str:
    return printable(f"{title} ({unit})") if unit else title


def _chart(across: str, up: str, height: float = 3.8, width: float = 7.5) -> tuple[Figure, Any]:
    figure = new_figure(width, height)
    axes = figure.add_subplot()
    axes.set_xlabel(across, parse_math=False)
    axes.set_ylabel(up, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes
