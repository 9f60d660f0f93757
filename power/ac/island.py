"""The AC flow of one island, with the generators within their active and reactive limits.

Newton's method runs with one slack bus and fixed bus types. After each solve, what the slack had to
give is handed to all generators, a bus that has passed a reactive limit is held at that limit, and
one whose voltage has come back regulates again. The flow is solved once none of this changes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from power.ac import newton
from power.ac.newton import Diverges
from power.model.source import Branches, Mask, Phasors, Positions, Reals

_PASSES = 60
_RELEASES = 3  # times a bus may leave its limit; then it stays, so that the passes cannot cycle
_ACTIVE, _REACTIVE, _VOLTAGE = 1e-5, 1e-6, 1e-7  # what counts as no difference, in per unit


class Units(NamedTuple):
    """Generators and auxiliary units, in per unit. `power` is their scheduled output."""

    bus: Positions
    power: Phasors
    lowest: Reals  # the range of active power within which each shares the losses
    highest: Reals
    q_min: Reals
    q_max: Reals
    setpoint: Reals  # NaN for one that cannot hold a voltage
    regulates: Mask
    can_balance: Mask

    def where(self, chosen: Mask | Positions) -> Units:
        columns: list[Any] = [column[chosen] for column in self]
        return Units(*columns)


class Solved(NamedTuple):
    voltage: Phasors
    power: Phasors  # of each unit
    at_limit: Positions  # for each bus, 1 at its upper reactive limit, −1 at its lower, or 0
    slack: int  # the unit that stands for the reference


@dataclass(frozen=True)
class Island:
    branches: Branches
    shunts: Phasors
    injections: Phasors  # of loads and DC lines
    units: Units  # in the order in which they would be chosen as the slack
    goes_first: Mask | None = None  # units that take up the losses before any other does

    def solve(self, start: Phasors, at_limit: Positions, losses: float) -> Solved:
        """Solve the flow, starting from guesses of the voltages, reactive limits met and losses.

        `losses` is what the units must give beyond their scheduled `power`.
        """
        try:
            return self._solve(start, at_limit, losses)
        except Diverges:
            if not at_limit.any():
                raise
        # A unit that was at its limit before the outage may be the one that must regulate now.
        return self._solve(start, np.zeros_like(at_limit), losses)

    def _solve(self, start: Phasors, at_limit: Positions, losses: float) -> Solved:
        units, count = self.units, len(start)
        if not len(able := np.flatnonzero(units.can_balance & ~np.isnan(units.setpoint))):
            raise Diverges("no generator holds its voltage")
        if not units.regulates[able].any():
            units = units._replace(
                regulates=units.regulates | (np.arange(len(units.bus)) == able[0])
            )
        slack = int(able[units.regulates[able]][0])
        buses = _Regulation(units, count, at_limit)
        matrix = newton.admittance_matrix(self.branches.ends, self.branches.admittance, self.shunts)
        fixed = self.injections + 1j * np.bincount(
            units.bus, units.power.imag * ~units.regulates, count
        )
        voltage = start
        for _ in range(_PASSES):
            active = _with_losses(units, losses, slack, self.goes_first)
            power = fixed + np.bincount(units.bus, active, count) + 1j * buses.held_power()
            reference = buses.reference()
            voltage = self._voltages(matrix, voltage, power, buses, reference)
            injected = voltage * np.conj(matrix @ voltage)
            reactive, lacking = (injected - fixed).imag, (injected - power)[reference].real
            if not buses.switch(reactive, np.abs(voltage), reference) and abs(lacking) < _ACTIVE:
                buses.check(reactive)
                reactive = np.where(buses.at_limit, buses.held_power(), reactive)
                return Solved(voltage, active + 1j * _split(units, reactive), buses.at_limit, slack)
            losses += lacking
        raise Diverges("the generators do not settle within their limits")

    def _voltages(
        self, matrix: object, start: Phasors, power: Phasors, buses: _Regulation, reference: int
    ) -> Phasors:
        voltage, warm = None, buses.at_setpoints(start)
        if np.isfinite(start).all():
            voltage = newton.solve(matrix, warm, power, buses.holding, reference)
        if voltage is None:
            _, ends, _, impedance, shift = self.branches
            # Start again from a DC flow. It has no losses, so the loads absorb the surplus.
            drawn = np.maximum(-power.real, 0)
            lossless = power.real - drawn * power.real.sum() / (drawn.sum() or 1)
            reactance = np.where(impedance.imag, impedance.imag, abs(impedance))
            cold = newton.cold_start(ends, reactance, shift, lossless, reference)
            cold *= np.exp(1j * np.nan_to_num(np.angle(start[reference])))
            voltage = newton.solve(
                matrix, buses.at_setpoints(cold), power, buses.holding, reference
            )
        if voltage is None:
            raise Diverges("Newton's method finds no solution")
        return voltage


class _Regulation:
    """Which buses hold their voltage, and which are held at a reactive limit instead."""

    def __init__(self, units: Units, count: int, at_limit: Positions) -> None:
        own = units.where(units.regulates)
        self._low, self._high = (np.bincount(own.bus, q, count) for q in (own.q_min, own.q_max))
        self._candidates, self._setpoint = own.bus, np.full(count, np.nan)
        buses, first = np.unique(own.bus, return_index=True)
        self._setpoint[buses] = own.setpoint[first]
        self._regulated = ~np.isnan(self._setpoint)
        self._is_rigid = self._regulated & (self._high - self._low < _REACTIVE)
        self._releases = np.where(self._is_rigid, 0, _RELEASES)
        is_bounded = np.isfinite(np.where(at_limit > 0, self._high, self._low))
        self.at_limit = np.where(self._is_rigid, 1, at_limit * (self._regulated & is_bounded))
        if not self.holding.any():
            self.at_limit[own.bus[np.argmax((self._high - self._low)[own.bus])]] = 0

    @property
    def holding(self) -> Mask:
        holding: Mask = self._regulated & (self.at_limit == 0)
        return holding

    def reference(self) -> int:
        return int(self._candidates[self.holding[self._candidates]][0])

    def held_power(self) -> Reals:
        return np.select([self.at_limit > 0, self.at_limit < 0], [self._high, self._low])

    def at_setpoints(self, voltage: Phasors) -> Phasors:
        return np.where(self.holding, self._setpoint * np.exp(1j * np.angle(voltage)), voltage)

    def switch(self, reactive: Reals, magnitude: Reals, reference: int) -> bool:
        """Move buses to and from their reactive limits, and return whether any changed.

        At least one bus always goes on holding its voltage.
        """
        before, beyond = self.at_limit, self._beyond(reactive)
        has_come_back = before * np.nan_to_num(magnitude - self._setpoint) > _VOLTAGE
        released = has_come_back & (self._releases > 0)
        self._releases -= released
        self.at_limit = np.where(released, 0, before + beyond)
        if not self.holding.any():
            # The reactive power that some buses lack can come from those at the opposite limit.
            opposite = (self.at_limit == -beyond[reference]) & ~self._is_rigid
            self.at_limit[opposite if opposite.any() else reference] = 0
        return bool((self.at_limit != before).any())

    def check(self, reactive: Reals) -> None:
        if self._beyond(reactive).any():
            raise Diverges("its generators cannot hold a voltage within their reactive limits")

    def _beyond(self, reactive: Reals) -> Positions:
        over, under = reactive > self._high + _REACTIVE, reactive < self._low - _REACTIVE
        sides: Positions = (over.astype(np.intp) - under) * self.holding
        return sides


def _with_losses(units: Units, losses: float, slack: int, goes_first: Mask | None) -> Reals:
    """The units' active outputs, once they have shared the losses within their ranges.

    The `goes_first` units take what they can, in turn. Then all share in proportion to their
    output, and then equally. The slack takes whatever is left, even beyond its range.
    """
    active, limit = units.power.real.copy(), units.highest if losses > 0 else units.lowest
    firsts = () if goes_first is None else np.flatnonzero(goes_first)
    alone = (np.arange(len(active)) == unit for unit in firsts)
    for weights in (*alone, np.maximum(active, 0), np.ones(len(active))):
        free = units.can_balance & (weights > 0) & (active != limit)
        while losses and free.any():
            step = np.where(free, losses * weights / weights[free].sum(), 0)
            full = free & (abs(step) >= abs(limit - active))
            if not full.any():
                return active + step
            losses -= (limit - active)[full].sum()
            active[full], free = limit[full], free & ~full
    active[slack] += losses
    return active


def _split(units: Units, reactive: Reals) -> Reals:
    """Split each bus's reactive power, so its regulating units use equal shares of their ranges."""
    own, count = units.where(units.regulates), len(reactive)
    wanted = reactive[own.bus]
    # A missing limit is put just far enough away that the other units' limits are kept.
    sizes = sum(np.nan_to_num(abs(q), posinf=0) for q in (own.q_min, own.q_max))
    far = abs(wanted) + np.bincount(own.bus, sizes, count)[own.bus] + 1
    low, high = np.maximum(own.q_min, -far), np.minimum(own.q_max, far)
    least, span = (np.bincount(own.bus, q, count)[own.bus] for q in (low, high - low))
    result = units.power.imag.copy()
    result[units.regulates] = low + (wanted - least) * (high - low) / np.where(span, span, 1)
    return result
