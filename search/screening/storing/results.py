"""Read a screening's file: a header line, and then one line for each outage."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import rational_at
from geom.support.exact_json import check_format, parse_json
from geom.support.text_files import FilePath, describe, reading
from search.screening.storing.coverage import NOTE, Coverage, Notes
from search.screening.storing.exports import outage_frame, write_outages
from search.screening.storing.outcome import OutageResult, result_of
from search.screening.storing.shapes import FULL, NEWEST, Record, in_full
from search.screening.storing.tally import Cure, OverloadedLink, Tally

__all__ = ["FORMAT", "OutageResult", "Screening", "progress_of", "read_screening", "tally_of"]

FORMAT = "cascade-screening"
_START_OF_A_NOTE = f'{{"{NOTE}":'.encode()


@dataclass(frozen=True)
class Screening:
    """A results file. Each query streams through it, so memory does not grow with its length."""

    path: Path
    network: str
    horizon: int
    demand: mpq
    planned: int  # the number of outages in the whole study
    header: Mapping[str, Any]

    def __iter__(self) -> Iterator[OutageResult]:
        """Yield the results in file order. A last line that a kill cut short is left out."""
        return (self._result(*each, with_stages=True) for each in self._lines())

    def summaries(self) -> Iterator[OutageResult]:
        """Yield the results without the `stages` in each `record`, which is far quicker."""
        return (self._result(*each, with_stages=False) for each in self._lines())

    @property
    def compact(self) -> bool:
        version = rational_at("version", self.header.get("version", 1))
        return "injections" in self.header if version == NEWEST else version != FULL

    @property
    def gap(self) -> mpq:
        return rational_at("gap", self.header["options"].get("gap") or 0)

    def counts(self) -> dict[str, int]:
        """How many outages are harmless, and of the others how many have each status.

        "within_gap" and "infeasible" are listed only if they occur.
        """
        return tally_of(self, 0).counts

    def worst(self, count: int = 10) -> list[OutageResult]:
        """The worst outages, by customers' loss under the best control, then without control.

        A screening that was run with `worst` ranks by the value given up instead.
        """
        if (coverage := self.coverage()) is not None:
            return self._whole(coverage.worst[: max(count, 0)])
        return self._whole(tally_of(self, count).worst)

    def coverage(self) -> Coverage | None:
        """What a search for the worst outages has found and proved; None for other screenings."""
        if "worst" not in self.header["options"]:
            return None
        return Coverage(self.header, progress_of(self), self.summaries())

    def most_helped(self, count: int = 10) -> list[OutageResult]:
        """The outages where all stages serve most beyond a single one, by more than the gap."""
        return self._whole(tally_of(self, count).most_helped)

    def overloaded_links(self) -> list[OverloadedLink]:
        """Each link that any outage overloads, the highest loading first."""
        return tally_of(self, 0).overloaded_links

    def cures(self) -> list[Cure]:
        """Each link that any plan opens, with the outages that it is opened for."""
        return tally_of(self, 0).cures

    def write_csv(self, path: FilePath) -> None:
        write_outages(path, list(self.summaries()))

    def to_frame(self) -> Any:
        """A pandas DataFrame of floats, with a row for each outage, in the study's order."""
        return outage_frame(list(self.summaries()))

    def _whole(self, chosen: list[OutageResult]) -> list[OutageResult]:
        """Read the chosen summaries again, this time with their stages."""
        found = {result.index: result for result in chosen}
        for number, line in self._lines() if chosen else ():
            if self._result(number, line, with_stages=False).index in found:
                result = self._result(number, line, with_stages=True)
                found[result.index] = result
        return list(found.values())

    def _lines(self, are_notes: bool = False) -> Iterator[tuple[int, bytes]]:
        with reading(self.path):
            for number, line in enumerate(_lines(self.path), 1):
                is_whole = number > 1 and line.endswith(b"\n") and line.strip()
                if is_whole and line.startswith(_START_OF_A_NOTE) == are_notes:
                    yield number, line

    def _result(self, number: int, line: bytes, with_stages: bool) -> OutageResult:
        with reading(self.path), reading(f"line {number}"):
            if not with_stages:
                result = result_of(record := _without_stages(line), self.demand)
                record.pop("stages", None)
                return result
            if self.compact:
                start = self.header["injections"], self.header.get("dc_lines")
                return result_of(in_full(_parsed(line), *start), self.demand)
            return result_of(_parsed(line), self.demand)


def read_screening(path: FilePath) -> Screening:
    """Open a results file, finished or not."""
    with reading(path):
        try:
            header = _parsed(next(_lines(path), b""))
        except InputError as error:
            raise InputError(f"not a screening file: {error}") from None
        if "format" not in header or not isinstance(header.get("options"), dict):
            raise InputError("not a screening file: its first line is no header")
        check_format(header, FORMAT, NEWEST)
        screening = Screening(
            Path(path),
            str(header.get("network")),
            int(rational_at("horizon", header["options"].get("horizon"))),
            rational_at("demand", header.get("demand")),
            int(rational_at("outages", header.get("outages"))),
            header,
        )
        _check_tables(header)
        if "worst" in header["options"]:
            Coverage(header, Notes(), ())  # so that a damaged header is reported with the file
        if screening.compact and "injections" not in header:
            raise InputError("the header of a compact file must have the 'injections'")
        return screening


def progress_of(screening: Screening) -> Notes:
    """How far a search for the worst has come."""
    notes = Notes()
    for number, line in screening._lines(are_notes=True):
        with reading(screening.path), reading(f"line {number}"):
            notes = notes.updated(_parsed(line))
    return notes


def tally_of(screening: Screening, most: int) -> Tally:
    return Tally(screening.summaries(), screening.gap, most)


def _lines(path: FilePath) -> Iterator[bytes]:
    try:
        with open(path, "rb") as stream:
            yield from stream
    except OSError as error:
        raise InputError(f"cannot be read: {describe(error)}") from None


def _parsed(line: bytes) -> Record:
    record = parse_json(line.decode("utf-8-sig", errors="replace"))
    if not isinstance(record, dict):
        raise InputError("expected a JSON object")
    return record


def _without_stages(line: bytes) -> Record:
    """Parse a line without its stages, which are written last and so can be cut off unread.

    A searched outage's line with no `trips` key is parsed whole, since only its stages tell which
    links the plan lost.
    """
    start, found, _ = line.partition(b', "stages": [')
    if found and line.endswith(b"]}\n"):
        with suppress(InputError):
            if "trips" in (record := _parsed(start + b"}")) or record.get("harmless"):
                return record
    return _parsed(line)


def _check_tables(header: Record) -> None:
    """Check the types of the header's tables. An older file has none of these tables."""
    shapes = {"links": list, "names": str, "overloaded": str, "injections": str, "dc_lines": dict}
    for key, shape in shapes.items():
        table = header.get(key, {})
        if not isinstance(table, dict) or not all(isinstance(x, shape) for x in table.values()):
            raise InputError(f"the header's {quote(key)} is damaged")
