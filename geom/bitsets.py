"""Sets of small integers, stored as the bits of one Python int."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_


def members(bits: int) -> list[int]:
    """The positions of the set bits, lowest first.

    >>> members(0b10110)
    [1, 2, 4]
    """
    found = []
    while bits:
        top = bits.bit_length() - 1
        found.append(top)
        bits ^= 1 << top
    found.reverse()
    return found


def from_flags(flags: Sequence[bool]) -> int:
    """Bit i is flags[i]. Takes linear time, unlike setting the bits one by one."""
    return int(bytes(flags)[::-1].translate(_DIGITS) or b"0", 2)


def full(count: int) -> int:
    return (1 << count) - 1


def union(sets: Iterable[int]) -> int:
    return reduce(or_, sets, 0)


def common(sets: Sequence[int], chosen: int, universe: int) -> int:
    """The part of `universe` that lies in sets[i] for every i in `chosen`."""
    while chosen:
        top = chosen.bit_length() - 1
        universe &= sets[top]
        chosen ^= 1 << top
    return universe


def transpose(rows: Sequence[int], width: int) -> list[int]:
    """Flip a bit matrix. Going through text keeps the loop over bits inside CPython."""
    if not rows or not width:
        return [0] * width
    guard = 1 << width
    text = "".join([bin(row | guard) for row in reversed(rows)])
    stride = width + 3
    return [int(text[start::stride], 2) for start in range(stride - 1, 2, -1)]


def maximal(sets: Iterable[int]) -> list[int]:
    """The distinct sets that lie inside no other."""
    kept: list[int] = []
    for candidate in sorted(set(sets), reverse=True):  # a set comes before its subsets
        for larger in kept:
            if candidate & larger == candidate:
                break
        else:
            kept.append(candidate)
    return kept


_DIGITS = bytes.maketrans(b"\0\1", b"01")
