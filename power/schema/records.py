"""Build nodes and links from rows, whether these came from JSON, a table or networkx."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from math import inf

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ONE, ZERO, rational
from power.errors import listing
from power.model.elements import (
    Generator,
    Label,
    Link,
    Node,
    Parts,
    Schedule,
    rounding_note,
    shift_from_degrees,
)
from power.model.joining import joined
from power.schema.columns import Row, Vocabulary, plain, switch_value

_USUAL_BASE = mpq(100)
_UNLIMITED = {"inf", "+inf", "infinity", "∞", "unlimited", "none", "null"}

LINK = Vocabulary(
    "link",
    {
        "id": "id linkid lineid branchid edgeid",
        "name": "name link line branch edge label",
        "from": "from source frombus fbus fromnode busfrom bus0 start src tail",
        "to": "to target tobus tbus tonode busto bus1 end dst dest destination head",
        "weight": "weight w susceptance weightpu susceptancepu",
        "reactance": "reactance x brx xpu reactancepu",
        "r": "r brr rpu resistance",
        "tap": "tap ratio tapratio",
        "capacity": "capacity cap limit rating rate snom smax fmax maxflow thermallimit",
        "rate_a": "ratea",
        "c": "c",
        "shift": "shift",
        "angle": "angle angledeg shiftdeg shiftdegree shiftdegrees phaseshift phaseshiftdeg",
        "base_mva": "basemva sbase",
        "status": "status inservice brstatus active",
        "circuit": "circuit ckt circuitid",
        "kv": "kv voltage voltagekv vnkv vnom",
    },
    labels="id name from to circuit kv",
    powers="capacity rate_a c",
    harmless="b g brb bpu rateb ratec length lengthkm comment comments note notes description "
    "type angmin angmax color colour",
    silent_default="capacity rate_a c",
    descriptive="name circuit kv",
)
NODE = Vocabulary(
    "node",
    {
        "id": "id nodeid busid busi busnumber",
        "node": "node bus",
        "name": "name label busname nodename",
        "p": "p injection netinjection power pinj pnet",
        "generation": "generation gen pg pgen supply",
        "load": "load demand pd pload",
        "priority": "priority priorities prio loadpriority",
        "reserve": "reserve reserves",
        "floor": "floor floors",
        "min_generation": "pmin mingeneration mingen pgmin minp minsupply minoutput minimum",
        "max_generation": "pmax maxgeneration maxgen pgmax maxp pnom maxsupply",
        "kv": "kv basekv voltagekv vnkv vnom",
    },
    labels="id node name kv",
    powers="p generation load reserve floor min_generation max_generation",
    harmless="x y pos lat lon latitude longitude q qd qg type area zone voltage vm va "
    "comment comments note notes description color colour",
    silent_default="p generation load",
    descriptive="name node kv",
)


def read_parts(
    node_rows: Sequence[Row], link_rows: Sequence[Row], splits_generators: bool = False
) -> Parts:
    """Build a network's parts from its node rows and link rows.

    With `splits_generators`, a row's reserve and floor go to its generator and not to its bus.
    """
    links, labels, jumpers = _links(link_rows)
    ends = {end for link in links for end in (link.source, link.target)}
    id_fields = _id_fields(node_rows, ends)
    nodes = [_node(row, id_fields, splits_generators) for row in node_rows]
    is_rounded = any(row.number("angle") for row in link_rows if "angle" in row.values)
    for node, row in zip(nodes, node_rows, strict=True):
        if kv := _voltage(row):
            labels.append(Label("bus", node.id, (node.id,), kv=kv))
    parts = Parts(
        nodes=tuple(nodes),
        links=tuple(links),
        name="",
        notes=(rounding_note("the phase shifts"),) if is_rounded else (),
        schedule=_schedule(nodes, node_rows),
        unit=_unit([*node_rows, *link_rows]),
        generators=tuple(_generators(nodes, node_rows)),
        dc_lines=(),
        labels=tuple(labels),
        keeps_details=False,
    )
    return joined(parts, jumpers) if jumpers else parts


def _voltage(row: Row) -> mpq | None:
    return _kilovolts(str(row.values["kv"])) if "kv" in row.values else None


@lru_cache(maxsize=256)
def _kilovolts(text: str) -> mpq | None:
    with suppress(InputError):
        return max(rational(text.casefold().removesuffix("kv").replace(",", ".")), ZERO)
    return None


def _id_fields(rows: Sequence[Row], ends: Collection[str]) -> list[str]:
    """The fields that may hold a node's id, in order of preference.

    "id" comes first. Of "node" and "name", the one that matches more link ends comes next, or the
    earlier column in a tie.
    """
    fields = [name for name in rows[0].keys if name in ("node", "name")] if rows else []
    if len(fields) == 2:
        fields.sort(key=lambda name: -sum(row.identifier(name) in ends for row in rows))
    return ["id", *fields, "node", "name"]


def _node(row: Row, id_fields: list[str], splits_generators: bool) -> Node:
    field = next((name for name in id_fields if name in row.values), None)
    if field is None:
        raise InputError(f"{row.place}: the node has no id")
    id = str(row.identifier(field))
    label = row.identifier("name") or (row.identifier("node") if field == "id" else None)
    net = row.number("generation") - row.number("load")
    p = row.number("p", net)
    if p != net and row.values.keys() & {"generation", "load"}:
        raise InputError(f"{row.place}: p is not generation minus load; give one or the other")
    if row.number("load") < 0 and "generation" not in row.values:
        warn(f"{row.place}: a negative load was read as a supply")
    priority, reserve = row.number("priority", ONE), row.number("reserve")
    if reserve > 0 > p and (row.number("generation") > 0 or row.number("max_generation") > 0):
        if not splits_generators:
            raise InputError(
                f"{row.place}: node {quote(id)} is a load on balance, and a load cannot have a "
                "reserve; with --generators, its generator has it"
            )
        reserve = ZERO
    floor, generation = row.number("floor"), row.number("generation")
    if max(p, ZERO) < floor <= generation:
        if not splits_generators:
            raise InputError(
                f"{row.place}: node {quote(id)}: the floor, {floor}, is above its net injection, "
                f"{p}; with --generators, its generator has it"
            )
        floor = ZERO
    try:
        return Node(id, p, priority, label if label and label != id else "", reserve, floor)
    except InputError as error:
        raise InputError(f"{row.place}: {error}") from None


def _generators(nodes: Sequence[Node], rows: Sequence[Row]) -> Iterator[Generator]:
    for node, row in zip(nodes, rows, strict=True):
        limit, reserve = _maximum(row), row.number("reserve")
        least, floor = row.number("min_generation"), row.number("floor")
        if limit is not None and least > limit:
            raise InputError(f"{row.place}: pmin, {least}, is above pmax, {limit}")
        if row.number("generation") or limit or least > 0 or (reserve and "generation" in row.keys):
            id, output = f"gen:{node.id}", _generation(node, row)
            yield Generator(id, node.id, output, limit, reserve=reserve, minimum=least, floor=floor)


def _generation(node: Node, row: Row) -> mpq:
    return row.number("generation", max(node.p, ZERO) if "p" in row.values else ZERO)


def _maximum(row: Row) -> mpq | None:
    if _is_unlimited(row.values.get("max_generation", inf)):
        return None
    if (limit := row.number("max_generation")) < 0:
        raise InputError(f"{row.place}: pmax must not be negative, but it is {limit}")
    return limit


def _is_unlimited(value: object) -> bool:
    return value == inf or (isinstance(value, str) and value.strip().lower() in _UNLIMITED)


def _schedule(nodes: Sequence[Node], rows: Sequence[Row]) -> tuple[Schedule, ...]:
    """A schedule that records what p alone would hide: maxima, and load that is met locally."""
    met = [max(min(row.number("generation"), row.number("load")), ZERO) for row in rows]
    limits = list(map(_maximum, rows))
    if not any(met) and not any(limits):
        return ()
    entries = []
    for node, row, own, limit in zip(nodes, rows, met, limits, strict=True):
        if limit:
            output = _generation(node, row)
            entries.append(Schedule(node.id, output - node.p, output, limit))
        elif node.p or own:
            surplus = max(node.p, ZERO)
            entries.append(Schedule(node.id, own + surplus - node.p, surplus, surplus, fixed=own))
    return tuple(entries)


def _unit(rows: Sequence[Row]) -> str:
    scales = {scale for row in rows for scale in row.scales.values()}
    if scales - {ONE}:
        powers = f"{NODE.powers} {LINK.powers}".split()
        bare = {row.keys[f] for row in rows for f in powers if f in row.values.keys() - row.scales}
        if bare:
            warn(f"taken to be in MW, for lack of a unit: {listing(sorted(map(quote, bare)))}")
    return "MW" if scales else ""


def _links(rows: Sequence[Row]) -> tuple[list[Link], list[Label], set[str]]:
    """The links in service, the labels of all links, and the ids of those with zero reactance."""
    links, labels, jumpers = [], [], set()
    for position, row in enumerate(rows, 1):
        try:
            is_on = "status" not in row.values or switch_value(row.values["status"])
        except InputError as error:
            raise InputError(f"{row.place}: status {error}") from None
        id = row.identifier("id") or row.identifier("name") or f"e{position}"
        source, target = row.identifier("from"), row.identifier("to")
        is_plain = is_on and row.values.keys().isdisjoint(("name", "circuit", "kv"))
        if not is_plain and (label := _label(row, id, is_on)) != Label("link", id, (id,)):
            labels.append(
                label._replace(ends=(str(source), str(target)))
                if label.circuit or not is_on
                else label
            )
        if not is_on:
            continue
        if source is None or target is None:
            raise InputError(f"{row.place}: link {quote(id)} needs both 'from' and 'to'")
        place, row.place = row.place, f"{row.place}: link {quote(id)}"
        if (weight := _weight(row)) is None:
            jumpers.add(id)
        values = ONE if weight is None else weight, _capacity(row), _shift(row)
        try:
            links.append(Link(id, source, target, *values))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    _announce_assumptions(rows)
    # A row that is off may share its id with the one that replaces it.
    live = {link.id for link in links}
    return links, [label for label in labels if label.parts or label.id not in live], jumpers


def _label(row: Row, id: str, is_on: bool) -> Label:
    name, circuit = (str(row.values.get(field, "")).strip() for field in ("name", "circuit"))
    names = (name,) if name and "id" in row.values and name != id else ()
    return Label("link", id, (id,) * is_on, names, (), circuit.removesuffix(".0"), _voltage(row))


def _announce_assumptions(rows: Sequence[Row]) -> None:
    if any("base_mva" not in row.values and row.number("angle") for row in rows):
        warn(
            "phase shifts were read as degrees, with reactances per unit of 100 MVA; "
            "give 'base_mva' to confirm or change that base"
        )
    if row := next((row for row in rows if "c" in row.values and "reactance" in row.keys), None):
        used = _capacity_field(row) == "c"
        if not (used and "c" in row.scales):
            fate = "read as the capacity, not as line charging" if used else "ignored"
            warn(f"{quote(row.keys['c'])} was {fate}")


def _weight(row: Row) -> mpq | None:
    """A row's link weight, or None if its reactance is zero."""
    if "reactance" not in row.values:
        if "weight" not in row.values:
            raise InputError(f"{row.place}: it has neither a weight nor a reactance")
        return row.number("weight")
    if not (reactance := row.number("reactance")):
        return None
    weight = 1 / (reactance * (row.number("tap", ONE) or ONE))
    if row.number("weight", weight) != weight:
        raise InputError(f"{row.place}: its weight is not 1/reactance; give one or the other")
    return weight


def _capacity_field(row: Row) -> str:
    if "capacity" in row.values:
        return "capacity"
    return "rate_a" if row.keys.keys() & {"capacity", "rate_a"} else "c"


def _capacity(row: Row) -> mpq | None:
    name = _capacity_field(row)
    if _is_unlimited(row.values.get(name, inf)):
        return None
    if "r" in row.keys and plain(row.keys[name]) == "c":
        raise InputError(
            f"{row.place}: beside a resistance, {quote(row.keys[name])} could be line charging; "
            "rename it 'capacity' if it is one, and otherwise remove it"
        )
    capacity = row.number(name)
    return None if name == "rate_a" and not capacity else capacity  # MATPOWER's "no limit"


def _shift(row: Row) -> mpq:
    if not (degrees := row.number("angle")):
        return row.number("shift")
    if row.number("shift"):
        raise InputError(f"{row.place}: it has both a shift and an angle; give one or the other")
    if (base := row.number("base_mva", _USUAL_BASE)) <= 0:
        raise InputError(f"{row.place}: base_mva must be positive, not {base}")
    return shift_from_degrees(degrees, base)
