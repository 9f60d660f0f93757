"""A network from a pandapower net.

pandapower's own conversion gives the branches in per unit, and each bus's sum of loads, static
generators, storage, motors, wards and shunts. It leaves out DC lines and converters, and all
that has no slack, so generators and those are read from their tables here.
"""

from dataclasses import replace
from math import isfinite
from typing import Any, Unpack

from gmpy2 import mpq

from geom.errors import warn
from geom.numbers.rational import ONE, ZERO, rational, rational_at, total
from geom.numbers.text import decimal
from power.errors import listing
from power.formats.foreign import Bus, hold, transfers, with_buses_joined
from power.formats.matpower.columns import column
from power.formats.pandapower.conversion import (
    PHASED,
    SUMMED,
    Conversion,
    in_service,
    injection,
    name_of,
    tidied,
)
from power.formats.pandapower.labels import labels_of
from power.formats.pandapower.ratings import other_ratings
from power.formats.pandapower.source import NetSource
from power.formats.study import Options, Study
from power.model.elements import DcLine, Generator, Node, rounding_note
from power.model.graph import find_islands
from power.network import Network


def from_pandapower(net: Any, **options: Unpack[Options]) -> Network:
    """Build a network from a pandapower net.

    Nodes keep their bus index, and links are named like "line:3" and "trafo:0". Buses joined by a
    closed switch become one node, under the first one's index. Ratings follow
    `max_loading_percent`, or 100% where it is not set; rating B is the limit for N-1.
    """
    study = Study(**options)
    return study.applied_to(network_from_net(net, study), "slack")


def network_from_net(net: Any, study: Study) -> Network:
    grid = Conversion(net, study)
    injections = _Injections(grid)
    buses = injections.buses
    injections.add_loads()
    dc_lines = injections.dc_lines()
    hold(dc_lines, {id: buses[v] for v, id in grid.ids.items()})
    injections.warn_of_left_out()
    islands = find_islands(len(buses), grid.ends)
    injections.add_generators(islands)
    # pandapower leaves idle what has no slack. Such an island is kept if it holds any power.
    kept = sorted(v for part in islands if any(buses[v] != Bus() for v in part) for v in part)
    # A bus of the conversion's own is a star point, or the open end of a line.
    ids = {v: grid.ids.get(v, f"aux:{rank}") for rank, v in enumerate(kept)}
    links, jumpers = grid.links(ids)
    nodes = set(ids.values())
    generators = tuple(generator for v in kept for generator in buses[v].generators)
    held = transfers(dc_lines, nodes)
    others = tuple(line for line in dc_lines if not transfers([line], nodes))
    network = Network(
        tuple(Node(ids[v], name=grid.names.get(v, "")) for v in kept),
        links,
        str(net.name or ""),
        (rounding_note("the phase shifts"),) if any(link.shift for link in links) else (),
        tuple(buses[v].schedule(ids[v]) for v in kept),
        unit="MW",
        generators=generators,
        dc_lines=held,
        ratings=other_ratings(net, links, study),
        source=NetSource(grid, ids, frozenset(g.id for g in generators), held, others),
        labels=tuple(labels_of(grid, nodes, {k.id for k in links}, {g.id for g in generators})),
    )
    return with_buses_joined(network, jumpers)


class _Injections:
    """Each bus's schedule, put together from the net's elements."""

    def __init__(self, grid: Conversion) -> None:
        self.grid = grid
        self.buses = [Bus() for _ in range(grid.count)]

    def add_loads(self) -> None:
        sums = self.grid.case["bus"][:, [column("PD"), column("GS")]].tolist()
        for v, (bus, pair) in enumerate(zip(self.buses, sums, strict=True)):
            bus.demand = total(
                rational_at(f"bus:{self.grid.ids.get(v)}: load", part) for part in pair
            )
        # Take the generation in those sums apart from the customers' load.
        own = [0.0] * len(self.buses)
        for kind in SUMMED:
            for row in self.grid.live(kind):
                own[self.grid.at[row.bus]] += max(injection(kind, row), 0)
        if phased := sum(
            abs(injection(kind, row)) for kind in PHASED for row in self.grid.live(kind)
        ):
            warn(f"asymmetric elements count with their {phased:g} MW, though rundcpp skips them")
        for bus, power in zip(self.buses, own, strict=True):
            if power:
                gross = tidied(float(bus.demand) + power)
                bus.demand, bus.fixed = gross, gross - bus.demand
        static: dict[int, list[Generator]] = {}
        for kind in ("sgen", "asymmetric_sgen", "storage"):
            for row in self.grid.live(kind):
                output = tidied(injection(kind, row))
                if output > 0 or not (output or kind == "storage"):
                    generator = replace(self._generator(kind, row, output), is_fixed=True)
                    static.setdefault(self.grid.at[row.bus], []).append(generator)
        for v, (first, *others) in static.items():
            # The first takes the noise of the conversion's float sum, so that none stays behind.
            rest = self.buses[v].fixed - total(generator.output for generator in others)
            is_noise = rest >= 0 and not tidied(float(rest - first.output) / 10)
            self.buses[v].generators += [
                replace(first, output=rest) if is_noise else first,
                *others,
            ]

    def _generator(self, kind: str, row: Any, output: mpq) -> Generator:
        # Storage has no reserve, as its energy may run out. Its max_p_mw is for charging.
        limit = None if kind == "storage" else getattr(row, "max_p_mw", None)
        bus = self.grid.node(row.bus)
        maximum = rational(limit) if limit is not None and isfinite(limit) else None
        least = None if kind == "storage" else getattr(row, "min_p_mw", None)
        minimum = rational(least) if least is not None and isfinite(least) else ZERO
        return Generator(f"{kind}:{row.Index}", bus, output, maximum, name_of(row), minimum=minimum)

    def dc_lines(self) -> list[DcLine]:
        """The net's DC lines. The converters of one DC grid count as one line."""
        grid, lines, dead = self.grid, [], []
        for row in in_service(grid.net, "dcline"):
            id = f"dcline:{row.Index}"
            power, percent, loss = (
                rational_at(f"{id}: {title}", getattr(row, title))
                for title in ("p_mw", "loss_percent", "loss_mw")
            )
            ends = (row.from_bus, row.to_bus) if power > 0 else (row.to_bus, row.from_bus)
            arriving = abs(power) * (ONE - percent / 100) - loss
            pairs = zip(ends, (-abs(power), arriving), strict=True)
            if ends[0] in grid.at:
                lines.append(
                    DcLine(id, tuple((grid.node(b), mw) for b, mw in pairs if b in grid.at))
                )
            elif power:
                dead.append(f"{id} ({decimal(abs(power))} MW)")
        if dead:
            warn(f"left out, since their sending buses are off or cut off: {listing(dead)}")
        converters = [(kind, row) for kind in ("vsc", "vsc_stacked") for row in grid.live(kind)]
        position = {bus: k for k, bus in enumerate(grid.original.bus_dc.index)}
        poles = [
            [position[bus] for title, bus in row._asdict().items() if title.startswith("bus_dc")]
            for _, row in converters
        ]
        cables = in_service(grid.original, "line_dc")
        joins = [(position[row.from_bus_dc], position[row.to_bus_dc]) for row in cables]
        for part in find_islands(len(position), [*joins, *((own[0], own[-1]) for own in poles)]):
            if found := [
                pair for pair, own in zip(converters, poles, strict=True) if own[0] in part
            ]:
                id = "+".join(f"{kind}:{row.Index}" for kind, row in found)
                powers = ((grid.node(r.bus), -grid.result(kind, r.Index)) for kind, r in found)
                lines.append(DcLine(id, tuple(powers)))
        return lines

    def add_generators(self, islands: list[list[int]]) -> None:
        slacks: dict[int, list[tuple[str, Any]]] = {}
        for row in self.grid.live("ext_grid"):
            slacks.setdefault(self.grid.at[row.bus], []).append(("ext_grid", row))
        for row in self.grid.live("gen"):
            if row.slack:
                slacks.setdefault(self.grid.at[row.bus], []).append(("gen", row))
            else:
                output = rational_at(f"gen:{row.Index}: p_mw", row.p_mw * row.scaling)
                generator = self._generator("gen", row, output)
                self.buses[self.grid.at[row.bus]].add_generator(generator, generator.dispatch_share)
        for island in islands:
            if found := [v for v in island if v in slacks]:
                self._share_slack(island, {v: slacks[v] for v in found})
            elif any(self.buses[v] != Bus() for v in island):
                self._choose_slack(island)

    def warn_of_left_out(self) -> None:
        names = [
            f"tcsc:{row.Index} (set to {abs(row.set_p_to_mw):g} MW)"
            for row in in_service(self.grid.net, "tcsc")
        ]
        names += [
            f"vsc_bipolar:{row.Index} (no power is set)" for row in self.grid.live("vsc_bipolar")
        ]
        if names:
            warn(f"left out, as in pandapower's own DC flow: {listing(names)}")
        behind = [
            f"load_dc:{row.Index} ({row.p_dc_mw * row.scaling:g} MW)"
            for row in in_service(self.grid.net, "load_dc")
        ]
        for kind, title in (("line_dc", "p_from_mw"), ("source_dc", "p_dc_mw")):
            for row in in_service(self.grid.net, kind):
                results: Any = (
                    {}
                    if self.grid.solved is None
                    else self.grid.solved[f"res_{kind}"].get(title, {})
                )
                behind.append(f"{kind}:{row.Index} ({abs(results.get(row.Index, 0)):g} MW)")
        if behind:
            warn(f"the DC grid counts only by what its converters exchange: {listing(behind)}")
        stranded = [
            f"{kind}:{row.Index} ({power:g} MW)"
            for kind in (*SUMMED, "gen")
            for row in in_service(self.grid.net, kind)
            if row.bus not in self.grid.at and (power := abs(injection(kind, row)))
        ]
        if stranded:
            warn(f"left out, since their buses are out of service: {listing(stranded)}")

    def _share_slack(self, island: list[int], slacks: dict[int, list[tuple[str, Any]]]) -> None:
        """Let the first slack balance the island. Any others keep pandapower's result."""
        first, *others = slacks
        shares = []
        for v in [*others, first]:
            if v == first:
                output = -total(self.buses[w].injection for w in island)
            else:
                output = total(self.grid.result(kind, row.Index) for kind, row in slacks[v])
            if output < 0 and v != first:  # an export is not customers' load
                self.buses[v].fixed += output
            else:
                self.buses[v].reference = v == first
                self._add_slacks(self.buses[v], slacks[v], max(output, ZERO))
            kind, row = slacks[v][0]
            shares.append(f"{kind}:{row.Index} ({decimal(output)} MW)")
        if others:
            warn(f"several slacks share one island as in pandapower's DC flow: {listing(shares)}")

    def _add_slacks(self, bus: Bus, rows: list[tuple[str, Any]], output: mpq) -> None:
        """Put a bus's slack units before its other generators. The first gets all the output."""
        first, *others = (self._generator(kind, row, ZERO) for kind, row in rows)
        found = [replace(first, output=output), *others]
        is_known = all(generator.maximum is not None for generator in found)
        bus.add_generator(found[0], total(g.dispatch_share for g in found) if is_known else output)
        bus.generators = found + bus.generators[:-1]

    def _choose_slack(self, island: list[int]) -> None:
        buses = [self.buses[v] for v in island]
        ids = [self.grid.ids[v] for v in island if v in self.grid.ids]
        largest = max(island, key=lambda v: (self.buses[v].supply, self.buses[v].max_supply or 0))
        slack = self.buses[largest]
        slack.reference = bool(slack.supply > 0 or slack.max_supply)
        warn(
            f"the island of buses {listing(ids, 4)} has no slack, and "
            "pandapower leaves it idle; it is kept, with "
            f"{decimal(total(bus.demand for bus in buses))} MW of load and "
            f"{decimal(total(bus.supply + bus.fixed for bus in buses))} MW of generation"
            + (f", and bus {self.grid.ids[largest]} balances it" if slack.reference else "")
        )
