from argparse import Namespace
from pathlib import Path

from geom.errors import InputError, printable
from power.formats.native import save
from search.cli.inputs import read_network
from search.cli.output import print_json


def run(options: Namespace) -> None:
    if Path(options.out).suffix.lower() in (".m", ".mat", ".csv", ".tsv", ".xlsx", ".nc"):
        raise InputError(f"{options.out}: convert writes JSON only; end the name in .json")
    network = read_network(options)
    save(network, options.out)
    nodes, links = len(network.nodes), len(network.links)
    if options.json:
        print_json({"written": options.out, "nodes": nodes, "links": links})
    else:
        print(printable(f"wrote {options.out}: {nodes:,} nodes, {links:,} links"))
