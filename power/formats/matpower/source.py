"""A case as it was read, from which its AC data is taken on demand."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from math import inf, isfinite, isnan, nan

from geom.errors import InputError
from geom.support.memory import without_collection
from power.formats.matpower.columns import NUMBER
from power.formats.matpower.fields import Fields, Rows
from power.formats.matpower.script import read_case
from power.formats.matpower.values import Cell, Value, scalar_of
from power.model.elements import DcLine, Label
from power.model.source import (
    JUMPER_REACTANCE,
    AcCase,
    Branches,
    Buses,
    Converter,
    Load,
    Reals,
    Unit,
)


@dataclass
class Extras:
    """What a file has beyond MATPOWER's tables."""

    ids: dict[str, list[str]] = field(default_factory=dict)  # for each row of `branch` and `gen`
    labels: list[Label] = field(default_factory=list)
    dc_lines: list[DcLine] = field(default_factory=list)
    # By branch, the admittances to ground at its two buses, in per unit and outside its tap.
    end_shunts: dict[str, tuple[complex, complex]] = field(default_factory=dict)
    converters: list[Converter] = field(default_factory=list)
    ac_notes: list[str] = field(default_factory=list)  # what an AC flow leaves out
    script: str = ""  # the text of a .m file


@dataclass(frozen=True, eq=False)
class CaseSource:
    """A case as it was read: either its tables, or the text of its .m file.

    The text takes far less memory than the tables, so they are parsed again only on demand.
    """

    tables: Mapping[str, Value] | None
    extras: Extras

    @cached_property
    def values(self) -> Mapping[str, Value]:
        return read_case(self.extras.script)[1] if self.tables is None else self.tables

    def __reduce__(self) -> tuple[type[CaseSource], tuple[object, ...]]:
        return CaseSource, (self.tables, self.extras)

    @property
    def is_matpower(self) -> bool:
        """Whether the tables are the user's own, and were not made from another format."""
        return not self.extras.ids

    @without_collection()
    def ac_case(self) -> AcCase:
        import numpy as np

        fields = Fields(self.values, self.extras.ids)
        rows = fields.rows("bus")
        rows = rows.where([kind != NUMBER["NONE"] for kind in floats(rows, "BUS_TYPE")])
        ids = bus_ids(rows, "BUS_I")
        position = {id: k for k, id in enumerate(ids)}
        magnitude, angle = _finite(rows, "VM"), np.radians(_finite(rows, "VA"))
        voltage = np.where(magnitude > 0, magnitude, 1) * np.exp(1j * angle)
        lowest, highest = (_voltage_limits(rows, title) for title in ("VMIN", "VMAX"))
        regulated = floats(rows, "BUS_TYPE") != NUMBER["PQ"]
        converters = (c for c in self.extras.converters if c.bus in position)
        return AcCase(
            float(fields.base_power()),
            Buses(ids, voltage, lowest, highest, _finite(rows, "BS")),
            self._branches(fields, position),
            [load for load, _ in loads_of(fields, position)],
            [
                *_units(fields, position, regulated.tolist()),
                *(converter.as_unit(position[converter.bus]) for converter in converters),
            ],
            tuple(self.extras.dc_lines),
            notes=tuple(self.extras.ac_notes),
        )

    def _branches(self, fields: Fields, position: Mapping[str, int]) -> Branches:
        import numpy as np

        rows, ends = live_branches(fields, position)
        ids = [fields.ids("branch")[row] for row in rows.positions]
        impedance = _finite(rows, "BR_R") + 1j * _finite(rows, "BR_X")
        impedance[impedance == 0] = 1j * JUMPER_REACTANCE
        series = 1 / impedance
        ratio, shift = _finite(rows, "TAP"), np.radians(_finite(rows, "SHIFT"))
        tap = np.where(ratio == 0, 1, ratio) * np.exp(1j * shift)
        own = series + 0.5j * _finite(rows, "BR_B")
        admittance = np.array([own / abs(tap) ** 2, -series / tap.conj(), -series / tap, own])
        for k, id in enumerate(ids if self.extras.end_shunts else ()):
            admittance[[0, 3], k] += self.extras.end_shunts.get(id, (0, 0))
        return Branches(ids, np.array(ends, np.intp).reshape(-1, 2).T, admittance, impedance, shift)


def live_branches(
    fields: Fields, position: Mapping[str, int]
) -> tuple[Rows, list[tuple[int, int]]]:
    """The branches in service between these buses, and the positions of their ends."""
    rows = fields.rows("branch")
    rows = rows.where(floats(rows, "BR_STATUS").tolist())
    pairs = list(zip(bus_ids(rows, "F_BUS"), bus_ids(rows, "T_BUS"), strict=True))
    ends = [(position[a], position[b]) for a, b in pairs if a in position and b in position]
    return rows.where([a in position and b in position for a, b in pairs]), ends


def live_generators(fields: Fields, position: Mapping[str, int]) -> tuple[Rows, Rows]:
    """The `gen` rows in service at these buses: true generators, and dispatchable loads."""
    rows = fields.rows("gen")
    rows = rows.where((floats(rows, "GEN_STATUS") > 0).tolist())
    rows = rows.where([bus in position for bus in bus_ids(rows, "GEN_BUS")])
    pairs = zip(rows.where_readable("PMAX"), floats(rows, "PG").tolist(), strict=True)
    is_load = [most == 0 and output < 0 for most, output in pairs]
    return rows.where([not own for own in is_load]), rows.where(is_load)


Place = tuple[str, int, tuple[str, ...]]  # a table, a row, and the columns that hold a load


def loads_of(fields: Fields, position: Mapping[str, int]) -> Iterator[tuple[Load, Place]]:
    """Yield each load at these buses, with the place where the case stores its amount."""

    def found(
        rows: Rows, bus: str, titles: tuple[str, ...], scales: Reals | int = 1
    ) -> Iterator[tuple[Load, Place]]:
        power = _finite(rows, titles[0]) + 1j * (_finite(rows, titles[1]) if titles[1:] else 0)
        for row, id, own in zip(rows.positions, bus_ids(rows, bus), power * scales, strict=True):
            if own and id in position:
                yield Load(position[id], complex(own), titles == ("GS",)), (rows.name, row, titles)

    if fields.has_rows("shunt"):  # DCSIMSEP's loads
        rows = fields.rows("shunt")
        yield from found(rows, "SHUNT_BUS", ("SHUNT_P", "SHUNT_Q"), floats(rows, "SHUNT_STATUS"))
    else:
        yield from found(fields.rows("bus"), "BUS_I", ("PD", "QD"))
        yield from found(fields.rows("bus"), "BUS_I", ("GS",))
    yield from found(live_generators(fields, position)[1], "GEN_BUS", ("PG", "QG"), -1)


def _units(fields: Fields, position: Mapping[str, int], regulated: list[bool]) -> Iterator[Unit]:
    rows, _ = live_generators(fields, position)
    columns = (
        rows.positions,
        [position[bus] for bus in bus_ids(rows, "GEN_BUS")],
        *(_finite(rows, title).tolist() for title in ("QG", "VG")),
        *(floats(rows, title).tolist() for title in ("QMIN", "QMAX")),
    )
    for k, (row, bus, mvar, setpoint, low, high) in enumerate(zip(*columns, strict=True)):
        low, high = -inf if isnan(low) else low, inf if isnan(high) else high
        if regulated[bus] and low > high:
            raise rows.error(k, f"QMIN is {low:g}, which is above the QMAX of {high:g}")
        if regulated[bus] and setpoint <= 0:
            raise rows.error(k, f"VG is {setpoint:g}, but a voltage setpoint must be positive")
        voltage = setpoint if setpoint > 0 else None
        id = fields.ids("gen")[row]
        yield Unit(id, bus, mvar, voltage, regulated[bus], low, high)


def bus_ids(rows: Rows, title: str) -> list[str]:
    """A column of bus ids, as `Rows.buses` gives it but several times faster."""
    numbers = floats(rows, title)
    if (abs(numbers) < 2**53).all() and not (numbers % 1).any():
        return list(map(str, numbers.astype("int64").tolist()))
    return rows.buses(title)


def floats(rows: Rows, title: str) -> Reals:
    """A column as floats, which may include infinities and NaN."""
    import numpy as np

    cells = rows.cells(title)
    with suppress(ValueError, TypeError, OverflowError):
        if (quick := np.array(cells, float)).ndim == 1:
            return quick
    return np.array([_float(rows, k, title, cell) for k, cell in enumerate(cells)])


def _float(rows: Rows, k: int, title: str, cell: Cell) -> float:
    if isinstance(cell, str | float):
        with suppress(ValueError):
            return float(cell)
    try:
        return float(scalar_of(cell).value)
    except (InputError, OverflowError) as error:
        raise rows.error(k, f"{title}: {error}") from None


def _finite(rows: Rows, title: str) -> Reals:
    column = floats(rows, title)
    for k, value in enumerate(column.tolist()):
        if not isfinite(value):
            raise rows.error(k, f"{title} is {value}, not a finite number")
    return column


def _voltage_limits(rows: Rows, title: str) -> Reals:
    """A column of voltage limits, with NaN where a limit is 0 or the column is unreadable.

    A flow can be solved without them, so neither case is an error.
    """
    import numpy as np

    with suppress(InputError):
        return np.where((limits := floats(rows, title)) > 0, limits, nan)
    return np.full(len(rows.positions), nan)
