"""Seeded samples of the positions 0 … count − 1, however large `count` is."""

from collections.abc import Iterator
from hashlib import shake_128
from random import Random

_ROUNDS = 6


def sorted_sample(count: int, size: int, seed: int) -> list[int]:
    """Draw a sorted sample by Floyd's method, which holds the whole sample in memory."""
    random, chosen = Random(seed), set[int]()
    for top in range(max(count - size, 0), count):
        pick = random.randint(0, top)
        chosen.add(top if pick in chosen else pick)
    return sorted(chosen)


def shuffled_sample(count: int, size: int, seed: int) -> Iterator[int]:
    """The start of a seeded permutation, which needs no memory.

    A Feistel network permutes the numbers of 2h bits whatever its round function is. Applying it
    again until the result is below `count` permutes those.

    >>> sorted(shuffled_sample(7, 7, seed=0))
    [0, 1, 2, 3, 4, 5, 6]
    """
    half = (count.bit_length() + 1) // 2
    mask = (1 << half) - 1

    def permuted(number: int) -> int:
        left, right = number >> half, number & mask
        for turn in range(_ROUNDS):
            noise = shake_128(f"{seed} {turn} {right:x}".encode()).digest(half // 8 + 1)
            left, right = right, left ^ (int.from_bytes(noise) & mask)
        return left << half | right

    for position in range(size):
        number = permuted(position)
        while number >= count:
            number = permuted(number)
        yield number
