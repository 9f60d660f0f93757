"""One self-contained HTML page for a solution, a cascade or a screening (extra `plot`)."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from math import inf
from time import monotonic

from gmpy2 import mpq

from geom.support.text_files import FilePath, write_atomically
from power.dc.cascade import Cascade
from search.core.problem import Problem
from search.reports.pages.ac_sections import ac_sections
from search.reports.pages.markup import facts, page, picture, table, text
from search.reports.pages.screening_page import screening_sections
from search.reports.pages.stage_sections import stage_sections
from search.reports.pictures import charts
from search.reports.pictures.story import Story
from search.reports.text import tables
from search.reports.text.summaries import cascade_facts, solution_facts
from search.reports.text.terms import served_to_customers
from search.screening.storing.results import Screening
from search.solution import Solution
from search.solver import Solver

_MOST_HORIZONS = 12
_SECONDS_FOR_SHORTER_HORIZONS = 5
_MOST_NODES_FOR_CELLS = 300  # they need exact sensitivities


def write_report(
    result: Solution | Cascade | Screening, path: FilePath, *, spare_seconds: float = inf
) -> None:
    """Write a page that needs no other file and no network connection.

    For a solution, the page solves the shorter horizons that the method skipped. That takes at most
    `spare_seconds`, and never more than 5 seconds.
    """
    if isinstance(result, Screening):
        html = page(f"Outage screening of {result.network}", screening_sections(result), sorts=True)
    elif isinstance(result, Solution):
        sections = _solution(result, min(spare_seconds, _SECONDS_FOR_SHORTER_HORIZONS))
        title = "A plan" if result.network.reserves or result.options.switch else "Load shedding"
        html = page(f"{title} for {result.network.name or 'the network'}", sections)
    else:
        html = page(f"Cascade in {result.network.name or 'the network'}", _cascade(result))
    write_atomically(path, html)


def _solution(solution: Solution, seconds: float) -> Iterator[str]:
    network, options = solution.network, solution.options
    yield facts(solution_facts(solution))
    yield from ac_sections(solution)
    if solution.stages:
        yield from stage_sections(
            Story(network, solution.stages, options.trip_rule), tables.plan_table(solution)
        )
        yield from _gains(solution, seconds)
    if solution.stages and (solution.directions or len(network.terminals) <= 12):
        yield from _choice(solution)
    yield from (text("p", note) for note in network.notes)


def _gains(solution: Solution, seconds: float) -> Iterator[str]:
    options = solution.options
    if options.switch:
        yield text("h2", "What more openings gain")
        values = solution.by_openings
        gains = (None if a is None or b is None else b - a for a, b in pairwise((None, *values)))
        rows = list(zip(range(len(values)), values, gains, strict=True))
        yield table(tables.Table(["Openings, at most", "Value", "Gain"], rows))
    elif not solution.network.floors:
        yield text("h2", "What more stages gain")
        if solution.network.reserves or options.trip_cost:  # then the load lost is only part of it
            yield table(_by_horizon(solution, seconds))
        else:
            figure = charts.loss_by_horizon(solution, _losses(solution, seconds))
            yield picture(figure, "Load lost with no control, and by horizon")


def _choice(solution: Solution) -> Iterator[str]:
    """The section that draws the first stage's controls, cut into cells.

    The cells follow only the paper's model, so the section is left out where they would mislead.
    """
    problem = Problem(solution.proved_network, solution.options)
    is_beyond = problem.options.margin or problem.reserves or problem.has_loop_flow
    if is_beyond or problem.is_recent or problem.dimension != 2:
        return
    if len(problem.network.nodes) <= _MOST_NODES_FOR_CELLS and (
        figure := charts.control_cells(problem, solution)
    ):
        yield text("h2", "The choice at stage 0")
        yield text("p", "Within a cell, the same links fail. Darker cells lose more links.")
        yield picture(figure, "The partition of the control space into cells")


def _cascade(cascade: Cascade) -> Iterator[str]:
    story = Story(cascade.network, cascade.stages)
    yield facts(cascade_facts(cascade))
    yield from stage_sections(story, tables.stage_table(cascade.network, cascade.stages))
    yield text("h2", "Served load")
    yield picture(charts.served_by_stage(story), "Served load by stage")
    yield from (text("p", note) for note in cascade.network.notes)


def _losses(solution: Solution, seconds: float) -> dict[int, mpq]:
    network = solution.network
    # Residuals do not tell customers' load from intake, so with intakes they are of no use.
    residuals = () if network.intakes else solution.by_horizon
    known = {n: network.demand - x / 2 for n, x in enumerate(residuals, 1) if n < _MOST_HORIZONS}
    solved = _horizons(solution, len(known) + 1, seconds)
    return known | {each.horizon: each.customers_shed for each in solved}


def _by_horizon(solution: Solution, seconds: float) -> tables.Table:
    network = solution.network
    rows: list[tables.Cells] = [
        [tables.count_of(s.horizon, "stage"), s.customers_shed, s.raised, s.trips, s.value]
        for s in _horizons(solution, 1, seconds)
    ]
    if (alone := solution.uncontrolled) is not None:
        shed = network.whole_demand - served_to_customers(network, alone.stages[-1])
        trips = sum(len(stage.failed) for stage in alone.stages)
        rows.insert(0, ["no control", shed, alone.raised, trips, None])
    header = ["Plan", "Shed", "Raised", "Links lost", "Value"]
    return tables.Table(header, rows).with_unit(network.unit, "Shed", "Raised")


def _horizons(solution: Solution, first: int, seconds: float) -> Iterator[Solution]:
    """Yield solutions for the shorter horizons that fit in these seconds, then the given one."""
    options, proved, end = solution.options, ("optimal", "within_gap"), monotonic() + seconds
    for horizon in range(first, min(solution.horizon, _MOST_HORIZONS)):
        if solution.status not in proved or options.stage_weights or monotonic() >= end:
            break
        own = replace(options, horizon=horizon, method="auto", time_limit=max(end - monotonic(), 0))
        if (shorter := Solver(solution.proved_network, own).solve()).status in proved:
            yield shorter
    yield solution
