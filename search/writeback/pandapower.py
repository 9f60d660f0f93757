"""A plan applied to a copy of a pandapower net."""

from cmath import phase
from copy import deepcopy
from math import degrees
from typing import Any

from geom.errors import warn
from geom.support.extras import require_extra
from power.errors import listing
from power.formats.foreign import calling
from power.formats.pandapower.conversion import SUMMED, WINDINGS, in_service, injection
from power.formats.pandapower.source import Draw, draws_of
from power.plans.settings import Loads, nodes_of_buses
from search.writeback.ending import Ending, Island, unknown

_CONVERTERS = ("vsc", "vsc_stacked")


def applied_to_net(ending: Ending, source: Any) -> Any:
    with calling("the plan cannot be applied to the net"):
        writer = _Net(ending, deepcopy(source))
        writer.open_links()
        writer.cut_loads()
        writer.set_generators()
        writer.set_dc_lines()
        writer.set_slacks()
        writer.set_voltages()
        writer.pandapower.toolbox.clear_result_tables(writer.net)
    return writer.net


class _Net:
    def __init__(self, ending: Ending, net: Any) -> None:
        self.pandapower = require_extra("pandapower", "pandapower")
        self.net, self._ending, self._network = net, ending, ending.network
        self._lines = {*self._network.dc_outage, *(line.id for line in self._network.dc_lines)}
        self._merged = nodes_of_buses(self._network)

    def _place(self, id: str) -> tuple[Any, int]:
        """An element's table, and its index there."""
        kind, _, rest = id.partition(":")
        index = rest.partition(":")[0]
        if kind not in self.net or not index.isdecimal() or int(index) not in self.net[kind].index:
            raise unknown("element", id)
        return self.net[kind], int(index)

    def _scale(self, id: str, columns: tuple[str, ...], share: float) -> None:
        table, index = self._place(id)
        for title in columns:
            table.at[index, title] *= share

    def open_links(self) -> None:
        out = self._ending.links_out
        for id in sorted(out):
            (table, index), (kind, _, *side) = self._place(id), id.split(":")
            if side and not out >= {f"{kind}:{index}:{winding}" for winding in WINDINGS}:
                bus = table.at[index, f"{side[0]}_bus"]
                self.pandapower.create_switch(self.net, bus, index, "t3", closed=False)
            elif kind != "xward":  # its inner branch carries no active power
                table.at[index, "closed" if kind == "switch" else "in_service"] = False

    def cut_loads(self) -> None:
        draws = list(draws_of(self.net, self._generator_ids()))
        for row in in_service(self.net, "dcline"):  # one with a dead end is a load
            sender, receiver = (row.from_bus, row.to_bus)[:: 1 if row.p_mw > 0 else -1]
            if f"dcline:{row.Index}" not in self._lines and not self._has(receiver):
                draws.append(Draw("dcline", row.Index, sender, abs(row.p_mw), ("p_mw",)))
        converters = (str(row.bus) for kind in _CONVERTERS for row in in_service(self.net, kind))
        loads = ((str(draw.bus), draw.power.real, draw.is_shunt) for draw in draws)
        kept = Loads(self._network, loads, set(converters)).kept(self._ending.settings)
        for k, share in kept.items():
            self._scale(f"{draws[k].kind}:{draws[k].label}", draws[k].columns, share)

    def _has(self, bus: int) -> bool:
        return str(bus) in self._merged or str(bus) in self._network.node_index

    def _generator_ids(self) -> set[str]:
        """The ids of the generators, including any lost before the network was saved."""
        labels = (k for k in self._network.labels if k.kind == "generator" and not k.obstacle)
        lost = {k.id for k in labels if not k.parts}
        return lost | {generator.id for generator in self._network.generators}

    def set_generators(self) -> None:
        for id in self._generator_ids():
            (table, index), kind = self._place(id), id.partition(":")[0]
            row, output = table.loc[index], self._ending.outputs.get(id)
            if output is None:
                if self._has(row.bus) and (kind != "storage" or row.p_mw):
                    table.at[index, "in_service"] = False
            elif kind != "ext_grid" and abs((now := injection(kind, row)) - output) > 1e-9:
                sign, columns = SUMMED.get(kind, SUMMED["sgen"])
                if now:
                    self._scale(id, columns, output / now)
                else:
                    table.loc[index, [*columns, "scaling"]] = (
                        *[sign * output / len(columns)] * len(columns),
                        1,
                    )

    def set_dc_lines(self) -> None:
        now = {line.id: float(line.drawn) for line in self._ending.settings.dc_lines}
        before = {line.id: float(line.drawn) for line in self._network.dc_lines}
        for row in in_service(self.net, "dcline"):
            id = f"dcline:{row.Index}"
            if id in now:
                self._scale(id, ("p_mw", "loss_mw"), now[id] / abs(row.p_mw))
            elif row.p_mw and self._has(row.from_bus) and self._has(row.to_bus):
                self.net.dcline.at[row.Index, "in_service"] = False
        for line in (line for line in self._lines if line.startswith(_CONVERTERS)):
            for table, index in map(self._place, line.split("+")):
                if line not in now:
                    table.at[index, "in_service"] = False
                elif table.at[index, "control_mode_dc"] == "p_mw":
                    table.at[index, "control_value_dc"] *= now[line] / before[line]

    def set_slacks(self) -> None:
        """Give each live island one slack.

        Any further external grid gets the angle at which it supplies its planned output.
        """
        others: list[Any] = []
        for island in (island for island in self._ending.islands if not island.is_dark):
            buses = {int(bus) for bus in island.buses if bus.isdecimal()}
            grids = [row for row in in_service(self.net, "ext_grid") if row.bus in buses]
            gens = self.net.gen.bus.isin(buses)
            self.net.gen.loc[gens & self.net.gen.in_service, "slack"] = False
            if grids:
                others += grids[1:]
            else:
                self._add_slack(island, min(buses))
        if others and self._ending.state is None:
            trial = deepcopy(self.net)
            for row in others:
                trial.ext_grid.at[row.Index, "in_service"] = False
                output = self._ending.outputs[f"ext_grid:{row.Index}"]
                self.pandapower.create_sgen(trial, row.bus, output)
            self.pandapower.rundcpp(trial)
            for row in others:
                self.net.ext_grid.at[row.Index, "va_degree"] = trial.res_bus.va_degree[row.bus]

    def _add_slack(self, island: Island, bus: int) -> None:
        if island.slack is not None:
            table, index = self._place(island.slack)
            table.at[index, "slack"] = True
        else:
            self.pandapower.create_ext_grid(self.net, bus, name="slack of an island")
            warn(
                f"the island of {listing(island.buses, 4)} has no generator that can be its slack, "
                f"so an external grid was added at bus {bus}; it gives no active power"
            )

    def set_voltages(self) -> None:
        """Set the voltage setpoints from the AC flow, if there was one.

        A unit at a reactive limit gets the voltage that it reaches as its setpoint.
        """
        if (state := self._ending.state) is None:
            return
        solved = dict(zip(state.case.buses.ids, state.voltage.tolist(), strict=True))
        columns = [("gen", "bus", "vm_pu"), ("ext_grid", "bus", "vm_pu")]
        columns += [("dcline", f"{end}_bus", f"vm_{end}_pu") for end in ("from", "to")]
        for kind, place, title in columns:
            for row in in_service(self.net, kind):
                bus = str(getattr(row, place))
                if not (voltage := solved.get(bus) or solved.get(self._merged.get(bus, ""))):
                    continue
                self.net[kind].at[row.Index, title] = round(abs(voltage), 12)
                if kind == "ext_grid":
                    self.net[kind].at[row.Index, "va_degree"] = round(degrees(phase(voltage)), 12)
