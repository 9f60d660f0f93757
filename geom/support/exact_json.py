"""JSON without floats: a bare number keeps its spelling until it is read exactly."""

import json
from collections.abc import Mapping
from typing import Any

from geom.errors import InputError, quote
from geom.numbers.rational import rational_at
from geom.support.limits import MAX_NESTING, check_values
from geom.support.memory import without_collection

_CONTAINERS = {dict, list}


class BareNumber(str):
    """The text of a JSON number."""


class _Numbers(dict[str, BareNumber]):
    """A cache of short numbers. They repeat, and each copy would take a hundred bytes."""

    def __missing__(self, spelling: str) -> BareNumber:
        number = BareNumber(spelling)
        if len(spelling) <= 5:
            self[spelling] = number
        return number


def parse_json(text: str) -> Any:
    too_deep = InputError(f"the JSON is nested deeper than the limit of {MAX_NESTING}")
    count = 0
    for mark in ",[{":  # one of them comes before each value, also in JSON within a string
        count += text.count(mark)
        check_values(count)
    number = _Numbers().__getitem__
    try:
        with without_collection():
            document = json.loads(
                text,
                parse_int=number,
                parse_float=number,
                parse_constant=number,
                object_pairs_hook=_without_repeats,
            )
    except json.JSONDecodeError as error:
        if not text.strip():
            raise InputError("the file is empty") from None
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {error.msg.removesuffix(' at')}") from None
    except RecursionError:
        raise too_deep from None
    level = [document] if type(document) in _CONTAINERS else []
    for _ in range(MAX_NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) in _CONTAINERS
        ]
    if any(level):
        raise too_deep
    return document


def format_json(document: Mapping[str, object]) -> str:
    """Write JSON with a line for each key and each record of a list, so that files diff well."""

    def entry(key: str, value: object) -> str:
        if isinstance(value, list) and value and isinstance(value[0], dict | list):
            records = ",\n".join(f"  {json.dumps(record)}" for record in value)
            return f" {json.dumps(key)}: [\n{records}\n ]"
        return f" {json.dumps(key)}: {json.dumps(value)}"

    return "{\n" + ",\n".join(entry(key, value) for key, value in document.items()) + "\n}\n"


def check_format(document: Mapping[str, Any], name: str, newest: int) -> None:
    """Refuse another kind of file, or a version from the future. Both keys may be absent."""
    if document.get("format", name) != name:
        raise InputError(f"the format is {quote(document['format'])}, where '{name}' is needed")
    version = rational_at("version", document.get("version", 1))
    if version.denominator != 1 or not 1 <= version <= newest:
        raise InputError(f"this release reads {name} up to version {newest}, not {version}")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                owner = f" with id {quote(result['id'])}" if "id" in result else ""
                raise InputError(f"the key {quote(key)} appears twice in one object{owner}")
            seen.add(key)
    return result
