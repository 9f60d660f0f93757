"""Limits on any file. They lie far above real use, and turn a hang into a quick refusal.

A few bytes can stand for an object that takes a hundred in memory, so values are counted as well
as bytes. Each count is made before the parser runs, from what is cheap to see.
"""

from geom.errors import InputError

MAX_FILE_BYTES = 512 * 2**20
MAX_VALUES = 30_000_000
MAX_NODES = 2_000_000
MAX_NESTING = 64
# Real workbooks and arrays shrink about tenfold. Our own certificates can shrink far more.
_MOST_PACKING, _HARMLESS_BYTES = 100, 64 * 2**20

_BLOCK = 2**20
_SEPARATORS = bytes(
    ord("," if byte in b",;|\t\n" else " " if byte == ord(" ") else "x") for byte in range(256)
)


def check_unpacked(size: int, packed_size: int | None = None) -> None:
    """Refuse data that is too large unpacked, or, given `packed_size`, packed implausibly well."""
    if size > MAX_FILE_BYTES:
        raise InputError(f"unpacked, it is over the limit of {MAX_FILE_BYTES >> 20} MiB")
    if packed_size is not None and size > max(_HARMLESS_BYTES, _MOST_PACKING * packed_size):
        raise InputError(
            f"unpacked, it is over {_HARMLESS_BYTES >> 20} MiB and over the limit of "
            f"{_MOST_PACKING} times its size"
        )


def check_values(count: int) -> None:
    if count > MAX_VALUES:
        raise InputError(f"it holds more than the limit of {MAX_VALUES:,} values")


def check_words(text: str) -> None:
    """Refuse a table or script with too many values. Empty cells and lines count as values."""
    count = 0
    for start in range(0, len(text) if len(text) > MAX_VALUES else 0, _BLOCK):
        marks = text[start : start + _BLOCK].encode("latin-1", "replace").translate(_SEPARATORS)
        count += marks.count(b",") + marks.count(b"x ")
        check_values(count)


def check_nodes(count: int) -> None:
    if count > MAX_NODES:
        raise InputError(f"the network has more than the limit of {MAX_NODES:,} nodes")
