"""A contingency as its list words it, and as the links that it takes out of a network."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from geom.errors import warn
from power.elements import Element, Kind
from power.errors import NotModelledError, listing
from power.network import Network
from search.screening.shapes import Record

Outage = tuple[str, ...]  # the ids of its links in their order, and then of its DC lines


class Name(NamedTuple):
    text: str
    kind: Kind | None = None


class Entry(NamedTuple):
    label: str
    names: tuple[Name, ...]
    not_modelled: tuple[str, ...] = ()  # its other actions, in words


class Contingency(NamedTuple):
    outage: Outage
    name: str = ""
    already_off: tuple[str, ...] = ()
    not_modelled: tuple[str, ...] = ()

    def heading(self, index: int) -> Record:
        """The start of its line."""
        own = {key: x for key, x in self._asdict().items() if x and key != "outage"}
        return {"index": index, "outage": self.outage, **own}


def known(network: Network, name: Name) -> Name:
    """A reader refuses an unknown or ambiguous name, since only it can say where that stands."""
    _element(network, name)
    return name


def needs_generators(network: Network, entries: Iterable[Entry]) -> bool:
    """Whether one is named, and they are not yet nodes."""
    found = (_element(network, name) for entry in entries for name in entry.names)
    kinds = (own.kind for own in found if isinstance(own, Element))
    return len(network.generator_nodes) < len(network.generators) and "generator" in kinds


def contingencies(network: Network, entries: Iterable[Entry]) -> list[Contingency]:
    """Entries that repeat each other, label and all, count once."""
    found = list(_resolved(network, entries))
    distinct = list(dict.fromkeys(found))
    if len(distinct) < len(found):
        warn(f"{len(found) - len(distinct)} listed outages repeat others, and are screened once")
    if off := [name for own in distinct for name in own.already_off]:
        warn(f"the list names what is already off: {_some(off)}")
    if left := [_placed(own, action) for own in distinct for action in own.not_modelled]:
        warn(f"these actions cannot be modelled, and are left out: {_some(left)}")
    return distinct


def _resolved(network: Network, entries: Iterable[Entry]) -> Iterator[Contingency]:
    for label, names, not_modelled in entries:
        found = [(name.text, _element(network, name)) for name in dict.fromkeys(names)]
        elements = [(text, own) for text, own in found if isinstance(own, Element)]
        links = {link for _, own in elements for link in own.links}
        dc_lines = {own.id for _, own in elements if own.kind == "dc line" and not own.is_off}
        buses = {own.id for _, own in elements if own.kind == "bus"}
        dc_lines |= {k.id for k in network.dc_lines if not buses.isdisjoint(dict(k.injections))}
        if not label and (buses or any(len(own.links) > 1 for _, own in elements)):
            label = ", ".join(text for text, _ in elements)  # its links alone would not tell
        yield Contingency(
            (*sorted(links, key=network.link_index.__getitem__), *sorted(dc_lines)),
            label,
            tuple(text for text, own in elements if own.is_off),
            (*not_modelled, *(own for _, own in found if isinstance(own, str))),
        )


def _element(network: Network, name: Name) -> Element | str:
    """Or why it cannot be taken out."""
    try:
        return network.resolve(*name)
    except NotModelledError as error:
        return str(error)


def _placed(contingency: Contingency, action: str) -> str:
    return f"{action} (in {contingency.name})" if contingency.name else action


def _some(names: Sequence[str]) -> str:
    return listing(list(dict.fromkeys(names)), 4)
