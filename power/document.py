"""A network's parts to and from the plain dict of our format, "cascade-network".

Version 2 adds priorities and fixed injections, and version 3 reserves. A network is written in the
lowest version that holds it, so that as many releases as possible read it.
"""

from collections.abc import Mapping
from typing import Any

from geom.errors import InputError, quote, warn
from geom.numbers.rational import rational_at
from geom.support.exact_json import check_format
from power.columns import Record, identifier, plain, read_rows
from power.elements import Link, Node, Parts, Schedule
from power.records import LINK, NODE, read_parts

FORMAT, VERSION = "cascade-network", 3

_KEYS = {key: key for key in ("format", "version", "name", "notes", "nodes", "links", "schedule")}
_KEYS |= {"unit": "unit", "buses": "nodes", "branches": "links", "edges": "links", "lines": "links"}
_SCHEDULE_KEYS = {"node", "demand", "supply", "max_supply", "reference"}


def to_document(parts: Parts) -> dict[str, Any]:
    nodes, schedule = parts["nodes"], parts["schedule"]
    document: dict[str, Any] = {"format": FORMAT, "version": _version(parts)}
    labels = {"name": parts["name"], "unit": parts["unit"], "notes": list(parts["notes"])}
    document |= {key: value for key, value in labels.items() if value}
    document["nodes"] = [_node_record(node) for node in nodes]
    document["links"] = [_link_record(link) for link in parts["links"]]
    if schedule:
        document["schedule"] = [_schedule_record(entry) for entry in schedule]
    return document


def _version(parts: Parts) -> int:
    if any(node.reserve for node in parts["nodes"]):
        return 3
    has_priorities = any(node.priority != 1 for node in parts["nodes"])
    return 2 if has_priorities or any(entry.fixed for entry in parts["schedule"]) else 1


def from_document(document: object) -> Parts:
    given = _sections(document)
    parts = read_parts(
        read_rows(_records(given, "nodes"), NODE), read_rows(_records(given, "links"), LINK)
    )
    notes = given.get("notes", [])
    parts["name"] = identifier(given.get("name", ""), "name")
    parts["unit"] = identifier(given.get("unit", parts["unit"]), "unit")
    parts["notes"] += tuple(
        identifier(note, "notes") for note in (notes if isinstance(notes, list) else [notes])
    )
    if "schedule" in given:
        parts["schedule"] = tuple(_schedule(*record) for record in _records(given, "schedule"))
    return parts


def _sections(document: object) -> dict[str, Any]:
    if not isinstance(document, Mapping):
        raise InputError("a network is a JSON object with 'nodes' and 'links'")
    sections: dict[str, Any] = {}
    unknown = []
    for key, value in document.items():
        name = _KEYS.get(plain(key))
        if name is None:
            unknown.append(key)
        elif name in sections:
            raise InputError(f"the {name} are given twice, the second time as {quote(key)}")
        elif value is not None:
            sections[name] = value
    check_format(sections, FORMAT, VERSION)
    for name in ("nodes", "links"):
        if name not in sections and (unknown or name == "nodes"):
            found = f", only the unknown key {quote(unknown[0])}" if unknown else ""
            raise InputError(f"there is no '{name}' list{found}")
    for key in unknown:
        warn(f"ignored the unknown key {quote(key)}")
    return sections


def _records(sections: Mapping[str, Any], name: str) -> list[Record]:
    items = sections.get(name, [])
    if not isinstance(items, list | tuple):
        raise InputError(f"'{name}' must be a list, not {quote(items)}")
    return [(f"{name}[{index}]", item) for index, item in enumerate(items)]


def _node_record(node: Node) -> dict[str, str]:
    record = {"id": node.id, "p": str(node.p)}
    if node.priority != 1:
        record["priority"] = str(node.priority)
    if node.reserve:
        record["reserve"] = str(node.reserve)
    if node.name:
        record["name"] = node.name
    return record


def _link_record(link: Link) -> dict[str, str | None]:
    return {
        "id": link.id,
        "from": link.source,
        "to": link.target,
        "weight": str(link.weight),
        "capacity": None if link.capacity is None else str(link.capacity),
    } | ({"shift": str(link.shift)} if link.shift else {})


def _schedule_record(entry: Schedule) -> dict[str, str | bool | None]:
    return {
        "node": entry.node,
        "demand": str(entry.demand),
        "supply": str(entry.supply),
        "max_supply": None if entry.max_supply is None else str(entry.max_supply),
        "reference": entry.reference,
        **({"fixed": str(entry.fixed)} if entry.fixed else {}),
    }


def _schedule(place: str, given: object) -> Schedule:
    record = (
        {str(k).strip().lower(): v for k, v in given.items()} if isinstance(given, Mapping) else {}
    )
    if set(record) - {"fixed"} != _SCHEDULE_KEYS or not isinstance(record["reference"], bool):
        raise InputError(f"{place}: expected node, demand, supply, max_supply and reference")
    limit = record["max_supply"]
    return Schedule(
        identifier(record["node"], place),
        rational_at(f"{place}: demand", record["demand"]),
        rational_at(f"{place}: supply", record["supply"]),
        None if limit is None else rational_at(f"{place}: max_supply", limit),
        record["reference"],
        rational_at(f"{place}: fixed", record.get("fixed", 0)),
    )
