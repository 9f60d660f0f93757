"""Set each island's generation so that it meets the demand.

A dispatch starts from the network's schedule. A saved network holds both the schedule and the
injections that some dispatch made of it. If no dispatch rule explains an injection, the user must
have edited it since, and the edit takes precedence over the schedule.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ONE, ZERO, total
from geom.numbers.text import decimal
from power.errors import listing
from power.model.elements import NOISE, DcLine, Generator, Node, Schedule
from power.model.generators import INTAKE_PRIORITY, by_node
from power.model.graph import find_islands
from power.model.system import PowerSystem, System

Dispatch = Literal["slack", "proportional"]
Island = Sequence[Schedule]

_LARGE_SHARE = mpq(1, 10)


def dispatched(network: System, rule: Dispatch, proportional: str) -> System:
    """Balance each island by a dispatch rule.

    `proportional` spells the option that selects proportional dispatch, for advice in messages.
    """
    if rule not in ("slack", "proportional"):
        raise InputError(f"unknown dispatch {quote(rule)}; choose slack or proportional")
    members = by_node(generator for generator in network.generators if not generator.is_fixed)
    maxima = {
        at: total(generator.dispatch_share for generator in found)
        for at, found in members.items()
        if all(generator.maximum is not None for generator in found)
    }
    entries, edited = _current_schedule(network, maxima)
    nodes, moved = list(network.nodes), dict[str, Generator]()
    slacks, absorbing = set[str](), set[str]()
    evened: dict[str, mpq] = {}
    is_dispatched = any(node.p for node in nodes)
    unit = f" {network.unit}" if network.unit else ""
    for positions in islands(network):
        island = [entries[v] for v in positions]
        if rule == "slack":
            island = _with_slack(island, unit, proportional)
            slacks |= {slack.node} if (slack := _slack_of(island)) else set()
        elif edited:
            island = _holding(island, edited)
        outputs = _by_slack(island) if rule == "slack" else _in_proportion(island, maxima)
        if missing := _need(island) - total(outputs):
            source = max(island, key=lambda entry: entry.fixed - entry.demand)
            if not any(outputs) and abs(missing) <= NOISE * (source.fixed - source.demand):
                island[island.index(source)] = replace(source, fixed=source.fixed + missing)
                evened[source.node] = missing
                warn(f"bus {source.node} evens out a rounding error of {_mw(abs(missing), unit)}")
            else:
                _warn_of_imbalance(island, missing, total(outputs), unit)
        for v, entry, output in zip(positions, island, outputs, strict=True):
            if entry.node in edited and rule != "slack" and entry.supply:
                entry = replace(entry, supply=output, max_supply=output)  # so that the edit lasts
            node, entries[v] = nodes[v], entry
            if node.id in slacks and output < 0:
                absorbing.add(node.id)
            if (p := entry.injection_at(output)) != node.p:
                nodes[v] = _at(node, p, network.generator_nodes.get(node.id))
                if node.id in edited:
                    warn(f"bus {node.id} must balance its island, so its p is now {_mw(p, unit)}")
            if node.id in members:
                change = p - (node.p if is_dispatched else entry.injection_at(entry.supply))
                is_slack = node.id in slacks
                if rule != "slack" or change:
                    moved |= {g.id: g for g in _sharing(members[node.id], change, is_slack)}
    generators = tuple(moved.get(generator.id, generator) for generator in network.generators)
    slack_units = {members[at][0].id for at in slacks & members.keys()}
    _warn_of_excess(network.generators, generators, slack_units, unit)
    # A slack bus that goes negative as a whole has had its own warning.
    told = {members[at][0].id for at in absorbing & members.keys()}
    _warn_of_negatives(network.generators, generators, slack_units, told, unit)
    # A network with no schedule needs one only to tell a negative slack bus from a load.
    is_needed = network.schedule or any(entry.reference for entry in entries)
    schedule = tuple(e for e in entries if e.demand or e.fixed or e.has_generator)
    return replace(
        network,
        nodes=tuple(nodes),
        schedule=schedule if is_needed else (),
        generators=generators,
        dc_lines=tuple(
            DcLine(line.id, tuple((at, mw + evened.pop(at, ZERO)) for at, mw in line.injections))
            for line in network.dc_lines
        ),
    )


def _at(node: Node, p: mpq, generator: Generator | None) -> Node:
    priority, reserve = node.priority, node.reserve if p >= 0 else ZERO
    if generator is not None:
        priority = INTAKE_PRIORITY if p < 0 else ONE
        if generator.maximum is not None:
            reserve = min(reserve, max(generator.maximum - p, ZERO))
    floor = min(node.floor, max(p, ZERO))
    if floor < node.floor:
        warn(f"the dispatch takes {node.id} below its floor, which falls to {decimal(floor)}")
    return Node(node.id, p, priority, node.name, reserve, floor)


def _sharing(generators: list[Generator], change: mpq, is_slack: bool) -> Iterator[Generator]:
    """Share a change in output among a bus's generators. At the slack, the first takes it all."""
    available = total(generator.dispatch_share for generator in generators)
    if is_slack or not available:
        yield replace(generators[0], output=generators[0].output + change)
        return
    ratio = (total(generator.output for generator in generators) + change) / available
    unbounded = total(g.dispatch_share for g in generators if g.maximum is None)
    for generator in generators:
        own = ratio
        if ratio > 1 and unbounded:
            own = 1 + (ratio - 1) * available / unbounded if generator.maximum is None else ONE
        yield replace(generator, output=generator.dispatch_share * own)


def _warn_of_excess(
    before: Sequence[Generator], after: Sequence[Generator], slacks: set[str], unit: str
) -> None:
    others = []
    for scheduled, generator in zip(before, after, strict=True):
        most, output = generator.maximum, generator.output
        is_pumping_as_scheduled = output <= min(scheduled.output, ZERO)
        if most is not None and output > most + abs(most) * NOISE and not is_pumping_as_scheduled:
            if generator.id in slacks:
                warn(
                    f"the slack, {generator.id} at bus {generator.bus}, gives {_mw(output, unit)}, "
                    f"which is {_mw(output - most, unit)} above its maximum"
                )
            else:
                others.append(f"{generator.id} (by {_mw(output - most, unit)})")
    if others:
        warn(f"these generators are scheduled above their maximum: {listing(others)}")


def _warn_of_negatives(
    before: Sequence[Generator],
    after: Sequence[Generator],
    slacks: set[str],
    told: set[str],
    unit: str,
) -> None:
    """Warn of units that the dispatch takes below 0, or further below 0 than scheduled."""
    others = []
    for scheduled, generator in zip(before, after, strict=True):
        output = generator.output
        if output < min(scheduled.output, generator.dispatch_share, ZERO):
            if generator.id not in slacks:
                others.append(f"{generator.id} (to {_mw(output, unit)})")
            elif generator.id not in told:
                warn(
                    f"the slack, {generator.id} at bus {generator.bus}, goes below 0, "
                    f"to {_mw(output, unit)}"
                )
    if others:
        warn(f"the dispatch takes these generators below 0: {listing(others)}")


def _warn_of_imbalance(island: Island, missing: mpq, supply: mpq, unit: str) -> None:
    ids, amount = listing([entry.node for entry in island], 4), _mw(abs(missing), unit)
    if missing > 0 < supply:
        warn(
            f"the generators on the island of {ids} stop at their maximum, {_mw(supply, unit)}, "
            f"so {amount} cannot be served"
        )
    else:
        fate = "cannot be served" if missing > 0 else "have nowhere to go"
        warn(f"the island of {ids} has no generator, so its {amount} {fate}")


def islands(network: PowerSystem) -> list[list[int]]:
    return find_islands(len(network.nodes), network.ends)


def _current_schedule(
    network: PowerSystem, maxima: Mapping[str, mpq]
) -> tuple[list[Schedule], set[str]]:
    """A schedule entry for every node, and the nodes whose p was edited after it was saved."""
    if not network.schedule:
        return [Schedule.implied_by(node) for node in network.nodes], set()
    known = {entry.node: entry for entry in network.schedule}
    entries = [known.get(node.id) or Schedule(node.id, ZERO, ZERO, ZERO) for node in network.nodes]
    if not any(node.p for node in network.nodes):  # never dispatched
        return entries, set()
    positions = _unexplained(network, entries, maxima)
    for v in positions:
        entries[v] = _edited(entries[v], network.nodes[v])
    if stale := [entries[v].node for v in positions if entries[v].node in known]:
        warn(f"p differs from the schedule at {listing(stale)}, so the dispatch starts from p")
    return entries, set(stale)


def _unexplained(
    network: PowerSystem, entries: list[Schedule], maxima: Mapping[str, mpq]
) -> list[int]:
    """The nodes whose injection differs from what the best-fitting dispatch rule gives."""
    rules: list[Callable[[Island], list[mpq]]] = [_as_scheduled, _by_slack]
    # Older releases dispatched in proportion without stopping at the maxima.
    rules += [partial(_in_proportion, maxima=limits) for limits in (maxima, {})]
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


def _edited(entry: Schedule, node: Node) -> Schedule:
    if not (entry.has_generator or entry.demand or entry.fixed):
        return Schedule.implied_by(node)
    output = entry.output_at(node.p)
    if entry.has_generator and output >= 0:
        return replace(entry, supply=output)
    return replace(entry, demand=entry.demand - output, supply=ZERO)


def _holding(island: Island, edited: set[str]) -> list[Schedule]:
    """Fix edited generators at their output, so that the others balance the island.

    If there are no others, the edited ones share the demand in proportion to their output.
    """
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
    """Warn of anything unusual about the slack, and mark it as the reference if it absorbs."""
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


def _in_proportion(island: Island, maxima: Mapping[str, mpq]) -> list[mpq]:
    """The outputs of a proportional dispatch.

    A generator stops at its maximum, where that is known, and the others share the rest.
    """
    shares, loads = [], []
    for entry in island:
        if entry.max_supply is None:
            raise InputError(
                f"bus {entry.node}: proportional dispatch needs each generator's maximum (PMAX)"
            )
        is_load = entry.supply < 0 == entry.max_supply  # dispatchable, in an older file
        shares.append(ZERO if is_load else entry.max_supply)
        loads.append(entry.supply if is_load else ZERO)
    outputs, need = loads, _need(island) - total(loads)
    rising = {k: share for k, share in enumerate(shares) if share}
    while (available := total(rising.values())) > 0:
        ratio = need / available
        limits = {k: maxima.get(island[k].node) for k in rising} if ratio > 1 else {}
        full = {k: most for k, most in limits.items() if most and rising[k] * ratio > most > 0}
        for k, output in full.items() or ((k, share * ratio) for k, share in rising.items()):
            outputs[k], need = output, need - output
        # A unit with a negative maximum is fixed as soon as any other reaches its maximum.
        rising = {k: share for k, share in rising.items() if full and k not in full}
        for k in [k for k, share in rising.items() if share < 0]:
            outputs[k], need = rising[k], need - rising.pop(k)
    return outputs


def _mw(power: mpq, unit: str) -> str:
    return decimal(power, 2 if abs(power) >= 1 else 4) + unit
