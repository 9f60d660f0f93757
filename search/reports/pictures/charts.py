"""The charts of a report."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from gmpy2 import mpq

from geom.errors import printable
from geom.numbers.rational import ZERO, total
from geom.numbers.text import decimal
from geom.plot.bodies import draw_body
from geom.plot.canvas import BLUE, GREEN, GREY, INK, ORANGE, RED, SKY, ink, new_figure
from search.core.problem import Problem
from search.reports.pictures.grid_picture import label
from search.reports.pictures.partition import first_stage_cells
from search.reports.pictures.story import Story
from search.reports.text.tables import count_of
from search.reports.text.terms import served_to_customers
from search.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def loss_by_horizon(solution: Solution, by_horizon: Mapping[int, mpq]) -> Figure:
    network = solution.network
    bars = [(count_of(n, "stage"), loss, BLUE) for n, loss in by_horizon.items()]
    if solution.uncontrolled is not None:
        served = served_to_customers(network, solution.uncontrolled.stages[-1])
        bars.insert(0, ("no control", network.whole_demand - served, RED))
    if solution.status == "time_limit":
        least = network.demand - solution.upper_bound / 2 - total(network.intakes.values())
        bars.append(("no plan loses less", max(least, ZERO), GREEN))
    title = in_unit("load lost", network.unit)
    figure, axes = new_chart(title, "", height=0.9 + 0.35 * len(bars))
    names, losses, colours = zip(*bars, strict=True)
    drawn = axes.barh(names, [ink(loss) for loss in losses], 0.6, color=colours)
    axes.bar_label(drawn, [decimal(loss) for loss in losses], padding=4, size=9)
    axes.margins(x=0.15)
    axes.set_xlim(left=0)
    axes.invert_yaxis()
    return figure


def served_by_stage(story: Story) -> Figure:
    demand = story.network.whole_demand
    served = [served_to_customers(story.network, stage) for stage in story.stages]
    figure, axes = new_chart("stage", in_unit("served load", story.network.unit))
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
    """Draw the first stage's controls, cut into cells, or return None if they form no polygon."""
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
    figure, axes = new_chart(names[0], names[1], height=6)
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


def in_unit(title: str, unit: object) -> str:
    return printable(f"{title} ({unit})") if unit else title


def new_chart(across: str, up: str, height: float = 3.8, width: float = 7.5) -> tuple[Figure, Any]:
    figure = new_figure(width, height)
    axes = figure.add_subplot()
    axes.set_xlabel(across, parse_math=False)
    axes.set_ylabel(up, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes
