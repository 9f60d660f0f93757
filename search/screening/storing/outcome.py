"""One outage's result, as it is read back from its line."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, cast, get_args

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import ZERO, rational_at
from geom.numbers.text import decimal
from search.core.ac_result import read_brief
from search.screening.storing.shapes import Record

Status = Literal["optimal", "within_gap", "time_limit", "infeasible", "error"]

CUT_OFF = "load", "generation", "intake"  # what an outage can split off, the gravest first

_NOTES = {
    "already_off": "already off",
    "not_modelled": "not modelled",
    "dc_lines_cut": "DC line cut",
    "uncontrolled_overloads": "no control leaves overloaded",
}
_SHAPES: dict[str, type] = dict.fromkeys((*_NOTES, "opened", "shut_down"), list)
_SHAPES |= dict.fromkeys(("overloads", "cut_off", "dc_reliance", "ac"), dict)


class Losses(NamedTuple):
    uncontrolled: mpq | None
    single_stage: mpq | None
    best: mpq | None

    @property
    def gain(self) -> mpq:
        """How much less is lost with all stages than with a single one."""
        if self.single_stage is None or self.best is None:
            return ZERO
        return self.single_stage - self.best


@dataclass(frozen=True)
class OutageResult:
    """The result of screening one outage.

    Losses are net load not served. They are None where there is no plan, or no proof of one.
    """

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
    # For each of the three losses, the part that is an intake and not customers' load.
    intake_cut: tuple[mpq, ...] = (ZERO, ZERO, ZERO)
    name: str = ""  # the label in its list
    overloads: Mapping[str, mpq] = field(default_factory=dict)  # percent by link, the worst first
    raised: mpq = ZERO  # as in a solution
    trips: int = 0
    ac: Mapping[str, Any] = field(default_factory=dict)  # what an AC check found, if there was one

    @cached_property
    def customer_losses(self) -> Losses:
        """The three losses, without what a slack bus or a DC line no longer takes in."""
        net = self.uncontrolled_loss, self.single_stage_loss, self.loss
        pairs = zip(net, self.intake_cut, strict=True)
        return Losses(*(None if loss is None else max(loss - cut, ZERO) for loss, cut in pairs))

    @property
    def opened(self) -> tuple[str, ...]:
        """The links that the outage's plan opens."""
        return tuple(map(str, self.record.get("opened", ())))

    @property
    def shut_down(self) -> tuple[str, ...]:
        return tuple(map(str, self.record.get("shut_down", ())))

    @property
    def gain_from_stages(self) -> mpq:
        return Losses(self.uncontrolled_loss, self.single_stage_loss, self.loss).gain

    @property
    def is_harmful(self) -> bool:
        """Whether customers lose load, with or without control, or there is no plan."""
        return any(self.severity[:-1])

    @property
    def severity(self) -> tuple[bool, bool, mpq, mpq, int]:
        """A sort key that is largest for the worst outage. No plan is worse than any loss."""
        planless = self.loss is None and self.status != "error"
        uncontrolled, _, best = self.customer_losses
        losses = best or ZERO, uncontrolled or ZERO
        return self.status == "infeasible", planless, *losses, -self.index

    @property
    def verdict(self) -> str:
        """What the outage did, if it needed no search, and otherwise the status."""
        if not self.harmless:
            return self.status
        if not self.outage and "already_off" in self.record:
            return "already off"
        for kind in CUT_OFF:
            if kind in self.record.get("cut_off", ()):
                return f"cuts off {kind}"
        if "dc_lines_cut" in self.record:
            return "cuts off a DC line"
        return "out of balance" if self.loss or self.raised else "no overload"

    @property
    def note(self) -> str:
        """Remarks that the outage's links and numbers do not convey, such as actions left out."""
        lists = ((words, self.record[key]) for key, words in _NOTES.items() if key in self.record)
        notes = [f"{words}: {', '.join(map(str, names))}" for words, names in lists]
        for line, amount in self.record.get("dc_reliance", {}).items():  # only in older files
            notes.append(
                f"relies on {decimal(rational_at('dc_reliance', amount))} from {line}, unfed"
            )
        return "; ".join(notes)


def loadings(result: OutageResult) -> list[str]:
    return [f"{link} at {decimal(percent, 2)}%" for link, percent in result.overloads.items()]


def result_of(record: Record, demand: mpq) -> OutageResult:
    outage, status = record.get("outage"), record.get("status")
    if not isinstance(outage, list) or status not in get_args(Status):
        raise InputError("this is not the result of an outage")
    for key, shape in _SHAPES.items():
        if key in record and not isinstance(record[key], shape):
            raise InputError(f"{quote(key)} is damaged")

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
        str(record.get("name", "")),
        {link: rational_at("overloads", x) for link, x in record.get("overloads", {}).items()},
        number("raised") or ZERO,
        int(number("trips") or 0) if "trips" in record else _failures(record.get("stages", [])),
        ac=read_brief(record.get("ac", {})),
    )


def _failures(stages: Any) -> int:
    try:
        return sum(len(stage["failed"]) for stage in stages)
    except (KeyError, TypeError):
        raise InputError("a stage does not say which links fail") from None
