"""What a search for the worst outages has found and proved, as it is read from its file."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from heapq import nlargest
from typing import Any, NamedTuple, Self

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import ZERO, rational_at
from search.screening.choosing.outages import nth_combination
from search.screening.storing.outcome import OutageResult
from search.screening.storing.shapes import Record

NOTE = "covering"  # the only key of a progress note, which is a line without an outage


@dataclass(frozen=True)
class Notes:
    """The progress of a search for the worst outages. Each note in the file updates some fields."""

    order: tuple[int, ...] = ()  # the single outages' positions, in the order of work
    done: int = 0  # how many of those are settled, with all their pairs
    covered: int = 0
    bound: mpq | None = None  # on the loss of each covered outage
    singles: Mapping[str, mpq | None] = field(default_factory=dict)  # their losses, by label
    is_finished: bool = False

    @staticmethod
    def line(news: Mapping[str, Any]) -> Record:
        def plain(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: plain(x) for key, x in value.items()}
            return str(value) if isinstance(value, mpq) else value

        return {NOTE: plain(dict(news))}

    def updated(self, note: Record) -> Self:
        def loss(value: Any) -> mpq | None:
            return None if value is None else rational_at("a loss", value)

        def count(value: Any) -> int:
            return int(rational_at("a count", value))

        readers: dict[str, Any] = {
            "order": lambda order: tuple(map(count, order)),
            "done": count,
            "covered": count,
            "bound": loss,
            "singles": lambda new: {**self.singles, **{k: loss(x) for k, x in new.items()}},
            "is_finished": bool,
        }
        try:
            return replace(self, **{key: readers[key](x) for key, x in note[NOTE].items()})
        except (AttributeError, KeyError, TypeError):
            raise InputError(f"{quote(NOTE)} is damaged") from None


class Interaction(NamedTuple):
    """A pair, and what each of its two outages gives up alone."""

    result: OutageResult
    given_up: mpq
    alone: tuple[mpq, mpq]

    @property
    def excess(self) -> mpq:
        return self.given_up - self.alone[0] - self.alone[1]


class Coverage:
    """The findings of `screen` with `worst`. Its results are summaries, without their stages.

    `worst` has the outages that give up the most value, led by any that have no plan. `solved`
    counts the outages that have a line in the file. `covered` counts those that are proved to give
    up at most `bound` each. `undecided` counts the solved ones that an error or a time limit leaves
    without a rank.

    `recurring` counts the elements that are in several of the worst pairs. `interactions` has the
    solved pairs that give up most beyond the sum of their two single outages.
    """

    def __init__(
        self, header: Mapping[str, Any], notes: Notes, results: Iterable[OutageResult]
    ) -> None:
        options = header["options"]
        self.wanted = int(rational_at("worst", options["worst"]))
        self.depth = int(rational_at("depth", options.get("depth")))
        self.full_value = rational_at("full_value", header.get("full_value"))
        self.covered, self.bound, self.is_finished = notes.covered, notes.bound, notes.is_finished
        self.solved = self.undecided = 0
        self._entries, self._singles = header.get("entries", ()), notes.singles
        gap = rational_at("gap", options.get("gap") or 0)
        self.worst: list[OutageResult] = []
        self.interactions: list[Interaction] = []
        for result in results:
            self.solved += 1
            self.undecided += self._is_undecided(result)
            self.worst.append(result)
            if (pair := self._interaction(result)) is not None and pair.excess > gap:
                self.interactions.append(pair)
            if self.solved % (self.wanted + 1000) == 0:
                self._keep_the_worst()
        self._keep_the_worst()
        counts = Counter(part for result in self.worst for part in self.parts(result))
        self.recurring = {part: count for part, count in counts.most_common() if count > 1}

    @property
    def is_proved(self) -> bool:
        """Whether no outage outside `worst` gives up more than the last of them, plus the gap."""
        return self.is_finished and not self.undecided

    def given_up(self, result: OutageResult) -> mpq | None:
        """How far the value of an outage's plan falls short of the value with nothing lost."""
        return None if result.value is None else self.full_value - result.value

    def severity(self, result: OutageResult) -> tuple[bool, bool, mpq, int]:
        """A sort key that is largest for the worst outage. An error tells nothing, so is least."""
        loss = self.given_up(result)
        if result.status == "error":
            return False, False, -self.full_value - 1, -result.index
        return result.status == "infeasible", loss is None, loss or ZERO, -result.index

    def parts(self, result: OutageResult) -> tuple[str, ...]:
        """The two single outages of a pair, by id or by their labels in a list."""
        if not self._entries:
            return result.outage if self.depth == 2 else ()
        count = len(self._entries)
        if not 0 <= 2 * result.index < count * (count - 1):
            raise InputError(f"the index {result.index} is that of no pair of the 'entries'")
        return tuple(str(self._entries[k]) for k in nth_combination(count, 2, result.index))

    def _is_undecided(self, result: OutageResult) -> bool:
        if result.status == "time_limit":
            loss = self.given_up(result)
            return loss is None or self.bound is None or loss > self.bound
        return result.status == "error"

    def _interaction(self, result: OutageResult) -> Interaction | None:
        alone = [x for part in self.parts(result) if (x := self._singles.get(part)) is not None]
        if len(alone) != 2 or result.status == "time_limit":
            return None
        loss = self.given_up(result)
        return None if loss is None else Interaction(result, loss, (alone[0], alone[1]))

    def _keep_the_worst(self) -> None:
        self.worst = nlargest(self.wanted, self.worst, key=self.severity)
        self.interactions = nlargest(
            self.wanted, self.interactions, key=lambda own: (own.excess, -own.result.index)
        )
