"""Measure what a .mat file unpacks to and declares, before scipy sets memory aside for it.

A file of version 5 to 7 is a header and a row of elements. Each element has a tag with its type
and length. An array is itself a row of elements, and a compressed element unpacks to an array.
"""

import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from math import prod

from geom.errors import InputError
from geom.support import limits

_HEADER_BYTES = 128
_ARRAY, _COMPRESSED = 14, 15  # types of element
_CELL, _STRUCTURE, _OBJECT, _TEXT = 1, 2, 3, 4  # classes of array
_VALUES_IN_AN_ARRAY = 30  # what an array counts for against the size limit, even if empty
_BLOCK = 2**16  # unpacks to at most 64 MiB


def check_mat(data: bytes) -> None:
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if order is not None and 0 not in data[:4]:  # version 4 has neither packing nor nesting
        _Survey(order, len(data)).visit(memoryview(data)[_HEADER_BYTES:], depth=0)


class _Survey:
    def __init__(self, order: str, file_size: int) -> None:
        self.order, self.file_size = order, file_size
        self.bytes = self.declared = self.arrays = 0

    def visit(self, data: memoryview, depth: int) -> None:
        if depth > limits.MAX_NESTING:
            raise InputError(f"its arrays nest deeper than the limit of {limits.MAX_NESTING}")
        for kind, content in self._elements(data):
            if kind == _COMPRESSED:
                self.visit(self._unpacked(content), depth + 1)
            elif kind == _ARRAY:
                self.arrays += 1
                limits.check_values(_VALUES_IN_AN_ARRAY * self.arrays)
                if content and self._holds_arrays(content):
                    self.visit(content, depth + 1)

    def _holds_arrays(self, array: memoryview) -> bool:
        """Count an array's declared size against the limit, and say if it nests other arrays.

        Only cells, structures and text count. Numbers must be in the file to take up memory, but
        these need only be declared.
        """
        (_, flags), (_, dimensions) = islice(self._elements(array), 2)
        kind = struct.unpack_from(f"{self.order}I", flags)[0] & 0xFF
        if kind in (_CELL, _STRUCTURE, _OBJECT, _TEXT):
            size = prod(struct.unpack(f"{self.order}{len(dimensions) // 4}I", dimensions))
            self.declared += size if kind == _TEXT else size * _VALUES_IN_AN_ARRAY
            limits.check_values(self.declared)
        return not _TEXT <= kind <= 15  # from text to int64; function handles come after

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        start = 0
        while start + 8 <= len(data):
            kind, length = struct.unpack_from(f"{self.order}II", data, start)
            if not kind:
                return
            if kind >> 16:  # up to four bytes share the eight with their tag
                yield kind & 0xFFFF, data[start + 4 : start + 4 + (kind >> 16)]
                start += 8
            else:
                yield kind, data[start + 8 : start + 8 + length]
                start += 8 + length + (0 if kind == _COMPRESSED else -length % 8)

    def _unpacked(self, packed: memoryview) -> memoryview:
        stream, whole = zlib.decompressobj(), bytearray()
        for start in range(0, len(packed), _BLOCK):
            whole += stream.decompress(packed[start : start + _BLOCK])
            limits.check_unpacked(self.bytes + len(whole), self.file_size)
        self.bytes += len(whole)
        return memoryview(whole)
