"""A case's buses, with the loads and shunts at each added up."""

from dataclasses import dataclass

from gmpy2 import mpq

from geom.errors import InputError
from geom.numbers.rational import ZERO
from power.formats.foreign import trimmed
from power.formats.matpower.values import Cell
from power.formats.psse.records import Case, Record

SWING, ISOLATED = 3, 4


@dataclass(slots=True)
class Bus:
    name: str
    kv: float = 0
    kind: int = 1
    area: int = 0
    zone: int = 0
    owner: int = 0
    voltage: tuple[float, float] = 1, 0  # its magnitude, and its angle in degrees
    limits: tuple[float, float] = 1.1, 0.9
    load: mpq = ZERO
    reactive_load: float = 0
    conductance: mpq = ZERO  # in MW at nominal voltage
    susceptance: float = 0  # likewise, in Mvar

    def row(self, number: int) -> list[Cell]:
        """This bus as a row of MATPOWER's bus table."""
        powers = self.load, self.reactive_load, self.conductance, self.susceptance
        place = self.area, *self.voltage, trimmed(self.kv), self.zone
        return [number, self.kind, *powers, *place, *self.limits]


def read_buses(case: Case) -> dict[int, Bus]:
    buses: dict[int, Bus] = {}
    for record in case["bus"]:
        if (number := record.whole("ibus")) in buses:
            raise record.error(f"duplicate id: bus {number} appears more than once")
        if number <= 0:
            raise record.error(f"the bus number {number} is not positive")
        buses[number] = _bus(record)
    if not buses:
        raise InputError("the case has no buses")
    for record in case["load"]:
        bus, power = buses[record.bus("ibus", buses)], load_of(record)
        bus.load += trimmed(power.real)
        bus.reactive_load += power.imag
    for record in case["fixshunt"]:
        bus = buses[record.bus("ibus", buses)]
        if record.is_on():
            bus.conductance += trimmed(record.number("gl", 0))
            bus.susceptance += record.number("bl", 0)
    for record in case["swshunt"]:
        if record.is_on():
            buses[record.bus("ibus", buses)].susceptance += record.number("binit", 0)
    return buses


def load_of(record: Record) -> complex:
    """A load's power at nominal voltage, less its own generation. An inductive YQ is negative."""
    if not record.is_on():
        return 0
    pl, ip, yp, ql, iq, yq = [record.number(k, 0) for k in ("pl", "ip", "yp", "ql", "iq", "yq")]
    power = complex(pl + ip + yp, ql + iq - yq)
    if record.whole("dgenm", 0):
        power -= complex(record.number("dgenp", 0), record.number("dgenq", 0))
    return power


def _bus(record: Record) -> Bus:
    """Read a bus record, which in old versions also holds a shunt.

    Types 5 to 7 are types 1 to 3 at the boundary of an equivalent.
    """
    number, kind = record.number, abs(record.whole("ide", 1, range(-7, 8))) or 1
    return Bus(
        record.text("name"),
        number("baskv", 0),
        kind if kind <= ISOLATED else kind - 4,
        record.whole("area", 1),
        record.whole("zone", 1),
        record.whole("owner", 1),
        (number("vm", 1), number("va", 0)),
        (number("nvhi", 1.1), number("nvlo", 0.9)),
        conductance=trimmed(number("gl", 0)),
        susceptance=number("bl", 0),
    )
