"""A plan applied to a MATPOWER case: as a .m file, or to a PYPOWER case in memory."""

from __future__ import annotations

from cmath import phase
from collections.abc import Iterator, Mapping
from copy import deepcopy
from math import degrees
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geom.errors import InputError, warn
from geom.support.memory import without_collection
from geom.support.text_files import FilePath, write_atomically
from power.errors import listing
from power.formats.matpower.arrays import case_values
from power.formats.matpower.case import LOAD_LOST
from power.formats.matpower.columns import NUMBER, column
from power.formats.matpower.fields import Fields
from power.formats.matpower.source import CaseSource, bus_ids, floats, live_generators, loads_of
from power.formats.matpower.writing import Edits, case_text
from power.network import Network
from power.plans.settings import Loads
from search.solution import Solution
from search.writeback.ending import Ending, unknown

if TYPE_CHECKING:
    from power.ac.grid import State

_PQ, _PV, _REF, _ISOLATED = (NUMBER[name] for name in ("PQ", "PV", "REF", "NONE"))
_SAME = 1e-13  # the share by which a number must change to be written

Change = tuple[str, int, str, float]  # a table, a row, a column's title, and its new value


def case_source(network: Network, path: FilePath) -> CaseSource:
    if not (isinstance(source := network.source, CaseSource) and source.is_matpower):
        raise InputError(
            f"{path}: only a network that was read from a MATPOWER case can be saved as one; "
            "end the name in .json"
        )
    return source


@without_collection()
def save_case(solution: Solution, path: FilePath) -> None:
    source, ending = case_source(solution.network, path), Ending(solution)
    edits = _Case(Fields(source.values, {}), ending).edits()
    solved = "in a DC flow; voltages and reactive outputs are still the source's"
    if solution.ac is not None and ending.state is not None:
        solved = f"in an AC flow that {solution.ac.status}"
    remark = f"exact-cascade: after an outage and its plan, {solved}."
    load_lost = float(solution.network.load_lost + solution.customers_shed)
    scalars = {LOAD_LOST: round(load_lost, 6)} if load_lost else {}
    text = case_text(source.extras.script, source.values, edits, scalars, Path(path).stem, remark)
    write_atomically(path, text)


def applied_to_case(ending: Ending, case: Mapping[str, Any]) -> dict[str, Any]:
    import numpy as np

    edits = _Case(Fields(case_values(case), {}), ending).edits()
    after = deepcopy(dict(case))
    for table in {table for table, _, _ in edits}:
        rows = after[table]
        if isinstance(rows, np.ndarray):
            after[table] = rows.astype(np.result_type(rows, float))
        else:
            after[table] = [list(row) for row in rows]
    for (table, row, position), number in edits.items():
        after[table][row][position] = number
    return after


class _Case:
    def __init__(self, fields: Fields, ending: Ending) -> None:
        self._fields, self._ending = fields, ending
        buses = fields.rows("bus")
        self._bus_ids, self._types = bus_ids(buses, "BUS_I"), floats(buses, "BUS_TYPE").tolist()
        self._row = {id: k for k, id in enumerate(self._bus_ids) if self._types[k] != _ISOLATED}
        units, loads = live_generators(fields, self._row)
        # For each generator in service, its row and that of its bus.
        self._units = {
            fields.ids("gen")[row]: (row, self._row[bus])
            for row, bus in zip(units.positions, bus_ids(units, "GEN_BUS"), strict=True)
        }
        self._load_buses = {self._row[bus] for bus in bus_ids(loads, "GEN_BUS")}
        self._columns: dict[tuple[str, str], list[float]] = {}

    def edits(self) -> Edits:
        changes = [*self._outages(), *self._loads(), *self._outputs(), *self._bus_types()]
        if (state := self._ending.state) is not None:
            changes += self._solved(state)
        return {
            (table, row, column(title)): new
            for table, row, title, new in changes
            if not abs(new - self._old(table, title)[row]) <= _SAME * abs(new)
        }

    def _old(self, table: str, title: str) -> list[float]:
        if (table, title) not in self._columns:
            self._columns[table, title] = floats(self._fields.rows(table), title).tolist()
        return self._columns[table, title]

    def _outages(self) -> Iterator[Change]:
        network, rows = (
            self._ending.network,
            {id: k for k, id in enumerate(self._fields.ids("branch"))},
        )
        for link in (*network.links, *network.outage):
            if link.id not in rows and link.id not in network.generator_nodes:
                raise unknown("branch", link.id)
        return (("branch", rows[id], "BR_STATUS", 0) for id in self._ending.links_out)

    def _loads(self) -> Iterator[Change]:
        found = list(loads_of(self._fields, self._row))
        draws = ((self._bus_ids[bus], power.real, is_shunt) for (bus, power, is_shunt), _ in found)
        for k, share in Loads(self._ending.network, draws).kept(self._ending.settings).items():
            table, row, titles = found[k][1]
            yield from ((table, row, own, share * self._old(table, own)[row]) for own in titles)

    def _outputs(self) -> Iterator[Change]:
        outputs = self._ending.outputs
        if strange := outputs.keys() - self._units.keys():
            raise unknown("running generator", min(strange))
        for id, (row, _) in self._units.items():
            yield "gen", row, "PG", outputs.get(id, 0)
            if id not in outputs:
                yield from (("gen", row, title, 0) for title in ("GEN_STATUS", "QG"))

    def _bus_types(self) -> Iterator[Change]:
        """Each island gets one reference bus, and a dark one is isolated."""
        running = {bus for id, (_, bus) in self._units.items() if id in self._ending.outputs}
        limited = set()
        if (state := self._ending.state) is not None:
            limited = {self._row[state.case.buses.ids[v]] for v in state.at_limit.nonzero()[0]}
            limited |= self._load_buses - running
        for island in self._ending.islands:
            reference = None if island.slack is None else self._units[island.slack][1]
            if reference is None and not island.is_dark:
                warn(f"no generator can be the slack of the island of {listing(island.buses, 4)}")
            for bus in island.buses:
                if (row := self._row.get(bus)) is None:
                    raise unknown("bus", bus)
                kind = self._types[row]
                if island.is_dark or row == reference:
                    kind = _ISOLATED if island.is_dark else _REF
                elif row in limited or kind == _REF:
                    kind = _PV if row in running and row not in limited else _PQ
                yield "bus", row, "BUS_TYPE", kind

    def _solved(self, state: State) -> Iterator[Change]:
        """Write the AC flow's voltages, reactive outputs and branch flows into the case.

        A reference bus keeps its type at a reactive limit, so its setpoint becomes the voltage that
        it reaches.
        """
        case, voltages = state.case, state.voltage.tolist()
        for id, voltage in zip(case.buses.ids, voltages, strict=True):
            if voltage:
                yield "bus", self._row[id], "VM", abs(voltage)
                yield "bus", self._row[id], "VA", degrees(phase(voltage))
        references = {case.units[k].bus for k in state.slacks}
        for unit, power in zip(case.units, state.power.tolist(), strict=True):
            if unit.id in self._ending.outputs and voltages[unit.bus]:
                yield "gen", self._units[unit.id][0], "QG", power.imag
                if unit.bus in references or (unit.regulates and not state.at_limit[unit.bus]):
                    yield "gen", self._units[unit.id][0], "VG", abs(voltages[unit.bus])
        if self._fields.rows("branch").table.shape[1] > column("QT"):
            flows = dict(zip(case.branches.ids, state.flows.T.tolist(), strict=True))
            for row, id in enumerate(self._fields.ids("branch")):
                parts = (part for end in flows.get(id, (0, 0)) for part in (end.real, end.imag))
                for title, part in zip(("PF", "QF", "PT", "QT"), parts, strict=True):
                    yield "branch", row, title, part
