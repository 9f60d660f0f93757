"""A PSS/E case as records with named fields, whichever kind of file they came from.

Sections and fields go by their names in RAWX. Numbers are floats until `trimmed` makes them
rational, since changes of base and square roots leave no exact value to keep.
"""

import re
from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass, field
from functools import lru_cache

from geom.errors import InputError, quote

_NUMERAL = re.compile(r"[+-]?(?:(?:\d++\.?\d*+|\.\d+)(?:[ED][+-]?\d+)?|INF(?:INITY)?)", re.I | re.A)
# Some programs write the largest float for "no limit". We stop here, so that products stay finite.
BOUNDLESS = 1e30


@dataclass(slots=True)
class Record:
    """One record's fields by name. A blank or omitted field takes the caller's default, if any."""

    place: str
    cells: dict[str, str]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}")

    def text(self, name: str, default: str = "") -> str:
        return self.cells.get(name) or default

    def number(self, name: str, default: float | None = None) -> float:
        if not (cell := self.cells.get(name)):
            if default is None:
                raise self.error(f"{name.upper()} is missing, and has no default")
            return default
        if (value := number_in(cell)) is None:
            raise self.error(f"{name.upper()} is {quote(cell)}, which is not a number")
        return value

    def whole(self, name: str, default: int | None = None, among: range | None = None) -> int:
        value = self.number(name, default)
        if value != int(value) or (among and int(value) not in among):
            wanted = f"from {among[0]} to {among[-1]}" if among else "a whole number"
            raise self.error(f"{name.upper()} is {quote(self.cells[name])}, but must be {wanted}")
        return int(value)

    def is_on(self, name: str = "stat") -> bool:
        return self.whole(name, 1) != 0

    def bus(self, name: str, known: Container[int]) -> int:
        """Read a known bus's number. A minus sign only marks the metered end of a branch."""
        if (bus := abs(self.whole(name))) not in known:
            raise self.error(f"unknown bus {bus}")
        return bus


@dataclass
class Case:
    header: Record
    sections: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))

    def __getitem__(self, section: str) -> list[Record]:
        return self.sections[section]

    @property
    def base_power(self) -> float:
        if (base := self.header.number("sbase", 100)) <= 0:
            raise self.header.error("SBASE must be positive")
        return base


@lru_cache(maxsize=4096)
def number_in(cell: str) -> float | None:
    if not _NUMERAL.fullmatch(cell):
        return None
    value = float(cell.upper().replace("D", "E"))
    return 0.0 if abs(value) < 1 / BOUNDLESS else max(-BOUNDLESS, min(value, BOUNDLESS))
