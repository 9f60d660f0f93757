"""Our JSON format, "cascade-network"."""

from collections.abc import Mapping
from typing import Any

from geom.errors import InputError, quote, warn
from geom.files.exact_json import check_format, format_json
from geom.files.text import FilePath, write_atomically
from geom.numbers.rational import rational_at
from power.formats.records import Record, identifier, plain, read_links, read_nodes
from power.network import Link, Network, Schedule

FORMAT, VERSION = "cascade-network", 1

_KEYS = {key: key for key in ("format", "version", "name", "notes", "nodes", "links", "schedule")}
_KEYS |= {"unit": "unit", "buses": "nodes", "branches": "links", "edges": "links", "lines": "links"}
_SCHEDULE_KEYS = {"node", "demand", "supply", "max_supply", "reference"}


def save(network: Network, path: FilePath) -> None:
    """Write a network as JSON, atomically."""
    write_atomically(path, format_json(network_to_dict(network)))


def network_to_dict(network: Network) -> dict[str, Any]:
    document: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    if network.name:
        document["name"] = network.name
    if network.unit:
        document["unit"] = network.unit
    if network.notes:
        document["notes"] = list(network.notes)
    document["nodes"] = [{"id": node.id, "p": str(node.p)} for node in network.nodes]
    document["links"] = [_link_record(link) for link in network.links]
    if network.schedule:
        document["schedule"] = [
            {
                "node": entry.node,
                "demand": str(entry.demand),
                "supply": str(entry.supply),
                "max_supply": None if entry.max_supply is None else str(entry.max_supply),
                "reference": entry.reference,
            }
            for entry in network.schedule
        ]
    return document


def network_from_dict(document: object) -> Network:
    if not isinstance(document, Mapping):
        raise InputError("a network is a JSON object with 'nodes' and 'links'")
    parts: dict[str, Any] = {}
    unknown = []
    for key, value in document.items():
        name = _KEYS.get(plain(key))
        if name is None:
            unknown.append(key)
        elif name in parts:
            raise InputError(f"the {name} are given twice, the second time as {quote(key)}")
        elif value is not None:
            parts[name] = value
    check_format(parts, FORMAT, VERSION)
    for name in ("nodes", "links"):
        if name not in parts and (unknown or name == "nodes"):
            found = f", only the unknown key {quote(unknown[0])}" if unknown else ""
            raise InputError(f"there is no '{name}' list{found}")
    for key in unknown:
        warn(f"ignored the unknown key {quote(key)}")
    notes = parts.get("notes", [])
    return Network(
        tuple(read_nodes(_records(parts, "nodes"))),
        tuple(read_links(_records(parts, "links"))),
        identifier(parts.get("name", ""), "name"),
        tuple(
            identifier(note, "notes") for note in (notes if isinstance(notes, list) else [notes])
        ),
        tuple(_schedule(*record) for record in _records(parts, "schedule")),
        identifier(parts.get("unit", ""), "unit"),
    )


def _records(parts: Mapping[str, Any], name: str) -> list[Record]:
    items = parts.get(name, [])
    if not isinstance(items, list | tuple):
        raise InputError(f"'{name}' must be a list, not {quote(items)}")
    return [(f"{name}[{index}]", item) for index, item in enumerate(items)]


def _link_record(link: Link) -> dict[str, str | None]:
    return {
        "id": link.id,
        "from": link.source,
        "to": link.target,
        "weight": str(link.weight),
        "capacity": None if link.capacity is None else str(link.capacity),
    } | ({"shift": str(link.shift)} if link.shift else {})


def _schedule(place: str, given: object) -> Schedule:
    record = (
        {str(k).strip().lower(): v for k, v in given.items()} if isinstance(given, Mapping) else {}
    )
    if set(record) != _SCHEDULE_KEYS or not isinstance(record["reference"], bool):
        raise InputError(f"{place}: expected node, demand, supply, max_supply and reference")
    limit = record["max_supply"]
    return Schedule(
        identifier(record["node"], place),
        rational_at(f"{place}: demand", record["demand"]),
        rational_at(f"{place}: supply", record["supply"]),
        None if limit is None else rational_at(f"{place}: max_supply", limit),
        record["reference"],
    )
