"""Which outages to study, in a fixed order, so that a position identifies each one."""

import hashlib
import json
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations
from math import comb
from typing import NamedTuple, Protocol

from geom.errors import InputError, quote, warn
from power.network import Network
from search.screening.choosing.sampling import shuffled_sample, sorted_sample
from search.screening.lists.entries import Contingency, Entry, Outage, contingencies

_LARGEST_SORTED_SAMPLE = 100_000  # drawn in a fifth of a second


class Listed(Protocol):
    def __getitem__(self, index: int, /) -> Contingency: ...


class Selection(NamedTuple):
    size: int
    generate: Callable[[], Iterator[Outage]]
    digest: str  # a hash of whatever fixes the outages' order
    options: dict[str, int | None]  # as they were given
    shuffled: bool = False
    listed: Listed = ()  # by position, unless the outages are plain links


def select(
    network: Network,
    depth: int | None,
    listed: Iterable[Entry] | None,
    sample: int | None,
    seed: int,
    may_shuffle: bool = True,
) -> Selection:
    """Choose the outages to study: all of a depth, those of a list, or a sample of either.

    Unlisted outages come in the order of the links, except that a huge sample is shuffled and drawn
    as it is needed.
    """
    ids = [link.id for link in network.links]
    given = {"depth": depth, "sample": sample, "seed": None if sample is None else seed}
    if sample is not None and sample < 1:
        raise InputError(f"the sample size must be at least 1, not {sample}")
    if listed is not None:
        chosen = contingencies(network, listed)
        if depth is not None and any(len(own.outage) != depth for own in chosen):
            warn(f"not every listed outage has {depth} links; all are screened as listed")
        if sample is not None:
            chosen = [chosen[rank] for rank in sorted_sample(len(chosen), sample, seed)]
        digest = digest_of([own.identity for own in chosen])
        outages = [own.outage for own in chosen]
        return Selection(len(chosen), lambda: iter(outages), digest, given, listed=chosen)
    if depth is None:
        raise InputError("say which outages to screen: give --depth or --outages")
    if not 1 <= depth <= len(ids):
        raise InputError(f"the depth must be from 1 to the {len(ids)} links, not {quote(depth)}")
    count = comb(len(ids), depth)
    if sample is None or sample >= count:
        return Selection(count, lambda: combinations(ids, depth), digest_of(ids), given)
    if may_shuffle and sample > _LARGEST_SORTED_SAMPLE:
        return Selection(
            sample,
            lambda: (_nth(ids, depth, r) for r in shuffled_sample(count, sample, seed)),
            digest_of([ids, "shuffled", seed]),
            given,
            shuffled=True,
        )
    ranks = sorted_sample(count, sample, seed)
    return Selection(
        sample, lambda: (_nth(ids, depth, r) for r in ranks), digest_of([ids, ranks]), given
    )


def _nth(ids: list[str], depth: int, rank: int) -> Outage:
    return tuple(ids[k] for k in nth_combination(len(ids), depth, rank))


def nth_combination(count: int, depth: int, rank: int) -> tuple[int, ...]:
    """The choice from range(count) at this position in lexicographic order.

    Counted from the end, the position is the sum of comb(items after the choice, choices left).

    >>> [nth_combination(4, 2, rank) for rank in (0, 3, 5)]
    [(0, 1), (1, 2), (2, 3)]
    """
    later, chosen = comb(count, depth) - 1 - rank, []
    for left in range(depth, 0, -1):
        after = bisect_right(range(count), later, key=lambda n: comb(n, left)) - 1
        later -= comb(after, left)
        chosen.append(count - 1 - after)
    return tuple(chosen)


def digest_of(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()
