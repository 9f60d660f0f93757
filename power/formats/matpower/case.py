"""From MATPOWER's tables to a network, by its DC rules."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Unpack

from gmpy2 import mpq

from geom.errors import InputError, warn
from geom.numbers.rational import ONE, ZERO, rational_at
from power.adjust import Options, Rating, Study, Weights
from power.errors import listing
from power.formats.matpower.columns import NUMBER, column
from power.formats.matpower.values import DIGITS, Scalar, Table, Unknown, Value, pi
from power.network import ROUNDED, Link, Network, Node, Schedule


def from_pypower(case: Mapping[str, Any], **options: Unpack[Options]) -> Network:
    """From a PYPOWER or MATPOWER case in memory: `baseMVA`, `bus`, `gen` and `branch`."""
    study = Study(**options)
    return study.applied_to(network_from_case("", pypower_fields(case), study), "slack")


def pypower_fields(case: Mapping[str, Any]) -> dict[str, Value]:
    fields: dict[str, Value] = {}
    if "baseMVA" in case:
        fields["baseMVA"] = Scalar(rational_at("baseMVA", case["baseMVA"]))
    for name in ("bus", "gen", "branch", "dcline"):
        if name in case:
            try:
                rows = [[getattr(cell, "real", cell) for cell in row] for row in case[name]]
            except TypeError:
                raise InputError(f"{name} is not a table of rows") from None
            fields[name] = Table(rows)
    return fields


def network_from_case(name: str, fields: Mapping[str, Value], study: Study) -> Network:
    dispatch, rating, weights = study.dispatch, study.rating or "A", study.weights or "dc"
    case = _Case(fields)
    types, schedule = case.buses(strict_pmax=dispatch == "proportional")
    links = tuple(case.links(types, rating, weights))
    if isinstance(dcline := fields.get("dcline"), Table) and dcline.rows:
        warn(f"DC lines are ignored, and the case has {len(dcline.rows)}")
    notes = []
    if case.rounded:
        notes.append(
            f"{ROUNDED} to {DIGITS} digits in {listing(sorted(case.rounded))}; "
            "results are exact for the rounded values."
        )
    network = Network(tuple(Node(bus) for bus in schedule), links, name, tuple(notes), unit="MW")
    for island in network._topology.island_ids():
        live = [bus for bus in island if schedule[bus].reference]
        chosen = [bus for bus in live if types[bus] == NUMBER["REF"]]
        chosen = chosen or [bus for bus in live if types[bus] == NUMBER["PV"]][:1]
        for bus in set(live) - set(chosen):
            schedule[bus] = replace(schedule[bus], reference=False)
    used = tuple(
        e for e in schedule.values() if e.demand or e.supply or e.max_supply != 0 or e.reference
    )
    return replace(network, schedule=used)


class _Case:
    def __init__(self, fields: Mapping[str, Value]) -> None:
        self.fields = fields
        self.rounded: set[str] = set()

    def buses(self, strict_pmax: bool) -> tuple[dict[str, mpq], dict[str, Schedule]]:
        """Each bus's type, and the schedules. For now `reference` marks every live generator."""
        types: dict[str, mpq] = {}
        schedule = {}
        for row in self._rows("bus"):
            bus, kind = row.bus("BUS_I"), row.number("BUS_TYPE")
            if bus in types:
                raise InputError(f"{row.place}: duplicate id: bus {bus} appears more than once")
            if kind.denominator != 1 or not 1 <= kind <= 4:
                raise InputError(f"{row.place}: the bus type is {kind}, not 1, 2, 3 or 4")
            types[bus] = kind
            if kind != NUMBER["NONE"]:
                schedule[bus] = Schedule(bus, row.number("PD") + row.number("GS"), ZERO, ZERO)
        for row in self._rows("gen"):
            if row.number("GEN_STATUS") > 0 and (bus := row.bus("GEN_BUS", types)) in schedule:
                entry = schedule[bus]
                try:
                    limit = (
                        None if entry.max_supply is None else entry.max_supply + row.number("PMAX")
                    )
                except InputError:
                    if strict_pmax:
                        raise
                    limit = None
                schedule[bus] = Schedule(
                    bus, entry.demand, entry.supply + row.number("PG"), limit, True
                )
        return types, schedule

    def links(self, types: Mapping[str, mpq], rating: Rating, weights: Weights) -> Iterator[Link]:
        for row in self._rows("branch"):
            if not row.number("BR_STATUS"):
                continue
            ends = row.bus("F_BUS", types), row.bus("T_BUS", types)
            if any(types[end] == NUMBER["NONE"] for end in ends):
                continue
            id, x, tap = f"e{row.index + 1}", row.number("BR_X"), row.number("TAP") or ONE
            if not x:
                raise InputError(
                    f"{row.place}: branch {id} ({ends[0]}-{ends[1]}) has zero reactance"
                )
            weight = (
                1 / (x * tap) if weights == "dc" else x / ((row.number("BR_R") ** 2 + x * x) * tap)
            )
            unlimited = row.table.is_infinite(row.index, column(f"RATE_{rating}"))
            capacity = ZERO if unlimited else row.number(f"RATE_{rating}")
            if capacity < 0:
                raise InputError(f"{row.place}: branch {id} has the negative rating {capacity}")
            shift = row.number("SHIFT")
            if shift:
                shift *= pi().value / 180 * self._base()
                self.rounded.add("the phase shifts")
            yield Link(id, *ends, weight, capacity or None, shift)

    def _field(self, name: str) -> Value:
        if name not in self.fields:
            raise InputError(f"there is no '{name}', so this is not a whole MATPOWER case")
        if isinstance(value := self.fields[name], Unknown):
            raise InputError(f"'{name}' cannot be read: {value.reason}")
        return value

    def _base(self) -> mpq:
        base = self._field("baseMVA")
        if not isinstance(base, Scalar) or base.value <= 0:
            raise InputError("baseMVA must be one positive number")
        return base.value

    def _rows(self, name: str) -> Iterator["_Row"]:
        table = self._field(name)
        if not isinstance(table, Table):
            raise InputError(f"'{name}' is not a table")
        return (_Row(name, table, index, self.rounded) for index in range(len(table.rows)))


class _Row:
    def __init__(self, name: str, table: Table, index: int, rounded: set[str]) -> None:
        self.name, self.table, self.index, self.rounded = name, table, index, rounded

    @property
    def place(self) -> str:
        line = f"line {self.table.lines[self.index]}, " if self.table.lines else ""
        return f"{line}{self.name} row {self.index + 1}"

    def number(self, title: str) -> mpq:
        try:
            value, rounded = self.table.scalar(self.index, column(title))
        except InputError as error:
            if column(title) in self.table.spoiled:
                raise InputError(f"{error}, and it changes {title} of '{self.name}'") from None
            raise InputError(f"{self.place}: {title}: {error}") from None
        if rounded:
            self.rounded.add(title)
        return value

    def bus(self, title: str, known: Mapping[str, object] | None = None) -> str:
        number = self.number(title)
        if number.denominator != 1:
            raise InputError(f"{self.place}: {title}: the bus number {number} is not whole")
        if known is not None and str(number) not in known:
            raise InputError(f"{self.place}: {title}: unknown bus {number}")
        return str(number)
