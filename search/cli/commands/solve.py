from argparse import Namespace

from geom.files.exact_json import format_json
from geom.files.text import write_atomically
from geom.numbers.text import decimal
from search.cli import output
from search.cli.inputs import parse_direction, read_network
from search.core.tracker import Progress
from search.reports import tables
from search.solver import solve

_LONGEST_FRACTION = 120  # characters; longer ones wait for --exact


def run(options: Namespace) -> None:
    network = read_network(options)
    with output.progress_display(with_bar=False) as display:

        def report(now: Progress) -> None:
            assert display is not None
            task = display.task_ids[0] if display.task_ids else display.add_task("")
            display.update(
                task,
                description=f"horizon {now.horizon}  incumbent {decimal(now.incumbent)}  "
                f"bound {decimal(now.upper_bound)}  nodes {now.nodes:,}",
            )

        solution = solve(
            network,
            options.horizon,
            options.policy,
            options.method,
            [parse_direction(text) for text in options.direction],
            epsilon=options.epsilon,
            time_limit=options.time_limit,
            certificate=options.certificate is not None,
            progress=None if display is None else report,
        )
    try:
        if options.json:
            output.print_json(solution.to_dict())
        else:
            show = output.number_style(options)
            facts = [("Network", network.name), *tables.solution_facts(solution, show)]
            fraction = str(solution.residual)
            if fraction != show(solution.residual) and len(fraction) <= _LONGEST_FRACTION:
                facts.insert(4, ("  exactly", fraction))
            output.print_facts(facts)
            output.print_table(tables.stage_table(network, solution.stages), show)
    finally:  # the files are written even if the reader of the output goes away
        if solution.certificate is not None:
            write_atomically(options.certificate, format_json(solution.certificate))
        output.write_table(options, tables.stage_records(network, solution.stages))
        output.write_page(options, solution)
