"""A contingency as its list words it, and as the links that it takes out of a network."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from geom.errors import warn
from power.elements import Kind
from power.errors import listing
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


def needs_generators(network: Network, entries: Iterable[Entry]) -> bool:
    """Whether one is named, and they are not yet nodes."""
    kinds = (network.resolve(*name).kind for entry in entries for name in entry.names)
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
        elements = [(name.text, network.resolve(*name)) for name in dict.fromkeys(names)]
        links = {link for _, own in elements for link in own.links}
        dc_lines = {own.id for _, own in elements if own.kind == "dc line" and not own.is_off}
        if not label and any(own.kind == "bus" or len(own.links) > 1 for _, own in elements):
            label = ", ".join(text for text, _ in elements)  # its links alone would not tell
        yield Contingency(
            (*sorted(links, key=network.link_index.__getitem__), *sorted(dc_lines)),
            label,
            tuple(text for text, own in elements if own.is_off),
            not_modelled,
        )


def _placed(contingency: Contingency, action: str) -> str:
    return f"{action} (in {contingency.name})" if contingency.name else action


def _some(names: Sequence[str]) -> str:
    return listing(list(dict.fromkeys(names)), 4)
