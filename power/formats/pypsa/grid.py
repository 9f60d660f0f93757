"""A network from one snapshot of a PyPSA network, by the rules of its linear power flow."""

import re
from collections.abc import Iterator
from math import isfinite, isnan
from typing import Any, Unpack

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ONE, ZERO, rational_at, total
from geom.numbers.text import decimal
from power.dc.graph import find_islands
from power.elements import Generator, Link, Node, branch_weight, rounding_note, shift_from_degrees
from power.errors import listing
from power.formats.foreign import Bus, calling
from power.formats.study import Options, Study
from power.network import Network

_TABLES = {
    "line": "lines",
    "transformer": "transformers",
    "generator": "generators",
    "load": "loads",
    "storage_unit": "storage_units",
    "store": "stores",
    "shunt_impedance": "shunt_impedances",
    "link": "links",
    "process": "processes",
}
_PASSIVE = ("buses", "line_types", "transformer_types", "lines", "transformers", "shunt_impedances")
_ELECTRIC = {"", "ac", "dc", "electricity", "low voltage"}


def from_pypsa(network: Any, *, snapshot: object = None, **options: Unpack[Options]) -> Network:
    """Lines and transformers become links, and the injections are those of `p_set`.

    `snapshot` is a label or a position from 0, and by default the first.
    """
    study = Study(**options)
    return study.applied_to(network_from_pypsa(network, snapshot, study), "slack")


def network_from_pypsa(source: Any, snapshot: object, study: Study) -> Network:
    study.refuse_columns(has_resistances=True)
    with calling("PyPSA cannot prepare the network"):
        if getattr(source, "has_scenarios", False):
            raise InputError("the network has scenarios; choose one with get_scenario")
        position = _position(source.snapshots, snapshot)
        prepared = _in_per_unit(source)
        carriers = {str(bus): str(kind) for bus, kind in source.buses.carrier.items()}
        elements = {kind: list(_elements(source, prepared, kind, position)) for kind in _TABLES}
    if snapshot is None and len(source.snapshots) > 1:
        warn(
            f"read the first of {len(source.snapshots):,} snapshots, {source.snapshots[0]}; "
            f"the option {study.spell('snapshot')} chooses another"
        )
    buses = {id: Bus() for id in carriers}
    links = _links(elements["line"], elements["transformer"], carriers, study)
    _add_injections(elements, buses)
    _warn_of_unused_solution(elements["generator"])
    _choose_slacks(elements["generator"], buses, links)
    _leave_out_other_carriers(buses, carriers, links)
    return Network(
        tuple(map(Node, buses)),
        links,
        "" if source.name == "Unnamed Network" else str(source.name),
        (rounding_note("the phase shifts"),) if any(link.shift for link in links) else (),
        tuple(bus.schedule(id) for id, bus in buses.items()),
        unit="MW",
        generators=tuple(generator for bus in buses.values() for generator in bus.generators),
    )


class _Element:
    """An active component, with the values that it has at the snapshot."""

    def __init__(self, kind: str, name: str, values: dict[str, Any]) -> None:
        self.name, self.id, self.values = name, f"{kind}:{name}", values

    def number(self, title: str, default: mpq | None = None) -> mpq:
        value = self.values.get(title, float("nan"))
        if default is not None and isinstance(value, float) and isnan(value):
            return default
        return rational_at(f"{self.id}: {title}", value)

    def bus(self, title: str, known: dict[str, Any]) -> str:
        if (bus := str(self.values[title])) not in known:
            raise InputError(f"{self.id}: {title}: unknown bus {quote(bus)}")
        return bus

    def nominal(self, title: str) -> mpq | None:
        """The size that an optimisation chose, or else the given one. None is unlimited."""
        if self.values.get(f"{title}_extendable") and self.values.get(f"{title}_opt", 0) > 0:
            title = f"{title}_opt"
        return self.number(title) if isfinite(self.values[title]) else None


def _position(snapshots: Any, snapshot: object) -> int:
    if snapshot is None:
        return 0
    labels = list(snapshots)
    for names in (labels, map(str, labels)):
        for position, name in enumerate(names):
            if name == snapshot:
                return position
    if str(snapshot).isdecimal() and int(str(snapshot)) < len(labels):
        return int(str(snapshot))
    try:
        (position,) = snapshots.get_indexer([snapshot])  # another spelling of a time
    except (TypeError, ValueError):
        position = -1
    if position < 0:
        raise InputError(
            f"there is no snapshot {quote(snapshot)}; give a position from 0 to "
            f"{len(labels) - 1}, or one of {listing([str(label) for label in labels], 3)}"
        )
    return int(position)


def _in_per_unit(source: Any) -> dict[str, Any]:
    """The passive tables with standard types applied. A solved network cannot simply be copied."""
    blank = type(source)()
    for name in _PASSIVE:
        blank.components[name].static = source.components[name].static.copy()
    blank.calculate_dependent_values()
    return {name: blank.components[name].static for name in _PASSIVE}


def _elements(source: Any, prepared: dict[str, Any], kind: str, at: int) -> Iterator[_Element]:
    if (table := source.components.get(_TABLES[kind])) is None:
        return
    if len(twice := table.static.index[table.static.index.duplicated()]):
        raise InputError(f"duplicate id: {kind}:{twice[0]} appears more than once")
    records = prepared.get(_TABLES[kind], table.static).to_dict("index")
    for title, series in table.dynamic.items():
        for name, value in series.iloc[at].items() if len(series.columns) else ():
            if name in records:
                records[name][title] = value
            elif title == "p_set":
                raise InputError(f"{kind}:{name} has a p_set of {value:g} MW, but is not defined")
    for name, values in records.items():
        if values.get("active", True):
            yield _Element(kind, str(name), values)


def _links(
    lines: list[_Element], transformers: list[_Element], carriers: dict[str, str], study: Study
) -> tuple[Link, ...]:
    """Per-unit values are on a base of 1 MVA, so that weights are in MW per radian."""
    names_clash = not {line.name for line in lines}.isdisjoint(t.name for t in transformers)
    links = []
    for branch in [*lines, *transformers]:
        ends = branch.bus("bus0", carriers), branch.bus("bus1", carriers)
        title = "r" if carriers[ends[0]] == "DC" else "x"
        if not (impedance := _per_unit(branch, title)):
            raise InputError(f"{branch.id}: {title} is zero")
        is_lossy = study.weights == "paper" and title == "x"
        weight = branch_weight(_per_unit(branch, "r") if is_lossy else ZERO, impedance, ONE)
        size, share = branch.nominal("s_nom"), branch.number("s_max_pu", ONE)
        if size and size * share <= 0:
            raise InputError(f"{branch.id}: s_nom × s_max_pu is not positive; make it inactive")
        shift = shift_from_degrees(branch.number("phase_shift", ZERO), ONE)
        id = branch.id if names_clash else branch.name
        links.append(Link(id, *ends, weight, size * share if size else None, shift))
    return tuple(links)


def _per_unit(branch: _Element, title: str) -> mpq:
    """PyPSA's own value, and in the plain cases the exact quotient that it rounds."""
    theirs = branch.number(f"{title}_pu_eff")
    if "tap_ratio" in branch.values:
        ours = branch.number(title) * branch.number("tap_ratio") / branch.number("s_nom")
    else:
        ours = branch.number(title) / branch.number("v_nom") ** 2
    is_t_model = branch.values.get("model") == "t" and (branch.number("b") or branch.number("g"))
    return theirs if is_t_model else ours


def _add_injections(elements: dict[str, list[_Element]], buses: dict[str, Bus]) -> None:
    for generator in sorted(elements["generator"], key=lambda g: g.values["control"] != "Slack"):
        sign, size = generator.number("sign"), generator.nominal("p_nom")
        output = sign * generator.number("p_set", ZERO)
        limit = max(size * sign * generator.number("p_max_pu", ONE), ZERO) if size else None
        own = Generator(generator.name, generator.bus("bus", buses), output, limit)
        buses[own.bus].add_generator(own, own.dispatch_share)
    for kind in ("load", "storage_unit", "store", "shunt_impedance"):
        for element in elements[kind]:
            title = "g_pu" if kind == "shunt_impedance" else "p_set"
            power = element.number("sign") * element.number(title, ZERO)
            bus = buses[element.bus("bus", buses)]
            bus.demand += max(-power, ZERO)
            bus.fixed += max(power, ZERO)
    held = []
    for element in [*elements["link"], *elements["process"]]:
        power = element.number("p_set", ZERO)
        for title, end in element.values.items():
            if power and re.fullmatch(r"bus\d+", title) and isinstance(end, str) and end:
                buses[element.bus(title, buses)].fixed += power * _rate(element, title[3:])
        if power:
            held.append(f"{element.id} ({decimal(abs(power))} MW)")
    if held:
        warn(f"held as injections at their buses, which do not trip: {listing(held)}")


def _warn_of_unused_solution(generators: list[_Element]) -> None:
    unset = [
        g for g in generators if g.values["control"] != "Slack" and not g.number("p_set", ZERO)
    ]
    if solved := total(generator.number("p", ZERO) for generator in unset):
        warn(
            f"{decimal(solved)} MW of solved generation have no p_set, so they are not used; "
            "PyPSA's n.optimize.fix_optimal_dispatch() would set them"
        )


def _rate(element: _Element, port: str) -> mpq:
    """What a link or process puts into the bus at this port, for each MW of its `p_set`."""
    if element.id.startswith("process"):
        return element.number(f"rate{port}")
    return -ONE if port == "0" else element.number("efficiency" + port * (port != "1"), ONE)


def _choose_slacks(
    generators: list[_Element], buses: dict[str, Bus], links: tuple[Link, ...]
) -> None:
    """An island's first generator that is marked as the slack, or else its first."""
    index = {id: position for position, id in enumerate(buses)}
    islands = find_islands(len(index), ((index[k.source], index[k.target]) for k in links))
    island_of = {v: number for number, island in enumerate(islands) for v in island}
    chosen: dict[int, str] = {}
    for generator in sorted(generators, key=lambda g: g.values["control"] != "Slack"):
        bus = generator.bus("bus", buses)
        chosen.setdefault(island_of[index[bus]], bus)
    for bus in chosen.values():
        buses[bus].reference = True


def _leave_out_other_carriers(
    buses: dict[str, Bus], carriers: dict[str, str], links: tuple[Link, ...]
) -> None:
    """Heat or hydrogen is not load on the grid. The links that feed it still draw their power."""
    linked = {end for link in links for end in (link.source, link.target)}
    others = [id for id in buses if id not in linked and carriers[id].casefold() not in _ELECTRIC]
    if others and len(others) < len(buses):
        demand = total(buses.pop(id).demand for id in others)
        warn(
            f"buses of other carriers are left out, with {decimal(demand)} MW of load: "
            f"{listing(others)}"
        )
