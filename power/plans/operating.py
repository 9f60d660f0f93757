"""The network as it stands after a plan, from which another study can start."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from gmpy2 import mpq

from geom.errors import warn
from geom.numbers.rational import ONE, ZERO, power_of_ten_below, total
from power.dc.cascade import Cascade, Step
from power.dc.controls import Control, OperatingPoint
from power.dc.rounding import rebalanced, rounded
from power.dc.topology import topology_of
from power.dc.trip_rule import AT_THE_RATING, TripRule
from power.errors import listing
from power.model.dc_lines import with_lines
from power.model.elements import Label, Node, Schedule
from power.model.equipment import Equipment
from power.model.generators import by_node
from power.model.system import parts_of
from power.network import Network
from power.study.names import with_links_off

_PLACES = (6, 9, 12)


def network_after(cascade: Cascade, rule: TripRule = AT_THE_RATING) -> Network:
    """The network that a plan leaves: its last injections, links and reserves, and the load lost.

    Long fractions become decimals, if every link is then still within its limit.

    >>> import power
    >>> plan = power.carry_out(power.load("triangle"), [{}, {"1": 21, "2": -7, "3": -14}])
    >>> after = network_after(plan)
    >>> after, after.supply
    (<Network 'triangle': 3 nodes, 2 links>, mpq(21,1))
    """
    network, rises = cascade.network, cascade.rises
    ids = [id for stage in cascade.stages for id in (*stage.opened, *stage.failed)]
    lost, count = {network.link_index[id] for id in ids}, len(network.nodes)
    exact = cascade.stages[-1].by_position
    control = _shortened(network, lost, exact, rule)
    bare = replace(network, **with_lines(parts_of(network), ())) if network.dc_lines else network
    after = _with_injections(bare, lost, control[:count], exact[:count], rises)
    shed = max(bare.whole_demand - after.whole_demand, ZERO)
    after = replace(after, load_lost=network.load_lost + shed, source=None)
    if not network.dc_lines:
        return after
    shares = zip(network.dc_lines, control[count:], strict=True)
    lines = [line.at_share(share) for line, share in shares if share]
    after = replace(after, **with_lines(parts_of(after), lines))
    _warn_of_lost_limits(network, after, rises)
    return after


def _warn_of_lost_limits(before: Network, after: Network, rises: Mapping[str, mpq]) -> None:
    """A node's floor and reserve must fit its injection both with its DC lines and without."""
    ends, lost = {id for line in before.dc_lines for id, _ in line.injections}, []
    for id in sorted(ends & after.node_index.keys()):
        old, new = before.nodes[before.node_index[id]], after.nodes[v := after.node_index[id]]
        if new.floor < min(old.floor, after.own_injections[v]):
            lost.append(f"the floor of {id}")
        if old.reserve > rises.get(id, ZERO) and not new.reserve:
            lost.append(f"the reserve of {id}")
    if lost:
        warn(
            f"the network after the plan cannot keep {listing(lost)} at the end of a DC line; "
            "give such a unit a node of its own"
        )


def _with_injections(
    before: Network, failed: set[int], injections: Control, exact: Control, rises: Mapping[str, mpq]
) -> Network:
    """Give a network without DC lines new injections, and remove its failed links.

    `exact` has the same injections before they were rounded.
    """
    links = tuple(link for i, link in enumerate(before.links) if i not in failed)
    gone = before.generator_nodes.keys() - {link.id for link in links}
    nodes = {}
    for node, p, unrounded in zip(before.nodes, injections, exact, strict=True):
        left = node.reserve - rises.get(node.id, ZERO) - max(p - unrounded, ZERO)
        if p != unrounded or left.denominator > 10 ** _PLACES[-1]:
            left = int(left / (step := _steps([left])[0])) * step
        priority = ONE if node.id in before.generator_nodes and p >= 0 else node.priority
        floor = min(node.floor, max(p, ZERO))
        nodes[node.id] = Node(node.id, p, priority, node.name, max(left, ZERO), floor)
    old = {node.id: node.p for node in before.nodes}
    schedule = {e.node: _moved(e, old[e.node], nodes[e.node].p) for e in before.schedule}
    outputs: dict[str, mpq] = {}
    for at, members in by_node(before.generators).items():
        was = total(generator.output for generator in members)
        now = (
            was + nodes[at].p - old[at] if old[at] >= 0 else min(was + nodes[at].p - old[at], ZERO)
        )
        now = was if old[at] < 0 <= was else now  # at a net load, it was the load that fell
        outputs |= {g.id: g.output * now / was if was else now / len(members) for g in members}
    lost = [*before.outage, *(before.links[i] for i in sorted(failed))]
    off = with_links_off(before.labels, (link for link in lost if link.id not in gone))
    labels = {label[:2]: label for label in off}
    for id in (link.id for link in lost if link.id in gone):
        label = Label("generator", id, (), (before.generator_nodes[id].name,))
        labels[label[:2]] = labels.get(label[:2], label)._replace(parts=())
    return replace(
        before,
        nodes=tuple(node for id, node in nodes.items() if id not in gone),
        links=links,
        schedule=tuple(entry for id, entry in schedule.items() if id not in gone),
        outage=(),
        dc_outage=(),
        equipment=Equipment(before.equipment.regions, machines=before.equipment.machines),
        generators=tuple(
            replace(g, output=outputs[g.id]) for g in before.generators if g.id not in gone
        ),
        labels=tuple(labels.values()),
        keeps_details=bool(before.generators),
    )


def _shortened(network: Network, failed: set[int], exact: Control, rule: TripRule) -> Control:
    """Round a control's long fractions to decimals, if every link then still holds.

    A load that was not shed keeps its exact value.
    """
    topology, start = topology_of(network).without(failed), OperatingPoint.of(network)
    targets = {v: u for v, u in enumerate(exact) if u != start.control[v] or u > 0}
    for step in _steps(exact):
        short = {v for v, u in targets.items() if u.denominator * step <= 1}
        if len(short) == len(targets):
            break
        control = rebalanced(topology, start, rounded(topology, start, targets, step, short))
        if control is not None and Step.take(topology, control, rule).is_final:
            return control
    return exact


def _steps(values: Iterable[mpq]) -> list[mpq]:
    """The rounding steps to try, from coarse to fine, scaled to the smallest nonzero value."""
    smallest = min((abs(value) for value in values if value), default=ONE)
    return [min(power_of_ten_below(smallest), ONE) / 10**places for places in _PLACES]


def _moved(entry: Schedule, old: mpq, new: mpq) -> Schedule:
    """Update a schedule entry for a new injection. An intake is cut before customers' load is."""
    output, fixed, change = entry.output_at(old), entry.fixed, new - old
    if old >= 0 and change >= 0:
        return replace(entry, supply=output + change)
    direction = 1 if change > 0 else -1
    from_output = min(abs(change), max(-direction * output, ZERO)) * direction
    from_fixed = min(abs(change - from_output), max(-direction * fixed, ZERO)) * direction
    demand = entry.demand - (change - from_output - from_fixed)
    return replace(entry, supply=output + from_output, fixed=fixed + from_fixed, demand=demand)
