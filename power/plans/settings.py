"""What an outage and a plan leave in service, and at what power, in the source's own terms.

A plan moves nodes, but a source lists generators and loads. `Settings` spreads each node's move
over them, in floats, for an AC flow and for writing the plan back into the source.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import ONE, ZERO, total
from power.dc.cascade import Stage
from power.model.elements import DcLine, Generator
from power.model.generators import by_node
from power.model.joining import groups_of
from power.network import Network

NEGLIGIBLE = 1e-7  # MW
_MISMATCH = 1e-5  # the share by which a source's load may differ from the network's


@dataclass(frozen=True)
class Settings:
    links_out: frozenset[str]
    outputs: Mapping[str, float]  # of each generator that runs
    shed: Mapping[str, float]  # by node; it is negative where a negative load supplies less
    dc_lines: tuple[DcLine, ...]  # those that still run, at their new power

    @classmethod
    def at_end(cls, network: Network, stages: Sequence[Stage]) -> "Settings":
        last = stages[-1]
        ends = zip(network.nodes, network.own_injections, last.by_position, strict=False)
        lost = (id for stage in stages for id in (*stage.opened, *stage.failed))
        return cls.after(
            network, {node.id: u - p for node, p, u in ends if u != p}, lost, last.shares
        )

    @classmethod
    def after(
        cls,
        network: Network,
        moves: Mapping[str, mpq],
        links_out: Iterable[str] = (),
        shares: Mapping[str, mpq] | None = None,
    ) -> "Settings":
        """The settings after the network's outage, some further `links_out`, and some moves.

        `moves` has the change in each node's own injection. `shares` has the part of its power that
        each DC line keeps.

        >>> import power
        >>> network = power.load("pglib14", dispatch="proportional", outage=["e1"])
        >>> after = Settings.after(network, {"1": mpq(-9), "3": mpq(9)})
        >>> after.links_out, after.shed
        (frozenset({'e1'}), {'3': 9.0})
        """
        out = frozenset((*links_out, *(link.id for link in network.outage)))
        outputs, left = dict[str, float](), dict(moves)
        for node, members in by_node(network.generators).items():
            v = network.node_index[node]
            p, move = network.own_injections[v], left.pop(node, ZERO)
            if members[0].is_node:
                now = [p + move]
            else:
                now = _shared(members, p, move)
                left[node] = move - total(now) + total(g.output for g in members)
            is_shut_down = v in network.floors and not p + move
            if not is_shut_down and not (members[0].is_node and node in out):
                outputs |= {g.id: float(output) for g, output in zip(members, now, strict=True)}
        lines = (
            line.at_share(share)
            for line in network.dc_lines
            if (share := (shares or {}).get(line.id, ONE))
        )
        shed = _by_bus(network, {node: move for node, move in left.items() if move})
        branches = (
            id for id in out if not (id in network.generator_nodes or _is_load(network, id))
        )
        return cls(frozenset(branches), outputs, shed, tuple(lines))


def _is_load(network: Network, link: str) -> bool:
    return link.startswith("load:") and link in load_nodes(network)


def _shared(generators: Sequence[Generator], p: mpq, move: mpq) -> list[mpq]:
    """Share a bus's move among its generators, and return their new outputs.

    When the injection rises, generators that take power in are cut before the bus's load is.
    """
    outputs = [generator.output for generator in generators]
    if not move:
        return outputs
    if p >= 0 and move > 0 and min(outputs) >= 0:
        return [output + move / len(outputs) for output in outputs]
    able = total(output for output in outputs if output * move < 0)
    kept = max(1 + move / able, ZERO) if able else ZERO
    return [output * kept if output * move < 0 else output for output in outputs]


class Loads:
    """A source's loads, each with its node, and the share of each that a plan keeps."""

    def __init__(
        self,
        network: Network,
        loads: Iterable[tuple[str, float, bool]],
        exempt: Collection[str] = (),
    ) -> None:
        """Take the loads, each as a bus, the MW that it draws, and whether it is a shunt.

        At each bus but the `exempt` ones, they must add up to the network's load.
        """
        node_of = nodes_of_buses(network)
        self._at: dict[str, list[tuple[int, float, bool]]] = defaultdict(list)
        for k, (bus, power, is_shunt) in enumerate(loads):
            self._at[node_of.get(bus, bus)].append((k, power, is_shunt))
        unchecked = {node_of.get(bus, bus) for bus in exempt}
        for node, ours in draws_by_node(network).items():
            theirs = sum(power for _, power, _ in self._at.get(node, ()))
            if node not in unchecked and abs(theirs - ours) > _MISMATCH * max(abs(ours), 10):
                raise InputError(
                    f"bus {quote(node)} draws {theirs:g} MW in the source, but {ours:g} MW in the "
                    "network; use the source from which the network was read, without edits"
                )

    def kept(self, settings: Settings) -> dict[int, float]:
        """Map the position of each load that changes to the share of it that is kept.

        At each bus, shunts are the last to be cut.
        """
        shares: dict[int, float] = {}
        for node, shed in settings.shed.items():
            for is_shunt in (False, True):
                own = self._at.get(node, ())
                able = {k: mw for k, mw, kind in own if kind == is_shunt and mw * shed > 0}
                if (whole := sum(able.values())) and abs(shed) > NEGLIGIBLE:
                    is_all = abs(shed) > abs(whole) - NEGLIGIBLE
                    shares |= dict.fromkeys(able, 0.0 if is_all else 1 - shed / whole)
                    shed = shed - whole if is_all else 0.0
            if abs(shed) > 10 * _MISMATCH:
                raise InputError(
                    f"bus {quote(node)}: the plan moves {abs(shed):g} MW that belongs to no load "
                    "or generator of the source"
                )
        return shares


def slack_buses(network: Network) -> set[str]:
    """The buses whose generators balanced an island in the dispatch."""
    own, nodes = network.generator_nodes, (e.node for e in network.schedule if e.reference)
    return {own[node].bus if node in own else node for node in nodes}


def nodes_of_buses(network: Network) -> dict[str, str]:
    """Map each bus that was merged into another node to that node."""
    buses = (label for label in network.labels if label.kind == "bus" and label.parts)
    nodes = {label.id: label.parts[0] for label in buses}
    ties = network.equipment.ties
    links = {link.id for link in (*network.links, *network.outage)} if ties.links else set()
    if not links.isdisjoint(ties.links):  # a listed outage has taken a node apart again
        first = sorted(ties.buses, key=lambda bus: bus not in network.node_index)
        nodes |= groups_of(first, (tie for id, tie in ties.links.items() if id not in links))
    return {bus: node for bus, node in nodes.items() if bus != node}


def load_nodes(network: Network) -> dict[str, str]:
    """Map each load that a listed outage made a separate node to the node that it left."""
    links = (link for link in (*network.links, *network.outage) if link.id == link.target)
    return {link.id: link.source for link in links if link.id.startswith("load:")}


def draws_by_node(network: Network) -> dict[str, float]:
    """What each bus draws, apart from its generators and its DC lines."""
    own = network.generator_nodes
    draws = {
        id: -network.own_injections[v] for id, v in network.node_index.items() if id not in own
    }
    for generator in network.generators:
        if not generator.is_node:
            draws[generator.bus] += generator.output
    return _by_bus(network, draws)


def _by_bus(network: Network, powers: dict[str, mpq]) -> dict[str, float]:
    """Convert powers to floats, counting each load that was made a node at its own bus.

    A source knows only a bus's whole load.
    """
    if any(node.startswith("load:") for node in powers):
        for load, node in load_nodes(network).items():
            powers[node] = powers.get(node, ZERO) + powers.pop(load, ZERO)
    return {node: float(power) for node, power in powers.items()}
