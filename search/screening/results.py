"""Read a screening's file: a header line, and then one line for each outage."""

import heapq
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, cast, get_args

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import ZERO, rational_at
from geom.support.exact_json import check_format, parse_json
from geom.support.text_files import FilePath, describe, reading
from power.formats.spreadsheet import write_csv
from search.screening.shapes import COMPACT, Record, in_full

FORMAT = "cascade-screening"

Status = Literal["optimal", "within_gap", "time_limit", "infeasible", "error"]


class Losses(NamedTuple):
    uncontrolled: mpq | None
    single_stage: mpq | None
    best: mpq | None

    @property
    def gain(self) -> mpq:
        """Of all stages over one."""
        if self.single_stage is None or self.best is None:
            return ZERO
        return self.single_stage - self.best


@dataclass(frozen=True)
class OutageResult:
    """Losses are net load not served. They are None where there is no plan, or no proof of one."""

    index: int
    outage: tuple[str, ...]
    status: Status
    harmless: bool
    uncontrolled_loss: mpq | None
    single_stage_loss: mpq | None
    loss: mpq | None
    residual: mpq | None
    record: Mapping[str, Any]  # the whole line, control included
    value: mpq | None = None  # as in a solution
    value_bound: mpq | None = None
    intake_cut: tuple[mpq, ...] = (ZERO, ZERO, ZERO)  # the part of each loss that is no customer's

    @property
    def customer_losses(self) -> Losses:
        """The three losses, without what a slack bus or a DC line no longer takes in."""
        net = self.uncontrolled_loss, self.single_stage_loss, self.loss
        pairs = zip(net, self.intake_cut, strict=True)
        return Losses(*(None if loss is None else max(loss - cut, ZERO) for loss, cut in pairs))

    @property
    def gain_from_stages(self) -> mpq:
        return Losses(self.uncontrolled_loss, self.single_stage_loss, self.loss).gain

    @property
    def is_harmful(self) -> bool:
        """Whether customers lose load, with or without control, or there is no plan."""
        return any(self.severity[:-1])

    @property
    def severity(self) -> tuple[bool, bool, mpq, mpq, int]:
        """A key by which the worst outage is the largest. Having no plan is worse than any loss."""
        planless = self.loss is None and self.status != "error"
        uncontrolled, _, best = self.customer_losses
        losses = best or ZERO, uncontrolled or ZERO
        return self.status == "infeasible", planless, *losses, -self.index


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
        return (self._result(*each, with_stages=True) for each in self._lines())

    def summaries(self) -> Iterator[OutageResult]:
        """The same without the `stages` in each `record`, which is far quicker and smaller."""
        return (self._result(*each, with_stages=False) for each in self._lines())

    @property
    def compact(self) -> bool:
        return rational_at("version", self.header.get("version", 1)) == COMPACT

    @property
    def gap(self) -> mpq:
        return rational_at("gap", self.header["options"].get("gap") or 0)

    def counts(self) -> dict[str, int]:
        """How many outages are harmless, and of the others how many have each status.

        "within_gap" and "infeasible" are listed only if they occur.
        """
        found = Counter("harmless" if r.harmless else r.status for r in self.summaries())
        return dict.fromkeys(("harmless", "optimal", "time_limit", "error"), 0) | found

    def worst(self, count: int = 10) -> list[OutageResult]:
        """By the customers' loss that the best control leaves, and then by that with none."""
        harmful = (result for result in self.summaries() if result.is_harmful)
        return self._whole(heapq.nlargest(count, harmful, key=lambda result: result.severity))

    def most_helped(self, count: int = 10) -> list[OutageResult]:
        """By how much more is served with all stages than with one, where that exceeds the gap."""
        gap = self.gap
        helped = (result for result in self.summaries() if result.customer_losses.gain > gap)
        best = heapq.nlargest(count, helped, key=lambda r: (r.customer_losses.gain, -r.index))
        return self._whole(best)

    def write_csv(self, path: FilePath) -> None:
        numbers = ["uncontrolled_loss", "single_stage_loss", "loss", "residual"]
        values = ["value", "value_bound"] * any("value" in r.record for r in self.summaries())
        is_cut = any(any(r.intake_cut) for r in self.summaries())
        customers = [f"customer_{title}" for title in numbers[:3]] * is_cut
        rows = (
            [
                (", " if any(" " in id for id in r.outage) else " ").join(r.outage),
                r.status,
                *(getattr(r, title) for title in numbers),
                r.record.get("error"),
                *(getattr(r, title) for title in values),
                *r.customer_losses[: len(customers)],
            ]
            for r in self.summaries()
        )
        write_csv(path, ["outage", "status", *numbers, "error", *values, *customers], rows)

    def _whole(self, chosen: list[OutageResult]) -> list[OutageResult]:
        """These summaries with their stages."""
        found = {result.index: result for result in chosen}
        for number, line in self._lines() if chosen else ():
            if self._result(number, line, with_stages=False).index in found:
                result = self._result(number, line, with_stages=True)
                found[result.index] = result
        return list(found.values())

    def _lines(self) -> Iterator[tuple[int, bytes]]:
        with reading(self.path):
            for number, line in enumerate(_lines(self.path), 1):
                if number > 1 and line.endswith(b"\n") and line.strip():
                    yield number, line

    def _result(self, number: int, line: bytes, with_stages: bool) -> OutageResult:
        with reading(self.path), reading(f"line {number}"):
            if not with_stages:
                return _result_of(_without_stages(line), self.demand)
            if self.compact:
                return _result_of(in_full(_parsed(line), self.header["injections"]), self.demand)
            return _result_of(_parsed(line), self.demand)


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
        _check_tables(header)
        if screening.compact and "injections" not in header:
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


def _without_stages(line: bytes) -> Record:
    """We write the stages last, so they can be cut off unread."""
    start, found, _ = line.partition(b', "stages": [')
    if found and line.endswith(b"]}\n"):
        with suppress(InputError):
            if "attained" in (record := _parsed(start + b"}")):
                return record
    return {key: value for key, value in _parsed(line).items() if key != "stages"}


def _result_of(record: Record, demand: mpq) -> OutageResult:
    outage, status = record.get("outage"), record.get("status")
    if not isinstance(outage, list) or status not in get_args(Status):
        raise InputError("this is not the result of an outage")

    def number(key: str, needed: bool = False) -> mpq | None:
        return rational_at(key, record.get(key)) if needed or record.get(key) is not None else None

    residual = number("residual", needed=status in ("optimal", "within_gap"))
    single, bound = number("single_stage_residual"), number("upper_bound")
    served = None if residual is None else residual / 2
    cuts = record.get("intake_cut", [0, 0, 0])
    if not isinstance(cuts, list) or len(cuts) != 3:
        raise InputError("'intake_cut' is not a list of three numbers")
    return OutageResult(
        int(rational_at("index", record.get("index"))),
        tuple(map(str, outage)),
        cast(Status, status),
        bool(record.get("harmless")),
        number("uncontrolled_loss"),
        None if single is None else demand - single / 2,
        None if served is None else demand - served,
        residual,
        record,
        number("value") if "value" in record else served,
        number("value_bound") if "value" in record or bound is None else bound / 2,
        tuple(rational_at("intake_cut", cut) for cut in cuts),
    )


def _check_tables(header: Record) -> None:
    """An older file has none of them."""
    shapes = {"links": list, "names": str, "overloaded": str, "injections": str}
    for key, shape in shapes.items():
        table = header.get(key, {})
        if not isinstance(table, dict) or not all(isinstance(x, shape) for x in table.values()):
            raise InputError(f"the header's {quote(key)} is damaged")
