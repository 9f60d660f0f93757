"""The outages among which the worst are sought: single ones, or all pairs of them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from math import comb
from operator import index as as_integer
from typing import Any, NamedTuple, Self

from geom.errors import InputError, quote, warn
from power.errors import listing
from power.network import Network
from power.study.separation import separated
from search.core.problem import Problem
from search.errors import NotApplicableError
from search.screening.choosing.outages import Selection, digest_of, nth_combination
from search.screening.lists.entries import Contingency, Entry, Outage, contingencies
from search.screening.storing.shapes import NEWEST, Record

Parts = tuple[int, ...]  # positions among the single outages, in order


class Request(NamedTuple):
    wanted: int
    depth: int

    @classmethod
    def checked(cls, worst: Any, depth: int | None, is_listed: bool, sample: int | None) -> Self:
        if not hasattr(worst, "__index__") or worst < 1:
            raise InputError(f"--worst needs a number of outages from 1 up, not {quote(worst)}")
        if sample is not None:
            raise InputError("--worst ranks all outages, so it does not go with --sample")
        if depth is None and not is_listed:
            raise InputError("say which outages to rank: give --depth or --outages")
        if depth not in (None, 1, 2):
            raise InputError(f"--worst takes a depth of 1 or 2, not {quote(depth)}")
        return cls(as_integer(worst), depth or 1)


class Candidates:
    """They are numbered as in a screening of them all. Each is made only when it is asked for."""

    def __init__(self, problem: Problem, request: Request, entries: Iterable[Entry] | None) -> None:
        if problem.options.ac:
            raise NotApplicableError(
                "--worst does not take --ac, since a DC plan does not bound the loss of an AC "
                "repair; list the worst outages, and screen that list with --ac"
            )
        self._network = network = problem.network
        self._full_value, self._is_listed = problem.full_value, entries is not None
        self.wanted, self.depth = request
        self._unranked: list[str] = []
        if entries is None:
            self.singles = [Contingency((link.id,)) for link in network.links]
        else:
            listed = contingencies(network, entries)
            self.singles = [own for own in listed if own.outage and not own.obstacle]
            self._unranked = [own.name or own.obstacle for own in listed if own.obstacle]
            if self._unranked:
                warn(f"these cannot be modelled, and are not ranked: {listing(self._unranked)}")
            if idle := len(listed) - len(self.singles) - len(self._unranked):
                warn(f"{idle:,} of the listed outages take nothing out, and are not ranked")
            _check_loads_and_ties(problem, self.singles)
        if len(self.singles) < self.depth:
            kind = "listed outages" if self._is_listed else "links"
            raise InputError(f"there are {len(self.singles)} {kind}, too few for this depth")
        self.size = comb(len(self.singles), self.depth)

    def __getitem__(self, index: int) -> Contingency:
        if self.depth == 1:
            return self.singles[index]
        a, b = self.parts_of(index)
        first, second = self.singles[a], self.singles[b]
        return Contingency(
            combined(self._network, first.outage, second.outage),
            f"{self.labels[a]} + {self.labels[b]}" if first.name or second.name else "",
            first.already_off + second.already_off,
            first.not_modelled + second.not_modelled,
        )

    def parts_of(self, index: int) -> Parts:
        return nth_combination(len(self.singles), self.depth, index)

    def index_of(self, parts: Parts) -> int:
        if self.depth == 1:
            return parts[0]
        first, second = parts
        return self.size - comb(len(self.singles) - first, 2) + second - first - 1

    @cached_property
    def labels(self) -> list[str]:
        """One for each single outage, and no two the same."""
        labels, seen = [], Counter[str]()
        for own in self.singles:
            label = plain = own.name or ", ".join(own.outage)
            while seen[label]:
                seen[plain] += 1
                label = f"{plain} ({seen[plain]})"
            seen[label] += 1
            labels.append(label)
        return labels

    @property
    def selection(self) -> Selection:
        given = {"depth": self.depth, "sample": None, "seed": None, "worst": self.wanted}
        digest = digest_of([own.identity for own in self.singles])
        return Selection(self.size, self._outages, digest, given, listed=self)

    @property
    def header(self) -> Record:
        """What a screening's header needs besides. A pair's links do not tell a list's entries."""
        header: Record = {"version": NEWEST, "full_value": str(self._full_value)}
        if self._unranked:
            header["unranked"] = self._unranked
        return header | {"entries": self.labels} if self._is_listed and self.depth == 2 else header

    def _outages(self) -> Iterator[Outage]:
        return (self[index].outage for index in range(self.size))


def _check_loads_and_ties(problem: Problem, singles: list[Contingency]) -> None:
    """Each of those is solved on a network of its own, whose values must be comparable."""
    network = problem.network
    known = network.link_index.keys() | {line.id for line in network.dc_lines}
    if not (others := sorted({id for own in singles for id in own.outage} - known)):
        return
    if Problem(separated(network, others), problem.options).full_value != problem.full_value:
        raise NotApplicableError(
            "--worst cannot rank the loss of a load or tie that is netted against generation at "
            "its bus; add --generators"
        )
    warn(f"covering takes no load or tie, so outages with these are all solved: {listing(others)}")


def combined(network: Network, first: Outage, second: Outage) -> Outage:
    """Links come in their order, and then whatever else is out."""
    index = network.link_index
    return tuple(sorted({*first, *second}, key=lambda id: (index.get(id, len(index)), id)))
