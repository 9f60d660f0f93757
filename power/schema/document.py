"""Convert a network's parts to and from the plain dict of our format, "cascade-network".

Version 2 adds priorities and fixed injections; version 3 reserves, generators, DC lines and labels;
and version 4 floors, the generators' minima, other ratings and the load already lost. A network is
written in the lowest version that gives the same results, so that as many releases as possible read
it. Below version 3, generators that are not nodes are summed by bus.
"""

import re
from collections.abc import Mapping
from typing import Any, cast, get_args

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import Number, rational, rational_at
from geom.support.exact_json import check_format
from geom.support.limits import check_nodes
from power.model.elements import (
    OWN_RESERVE,
    DcLine,
    Generator,
    Kind,
    Label,
    Link,
    Node,
    Parts,
    Ratings,
    Schedule,
)
from power.model.generators import from_schedule
from power.model.ratings import among
from power.schema.columns import Record, identifier, plain, read_rows
from power.schema.records import LINK, NODE, read_parts

FORMAT, VERSION = "cascade-network", 4

_KEYS = {key: key for key in ("format", "version", "name", "notes", "nodes", "links", "schedule")}
_KEYS |= {"unit": "unit", "buses": "nodes", "branches": "links", "edges": "links", "lines": "links"}
_KEYS |= {"generators": "generators", "dclines": "dc_lines", "labels": "labels"}
_KEYS |= {"ratings": "ratings", "loadlost": "load_lost"}
_AS_WRITTEN = re.compile(r"-?(?:0|[1-9][0-9]*)(?:/[1-9][0-9]*)?").fullmatch


def to_document(parts: Parts) -> dict[str, Any]:
    version = _version(parts)
    document: dict[str, Any] = {"format": FORMAT, "version": version}
    notes = [note for note in parts["notes"] if not note.startswith(OWN_RESERVE)]
    lost = parts.get("load_lost")
    document |= _filled(
        name=parts["name"], unit=parts["unit"], notes=notes, load_lost=lost and str(lost)
    )
    kv = {k[:2]: {"kv": str(k.kv)} for k in parts["labels"] if k.kv and version >= 3}
    document["nodes"] = [_node_record(n) | kv.get(("bus", n.id), {}) for n in parts["nodes"]]
    document["links"] = [_link_record(k) | kv.get(("link", k.id), {}) for k in parts["links"]]
    document |= _filled(schedule=list(map(_schedule_record, parts["schedule"])))
    if version >= 3:
        labels = (k for k in parts["labels"] if k._replace(kv=None) != Label(k.kind, k.id, (k.id,)))
        document["generators"] = list(map(_generator_record, parts["generators"]))
        document |= _filled(
            dc_lines=list(map(_dc_line_record, parts["dc_lines"])),
            labels=list(map(_label_record, labels)),
        )
    if version >= 4 and (ratings := among(parts.get("ratings", {}), parts["links"])):
        document["ratings"] = {
            letter: {id: limit and str(limit) for id, limit in own.items()}
            for letter, own in ratings.items()
        }
    return document


def drops_details(parts: Parts) -> bool:
    """Whether saving in the lowest version drops names or generators that version 3 holds."""
    is_named = any(label.names or label.kv for label in parts["labels"])
    is_listed = any(own.id != f"gen:{own.bus}" for own in parts["generators"] if not own.is_fixed)
    return _version(parts) < 3 and bool(parts["generators"]) and (is_named or is_listed)


def _version(parts: Parts) -> int:
    has_minima = any(generator.minimum > 0 for generator in parts["generators"])
    if has_minima or any(node.floor for node in parts["nodes"]):
        return 4
    ratings = parts.get("ratings", {})
    if parts.get("load_lost") or any(ratings.values()) or (ratings and parts["keeps_details"]):
        return 4
    has_reserves = any(node.reserve for node in parts["nodes"])
    has_nodes = any(generator.is_node for generator in parts["generators"])
    if has_reserves or has_nodes or parts["dc_lines"] or parts["keeps_details"]:
        return 3
    has_priorities = any(node.priority != 1 for node in parts["nodes"])
    return 2 if has_priorities or any(entry.fixed for entry in parts["schedule"]) else 1


def from_document(document: object, splits_generators: bool = False) -> Parts:
    given = _sections(document)
    check_nodes(len(given["nodes"]) if isinstance(given["nodes"], list | tuple) else 0)
    nodes, links = (_records(given, name) for name in ("nodes", "links"))
    rows = read_rows(nodes, NODE, _number), read_rows(links, LINK, _number)
    parts = read_parts(*rows, splits_generators)
    notes = given.get("notes", [])
    parts["name"] = identifier(given.get("name", ""), "name")
    parts["unit"] = identifier(given.get("unit", parts["unit"]), "unit")
    parts["notes"] += tuple(
        identifier(note, "notes") for note in (notes if isinstance(notes, list) else [notes])
    )
    if "schedule" in given:
        parts["schedule"] = tuple(_schedule(*record) for record in _records(given, "schedule"))
        parts["generators"] = tuple(from_schedule(parts["nodes"], parts["schedule"]))
    if "generators" in given:
        injections = {node.id: node.p for node in parts["nodes"]}
        records = _records(given, "generators")
        parts["generators"] = tuple(_generator(*record, injections) for record in records)
    parts["dc_lines"] = tuple(_dc_line(*record) for record in _records(given, "dc_lines"))
    labels = {label[:2]: label for label in parts["labels"]}
    for label in (_label(*record) for record in _records(given, "labels")):
        labels[label[:2]] = label._replace(kv=labels.get(label[:2], label).kv)
    parts["labels"] = tuple(labels.values())
    parts["keeps_details"] = "generators" in given or "labels" in given
    parts["ratings"] = _ratings(given.get("ratings", {}), parts["links"])
    parts["load_lost"] = _number_at("the network", "load_lost", given.get("load_lost", 0))
    if parts["load_lost"] < 0:
        raise InputError(f"load_lost must not be negative, but it is {parts['load_lost']}")
    return parts


def _ratings(given: object, links: tuple[Link, ...]) -> Ratings:
    if not isinstance(given, Mapping) or not given.keys() <= {"A", "B", "C"}:
        raise InputError(f"'ratings' must have only the keys A, B and C, not {quote(given)}")
    ids = {link.id for link in links} if given else set()

    def rating(place: str, id: str, limit: object) -> mpq | None:
        if id not in ids:
            raise InputError(f"{place}: unknown link {quote(id)}")
        if limit is None:
            return None
        if (number := _number_at(place, id, limit)) <= 0:
            raise InputError(f"{place}: {id}: it must be positive, or null for no limit")
        return number

    if strange := [letter for letter, own in given.items() if not isinstance(own, Mapping)]:
        raise InputError(f"rating {strange[0]}: expected numbers by link id")
    return {
        letter: {id: rating(f"rating {letter}", id, limit) for id, limit in own.items()}
        for letter, own in given.items()
    }


def _number(given: object) -> mpq:
    """Parse a number. GMP reads our own fractions several times faster than `rational` does."""
    return mpq(given) if type(given) is str and _AS_WRITTEN(given) else rational(given)


def _number_at(place: str, key: str, given: object) -> mpq:
    try:
        return _number(given)
    except InputError as error:
        raise InputError(f"{place}: {key}: {error}") from None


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
    if node.floor:
        record["floor"] = str(node.floor)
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


def _generator_record(generator: Generator) -> dict[str, Any]:
    """A generator as it is saved. One that is a node has no output here, since its node has it."""
    return {"id": generator.id, "bus": generator.bus} | _filled(
        output="" if generator.is_node else str(generator.output),
        maximum="" if generator.maximum is None else str(generator.maximum),
        minimum=str(generator.minimum) if generator.minimum > 0 else "",
        name=generator.name,
        fixed=generator.is_fixed,
    )


def _dc_line_record(line: DcLine) -> dict[str, Any]:
    return {"id": line.id, "injections": [[node, str(power)] for node, power in line.injections]}


def _label_record(label: Label) -> dict[str, Any]:
    return {"kind": label.kind, "id": label.id, "parts": list(label.parts)} | _filled(
        names=list(filter(None, label.names)),
        ends=list(label.ends),
        circuit=label.circuit,
        obstacle=label.obstacle,
    )


def _filled(**values: object) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value}


def _fields(place: str, given: object, needed: str, optional: str = "") -> dict[str, Any]:
    items = given.items() if isinstance(given, Mapping) else ()
    record = {str(key).strip().lower(): value for key, value in items}
    *first, last = needed.split()
    if record.keys() - set(optional.split()) != {*first, last}:
        more = f", and at most {', '.join(optional.split())}" if optional else ""
        raise InputError(f"{place}: expected {', '.join(first)} and {last}{more}")
    return record


def _list(place: str, given: object) -> list[Any]:
    if not isinstance(given, list | tuple):
        raise InputError(f"{place}: expected a list, found {quote(given)}")
    return list(given)


def _schedule(place: str, given: object) -> Schedule:
    record = _fields(place, given, "node demand supply max_supply reference", "fixed")
    limit = record["max_supply"]
    return Schedule(
        identifier(record["node"], place),
        _number_at(place, "demand", record["demand"]),
        _number_at(place, "supply", record["supply"]),
        None if limit is None else _number_at(place, "max_supply", limit),
        _truth(f"{place}: reference", record["reference"]),
        _number_at(place, "fixed", record.get("fixed", 0)),
    )


def _truth(place: str, given: object) -> bool:
    if not isinstance(given, bool):
        raise InputError(f"{place}: expected true or false, found {quote(given)}")
    return given


def _generator(place: str, given: object, injections: Mapping[str, Number]) -> Generator:
    record = _fields(place, given, "id bus", "output maximum minimum name fixed")
    id, limit = identifier(record["id"], place), record.get("maximum")
    return Generator(
        id,
        identifier(record["bus"], place),
        _number_at(place, "output", record.get("output", injections.get(id, 0))),
        None if limit is None else _number_at(place, "maximum", limit),
        identifier(record.get("name", ""), place),
        is_node="output" not in record,
        is_fixed=_truth(f"{place}: fixed", record.get("fixed", False)),
        minimum=_number_at(place, "minimum", record.get("minimum") or 0),
    )


def _dc_line(place: str, given: object) -> DcLine:
    record = _fields(place, given, "id injections")
    pairs = [_list(place, pair) for pair in _list(place, record["injections"])]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{place}: each injection is a pair of a node and its power")
    injections = ((identifier(node, place), rational_at(place, power)) for node, power in pairs)
    return DcLine(identifier(record["id"], place), tuple(injections))


def _label(place: str, given: object) -> Label:
    record = _fields(place, given, "kind id parts", "names ends circuit obstacle")
    if record["kind"] not in get_args(Kind):
        raise InputError(f"{place}: the kind must be one of {', '.join(get_args(Kind))}")
    parts, names, ends = (
        tuple(identifier(item, place) for item in _list(place, record.get(key, [])))
        for key in ("parts", "names", "ends")
    )
    id, circuit, obstacle = (
        identifier(record.get(key, ""), place) for key in ("id", "circuit", "obstacle")
    )
    return Label(cast(Kind, record["kind"]), id, parts, names, ends, circuit, None, obstacle)
