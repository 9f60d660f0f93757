"""Count and rank a screening's results in one pass, keeping only those that a summary shows."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import ZERO
from search.screening.storing.outcome import OutageResult

_SPARE = 1000  # results that a ranking takes on between two sorts


class OverloadedLink(NamedTuple):
    link: str
    outages: int  # how many overload it
    loading: mpq  # in percent, after the worst of them
    worst: OutageResult


class Cure(NamedTuple):
    """A link, and the outages after which the best plan opens it."""

    link: str
    outages: list[OutageResult]


class Tally:
    """Counts and rankings of results, whatever their order. Each ranking keeps the top `most`."""

    def __init__(self, results: Iterable[OutageResult], gap: mpq, most: int) -> None:
        self.counts = dict.fromkeys(("harmless", "optimal", "time_limit", "error"), 0)
        self.verdicts = Counter[str]()
        self.costly = self.costly_uncontrolled = 0  # outages in which customers lose load
        self.not_modelled = self.unrecorded = self.reliant = 0
        self.first_error: OutageResult | None = None
        self._links: dict[str, OverloadedLink] = {}
        self._cured: dict[str, list[OutageResult]] = {}
        ranked, helped = _Ranking(most, _gravity), _Ranking(most, _gain)
        for result in results:
            self._count(result, gap)
            self._invert(result)
            for link in result.opened:
                self._cured.setdefault(link, []).append(result)
            ranked.offer(result)
            if result.customer_losses.gain > gap:
                helped.offer(result)
        self.ranked, self.most_helped = ranked.best(), helped.best()

    @property
    def size(self) -> int:
        return self.verdicts.total()

    @property
    def worst(self) -> list[OutageResult]:
        return [result for result in self.ranked if result.is_harmful]

    @property
    def overloaded_links(self) -> list[OverloadedLink]:
        return sorted(self._links.values(), key=lambda own: (-own.loading, own.link))

    @property
    def cures(self) -> list[Cure]:
        """The links that plans open, with the most often opened first."""
        cures = (Cure(k, sorted(own, key=lambda r: r.index)) for k, own in self._cured.items())
        return sorted(cures, key=lambda cure: (-len(cure.outages), cure.link))

    def _count(self, result: OutageResult, gap: mpq) -> None:
        kind = "harmless" if result.harmless else result.status
        self.counts[kind] = self.counts.get(kind, 0) + 1
        self.verdicts[result.verdict] += 1
        uncontrolled, _, best = result.customer_losses
        doubt = gap if result.status == "within_gap" else ZERO  # the best plan may lose nothing
        self.costly += kind == "infeasible" or (best or ZERO) > doubt
        self.costly_uncontrolled += bool(uncontrolled)
        self.not_modelled += "not_modelled" in result.record
        self.reliant += "dc_reliance" in result.record
        self.unrecorded += kind not in ("harmless", "error") and "overloads" not in result.record
        if kind == "error" and (not self.first_error or result.index < self.first_error.index):
            self.first_error = result

    def _invert(self, result: OutageResult) -> None:
        for link, loading in result.overloads.items():
            _, count, most, worst = self._links.get(link, (link, 0, loading, result))
            if (loading, -result.index) > (most, -worst.index):
                most, worst = loading, result
            self._links[link] = OverloadedLink(link, count + 1, most, worst)


class _Ranking:
    def __init__(self, most: int, key: Callable[[OutageResult], Any]) -> None:
        self._most, self._key, self._held = max(most, 0), key, list[OutageResult]()

    def offer(self, result: OutageResult) -> None:
        self._held.append(result)
        if len(self._held) > 2 * self._most + _SPARE:
            self._held = self.best()

    def best(self) -> list[OutageResult]:
        return sorted(self._held, key=self._key, reverse=True)[: self._most]


def _gravity(result: OutageResult) -> tuple[object, ...]:
    """A ranking key: severity first, and then how much the outage asks of the operator."""
    *losses, earliest = result.severity
    needs_a_look = result.status in ("error", "time_limit")
    return *losses, needs_a_look, result.trips, len(result.overloads), result.raised, earliest


def _gain(result: OutageResult) -> tuple[mpq, int]:
    return result.customer_losses.gain, -result.index
