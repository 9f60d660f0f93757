"""Run a cascade: with no control, under setpoints, or under a whole control for each stage."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import Number, rational_at, sign, total
from geom.numbers.text import decimal
from power.dc.balancing import carried_out
from power.dc.cascade import Cascade, Stage, Step
from power.dc.controls import (
    Control,
    OperatingPoint,
    by_position,
    control_of,
    floors_in_force,
    injections_of,
    setting_index,
    setting_unit,
)
from power.dc.topology import Topology, topology_of
from power.dc.trip_rule import AT_THE_RATING, TripRule, trip_threshold
from power.errors import ControlError, listing
from power.network import Network


def simulate(
    network: Network,
    controls: Iterable[Mapping[str, Number]] | None = None,
    *,
    trip_at: Number = 1,
    shares: Iterable[Mapping[str, Number]] | None = None,
    opened: Iterable[str] = (),
) -> Cascade:
    """Run the cascade under one control for each stage, or with none until it stops.

    With no control, an island that is short of supply draws on its reserves, and then the larger of
    its supply and demand is scaled down, both in proportion. A control that adds load, rises by
    more than a reserve or leaves an island unbalanced raises `ControlError`.

    A link fails above `trip_at` times its rating, and those in `opened` are opened first. A control
    has each node's total injection. The DC lines' `shares` at each stage are worked out from those
    totals, unless they are given.

    >>> import power
    >>> [stage.failed for stage in simulate(power.load("triangle")).stages]
    [('e1', 'e4'), ('e2', 'e3'), ()]
    >>> simulate(power.load("triangle"), trip_at="250%").overloaded
    ('e1', 'e4')
    """
    rule = TripRule(threshold=trip_threshold(trip_at))
    if controls is None:
        return carry_out(network, [], trip_at=rule.threshold, opened=opened)
    totals = []
    for stage, control in enumerate(controls):
        try:
            totals.append(by_position(network, control))
        except InputError as error:
            raise ControlError(f"stage {stage}: {error}") from None
    if not totals:
        raise ControlError("there are no stages")
    pairs = zip(totals, _shares(network, totals, shares), strict=True)
    whole = [control_of(network, *pair) for pair in pairs]
    return replay(network, whole, rule, _positions(network, opened))


def carry_out(
    network: Network,
    setpoints: Iterable[Mapping[str, Number]],
    *,
    trip_at: Number = 1,
    opened: Iterable[str] = (),
) -> Cascade:
    """Run the cascade under setpoints, through all their stages and on until it stops.

    At each stage, a listed node is cut to its setpoint if it is above it, or raised as far as
    its reserve allows. A listed DC line is turned down until it draws that power. Then each island
    is balanced, as it is without control. `trip_at` and `opened` are as for `simulate`.

    >>> import power
    >>> carry_out(power.load("triangle"), [{}, {"1": 21, "2": -7, "3": -14}]).served
    mpq(21,1)
    """
    rule, links = TripRule(threshold=trip_threshold(trip_at)), _positions(network, opened)
    entries = []
    for stage, listed in enumerate(setpoints):
        try:
            entries.append(_entries(network, listed))
        except InputError as error:
            raise ControlError(f"stage {stage}: {error}") from None
    steps = _steps(topology_of(network).without(links), entries, rule)
    return Cascade(network, tuple(step.stage(() if t else links) for t, step in enumerate(steps)))


def check_setpoint(network: Network, place: int, setpoint: mpq) -> None:
    """Refuse a setpoint that its node or DC line could never have."""
    if place >= len(network.nodes):
        if setpoint < 0:
            id = quote(network.dc_lines[place - len(network.nodes)].id)
            raise ControlError(f"DC line {id} is set to the power that it draws, from 0 up")
        return
    node, own = network.nodes[place], network.own_injections[place]
    if setpoint and sign(setpoint) != sign(own or node.reserve):
        kind, side = ("a load", "negative or 0") if own < 0 else ("a supply", "positive or 0")
        if not (own or node.reserve):
            kind, side = "neither a load nor a supply", "0"
        raise ControlError(
            f"node {quote(node.id)} is {kind}, so its injection is {side}, not {decimal(setpoint)}"
        )
    if 0 < setpoint < node.floor and place in floors_in_force(network):
        raise ControlError(
            f"node {quote(node.id)} runs at its floor of {decimal(node.floor)} or more, or else "
            f"at 0, but not at {decimal(setpoint)}"
        )


def uncontrolled(topology: Topology, rule: TripRule = AT_THE_RATING) -> Iterator[Step]:
    return _steps(topology, [], rule)


def replay(
    network: Network,
    controls: Iterable[Control],
    rule: TripRule = AT_THE_RATING,
    opened: Sequence[int] = (),
) -> Cascade:
    """Run controls given by position. One that leaves a link inside the margin is refused."""
    topology, before = topology_of(network).without(opened), OperatingPoint.of(network)
    stages: list[Stage] = []
    for control in controls:
        if stages and not stages[-1].failed and control == before.control:
            stages.append(replace(stages[-1], opened=()) if stages[-1].opened else stages[-1])
            continue
        try:
            _check_admissible(topology, before, control)
        except ControlError as error:
            raise ControlError(f"stage {len(stages)}: {error}") from None
        step = Step.take(topology, control, rule)
        if unsure := step.unsure:
            ids = listing([network.links[i].id for i in unsure])
            raise ControlError(f"stage {len(stages)}: the flow on {ids} is inside the margin")
        stages.append(step.stage(() if stages else opened))
        topology, before = topology.without(step.failed), before.moved_to(control)
    return Cascade(network, tuple(stages))


def _steps(
    topology: Topology, setpoints: Sequence[Mapping[int, mpq]], rule: TripRule
) -> Iterator[Step]:
    point, step = OperatingPoint.of(topology.network), None
    for stage in count():
        listed = setpoints[stage] if stage < len(setpoints) else {}
        if step is None or step.failed or listed:
            point = carried_out(topology, point, listed)
            step = Step.take(topology, point.control, rule)
            topology = topology.without(step.failed)
        yield step
        if not step.failed and stage + 1 >= len(setpoints):
            return


def _entries(network: Network, setpoints: Mapping[str, Number]) -> dict[int, mpq]:
    """A stage's setpoints as entries of a control."""
    if not isinstance(setpoints, Mapping):
        raise InputError(f"expected numbers by node id, found {quote(setpoints)}")
    index, entries = setting_index(network) if setpoints else {}, {}
    for id, value in setpoints.items():
        if (place := index.get(str(id))) is None:
            raise InputError(f"unknown node {quote(id)}")
        check_setpoint(network, place, setpoint := rational_at(f"node {quote(id)}", value))
        entries[place] = setpoint / setting_unit(network, place)
    return entries


def _positions(network: Network, opened: Iterable[str]) -> list[int]:
    names = opened.split(",") if isinstance(opened, str) else opened
    try:
        return list(dict.fromkeys(network.link_index[network.find_link(str(x)).id] for x in names))
    except InputError as error:
        raise ControlError(f"a link to open: {error}") from None


def _shares(
    network: Network, totals: Sequence[Control], given: Iterable[Mapping[str, Number]] | None
) -> list[list[mpq]]:
    ids = [line.id for line in network.dc_lines]
    if given is None:
        if not ids:
            return [[] for _ in totals]
        from power.dc.shares import implied_shares

        return implied_shares(network, totals)
    found = []
    for stage, shares in enumerate(given):
        if not isinstance(shares, Mapping) or shares.keys() != set(ids):
            lines = listing(ids) or "it has none"
            raise ControlError(f"stage {stage}: expected a share for each DC line ({lines})")
        found.append([rational_at(f"stage {stage}: {quote(id)}", shares[id]) for id in ids])
    if len(found) != len(totals):
        raise ControlError(f"there are {len(totals)} controls, but shares for {len(found)}")
    return found


def _check_admissible(topology: Topology, before: OperatingPoint, control: Control) -> None:
    network, nodes = topology.network, topology.network.nodes
    for v, (old, new) in enumerate(zip(before.control, control, strict=True)):
        if new == old:
            continue
        low, high = before.limits(v)
        if not low <= new <= high:
            if v >= len(nodes):
                id = quote(network.dc_lines[v - len(nodes)].id)
                raise ControlError(f"DC line {id} gets the share {new}, not from 0 to {high}")
            raise ControlError(
                f"node {quote(nodes[v].id)} gets {new}, which is not between 0 and "
                f"{low or high}{', all that its reserve allows' if v in before.reserves else ''}"
            )
        if v in network.floors:
            check_setpoint(network, v, new)
    injections = injections_of(network, control)
    for island in topology.islands:
        if surplus := total(injections[v] for v in island):
            raise ControlError(
                f"the island of node {quote(nodes[island[0]].id)} is out of balance by {surplus}"
            )
