"""A network from a PowSyBl network, with the flows of its DC load flow from a single slack."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, Unpack

from gmpy2 import mpq

from geom.errors import InputError, warn
from geom.numbers.rational import ZERO, total
from geom.numbers.text import decimal
from power.errors import listing
from power.formats.foreign import (
    DISPATCHABLE_LOAD,
    Bus,
    calling,
    hold,
    trimmed,
    with_buses_joined,
)
from power.formats.powsybl.branches import Branches
from power.formats.powsybl.slacks import islands_of, most_meshed
from power.formats.powsybl.tables import Row, Tables
from power.formats.study import Options, Study
from power.model.elements import NOISE, DcLine, Generator, Label, Node, rounding_note
from power.model.joining import groups_of
from power.network import Network

_DC_GRID_CONVERTERS = "VOLTAGE_SOURCE_CONVERTER", "LINE_COMMUTATED_CONVERTER"


def from_powsybl(network: Any, **options: Unpack[Options]) -> Network:
    """Build a network from a pypowsybl network's working variant, which is left unchanged.

    The nodes are the buses of its bus view, and links are rated by their permanent limits.
    """
    study = Study(**options)
    return study.applied_to(network_from_powsybl(network, study), "slack")


def network_from_powsybl(source: Any, study: Study) -> Network:
    study.refuse_columns(has_resistances=True)
    if not hasattr(source, "get_bus_breaker_view_buses"):
        raise InputError(f"expected a network of pypowsybl, not a {type(source).__name__}")
    with calling("PowSyBl cannot prepare the network"):
        grid = _Grid(Tables(source), study)
    buses, links = grid.buses, tuple(grid.branches.links)
    network = Network(
        tuple(Node(id, name=grid.names.get(id, ("",))[0]) for id in buses),
        links,
        notes=(*grid.notes(), *(rounding_note("the phase shifts"),) * any(k.shift for k in links)),
        schedule=tuple(bus.schedule(id) for id, bus in buses.items()),
        unit="MW",
        generators=tuple(generator for bus in buses.values() for generator in bus.generators),
        dc_lines=tuple(grid.dc_lines),
        labels=(*grid.bus_labels(), *grid.branches.labels, *grid.labels),
    )
    return with_buses_joined(network, grid.branches.jumpers)


class _Grid:
    def __init__(self, tables: Tables, study: Study) -> None:
        self._tables = tables
        self.branches = branches = Branches(tables, study.weights == "paper")
        self._kv = {id: tables.kv(row) for id, row in tables["buses"].items()}
        self._kv |= {id: tables.kv(row) for id, row in branches.boundaries.items()}
        self.buses = {id: Bus() for id in (*self._kv, *branches.stars)}
        self.labels: list[Label] = []
        self.dc_lines: list[DcLine] = []
        # for each bus, the names of those merged into it
        self.names: dict[str, tuple[str, ...]] = {}
        for row in tables["bus_breaker_view_buses"].values():
            own = tuple(filter(None, (row["name"], row.id)))
            self.names[row["bus_id"]] = self.names.get(row["bus_id"], ()) + own
        self._add_loads()
        self._add_generators()
        self._add_dc_lines()
        if study.dispatch != "proportional":
            self._choose_slacks(study.spell("dispatch", "proportional"))
        if lost := [id for id, kind in tables.kinds.items() if kind in _DC_GRID_CONVERTERS]:
            warn(f"the converters of DC grids are left out, with their power: {listing(lost)}")

    def bus_labels(self) -> Iterator[Label]:
        for id, kv in (self._kv | self.branches.stars).items():
            yield Label("bus", id, (id,), self.names.get(id, ()), kv=trimmed(kv))

    def notes(self) -> Iterator[str]:
        kinds = Counter(self._tables.kinds.values())
        nouns = {"SHUNT_COMPENSATOR": "shunts", "STATIC_VAR_COMPENSATOR": "static var compensators"}
        if found := [f"{noun} ({kinds[kind]:,})" for kind, noun in nouns.items() if kinds[kind]]:
            yield f"These are left out, as in PowSyBl's DC flow: {', '.join(found)}."

    def _add_loads(self) -> None:
        for row in self._tables["loads"].values():
            if row.bus():
                self.buses[row.bus()].demand += trimmed(row.number("p0"))
        for id, row in self._tables["buses"].items():
            self.buses[id].demand += row.limit("fictitious_p0") or ZERO
        for id, row in self.branches.boundaries.items():
            self.buses[id].demand += trimmed(row.number("p0"))

    def _add_generators(self) -> None:
        for row in self._tables["generators"].values():
            self._add_generator(row, row.bus(), row["name"])
        for bus, line in self.branches.boundaries.items():
            own = self._tables["boundary_lines_generation"].get(line.id)
            if own and (own.limit("target_p") or own.limit("max_p")):
                self._add_generator(Row(f"gen:{line.id}", own.cells), bus, "")
        for row in self._tables["batteries"].values():
            # What discharges is a generator without reserve, as its energy may run out.
            power = trimmed(row.number("target_p")) if row.bus() else ZERO
            if power > 0:
                self.buses[row.bus()].fixed += power
                self.buses[row.bus()].generators.append(
                    Generator(row.id, row.bus(), power, name=row["name"], is_fixed=True)
                )
            else:
                self._add_as_load(row, row["name"], power)

    def _add_generator(self, row: Row, bus: str, name: str) -> None:
        if not bus:
            self.labels.append(Label("generator", row.id, (), (name,)))
            return
        output, least = trimmed(row.number("target_p")), row.limit("min_p") or ZERO
        own = Generator(row.id, bus, output, row.limit("max_p"), name, minimum=least)
        if not self.buses[bus].add_generator(own, own.dispatch_share):
            self.labels.append(Label("generator", row.id, (), (name,), obstacle=DISPATCHABLE_LOAD))

    def _add_as_load(self, row: Row, name: str, power: mpq) -> None:
        if power:
            self.buses[row.bus()].demand -= power
        obstacle = DISPATCHABLE_LOAD * bool(power)
        self.labels.append(Label("generator", row.id, (), (name,), obstacle=obstacle))

    def _add_dc_lines(self) -> None:
        tables, island = self._tables, groups_of(self.buses, self.branches.links)
        stations = tables["lcc_converter_stations"] | tables["vsc_converter_stations"]
        as_links = []
        for row in tables["hvdc_lines"].values():
            first, second = (stations[row[f"converter_station{k}_id"]] for k in (1, 2))
            ends, droop = (first.bus(), second.bus()), tables["droops"].get(row.id)
            is_on = all(ends)
            is_parallel = is_on and island[ends[0]] == island[ends[1]]
            if is_parallel and droop and droop["enabled"] and droop["droop"]:
                self.branches.add_droop(row, ends, droop)
                as_links.append(row.id)
                continue
            self.labels.append(Label("dc line", row.id, (row.id,), (row["name"],), ends * is_on))
            if is_on and row.number("target_p"):
                is_forward = row["converters_mode"] == "SIDE_1_RECTIFIER_SIDE_2_INVERTER"
                self.dc_lines.append(_transfer(row, *(first, second)[:: 1 if is_forward else -1]))
        hold(self.dc_lines, self.buses)
        if as_links:
            warn(f"DC lines that emulate AC are links, rated at their maximum: {listing(as_links)}")

    def _choose_slacks(self, proportional: str) -> None:
        """Mark each island's slack bus. One with no generator gets none, as PowSyBl skips it."""
        links, marked = self.branches.links, set(self._tables.slack_buses)
        degrees = Counter(end for link in links for end in (link.source, link.target))
        for island in islands_of(self.buses, links):
            if all(g.is_fixed for bus in island for g in self.buses[bus].generators):
                continue
            real = [bus for bus in island if bus in self._kv]
            slack = most_meshed([bus for bus in real if bus in marked] or real, self._kv, degrees)
            self.buses[slack].reference = True
            surplus = total(self.buses[bus].injection for bus in island)
            scale = total(abs(self.buses[bus].injection) for bus in island)
            if abs(surplus) > NOISE * scale and not self.buses[slack].generators:
                warn(
                    f"as in PowSyBl, bus {slack} balances its island with {decimal(-surplus)} MW, "
                    f"though it has no generator; consider {proportional}"
                )


def _transfer(line: Row, rectifier: Row, inverter: Row) -> DcLine:
    """An HVDC line's injections: the rectifier draws the setpoint, and losses come off it."""
    drawn = line.number("target_p")
    sent = drawn * (1 - rectifier.number("loss_factor") / 100)
    received = sent - line.number("r") * (sent / line.number("nominal_v")) ** 2
    delivered = received * (1 - inverter.number("loss_factor") / 100)
    return DcLine(
        line.id, ((rectifier.bus(), -trimmed(drawn)), (inverter.bus(), trimmed(delivered)))
    )
