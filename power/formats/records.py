"""Nodes and links from records with keys as people write them, in JSON, CSV or networkx.

A key that we do not know is never dropped in silence: it is refused if it might be a value that
the record lacks, and otherwise draws a warning.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache
from math import inf

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.files.exact_json import BareNumber
from geom.numbers.rational import ONE, ZERO, rational, rational_at
from power.errors import listing
from power.network import Link, Node

Record = tuple[str, Mapping[str, object]]  # where it stands, and what it says
NumberReader = Callable[[object], mpq]

SHIFT_IN_DEGREES = "a phase shift in degrees needs a base power; read the case from a MATPOWER file"
_UNLIMITED = {"inf", "+inf", "infinity", "∞", "unlimited", "none", "null"}
_SWITCH = dict.fromkeys(["1", "1.0", "true", "yes", "on", "closed", "inservice"], True)
_SWITCH |= dict.fromkeys(["0", "0.0", "false", "no", "off", "open", "outofservice"], False)


@dataclass(frozen=True, eq=False)
class Vocabulary:
    spellings: Mapping[str, str]  # a field, and the words that mean it
    harmless: str
    silent_default: frozenset[str] = field(default_factory=frozenset)

    def field_of(self, key: object) -> str | None:
        return _field_of(self, str(key))


LINK = Vocabulary(
    {
        "id": "id linkid lineid branchid edgeid",
        "name": "name link line branch edge label",
        "from": "from source frombus fbus fromnode busfrom bus0 start src tail",
        "to": "to target tobus tbus tonode busto bus1 end dst dest destination head",
        "weight": "weight w susceptance weightpu susceptancepu",
        "reactance": "reactance x brx xpu reactancepu",
        "tap": "tap ratio tapratio",
        "capacity": "capacity cap c limit rating rate snom smax fmax maxflow thermallimit",
        "rate_a": "ratea",
        "shift": "shift",
        "angle": "angle shiftdegree phaseshift",
        "status": "status inservice brstatus active",
    },
    "r b g brr brb rpu bpu resistance rateb ratec length lengthkm comment comments note notes "
    "description type kv voltage angmin angmax color colour circuit",
    frozenset({"capacity", "rate_a"}),
)
NODE = Vocabulary(
    {
        "id": "id nodeid busid busi busnumber",
        "name": "name node bus label",
        "p": "p injection netinjection power pinj pnet",
        "generation": "generation gen pg pgen supply",
        "load": "load demand pd pload",
    },
    "x y pos lat lon latitude longitude q qd qg type area zone kv basekv voltage vm va comment "
    "comments note notes description color colour",
    frozenset({"p", "generation", "load"}),
)


def plain(key: object) -> str:
    """A key without case, spacing, punctuation or the unit MW."""
    return re.sub(r"(?<=.)(mw|mva)$", "", re.sub(r"[\W_]", "", str(key).casefold()))


def read_nodes(records: Iterable[Record], number: NumberReader = rational) -> list[Node]:
    nodes = []
    for row in _rows(records, NODE, "node", number):
        id = row.identifier("id") or row.identifier("name")
        if id is None:
            raise InputError(f"{row.place}: the node has no id")
        net = row.number("generation", ZERO) - row.number("load", ZERO)
        p = row.number("p", net)
        if p != net and row.values.keys() & {"generation", "load"}:
            raise InputError(f"{row.place}: p is not generation minus load; give one or the other")
        if row.number("load", ZERO) < 0 and "generation" not in row.values:
            warn(f"{row.place}: a negative load was read as a supply")
        nodes.append(Node(id, p))
    return nodes


def read_links(records: Iterable[Record], number: NumberReader = rational) -> list[Link]:
    links = []
    for position, row in enumerate(_rows(records, LINK, "link", number), 1):
        status = _SWITCH.get(str(row.values.get("status", 1)).strip().lower().replace(" ", ""))
        if status is None:
            raise InputError(f"{row.place}: status {quote(row.values['status'])} is not 0 or 1")
        if not status:
            continue
        id = row.identifier("id") or row.identifier("name") or f"e{position}"
        source, target = row.identifier("from"), row.identifier("to")
        if source is None or target is None:
            raise InputError(f"{row.place}: link {quote(id)} needs both 'from' and 'to'")
        place, row.place = row.place, f"{row.place}: link {quote(id)}"
        if row.number("angle", ZERO):
            raise InputError(f"{row.place}: {SHIFT_IN_DEGREES}")
        values = _weight(row), _capacity(row), row.number("shift", ZERO)
        try:
            links.append(Link(id, source, target, *values))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return links


def identifier(value: object, place: str) -> str:
    """An id as text. The numbers 7 and 7.0 are the id "7"."""
    if isinstance(value, BareNumber | float):
        whole = rational_at(place, value)
        return str(whole if whole.denominator == 1 else value)
    if isinstance(value, bool | dict | list) or value is None:
        raise InputError(f"{place}: {quote(value)} cannot be an id")
    text = str(value).strip()
    if re.search(r"[\ud800-\udfff]", text):
        raise InputError(f"{place}: the id {text!a} is not valid Unicode")
    return text


@dataclass
class _Row:
    place: str
    values: dict[str, object]  # by field, without the blank ones
    read: NumberReader

    def identifier(self, name: str) -> str | None:
        return identifier(self.values[name], self.place) if name in self.values else None

    def number(self, name: str, default: mpq) -> mpq:
        if name not in self.values:
            return default
        try:
            return self.read(self.values[name])
        except InputError as error:
            raise InputError(f"{self.place}: {name}: {error}") from None


def _rows(
    records: Iterable[Record], vocabulary: Vocabulary, kind: str, number: NumberReader
) -> list[_Row]:
    rows, ignored = [], set()
    for place, record in records:
        if not isinstance(record, Mapping):
            raise InputError(f"{place}: expected a {kind} with named fields, found {quote(record)}")
        values: dict[str, object] = {}
        keys: dict[str, str] = {}
        unknown = []
        for key, value in record.items():
            name = vocabulary.field_of(key)
            if name is None:
                unknown.append(str(key))
            elif name and keys.setdefault(name, key) != key and name != "name":
                raise InputError(f"{place}: {quote(keys[name])} and {quote(key)} both give {name}")
            elif name and value is not None and (not isinstance(value, str) or value.strip()):
                values.setdefault(name, value)
        for key in unknown:
            _refuse_if_mistaken(key, place, vocabulary, keys)
        ignored.update(unknown)
        rows.append(_Row(place, values, number))
    if ignored:
        warn(f"ignored in {kind}s: {listing([quote(key) for key in sorted(ignored)])}")
    return rows


def _refuse_if_mistaken(
    key: str, place: str, vocabulary: Vocabulary, given: Mapping[str, str]
) -> None:
    if (meant := _resembles(vocabulary, key)) is not None:
        raise InputError(f"{place}: unknown key {quote(key)}; did you mean '{meant}'?")
    if vocabulary.silent_default.isdisjoint(given):
        needed = min(vocabulary.silent_default, key=list(vocabulary.spellings).index)
        raise InputError(
            f"{place}: unknown key {quote(key)} and no '{needed}'; rename or remove it"
        )


@lru_cache(maxsize=1024)
def _field_of(vocabulary: Vocabulary, key: str) -> str | None:
    """The field that a key means, "" if it is known to be of no use, and None if it is unknown."""
    word = plain(key)
    for name, spellings in vocabulary.spellings.items():
        if word in spellings.split():
            return name
    return "" if word in vocabulary.harmless.split() else None


@lru_cache(maxsize=1024)
def _resembles(vocabulary: Vocabulary, key: str) -> str | None:
    names = [name for name in vocabulary.spellings if name != "name"]
    return next(iter(get_close_matches(plain(key)[:40], names, cutoff=0.75)), None)


def _weight(row: _Row) -> mpq:
    if "reactance" not in row.values:
        if "weight" not in row.values:
            raise InputError(f"{row.place}: it has neither a weight nor a reactance")
        return row.number("weight", ZERO)
    if not (reactance := row.number("reactance", ZERO)):
        raise InputError(f"{row.place}: the reactance is zero")
    weight = 1 / (reactance * (row.number("tap", ONE) or ONE))
    if row.number("weight", weight) != weight:
        raise InputError(f"{row.place}: its weight is not 1/reactance; give one or the other")
    return weight


def _capacity(row: _Row) -> mpq | None:
    name = "capacity" if "capacity" in row.values else "rate_a"
    value = row.values.get(name, inf)
    if value == inf or (isinstance(value, str) and value.strip().lower() in _UNLIMITED):
        return None
    capacity = row.number(name, ZERO)
    return None if name == "rate_a" and not capacity else capacity  # MATPOWER's "no limit"
