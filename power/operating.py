"""The network as it stands after a plan, from which another study can start."""

from collections.abc import Sequence
from dataclasses import replace

from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, Number, rational, total
from geom.numbers.text import decimal
from power.dc.cascade import Cascade
from power.dc.link_flows import Flows
from power.dc.topology import topology_of
from power.dc_lines import carried
from power.elements import UNFED, Label, Node, Schedule
from power.generators import by_node
from power.names import with_links_off
from power.network import Network

_PLACES = (6, 9, 12)


def network_after(cascade: Cascade, margin: Number = 0) -> Network:
    """It has the last stage's injections, the links that are left, and the reserves not yet used.

    Long fractions become decimals, if every link then still keeps this margin.

    >>> import power
    >>> plan = power.carry_out(power.load("triangle"), [{}, {"1": 21, "2": -7, "3": -14}])
    >>> after = network_after(plan)
    >>> after, after.supply
    (<Network 'triangle': 3 nodes, 2 links>, mpq(21,1))
    """
    before, control, rises = cascade.network, cascade.stages[-1].control, cascade.rises
    failed = {before.link_index[id] for stage in cascade.stages for id in stage.failed}
    exact = [control.get(node.id, ZERO) for node in before.nodes]
    injections = _shortened(before, failed, exact, rational(margin))
    links = tuple(link for i, link in enumerate(before.links) if i not in failed)
    gone = before.generator_nodes.keys() - {link.id for link in links}
    nodes = {}
    for node, p, unrounded in zip(before.nodes, injections, exact, strict=True):
        left = node.reserve - rises.get(node.id, ZERO) - max(p - unrounded, ZERO)
        if p != unrounded or left.denominator > 10 ** _PLACES[-1]:
            left = mpq(int(left * 10 ** _PLACES[0]), 10 ** _PLACES[0])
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
        now = was if old[at] < 0 <= was else now  # there it was the load that fell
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
        notes=(*before.notes, *_reliance_notes(cascade)),
        schedule=tuple(entry for id, entry in schedule.items() if id not in gone),
        outage=(),
        dc_outage=(),
        generators=tuple(
            replace(g, output=outputs[g.id]) for g in before.generators if g.id not in gone
        ),
        dc_lines=tuple(carried(before.dc_lines, old, {id: node.p for id, node in nodes.items()})),
        labels=tuple(labels.values()),
        keeps_details=bool(before.generators),
    )


def _reliance_notes(cascade: Cascade) -> list[str]:
    """A later study takes the lines as they are now, and could not tell."""
    return [
        f"{UNFED} {decimal(power)} {cascade.network.unit}".rstrip()
        + f" from {line}, which the sending end does not get."
        for line, power in cascade.dc_reliance.items()
    ]


def _shortened(
    network: Network, failed: set[int], exact: Sequence[mpq], margin: mpq
) -> Sequence[mpq]:
    """Rounded toward zero, so that no maximum is passed. The largest node restores the balance."""
    topology = topology_of(network).without(failed)
    for scale in (10**places for places in _PLACES):
        short = [
            u if u.denominator <= scale or u == node.p < 0 else mpq(int(u * scale), scale)
            for node, u in zip(network.nodes, exact, strict=True)
        ]
        if short == exact:
            break
        for island in topology.islands:
            surplus = total(short[v] for v in island)
            # What is left over goes to a supply where there is room, so that no load is cut.
            able = [v for v in island if exact[v] > 0 and _has_room(network, v, short[v] - surplus)]
            able = able or [v for v in island if short[v] <= surplus < 0]
            if not able:
                if surplus:
                    break
                continue
            short[max(able, key=lambda v: abs(short[v]))] -= surplus
        else:
            if not Flows(topology, short).above(1 - margin):
                return short
    return exact


def _has_room(network: Network, v: int, injection: mpq) -> bool:
    return bool(0 <= injection <= network.nodes[v].p + network.nodes[v].reserve)


def _moved(entry: Schedule, old: mpq, new: mpq) -> Schedule:
    """The schedule behind a new injection. An intake is cut before the customers are."""
    output, fixed, change = entry.output_at(old), entry.fixed, new - old
    if old >= 0 and change >= 0:
        return replace(entry, supply=output + change)
    direction = 1 if change > 0 else -1
    from_output = min(abs(change), max(-direction * output, ZERO)) * direction
    from_fixed = min(abs(change - from_output), max(-direction * fixed, ZERO)) * direction
    demand = entry.demand - (change - from_output - from_fixed)
    return replace(entry, supply=output + from_output, fixed=fixed + from_fixed, demand=demand)
