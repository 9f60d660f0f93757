"""PSS/E's contingency files, which powerio parses (extra `psse`)."""

import io
import json
import re
from collections.abc import Mapping
from typing import Any

from geom.errors import InputError, quote, warn
from geom.support.extras import require_extra
from geom.support.text_files import reading
from power.elements import Kind
from power.errors import listing
from power.network import Network
from search.screening.lists.entries import Entry, Name, known

_OFF = r"(?:DISCONNECT|OPEN|TRIP|REMOVE|DROP)\s+"
# Outages that powerio hands back as text: the wording, and the name and kind that it stands for.
_AS_TEXT: list[tuple[str, str, Kind]] = [
    (rf"{_OFF}BUS\s+(\d+)", r"bus:\1", "bus"),
    (rf"{_OFF}(?:MACHINE|UNIT)\s+['\"]?(\w+)\s*['\"]?\s+FROM\s+BUS\s+(\d+)", r"\2-\1", "generator"),
    (r"BLOCK\s+(?:TWOTERMDC|DCLINE|VSCDC)\s+['\"]?([^'\"]*[^'\"\s])\s*['\"]?", r"\1", "dc line"),
]


def read_con(text: str, network: Network) -> list[Entry]:
    powerio = require_extra("powerio", "psse")
    data = text.replace("\N{NO-BREAK SPACE}", " ").encode()
    try:
        parsed = powerio.parse(io.BytesIO(data), format="psse-con", name="list.con")
    except powerio.PowerIOError as error:
        raise InputError(str(error).rpartition("read error: ")[2]) from None
    content = json.loads(powerio.serialize(parsed).text)["value"]["data"]
    if rules := [_in_words(rule) for rule in content.get("automatic", ())]:
        warn(f"rules are not expanded, but --depth screens every link; left out: {listing(rules)}")
    if strays := [f"line {x['line']}: {quote(x['text'])}" for x in content.get("retained", ())]:
        warn(f"left out, as part of no contingency: {listing(strays, 4)}")
    return [_entry(case, network) for case in content.get("cases", ())]


def _entry(case: Mapping[str, Any], network: Network) -> Entry:
    names, others = [], []
    with reading(f"contingency {quote(case['name'])}"):
        for action in case.get("actions", ()):
            if (name := _switched_off(action)) is None:
                others.append(_in_words(action))
            else:
                names.append(known(network, name))
    return Entry(case["name"].strip(), tuple(names), tuple(others))


def _switched_off(action: Mapping[str, Any]) -> Name | None:
    match action["kind"]:
        case "open_branch":
            return Name(f"{action['from']}-{action['to']}-{action['circuit']}", "link")
        case "open_three_winding":
            return Name("-".join(map(str, [*action["buses"], action["circuit"]])), "link")
        case "remove_machine":
            return Name(f"{action['bus']}-{action['id']}", "generator")
        case "disconnect_bus":
            return Name(f"bus:{action['bus']}", "bus")
    for wording, name, kind in _AS_TEXT:
        if found := re.fullmatch(wording, action.get("text", "").strip(), re.IGNORECASE):
            return Name(found.expand(name), kind)
    return None


def _in_words(action: Mapping[str, Any]) -> str:
    if "text" in action:
        return " ".join(action["text"].split())
    words = (
        _in_words(value)
        if isinstance(value, dict)
        else f"{key} {value}"
        if key in ("bus", "id", "subsystem")
        else str(value).replace("_", " ")
        for key, value in action.items()
        if value is not None and not isinstance(value, bool)
    )
    return " ".join(words)
