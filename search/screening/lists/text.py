"""Our own lists: one outage to a line, after its label if it has one."""

import re

from geom.errors import InputError
from geom.support.text_files import reading
from power.network import Network
from search.core.name_lists import COMMENT, QUOTED, is_readable, names_in, numbered_lines
from search.screening.lists.entries import Entry, Name, known

# A spreadsheet puts its quotes around the colon too.
_QUOTED_LABEL = re.compile(rf'{QUOTED}(?:\s*:|(?<=:"))')
_END_OF_LABEL = re.compile(r":(?![^\s,;])")
_MOST_COLONS = 9  # in a label without quotes


def read_lines(text: str, network: Network) -> list[Entry]:
    entries = []
    for number, line in numbered_lines(text):
        with reading(f"line {number}"):
            label, rest = _labelled(network, _without_comment(network, line))
            if names := names_in(network, rest):
                entries.append(Entry(label, _known(network, names, may_be_label=not label)))
            elif label:
                raise InputError("nothing follows the label")
    return entries


def _without_comment(network: Network, line: str) -> str:
    """Strip a line's comment. A # between spaces starts one, unless it is in a name or label."""
    for mark in list(COMMENT.finditer(line))[:_MOST_COLONS]:
        names = _labelled(network, line[: mark.start()])[1]
        if names.strip() and is_readable(network, names):
            is_name = is_readable(network, names + line[mark.start() :])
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
    return next((own for own in others if is_readable(network, own[1])), last)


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
