"""PSS/E's subsystem files, which name sets of buses.

A subsystem has the buses of any of its selectors and JOIN groups. Within a JOIN, a bus must meet a
selector of each kind that is given.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from geom.errors import InputError, quote, warn
from geom.numbers.rational import rational
from search.screening.lists.catalogue import Catalogue
from search.screening.lists.statements import Statement, statements_in, unquoted

_SINGLES = "BUS", "AREA", "ZONE", "OWNER", "KV"
_RANGES = dict(zip(("BUSES", "AREAS", "ZONES", "OWNERS", "KVRANGE"), _SINGLES, strict=True))
_OF_DISPATCH = "SCALE", "BASELOAD", "TURBINETYPE"  # these choose no buses


class Selector(NamedTuple):
    kind: str
    first: str
    last: str

    def buses(self, catalogue: Catalogue) -> set[str]:
        labels = catalogue.all_of("bus")
        if self.kind == "BUS" and not self.first.isdecimal():
            return {catalogue.bus(self.first)}
        if self.kind == "BUS":
            values = {own.id: rational(own.id) if own.id.isdecimal() else None for own in labels}
        elif self.kind == "KV":
            values = {own.id: own.kv for own in labels}
        else:
            values = dict(catalogue.equipment.regions.get(self.kind.lower(), {}))
        if all(value is None for value in values.values()):
            raise InputError(f"the network does not give its buses' {self.kind}")
        low, high = rational(self.first), rational(self.last)
        return {bus for bus, value in values.items() if value is not None and low <= value <= high}


@dataclass
class Subsystem:
    name: str
    selectors: list[Selector] = field(default_factory=list)
    joins: list[list[Selector]] = field(default_factory=list)
    skipped: list[Selector] = field(default_factory=list)
    fault: str = ""  # it matters only if a rule uses this subsystem

    def buses(self, catalogue: Catalogue) -> set[str]:
        if self.fault:
            raise InputError(f"subsystem {quote(self.name)}: {self.fault}")
        if {"KV"} < {selector.kind for selector in self.selectors}:
            warn(
                f"subsystem {quote(self.name)} adds its voltages to the rest; JOIN would intersect"
            )

        def any_of(selectors: list[Selector]) -> set[str]:
            return {bus for selector in selectors for bus in selector.buses(catalogue)}

        found = any_of(self.selectors)
        for join in filter(None, self.joins):
            kinds = {selector.kind for selector in join}
            found |= set.intersection(*(any_of([s for s in join if s.kind == k]) for k in kinds))
        return found - any_of(self.skipped)


def read_subsystems(text: str) -> dict[str, Subsystem]:
    """Read a subsystem file. The keys are the subsystems' names in capitals."""
    found: dict[str, Subsystem] = {}
    statements = statements_in(text)
    for statement in statements:
        if statement.keyword in ("SUBSYSTEM", "SYSTEM") and len(statement.words) > 1:
            own = _subsystem(statement, statements)
            if own.name.upper() in found:
                own.fault = f"line {statement.line} defines it a second time"
            found[own.name.upper()] = own
    if not found:
        raise InputError("the file defines no subsystem")
    return found


def take_selector(words: list[str]) -> Selector | None:
    """Remove the selector that these words begin with, and return it, or None if there is none."""
    keyword = words[0].upper()
    size = 2 if keyword in _SINGLES else 3 if keyword in _RANGES else 0
    if not size or len(words) < size:
        return None
    selector = Selector(
        _RANGES.get(keyword, keyword), unquoted(words[1]), unquoted(words[size - 1])
    )
    del words[:size]
    return selector


def _subsystem(opening: Statement, statements: Iterator[Statement]) -> Subsystem:
    own = Subsystem(unquoted(opening.words[1]))
    blocks = [own.selectors]  # those that are open, the innermost last
    statement, words = opening, list(opening.words[2:])
    while blocks:
        if not words:
            statement = next(statements, opening)
            words = list(statement.words)
            if statement.keyword in ("SUBSYSTEM", "SYSTEM"):
                raise opening.error(f"SUBSYSTEM {quote(own.name)} has no END")
        if selector := take_selector(words):
            blocks[-1].append(selector)
            continue
        keyword = words.pop(0).upper()
        if keyword == "END":
            blocks.pop()
        elif keyword == "JOIN":
            blocks.append([])
            own.joins.append(blocks[-1])
            if words and words[0].upper() not in (*_SINGLES, *_RANGES):
                del words[0]  # its name
        elif keyword == "PARTICIPATE":
            blocks.append([])
            words = []
        elif keyword == "SKIP" and words and (selector := take_selector(words)):
            own.skipped.append(selector)
        else:
            is_in_use = any(blocks[-1] is group for group in (own.selectors, *own.joins))
            if is_in_use and keyword not in _OF_DISPATCH:
                own.fault = f"line {statement.line} is not understood: {quote(statement.text)}"
            words = []
    return own
