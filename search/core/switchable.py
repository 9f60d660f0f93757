"""The links that a plan may open, from a user's names or from a file of them."""

import os
import re
from collections.abc import Iterable, Iterator

from geom.errors import InputError, quote
from geom.support.text_files import read_text, reading
from power.network import Network
from power.schema.columns import plain
from search.core.name_lists import COMMENT, is_readable, names_in, numbered_lines

_PATH = re.compile(r"\.(txt|csv|tsv)$", re.IGNORECASE)  # a name that can only be meant as a file
_TITLES = ("id", "name", "link", "links", "line", "lines", "branch", "branches", "switchable")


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


def switchable_ids(
    network: Network, names: Iterable[str], encoding: str | None = None
) -> tuple[str, ...]:
    """The ids of the links that these names stand for, in the network's order.

    A bus stands for its links, but not its generators'. An element that is out of service stands
    for none.
    """
    found: set[str] = set()
    for name in names:
        if is_readable(network, name) or not (os.path.exists(name) or _PATH.search(name)):
            with reading("switchable"):
                found.update(_links(network, name))
        else:
            with reading(name):
                found.update(_listed(network, read_text(name, encoding)))
    found -= network.generator_nodes.keys()
    return tuple(link.id for link in network.links if link.id in found)


def _listed(network: Network, text: str) -> Iterator[str]:
    """The links in a file, which may start with a column's title."""
    lines = [(number, line) for number, line in numbered_lines(text) if names_in(network, line)]
    if lines and plain(lines[0][1]) in _TITLES and not is_readable(network, lines[0][1]):
        del lines[0]
    if not lines:
        raise InputError("the file lists no link")
    for number, line in lines:
        with reading(f"line {number}"):
            yield from _links(
                network, line if is_readable(network, line) else COMMENT.split(line)[0]
            )


def _links(network: Network, text: str) -> Iterator[str]:
    for name in [text] if network.knows(text) else names_in(network, text):
        element = network.resolve(name)
        if element.kind in ("generator", "dc line"):
            kind = element.kind.replace("dc", "DC")
            raise InputError(f"{quote(name.strip())} is a {kind}, and only links open")
        yield from element.links
