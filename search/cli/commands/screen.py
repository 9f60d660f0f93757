import logging
import sys
from argparse import Namespace

from geom.errors import printable
from geom.support.frame import INTERRUPTED
from search.cli import output
from search.cli.inputs import read_network
from search.reports.outage_tables import outage_table, screening_facts
from search.screening.outages import read_outages
from search.screening.results import Screening
from search.screening.study import screen


def run(options: Namespace) -> int:
    network = read_network(options)
    if options.scheduler is not None:
        logging.disable(logging.ERROR)  # Dask logs tracebacks for faults that we report in a line
    listed = (
        None
        if options.outages is None
        else read_outages(options.outages, network, options.encoding)
    )
    try:
        with output.progress_display(with_bar=True) as display:

            def report(done: int, planned: int) -> None:
                if display is not None and not display.task_ids:
                    display.add_task("outages", total=planned, completed=done)
                elif display is not None:
                    display.update(display.task_ids[0], completed=done)

            screening = screen(
                network,
                options.out,
                depth=options.depth,
                outages=listed,
                sample=options.sample,
                seed=options.seed,
                horizon=options.horizon,
                policy=options.policy,
                method=options.method,
                epsilon=options.epsilon,
                margin=options.margin,
                stage_weights=options.stage_weights,
                gap=options.gap,
                time_limit=options.time_limit,
                compact=options.compact,
                workers=options.workers,
                scheduler=options.scheduler,
                progress=report,
            )
    except KeyboardInterrupt:
        print(
            printable(f"interrupted; run the same command to resume {options.out}"), file=sys.stderr
        )
        return INTERRUPTED
    try:
        _print(options, screening)
    finally:  # the files are written even if the reader of the output goes away
        if options.csv is not None:
            screening.write_csv(options.csv)
        output.write_page(options, screening)
    return 0


def _print(options: Namespace, screening: Screening) -> None:
    worst, helped = screening.worst(options.top), screening.most_helped(options.top)
    if options.json:
        rankings = {
            name: [
                {
                    "outage": r.outage,
                    "status": r.status,
                    "loss": None if r.loss is None else str(r.loss),
                    "gain_from_stages": str(r.gain_from_stages),
                }
                | ({"intake_cut": r.record["intake_cut"]} if any(r.intake_cut) else {})
                for r in results
            ]
            for name, results in (("worst", worst), ("most_helped", helped))
        }
        summary = {"out": options.out, "outages": screening.planned, "counts": screening.counts()}
        output.print_json(summary | {"overloaded": screening.header.get("overloaded")} | rankings)
        return
    output.print_facts([("Network", screening.network), *screening_facts(screening)])
    for title, results in (("The worst outages", worst), ("Where more stages help most", helped)):
        if results:
            table = outage_table(screening, results)
            output.print_table(table, output.number_style(options), title)
