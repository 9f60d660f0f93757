from argparse import Namespace
from pathlib import Path
from typing import Any

from gmpy2 import mpq

from geom.errors import InputError
from geom.support.exact_json import check_format, parse_json
from geom.support.text_files import read_text, reading
from power.dc.cascade import Cascade
from power.dc.simulation import carry_out, simulate
from power.dc.trip_rule import trip_threshold
from power.errors import listing
from power.formats.sheets import WORKBOOKS
from power.network import Network
from search import certificates, solution
from search.cli import output
from search.cli.inputs import read_network
from search.reports.text import records, tables
from search.reports.text.summaries import cascade_facts, note_facts
from search.setpoints.plan_file import PlanFile, read_plan, with_ends_apart


def run(options: Namespace) -> None:
    if options.trip_at is not None:
        options.trip_at = trip_threshold(options.trip_at)
    network = read_network(options)
    with reading(options.controls or options.network):
        cascade, plan = _cascade(network, options)
    output.deliver(
        options,
        lambda: _print(cascade, plan, options),
        csv=lambda path: output.write_table(
            records.stage_records(cascade.network, cascade.stages), path
        ),
        report=lambda path: output.write_page(cascade, path),
    )


def _print(cascade: Cascade, plan: PlanFile | None, options: Namespace) -> None:
    network = cascade.network
    if options.json:
        if not options.decimals:
            output.warn_of_long_fractions(network, "add --decimals")
        document = cascade.to_dict(decimals=options.decimals) | {"notes": list(network.notes)}
        if plan is not None:  # as for a solution, no link may fail at the plan's last stage
            ends_in_time = len(cascade.stages) == len(plan.setpoints)
            document["feasible"] = ends_in_time or (None if plan.is_short else False)
        if options.controls is not None and cascade.overloaded:
            document["feasible"] = False
        output.print_json(document)
        return
    show = output.number_style(options)
    facts = [("Network", network.name), *cascade_facts(cascade, show)]
    if plan is not None:
        facts.append(("Plan", _verdict(plan, cascade)))
    facts += note_facts(network.notes)
    table = tables.stage_table(network, cascade.stages, whole=options.exact)
    output.print_summary(facts, table, show)


def _cascade(network: Network, options: Namespace) -> tuple[Cascade, PlanFile | None]:
    trip_at = 1 if options.trip_at is None else options.trip_at
    if (path := options.controls) is None:
        return simulate(network, trip_at=trip_at), None
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".tsv", *WORKBOOKS):
        text = read_text(path, options.encoding)
        # A pipe can be read only once, so there it must be a solution.
        if suffix == ".json" or text.lstrip()[:1] in ("{", "[") or not Path(path).is_file():
            return _replayed(network, parse_json(text), options.trip_at), None
    plan = read_plan(path, network, options.encoding)
    return carry_out(plan.network, plan.setpoints, trip_at=trip_at, opened=plan.opened), plan


def _replayed(network: Network, document: Any, trip_at: mpq | None) -> Cascade:
    """Replay a solution file, at its own trip threshold unless `trip_at` is given."""
    stages = document.get("stages") if isinstance(document, dict) else None
    if not isinstance(stages, list) or not all(
        isinstance(s, dict) and "control" in s for s in stages
    ):
        raise InputError("expected a solution: a list of 'stages', each with a 'control'")
    kind = certificates if document.get("format") == certificates.FORMAT else solution
    check_format(document, kind.FORMAT, kind.VERSION)
    if not stages:
        raise InputError("there are no stages: this solution found no plan")
    shares = [stage.get("shares") for stage in stages] if "shares" in stages[0] else None
    if network.dc_lines and shares is None and "fingerprint" in document:
        network = with_ends_apart(network, "gives its DC lines no shares")
    opened = stages[0].get("opened", [])
    if not isinstance(opened, list) or any(stage.get("opened") for stage in stages[1:]):
        raise InputError("'opened' must be a list of links, at stage 0")
    return simulate(
        network,
        [stage["control"] for stage in stages],
        trip_at=document.get("trip_at", 1) if trip_at is None else trip_at,
        shares=shares,
        opened=opened,
    )


def _verdict(plan: PlanFile, cascade: Cascade) -> str:
    if cascade.overloaded and (plan.is_short or len(cascade.stages) == len(plan.setpoints)):
        return f"ends with links above their rating: {listing(list(cascade.overloaded))}"
    if plan.failed is None:
        if len(cascade.stages) == len(plan.setpoints):
            return "holds: no link fails at its last stage"
        if plan.is_short:
            later = cascade.stages[len(plan.setpoints) - 1 :]
            failed = listing([id for stage in later for id in stage.failed])
            return (
                f"links fail after its last action: {failed}; the table of --csv would say "
                "whether they are meant to"
            )
        return f"links still fail at its last stage, {len(plan.setpoints) - 1}"
    for t, (stage, planned) in enumerate(zip(cascade.stages, plan.failed, strict=False)):
        surprises = {
            "not meant to fail": [link for link in stage.failed if link not in planned],
            "meant to fail, but did not": sorted(planned.difference(stage.failed)),
        }
        if found := [f"{what}: {listing(links)}" for what, links in surprises.items() if links]:
            return f"goes astray at stage {t}; {'; '.join(found)}"
    return "holds: the links that fail are those that it lists"
