"""Lines that name a network's elements, as people type them or spreadsheets save them."""

import re
from collections.abc import Iterator

from power.network import Network

QUOTED = r'\s*"((?:[^"]|"")*)"'
COMMENT = re.compile(r"\s#\s")  # not the # of "Unit #2"
_CELL = re.compile(rf"{QUOTED}|([^,;\t]+)")
_WORD = re.compile(r'[^\s,;"]+')
_MOST_WORDS = 9  # in one name of several that share a cell


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """A file's lines, without those that are comments or a spreadsheet's `sep=`."""
    for number, line in enumerate(text.split("\n"), 1):
        if not (line.lstrip().startswith("#") or (number == 1 and line.startswith("sep="))):
            yield number, line


def is_readable(network: Network, text: str) -> bool:
    return all(map(network.knows, names_in(network, text)))


def names_in(network: Network, text: str) -> list[str]:
    """Split text into names, at commas, semicolons, tabs and spaces that are part of none."""
    cells = (quoted.replace('""', '"') or bare for quoted, bare in _CELL.findall(text))
    return [name for cell in cells for name in _split(network, cell.strip())]


def _split(network: Network, cell: str) -> list[str]:
    """Split a cell into names. It is one name if it can be, as for --outage.

    Otherwise it is several, between spaces. If it is neither, the part to blame is returned.
    """
    if network.knows(cell):
        return [cell]
    words = list(_WORD.finditer(cell))
    readings: dict[int, list[str]] = {0: []}  # the names that the first n words make, by n
    for start in range(len(words)):
        for end in range(start, min(start + _MOST_WORDS, len(words))) if start in readings else ():
            name = cell[words[start].start() : words[end].end()]
            if end + 1 not in readings and network.knows(name):
                readings[end + 1] = [*readings[start], name]
    if len(words) in readings:
        return readings[len(words)]
    # A word gets the blame only if those before it show that the cell is a list.
    unread = words[max(readings)].group()
    return [unread if max(readings) and unread not in "-:" else cell]
