"""A network's AC flow before its outage, and after any outage and plan.

The DC dispatch has no losses. In the intact grid, the generators at the slack bus cover the AC
losses, as far as their maxima allow. After a plan, each generator keeps its part of those losses,
and all of them share the change.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, nan

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from geom.errors import InputError
from power.ac.island import Island, Units
from power.ac.newton import Diverges, library
from power.errors import listing
from power.model.source import (
    NO_AC_DATA,
    AcCase,
    Branches,
    Mask,
    Phasors,
    Positions,
    Reals,
    Unreadable,
)
from power.network import Network
from power.plans.settings import NEGLIGIBLE, Loads, Settings, slack_buses

_LACK = 1e-3  # MW; an island that lacks less is not reported as short
_MOST_LOSSES = 0.1  # of the load; a larger scheduled surplus is not taken for losses


@dataclass(frozen=True, eq=False)
class State:
    """A solved AC flow, in the order of its `case`. Dark and out-of-service parts have zeros."""

    case: AcCase
    voltage: Phasors
    power: Phasors  # of each unit, in MVA
    flows: Phasors  # into each branch: a row for the from ends, and one for the to ends
    at_limit: Positions  # for each bus, 1 at its upper reactive limit, −1 at its lower, or 0
    slacks: list[int]  # the slack unit of each island
    short: list[tuple[list[str], float]]  # per short island: its generators, and the MW lacking
    failures: list[str]  # why smaller islands have no flow; their units keep their DC outputs

    def apparent_power(self) -> Reals:
        """Each branch's MVA at its busier end, scaled to 1 per unit voltage if it rates current."""
        sizes = abs(self.flows)
        if self.case.rates_current:
            sizes /= np.maximum(abs(self.voltage)[self.case.branches.ends], NEGLIGIBLE)
        largest: Reals = sizes.max(axis=0, initial=0)
        return largest

    def voltages_outside(self) -> dict[str, float]:
        """The per-unit voltage of each bus that is outside its limits, worst first."""
        buses, size = self.case.buses, abs(self.voltage)
        beyond = np.fmax(buses.lowest - size, size - buses.highest)
        found = np.flatnonzero((size > 0) & (beyond > 1e-4))
        return {buses.ids[v]: float(size[v]) for v in found[np.argsort(-beyond[found])]}


class AcGrid:
    def __init__(self, network: Network) -> None:
        try:
            self.case = case = (network.source or Unreadable(NO_AC_DATA)).ac_case()
        except InputError as error:
            name = network.name or "the network"
            raise InputError(f"{name} cannot be checked in AC: {error}") from None
        library()
        self._network, self._position = network, {id: v for v, id in enumerate(case.buses.ids)}
        draws = ((case.buses.ids[bus], power.real, is_shunt) for bus, power, is_shunt in case.loads)
        self._loads = Loads(network, draws)
        self._load_bus = np.array([load.bus for load in case.loads], np.intp)
        self._load_power = np.array([load.power for load in case.loads], complex) / case.base_power
        self._is_shunt = np.array([load.is_shunt for load in case.loads], np.intp)
        self.branch_index = {id: k for k, id in enumerate(case.branches.ids)}
        self._units = self._table()
        self._at_slack = self._at_slack_buses()
        # The slack of the dispatch comes first, and then the largest units.
        self._order = np.lexsort(
            (np.where(self._at_slack, 0, -self._units.highest), ~self._at_slack)
        )

    @cached_property
    def intact(self) -> State | None:
        """The flow before the outage, or None if it diverges."""
        # The source may have a DC line that never ran, since nothing feeds it.
        ran = {*self._network.dc_outage, *(line.id for line in self._network.dc_lines)}
        lines = self.case.dc_lines
        states = []
        for own in dict.fromkeys([lines, tuple(line for line in lines if line.id in ran)]):
            with suppress(Diverges):
                states.append(self._flow(replace(self._before, dc_lines=own), None))
        return min(states, key=lambda state: len(state.failures), default=None)

    def flow(self, settings: Settings) -> State:
        """The AC flow under these settings.

        Raises `Diverges` if an island with most of the buses has no flow.
        """
        return self._flow(settings, self.intact)

    def _flow(self, settings: Settings, intact: State | None) -> State:
        case, count = self.case, len(self.case.buses.ids)
        is_live = np.ones(len(case.branches.ids), bool)
        is_live[[self.branch_index[id] for id in settings.links_out]] = False
        runs, units = self._running(settings)
        injections, shunts = self._injections(settings)
        start = case.buses.voltage
        if intact is not None:
            start = np.where(intact.voltage, intact.voltage, start)
        at_limit = np.zeros(count, np.intp) if intact is None else intact.at_limit.copy()
        voltage, power = np.zeros(count, complex), np.zeros(len(runs), complex)
        slacks, short, failures = [], [], []
        activity = abs(injections.real) + abs(shunts.real)
        activity += np.bincount(units.bus, abs(units.power.real), count)
        for inside in _islands(case.branches.ends[:, is_live], activity * case.base_power):
            chosen = self._order[(runs & inside[units.bus])[self._order]]
            local, losses = np.cumsum(inside) - 1, 0.0
            own = units.where(chosen)._replace(bus=local[units.bus[chosen]])
            if intact is not None:
                own, losses = self._with_own_losses(own, chosen, self._bus_losses[inside].sum())
            branches = _among(case.branches, is_live & inside[case.branches.ends[0]], local)
            island = Island(branches, shunts[inside], injections[inside], own)
            if intact is None:
                island = replace(island, goes_first=self._at_slack[chosen])
                losses = self._scheduled_losses * (2 * inside.sum() > count)
            try:
                solved = island.solve(start[inside], at_limit[inside], losses)
            except Diverges as cause:
                if 2 * inside.sum() > count:
                    raise
                failures.append(f"{cause}, on the island of {self._buses(inside)}")
                power[chosen], at_limit[inside] = units.power[chosen] * case.base_power, 0
                slacks += chosen[own.can_balance][:1].tolist()
                continue
            voltage[inside], at_limit[inside] = solved.voltage, solved.at_limit
            power[chosen] = solved.power * case.base_power
            slacks.append(int(chosen[solved.slack]))
            lack = (solved.power.real - own.highest)[solved.slack] * case.base_power
            if lack > _LACK:
                short.append(([case.units[k].id for k in chosen[own.can_balance]], float(lack)))
        flows = _flows(case.branches, voltage) * is_live * case.base_power
        return State(case, voltage, power, flows, at_limit, slacks, short, failures)

    def _buses(self, inside: Mask) -> str:
        buses = [self.case.buses.ids[v] for v in np.flatnonzero(inside)]
        return f"{'bus' if len(buses) == 1 else 'buses'} {listing(buses, 4)}"

    def _running(self, settings: Settings) -> tuple[Mask, Units]:
        """Which units run, and the table of all units with their outputs.

        An output outside a unit's range is kept, and the range is widened to include it.
        """
        lines = {"", *(line.id for line in settings.dc_lines)}
        runs = [u.id in (lines if u.is_auxiliary else settings.outputs) for u in self.case.units]
        outputs = [0 if u.is_auxiliary else settings.outputs.get(u.id, 0) for u in self.case.units]
        active, units = np.array(outputs, float) / self.case.base_power, self._units
        return np.array(runs, bool), units._replace(
            power=units.power + active,
            lowest=np.minimum(units.lowest, active),
            highest=np.maximum(units.highest, active),
        )

    def _injections(self, settings: Settings) -> tuple[Phasors, Phasors]:
        """For each bus, what its loads and DC lines inject, and its admittance to ground."""
        drawn, kept = self._load_power.copy(), self._loads.kept(settings)
        drawn[list(kept)] *= list(kept.values())
        sums = np.zeros((2, len(self._position)), complex)
        np.add.at(sums, (self._is_shunt, self._load_bus), drawn)
        for node, power in (end for line in settings.dc_lines for end in line.injections):
            sums[0, self._position[node]] -= float(power) / self.case.base_power
        return -sums[0], sums[1].conj() + 1j * self.case.buses.susceptance / self.case.base_power

    def _with_own_losses(
        self, units: Units, chosen: Positions, losses: float
    ) -> tuple[Units, float]:
        """Add to each unit's output its part of the `losses` that the island had when intact.

        Returns the units, and the losses that remain to be shared.
        """
        parts = self._unit_losses[chosen]
        if parts.sum() > max(losses, 0):  # the rest arose in branches that are now cut off
            parts = parts * max(losses, 0) / parts.sum()
        parts = np.clip(units.power.real + parts, units.lowest, units.highest) - units.power.real
        return units._replace(power=units.power + parts), losses - parts.sum()

    @cached_property
    def _before(self) -> Settings:
        return Settings.after(replace(self._network, outage=()), {})

    @cached_property
    def _scheduled_losses(self) -> float:
        """The surplus that the DC dispatch took off the generators: a solved case's losses."""
        scheduled = sum(
            float(entry.supply + entry.fixed - entry.demand) for entry in self._network.schedule
        )
        is_likely = 0 < scheduled < _MOST_LOSSES * float(self._network.whole_demand)
        return scheduled / self.case.base_power if is_likely else 0.0

    @cached_property
    def _unit_losses(self) -> Reals:
        """What each unit gives in the intact grid beyond its DC output."""
        assert self.intact is not None
        return (
            self.intact.power / self.case.base_power - self._running(self._before)[1].power
        ).real

    @cached_property
    def _bus_losses(self) -> Reals:
        """The intact grid's losses by bus, with each branch's counted at its from bus."""
        assert self.intact is not None
        own = self.intact.flows.real.sum(axis=0)
        losses = np.bincount(self.case.branches.ends[0], own, len(self._position)).astype(float)
        scaled: Reals = losses * (self._unit_losses.sum() / (losses.sum() or 1))
        return scaled

    def _at_slack_buses(self) -> Mask:
        buses = slack_buses(self._network)
        ids = {g.id for g in self._network.generators if g.bus in buses and not g.is_fixed}
        return np.array([unit.id in ids for unit in self.case.units], bool)

    def _table(self) -> Units:
        network, units, base = self._network, self.case.units, self.case.base_power
        free = {g.id: g for g in network.generators if not g.is_fixed}
        floors = {network.nodes[v].id: floor for v, floor in network.floors.items()}
        lowest = {id: float(max(g.minimum, floors.get(id, 0))) for id, g in free.items()}
        highest = {id: inf if g.maximum is None else float(g.maximum) for id, g in free.items()}
        # One without a maximum stands for the grid beyond, which can also take power in.
        lowest |= {id: -inf for id, g in free.items() if g.maximum is None and not lowest[id]}
        return Units(
            np.array([unit.bus for unit in units], np.intp),
            1j * np.array([unit.mvar for unit in units]) / base,
            np.array([lowest.get(unit.id, 0) for unit in units]) / base,
            np.array([highest.get(unit.id, 0) for unit in units]) / base,
            np.array([unit.q_min for unit in units]) / base,
            np.array([unit.q_max for unit in units]) / base,
            np.array([unit.setpoint or nan for unit in units]),
            np.array([unit.regulates for unit in units], bool),
            np.array([unit.id in free for unit in units], bool),
        )


def _islands(ends: Positions, activity: Reals) -> Iterator[Mask]:
    """A mask for each island in which some bus draws or supplies active power.

    The other islands are dark.
    """
    graph = coo_matrix((np.ones(ends.shape[1]), tuple(ends)), shape=(len(activity),) * 2)
    _, numbers = connected_components(graph, directed=False)
    return (numbers == number for number in np.unique(numbers[activity > 10 * NEGLIGIBLE]))


def _among(branches: Branches, chosen: Mask, local: Positions) -> Branches:
    """The chosen branches, without their ids and with their ends numbered within the island."""
    _, ends, admittance, impedance, shift = branches
    own = local[ends[:, chosen]], admittance[:, chosen], impedance[chosen], shift[chosen]
    return Branches([], *own)


def _flows(branches: Branches, voltage: Phasors) -> Phasors:
    at = voltage[branches.ends]
    currents = (branches.admittance.reshape(2, 2, -1) * at).sum(axis=1)
    flows: Phasors = at * currents.conj()
    return flows
