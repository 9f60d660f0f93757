"""What a study changes in a network as it is read: dispatch, ratings, generators and outage."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal, TypedDict

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ZERO, Number, rational_at, total
from geom.numbers.text import decimal
from geom.support.text_files import FilePath
from power.errors import listing
from power.model.dc_lines import without_unfed
from power.model.elements import OWN_RESERVE, DcLine
from power.model.ratings import changed, with_rating
from power.model.system import has_customers, parts_of
from power.network import Network
from power.study.dispatch import Dispatch, dispatched
from power.study.preparation import with_generators

Rating = Literal["A", "B", "C"]
Weights = Literal["dc", "paper"]
Priorities = FilePath | Mapping[str, Number]


class Changes(TypedDict, total=False):
    outage: Iterable[str]
    rating_scale: Number | None
    rating_from_flow: Number | None
    ignore_phase_shifts: bool
    priorities: Priorities | None
    generators: bool
    reserve: Number | None
    min_kv: Number | None
    ramp: Number | None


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
    generators: bool = False
    reserve: Number | None = None
    min_kv: Number | None = None
    ramp: Number | None = None
    as_flags: bool = False  # whether messages name options as the command line does

    def __post_init__(self) -> None:
        if self.rating not in (None, "A", "B", "C"):
            raise InputError(f"unknown rating {quote(self.rating)}; choose A, B or C")
        if self.weights not in (None, "dc", "paper"):
            raise InputError(f"unknown weight rule {quote(self.weights)}; choose dc or paper")

    @property
    def splits_generators(self) -> bool:
        return self.generators or self.reserve is not None or self.ramp is not None

    def spell(self, option: str, value: str = "") -> str:
        if self.as_flags:
            return f"--{option.replace('_', '-')} {value}".rstrip()
        return f'{option}="{value}"' if value else option

    def refuse_columns(self, has_resistances: bool = False) -> None:
        """Refuse ratings B and C, and the paper's weights unless the source has resistances."""
        if self.rating not in (None, "A"):
            raise InputError(
                f"{self.spell('rating')} chooses among the ratings of MATPOWER, PSS/E or pandapower"
            )
        if self.weights == "paper" and not has_resistances:
            raise InputError(f"{self.spell('weights')} needs resistances, as in a MATPOWER case")

    def with_saved_terms(self, network: Network) -> Network:
        """Choose the rating of a network in our format, and note any reserve that it came with."""
        if self.rating is not None and self.rating in network.ratings:
            replace(self, rating=None).refuse_columns()
            links, ratings = with_rating(network.links, network.ratings, self.rating)
            network = replace(network, links=links, ratings=ratings)
        elif self.rating in ("B", "C"):
            raise InputError(
                f"the file keeps no rating {self.rating} for {self.spell('rating')} to choose; "
                "only MATPOWER, PSS/E and pandapower give one"
            )
        else:
            self.refuse_columns()
        if network.generator_nodes and network.reserves and self.reserve is self.ramp is None:
            held = f"{decimal(total(network.reserves.values()))} {network.unit}".rstrip()
            note = f"{OWN_RESERVE} of {held}; {self.spell('reserve')} would replace it."
            network = replace(network, notes=(*network.notes, note))
        return network

    def warn_of_emergency_ratings(self, count: int, title: str, rating: Rating) -> None:
        if count and self.rating is None:
            warn(
                f"emergency ratings ({title}, above rating A on {count:,} of the links) are not in "
                f"use; {self.spell('rating', rating)} chooses them"
            )

    def applied_to(self, network: Network, usual_dispatch: Dispatch | None = None) -> Network:
        """Apply the study: first the dispatch, then the ratings, and the outage last."""
        if usual_dispatch and network.dc_lines:
            network = replace(network, **without_unfed(parts_of(network)))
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
        if self.min_kv is not None:
            network = _unmonitored_below(network, self._positive("min_kv", self.min_kv), self)
        if self.splits_generators:
            network = with_generators(network, self.reserve, self.ramp, self.spell)
            if not network.generators:
                warn(f"the network lists no generators, so {self.spell('generators')} adds no node")
        if self.priorities is not None:
            network = network.with_priorities(self._read_priorities(network, self.priorities))
        if self.outage:
            names = self.outage.split(",") if isinstance(self.outage, str) else list(self.outage)
            before, network = network, network.without(names)
            self._warn_of_dc_lines(before.dc_lines, network.dc_lines)
            if not network.generator_nodes:
                self._warn_of_generators_left_on(
                    before, [n for n in names if n not in before.link_index]
                )
        pairs = zip(network.nodes, network.own_injections, strict=True)
        idle = [node.id for node, own in pairs if own >= 0 and node.priority != 1]
        if idle and self.priorities is not None:
            warn(f"a priority has no effect at nodes without net load: {listing(idle)}")
        lacking = [side for side in ("demand", "supply") if not getattr(network, side)]
        if lacking and not (network.reserves and network.demand):
            warn(f"the network has no {' and no '.join(lacking)}, so no link has load to carry")
        return network

    def _warn_of_dc_lines(self, before: Iterable[DcLine], after: Iterable[DcLine]) -> None:
        now = {line.id: line.delivered for line in after}
        cut = [
            f"{line.id} delivers {decimal(now.get(line.id, ZERO))} of its {decimal(line.delivered)}"
            for line in before
            if now.get(line.id) != line.delivered
        ]
        if cut:
            warn(f"after the outage, the DC line {listing(cut)} MW")

    def _warn_of_generators_left_on(self, network: Network, names: list[str]) -> None:
        running = {g.bus for g in network.generators if g.output > 0 and not g.is_node}
        elements = map(network.resolve, names) if running else ()
        out = [e.id for e in elements if e.kind == "bus" and e.id in running]
        if alone := [bus for bus in out if has_customers(network, bus)]:
            warn(
                f"cut off, but still fed by generators of their own: buses {listing(alone)}; "
                f"with {self.spell('generators')}, a bus's outage takes those out too"
            )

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
    ratings = changed(network.ratings, lambda _, limit: limit * factor)
    return replace(network, links=tuple(links), ratings=ratings)


def _unmonitored_below(network: Network, least: mpq, study: Study) -> Network:
    """Remove the ratings of the links below a voltage.

    A transformer counts with its higher voltage, and a link of unknown voltage keeps its rating.
    """
    kv = {label[:2]: label.kv for label in network.labels if label.kv}
    if not kv:
        raise InputError(
            f"{study.spell('min_kv')} needs voltages (BASE_KV, vn_kv or v_nom; in a table, 'kv'), "
            "and this network has none"
        )
    voltages = {
        link.id: kv.get(("link", link.id))
        or max(kv.get(("bus", end), ZERO) for end in (link.source, link.target))
        for link in network.links
        if link.capacity is not None
    }
    low = {id for id, voltage in voltages.items() if 0 < voltage < least}
    unknown = sum(not voltage for voltage in voltages.values())
    warn(
        f"{len(low):,} of {len(voltages):,} rated links are below {decimal(least)} kV, and are "
        "left unmonitored" + (f"; {unknown:,} of unknown voltage are kept" if unknown else "")
    )
    links = (replace(link, capacity=None) if link.id in low else link for link in network.links)
    ratings = changed(network.ratings, lambda id, limit: None if id in low else limit)
    return replace(network, links=tuple(links), ratings=ratings)


def _with_ratings_from_flow(network: Network, factor: mpq) -> Network:
    """Give each unlimited link a multiple of its present flow as its capacity."""
    unrated = [k for k in network.links if not k.capacity and k.id not in network.generator_nodes]
    if not unrated:
        return network
    from power.dc.flow import flows

    base = flows(network)
    if idle := [link.id for link in unrated if not base[link.id]]:
        warn(f"links without base flow stay unlimited: {listing(idle)}")
    rated = {k.id: replace(k, capacity=factor * abs(base[k.id]) or None) for k in unrated}
    return replace(network, links=tuple(rated.get(link.id, link) for link in network.links))
