"""Changes that a study makes to a case: its dispatch and its ratings."""

from dataclasses import replace
from typing import Literal

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ZERO, Number, rational_at, total
from geom.numbers.text import decimal
from power.dc.flow import flows
from power.errors import listing
from power.network import Network, Node, Schedule

Dispatch = Literal["slack", "proportional"]

_LARGE_SHARE = mpq(1, 10)


def dispatched(network: Network, rule: Dispatch) -> Network:
    """Set the generation of each island so that it meets the demand."""
    if rule not in ("slack", "proportional"):
        raise InputError(f"unknown dispatch {quote(rule)}; choose slack or proportional")
    known = {entry.node: entry for entry in network.schedule}
    injections: dict[str, mpq] = {}
    for island in network._topology.islands:
        entries = [known.get(network.nodes[v].id) or _implied(network.nodes[v]) for v in island]
        supplies = _by_slack(entries) if rule == "slack" else _in_proportion(entries)
        injections |= {e.node: s - e.demand for e, s in zip(entries, supplies, strict=True)}
    return replace(network, nodes=tuple(replace(n, p=injections[n.id]) for n in network.nodes))


def with_scaled_ratings(network: Network, scale: Number) -> Network:
    factor = _positive("--rating-scale", scale)
    links = (
        link if link.capacity is None else replace(link, capacity=link.capacity * factor)
        for link in network.links
    )
    return replace(network, links=tuple(links))


def with_ratings_from_flow(network: Network, multiple: Number) -> Network:
    """Give each unlimited link a multiple of its present flow as its capacity."""
    factor, base = _positive("--rating-from-flow", multiple), flows(network)
    if idle := [link.id for link in network.links if link.capacity is None and not base[link.id]]:
        warn(f"links without base flow stay unlimited: {listing(idle)}")
    links = (
        replace(link, capacity=link.capacity or factor * abs(base[link.id]) or None)
        for link in network.links
    )
    return replace(network, links=tuple(links))


def _implied(node: Node) -> Schedule:
    supply = max(node.p, ZERO)
    return Schedule(node.id, supply - node.p, supply, supply)


def _by_slack(island: list[Schedule]) -> list[mpq]:
    references = [entry for entry in island if entry.reference]
    if len(references) > 1:
        raise InputError(
            f"buses {listing([entry.node for entry in references])} are all reference buses of "
            "one island; keep one, or use --dispatch proportional"
        )
    demand = total(entry.demand for entry in island)
    missing = demand - total(entry.supply for entry in island)
    slack = references[0] if references else max(island, key=lambda entry: entry.supply)
    if missing and not references:
        if slack.supply <= 0:
            _warn_dark(island)
            return [entry.supply for entry in island]
        warn(f"an island has no reference bus, so its largest supply, {slack.node}, is the slack")
    has_choice = any(entry is not slack and entry.max_supply != 0 for entry in island)
    if has_choice and abs(missing) > _LARGE_SHARE * abs(demand):
        warn(
            f"the slack bus {slack.node} takes {decimal(missing, 2)} on top of its schedule, "
            f"against a demand of {decimal(demand, 2)}; consider --dispatch proportional"
        )
    return [entry.supply + (missing if entry is slack else 0) for entry in island]


def _in_proportion(island: list[Schedule]) -> list[mpq]:
    shares = []
    for entry in island:
        if entry.max_supply is None:
            raise InputError(f"bus {entry.node}: proportional dispatch needs a finite PMAX")
        shares.append(entry.max_supply)
    demand, available = total(entry.demand for entry in island), total(shares)
    if available <= 0:
        if demand:
            _warn_dark(island)
        return [ZERO] * len(island)
    return [share * demand / available for share in shares]


def _warn_dark(island: list[Schedule]) -> None:
    ids = listing([entry.node for entry in island], 4)
    warn(f"the island of {ids} has no generator, so its load cannot be served")


def _positive(option: str, value: Number) -> mpq:
    number = rational_at(option, value)
    if number <= 0:
        raise InputError(f"{option} must be positive, not {number}")
    return number
