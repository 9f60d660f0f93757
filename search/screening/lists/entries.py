"""A contingency as its list words it, and as the links that it takes out of a network."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from geom.errors import warn
from power.errors import NotModelledError, listing
from power.model.elements import Element, Kind
from power.network import Network
from power.study.separation import attached_to, element_named

Outage = tuple[str, ...]  # link ids in network order, then the ids of DC lines, ties and loads


class Name(NamedTuple):
    text: str
    kind: Kind | None = None
    id: str = ""  # set if the reader has resolved the name; a bus id is the file's, before merging


class Entry(NamedTuple):
    label: str
    names: tuple[Name, ...]
    not_modelled: tuple[str, ...] = ()  # its other actions, in words
    error: str = ""  # why it cannot be studied at all


class Contingency(NamedTuple):
    outage: Outage
    name: str = ""
    already_off: tuple[str, ...] = ()
    not_modelled: tuple[str, ...] = ()
    error: str = ""

    @property
    def identity(self) -> object:
        """What identifies this contingency in the digest of a results file.

        Fields that earlier releases lacked are left out when empty, so that their files resume.
        """
        return self if self.error else self[:4] if any(self[1:]) else self.outage

    @property
    def obstacle(self) -> str:
        """Why this contingency cannot be studied, or "" if it can.

        If none of its actions can be modelled, it must not pass for harmless.
        """
        is_void = self.not_modelled and not self.outage
        return self.error or ("none of its actions can be modelled" if is_void else "")

    def heading(self, index: int) -> dict[str, Any]:
        """The first keys of this contingency's line in the results."""
        own = {key: x for key, x in self._asdict().items() if x and key not in ("outage", "error")}
        return {"index": index, "outage": self.outage, **own}


def known(network: Network, name: Name) -> Name:
    """Return the name, or raise if it is unknown or ambiguous.

    Readers call this as they go, since only they can say where in the file the name stands.
    """
    _element(network, name)
    return name


def needs_generators(network: Network, entries: Iterable[Entry]) -> bool:
    """Whether the entries name a generator while the generators are not yet nodes."""
    found = (_element(network, name) for entry in entries for name in entry.names)
    kinds = (own.kind for own in found if isinstance(own, Element))
    return len(network.generator_nodes) < len(network.generators) and "generator" in kinds


def contingencies(network: Network, entries: Iterable[Entry]) -> list[Contingency]:
    """Resolve a list's entries in a network. Exact repeats, label included, count once."""
    found = list(_resolved(network, entries))
    distinct = list(dict.fromkeys(found))
    if len(distinct) < len(found):
        warn(f"{len(found) - len(distinct)} listed outages repeat others, and are screened once")
    if off := [name for own in distinct for name in own.already_off]:
        warn(f"the list names what is already off: {_some(off)}")
    if left := [_placed(own, action) for own in distinct for action in own.not_modelled]:
        warn(f"these actions cannot be modelled, and are left out: {_some(left)}")
    if errors := [_placed(own, own.error) for own in distinct if own.error]:
        warn(f"{len(errors):,} of {len(distinct):,} contingencies are errors: {_some(errors)}")
    return distinct


def _resolved(network: Network, entries: Iterable[Entry]) -> Iterator[Contingency]:
    for label, names, not_modelled, error in entries:
        found = [(name.text, _element(network, name)) for name in dict.fromkeys(names)]
        elements = [(text, own) for text, own in found if isinstance(own, Element)]
        ids = {id for _, own in elements for id in own.links}
        ids |= {own.id for _, own in elements if own.kind == "dc line" and not own.is_off}
        buses = {own.id for _, own in elements if own.kind == "bus"}
        ids |= {k.id for k in network.dc_lines if not buses.isdisjoint(dict(k.injections))}
        if not label and (buses or any(len(own.links) > 1 for _, own in elements)):
            label = ", ".join(text for text, _ in elements)  # its links alone would not tell
        yield Contingency(
            tuple(sorted(ids, key=lambda id: (network.link_index.get(id, len(network.links)), id))),
            label,
            tuple(text for text, own in elements if own.is_off),
            (*not_modelled, *(own for _, own in found if isinstance(own, str))),
            error,
        )


def _element(network: Network, name: Name) -> Element | str:
    """The element that a name means, or the reason why it cannot be taken out."""
    if name.kind == "bus" and name.id in network.equipment.ties.buses:
        return Element("link", name.id, attached_to(network, name.id), False)
    try:
        return element_named(network, name.id or name.text, name.kind)
    except NotModelledError as error:
        return str(error)


def _placed(contingency: Contingency, action: str) -> str:
    return f"{action} (in {contingency.name})" if contingency.name else action


def _some(names: Sequence[str]) -> str:
    return listing(list(dict.fromkeys(names)), 4)
