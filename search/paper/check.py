"""One comparison between the paper, our record, and a fresh computation."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from gmpy2 import mpq

from geom.numbers.text import decimal


@dataclass(frozen=True)
class Check:
    topic: str
    subject: str
    printed: str
    exact: str
    as_recorded: bool
    standing: str = "agrees"  # or "correction N", or "measured"
    rounded: str | None = None
    certified: bool | None = None  # whether its certificate verified, if one was made

    @property
    def verdict(self) -> str:
        if not self.as_recorded:
            return "DEPARTS: not proved" if self.certified is False else "DEPARTS from the record"
        return f"{self.standing}, certified" if self.certified else self.standing

    @property
    def brief(self) -> str:
        return self.rounded or self.exact

    def to_dict(self) -> dict[str, object]:
        keys: tuple[str, ...] = ("topic", "subject", "printed", "exact", "verdict", "as_recorded")
        keys += ("certified",) * (self.certified is not None)
        return {key: getattr(self, key) for key in keys}


class Topic:
    """Makes the checks of one part of the paper. Values are compared as they are written."""

    def __init__(self, title: str) -> None:
        self.title = title

    def agrees(self, subject: str, printed: str, computed: object) -> Check:
        exact = written(computed)
        return Check(self.title, subject, printed, exact, exact == printed)

    def corrected(
        self, number: int, subject: str, printed: str, holds: str, computed: object
    ) -> Check:
        exact = written(computed)
        return Check(self.title, subject, printed, exact, exact == holds, f"correction {number}")

    def rounds_to(
        self,
        subject: str,
        printed: str,
        computed: mpq,
        test: Callable[[mpq], bool],
        standing: str = "agrees",
    ) -> Check:
        short = f"{decimal(computed, 6)}..." if len(str(computed)) > 20 else None
        return Check(self.title, subject, printed, str(computed), test(computed), standing, short)


def written(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ", ".join(map(written, value)) or "none"
    return str(value)
