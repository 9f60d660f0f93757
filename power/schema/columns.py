"""Turn records whose keys people wrote into rows with our own field names and units.

A key that we do not know is never dropped in silence: it is refused if it might be a value that
the record lacks, and otherwise draws a warning.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ONE, ZERO, rational, rational_at, total
from geom.numbers.text import decimal
from geom.support.exact_json import BareNumber
from power.errors import listing

Record = tuple[str, Mapping[str, object]]  # a record's place in its file, and its content
NumberReader = Callable[[object], mpq]

_IN_MW = {"": mpq(1, 10**6), "k": mpq(1, 1000), "m": ONE, "g": mpq(1000)}
_POWER_UNIT = re.compile(
    r"(.+?)(?:[\W_]+in(?=[\W_]))?(?:[\W_]*([kmg])|[\W_]+)(?:w|va)[\W_]*", re.IGNORECASE
)
_BRACKETED = re.compile(r"([^(\[]+)[(\[](.+)[)\]]\s*")
_ON = "1 1.0 1,0 true yes on closed inservice wahr vrai verdadero"
_OFF = "0 0.0 0,0 false no off open outofservice falsch faux falso"
_SWITCH = dict.fromkeys(_ON.split(), True) | dict.fromkeys(_OFF.split(), False)
_SURROGATE = re.compile(r"[\ud800-\udfff]")


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The columns of one kind of table. Each string is a space-separated list of words."""

    kind: str  # what a row stands for, such as "link"
    spellings: Mapping[str, str]  # a field, and the words that mean it
    labels: str = ""  # the fields that hold ids or names
    powers: str = ""  # the fields that hold a power, whose title may give a unit such as kW
    harmless: str = ""  # words for columns that are known to be of no use
    silent_default: str = ""  # fields whose absence would not be noticed
    descriptive: str = ""  # fields that decide no flow, so that a fault in them refuses nothing

    def field_of(self, key: object) -> str | None:
        """The field that a key means: "" if it is of no use, and None if it is unknown."""
        return _meaning(self, str(key))[0]


@dataclass
class Row:
    place: str
    values: dict[str, object]  # by field, without the blank ones
    keys: Mapping[str, str]  # the user's title for each field
    scales: Mapping[str, mpq]  # to MW, for each field whose title gives a unit
    read: NumberReader

    def identifier(self, name: str) -> str | None:
        return identifier(self.values[name], self.place) if name in self.values else None

    def number(self, name: str, default: mpq = ZERO) -> mpq:
        if name not in self.values:
            return default
        try:
            value = self.read(self.values[name])
        except InputError as error:
            raise InputError(f"{self.place}: {name}: {error}") from None
        return value * self.scales[name] if name in self.scales else value


class _Layout(NamedTuple):
    fields: list[str | None]  # for each key
    keys: dict[str, str]
    scales: dict[str, mpq]


def plain(key: object) -> str:
    """A key without case, spacing or punctuation."""
    return re.sub(r"[\W_]", "", str(key).casefold())


def identifier(value: object, place: str) -> str:
    """An id as text. The numbers 7 and 7.0 are the id "7"."""
    if type(value) is str and value.isascii():
        return value.strip()
    if isinstance(value, BareNumber | float):
        whole = rational_at(place, value)
        return str(whole if whole.denominator == 1 else value)
    if isinstance(value, bool | dict | list) or value is None:
        raise InputError(f"{place}: {quote(value)} cannot be an id")
    text = str(value).strip()
    if _SURROGATE.search(text):
        raise InputError(f"{place}: the id {text!a} is not valid Unicode")
    return text


def switch_value(value: object) -> bool:
    if (state := _SWITCH.get(str(value).strip().lower().replace(" ", ""))) is None:
        raise InputError(f"{quote(value)} is not 0 or 1")
    return state


def read_rows(
    records: Iterable[Record], vocabulary: Vocabulary, number: NumberReader = rational
) -> list[Row]:
    rows = []
    ignored: dict[str, list[object]] = {}
    for place, record in records:
        if not isinstance(record, Mapping):
            raise InputError(
                f"{place}: expected a {vocabulary.kind} with named fields, found {quote(record)}"
            )
        try:
            layout = _layout(vocabulary, tuple(map(str, record)))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        values: dict[str, object] = {}
        for name, (key, value) in zip(layout.fields, record.items(), strict=True):
            if name is None:
                ignored.setdefault(str(key), []).append(value)
            elif name and value is not None and (not isinstance(value, str) or value.strip()):
                values.setdefault(name, value)
        rows.append(Row(place, values, layout.keys, layout.scales, number))
    if ignored:
        names = [quote(key) + _amount(key, ignored[key], number) for key in sorted(ignored)]
        warn(f"ignored in {vocabulary.kind}s: {listing(names)}")
    return rows


def _amount(key: str, cells: list[object], number: NumberReader) -> str:
    scale = _split_unit(key)[1]
    if scale is None:
        return ""
    try:
        return f" ({decimal(scale * total(number(cell) for cell in cells if cell))} MW in all)"
    except InputError:
        return ""


@lru_cache(maxsize=256)
def _layout(vocabulary: Vocabulary, titles: tuple[str, ...]) -> _Layout:
    layout = _Layout([], {}, {})
    for title in titles:
        name, scale = _meaning(vocabulary, title)
        layout.fields.append(name)
        if name and name in layout.keys and name not in vocabulary.descriptive.split():
            raise InputError(f"{quote(layout.keys[name])} and {quote(title)} both give {name}")
        if name:
            layout.keys.setdefault(name, title)
        if name and scale is not None:
            layout.scales[name] = scale
    for title, name in zip(titles, layout.fields, strict=True):
        if name is None:
            _refuse_if_mistaken(title, vocabulary, layout.keys)
    return layout


def _refuse_if_mistaken(key: str, vocabulary: Vocabulary, given: Mapping[str, str]) -> None:
    if bracketed := _BRACKETED.fullmatch(key):
        name = vocabulary.field_of(bracketed[1])
        if name and name not in given and name not in vocabulary.labels.split():
            advice = "give it in MW or kW" if name in vocabulary.powers.split() else "convert it"
            raise InputError(f"{quote(key)}: the unit {quote(bracketed[2])} is not read; {advice}")
    names = [name for name in vocabulary.spellings if name not in vocabulary.descriptive.split()]
    if meant := get_close_matches(plain(_split_unit(key)[0])[:40], names, cutoff=0.75):
        raise InputError(f"unknown key {quote(key)}; did you mean '{meant[0]}'?")
    needed = vocabulary.silent_default.split()
    if needed and given.keys().isdisjoint(needed):
        raise InputError(f"unknown key {quote(key)} and no '{needed[0]}'; rename or remove it")


@lru_cache(maxsize=1024)
def _meaning(vocabulary: Vocabulary, key: str) -> tuple[str | None, mpq | None]:
    """The field that a key means, and the size in MW of the unit that the key states, if any."""
    stem, scale = _split_unit(key)
    for word, unit in ((plain(key), None), (plain(stem), scale)):
        for name, spellings in vocabulary.spellings.items():
            if word in spellings.split():
                return name, unit if name in vocabulary.powers.split() else None
        if word in vocabulary.harmless.split():
            return "", None
    return None, None


def _split_unit(key: str) -> tuple[str, mpq | None]:
    match = _POWER_UNIT.fullmatch(key) if len(key) < 100 else None
    return (match[1], _IN_MW[(match[2] or "").casefold()]) if match else (key, None)
