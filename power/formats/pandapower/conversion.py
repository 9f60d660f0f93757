"""A net as pandapower converts it to per unit, and the results of its own DC flow."""

import re
from copy import deepcopy
from importlib import import_module
from math import isfinite
from typing import Any

from gmpy2 import mpq

from geom.errors import InputError
from geom.numbers.rational import ONE, ZERO, rational, rational_at
from geom.support.extras import require_extra
from power.formats.foreign import calling
from power.formats.matpower.columns import column
from power.formats.pandapower.ratings import capacities, choose_limits
from power.formats.study import Study
from power.model.elements import Link, branch_weight, shift_from_degrees

_PHASES = ("p_a_mw", "p_b_mw", "p_c_mw")
PHASED = ("asymmetric_load", "asymmetric_sgen")  # which rundcpp skips
# The columns of power that the conversion sums for each bus, with +1 for a supply.
SUMMED = {
    "load": (-1, ("p_mw",)),
    "sgen": (1, ("p_mw",)),
    "storage": (-1, ("p_mw",)),
    "asymmetric_load": (-1, _PHASES),
    "asymmetric_sgen": (1, _PHASES),
}
WINDINGS = ("hv", "mv", "lv")
ENDS = {
    **dict.fromkeys(("line", "impedance", "dcline"), ("from_bus", "to_bus")),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "switch": ("bus", "element"),
}
# The columns that a branch's reactance, ratio and shift are made from.
_NEEDED = re.compile(r"length_km|x_ohm_per_km|parallel|xft_pu|(sn|vn|vkr?|shift|pfe|i0)_.*")


class Conversion:
    """A net after pandapower's conversion. Buses are identified by their positions in it."""

    def __init__(self, net: Any, study: Study) -> None:
        self.pandapower = require_extra("pandapower", "pandapower")
        self.original, self.solved, self.study = net, None, study
        with calling("pandapower cannot convert the net"):
            self._refuse_gaps()
            copy = deepcopy(net)
            choose_limits(copy, study)
            self.net, self.case = self._converted(copy)
        lookup, count = self.net["_pd2ppc_lookups"]["bus"], len(self.case["bus"])
        self.at = {bus: int(lookup[bus]) for bus in net.bus.index if 0 <= lookup[bus] < count}
        self.ids: dict[int, str] = {}
        self.names: dict[int, str] = {}
        for bus, name in reversed(list(net.bus["name"].astype("string").fillna("").items())):
            if bus in self.at:
                self.ids[self.at[bus]] = str(bus)
                self.names[self.at[bus]] = "" if str(name) == str(bus) else str(name).strip()
        self.count = count
        self.ends = [(int(a), int(b)) for a, b in self.case["branch"].real[:, :2].tolist()]

    def links(self, ids: dict[int, str]) -> tuple[tuple[Link, ...], set[str]]:
        """The branches as links, and the ids of those with zero reactance."""
        base = rational_at("sn_mva", self.case["baseMVA"])
        titles = ("BR_R", "BR_X", "TAP", "SHIFT", "RATE_A")
        rows = self.case["branch"].real[:, list(map(column, titles))].tolist()
        branches = zip(self.branch_ids(), self.ends, rows, strict=True)
        kept: dict[str, list[Any]] = {
            id: [ids[a], ids[b], *row] for id, (a, b), row in branches if a in ids
        }
        with calling("the ratings cannot be read"):
            limits = capacities(self.original, {id: row[-1] for id, row in kept.items()})
        links = []
        for id, (a, b, r, x, tap, shift, _) in kept.items():
            if not all(map(isfinite, (x, tap, shift))):
                raise InputError(f"{id}: {self._gap_in(id)} is missing, or not a finite number")
            is_lossy = self.study.weights == "paper"
            resistance = rational_at(f"{id}: resistance", r) if is_lossy else ZERO
            weight = branch_weight(resistance, rational(x), rational(tap)) if x else ONE
            shift = shift_from_degrees(rational(shift), base)
            links.append(Link(id, a, b, weight, limits[id], shift))
        return tuple(links), {id for id, row in kept.items() if not row[3]}

    def _gap_in(self, id: str) -> str:
        kind, index, *_ = id.split(":")
        row = self.original[kind].loc[int(index)]
        gaps = [title for title in row.index[row.isna()] if _NEEDED.fullmatch(title)]
        return gaps[0] if gaps else "a value that gives its reactance"

    def node(self, bus: int) -> str:
        return self.ids[self.at[bus]]

    def live(self, kind: str) -> list[Any]:
        return [row for row in in_service(self.original, kind) if row.bus in self.at]

    def result(self, kind: str, index: int) -> mpq:
        """An element's power in pandapower's own DC flow."""
        if self.solved is None:
            with calling(f"pandapower's DC flow, which {kind}:{index} needs, fails"):
                self.solved = net = deepcopy(self.original)
                for phased in PHASED:
                    for row in in_service(net, phased):
                        self.pandapower.create_load(net, row.bus, -injection(phased, row))
                net.tcsc = net.tcsc.iloc[:0]  # rundcpp takes them as open, and then raises
                self.pandapower.rundcpp(net)
        power = self.solved[f"res_{kind}"].p_mw[index]
        if not isfinite(power):
            raise InputError(f"{kind}:{index}: pandapower's DC flow finds no power for it")
        return tidied(power)

    def _refuse_gaps(self) -> None:
        """Refuse missing powers, since a bus's sum would skip them or hide their element."""
        for kind, (_, columns) in SUMMED.items():
            for row in in_service(self.original, kind):
                for title in (*columns, "scaling"):
                    if not isfinite(getattr(row, title)):
                        raise InputError(f"{kind}:{row.Index}: {title} is not a finite number")

    def _converted(self, net: Any) -> tuple[Any, Any]:
        on = net.bus.index[net.bus.in_service]
        if len(on) and not (net.ext_grid.in_service & net.ext_grid.bus.isin(on)).any():
            self.pandapower.create_ext_grid(net, self.pandapower.create_bus(net, 1))  # it needs one
        to_ppc = import_module("pandapower.converter.pypower.to_ppc").to_ppc
        settings = {"calculate_voltage_angles": True, "check_connectivity": False}
        return net, to_ppc(net, init="flat", mode="pf", **settings)

    def branch_ids(self) -> list[str]:
        """The link id for each row of the converted branch table."""
        net, ids = self.net, []
        spans = net["_pd2ppc_lookups"]["branch"]
        for kind, (start, stop) in sorted(dict(spans).items(), key=lambda item: item[1]):
            table = net[kind]
            index = table.index[net["_impedance_bb_switches"]] if kind == "switch" else table.index
            sides = [f":{side}" for side in WINDINGS] if kind == "trafo3w" else [""]
            ids += [f"{kind}:{i}{side}" for side in sides for i in index][: stop - start]
        return [id for id, on in zip(ids, self.case["internal"]["branch_is"], strict=True) if on]


def in_service(net: Any, kind: str) -> list[Any]:
    return [row for row in net[kind].itertuples() if row.in_service] if kind in net else []


def name_of(row: Any) -> str:
    name = str(getattr(row, "name", "")).strip()
    return "" if name in ("None", "nan", "<NA>") else name


def injection(kind: str, row: Any) -> float:
    sign, columns = SUMMED.get(kind, SUMMED["sgen"])
    return float(sign * row.scaling * sum(getattr(row, title) for title in columns))


def tidied(power: float) -> mpq:
    """A float result without the noise in its last digits."""
    return rational(round(float(power), 10))
