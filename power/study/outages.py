"""Find what a name stands for in a network, and take it out of service."""

from collections.abc import Iterable
from dataclasses import fields, replace

from geom.errors import InputError, quote, warn
from power.errors import NotModelledError, listing
from power.model.dc_lines import after_outage
from power.model.elements import Element, Kind, Link
from power.model.system import PowerSystem, System, parts_of
from power.study.names import Directory, described
from power.study.preparation import with_generators

# The cached values that an outage of links leaves as they are.
_UNCHANGED = (
    "node_index",
    "own_injections",
    "terminals",
    "demand",
    "reserves",
    "floors",
    "intakes",
    "generator_nodes",
    "_gross_loads",
    "_directory",
)


def directory_of(network: PowerSystem) -> Directory:
    """The index of a network's names. It is built once, and is passed on through outages."""
    if (directory := vars(network).get("_directory")) is None:
        directory = vars(network)["_directory"] = Directory(parts_of(network), network.outage)
    return directory


def resolve(network: PowerSystem, name: str, kind: Kind | None = None) -> Element:
    if (name := str(name).strip()) in network.link_index:
        own: Kind = "generator" if name in network.generator_nodes else "link"
        if kind in (None, own):
            return Element(own, name, (name,), False)
    directory, lines = directory_of(network), network.dc_lines
    label = directory.find(name, kind, network.link_index)
    if label.obstacle:
        raise NotModelledError(f"{described(label)} cannot be taken out: {label.obstacle}")
    kind, parts = label.kind, label.parts
    if kind == "dc line":
        return Element(kind, label.id, (), all(line.id != label.id for line in lines))
    if kind == "generator" and label.id not in network.generator_nodes:
        return Element(kind, label.id, (), not parts)
    ids = directory.links_at.get(parts[0], []) if kind == "bus" and parts else parts
    links = tuple(id for id in ids if id in network.link_index)
    if kind == "bus" and parts:
        is_fed = any(parts[0] in dict(line.injections) for line in lines)
        return Element(kind, parts[0], links, not (links or is_fed))
    return Element(kind, label.id, links, not links)


def find_link(network: PowerSystem, name: str) -> Link:
    links = (name,) if name in network.link_index else resolve(network, name, "link").links
    if not links:
        raise InputError(f"no link in service has the id, or joins the pair, {quote(name)}")
    if len(links) > 1:
        raise InputError(f"{quote(name)} has several links: {listing(list(links))}")
    return network.links[network.link_index[links[0]]]


def without(network: System, outage: Iterable[str]) -> System:
    names = outage.split(",") if isinstance(outage, str) else list(outage)
    elements = [resolve(network, name) for name in names]
    is_split = len(network.generator_nodes) == len(network.generators)
    if not is_split and any(element.kind == "generator" for element in elements):
        return without(with_generators(network), names)
    if off := [quote(name) for name, e in zip(names, elements, strict=True) if e.is_off]:
        warn(f"already out of service: {listing(off)}")
    after = _without_links(network, {id for element in elements for id in element.links})
    stopped = {element.id for element in elements if element.kind == "dc line"}
    buses = {element.id for element in elements if element.kind == "bus"}
    stopped |= {k.id for k in network.dc_lines if not buses.isdisjoint(dict(k.injections))}
    if network.dc_lines and elements and (parts := after_outage(parts_of(after), stopped)):
        out = (line.id for line in network.dc_lines if line.id in stopped)
        after = replace(after, **parts, dc_outage=(*network.dc_outage, *out))
        vars(after)["_directory"] = directory_of(network)
    return after


def _without_links(network: System, ids: set[str]) -> System:
    """Skips the constructor: none of its checks could fail, and a screening does this often."""
    lost, links = sorted(network.link_index[id] for id in ids), list(network.links)
    for position in reversed(lost):
        del links[position]
    after, known = object.__new__(type(network)), vars(network)
    vars(after).update(
        {part.name: known[part.name] for part in fields(network)},
        **{name: known[name] for name in _UNCHANGED if name in known},
    )
    outage = network.outage + tuple(network.links[i] for i in lost)
    vars(after).update(links=tuple(links), outage=outage)
    return after
