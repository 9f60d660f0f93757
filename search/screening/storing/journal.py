"""Append results to a file so that a run can stop anywhere and resume without gap or duplicate."""

import errno
import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from io import FileIO
from typing import Any

from geom.errors import InputError, warn
from geom.support.exact_json import parse_json
from geom.support.text_files import FilePath, describe
from search.screening.storing.header import difference
from search.screening.storing.results import Screening, read_screening
from search.screening.storing.shapes import Record


class Journal:
    """A results file that is open for appending, and the set of outages that it already has.

    Results arrive nearly in order, so that set is kept as a prefix and a few stragglers.
    """

    def __init__(self, stream: FileIO, path: FilePath) -> None:
        self._stream, self._path = stream, path
        self._prefix = 0
        self._stragglers: set[int] = set()

    def __contains__(self, index: int) -> bool:
        return index < self._prefix or index in self._stragglers

    def __len__(self) -> int:
        return self._prefix + len(self._stragglers)

    def append(self, record: Record) -> None:
        self._write(_line(record))
        self._mark(record["index"])

    def note(self, line: Record) -> None:
        """Append a line that belongs to no outage, such as a progress note."""
        self._write(_line(line))

    def screening(self) -> Screening:
        """All that has been written so far."""
        return read_screening(self._path)

    def begin(self, header: Mapping[str, Any]) -> None:
        """Write the header of a new file, or resume an existing one and drop its unfinished line.

        Nothing is changed until the whole file is known to belong to this study.
        """
        first = _line(header)
        self._stream.seek(0)
        start = self._stream.read(len(first))
        if len(start) < len(first) and first.startswith(start):
            self._write(first[len(start) :])
            return
        existing = read_screening(self._path)
        if other := difference(existing.header, parse_json(first.decode())):
            raise InputError(f"{self._path}: it holds results for {other}; choose another --out")
        for result in existing:
            self._mark(result.index)
        with open(self._path, "rb") as lines:
            whole = sum(len(line) for line in lines if line.endswith(b"\n"))
        if not whole:
            self._write(b"\n")
        elif whole < os.path.getsize(self._path):
            self._stream.truncate(whole)

    def _mark(self, index: int) -> None:
        if index not in self:
            self._stragglers.add(index)
        while self._prefix in self._stragglers:
            self._stragglers.remove(self._prefix)
            self._prefix += 1

    def _write(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._stream.write(data) :]
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written: {describe(error)}") from None


@contextmanager
def open_journal(path: FilePath, header: Mapping[str, Any]) -> Iterator[Journal]:
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path}: the results need an ordinary file")
    try:
        stream = FileIO(path, "a+")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {describe(error)}") from None
    with stream:
        _lock(stream, path)
        journal = Journal(stream, path)
        journal.begin(header)
        try:
            yield journal
        finally:
            _sync(stream, path)


def _lock(stream: FileIO, path: FilePath) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{path}: another screening is writing to it") from None
        except OSError as error:
            warn(f"{path}: cannot be locked ({describe(error)}); let no other run write to it")


def _sync(stream: FileIO, path: FilePath) -> None:
    try:
        os.fsync(stream.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
            raise InputError(f"{path}: cannot be written: {describe(error)}") from None


def _line(record: Mapping[str, Any]) -> bytes:
    return json.dumps(record).encode() + b"\n"
