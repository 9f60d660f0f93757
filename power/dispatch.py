"""Set each island's generation so that it meets the demand.

A dispatch starts from the network's schedule. A saved network holds both the schedule and the
injections that some dispatch made of it, so an injection that no such dispatch explains has been
edited since, and the edit wins.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ZERO, total
from geom.numbers.text import decimal
from power.dc.graph import find_islands
from power.elements import Node, Schedule
from power.errors import listing
from power.network import Network

Dispatch = Literal["slack", "proportional"]
Island = Sequence[Schedule]

_LARGE_SHARE = mpq(1, 10)


def dispatched(network: Network, rule: Dispatch, proportional: str) -> Network:
    """`proportional` is how the user would ask for that rule, for advice in messages."""
    if rule not in ("slack", "proportional"):
        raise InputError(f"unknown dispatch {quote(rule)}; choose slack or proportional")
    entries, edited = _current_schedule(network)
    nodes = list(network.nodes)
    unit = f" {network.unit}" if network.unit else ""
    for positions in islands(network):
        island = [entries[v] for v in positions]
        if rule == "slack":
            island = _with_slack(island, unit, proportional)
        elif edited:
            island = _holding(island, edited)
        outputs = _by_slack(island) if rule == "slack" else _in_proportion(island)
        if missing := _need(island) - total(outputs):
            ids = listing([entry.node for entry in island], 4)
            fate = "cannot be served" if missing > 0 else "have nowhere to go"
            warn(f"the island of {ids} has no generator, so its {_mw(abs(missing), unit)} {fate}")
        for v, entry, output in zip(positions, island, outputs, strict=True):
            node, entries[v] = nodes[v], entry
            if (p := entry.injection_at(output)) != node.p:
                nodes[v] = replace(node, p=p, reserve=node.reserve if p >= 0 else ZERO)
                if node.id in edited:
                    warn(f"bus {node.id} must balance its island, so its p is now {_mw(p, unit)}")
    # Without a schedule, only a slack bus that has gone negative needs one, to tell it from load.
    is_needed = network.schedule or any(entry.reference for entry in entries)
    schedule = tuple(e for e in entries if e.demand or e.fixed or e.has_generator)
    return replace(network, nodes=tuple(nodes), schedule=schedule if is_needed else ())


def islands(network: Network) -> list[list[int]]:
    return find_islands(len(network.nodes), network.ends)


def _current_schedule(network: Network) -> tuple[list[Schedule], set[str]]:
    """An entry for every node, and the nodes whose p no longer follows from the saved one."""
    if not network.schedule:
        return [_implied(node) for node in network.nodes], set()
    known = {entry.node: entry for entry in network.schedule}
    entries = [known.get(node.id) or Schedule(node.id, ZERO, ZERO, ZERO) for node in network.nodes]
    if not any(node.p for node in network.nodes):  # never dispatched
        return entries, set()
    positions = _unexplained(network, entries)
    for v in positions:
        entries[v] = _edited(entries[v], network.nodes[v])
    if stale := [entries[v].node for v in positions if entries[v].node in known]:
        warn(f"p differs from the schedule at {listing(stale)}, so the dispatch starts from p")
    return entries, set(stale)


def _unexplained(network: Network, entries: list[Schedule]) -> list[int]:
    """The nodes that depart from the dispatch which explains the most of them."""
    rules: list[Callable[[Island], list[mpq]]] = [_as_scheduled, _by_slack, _in_proportion]
    fewest = list(range(len(entries)))
    # An outage after the dispatch may have split what was one island.
    for groups in (islands(network), [list(range(len(entries)))]):
        for rule in rules:
            try:
                departing = [
                    v
                    for group in groups
                    for v, output in zip(group, rule([entries[v] for v in group]), strict=True)
                    if entries[v].injection_at(output) != network.nodes[v].p
                ]
            except InputError:
                continue
            if not departing:
                return []
            if len(departing) < len(fewest):
                fewest = departing
    return fewest


def _implied(node: Node) -> Schedule:
    supply = max(node.p, ZERO)
    return Schedule(node.id, supply - node.p, supply, supply)


def _edited(entry: Schedule, node: Node) -> Schedule:
    if not (entry.has_generator or entry.demand or entry.fixed):
        return _implied(node)
    output = entry.output_at(node.p)
    if entry.has_generator and output >= 0:
        return replace(entry, supply=output)
    return replace(entry, demand=entry.demand - output, supply=ZERO)


def _holding(island: Island, edited: set[str]) -> list[Schedule]:
    """Edited generators keep their output, or share by it if no other generator is left."""
    is_any_free = any(entry.max_supply != 0 for entry in island if entry.node not in edited)

    def held(entry: Schedule) -> Schedule:
        if is_any_free:
            return replace(entry, supply=ZERO, max_supply=ZERO, fixed=entry.fixed + entry.supply)
        return replace(entry, max_supply=entry.supply) if entry.supply else entry

    return [held(entry) if entry.node in edited else entry for entry in island]


def _need(island: Island) -> mpq:
    return total(entry.demand - entry.fixed for entry in island)


def _as_scheduled(island: Island) -> list[mpq]:
    return [entry.supply for entry in island]


def _slack_of(island: Island) -> Schedule | None:
    slack = max(island, key=lambda entry: (entry.reference, entry.supply))
    return slack if slack.reference or slack.supply > 0 else None


def _by_slack(island: Island) -> list[mpq]:
    slack, missing = _slack_of(island), _need(island) - total(_as_scheduled(island))
    return [entry.supply + missing if entry is slack else entry.supply for entry in island]


def _with_slack(island: list[Schedule], unit: str, proportional: str) -> list[Schedule]:
    """Say what is unusual about the slack, and mark it as the reference if it goes negative."""
    if len(references := [entry.node for entry in island if entry.reference]) > 1:
        raise InputError(
            f"buses {listing(references)} are all reference buses of one island; "
            f"keep one, or use {proportional}"
        )
    if (slack := _slack_of(island)) is None:
        return island
    need = _need(island)
    missing = need - total(_as_scheduled(island))
    if missing and not references:
        warn(
            f"an island with a demand of {_mw(need, unit)} has no reference bus, "
            f"so its largest supply, {slack.node}, is the slack"
        )
    has_choice = any(entry is not slack and entry.max_supply != 0 for entry in island)
    if (output := slack.supply + missing) < 0:
        warn(
            f"the slack bus {slack.node} goes negative and absorbs {_mw(-output, unit)}, which "
            "the model may cut like a load, though it is not customers' load"
            + (f"; consider {proportional}" if has_choice else "")
        )
        return [replace(entry, reference=True) if entry is slack else entry for entry in island]
    if has_choice and abs(missing) > _LARGE_SHARE * abs(need):
        warn(
            f"the slack bus {slack.node} takes {_mw(missing, unit)} on top of its schedule, "
            f"against a demand of {_mw(need, unit)}; consider {proportional}"
        )
    return island


def _in_proportion(island: Island) -> list[mpq]:
    shares, loads = [], []
    for entry in island:
        if entry.max_supply is None:
            raise InputError(
                f"bus {entry.node}: proportional dispatch needs each generator's maximum (PMAX)"
            )
        is_load = entry.supply < 0 == entry.max_supply  # dispatchable, in an older file
        shares.append(ZERO if is_load else entry.max_supply)
        loads.append(entry.supply if is_load else ZERO)
    if (available := total(shares)) <= 0:
        return loads
    ratio = (_need(island) - total(loads)) / available
    return [share * ratio if share else load for share, load in zip(shares, loads, strict=True)]


def _mw(power: mpq, unit: str) -> str:
    return decimal(power, 2 if abs(power) >= 1 else 4) + unit
