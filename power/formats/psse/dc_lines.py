"""What a two-terminal or VSC line puts into the buses at its ends."""

from collections.abc import Container
from math import cos, pi, radians, sqrt
from typing import NamedTuple

from gmpy2 import mpq

from geom.errors import warn
from geom.numbers.rational import ZERO
from power.formats.foreign import trimmed
from power.formats.psse.records import Record

_BLOCKED, _BY_CURRENT = 0, 2  # the modes of a two-terminal line, beside 1 for power
_OFF, _SETS_POWER = 0, 2  # the types of a converter, beside 1 for voltage


class Transfer(NamedTuple):
    name: str
    ends: tuple[tuple[int, mpq], ...]  # each bus with its injection; all are 0 if the line is off
    # For an AC flow, each end's Mvar, and any voltage that it holds with its reactive limits.
    reactive: tuple[tuple[float, ...], ...] = ()


def two_terminal(record: Record, buses: Container[int]) -> Transfer:
    """Read a two-terminal DC line.

    SETVL is a current, or the power at the rectifier, or if negative the power at the inverter.
    """
    ends = record.bus("ipr", buses), record.bus("ipi", buses)
    sent = received = kv = current = 0.0
    if (mode := record.whole("mdc", _BLOCKED, range(3))) != _BLOCKED:
        setting, kv = record.number("setvl"), record.number("vschd")
        power = abs(setting) / 1000 * kv if mode == _BY_CURRENT else abs(setting)
        current = power / kv if kv > 0 else 0
        loss = current * current * record.number("rdc", 0)
        is_at_inverter = setting < 0 and mode != _BY_CURRENT
        sent, received = (power + loss, power) if is_at_inverter else (power, power - loss)
        if received < 0:
            raise record.error("at this voltage, RDC would lose more than the line is set to")
    injections = (ends[0], -trimmed(sent)), (ends[1], trimmed(received))
    reactive = (
        (-power * _commutation_ratio(record, side, kv, current),)
        for side, power in (("r", sent), ("i", received))
    )
    return Transfer(record.text("name"), injections, tuple(reactive))


def _commutation_ratio(record: Record, side: str, kv: float, current: float) -> float:
    """The Mvar that a converter draws for each MW, at its least firing or margin angle."""
    if kv <= 0:
        return 0
    drop = 3 / pi * record.number(f"nb{side}", 1) * record.number(f"xc{side}", 0) * current
    power_factor = cos(radians(record.number(f"anmn{side}", 0))) * kv / (kv + abs(drop))
    return _mvar_per_mw(power_factor)


def _mvar_per_mw(power_factor: float) -> float:
    return sqrt(1 - power_factor**2) / power_factor if 0.01 < abs(power_factor) < 1 else 0


def voltage_source(record: Record, buses: Container[int]) -> Transfer:
    """Read a VSC line. One converter sets the power that it feeds in, and losses are ignored.

    Some programs let both converters set their power, and then each keeps its own.
    """
    name, is_on = record.text("name"), record.is_on("mdc")
    types = {k: record.whole(f"type{k}", None if is_on else _OFF, range(3)) for k in (1, 2)}
    sides = sorted(types, key=types.__getitem__)
    ends = [record.bus(f"ibus{k}", buses) for k in sides]
    powers = [ZERO, ZERO]
    if is_on and _OFF not in types.values():
        given = [trimmed(record.number(f"dcset{k}")) for k in sides if types[k] == _SETS_POWER]
        if not given:
            warn(f"left out, since neither of its converters sets the power: dcline:{name}")
        elif len(given) == 1 or not all(given):
            last = given[-1] or -given[0]
            powers = [-last, last]
        elif given[0] * given[1] > 0:
            raise record.error("both converters set the power, and in the same direction")
        else:
            powers = given
    reactive = (_reactive_side(record, k, float(mw)) for k, mw in zip(sides, powers, strict=True))
    return Transfer(name, tuple(zip(ends, powers, strict=True)), tuple(reactive))


def _reactive_side(record: Record, k: int, power: float) -> tuple[float, ...]:
    """A converter's Mvar, then any voltage that it holds, with its reactive limits.

    ACSET is a voltage in MODE 1, and a power factor in MODE 2.
    """
    setting = record.number(f"acset{k}", 1)
    if record.whole(f"mode{k}", 1) == 2:
        return (power * _mvar_per_mw(setting),)
    return 0, setting, record.number(f"minq{k}", -9999), record.number(f"maxq{k}", 9999)
