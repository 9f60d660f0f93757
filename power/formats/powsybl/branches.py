"""PowSyBl's lines and transformers as links, by the rules of its DC flow."""

from collections.abc import Sequence
from math import degrees
from typing import NamedTuple

from geom.numbers.rational import ONE, ZERO, rational
from power.formats.foreign import trimmed
from power.formats.powsybl.tables import Row, Tables
from power.model.elements import Label, Link, branch_weight, shift_from_degrees

_BASE_POWER = 100  # MVA
_NO_IMPEDANCE = 1e-8  # per unit; below this, PowSyBl too joins the buses


class Series(NamedTuple):
    """A branch's impedance in ohms, after an ideal transformer at its first end."""

    resistance: float
    reactance: float
    kv: tuple[float, float]
    limits: Sequence[float]
    ratio: float = 1
    angle: float = 0

    @property
    def base_impedance(self) -> float:
        return self.ratio * self.kv[0] * self.kv[1] / _BASE_POWER

    @property
    def is_jumper(self) -> bool:
        return abs(self.reactance) < _NO_IMPEDANCE * self.base_impedance


class Branches:
    """The links and their labels, and the star points and boundary buses that they need."""

    def __init__(self, tables: Tables, counts_resistance: bool) -> None:
        self._tables, self._counts_resistance = tables, counts_resistance
        self.links: list[Link] = []
        self.labels: list[Label] = []
        self.jumpers: set[str] = set()
        self.stars: dict[str, float] = {}  # with their voltages
        self.boundaries: dict[str, Row] = {}  # with the lines that lead to them
        for row in tables["lines"].values():
            self._add_two_ended(row, row.number("r"), row.number("x"))
        for row in tables["2_windings_transformers"].values():
            titles = "r_at_current_tap", "x_at_current_tap", "rho", "alpha"
            self._add_two_ended(row, *map(row.number, titles))
        for row in tables["3_windings_transformers"].values():
            self._add_star(row)
        for row in tables["tie_lines"].values():
            self._add_tie_line(row)
        for row in tables["boundary_lines"].values():
            if not row["paired"]:
                self._add_boundary_line(row)

    def add_droop(self, row: Row, ends: tuple[str, str], droop: Row) -> None:
        """Add a DC line whose power follows the angle between its ends, as if it were AC."""
        weight = trimmed(degrees(droop.number("droop")) / _BASE_POWER)
        shift = -trimmed(droop.number("p0")) / weight
        self.links.append(Link(row.id, *ends, weight, row.limit("max_p") or None, shift))
        self._label(row, (row.id,), ends)

    def _add_two_ended(self, row: Row, r: float, x: float, *transformer: float) -> None:
        tables, ends = self._tables, (row.bus("1"), row.bus("2"))
        kv = tables.kv(row, "1"), tables.kv(row, "2")
        limits = tables.limits(row, "1") + tables.limits(row, "2")
        self._label(row, self._add(row.id, ends, Series(r, x, kv, limits, *transformer)), ends)

    def _add_star(self, row: Row) -> None:
        tables, star, kv = self._tables, f"star:{row.id}", row.number("rated_u0")
        legs = {
            side: Series(
                row.number(f"r{side}_at_current_tap"),
                row.number(f"x{side}_at_current_tap"),
                (tables.kv(row, side), kv),
                tables.limits(row, side),
                row.number(f"rho{side}"),
                row.number(f"alpha{side}"),
            )
            for side in "123"
            if row.bus(side)
        }
        if legs:
            self.stars[star] = kv
        # Only differences of shifts count, and a winding without reactance cannot keep its own.
        common = next((leg.angle for leg in legs.values() if leg.is_jumper), 0)
        parts: tuple[str, ...] = ()
        for side, leg in legs.items():
            own = leg._replace(angle=leg.angle - common)
            parts += self._add(f"{row.id}:{side}", (row.bus(side), star), own)
        self._label(row, parts, tuple(map(row.bus, "123")))

    def _add_tie_line(self, row: Row) -> None:
        """Add a tie line. Its halves are boundary lines, whose ids also name it."""
        tables = self._tables
        first, second = (tables["boundary_lines"][row[f"boundary_line{k}_id"]] for k in (1, 2))
        r, x = (first.number(title) + second.number(title) for title in "rx")
        kv, ends = (tables.kv(first), tables.kv(second)), (first.bus(), second.bus())
        series = Series(r, x, kv, tables.limits(first) + tables.limits(second))
        self._label(row, self._add(row.id, ends, series), ends, first.id, second.id)

    def _add_boundary_line(self, row: Row) -> None:
        tables, ends = self._tables, (row.bus(), f"boundary:{row.id}")
        if row.bus():
            self.boundaries[ends[1]] = row
        series = Series(row.number("r"), row.number("x"), (tables.kv(row),) * 2, tables.limits(row))
        self._label(row, self._add(row.id, ends, series), ends)

    def _add(self, id: str, ends: tuple[str, str], series: Series) -> tuple[str, ...]:
        """Add a link and return its id in a tuple, which is empty if an end is open."""
        if not all(ends):
            return ()
        weight = ONE
        if series.is_jumper:
            self.jumpers.add(id)
        else:
            r, x = (trimmed(ohms / series.base_impedance) for ohms in series[:2])
            weight = branch_weight(r if self._counts_resistance else ZERO, x, ONE)
        capacity = trimmed(min(series.limits)) if series.limits else None
        shift = shift_from_degrees(-trimmed(series.angle), rational(_BASE_POWER))
        self.links.append(Link(id, *ends, weight, capacity, shift))
        return (id,)

    def _label(self, row: Row, parts: tuple[str, ...], ends: tuple[str, ...], *names: str) -> None:
        own = tuple(filter(None, (row["name"], *names)))
        self.labels.append(Label("link", row.id, parts, own, ends if all(ends) else ()))
