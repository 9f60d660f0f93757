"""The table of levers: what a plan may move, along which injections, how far, and at what price.

Every method, the screening and the setpoints read this table. Only the checker builds its own.
"""

from typing import Literal, NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, total
from power.network import Network


class Lever(NamedTuple):
    """One way to move the injections, by an *amount* from 0 to `size`, at `price` per unit.

    The price is in load. Each unit changes the entry `setting` of the control by `rate`, and so
    changes the `injections` of some nodes. The magnitudes of those changes add up to 1.
    """

    kind: Literal["shed", "lower", "turn down", "raise"]
    setting: int
    rate: mpq
    injections: tuple[tuple[int, mpq], ...]
    size: mpq
    price: mpq

    @property
    def lasts(self) -> bool:
        """Whether it stays pulled at all later stages. Only a node that rose may fall again."""
        return self.kind != "raise"


def levers_of(network: Network, reserve_cost: mpq) -> list[Lever]:
    """A network's levers: those that cut a node, in node order; then DC lines; then reserves.

    >>> import power
    >>> [(lever.kind, int(lever.size)) for lever in levers_of(power.load("triangle"), ZERO)]
    [('lower', 30), ('shed', 10), ('shed', 20)]
    """
    levers, down = [], -ONE
    for v, (node, u) in enumerate(zip(network.nodes, network.own_injections, strict=True)):
        if u > 0:
            levers.append(Lever("lower", v, down, ((v, down),), u, ZERO))
        elif u:
            levers.append(Lever("shed", v, ONE, ((v, ONE),), -u, node.priority))
    for setting, ends in enumerate(network.dc_ends, len(network.nodes)):
        if size := total(map(abs, ends.values())):
            injections = tuple((v, -power / size) for v, power in ends.items())
            levers.append(Lever("turn down", setting, -1 / size, injections, size, ZERO))
    for v, reserve in network.reserves.items():
        levers.append(Lever("raise", v, ONE, ((v, ONE),), reserve, reserve_cost))
    return levers
