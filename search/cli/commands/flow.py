from argparse import Namespace

from geom.support.text_files import reading
from power.dc.flow import lazy_flows
from power.dc.link_flows import LinkFlows
from power.network import Network
from search.cli import output
from search.cli.inputs import read_network
from search.reports.text.summaries import note_facts, outage_facts
from search.reports.text.tables import flow_table
from search.reports.text.terms import links_text


def run(options: Namespace) -> None:
    network = read_network(options)
    with reading(options.network):
        # An outage may split the network; any other imbalance is a fault in the input.
        flows = lazy_flows(network, balance=bool(options.outage))
    output.deliver(
        options,
        lambda: _print(network, flows, options),
        csv=lambda path: output.write_table(flow_table(network, flows), path),
    )


def _print(network: Network, flows: LinkFlows, options: Namespace) -> None:
    if options.json:
        notes = [note for _, note in note_facts(network.notes)]
        if not options.decimals:
            output.warn_of_long_fractions(network, "add --decimals")
        document: dict[str, object] = {"flows": flows.texts(options.decimals)}
        output.print_json(document | ({"notes": notes} if notes else {}))
        return
    if options.exact:
        output.warn_of_long_fractions(network, "leave out --exact")
    facts = outage_facts(network)
    table = flow_table(network, flows, exact=options.exact)
    if len(table.rows) > output.SCREENFUL:
        over = [network.links[network.link_index[id]] for id in flows.above()]
        which = f": {links_text(network, over)}" if over else ""
        facts.append(("Over rating", f"{len(over):,} of {len(network.links):,} links{which}"))
    facts += note_facts(network.notes)
    show = output.number_style(options)
    output.print_summary(facts, table.with_unit(network.unit, "Flow", "Capacity"), show)
