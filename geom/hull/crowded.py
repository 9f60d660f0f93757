"""The adjacency test of `edges` in numpy, for rays with far more tight constraints than needed.

A third ray *spoils* the edge from b to a if it is tight on all that they share. It then shares with
b at least as much as a does. So each pair is tried against the rays that share the most with b, in
growing batches, and most pairs fail in the first.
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
    is_simple = np.array(list(map(int.bit_count, tight))) < rank
    edges: list[tuple[int, int]] = []
    step, missing = _BLOCK // len(tight) + 1, ~words
    for start in range(0, len(below), step):
        checkpoint()
        block = np.array(below[start : start + step])
        counts = flags[block] @ flags.T
        counts[np.arange(len(block)), block] = -1
        enough = np.flatnonzero(counts >= rank - 2)
        owner, close = np.divmod(enough, len(tight))
        # For each ray of the block (the owner), sort the close rays by how much they share with it,
        # most first.
        keys = owner * (width + 1) - counts.take(enough).astype(int)
        order = keys.argsort()
        keys, close = keys[order], close[order]
        pairs = np.flatnonzero(is_above[close])
        first = np.searchsorted(owner, owner[pairs])
        rivals = np.searchsorted(keys, keys[pairs], side="right") - first
        rivals[is_simple[close[pairs]]] = 0
        shared = words.take(close[pairs], axis=1) & words.take(block[owner[pairs]], axis=1)
        alive, tried, lacking = np.ones(len(pairs), dtype=bool), 0, missing[0].take(close)
        while len(waiting := np.flatnonzero(alive & (rivals > tried))):
            batch = np.arange(tried, 3 * tried + 2)[:, None]
            places = np.minimum(batch + first[waiting], (first + rivals - 1)[waiting])
            hits = np.flatnonzero(lacking.take(places) & shared[0].take(waiting) == 0)
            suspects, places = waiting.take(hits % len(waiting)), places.take(hits)
            others, escapes = close.take(places), (places == pairs.take(suspects)).astype(np.uint64)
            for lack, share in zip(missing[1:], shared[1:], strict=True):
                escapes |= lack.take(others) & share.take(suspects)
            alive[suspects[escapes == 0]] = False
            tried += len(batch)
        pairs = pairs[alive]
        edges += zip(close[pairs].tolist(), block[owner[pairs]].tolist(), strict=True)
    return edges


def _tables(
    tight: Sequence[int], below: Sequence[int], width: int
) -> tuple[NDArray[np.float32], NDArray[np.uint64]]:
    """The tight sets as 0/1 floats, whose sums stay exact, and packed into 64-bit words.

    Only constraints that are tight on some ray `below` are kept. Each word samples constraints from
    the whole range, so the first word alone dismisses most rivals.
    """
    packed = b"".join([bits.to_bytes(width // 8 + 1) for bits in tight])
    flags = np.unpackbits(np.frombuffer(packed, np.uint8)).reshape(len(tight), -1)
    used = np.flatnonzero(flags[below].any(axis=0))
    count = len(used) // 64 + 1
    kept = flags.take(used[(np.arange(len(used)) % count).argsort(kind="stable")], axis=1)
    words = np.zeros((len(tight), 8 * count), dtype=np.uint8)
    words[:, : (len(used) + 7) // 8] = np.packbits(kept, axis=1)
    return kept.astype(np.float32), words.view(np.uint64).T.copy()
