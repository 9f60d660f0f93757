"""Resolve the names that people use for elements to the elements of a network."""

import re
from collections.abc import Container, Iterable, Iterator, Sequence
from difflib import get_close_matches
from functools import cached_property
from itertools import product

from geom.errors import InputError, quote, warn
from power.errors import listing
from power.model.elements import Kind, Label, Link, Parts

_PREFIXES: dict[str, Kind] = {
    **dict.fromkeys(("bus", "node"), "bus"),
    **dict.fromkeys(("gen", "generator"), "generator"),
    **dict.fromkeys(("link", "line", "branch", "transformer"), "link"),
}
_MOST_SEPARATORS = 12


class Directory:
    """Every element that a network's file has, whether it is in service or not.

    An outage changes nothing here, so the networks that outages leave share one directory.
    """

    def __init__(self, parts: Parts, outage: Sequence[Link]) -> None:
        self._parts, self._links = parts, (*parts["links"], *outage)

    def find(self, name: str, kind: Kind | None, live: Container[str]) -> Label:
        """The one element that a name means. For a pair of nodes, `live` links take precedence."""
        may_be_link = kind in (None, "link")
        paired = [id for id in self._at_pair(name) if id in live] if may_be_link else []
        found = self._named(name, kind)
        if len(paired) == 1:
            if others := [described(label) for label in found if label.id != paired[0]]:
                warn(f"{quote(name)} is the link {paired[0]} by its buses, not {listing(others)}")
            return Label("link", paired[0], (paired[0],))
        if not found and paired:
            ids = ", ".join(paired)
            raise InputError(f"the pair {quote(name)} is ambiguous; name one of its links: {ids}")
        if not found and kind not in ("bus", "generator"):
            found = [label for label in self._between(name) if kind in (None, label.kind)]
        if not found:
            raise self._unknown(name, kind)
        if len({(label.kind, label.parts or label.id) for label in found}) > 1:
            candidates = listing(list(map(described, found)))
            raise InputError(f"{quote(name)} is ambiguous; name one of {candidates}")
        return found[0]

    def knows(self, name: str) -> bool:
        return bool(self._at_pair(name) or self._named(name, None) or self._between(name))

    def _named(self, name: str, kind: Kind | None) -> list[Label]:
        """The elements with this id or name. Failing that, letter case is ignored."""
        found = [label for label in self._by_name.get(_key(name), ()) if kind in (None, label.kind)]
        if kind is None and name.isdecimal():  # a row of the branch table is as likely as a bus
            found = [label for label in found if label.kind != "bus"]
        exact = [label for label in found if label.id == name]
        found = (kind and exact) or exact + [k for k in found if name in k.names] or found
        prefix, _, rest = name.partition(":")
        if not found and (meant := _PREFIXES.get(_key(prefix))) and kind in (None, meant):
            # pandapower's gen:3 and line:3 are ids, and must not find what is only named 3.
            is_index = rest.isdecimal() and prefix in self._id_prefixes
            return [] if is_index else self._named(rest.strip(), meant)
        return list(dict.fromkeys(found))

    def _between(self, name: str) -> list[Label]:
        """The links that FROM-TO or FROM-TO-CIRCUIT means, with a third bus for three windings."""
        for buses_of in (self._bus_with_id, self._buses_named):
            found = [
                label
                for *ends, circuit in _readings(name)
                for buses in product(*map(buses_of, ends))
                for label in self._joining(buses, circuit)
            ]
            if found:
                return list(dict.fromkeys(found))
        return []

    def _at_pair(self, name: str) -> list[str]:
        """The ids of the links between two nodes, written as 4-5 with the nodes' own ids."""
        pairs = (
            frozenset((name[: cut.start()].strip(), name[cut.end() :].strip()))
            for cut in re.finditer("[-:]", name[:1000])
        )
        return list(dict.fromkeys(id for pair in pairs for id in self._by_pair.get(pair, ())))

    @cached_property
    def links_at(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for link in self._links:
            for end in {link.source, link.target}:
                found.setdefault(end, []).append(link.id)
        return found

    def _unknown(self, name: str, kind: Kind | None) -> InputError:
        prefix, colon, rest = name.partition(":")
        kind = kind or (_PREFIXES.get(_key(prefix)) if colon else None)
        generators = [generator.id for generator in self._parts["generators"]]
        if kind == "generator" or (kind is None and re.fullmatch(r"[gG]\d+", name)):
            known = f"those in service are {listing(generators, 6)}"
            if all(g.id == f"gen:{g.bus}" for g in self._parts["generators"] if not g.is_fixed):
                known += ", one for each bus ('cascade convert --generators' keeps a case's own)"
            cause = known if generators else "the network lists none"
            return InputError(f"unknown generator {quote(name)}; {cause}")
        if kind == "bus":
            problem = f"unknown bus {quote(name)}"
        else:
            problem = f"no link in service has the id, or joins the pair, {quote(name)}"
        near = self._near(rest if kind == "bus" and colon else name, kind)
        hint = f"; did you mean {listing(list(map(described, near)), 5)}?" if near else ""
        return InputError(problem + hint)

    def _near(self, name: str, kind: Kind | None) -> list[Label]:
        key = _key(name)
        if key.isdecimal() and kind != "bus":
            return [*self._named(f"e{key}", "link"), *self._named(key, "bus")]
        if kind != "bus" and (circuits := self._between(re.sub(r"[-:][^-:]*$", "", name))):
            return circuits
        keys = [other for other in self._by_name if key and key in other][:5]
        if not keys and len(key) < 100:
            alike = [other for other in self._by_name if other[:1] == key[:1]][:5000]
            keys = get_close_matches(key, alike, 4, 0.7)
        near = (label for other in keys for label in self._by_name[other])
        return list(dict.fromkeys(label for label in near if kind in (None, label.kind)))

    def _bus_with_id(self, name: str) -> list[str]:
        return [name] if ("bus", name) in self.labels or name in self._ends else []

    def _buses_named(self, name: str) -> list[str]:
        return [label.id for label in self._named(name, "bus")]

    def _joining(self, buses: tuple[str, ...], circuit: str) -> list[Label]:
        """The links between these buses, or else between the nodes that they were merged into."""
        found = self._by_ends.get(tuple(sorted(buses)))
        if found is None and len(buses) == 2:
            labels = (self.labels.get(("bus", bus)) for bus in buses)
            nodes = frozenset(label.parts[0] if label and label.parts else "" for label in labels)
            found = [self.labels["link", id] for id in self._by_pair.get(nodes, ())]
        return [
            label
            for place, label in enumerate(found or (), 1)
            if not circuit or _key(label.circuit or str(place)) == _key(circuit.strip("'\""))
        ]

    @cached_property
    def labels(self) -> dict[tuple[Kind, str], Label]:
        labels = {(label.kind, label.id): label for label in self._parts["labels"]}

        def add(kind: Kind, id: str, name: str = "", ends: tuple[str, ...] = ()) -> None:
            names = (name,) if name else ()
            if (known := labels.get((kind, id))) is None:
                labels[kind, id] = Label(kind, id, (id,), names, ends)
            else:
                labels[kind, id] = known._replace(
                    names=names + known.names, ends=known.ends or ends
                )

        own = {generator.id for generator in self._parts["generators"] if generator.is_node}
        for node in self._parts["nodes"]:
            if node.id not in own:
                add("bus", node.id, node.name)
        for link in self._links:
            if link.id not in own:
                add("link", link.id, ends=(link.source, link.target))
        for generator in self._parts["generators"]:
            add("generator", generator.id, generator.name)
        for line in self._parts["dc_lines"]:
            add("dc line", line.id, ends=tuple(bus for bus, _ in line.injections))
        return labels

    @cached_property
    def _by_name(self) -> dict[str, list[Label]]:
        found: dict[str, list[Label]] = {}
        for label in self.labels.values():
            for key in {_key(name) for name in (label.id, *label.names) if name}:
                found.setdefault(key, []).append(label)
        return found

    @cached_property
    def _by_ends(self) -> dict[tuple[str, ...], list[Label]]:
        found: dict[tuple[str, ...], list[Label]] = {}
        for label in self.labels.values():
            if label.ends:
                found.setdefault(tuple(sorted(label.ends)), []).append(label)
        return found

    @cached_property
    def _by_pair(self) -> dict[frozenset[str], list[str]]:
        found: dict[frozenset[str], list[str]] = {}
        for link in self._links:
            found.setdefault(frozenset((link.source, link.target)), []).append(link.id)
        return found

    @cached_property
    def _ends(self) -> set[str]:
        return {bus for ends in self._by_ends for bus in ends}

    @cached_property
    def _id_prefixes(self) -> set[str]:
        return {id.partition(":")[0] for _, id in self.labels if ":" in id}


def with_links_off(labels: Iterable[Label], lost: Iterable[Link]) -> tuple[Label, ...]:
    """Label the lost links as off, so that a saved network knows their ids, names and buses."""
    found = {label[:2]: label for label in labels}
    for link in lost:
        label = found.get(("link", link.id), Label("link", link.id, ()))
        found[label[:2]] = label._replace(parts=(), ends=label.ends or (link.source, link.target))
    return tuple(found.values())


def described(label: Label) -> str:
    """Describe an element for a message: an unambiguous spelling, and another of its names."""
    is_plain = label.kind in ("link", "dc line") or re.fullmatch(r"g\d+|\w+:.+", label.id)
    spelling = label.id if is_plain and label.kind != "bus" else f"{label.kind}:{label.id}"
    others = [name for name in label.names if name and name != label.id]
    if not others and label.circuit and (own := "-".join((*label.ends, label.circuit))) != label.id:
        others = [own]
    return f"{spelling} ({others[0]})" if others else spelling


def _key(name: str) -> str:
    return " ".join(name.casefold().split())


def _readings(name: str) -> Iterator[tuple[str, ...]]:
    """Each way to cut a name into two or three buses and a circuit, which may be empty."""
    if len(re.findall("[-:]", name)) <= _MOST_SEPARATORS:
        for count in (2, 3):
            yield from ((*pieces, "") for pieces in _cuts(name, count))
            yield from (pieces for pieces in _cuts(name, count + 1) if pieces[-1])


def _cuts(text: str, count: int) -> Iterator[tuple[str, ...]]:
    if count == 1:
        yield (text.strip(),)
        return
    for cut in re.finditer("[-:]", text):
        yield from ((text[: cut.start()].strip(), *r) for r in _cuts(text[cut.end() :], count - 1))
