"""Which outages to study, in a fixed order, so that a position identifies each one."""

import hashlib
import json
import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations
from math import comb
from typing import NamedTuple

from geom.errors import InputError, quote, warn
from geom.support.text_files import FilePath, read_text, reading
from power.network import Network
from search.screening.sampling import shuffled_sample, sorted_sample

Outage = tuple[str, ...]

_LARGEST_SORTED_SAMPLE = 100_000  # drawn in a fifth of a second
_CELL = re.compile(r'\s*"((?:[^"]|"")*)"|([^,;\t]+)')
_WORD = re.compile(r'[^\s,;"]+')
_MOST_WORDS = 9  # in one name of several that share a cell


class Selection(NamedTuple):
    size: int
    generate: Callable[[], Iterator[Outage]]
    digest: str  # of what fixes the order
    options: dict[str, int | None]  # as they were given
    shuffled: bool = False


def select(
    network: Network,
    depth: int | None,
    listed: Iterable[Iterable[str]] | None,
    sample: int | None,
    seed: int,
    may_shuffle: bool = True,
) -> Selection:
    """Outages come in the order of the links, but a huge sample is drawn as it is needed."""
    ids = [link.id for link in network.links]
    given = {"depth": depth, "sample": sample, "seed": None if sample is None else seed}
    if sample is not None and sample < 1:
        raise InputError(f"the sample size must be at least 1, not {sample}")
    if listed is not None:
        outages = _resolved(network, listed, depth)
        if sample is not None:
            outages = [outages[rank] for rank in sorted_sample(len(outages), sample, seed)]
        return Selection(len(outages), lambda: iter(outages), _digest(outages), given)
    if depth is None:
        raise InputError("say which outages to screen: give --depth or --outages")
    if not 1 <= depth <= len(ids):
        raise InputError(f"the depth must be from 1 to the {len(ids)} links, not {quote(depth)}")
    count = comb(len(ids), depth)
    if sample is None or sample >= count:
        return Selection(count, lambda: combinations(ids, depth), _digest(ids), given)
    if may_shuffle and sample > _LARGEST_SORTED_SAMPLE:
        return Selection(
            sample,
            lambda: (_nth(ids, depth, r) for r in shuffled_sample(count, sample, seed)),
            _digest([ids, "shuffled", seed]),
            given,
            shuffled=True,
        )
    ranks = sorted_sample(count, sample, seed)
    return Selection(
        sample, lambda: (_nth(ids, depth, r) for r in ranks), _digest([ids, ranks]), given
    )


def read_outages(path: FilePath, network: Network, encoding: str | None = None) -> list[Outage]:
    """One outage to a line: link ids or node pairs, between commas, semicolons or spaces."""
    outages = []
    with reading(path):
        for number, line in enumerate(read_text(path, encoding).split("\n"), 1):
            if line.lstrip().startswith("#") or (number == 1 and line.startswith("sep=")):
                continue
            cells = [quoted.replace('""', '"') or bare for quoted, bare in _CELL.findall(line)]
            with reading(f"line {number}"):
                if outage := tuple(id for cell in cells for id in _links_in(network, cell.strip())):
                    outages.append(outage)
        if not outages:
            raise InputError("the file lists no outage")
    return outages


def _links_in(network: Network, cell: str) -> list[str]:
    """A cell is one name if it can be, as for --outage, and otherwise several, between spaces."""
    words = list(_WORD.finditer(cell))
    if (whole := _link_named(network, cell)) is not None:
        return [whole]
    readings: dict[int, list[str]] = {0: []}  # of so many words
    for start in range(len(words)):
        for end in range(start, min(start + _MOST_WORDS, len(words))) if start in readings else ():
            name = cell[words[start].start() : words[end].end()]
            if end + 1 not in readings and (id := _link_named(network, name)) is not None:
                readings[end + 1] = [*readings[start], id]
    if len(words) in readings:
        return readings[len(words)]
    # A word gets the blame only if those before it show that the cell is a list.
    unread = words[max(readings)].group()
    return [network.find_link(unread if max(readings) and unread not in "-:" else cell).id]


def _link_named(network: Network, name: str) -> str | None:
    if name not in network.link_index and "-" not in name and ":" not in name:
        return None  # without the search for a pair, which goes through every link
    try:
        return network.find_link(name).id
    except InputError:
        return None


def _resolved(network: Network, listed: Iterable[Iterable[str]], depth: int | None) -> list[Outage]:
    outages = []
    for names in listed:
        ids = {
            network.find_link(name).id for name in ([names] if isinstance(names, str) else names)
        }
        outages.append(tuple(sorted(ids, key=network.link_index.__getitem__)))
    distinct = list(dict.fromkeys(outages))
    if len(distinct) < len(outages):
        warn(f"{len(outages) - len(distinct)} listed outages repeat others, and are screened once")
    if depth is not None and any(len(outage) != depth for outage in distinct):
        warn(f"not every listed outage has {depth} links; all are screened as listed")
    return distinct


def _nth(ids: list[str], depth: int, rank: int) -> Outage:
    """The combination at this position in lexicographic order.

    Counted from the end, the position is the sum of comb(links after the choice, choices left).
    """
    later, chosen = comb(len(ids), depth) - 1 - rank, []
    for left in range(depth, 0, -1):
        after = bisect_right(range(len(ids)), later, key=lambda n: comb(n, left)) - 1
        later -= comb(after, left)
        chosen.append(ids[-1 - after])
    return tuple(chosen)


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()
