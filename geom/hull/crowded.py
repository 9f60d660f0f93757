"""The test of `edges` in numpy, for rays that are tight on far more constraints than they need.

A ray that spoils the edge from b to a shares with b at least as much as a does. So each pair is
tried against the rays that share the most with b, in growing batches, and most fail in the first.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from geom.support.deadline import checkpoint
from geom.support.threads import one_thread

_BLOCK = 200_000  # pairs of rays


@one_thread()
def crowded_edges(
    tight: Sequence[int], above: Sequence[int], below: Sequence[int], rank: int, width: int
) -> list[tuple[int, int]]:
    flags, words = _tables(tight, below, width)
    is_above = np.zeros(len(tight), dtype=bool)
    is_above[above] = True
    edges: list[tuple[int, int]] = []
    step, missing = _BLOCK // len(tight) + 1, ~words
    for start in range(0, len(below), step):
        checkpoint()
        block = np.array(below[start : start + step])
        counts = flags[block] @ flags.T
        counts[np.arange(len(block)), block] = -1
        owner, close = np.divmod(np.flatnonzero(counts >= rank - 2), len(tight))
        # Each owner's close rays, by falling count.
        keys = owner * (width + 1) - counts[owner, close].astype(int)
        order = keys.argsort()
        keys, close = keys[order], close[order]
        pairs = np.flatnonzero(is_above[close])
        first = np.searchsorted(owner, owner[pairs])
        rivals = np.searchsorted(keys, keys[pairs], side="right") - first
        shared = words[close[pairs]] & words[block[owner[pairs]]]
        alive, tried = np.ones(len(pairs), dtype=bool), 0
        while len(waiting := np.flatnonzero(alive & (rivals > tried))):
            batch = np.arange(tried, 3 * tried + 2)
            places = first[waiting, None] + np.minimum(batch, rivals[waiting, None] - 1)
            hidden = missing[:, 0][close[places]] & shared[waiting, :1] == 0
            which, rival = np.nonzero(hidden & (places != pairs[waiting, None]))
            suspects = waiting[which]
            escapes = (missing[close[places[which, rival]]] & shared[suspects]).any(axis=1)
            alive[suspects[~escapes]] = False
            tried += len(batch)
        pairs = pairs[alive]
        edges += zip(close[pairs].tolist(), block[owner[pairs]].tolist(), strict=True)
    return edges


def _tables(
    tight: Sequence[int], below: Sequence[int], width: int
) -> tuple[NDArray[np.float32], NDArray[np.uint64]]:
    """The constraints that matter, as floats (whose sums stay exact) and as words.

    Each word is a sample from all over, so the first one alone dismisses most rivals.
    """
    packed = b"".join([bits.to_bytes(width // 8 + 1) for bits in tight])
    flags = np.unpackbits(np.frombuffer(packed, np.uint8)).reshape(len(tight), -1)
    used = np.flatnonzero(flags[below].any(axis=0))
    count = len(used) // 64 + 1
    dealt = np.zeros((len(tight), 64 * count), dtype=np.uint8)
    dealt[:, : len(used)] = flags[:, used[(np.arange(len(used)) % count).argsort(kind="stable")]]
    return dealt.astype(np.float32), np.packbits(dealt, axis=1).view(np.uint64)
