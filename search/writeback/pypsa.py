"""A plan applied to a copy of a PyPSA network, at the snapshot that was studied."""

import warnings
from collections.abc import Collection, Iterator
from copy import copy
from typing import Any

from geom.errors import InputError
from geom.numbers.rational import ZERO
from power.formats.foreign import Bus, calling, transfers
from power.formats.pypsa.components import TABLES, Component, components_at, running_in
from power.formats.pypsa.grid import dc_lines_of
from power.model.elements import DcLine
from power.model.source import Snapshot
from power.plans.settings import Loads, nodes_of_buses
from search.writeback.ending import Ending, unknown

_SHUNT = "shunt_impedance"


def applied_to_pypsa(ending: Ending, source: Any) -> Any:
    snapshot = ending.network.source
    if not isinstance(snapshot, Snapshot) and len(source.snapshots) > 1:
        raise InputError("a saved network does not say which of the snapshots it was read from")
    with calling("the plan cannot be applied to the PyPSA network"):
        bare = copy(source)
        bare._model = None  # a network cannot be copied while it holds a solver's model
        writer = _Grid(
            ending, bare.copy(), snapshot.position if isinstance(snapshot, Snapshot) else 0
        )
        writer.open_links()
        writer.cut_loads()
        writer.set_generators()
        writer.set_dc_lines()
    return writer.grid


class _Grid:
    def __init__(self, ending: Ending, grid: Any, position: int) -> None:
        self.grid, self._ending, self._position = grid, ending, position
        network = ending.network
        period = grid.snapshots[position][0] if grid.snapshots.nlevels > 1 else None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they were given when the network was read
            self._elements = running_in(components_at(grid, position), period)
        self._buses = {*network.node_index, *nodes_of_buses(network)}
        self._generators = self._find_generators()
        self._transfers = [*self._elements["link"], *self._elements["process"]]

    def _find_generators(self) -> dict[str, Component]:
        """Map each generator's id to its PyPSA component.

        The id has a prefix if the component's name is also that of a bus or a line.
        """
        named = {own.id: own for kind in ("storage_unit", "store") for own in self._elements[kind]}
        named |= {own.name: own for own in self._elements["generator"]}
        found = {}
        for generator in self._ending.network.generators:
            name = generator.id
            while name not in named and name.startswith("generator:"):
                name = name.removeprefix("generator:")
            if name not in named:
                raise unknown("running generator", generator.id)
            found[generator.id] = named[name]
        return found

    def _table(self, element: Component) -> Any:
        return self.grid.components[TABLES[element.id.partition(":")[0]]]

    def _set_power(self, element: Component, power: float) -> None:
        """Set an element's `p_set` at the studied snapshot. Other snapshots keep their values."""
        if abs(power - float(element.number("p_set", ZERO))) <= 1e-12 * abs(power):
            return
        table, name = self._table(element), element.name
        series = table.dynamic["p_set"]
        if name not in series and len(self.grid.snapshots) == 1:
            table.static.at[name, "p_set"] = power
            return
        if name not in series:
            series[name] = table.static.at[name, "p_set"]
        series.iloc[self._position, series.columns.get_loc(name)] = power

    def _scale(self, element: Component, share: float) -> None:
        if element.id.startswith(_SHUNT):
            self._table(element).static.at[element.name, "g"] *= share
        else:
            self._set_power(element, share * float(element.number("p_set", ZERO)))

    def _stop(self, element: Component) -> None:
        self._table(element).static.at[element.name, "active"] = False

    def open_links(self) -> None:
        branches = [*self._elements["line"], *self._elements["transformer"]]
        named = {own.name: own for own in branches} | {own.id: own for own in branches}
        for id in self._ending.links_out:
            if id in named:
                self._stop(named[id])
            elif id in self._ending.settings.links_out:
                raise unknown("active line or transformer", id)

    def cut_loads(self) -> None:
        found = list(self._draws({own.id for own in self._generators.values()}))
        draws = ((bus, power, element.id.startswith(_SHUNT)) for element, bus, power in found)
        for k, share in Loads(self._ending.network, draws).kept(self._ending.settings).items():
            self._scale(found[k][0], share)

    def _draws(self, generators: Collection[str]) -> Iterator[tuple[Component, str, float]]:
        for kind in ("load", "generator", "storage_unit", "store", _SHUNT):
            for own in (own for own in self._elements[kind] if own.id not in generators):
                power = own.number("sign") * own.number("g_pu" if kind == _SHUNT else "p_set", ZERO)
                yield own, str(own.values["bus"]), -float(power)
        for element, line in self._lines():
            if not transfers([line], self._buses):  # it feeds another carrier, or is fed by one
                yield from ((element, bus, -float(power)) for bus, power in line.injections)

    def _lines(self) -> Iterator[tuple[Component, DcLine]]:
        buses = dict.fromkeys(map(str, self.grid.buses.index), Bus())
        for element in self._transfers:
            yield from ((element, line) for line in dc_lines_of([element], buses))

    def set_generators(self) -> None:
        for id, element in self._generators.items():
            self._set_power(
                element, self._ending.outputs.get(id, 0) / float(element.number("sign"))
            )
            if id not in self._ending.outputs:
                self._stop(element)

    def set_dc_lines(self) -> None:
        now = {line.id: line.drawn for line in self._ending.settings.dc_lines}
        for element, whole in self._lines():
            for line in transfers([whole], self._buses):
                self._scale(element, float(now.get(line.id, ZERO) / line.drawn))
                if line.id in self._ending.network.dc_outage:
                    self._stop(element)
