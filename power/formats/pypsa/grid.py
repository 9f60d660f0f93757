"""A network from one snapshot of a PyPSA network, by the rules of its linear power flow."""

import re
from collections.abc import Iterator
from typing import Any, Unpack

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ONE, ZERO, rational, total
from geom.numbers.text import decimal
from power.errors import listing
from power.formats.foreign import (
    DISPATCHABLE_LOAD,
    Bus,
    calling,
    hold,
    transfers,
    warn_of_bundles,
    with_buses_joined,
)
from power.formats.pypsa.components import Component, components_at, real_plants, running_in
from power.formats.study import Options, Study
from power.model.elements import (
    NOISE,
    DcLine,
    Generator,
    Kind,
    Label,
    Link,
    Node,
    branch_weight,
    rounding_note,
    shift_from_degrees,
)
from power.model.graph import find_islands
from power.model.source import Snapshot
from power.network import Network

_ELECTRIC = {"", "ac", "dc", "electricity", "low voltage"}
_KINDS: dict[str, Kind] = {"line": "link", "transformer": "link", "generator": "generator"}
_KINDS |= {"link": "dc line", "process": "dc line"}
_SOLVED = {"link": "p0", "process": "p", "storage_unit": "p", "store": "p"}  # their dispatch


def from_pypsa(network: Any, *, snapshot: object = None, **options: Unpack[Options]) -> Network:
    """Build a network from one snapshot of a PyPSA network.

    Lines and transformers become links, and the injections are those of `p_set`. `snapshot` is a
    label or a position from 0, and by default the first.
    """
    study = Study(**options)
    return study.applied_to(network_from_pypsa(network, snapshot, study), "slack")


def network_from_pypsa(source: Any, snapshot: object, study: Study) -> Network:
    study.refuse_columns(has_resistances=True)
    with calling("PyPSA cannot prepare the network"):
        if getattr(source, "has_scenarios", False):
            raise InputError("the network has scenarios; choose one with get_scenario")
        position = _position(source.snapshots, snapshot)
        carriers = {str(bus): str(kind) for bus, kind in source.buses.carrier.items()}
        listed = components_at(source, position)
        period = source.snapshots[position][0] if source.snapshots.nlevels > 1 else None
        voltages = {str(bus): rational(kv) for bus, kv in source.buses.v_nom.items() if kv > 1}
    if snapshot is None and len(source.snapshots) > 1:
        warn(
            f"read the first of {len(source.snapshots):,} snapshots, {source.snapshots[0]}; "
            f"the option {study.spell('snapshot')} chooses another"
        )
    buses = {id: Bus() for id in carriers}
    elements = running_in(listed, period)
    elements["generator"], stand_ins = real_plants(elements["generator"], buses)
    links, jumpers = _links(elements["line"], elements["transformer"], carriers, study)
    _add_injections(elements, buses)
    dc_lines = list(dc_lines_of([*elements["link"], *elements["process"]], buses))
    hold(dc_lines, buses)
    _warn_of_unused_solution(elements)
    branches = *elements["line"], *elements["transformer"]
    warn_of_bundles({own.id: float(own.number("num_parallel", ONE)) for own in branches})
    _choose_slacks(elements["generator"], buses, links)
    _leave_out_other_carriers(buses, carriers, links)
    stores = list(_add_storage(listed, elements, buses))
    generators = tuple(generator for bus in buses.values() for generator in bus.generators)
    labels = [Label("bus", bus, (bus,), kv=kv) for bus, kv in voltages.items() if bus in buses]
    labels += stores
    labels += _labels(listed, elements, stand_ins, links, {g.id for g in generators})
    network = Network(
        tuple(map(Node, buses)),
        links,
        "" if source.name == "Unnamed Network" else str(source.name),
        (rounding_note("the phase shifts"),) if any(link.shift for link in links) else (),
        tuple(bus.schedule(id) for id, bus in buses.items()),
        unit="MW",
        generators=generators,
        dc_lines=transfers(dc_lines, buses),
        labels=tuple(labels),
        source=Snapshot(position),
    )
    return with_buses_joined(network, jumpers)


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


def _labels(
    listed: dict[str, list[Component]],
    running: dict[str, list[Component]],
    stand_ins: set[str],
    links: tuple[Link, ...],
    generators: set[str],
) -> Iterator[Label]:
    """Yield a label for each element whose name is not the id of a link or a generator."""
    live = {link.id for link in links}
    drawing = {element.name for element in running["generator"]} - generators
    for table, kind in _KINDS.items():
        is_on = {element.name for element in running[table]}
        for element in listed[table]:
            name, id = element.name, element.id
            ends = tuple(str(element.values.get(title)) for title in ("bus0", "bus1"))
            if kind == "generator" and name not in generators:
                obstacle = "it stands in for lost load" * (name in stand_ins)
                yield Label(
                    kind, name, (), obstacle=obstacle or DISPATCHABLE_LOAD * (name in drawing)
                )
            elif kind == "dc line" or (kind == "link" and (id in live or name not in is_on)):
                yield Label(kind, id, (id,) * (name in is_on), (name,), ends)


def _links(
    lines: list[Component], transformers: list[Component], carriers: dict[str, str], study: Study
) -> tuple[tuple[Link, ...], set[str]]:
    """The branches as links, and the ids of those without impedance.

    Weights are in MW per radian, on a base of 1 MVA.
    """
    names_clash = not {line.name for line in lines}.isdisjoint(t.name for t in transformers)
    links, jumpers = [], set()
    for branch in [*lines, *transformers]:
        ends = branch.bus("bus0", carriers), branch.bus("bus1", carriers)
        title = "r" if carriers[ends[0]] == "DC" else "x"
        id = branch.id if names_clash else branch.name
        if not (impedance := _per_unit(branch, title)):
            jumpers.add(id)
        is_lossy = study.weights == "paper" and title == "x"
        weight = branch_weight(_per_unit(branch, "r") if is_lossy else ZERO, impedance or ONE, ONE)
        size, share = branch.nominal("s_nom"), branch.number("s_max_pu", ONE)
        if size and size * share <= 0:
            raise InputError(f"{branch.id}: s_nom × s_max_pu is not positive; make it inactive")
        shift = shift_from_degrees(branch.number("phase_shift", ZERO), ONE)
        links.append(Link(id, *ends, weight, size * share if size else None, shift))
    if len(jumpers) == len(links) > 1:
        raise InputError("no line or transformer has a reactance; give each its x")
    return tuple(links), jumpers


def _per_unit(branch: Component, title: str) -> mpq:
    """A branch's r or x in per unit: the exact quotient, or PyPSA's float for a T model."""
    theirs = branch.number(f"{title}_pu_eff")
    if "tap_ratio" in branch.values:
        ours = branch.number(title) * branch.number("tap_ratio") / branch.number("s_nom")
    else:
        ours = branch.number(title) / branch.number("v_nom") ** 2
    is_t_model = branch.values.get("model") == "t" and (branch.number("b") or branch.number("g"))
    return theirs if is_t_model else ours


def _add_injections(elements: dict[str, list[Component]], buses: dict[str, Bus]) -> None:
    for generator in sorted(elements["generator"], key=lambda g: g.values["control"] != "Slack"):
        sign, size = generator.number("sign"), generator.nominal("p_nom")
        output = sign * generator.number("p_set", ZERO)
        # Outside an optimisation, a p_nom of 0 is only PyPSA's default.
        is_known = size or (generator.is_optimised and output <= 0)
        share = sign * generator.number("p_max_pu", ONE)
        limit = max(size * share, ZERO) if is_known and size is not None else None
        least = sign * generator.number("p_min_pu", ZERO) * (size or ZERO) if sign > 0 else ZERO
        own = Generator(generator.name, generator.bus("bus", buses), output, limit, minimum=least)
        buses[own.bus].add_generator(own, own.dispatch_share)
    for kind in ("load", "storage_unit", "store", "shunt_impedance"):
        for element in elements[kind]:
            title = "g_pu" if kind == "shunt_impedance" else "p_set"
            power = element.number("sign") * element.number(title, ZERO)
            bus = buses[element.bus("bus", buses)]
            bus.demand += max(-power, ZERO)
            bus.fixed += max(power, ZERO)


def _add_storage(
    listed: dict[str, list[Component]], running: dict[str, list[Component]], buses: dict[str, Bus]
) -> Iterator[Label]:
    """Add discharging storage as fixed generators, and yield labels for all storage.

    Such a generator has no reserve, as its energy may run out.
    """
    for kind in ("storage_unit", "store"):
        kept = (own for own in running[kind] if str(own.values["bus"]) in buses)
        powers = {own.id: own.number("sign") * own.number("p_set", ZERO) for own in kept}
        for element in listed[kind]:
            id, power = element.id, powers.get(element.id, ZERO)
            if power > 0:
                own = Generator(id, element.bus("bus", buses), power, is_fixed=True)
                buses[own.bus].generators.append(own)
            obstacle = DISPATCHABLE_LOAD * (power < 0)
            yield Label("generator", id, (id,) * (power > 0), (element.name,), obstacle=obstacle)


def dc_lines_of(elements: list[Component], buses: dict[str, Bus]) -> Iterator[DcLine]:
    for element in elements:
        if power := element.number("p_set", ZERO):
            injections = (
                (element.bus(title, buses), power * _rate(element, title[3:]))
                for title, end in element.values.items()
                if re.fullmatch(r"bus\d+", title) and isinstance(end, str) and end
            )
            yield DcLine(element.id, tuple(injections))


def _warn_of_unused_solution(elements: dict[str, list[Component]]) -> None:
    """Warn of an optimised dispatch that is left in `p` or `p0`, since only `p_set` is read."""
    unset = [
        g
        for g in elements["generator"]
        if g.values["control"] != "Slack" and not g.number("p_set", ZERO)
    ]
    unused = []
    if solved := total(generator.number("p", ZERO) for generator in unset):
        unused.append(f"{decimal(solved)} MW of solved generation have no p_set")
    others = []
    for kind, title in _SOLVED.items():
        for element in elements[kind]:
            solved, given = element.number(title, ZERO), element.number("p_set", ZERO)
            if solved and abs(solved - given) > NOISE * max(abs(solved), ONE):
                others.append(f"{element.id} ({decimal(solved)} MW)")
    if others:
        unused.append(f"the solved powers of {listing(others)} are not in their p_set")
    if unused:
        warn(
            f"{', and '.join(unused)}, so they are not used; "
            "PyPSA's n.optimize.fix_optimal_dispatch() would set them"
        )


def _rate(element: Component, port: str) -> mpq:
    """What a link or process puts into the bus at this port, for each MW of its `p_set`."""
    if element.id.startswith("process"):
        return element.number(f"rate{port}")
    return -ONE if port == "0" else element.number("efficiency" + port * (port != "1"), ONE)


def _choose_slacks(
    generators: list[Component], buses: dict[str, Bus], links: tuple[Link, ...]
) -> None:
    """Mark each island's slack: its first generator with control "Slack", or else its first."""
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
    """Remove buses of other carriers, such as heat or hydrogen, whose load is not the grid's.

    The PyPSA links that feed them still draw their power.
    """
    linked = {end for link in links for end in (link.source, link.target)}
    others = [id for id in buses if id not in linked and carriers[id].casefold() not in _ELECTRIC]
    if others and len(others) < len(buses):
        demand = total(buses.pop(id).demand for id in others)
        warn(
            f"buses of other carriers are left out, with {decimal(demand)} MW of load: "
            f"{listing(others)}"
        )
