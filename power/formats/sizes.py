"""Count a file's nodes in its text, since parsing millions of them takes most of a minute."""

import re
from collections.abc import Iterable

from geom.support import limits

# Where a list of nodes starts and ends, and a mark that stands once between two of them
_LISTS = (
    (r'"(?:nodes|buses)"\s*+:\s*+\[\s*+\{', r"\}\s*+\]", "{"),  # our JSON
    (r'"bus"\s*+:\s*+\{[^]]*+\],\s*+\\"index\\":\s*+\[', r"\]", ","),  # pandapower's
    (r"bus[ \t]*+=[ \t]*+\[\s*+\d", r"\n\s*+\]|\]", "\n"),  # MATPOWER's
)
_ROW = re.compile(r"^[^\w\n#]*+\w", re.MULTILINE)


def check_node_list(text: str) -> None:
    for opening, closing, mark in _LISTS:
        if text.count(mark) >= limits.MAX_NODES and (start := re.search(opening, text)):
            end = re.compile(closing).search(text, start.end())
            limits.check_nodes(1 + text.count(mark, start.end(), end.start() if end else None))


def check_node_tables(sources: Iterable[object]) -> None:
    """Refuse a text table with too many nodes, counting one for each row below its header."""
    for text in sources:
        if isinstance(text, str) and text.count("\n") > limits.MAX_NODES:
            limits.check_words(text)
            limits.check_nodes(sum(1 for _ in _ROW.finditer(text)) - 1)
