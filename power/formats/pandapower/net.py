"""A network from a pandapower net.

pandapower's own conversion gives the branches in per unit, and each bus's sum of loads, static
generators, storage, motors, wards and shunts. It leaves out DC lines and converters, and all
that has no slack, so generators and those are read from their tables here.
"""

from collections.abc import Iterator
from copy import deepcopy
from importlib import import_module
from math import isfinite
from typing import Any, Unpack

from gmpy2 import mpq

from geom.errors import InputError, warn
from geom.imports import require_extra
from geom.numbers.rational import ONE, ZERO, rational, rational_at, total
from geom.numbers.text import decimal
from power.adjust import Options, Study
from power.dc.graph import find_islands
from power.elements import Link, Node, branch_weight, rounding_note, shift_from_degrees
from power.errors import listing
from power.formats.foreign import Bus, calling
from power.formats.matpower.columns import column
from power.network import Network

_PHASES = ("p_a_mw", "p_b_mw", "p_c_mw")
_PHASED = ("asymmetric_load", "asymmetric_sgen")  # which rundcpp skips
# The columns of power that the conversion sums for each bus, with +1 for a supply.
_SUMMED = {
    "load": (-1, ("p_mw",)),
    "sgen": (1, ("p_mw",)),
    "storage": (-1, ("p_mw",)),
    "asymmetric_load": (-1, _PHASES),
    "asymmetric_sgen": (1, _PHASES),
}


def from_pandapower(net: Any, **options: Unpack[Options]) -> Network:
    """Nodes keep their bus index, and links are named like "line:3" and "trafo:0".

    Buses joined by a closed switch become one node, under the first one's index. Ratings follow
    `max_loading_percent`, or 100% where it is not set.
    """
    study = Study(**options)
    return study.applied_to(network_from_net(net, study), "slack")


def network_from_net(net: Any, study: Study) -> Network:
    study.refuse_columns(has_resistances=True)
    grid = _Grid(net)
    grid.add_loads()
    grid.add_dc_links()
    grid.warn_of_left_out()
    islands = find_islands(len(grid.buses), grid.ends)
    grid.add_generators(islands)
    # pandapower leaves idle what has no slack. Such an island is kept if it holds any power.
    kept = sorted(v for part in islands if any(grid.buses[v] != Bus() for v in part) for v in part)
    # A bus of the conversion's own is a star point, or the open end of a line.
    ids = {v: grid.ids.get(v, f"aux:{rank}") for rank, v in enumerate(kept)}
    links = tuple(grid.links(ids, study))
    return Network(
        tuple(Node(ids[v], name=grid.names.get(v, "")) for v in kept),
        links,
        str(net.name or ""),
        (rounding_note("the phase shifts"),) if any(link.shift for link in links) else (),
        tuple(grid.buses[v].schedule(ids[v]) for v in kept),
        unit="MW",
    )


class _Grid:
    """The converted net. A bus goes by its position there."""

    def __init__(self, net: Any) -> None:
        self.pandapower = require_extra("pandapower", "pandapower")
        self.original, self._solved = net, None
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
        self.buses = [Bus() for _ in range(count)]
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

    def add_loads(self) -> None:
        sums = self.case["bus"][:, [column("PD"), column("GS")]].tolist()
        for v, (bus, pair) in enumerate(zip(self.buses, sums, strict=True)):
            bus.demand = total(rational_at(f"bus:{self.ids.get(v)}: load", part) for part in pair)
        # Take the generation in those sums apart from the customers' load.
        own = [0.0] * len(self.buses)
        for kind in _SUMMED:
            for row in self._live(kind):
                own[self.at[row.bus]] += max(_injection(kind, row), 0)
        if phased := sum(
            abs(_injection(kind, row)) for kind in _PHASED for row in self._live(kind)
        ):
            warn(f"asymmetric elements count with their {phased:g} MW, though rundcpp skips them")
        for bus, power in zip(self.buses, own, strict=True):
            if power:
                gross = _tidied(float(bus.demand) + power)
                bus.demand, bus.fixed = gross, gross - bus.demand

    def add_dc_links(self) -> None:
        held = []
        for row in _in_service(self.net, "dcline"):
            id = f"dcline:{row.Index}"
            power, percent, loss = (
                rational_at(f"{id}: {title}", getattr(row, title))
                for title in ("p_mw", "loss_percent", "loss_mw")
            )
            ends = (row.from_bus, row.to_bus) if power > 0 else (row.to_bus, row.from_bus)
            arriving = abs(power) * (ONE - percent / 100) - loss
            for end, injection in zip(ends, (-abs(power), arriving), strict=True):
                if end in self.at:
                    self.buses[self.at[end]].fixed += injection
            held.append(f"{id} ({decimal(abs(power))} MW)")
        for kind in ("vsc", "vsc_stacked"):
            for row in self._live(kind):
                drawn = self._result(kind, row.Index)
                self.buses[self.at[row.bus]].fixed -= drawn
                held.append(f"{kind}:{row.Index} ({decimal(abs(drawn))} MW)")
        if held:
            warn(f"held as injections at their buses, which do not trip: {listing(held)}")

    def add_generators(self, islands: list[list[int]]) -> None:
        slacks: dict[int, list[tuple[str, Any]]] = {}
        for row in self._live("ext_grid"):
            slacks.setdefault(self.at[row.bus], []).append(("ext_grid", row))
        for row in self._live("gen"):
            if row.slack:
                slacks.setdefault(self.at[row.bus], []).append(("gen", row))
            else:
                output = rational_at(f"gen:{row.Index}: p_mw", row.p_mw * row.scaling)
                self.buses[self.at[row.bus]].add_generator(output, _limit([row], output))
        for island in islands:
            if found := [v for v in island if v in slacks]:
                self._share_slack(island, {v: slacks[v] for v in found})
            elif any(self.buses[v] != Bus() for v in island):
                self._choose_slack(island)

    def warn_of_left_out(self) -> None:
        names = [
            f"tcsc:{row.Index} (set to {abs(row.set_p_to_mw):g} MW)"
            for row in _in_service(self.net, "tcsc")
        ]
        names += [f"vsc_bipolar:{row.Index} (no power is set)" for row in self._live("vsc_bipolar")]
        if names:
            warn(f"left out, as in pandapower's own DC flow: {listing(names)}")
        behind = [
            f"load_dc:{row.Index} ({row.p_dc_mw * row.scaling:g} MW)"
            for row in _in_service(self.net, "load_dc")
        ]
        for kind, title in (("line_dc", "p_from_mw"), ("source_dc", "p_dc_mw")):
            for row in _in_service(self.net, kind):
                results: Any = (
                    {} if self._solved is None else self._solved[f"res_{kind}"].get(title, {})
                )
                behind.append(f"{kind}:{row.Index} ({abs(results.get(row.Index, 0)):g} MW)")
        if behind:
            warn(f"the DC grid counts only by what its converters exchange: {listing(behind)}")
        stranded = [
            f"{kind}:{row.Index} ({power:g} MW)"
            for kind in (*_SUMMED, "gen")
            for row in _in_service(self.net, kind)
            if row.bus not in self.at and (power := abs(_injection(kind, row)))
        ]
        if stranded:
            warn(f"left out, since their buses are out of service: {listing(stranded)}")

    def _share_slack(self, island: list[int], slacks: dict[int, list[tuple[str, Any]]]) -> None:
        """The first slack balances the island. Any others keep what pandapower gives them."""
        first, *others = slacks
        shares = []
        for v in [*others, first]:
            if v == first:
                output = -total(self.buses[w].injection for w in island)
            else:
                output = total(self._result(kind, row.Index) for kind, row in slacks[v])
            limit = _limit([row for _, row in slacks[v]], output)
            if output < 0 and v != first:  # an export is not customers' load
                self.buses[v].fixed += output
            else:
                self.buses[v].reference = v == first
                self.buses[v].add_generator(max(output, ZERO), limit)
            kind, row = slacks[v][0]
            shares.append(f"{kind}:{row.Index} ({decimal(output)} MW)")
        if others:
            warn(f"several slacks share one island as in pandapower's DC flow: {listing(shares)}")

    def _choose_slack(self, island: list[int]) -> None:
        buses = [self.buses[v] for v in island]
        ids = [self.ids[v] for v in island if v in self.ids]
        largest = max(island, key=lambda v: (self.buses[v].supply, self.buses[v].max_supply or 0))
        slack = self.buses[largest]
        slack.reference = bool(slack.supply > 0 or slack.max_supply)
        warn(
            f"the island of buses {listing(ids, 4)} has no slack, and "
            "pandapower leaves it idle; it is kept, with "
            f"{decimal(total(bus.demand for bus in buses))} MW of load and "
            f"{decimal(total(bus.supply + bus.fixed for bus in buses))} MW of generation"
            + (f", and bus {self.ids[largest]} balances it" if slack.reference else "")
        )

    def _live(self, kind: str) -> list[Any]:
        return [row for row in _in_service(self.original, kind) if row.bus in self.at]

    def _result(self, kind: str, index: int) -> mpq:
        """An element's power in pandapower's own DC flow."""
        if self._solved is None:
            with calling(f"pandapower's DC flow, which {kind}:{index} needs, fails"):
                self._solved = net = deepcopy(self.original)
                for phased in _PHASED:
                    for row in _in_service(net, phased):
                        self.pandapower.create_load(net, row.bus, -_injection(phased, row))
                net.tcsc = net.tcsc.iloc[:0]  # rundcpp takes them as open, and then raises
                self.pandapower.rundcpp(net)
        power = self._solved[f"res_{kind}"].p_mw[index]
        if not isfinite(power):
            raise InputError(f"{kind}:{index}: pandapower's DC flow finds no power for it")
        return _tidied(power)

    def _refuse_gaps(self) -> None:
        """A sum would pass over a missing value, or hide whose it is."""
        for kind, (_, columns) in _SUMMED.items():
            for row in _in_service(self.original, kind):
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


def _in_service(net: Any, kind: str) -> list[Any]:
    return [row for row in net[kind].itertuples() if row.in_service] if kind in net else []


def _injection(kind: str, row: Any) -> float:
    sign, columns = _SUMMED.get(kind, _SUMMED["sgen"])
    return float(sign * row.scaling * sum(getattr(row, title) for title in columns))


def _limit(rows: list[Any], output: mpq) -> mpq:
    """The sum of `max_p_mw`, or the present output where that is not known."""
    limits = [getattr(row, "max_p_mw", None) for row in rows]
    if all(limit is not None and isfinite(limit) for limit in limits):
        return total(map(rational, limits))
    return max(output, ZERO)


def _tidied(power: float) -> mpq:
    """A float result without the noise in its last digits."""
    return rational(round(float(power), 10))
