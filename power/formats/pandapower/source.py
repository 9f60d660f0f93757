"""A net's data for an AC flow: branches from pandapower's conversion, the rest from its tables."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from math import acos, inf, isfinite, tan
from typing import Any, NamedTuple

import numpy as np

from geom.errors import InputError
from power.errors import listing
from power.formats.foreign import calling
from power.formats.matpower.columns import NUMBER, column
from power.formats.pandapower.conversion import SUMMED, Conversion, in_service, injection
from power.model.elements import DcLine
from power.model.source import (
    JUMPER_REACTANCE,
    AcCase,
    Branches,
    Buses,
    Load,
    Reals,
    Unit,
    Unreadable,
)

_VOLTAGE_DEPENDENT = r"const_[zi]_.*percent"


class Draw(NamedTuple):
    """An element that the model treats as a load. Shedding it scales these `columns` of its row."""

    kind: str
    label: int
    bus: int
    power: complex
    columns: tuple[str, ...]
    is_shunt: bool = False


def draws_of(net: Any, generators: Collection[str]) -> Iterator[Draw]:
    """Yield the elements in service that count as loads, other than DC lines.

    An element that supplies power is a negative load, unless it is one of the `generators`.
    """
    for kind, (_, columns) in SUMMED.items():
        titles = (*columns, *map(_reactive, columns))
        for row in in_service(net, kind):
            if f"{kind}:{row.Index}" not in generators:
                power = -complex(injection(kind, row), _mvar(kind, row))
                yield Draw(kind, row.Index, row.bus, power, titles)
    for row in in_service(net, "gen"):
        if f"gen:{row.Index}" not in generators and not row.slack:
            yield Draw("gen", row.Index, row.bus, -row.p_mw * row.scaling, ("p_mw",))
    for row in in_service(net, "motor"):
        mw = row.pn_mech_mw * row.loading_percent / row.efficiency_percent * row.scaling
        power = complex(mw, mw * tan(acos(row.cos_phi)))
        yield Draw("motor", row.Index, row.bus, power, ("loading_percent",))
    for kind in ("ward", "xward"):
        for row in in_service(net, kind):
            power = complex(row.ps_mw, row.qs_mvar)
            yield Draw(kind, row.Index, row.bus, power, ("ps_mw", "qs_mvar"))
            yield Draw(kind, row.Index, row.bus, row.pz_mw, ("pz_mw",), is_shunt=True)
    for row in in_service(net, "shunt"):
        ratio = net.bus.vn_kv[row.bus] / row.vn_kv if row.vn_kv > 0 else 1
        mw = row.p_mw * row.step * ratio**2
        yield Draw("shunt", row.Index, row.bus, mw, ("p_mw",), is_shunt=True)


def _reactive(title: str) -> str:
    return "q" + title[1:].replace("mw", "mvar")


def _mvar(kind: str, row: Any) -> float:
    """The reactive power that an element injects."""
    sign, columns = SUMMED[kind]
    return float(sign * row.scaling * sum(getattr(row, _reactive(title)) for title in columns))


@dataclass(frozen=True, eq=False)
class NetSource:
    """The source of a network that was read from a pandapower net.

    It reads the conversion's own copy of the net, which the user's later edits do not reach.
    """

    grid: Conversion
    ids: Mapping[int, str]  # of the buses that the network keeps, by position in the conversion
    generators: frozenset[str]
    dc_lines: tuple[DcLine, ...]  # the DC lines that transfer power between two buses
    exchanges: tuple[DcLine, ...]  # the others, which only draw or only deliver

    def __reduce__(self) -> tuple[Any, tuple[object, ...]]:
        """Pickle the AC data alone, so that a worker need not load pandapower."""
        try:
            return AcCase, tuple(vars(self.ac_case()).values())
        except InputError as error:
            return Unreadable, (str(error),)

    def ac_case(self) -> AcCase:
        with calling("the net's tables are incomplete"):
            place = {v: k for k, v in enumerate(self.ids)}
            at = {bus: place[v] for bus, v in self.grid.at.items() if v in place}
            return AcCase(
                float(self.grid.case["baseMVA"]),
                self._buses(at),
                self._branches(place),
                list(self._loads(at)),
                list(self._units(at, place)),
                self.dc_lines,
                rates_current=True,
                notes=tuple(self._notes()),
            )

    def _buses(self, at: Mapping[int, int]) -> Buses:
        rows = self.grid.case["bus"][list(self.ids)]
        lowest, highest = np.full((2, len(rows)), np.nan)
        limits = self.grid.net.bus.reindex(list(at), columns=["min_vm_pu", "max_vm_pu"]).astype(
            float
        )
        np.fmax.at(lowest, list(at.values()), limits.min_vm_pu.to_numpy())
        np.fmin.at(highest, list(at.values()), limits.max_vm_pu.to_numpy())
        # A net has no voltages of its own to start from, and NaN asks for those of a DC flow.
        start = np.full(len(rows), np.nan, complex)
        return Buses(list(self.ids.values()), start, lowest, highest, rows[:, column("BS")])

    def _branches(self, place: Mapping[int, int]) -> Branches:
        grid = self.grid
        kept = [k for k, (a, _) in enumerate(grid.ends) if a in place]
        rows = self._branch_table()[kept]
        resistance, reactance = rows[:, column("BR_R")], rows[:, column("BR_X")]
        reactance[(resistance == 0) & (reactance == 0)] = JUMPER_REACTANCE
        vectors = import_module("pandapower.pypower.makeYbus").branch_vectors
        to_to, *others = vectors(rows, len(rows))
        admittance, all_ids = np.array([*others, to_to], complex), grid.branch_ids()
        ids = [all_ids[k] for k in kept]
        if faulty := [ids[k] for k in np.flatnonzero(~np.isfinite(admittance).all(axis=0))]:
            raise InputError(f"a resistance or capacitance is missing: {listing(faulty)}")
        ends = np.array([[place[v] for v in grid.ends[k]] for k in kept], np.intp).reshape(-1, 2)
        shift = np.radians(rows[:, column("SHIFT")])
        return Branches(ids, ends.T, admittance, resistance + 1j * reactance, shift)

    def _branch_table(self) -> Reals:
        """The branch table, with pandapower's extra columns, which its conversion keeps apart."""
        case, places = self.grid.case, import_module("pandapower.pypower.idx_brch")
        table, usual = np.zeros((len(case["branch"]), places.branch_cols)), column("BR_STATUS") + 1
        table[:, :usual] = case["branch"].real[:, :usual]
        for title in ("r_asym", "x_asym", "g", "g_asym", "b_asym"):
            table[:, getattr(places, f"BR_{title.upper()}")] = np.real(
                case.get(f"branch_{title}", 0)
            )
        return table

    def _loads(self, at: Mapping[int, int]) -> Iterator[Load]:
        for draw in draws_of(self.grid.net, self.generators):
            if draw.bus in at and draw.power:
                _require(f"{draw.kind}:{draw.label}", "its reactive power", draw.power.imag)
                yield Load(at[draw.bus], complex(draw.power), draw.is_shunt)
        position = {id: k for k, id in enumerate(self.ids.values())}
        for node, power in (end for line in self.exchanges for end in line.injections):
            if node in position:
                yield Load(position[node], complex(-float(power)))

    def _units(self, at: Mapping[int, int], place: Mapping[int, int]) -> Iterator[Unit]:
        net = self.grid.net
        for kind in ("ext_grid", "gen"):
            for row in (row for row in in_service(net, kind) if row.bus in at):
                id = f"{kind}:{row.Index}"
                setpoint = _require(id, "vm_pu", row.vm_pu)
                # pandapower's own flow never holds an external grid to its reactive limits.
                limits = _limits(row, "q_mvar") if kind == "gen" else (-inf, inf)
                own = id * (id in self.generators)
                yield Unit(own, at[row.bus], 0, setpoint, True, *limits, is_auxiliary=not own)
        for kind in SUMMED:
            for row in in_service(net, kind):
                if (id := f"{kind}:{row.Index}") in self.generators:
                    yield Unit(id, at[row.bus], _require(id, "q_mvar", _mvar(kind, row)))
        transfers = {line.id for line in self.dc_lines}
        for row in in_service(net, "dcline"):
            id = f"dcline:{row.Index}"
            for end in (end for end in ("from", "to") if getattr(row, f"{end}_bus") in at):
                bus, title = at[getattr(row, f"{end}_bus")], f"vm_{end}_pu"
                setpoint, limits = (
                    _require(id, title, getattr(row, title)),
                    _limits(row, f"q_{end}_mvar"),
                )
                yield Unit(
                    id * (id in transfers), bus, 0, setpoint, True, *limits, is_auxiliary=True
                )
        own_buses, table = set(self.grid.at.values()), self.grid.case["bus"]
        for v in (v for v in place if v not in own_buses):  # the source within an extended ward
            if table[v, column("BUS_TYPE")] == NUMBER["PV"]:
                yield Unit("", place[v], 0, float(table[v, column("VM")]), True, is_auxiliary=True)

    def _notes(self) -> Iterator[str]:
        net = self.grid.net
        if net.load[net.load.in_service].filter(regex=_VOLTAGE_DEPENDENT).fillna(0).any(axis=None):
            yield "loads that depend on the voltage are taken at constant power"
        kinds = ("svc", "ssc", "vsc", "vsc_stacked")
        if ids := [f"{kind}:{row.Index}" for kind in kinds for row in in_service(net, kind)]:
            yield f"the reactive power of {listing(ids)} is left out"
        if in_service(net, "controller"):
            yield "the net's controllers are not run"


def _limits(row: Any, title: str) -> tuple[float, float]:
    low, high = (getattr(row, f"{side}_{title}", None) for side in ("min", "max"))
    return (
        float(low) if low is not None and isfinite(low) else -inf,
        float(high) if high is not None and isfinite(high) else inf,
    )


def _require(id: str, title: str, value: float) -> float:
    if not isfinite(value):
        raise InputError(f"{id}: {title} is missing, or not a finite number")
    return float(value)
