import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from time import monotonic, process_time

from geom.errors import InputError, printable
from geom.support.deadline import gentle_ctrl_c, time_limit
from geom.support.exact_json import format_json
from geom.support.text_files import write_atomically
from power.dc.cascade import Cascade
from power.formats.native import save
from power.network import Network
from power.plans.operating import network_after
from search.cli import output
from search.cli.inputs import check_network_name, parse_direction, problem_keywords, read_network
from search.cli.schedule import OUTPUTS, Schedule
from search.core.options import Options
from search.core.tracker import Progress
from search.reports.text import records, tables
from search.reports.text.summaries import note_facts, progress_text, solution_facts
from search.solution import Solution
from search.solver import solve

_LARGE_GRID = 250  # nodes


def run(options: Namespace) -> None:
    if options.save is not None and not _is_case(options.save):
        check_network_name(options.save, "--save", "JSON, or a MATPOWER case as .m")
    with warnings.catch_warnings(action="ignore"):  # the solve will give these warnings
        checked = Options.checked(**problem_keywords(options))
    wall, processor = monotonic(), process_time()
    network = read_network(options)
    if options.save is not None and _is_case(options.save):
        from search.writeback.matpower import case_source

        case_source(network, options.save)  # so that no search is made in vain
    slowdown = (monotonic() - wall) / max(process_time() - processor, 0.1)
    outputs = [name for name in OUTPUTS if getattr(options, name)]
    outputs += ["case"] * _is_case(options.save or "")
    schedule = Schedule(options.time_limit, network, checked.horizon, outputs, slowdown)
    with gentle_ctrl_c() as was_pressed:
        solution = _solve(network, options, checked, schedule.for_search())
        schedule.note_answer()
        if was_pressed() and solution.status == "time_limit":
            solution = replace(solution, interrupted=True)
        # Each of these is worked out once, and has an answer for when its time runs out.
        with time_limit(schedule.for_an_extra(), after_ctrl_c=2):
            _ = solution.setpoints
        with time_limit(schedule.for_an_extra(), after_ctrl_c=1):
            _ = solution.uncontrolled
        output.deliver(
            options,
            lambda: _print(solution, options),
            certificate=lambda path: _write_certificate(solution, path),
            save=lambda path: _save(solution, path),
            actions=lambda path: _write_actions(solution, path),
            csv=lambda path: _write_plan(solution, path),
            report=lambda path: output.write_page(solution, path, schedule.for_an_extra()),
        )


def _write_plan(solution: Solution, path: str) -> None:
    table, repeats = records.plan_records(solution)
    output.write_table(table, path, repeats)


def _write_certificate(solution: Solution, path: str) -> None:
    if solution.certificate is not None:
        write_atomically(path, format_json(solution.certificate))


def _write_actions(solution: Solution, path: str) -> None:
    _require_plan(solution, path)  # an empty table would say that nothing needs doing
    output.write_table(records.action_records(solution), path)


def _require_plan(solution: Solution, path: str) -> None:
    if not solution.stages:
        raise InputError(f"{path}: not written, since there is no plan")


def _save(solution: Solution, path: str) -> None:
    _require_plan(solution, path)
    if _is_case(path):
        from search.writeback.matpower import save_case

        save_case(solution, path)
    else:
        plan = Cascade(solution.network, solution.stages)
        save(network_after(plan, solution.options.trip_rule), path)


def _is_case(path: str) -> bool:
    return path.lower().endswith(".m")


def _solve(
    network: Network, options: Namespace, checked: Options, seconds: float | None
) -> Solution:
    keywords = problem_keywords(options)
    keywords["time_limit"] = seconds
    suggests_gap = options.gap is None and len(network.nodes) > _LARGE_GRID
    hint = "; try --gap 0.01" if suggests_gap else ""
    with output.progress_display(with_bar=False) as display:
        report: Callable[[Progress], None] | None = None
        if display is not None:
            task = display.add_task(f"searching{hint}")

            def report(now: Progress) -> None:
                text = printable(progress_text(network, checked, now))
                display.update(task, description=text + hint)

        return solve(
            network,
            directions=[parse_direction(text) for text in options.direction],
            **keywords,
            certificate=options.certificate is not None,
            progress=report,
        )


def _print(solution: Solution, options: Namespace) -> None:
    if options.json:
        output.print_json(solution.to_dict())
        return
    network, show = solution.network, output.number_style(options)
    facts = [("Network", network.name), *solution_facts(solution, show), *note_facts(network.notes)]
    if not solution.stages:
        output.print_facts(facts)
    elif options.exact:
        output.print_summary(facts, tables.stage_table(network, solution.stages, whole=True), show)
    else:
        output.print_summary(facts, tables.plan_table(solution), show)
