"""Which outages to study, in a fixed order, so that a position identifies each one."""

import hashlib
import json
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations
from math import comb
from random import Random
from typing import NamedTuple

from geom.errors import InputError, quote, warn
from geom.files.text import FilePath, read_text, reading
from power.network import Network

Outage = tuple[str, ...]


class Selection(NamedTuple):
    size: int
    generate: Callable[[], Iterator[Outage]]
    digest: str  # of what fixes the order


def select(
    network: Network,
    depth: int | None,
    listed: Iterable[Iterable[str]] | None,
    sample: int | None,
    seed: int,
) -> Selection:
    ids = [link.id for link in network.links]
    if sample is not None and sample < 1:
        raise InputError(f"the sample size must be at least 1, not {sample}")
    if listed is not None:
        outages = _resolved(network, listed, depth)
        if sample is not None:
            outages = [outages[rank] for rank in _ranks(len(outages), sample, seed)]
        return Selection(len(outages), lambda: iter(outages), _digest(outages))
    if depth is None:
        raise InputError("say which outages to screen: give --depth or --outages")
    if not 1 <= depth <= len(ids):
        raise InputError(f"the depth must be from 1 to the {len(ids)} links, not {quote(depth)}")
    count = comb(len(ids), depth)
    if sample is None or sample >= count:
        return Selection(count, lambda: combinations(ids, depth), _digest(ids))
    ranks = _ranks(count, sample, seed)
    return Selection(sample, lambda: (_nth(ids, depth, r) for r in ranks), _digest([ids, ranks]))


def read_outages(path: FilePath, network: Network, encoding: str | None = None) -> list[Outage]:
    """One outage to a line: link ids or node pairs, between commas, semicolons or spaces."""
    outages = []
    with reading(path):
        for number, line in enumerate(read_text(path, encoding).split("\n"), 1):
            if line.lstrip().startswith("#"):
                continue
            cells = [cell.strip().strip('"').strip() for cell in re.split(r"[,;\t]", line)]
            names = [n for c in cells for n in ([c] if c in network._link_at else c.split())]
            with reading(f"line {number}"):
                if outage := tuple(network.find_link(name).id for name in names):
                    outages.append(outage)
        if not outages:
            raise InputError("the file lists no outage")
    return outages


def _resolved(network: Network, listed: Iterable[Iterable[str]], depth: int | None) -> list[Outage]:
    outages = []
    for names in listed:
        ids = {
            network.find_link(name).id for name in ([names] if isinstance(names, str) else names)
        }
        outages.append(tuple(sorted(ids, key=network._link_at.__getitem__)))
    distinct = list(dict.fromkeys(outages))
    if len(distinct) < len(outages):
        warn(f"{len(outages) - len(distinct)} listed outages repeat others, and are screened once")
    if depth is not None and any(len(outage) != depth for outage in distinct):
        warn(f"not every listed outage has {depth} links; all are screened as listed")
    return distinct


def _ranks(count: int, sample: int, seed: int) -> list[int]:
    """Floyd's sampling, which works however large `count` is."""
    random, chosen = Random(seed), set[int]()
    for top in range(max(count - sample, 0), count):
        pick = random.randint(0, top)
        chosen.add(top if pick in chosen else pick)
    return sorted(chosen)


def _nth(ids: list[str], depth: int, rank: int) -> Outage:
    """The combination at this position in lexicographic order."""
    chosen: list[str] = []
    for position, id in enumerate(ids):
        if len(chosen) < depth:
            with_it = comb(len(ids) - position - 1, depth - len(chosen) - 1)
            if rank < with_it:
                chosen.append(id)
            else:
                rank -= with_it
    return tuple(chosen)


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()
