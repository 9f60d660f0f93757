"""Read a screening's file: a header line, and then one line for each outage."""

import heapq
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from gmpy2 import mpq

from geom.errors import InputError
from geom.files.exact_json import check_format, parse_json
from geom.files.text import FilePath, describe, reading
from geom.numbers.rational import ZERO, rational_at
from power.formats.spreadsheet import write_csv
from search.screening.shapes import COMPACT, Record, in_full

FORMAT = "cascade-screening"


@dataclass(frozen=True)
class OutageResult:
    """Losses are load not served. They are None where an error or the time limit left none."""

    index: int
    outage: tuple[str, ...]
    status: Literal["optimal", "time_limit", "error"]
    harmless: bool
    uncontrolled_loss: mpq | None
    single_stage_loss: mpq | None
    loss: mpq | None
    residual: mpq | None
    record: Mapping[str, Any]  # the whole line, control included

    @property
    def gain_from_stages(self) -> mpq:
        if self.single_stage_loss is None or self.loss is None:
            return ZERO
        return self.single_stage_loss - self.loss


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
        """In the order of the file. A last line that a kill cut short is left out."""
        with reading(self.path):
            for number, line in enumerate(_lines(self.path), 1):
                if number > 1 and line.endswith(b"\n") and line.strip():
                    with reading(f"line {number}"):
                        result = self._result(_parsed(line))
                    yield result

    @property
    def compact(self) -> bool:
        return rational_at("version", self.header.get("version", 1)) == COMPACT

    def counts(self) -> dict[str, int]:
        """How many outages are harmless, optimal after a search, at the time limit, or in error."""
        found = Counter("harmless" if result.harmless else result.status for result in self)
        return {kind: found[kind] for kind in ("harmless", "optimal", "time_limit", "error")}

    def worst(self, count: int = 10) -> list[OutageResult]:
        """By the loss that the best control leaves, and then by the loss with no control."""
        harmful = (result for result in self if result.loss or result.uncontrolled_loss)
        return heapq.nlargest(count, harmful, key=lambda r: (r.loss, r.uncontrolled_loss, -r.index))

    def most_helped(self, count: int = 10) -> list[OutageResult]:
        """By how much more is served with all stages than with one."""
        helped = (result for result in self if result.gain_from_stages > 0)
        return heapq.nlargest(count, helped, key=lambda r: (r.gain_from_stages, -r.index))

    def write_csv(self, path: FilePath) -> None:
        titles = ["uncontrolled_loss", "single_stage_loss", "loss", "residual"]
        rows = (
            [
                (", " if any(" " in id for id in r.outage) else " ").join(r.outage),
                r.status,
                *(getattr(r, title) for title in titles),
                r.record.get("error"),
            ]
            for r in self
        )
        write_csv(path, ["outage", "status", *titles, "error"], rows)

    def _result(self, record: Record) -> OutageResult:
        outage, status = record.get("outage"), record.get("status")
        if not isinstance(outage, list) or status not in ("optimal", "time_limit", "error"):
            raise InputError("this is not the result of an outage")

        def number(key: str, optional: bool) -> mpq | None:
            return (
                None if optional and record.get(key) is None else rational_at(key, record.get(key))
            )

        residual, single = (
            number("residual", status == "error"),
            number("single_stage_residual", True),
        )
        return OutageResult(
            int(rational_at("index", record.get("index"))),
            tuple(map(str, outage)),
            status,
            bool(record.get("harmless")),
            number("uncontrolled_loss", status == "error"),
            None if single is None else self.demand - single / 2,
            None if residual is None else self.demand - residual / 2,
            residual,
            in_full(record, self.header["injections"]) if self.compact else record,
        )


def read_screening(path: FilePath) -> Screening:
    """Open a results file, finished or not."""
    with reading(path):
        try:
            header = _parsed(next(_lines(path), b""))
        except InputError as error:
            raise InputError(f"not a screening file: {error}") from None
        if "format" not in header or not isinstance(header.get("options"), dict):
            raise InputError("not a screening file: its first line is no header")
        check_format(header, FORMAT, COMPACT)
        screening = Screening(
            Path(path),
            str(header.get("network")),
            int(rational_at("horizon", header["options"].get("horizon"))),
            rational_at("demand", header.get("demand")),
            int(rational_at("outages", header.get("outages"))),
            header,
        )
        if screening.compact and not isinstance(header.get("injections"), dict):
            raise InputError("the header of a compact file must have the 'injections'")
        return screening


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
