from argparse import Namespace
from typing import Any

from geom.errors import InputError
from geom.files.exact_json import check_format
from geom.files.text import reading
from power.dc.cascade import simulate
from search import certificates
from search.cli import output
from search.cli.inputs import read_document, read_network
from search.core import solution
from search.reports import tables


def run(options: Namespace) -> None:
    network = read_network(options)
    with reading(options.controls or options.network):
        controls = None if options.controls is None else _controls(read_document(options.controls))
        cascade = simulate(network, controls)
    try:
        if options.json:
            output.print_json(cascade.to_dict() | {"notes": list(network.notes)})
        else:
            show = output.number_style(options)
            output.print_facts([("Network", network.name), *tables.cascade_facts(cascade, show)])
            output.print_table(tables.stage_table(network, cascade.stages), show)
    finally:  # the files are written even if the reader of the output goes away
        output.write_table(options, tables.stage_records(network, cascade.stages))
        output.write_page(options, cascade)


def _controls(document: Any) -> list[Any]:
    stages = document.get("stages") if isinstance(document, dict) else None
    if not isinstance(stages, list) or not all(
        isinstance(s, dict) and "control" in s for s in stages
    ):
        raise InputError("expected a solution: a list of 'stages', each with a 'control'")
    kind = certificates if document.get("format") == certificates.FORMAT else solution
    check_format(document, kind.FORMAT, kind.VERSION)
    return [stage["control"] for stage in stages]
