from argparse import Namespace

from geom.errors import printable
from power.formats.native import save
from power.model.system import parts_of
from power.schema.document import drops_details
from search.cli.inputs import check_network_name, read_network
from search.cli.output import print_json


def run(options: Namespace) -> None:
    check_network_name(options.out, "convert")
    network = read_network(options)
    save(network, options.out)
    nodes, links = len(network.nodes), len(network.links)
    if options.json:
        print_json({"written": options.out, "nodes": nodes, "links": links})
    else:
        print(printable(f"wrote {options.out}: {nodes:,} nodes, {links:,} links"))
        if drops_details(parts_of(network)):
            print(
                "Generators are summed by bus, and links' names and voltages left out, so that "
                "earlier releases read it; --generators keeps them."
            )
