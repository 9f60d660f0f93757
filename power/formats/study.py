"""What a study changes in a network as it is read: dispatch, ratings, priorities and outage."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal, TypedDict

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import Number, rational_at
from geom.support.text_files import FilePath
from power.dispatch import Dispatch, dispatched
from power.errors import listing
from power.network import Network

Rating = Literal["A", "B", "C"]
Weights = Literal["dc", "paper"]
Priorities = FilePath | Mapping[str, Number]


class Changes(TypedDict, total=False):
    outage: Iterable[str]
    rating_scale: Number | None
    rating_from_flow: Number | None
    ignore_phase_shifts: bool
    priorities: Priorities | None


class Options(Changes, total=False):
    """The keywords that every `from_` function shares with `power.load`."""

    dispatch: Dispatch | None
    rating: Rating | None
    weights: Weights | None


@dataclass(frozen=True)
class Study:
    outage: Iterable[str] = ()
    dispatch: Dispatch | None = None
    rating: Rating | None = None
    rating_scale: Number | None = None
    rating_from_flow: Number | None = None
    weights: Weights | None = None
    ignore_phase_shifts: bool = False
    priorities: Priorities | None = None
    encoding: str | None = None
    as_flags: bool = False  # whether messages name options as the command line does

    def __post_init__(self) -> None:
        if self.rating not in (None, "A", "B", "C"):
            raise InputError(f"unknown rating {quote(self.rating)}; choose A, B or C")
        if self.weights not in (None, "dc", "paper"):
            raise InputError(f"unknown weight rule {quote(self.weights)}; choose dc or paper")

    def spell(self, option: str, value: str = "") -> str:
        if self.as_flags:
            return f"--{option.replace('_', '-')} {value}".rstrip()
        return f'{option}="{value}"' if value else option

    def refuse_columns(self, has_resistances: bool = False) -> None:
        """For a source with one rating for each link."""
        if self.rating not in (None, "A"):
            raise InputError(f"{self.spell('rating')} chooses among the columns of a MATPOWER case")
        if self.weights == "paper" and not has_resistances:
            raise InputError(f"{self.spell('weights')} needs resistances, as in a MATPOWER case")

    def applied_to(self, network: Network, usual_dispatch: Dispatch | None = None) -> Network:
        """The dispatch is set first, then the ratings, and the outage comes last."""
        if self.priorities is not None:
            network = network.with_priorities(self._read_priorities(network, self.priorities))
        if rule := self.dispatch or usual_dispatch:
            network = dispatched(network, rule, self.spell("dispatch", "proportional"))
        if self.ignore_phase_shifts:
            network = network.without_phase_shifts()
        if self.rating_from_flow is not None:
            multiple = self._positive("rating_from_flow", self.rating_from_flow)
            network = _with_ratings_from_flow(network, multiple)
        if self.rating_scale is not None:
            scale = self._positive("rating_scale", self.rating_scale)
            network = _with_scaled_ratings(network, scale)
        idle = [node.id for node in network.nodes if node.p >= 0 and node.priority != 1]
        if idle and self.priorities is not None:
            warn(f"a priority has no effect at nodes without net load: {listing(idle)}")
        lacking = [side for side in ("demand", "supply") if not getattr(network, side)]
        if lacking:
            warn(f"the network has no {' and no '.join(lacking)}, so no link has load to carry")
        return network.without(self.outage) if self.outage else network

    def _read_priorities(self, network: Network, given: Priorities) -> Mapping[str, Number]:
        if isinstance(given, Mapping):
            return given
        from power.formats.tables import read_priorities

        return read_priorities(given, network, self.encoding)

    def _positive(self, option: str, value: Number) -> mpq:
        number = rational_at(self.spell(option), value)
        if number <= 0:
            raise InputError(f"{self.spell(option)} must be positive, not {number}")
        return number


def _with_scaled_ratings(network: Network, factor: mpq) -> Network:
    links = (
        link if link.capacity is None else replace(link, capacity=link.capacity * factor)
        for link in network.links
    )
    return replace(network, links=tuple(links))


def _with_ratings_from_flow(network: Network, factor: mpq) -> Network:
    """Give each unlimited link a multiple of its present flow as its capacity."""
    if all(link.capacity is not None for link in network.links):
        return network
    from power.dc.flow import flows

    base = flows(network)
    if idle := [link.id for link in network.links if link.capacity is None and not base[link.id]]:
        warn(f"links without base flow stay unlimited: {listing(idle)}")
    links = (
        replace(link, capacity=link.capacity or factor * abs(base[link.id]) or None)
        for link in network.links
    )
    return replace(network, links=tuple(links))
