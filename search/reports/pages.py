"""One self-contained HTML page for a solution, a cascade or a screening (extra `plot`)."""

from collections.abc import Iterator, Sequence

from gmpy2 import mpq

from geom.files.text import FilePath, write_atomically
from geom.numbers.text import decimal
from power.dc.cascade import Cascade, Stage
from power.network import Network
from search.core.options import Options
from search.core.problem import Problem
from search.core.solution import Solution
from search.reports import charts, tables
from search.reports.grid_picture import MOST_NODES, draw_stage, layout
from search.reports.markup import facts, page, picture, table, text
from search.reports.outage_tables import outage_table, screening_facts
from search.reports.tables import count_of
from search.screening.results import Screening
from search.solver import solve

_MOST_STAGES_DRAWN = 20
_SECONDS_PER_EXTRA_HORIZON = 5


def write_report(result: Solution | Cascade | Screening, path: FilePath) -> None:
    """Write a page that needs no other file and no network connection."""
    if isinstance(result, Screening):
        title, parts = f"Outage screening of {result.network}", _screening(result)
    elif isinstance(result, Solution):
        title, parts = (
            f"Load shedding for {result.network.name or 'the network'}",
            _solution(result),
        )
    else:
        title, parts = f"Cascade in {result.network.name or 'the network'}", _cascade(result)
    write_atomically(path, page(title, parts))


def _solution(solution: Solution) -> Iterator[str]:
    yield facts(tables.solution_facts(solution))
    yield from _stages(solution.network, solution.stages)
    yield text("h2", "What more stages gain")
    yield picture(
        charts.served_by_horizon(solution, _residuals(solution)), "Served load by horizon"
    )
    directions = solution.directions or None
    problem = Problem.checked(solution.network, Options.checked(1, directions=directions))
    small = problem.dimension == 2 and (directions or len(problem.terminals) <= 12)
    if small and (figure := charts.control_cells(problem, solution)):
        yield text("h2", "The choice at stage 0")
        yield text("p", "Within a cell, the same links fail. Darker cells lose more links.")
        yield picture(figure, "The partition of the control space into cells")
    yield from (text("p", note) for note in solution.network.notes)


def _cascade(cascade: Cascade) -> Iterator[str]:
    yield facts(tables.cascade_facts(cascade))
    yield from _stages(cascade.network, cascade.stages)
    yield text("h2", "Served load")
    served = [stage.served for stage in cascade.stages]
    yield picture(charts.served_by_stage(served, cascade.network.demand), "Served load by stage")
    yield from (text("p", note) for note in cascade.network.notes)


def _screening(screening: Screening) -> Iterator[str]:
    yield facts(screening_facts(screening))
    yield text("h2", "The worst outages")
    if worst := screening.worst(15):
        yield text("p", "Ranked by the load that even the best control loses.")
        yield picture(charts.ranking(worst, screening.horizon), "Load lost in the worst outages")
        yield table(outage_table(worst, screening.horizon))
    else:
        yield text("p", "No outage loses load.")
    if helped := screening.most_helped(15):
        yield text("h2", "Where more stages help most")
        yield table(outage_table(helped, screening.horizon))
    yield text("h2", "Distribution of losses")
    yield text("p", "The bars left of 0 count the outages that lose nothing.")
    yield picture(charts.loss_distribution(screening), "How many outages lose how much")


def _stages(network: Network, stages: Sequence[Stage]) -> Iterator[str]:
    yield text("h2", "Stages")
    yield table(tables.stage_table(network, stages))
    yield text("h2", "The network at each stage")
    if len(network.nodes) > MOST_NODES:
        yield text("p", f"Networks of more than {MOST_NODES:,} nodes are not drawn.")
        return
    positions = layout(network)
    for t, (stage, shed) in enumerate(zip(stages, tables.shedding(network, stages), strict=True)):
        if t and stage == stages[t - 1]:
            continue
        if t >= _MOST_STAGES_DRAWN and stage.failed:
            continue
        failures, islands = (
            count_of(len(stage.failed), "failure"),
            count_of(len(stage.islands), "island"),
        )
        yield text("h3", f"Stage {t}: {decimal(stage.served)} served, {failures}, {islands}")
        yield picture(draw_stage(network, positions, stage, shed), f"The network at stage {t}")


def _residuals(solution: Solution) -> dict[int, mpq]:
    """The analytic methods skip the shorter horizons, so those are solved here."""
    known = dict(enumerate(solution.by_horizon, 1))
    directions = None if solution.policy == "proportional" else solution.directions
    if solution.status == "optimal":
        for horizon in range(len(known) + 1, min(solution.horizon, 12)):
            shorter = solve(
                solution.network,
                horizon,
                solution.policy,
                "auto",
                directions,
                time_limit=_SECONDS_PER_EXTRA_HORIZON,
            )
            if shorter.status == "optimal":
                known[horizon] = shorter.residual
    return known | {solution.horizon: solution.residual}
