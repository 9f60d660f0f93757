"""A network's elements as PSS/E addresses them: by their buses, and a circuit or an id."""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from unicodedata import normalize

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import rational
from power.errors import listing
from power.model.elements import Kind, Label
from power.model.equipment import Unit
from power.network import Network
from power.study.separation import equipment_of, labels_of
from search.screening.lists.entries import Name, known

_KV = re.compile(r"\d{1,6}(?:\.(\d{0,9}))?", re.ASCII)
# PSS/E pads a bus's name to 12 characters (formerly 8), and then appends its voltage.
_NAME_WIDTHS = 12, 8


class Catalogue:
    """Looks up a network's elements. No match, or more than one, raises an `InputError`."""

    def __init__(self, network: Network) -> None:
        self.network, self.equipment = network, equipment_of(network)
        self._labels = labels_of(network)

    def all_of(self, kind: Kind) -> list[Label]:
        return [label for label in self._labels.values() if label.kind == kind]

    def bus(self, word: str) -> str:
        """Find a bus by its number, its name, or its name and base voltage."""
        if ("bus", number := word.lstrip("0") if word.isdecimal() else word) in self._labels:
            return number
        found = list(dict.fromkeys(self._buses_named(word)))
        if len(found) > 1:
            raise InputError(f"the buses {listing(found)} are all called {quote(word)}")
        if not found:
            raise InputError(f"unknown bus {quote(word)}")
        return found[0]

    def branch(self, words: list[str], circuit: str) -> Name:
        buses, label = self._between(words, circuit)
        return Name("-".join((*buses, circuit)), "link", label.id)

    def winding(self, words: list[str], circuit: str) -> Name:
        """Find the winding at the first of a three-winding transformer's buses."""
        buses, label = self._between(words, circuit)
        if len(label.parts) != len(label.ends):
            return Name(label.id, "link")  # the whole transformer is off
        return Name(label.parts[label.ends.index(buses[0])], "link")

    def machine(self, word: str, number: str) -> Name:
        name = f"{(bus := self.bus(word))}-{number}"
        if not self.equipment.machines:
            return known(self.network, Name(name, "generator"))
        return Name(name, "generator", _only(self._machines.get(bus, {}), "machine", number, bus))

    def loads(self, word: str, number: str) -> list[Name]:
        """Find the load with this number at a bus, or all its loads if the number is empty."""
        at_bus = self._loads.get(bus := self.bus(word), {})
        if not self.equipment.loads:
            raise InputError("a load can be taken out only of a PSS/E or MATPOWER case")
        ids = [_only(at_bus, "load", number, bus)] if number else list(at_bus)
        if not ids:
            raise InputError(f"there is no load at bus {bus}")
        return [Name(id) for id in ids]

    def _between(self, words: list[str], circuit: str) -> tuple[list[str], Label]:
        buses = list(map(self.bus, words))
        parallel = self._by_ends.get(tuple(sorted(buses)), [])
        circuits = [label.circuit or str(place) for place, label in enumerate(parallel, 1)]
        pairs = zip(parallel, circuits, strict=True)
        found = [label for label, own in pairs if own.casefold() == circuit.casefold()]
        place = f"between buses {', '.join(buses[:-1])} and {buses[-1]}"
        if len(found) > 1:
            raise InputError(f"{len(found)} branches {place} have the circuit {quote(circuit)}")
        if not found and parallel:
            raise InputError(
                f"there is no circuit {quote(circuit)} {place}, only {listing(circuits)}"
            )
        if not found:
            raise InputError(f"there is no branch {place}")
        return buses, found[0]

    def _buses_named(self, word: str) -> Iterator[str]:
        if whole := self._by_name.get(_key(word)):
            yield from (label.id for label in whole)
            return
        for cut in (word.rfind(" "), *_NAME_WIDTHS):
            if kv := _KV.fullmatch(word[cut:].strip()):
                last_place = mpq(1, 10 ** len(kv[1] or ""))
                for label in self._by_name.get(_key(word[:cut]), ()):
                    if not label.kv or 2 * abs(label.kv - rational(kv[0])) <= last_place:
                        yield label.id

    @cached_property
    def _by_name(self) -> dict[str, list[Label]]:
        found: dict[str, list[Label]] = {}
        for label in self.all_of("bus"):
            for name in set(map(_key, filter(None, label.names))):
                found.setdefault(name, []).append(label)
        return found

    @cached_property
    def _by_ends(self) -> dict[tuple[str, ...], list[Label]]:
        found: dict[tuple[str, ...], list[Label]] = {}
        for label in self.all_of("link"):
            found.setdefault(tuple(sorted(label.ends)), []).append(label)
        return found

    @cached_property
    def _machines(self) -> dict[str, dict[str, Unit]]:
        return _by_bus(self.equipment.machines)

    @cached_property
    def _loads(self) -> dict[str, dict[str, Unit]]:
        return _by_bus(self.equipment.loads)


def _by_bus(units: Mapping[str, Unit]) -> dict[str, dict[str, Unit]]:
    found: dict[str, dict[str, Unit]] = {}
    for id, unit in units.items():
        found.setdefault(unit.bus, {})[id] = unit
    return found


def _only(units: Mapping[str, Unit], noun: str, number: str, bus: str) -> str:
    found = [id for id, unit in units.items() if unit.number.casefold() == number.casefold()]
    if len(found) > 1:
        raise InputError(f"{len(found)} {noun}s at bus {bus} have the id {quote(number)}")
    if not found:
        others = f", only {listing([unit.number for unit in units.values()])}" if units else ""
        raise InputError(f"there is no {noun} {quote(number)} at bus {bus}{others}")
    return found[0]


def _key(name: str) -> str:
    return " ".join(normalize("NFC", name).casefold().split())
