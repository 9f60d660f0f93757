from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from math import inf
from time import monotonic

from geom.numbers.text import decimal
from geom.support.deadline import gentle_ctrl_c, time_limit
from geom.support.exact_json import format_json
from geom.support.text_files import write_atomically
from power.network import Network
from search.cli import output
from search.cli.inputs import parse_direction, read_network
from search.core.tracker import Progress
from search.reports import tables
from search.reports.summaries import solution_facts
from search.solution import Solution
from search.solver import solve

_LARGE_GRID = 250  # nodes
# The command may overrun its time limit by a tenth and 2 s. This much of that is for the setpoints
# and the cascade without control, and the rest for the output.
_OVERRUN_SHARE, _OVERRUN_SECONDS = 0.1, 1.2


def run(options: Namespace) -> None:
    network = read_network(options)
    limit = inf if options.time_limit is None else options.time_limit
    end = monotonic() + (1 + _OVERRUN_SHARE) * limit + _OVERRUN_SECONDS
    with gentle_ctrl_c() as was_pressed:
        solution = _solve(network, options)
        if was_pressed() and solution.status == "time_limit":
            solution = replace(solution, interrupted=True)
        # Each of these is worked out once, and has an answer for when its time runs out. The
        # setpoints matter more, so they get some time even if the search has overrun.
        with time_limit(max(end - monotonic(), 1.5), after_ctrl_c=2):
            _ = solution.setpoints
        with time_limit(max(end - monotonic(), 0.1), after_ctrl_c=1):
            _ = solution.uncontrolled
        try:
            _print(solution, options)
        finally:  # the files are written even if the reader of the output goes away
            if solution.certificate is not None:
                write_atomically(options.certificate, format_json(solution.certificate))
            if options.csv is not None:
                output.write_table(options, tables.plan_records(solution))
            output.write_page(options, solution)


def _solve(network: Network, options: Namespace) -> Solution:
    suggests_gap = options.gap is None and len(network.nodes) > _LARGE_GRID
    hint = "  try --gap 0.01" if suggests_gap else ""
    with output.progress_display(with_bar=False) as display:
        report: Callable[[Progress], None] | None = None
        if display is not None:
            task = display.add_task(f"searching{hint}")

            def report(now: Progress) -> None:
                value, gap = now.incumbent / 2, (now.upper_bound - now.incumbent) / 2
                display.update(
                    task,
                    description=f"horizon {now.horizon}  incumbent {decimal(value, 3)}  "
                    f"gap {decimal(gap, 3)}  nodes {now.nodes:,}{hint}",
                )

        return solve(
            network,
            options.horizon,
            options.policy,
            options.method,
            [parse_direction(text) for text in options.direction],
            epsilon=options.epsilon,
            margin=options.margin,
            stage_weights=options.stage_weights,
            gap=options.gap,
            time_limit=options.time_limit,
            certificate=options.certificate is not None,
            progress=report,
        )


def _print(solution: Solution, options: Namespace) -> None:
    if options.json:
        output.print_json(solution.to_dict())
        return
    network, show = solution.network, output.number_style(options)
    facts = [("Network", network.name), *solution_facts(solution, show)]
    if not solution.stages:
        output.print_facts(facts)
    elif options.exact:
        output.print_summary(facts, tables.stage_table(network, solution.stages, whole=True), show)
    else:
        output.print_summary(facts, tables.plan_table(solution), show)
