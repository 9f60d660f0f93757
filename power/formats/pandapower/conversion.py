"""A net as pandapower converts it to per unit, and the results of its own DC flow."""

from collections.abc import Iterator
from copy import deepcopy
from importlib import import_module
from math import isfinite
from typing import Any

from gmpy2 import mpq

from geom.errors import InputError
from geom.numbers.rational import ZERO, rational, rational_at
from geom.support.extras import require_extra
from power.elements import Link, branch_weight, shift_from_degrees
from power.formats.foreign import calling
from power.formats.matpower.columns import column
from power.formats.study import Study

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


class Conversion:
    """The converted net. A bus goes by its position there."""

    def __init__(self, net: Any) -> None:
        self.pandapower = require_extra("pandapower", "pandapower")
        self.original, self.solved = net, None
        with calling("pandapower cannot convert the net"):
            self._refuse_gaps()
            self.net, self.case = self._converted(deepcopy(net))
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

    def links(self, ids: dict[int, str], study: Study) -> Iterator[Link]:
        base = rational_at("sn_mva", self.case["baseMVA"])
        titles = ("BR_R", "BR_X", "TAP", "SHIFT", "RATE_A")
        rows = self.case["branch"].real[:, list(map(column, titles))].tolist()
        for id, (a, b), row in zip(self._branch_ids(), self.ends, rows, strict=True):
            if a not in ids:
                continue
            r, x, tap, shift, limit = row
            if not x or not all(map(isfinite, (x, tap, shift))):
                raise InputError(
                    f"{id}: its reactance is zero, or a value that gives it is missing"
                )
            resistance = rational_at(f"{id}: resistance", r) if study.weights == "paper" else ZERO
            yield Link(
                id,
                ids[a],
                ids[b],
                branch_weight(resistance, rational(x), rational(tap)),
                rational(limit) if limit and isfinite(limit) else None,
                shift_from_degrees(rational(shift), base),
            )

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
        """A sum would pass over a missing value, or hide whose it is."""
        for kind, (_, columns) in SUMMED.items():
            for row in in_service(self.original, kind):
                for title in (*columns, "scaling"):
                    if not isfinite(getattr(row, title)):
                        raise InputError(f"{kind}:{row.Index}: {title} is not a finite number")

    def _converted(self, net: Any) -> tuple[Any, Any]:
        for kind in ("line", "trafo", "trafo3w"):
            limit = net[kind].get("max_loading_percent")
            net[kind]["max_loading_percent"] = 100.0 if limit is None else limit.fillna(100.0)
        on = net.bus.index[net.bus.in_service]
        if len(on) and not (net.ext_grid.in_service & net.ext_grid.bus.isin(on)).any():
            self.pandapower.create_ext_grid(net, self.pandapower.create_bus(net, 1))  # it needs one
        to_ppc = import_module("pandapower.converter.pypower.to_ppc").to_ppc
        settings = {"calculate_voltage_angles": True, "check_connectivity": False}
        return net, to_ppc(net, init="flat", mode="pf", **settings)

    def _branch_ids(self) -> list[str]:
        net, ids = self.net, []
        spans = net["_pd2ppc_lookups"]["branch"]
        for kind, (start, stop) in sorted(dict(spans).items(), key=lambda item: item[1]):
            table = net[kind]
            index = table.index[net["_impedance_bb_switches"]] if kind == "switch" else table.index
            sides = [":hv", ":mv", ":lv"] if kind == "trafo3w" else [""]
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
