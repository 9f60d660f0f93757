"""What a network's source says beyond the DC model, in floats, for an AC flow.

A reader attaches a `Source` to its network. The source is not asked for its `AcCase` until an AC
flow needs it, so a fault in that data does no harm to a DC study. Power is in MW and Mvar, voltage
and admittance are per unit, and a bus is given by its position in `Buses`.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

from geom.errors import InputError
from power.model.elements import DcLine

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Reals: TypeAlias = "NDArray[np.float64]"
Phasors: TypeAlias = "NDArray[np.complex128]"
Positions: TypeAlias = "NDArray[np.intp]"
Mask: TypeAlias = "NDArray[np.bool_]"

JUMPER_REACTANCE = 1e-6  # per unit; it stands in for a branch that has no impedance at all


class Buses(NamedTuple):
    ids: list[str]
    voltage: Phasors  # the flow's starting point, or NaN if there is none
    lowest: Reals  # the limits of the voltage, or NaN
    highest: Reals
    susceptance: Reals  # the Mvar that its shunts supply at 1 per unit


class Branches(NamedTuple):
    """The branches in service. `admittance` has rows from-from, from-to, to-from and to-to."""

    ids: list[str]
    ends: Positions  # a row of from buses, and a row of to buses
    admittance: Phasors
    impedance: Phasors  # in series
    shift: Reals  # in radians


class Load(NamedTuple):
    """Anything but a generator that draws power. A negative amount is a supply."""

    bus: int
    power: complex
    is_shunt: bool = False  # its power goes with the square of the voltage


class Unit(NamedTuple):
    """A generator in service, or an auxiliary, which gives only reactive power.

    An auxiliary has the id of the DC line that it stops with, or no id if it always runs.
    """

    id: str
    bus: int
    mvar: float = 0.0  # what it gives if it does not regulate
    setpoint: float | None = None  # the voltage that it can hold
    regulates: bool = False
    q_min: float = -inf
    q_max: float = inf
    is_auxiliary: bool = False


class Converter(NamedTuple):
    """The reactive side of one end of a DC line. With a `setpoint`, it holds the voltage."""

    line: str
    bus: str
    mvar: float = 0.0
    setpoint: float | None = None
    q_min: float = -inf
    q_max: float = inf

    def as_unit(self, bus: int) -> Unit:
        regulates = self.setpoint is not None
        limits = self.q_min, self.q_max
        return Unit(self.line, bus, self.mvar, self.setpoint, regulates, *limits, is_auxiliary=True)


@dataclass(frozen=True, eq=False)
class AcCase:
    """The data of an AC flow. Buses, branches and generators have the network's ids."""

    base_power: float
    buses: Buses
    branches: Branches
    loads: list[Load]
    units: list[Unit]
    dc_lines: tuple[DcLine, ...] = ()  # before any outage
    rates_current: bool = False  # whether ratings limit current, as MVA at nominal voltage
    notes: tuple[str, ...] = ()  # what the AC flow leaves out

    def ac_case(self) -> AcCase:
        return self


NO_AC_DATA = (
    "an AC flow needs the branches' resistance and charging, the loads' reactive power, and the "
    "generators' voltage setpoints and reactive limits, which are read only from MATPOWER, PSS/E "
    "and pandapower"
)


class Unreadable(NamedTuple):
    """A source whose AC data has a fault."""

    problem: str

    def ac_case(self) -> AcCase:
        raise InputError(self.problem)


class Snapshot(NamedTuple):
    """The source of a network from PyPSA. A plan is written back at the same `position`."""

    position: int

    def ac_case(self) -> AcCase:
        raise InputError(NO_AC_DATA)


class Source(Protocol):
    """The origin of a network, which can give its AC data. It must pickle, for the workers."""

    def ac_case(self) -> AcCase:
        """The AC data. Raises `InputError`, saying what is missing, if it cannot be given."""
