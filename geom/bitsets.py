"""Sets of small integers, stored as the bits of one Python int."""

import re
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_

_LONG = 4096


def members(bits: int) -> list[int]:
    """The positions of the set bits, lowest first.

    >>> members(0b10110)
    [1, 2, 4]
    """
    if bits.bit_length() > _LONG and bits.bit_count() > 64:  # each step below copies the int
        return [match.start() for match in re.finditer("1", bin(bits)[::-1])]
    found = []
    while bits:
        top = bits.bit_length() - 1
        found.append(top)
        bits ^= 1 << top
    found.reverse()
    return found


def from_members(positions: Sequence[int]) -> int:
    """The inverse of `members`: the positions come lowest first."""
    if not positions:
        return 0
    lowest, bits = positions[0], 0
    for position in positions:
        bits |= 1 << position - lowest
    return bits << lowest


def from_flags(flags: Sequence[bool]) -> int:
    """Bit i is flags[i]. Takes linear time, unlike setting the bits one by one."""
    return int(bytes(flags)[::-1].translate(_DIGITS) or b"0", 2)


def full(count: int) -> int:
    return (1 << count) - 1


def union(sets: Iterable[int]) -> int:
    return reduce(or_, sets, 0)


def gather(sets: Sequence[int], chosen: int) -> int:
    """The union of sets[i] for every i in `chosen`."""
    return union(map(sets.__getitem__, members(chosen)))


def common(sets: Sequence[int], chosen: int, universe: int) -> int:
    """The part of `universe` that lies in sets[i] for every i in `chosen`."""
    while chosen:
        top = chosen.bit_length() - 1
        universe &= sets[top]
        chosen ^= 1 << top
    return universe


def transpose(rows: Sequence[int], width: int) -> list[int]:
    """Transpose a bit matrix. A dense one goes through text, so that the loop runs in C."""
    if not rows or not width:
        return [0] * width
    if min(width, len(rows)) > 512 and 128 * sum(map(int.bit_count, rows)) < width * len(rows):
        columns: list[list[int]] = [[] for _ in range(width)]
        for index, row in enumerate(rows):
            for column in members(row):
                columns[column].append(index)
        return list(map(from_members, columns))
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
