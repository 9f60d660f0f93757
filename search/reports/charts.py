"""The charts of a report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations
from math import ceil
from typing import TYPE_CHECKING, Any

from gmpy2 import mpq

from geom.errors import printable
from geom.numbers.text import decimal
from geom.plot.bodies import draw_body
from geom.plot.canvas import BLUE, GREEN, GREY, INK, ORANGE, RED, SKY, ink, new_figure
from search.core.problem import Problem
from search.core.solution import Solution
from search.reports.partition import first_stage_cells
from search.reports.tables import count_of
from search.screening.results import OutageResult, Screening

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BINS = 25


def served_by_horizon(solution: Solution, residuals: Mapping[int, mpq]) -> Figure:
    figure, axes = _chart("horizon (stages)", "served load")
    levels = [
        ("demand", solution.network.demand, GREY, ":"),
        ("upper bound", solution.upper_bound / 2, GREEN, "--"),
    ]
    if solution.uncontrolled is not None:
        levels.append(("no control", solution.uncontrolled.served, RED, "-."))
    for name, level, colour, dashes in levels:
        axes.axhline(
            ink(level), color=colour, linestyle=dashes, label=f"{name}: {decimal(level, 2)}"
        )
    _series(
        axes, {horizon: residual / 2 for horizon, residual in residuals.items()}, "best control"
    )
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def served_by_stage(served: Sequence[mpq], demand: mpq) -> Figure:
    figure, axes = _chart("stage", "served load")
    axes.axhline(ink(demand), color=GREY, linestyle=":", label="demand")
    _series(axes, dict(enumerate(served)), "served")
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


def ranking(results: Sequence[OutageResult], horizon: int) -> Figure:
    figure, axes = _chart("load lost", "", height=1.4 + 0.4 * len(results))
    series = [
        ("no control", RED, [result.uncontrolled_loss for result in results]),
        ("1 stage", SKY, [result.single_stage_loss for result in results]),
        (count_of(horizon, "stage"), BLUE, [result.loss for result in results]),
    ]
    for offset, (name, colour, losses) in enumerate(series, -1):
        rows = [row + 0.27 * offset for row in range(len(results))]
        axes.barh(rows, [ink(loss or mpq(0)) for loss in losses], 0.27, color=colour, label=name)
    names = [printable(", ".join(result.outage))[:40] for result in results]
    axes.set_yticks(range(len(results)), names, parse_math=False)
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    return figure


def loss_distribution(screening: Screening) -> Figure:
    """Counted as the file streams by. The first bar is for no loss at all."""
    top = max((max(r.uncontrolled_loss or 0, r.loss or 0) for r in screening), default=0) or 1
    counts = [[0] * (_BINS + 1) for _ in range(2)]
    for result in screening:
        for own, loss in zip(counts, (result.uncontrolled_loss, result.loss), strict=True):
            if loss is not None:
                own[ceil(loss * _BINS / top)] += 1
    figure, axes = _chart("load lost", "outages")
    step = ink(mpq(top)) / _BINS
    for own, shift, colour, name in zip(
        counts, (-0.2, 0.2), (RED, BLUE), ("no control", "best control"), strict=True
    ):
        axes.bar(
            [(k - 0.5 + shift) * step for k in range(_BINS + 1)],
            own,
            0.4 * step,
            color=colour,
            label=name,
        )
    axes.yaxis.get_major_locator().set_params(integer=True)
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return figure


def _chart(across: str, up: str, height: float = 3.8) -> tuple[Figure, Any]:
    figure = new_figure(7.5, height)
    axes = figure.add_subplot()
    axes.set_xlabel(across, parse_math=False)
    axes.set_ylabel(up, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _series(axes: Any, values: Mapping[int, mpq], name: str) -> None:
    axes.plot(list(values), [ink(value) for value in values.values()], "o-", color=BLUE, label=name)
    axes.margins(x=0.08, y=0.12)
    if len(values) <= 12:
        axes.set_xticks(list(values))
        for x, y in values.items():
            axes.annotate(
                decimal(y, 2), (x, ink(y)), (0, 7), textcoords="offset points", ha="center", size=9
            )
