"""A network from its tables of links and nodes, and priorities from a table of their own."""

from collections import Counter
from dataclasses import replace

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.text import decimal
from geom.support.text_files import FilePath, reading
from power.errors import listing
from power.formats.sheets import Sheet, Source
from power.formats.sizes import check_node_tables
from power.formats.spreadsheet import (
    choose_table,
    decimal_marks,
    read_sources,
    read_table,
    table_rows,
)
from power.network import Network
from power.schema.columns import Row, plain
from power.schema.records import LINK, NODE, read_parts

_NAMED = "id node name"
_UNUSED = f"{NODE.powers} kv"
_PRIORITY = replace(
    NODE,
    spellings={name: NODE.spellings[name] for name in _NAMED.split()}
    | {"priority": f"{NODE.spellings['priority']} weight"},
    harmless=" ".join([NODE.harmless, *(NODE.spellings[name] for name in _UNUSED.split())]),
    silent_default="",
)


def network_from_tables(
    sources: dict[str, Source],
    nodes_path: FilePath | None,
    encoding: str | None,
    splits_generators: bool,
) -> Network:
    """Read the link table among `sources`, and the node table there or at `nodes_path`."""
    with reading(f"node table {nodes_path}"):
        node_sources = read_sources(nodes_path, encoding) if nodes_path else {}
        check_node_tables(node_sources.values())
    link_name, links = choose_table(sources, LINK, ["from", "to"])
    others = {name: source for name, source in sources.items() if name != link_name}
    # A link's row is one of totals only if it lacks an end.
    columns = [j for j, title in enumerate(links.header) if LINK.field_of(title) in ("from", "to")]
    pairs = ([cells[j] for j in columns if j < len(cells)] for _, cells in links.rows)
    ends = {end for pair in pairs if len(pair) > 1 and all(pair) for end in pair}
    link_marks = decimal_marks(links, LINK)
    with reading(f"node table {nodes_path}" if nodes_path else "node table"):
        node_name, nodes = _node_table(node_sources if nodes_path else others)
        node_marks = decimal_marks(nodes, NODE)
        node_rows = table_rows(nodes, NODE, node_marks or link_marks, ends)
    if nodes_path:
        for row in node_rows:
            row.place = f"node table {nodes_path}: {row.place}"
    else:
        del others[node_name]
    if unread := [quote(name) for name, rows in others.items() if any(map(any, rows))]:
        warn(f"these sheets were not read: {listing(unread)}")
    link_rows = table_rows(_with_degrees(links), LINK, link_marks or node_marks, ends)
    network = Network(**read_parts(node_rows, link_rows, splits_generators))
    _warn_of_unlinked(network)
    return network


def read_priorities(path: FilePath, network: Network, encoding: str | None) -> dict[str, mpq]:
    """Read priorities, keyed by node id. The table may call a node by its id or by its name."""
    names = {k.id: "".join(k.names[:1]) for k in network.labels if k.kind == "bus" and k.parts}
    names |= {node.id: node.name for node in network.nodes}
    counts = Counter(names.values())
    id_of = {name: id for id, name in names.items() if name and counts[name] == 1}
    id_of |= {id: id for id in names}
    priorities: dict[str, mpq] = {}
    with reading(f"priorities {path}"):
        for row in read_table(path, _PRIORITY, [_NAMED, "priority"], encoding, id_of):
            label = row.identifier("id") or row.identifier("node") or row.identifier("name") or ""
            if label not in id_of:
                problem = "several nodes have the name" if counts[label] else "unknown node"
                cause = f"{problem} {quote(label)}" if label else "the row names no node"
                raise InputError(f"{row.place}: {cause}")
            if id_of[label] in priorities:
                raise InputError(f"{row.place}: node {quote(label)} appears more than once")
            if "priority" in row.values:
                priorities[id_of[label]] = _priority(row, label)
        if not priorities:
            raise InputError("the table gives no priority")
    return priorities


def _priority(row: Row, label: str) -> mpq:
    if (priority := row.number("priority")) < 0:
        raise InputError(
            f"{row.place}: node {quote(label)}: the priority must not be negative, "
            f"but it is {decimal(priority)}"
        )
    return priority


def _node_table(sources: dict[str, Source]) -> tuple[str, Sheet]:
    try:
        return choose_table(sources, NODE, [_NAMED, NODE.silent_default])
    except InputError:
        if len(sources) != 1:
            raise
    sheet = choose_table(sources, NODE, [_NAMED])[1]
    table_rows(sheet, NODE, set())  # a misspelt column is the likelier cause, and is named here
    raise InputError("there is no column of power: give p, or generation and load")


def _with_degrees(links: Sheet) -> Sheet:
    """Retitle a `shift` column as `angle` if it is in degrees.

    Beside reactances it is in degrees, as in MATPOWER. Beside weights it is in our own unit,
    radians × base power.
    """
    fields = list(map(LINK.field_of, links.header))
    if "shift" not in fields or "angle" in fields:
        return links
    column = fields.index("shift")
    if "reactance" in fields or "base_mva" in fields or "°" in links.header[column]:
        return links._replace(header=[*links.header[:column], "angle", *links.header[column + 1 :]])
    if any(plain(cells[column]).strip("0") for _, cells in links.rows if column < len(cells)):
        warn(
            "beside weights, 'shift' was read as radians × base power; call it 'angle' for degrees"
        )
    return links


def _warn_of_unlinked(network: Network) -> None:
    linked = {end for pair in network.ends for end in pair}
    alone = [node for v, node in enumerate(network.nodes) if node.p and v not in linked]
    if alone:
        names = [f"{quote(n.id)} ({decimal(n.p)} {network.unit}".rstrip() + ")" for n in alone]
        warn(f"no link in service reaches these nodes: {listing(names)}")
