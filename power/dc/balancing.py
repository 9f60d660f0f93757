"""How an island is balanced when nobody controls it."""

from collections.abc import Mapping
from typing import NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, total
from power.dc.controls import Control, OperatingPoint
from power.dc.topology import Topology


class Scaling(NamedTuple):
    """The shares of an island's supply and demand that go, and of its reserve that is used."""

    supply: mpq
    demand: mpq
    reserve: mpq

    @classmethod
    def that_balances(cls, supply: mpq, demand: mpq, reserve: mpq) -> "Scaling":
        """An island that is short draws on its reserve. Then the larger side is scaled down.

        >>> Scaling.that_balances(mpq(5), mpq(8), mpq(1))
        Scaling(supply=mpq(0,1), demand=mpq(1,4), reserve=mpq(1,1))
        """
        if supply >= demand:
            return cls(1 - demand / supply if supply else ZERO, ZERO, ZERO)
        if supply + reserve >= demand:
            return cls(ZERO, ZERO, (demand - supply) / reserve)
        return cls(ZERO, 1 - (supply + reserve) / demand, ONE)

    def applied_to(self, injection: mpq, reserve: mpq = ZERO) -> mpq:
        kept = injection * (1 - (self.supply if injection > 0 else self.demand))
        return kept + self.reserve * reserve if reserve else kept


def balanced(
    topology: Topology, control: Control, reserves: Mapping[int, mpq] | None = None
) -> list[mpq]:
    """Balance each island in proportion. `reserves` is what each node has left, by position."""
    result, left = list(control), reserves or {}
    for island in topology.islands:
        if surplus := total(control[v] for v in island):
            supply = total(control[v] for v in island if control[v] > 0)
            reserve = total(left[v] for v in island if v in left)
            scaling = Scaling.that_balances(supply, supply - surplus, reserve)
            for v in island:
                result[v] = scaling.applied_to(control[v], left.get(v, ZERO))
    return result


def carried_out(
    topology: Topology, point: OperatingPoint, setpoints: Mapping[int, mpq]
) -> OperatingPoint:
    """One stage: the setpoints, and then balance. Only its net rises use up reserve."""
    return point.moved_to(balanced(topology, *(point.toward(setpoints) if setpoints else point)))
