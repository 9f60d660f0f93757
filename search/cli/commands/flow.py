from argparse import Namespace

from geom.files.text import reading
from power.dc.flow import flows
from power.network import ROUNDED
from search.cli import output
from search.cli.inputs import read_network
from search.reports.tables import flow_table


def run(options: Namespace) -> None:
    network = read_network(options)
    with reading(options.network):
        # An outage may split the network; any other imbalance is a fault in the input.
        result = flows(network, balance=bool(options.outage))
    try:
        if options.json:
            notes = [note for note in network.notes if note.startswith(ROUNDED)]
            document: dict[str, object] = {
                "flows": {link: str(flow) for link, flow in result.items()}
            }
            output.print_json(document | ({"notes": notes} if notes else {}))
        else:
            output.print_table(flow_table(network, result), output.number_style(options))
    finally:  # the files are written even if the reader of the output goes away
        if options.csv is not None:
            output.write_table(options, flow_table(network, result))
