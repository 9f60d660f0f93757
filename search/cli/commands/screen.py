import logging
import sys
from argparse import Namespace

from geom.errors import InputError, printable
from geom.numbers.text import decimal
from geom.support.frame import INTERRUPTED
from power.network import Network
from search.cli import output
from search.cli.inputs import held_warnings, problem_keywords, read_network
from search.reports.text.ac import NOT_IN_AC, AcTally
from search.reports.text.outage_tables import (
    CURES,
    cure_table,
    link_table,
    outage_table,
    screening_facts,
)
from search.reports.text.worst_tables import coverage_facts, coverage_tables
from search.screening.lists.entries import Entry, needs_generators
from search.screening.lists.files import read_outages
from search.screening.storing.coverage import Coverage
from search.screening.storing.exports import write_overloads_beside
from search.screening.storing.outcome import OutageResult
from search.screening.storing.results import Screening, tally_of
from search.screening.storing.tally import Tally
from search.screening.study import screen

_AS_IN_THE_LINE = (
    "intake_cut",
    "overloads",
    "cut_off",
    "already_off",
    "not_modelled",
    "dc_lines_cut",
    "dc_reliance",
    "ac",
    "opened",
    "shut_down",
    "uncontrolled_overloads",
)


def run(options: Namespace) -> int:
    with held_warnings():
        network, listed = _network_and_list(options)
    if options.scheduler is not None:
        logging.disable(logging.ERROR)  # Dask logs tracebacks for faults that we report in a line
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
                worst=options.worst,
                compact=options.compact,
                workers=options.workers,
                scheduler=options.scheduler,
                progress=report,
                **problem_keywords(options),
            )
    except KeyboardInterrupt:
        state = "interrupted" + ", so the ranking is not proved" * (options.worst is not None)
        print(printable(f"{state}; run the same command to resume {options.out}"), file=sys.stderr)
        return INTERRUPTED
    tally = tally_of(screening, options.top)
    coverage = screening.coverage()

    def show() -> None:
        if options.json:
            document = _document(options, screening, tally)
            output.print_json(document | (_findings(coverage) if coverage else {}))
        elif coverage is not None:
            _print_the_worst(options, screening, tally, coverage)
        else:
            _print(options, screening, tally)

    def write_tables(path: str) -> None:
        screening.write_csv(path)
        write_overloads_beside(path, screening.header, tally.overloaded_links)

    output.deliver(
        options, show, csv=write_tables, report=lambda path: output.write_page(screening, path)
    )
    return 0


def _network_and_list(options: Namespace) -> tuple[Network, list[Entry] | None]:
    network = read_network(options)
    if options.outages is None:
        if options.subsystems is not None:
            raise InputError("--subsystems goes with a .con list in --outages")
        return network, None
    listed = read_outages(options.outages, network, options.encoding, options.subsystems)
    if options.outage and needs_generators(network, listed):
        # Generators must be nodes before --outage applies, since a bus outage takes them too.
        options.generators = True
        network = read_network(options)
    return network, listed


def _print(options: Namespace, screening: Screening, tally: Tally) -> None:
    in_ac = AcTally(screening)
    facts = screening_facts(screening, tally) + in_ac.facts()
    output.print_facts([("Network", screening.network), *facts])
    links = tally.overloaded_links
    shown = links[: max(options.top, 0)]
    some = f": the worst {len(shown):,} of {len(links):,}" * (len(shown) < len(links))
    for title, table in (
        (f"Overloaded links, right after the outage{some}", link_table(screening, shown)),
        (CURES, cure_table(screening, tally.cures[: max(options.top, 0)])),
        ("The worst outages", outage_table(screening, tally.worst)),
        ("Where more stages help most", outage_table(screening, tally.most_helped)),
        (NOT_IN_AC, in_ac.table(options.top)),
    ):
        if table.rows:
            output.print_table(table, output.number_style(options), title)


def _print_the_worst(
    options: Namespace, screening: Screening, tally: Tally, coverage: Coverage
) -> None:
    facts = screening_facts(screening, tally, coverage_facts(screening, coverage))
    output.print_facts([("Network", screening.network), *facts])
    for title, table in coverage_tables(screening, coverage):
        output.print_table(table, output.number_style(options), title)


def _findings(coverage: Coverage) -> dict[str, object]:
    def text(loss: object) -> str | None:
        return None if loss is None else str(loss)

    return {
        "worst": [_ranked(x) | {"given_up": text(coverage.given_up(x))} for x in coverage.worst],
        "coverage": {
            "proved": coverage.is_proved,
            "covered": coverage.covered,
            "solved": coverage.solved,
            "undecided": coverage.undecided,
            "bound": text(coverage.bound),
            "recurring": coverage.recurring,
            "interactions": [
                _named(result) | {"given_up": str(loss), "alone": list(map(str, alone))}
                for result, loss, alone in coverage.interactions
            ],
        },
    }


def _document(options: Namespace, screening: Screening, tally: Tally) -> dict[str, object]:
    return {
        "out": options.out,
        "outages": screening.planned,
        "counts": tally.counts,
        **AcTally(screening).to_dict(),
        "overloaded": screening.header.get("overloaded"),
        "overloaded_links": [
            {"link": link, "outages": count, "loading": decimal(loading), "worst": _named(worst)}
            for link, count, loading, worst in tally.overloaded_links
        ],
        "worst": list(map(_ranked, tally.worst)),
        "cures": [{"link": k, "outages": list(map(_named, own))} for k, own in tally.cures],
        "most_helped": list(map(_ranked, tally.most_helped)),
    }


def _ranked(result: OutageResult) -> dict[str, object]:
    return _named(result) | {
        "status": result.status,
        "loss": None if result.loss is None else str(result.loss),
        "gain_from_stages": str(result.gain_from_stages),
        "raised": str(result.raised),
        "trips": result.trips,
        **{key: result.record[key] for key in _AS_IN_THE_LINE if key in result.record},
    }


def _named(result: OutageResult) -> dict[str, object]:
    return {**({"name": result.name} if result.name else {}), "outage": result.outage}
