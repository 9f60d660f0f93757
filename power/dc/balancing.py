"""How an island is balanced when nobody controls it.

A DC line counts as supply where it delivers and as demand where it draws, and is scaled down with
them. That can unbalance its other end, so the islands take turns until none changes.
"""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, total
from power.dc.controls import Control, OperatingPoint, injections_of
from power.dc.topology import Topology


class Scaling(NamedTuple):
    """The shares of an island's supply and demand that are cut, and of its reserve that is used."""

    supply: mpq
    demand: mpq
    reserve: mpq

    @classmethod
    def that_balances(
        cls, supply: mpq, demand: mpq, reserve: mpq, imports: mpq = ZERO
    ) -> "Scaling":
        """The scaling that balances an island.

        An island that is short first draws on its reserve. Then the larger side is scaled down. The
        `imports`, which are negative for exports, stay as they are.

        >>> Scaling.that_balances(mpq(5), mpq(8), mpq(1))
        Scaling(supply=mpq(0,1), demand=mpq(1,4), reserve=mpq(1,1))
        """
        if (surplus := supply + imports - demand) >= 0:
            return cls(surplus / supply if supply else ZERO, ZERO, ZERO)
        if reserve >= -surplus:
            return cls(ZERO, ZERO, -surplus / reserve)
        return cls(ZERO, (-surplus - reserve) / demand, ONE)

    def applied_to(self, injection: mpq, reserve: mpq = ZERO) -> mpq:
        kept = injection * (1 - (self.supply if injection > 0 else self.demand))
        return kept + self.reserve * reserve if reserve else kept


def is_balanced(topology: Topology, control: Control) -> bool:
    injections = injections_of(topology.network, control)
    return not any(total(injections[v] for v in island) for island in topology.islands)


def balanced(
    topology: Topology, control: Control, reserves: Mapping[int, mpq] | None = None
) -> list[mpq]:
    """Balance each island in proportion. `reserves` is what each node has left, by position."""
    result, left, network = list(control), dict(reserves or {}), topology.network
    lines = dict(zip(range(len(network.nodes), len(control)), network.dc_ends, strict=False))
    islands = [(island, _exchanges(island, lines)) for island in topology.islands]
    for turn in count():
        # DC lines in a loop could scale each other down without end. So after a while, a line
        # either keeps its share or stops.
        scalings = [
            (island, *found)
            for island, exchanges in islands
            if (found := _scaling(island, exchanges, result, left, turn > 2 * len(lines)))
        ]
        kept = {k: min([ONE, *(own[k] for _, _, own in scalings if k in own)]) for k in lines}
        for island, scaling, own in scalings:
            # Else a line was cut further elsewhere, so the island waits a turn.
            if all(kept[k] == share for k, share in own.items()):
                for v in island:
                    result[v] = scaling.applied_to(result[v], left.get(v, ZERO))
                    if v in left:
                        left[v] *= 1 - scaling.reserve
        if all(share == 1 for share in kept.values()):
            break
        for k, share in kept.items():
            result[k] *= share
    return result


def _exchanges(island: Sequence[int], lines: Mapping[int, Mapping[int, mpq]]) -> dict[int, mpq]:
    """The net injection into an island of each DC line that ends there, at its full share."""
    inside = set(island) if lines else set()
    return {
        k: total(power for v, power in ends.items() if v in inside)
        for k, ends in lines.items()
        if not inside.isdisjoint(ends)
    }


def _scaling(
    island: Sequence[int],
    exchanges: Mapping[int, mpq],
    control: Control,
    reserves: Mapping[int, mpq],
    holds_lines: bool,
) -> tuple[Scaling, dict[int, mpq]] | None:
    """How to balance an island, and the share of each running DC line that remains.

    Returns None if the island is in balance already.
    """
    running = {k: power * control[k] for k, power in exchanges.items() if control[k]}
    imports = total(running.values())
    if not (surplus := imports + total(control[v] for v in island)):
        return None
    supply = total(control[v] for v in island if control[v] > 0)
    demand = supply + imports - surplus
    reserve = total(reserves[v] for v in island if v in reserves)
    if holds_lines:
        if surplus > supply or -surplus > demand + reserve:  # the island's nodes cannot balance it
            stopped = {k: ZERO if power * surplus > 0 else ONE for k, power in running.items()}
            return Scaling(ZERO, ZERO, ZERO), stopped
        return Scaling.that_balances(supply, demand, reserve, imports), dict.fromkeys(running, ONE)
    supply += total(power for power in running.values() if power > 0)
    scaling = Scaling.that_balances(supply, supply - surplus, reserve)
    is_dark = 1 in (scaling.supply, scaling.demand)
    return scaling, {
        k: scaling.applied_to(power) / power if power else ZERO if is_dark else ONE
        for k, power in running.items()
    }


def carried_out(
    topology: Topology, point: OperatingPoint, setpoints: Mapping[int, mpq]
) -> OperatingPoint:
    """Apply one stage's setpoints, and then balance. Only the stage's net rises use up reserve."""
    return point.moved_to(balanced(topology, *(point.toward(setpoints) if setpoints else point)))
