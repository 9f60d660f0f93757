"""Our own lists: one outage to a line, after its label if it has one."""

import re

from geom.errors import InputError
from geom.support.text_files import reading
from power.network import Network
from search.screening.lists.entries import Entry, Name, known

_QUOTED = r'\s*"((?:[^"]|"")*)"'
_CELL = re.compile(rf"{_QUOTED}|([^,;\t]+)")
_WORD = re.compile(r'[^\s,;"]+')
# A spreadsheet puts its quotes around the colon too.
_QUOTED_LABEL = re.compile(rf'{_QUOTED}(?:\s*:|(?<=:"))')
_END_OF_LABEL = re.compile(r":(?![^\s,;])")
_COMMENT = re.compile(r"\s#\s")  # not the # of "Unit #2"
_MOST_WORDS = 9  # in one name of several that share a cell
_MOST_COLONS = 9  # in a label without quotes


def read_lines(text: str, network: Network) -> list[Entry]:
    entries = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith("#") or (number == 1 and line.startswith("sep=")):
            continue
        with reading(f"line {number}"):
            label, rest = _labelled(network, _without_comment(network, line))
            if names := _names_in(network, rest):
                entries.append(Entry(label, _known(network, names, may_be_label=not label)))
            elif label:
                raise InputError("nothing follows the label")
    return entries


def _without_comment(network: Network, line: str) -> str:
    """Strip a line's comment. A # between spaces starts one, unless it is in a name or label."""
    for mark in list(_COMMENT.finditer(line))[:_MOST_COLONS]:
        names = _labelled(network, line[: mark.start()])[1]
        if names.strip() and _is_readable(network, names):
            is_name = _is_readable(network, names + line[mark.start() :])
            return line if is_name else line[: mark.start()]
    return line


def _labelled(network: Network, line: str) -> tuple[str, str]:
    """Split a line into its label and its names.

    An unquoted label is assumed only if the line cannot be read without one, since "4: 5" is also a
    pair of buses.
    """
    if quoted := _QUOTED_LABEL.match(line):
        label = quoted[1].replace('""', '"')
        label = label if quoted[0].endswith(":") else label.removesuffix(":")
        return label.strip(), line[quoted.end() :]
    colons = list(_END_OF_LABEL.finditer(line))[:_MOST_COLONS]
    *others, last = [("", line), *((line[: x.start()].strip(), line[x.end() :]) for x in colons)]
    return next((own for own in others if _is_readable(network, own[1])), last)


def _is_readable(network: Network, text: str) -> bool:
    return all(map(network.knows, _names_in(network, text)))


def _known(network: Network, names: list[str], may_be_label: bool) -> tuple[Name, ...]:
    """Check that the network knows each name.

    An unknown first word is never taken for a label, since a misspelt name would then be lost.
    """
    try:
        return tuple(known(network, Name(name)) for name in names)
    except InputError as error:
        first = names[0]
        if may_be_label and not network.knows(first) and (names[1:] or ":" in first):
            raise InputError(f"{error} (a label ends with a colon and a space)") from None
        raise


def _names_in(network: Network, text: str) -> list[str]:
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
