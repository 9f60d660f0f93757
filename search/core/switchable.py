"""The links that a plan may open, from a user's names or from a file of them."""

import os
from collections.abc import Iterator

from geom.errors import InputError, quote
from geom.support.text_files import read_text, reading
from power.network import Network


def switchable_names(given: object) -> tuple[str, ...]:
    """Read the option `switchable`.

    Each entry is a name as for an outage, a list of names with commas, or the path of a file.
    """
    if isinstance(given, str | os.PathLike):
        return (os.fspath(given),)
    try:
        return tuple(map(str, given))  # type: ignore[call-overload]
    except TypeError:
        raise InputError(f"the switchable links are names or a file, not {quote(given)}") from None


def switchable_ids(network: Network, names: tuple[str, ...]) -> tuple[str, ...]:
    """The ids of the links that these names stand for, in the network's order.

    A bus stands for its links, and an element that is out of service for none.
    """
    found: set[str] = set()
    for name in names:
        if network.knows(name) or not os.path.isfile(name):
            found.update(_links(network, name, "switchable"))
            continue
        with reading(name):
            for number, line in enumerate(read_text(name).splitlines(), 1):
                if not line.lstrip().startswith("#"):
                    found.update(_links(network, line, f"line {number}"))
    return tuple(link.id for link in network.links if link.id in found)


def _links(network: Network, text: str, place: str) -> Iterator[str]:
    for name in [text] if network.knows(text) else filter(str.strip, text.split(",")):
        try:
            element = network.resolve(name)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        if element.kind in ("generator", "dc line"):
            kind = element.kind.replace("dc", "DC")
            raise InputError(f"{place}: {quote(name.strip())} is a {kind}, and only links open")
        yield from element.links
