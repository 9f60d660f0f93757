"""A PowSyBl network's tables, in its own units: kV, ohms, degrees and MW."""

from dataclasses import dataclass
from math import isfinite, sqrt
from typing import Any

from gmpy2 import mpq

from geom.errors import InputError
from power.formats.foreign import trimmed

_NAMES = """
    buses bus_breaker_view_buses voltage_levels lines 2_windings_transformers
    3_windings_transformers boundary_lines boundary_lines_generation tie_lines generators batteries
    loads hvdc_lines lcc_converter_stations vsc_converter_stations
"""
_PERMANENT = -1  # as the duration of a limit
_BOUNDLESS = 1e9  # PowSyBl writes "no limit" as the largest float
_SIDES = {"ONE": "1", "TWO": "2", "THREE": "3"}


@dataclass(frozen=True)
class Row:
    id: str
    cells: dict[str, Any]

    def __getitem__(self, title: str) -> Any:
        return self.cells[title]

    def number(self, title: str) -> float:
        if not isfinite(value := float(self.cells[title])):
            raise InputError(f"{self.id}: {title} is {value}, not a finite number")
        return value

    def limit(self, title: str) -> mpq | None:
        return trimmed(value) if abs(value := self.cells[title]) < _BOUNDLESS else None

    def bus(self, side: str = "") -> str:
        """A side's bus in the bus view, where closed switches join buses, or "" if it is open."""
        return str(self.cells[f"bus{side}_id"]) if self.cells[f"connected{side}"] else ""


class Tables:
    def __init__(self, source: Any) -> None:
        was_per_unit, source.per_unit = source.per_unit, False
        try:
            self._rows = {
                name: _rows(getattr(source, f"get_{name}")(all_attributes=True))
                for name in _NAMES.split()
            }
            self._rows["droops"] = _rows(source.get_extensions("hvdcAngleDroopActivePowerControl"))
            self.slack_buses = list(source.get_extensions("slackTerminal")["bus_id"])
            self.kinds: dict[str, str] = source.get_identifiables()["type"].to_dict()
            limits = source.get_loading_limits().reset_index().to_dict("records")
        finally:
            source.per_unit = was_per_unit
        self._limits: dict[tuple[str, str], list[tuple[str, float]]] = {}
        for own in limits:
            if own["acceptable_duration"] == _PERMANENT and 0 < own["value"] < _BOUNDLESS:
                place = own["element_id"], _SIDES.get(own["side"], "")
                self._limits.setdefault(place, []).append((own["type"], own["value"]))

    def __getitem__(self, name: str) -> dict[str, Row]:
        return self._rows[name]

    def kv(self, row: Row, side: str = "") -> float:
        return self["voltage_levels"][row[f"voltage_level{side}_id"]].number("nominal_v")

    def limits(self, row: Row, side: str = "") -> list[float]:
        """A side's permanent limits in MW. A current limit is converted at nominal voltage."""
        return [
            sqrt(3) * self.kv(row, side) * value / 1000 if kind == "CURRENT" else value
            for kind, value in self._limits.get((row.id, side), ())
        ]


def _rows(frame: Any) -> dict[str, Row]:
    return {id: Row(id, cells) for id, cells in frame.to_dict("index").items()}
