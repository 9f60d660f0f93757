"""The lower bound: replay the control, and see that it gives what is claimed."""

from collections.abc import Mapping
from typing import Any

from gmpy2 import mpq

from power.network import Network
from search.certificates.fields import field, number, numbers, require
from search.certificates.physics import ZERO, Grid


def check_control(network: Network, document: Mapping[str, Any], with_limit: bool) -> None:
    """With a limit, an unattained value is shown to be approached, not merely to be near.

    The limit obeys the same constraints as the control, except that failing links may sit at
    capacity. So every point strictly between the two is feasible.
    """
    stages, claimed = field(document, "stages", list), number(document, "residual")
    attained = field(document, "attained", bool)
    require(len(stages) == number(document, "horizon") > 0, "there is not one control per stage")
    require(
        "served" not in document or 2 * number(document, "served") == claimed,
        "'served' is not half of 'residual'",
    )
    p = {node.id: node.p for node in network.nodes}
    sequences = [[numbers(field(stage, "control", dict), p, "control") for stage in stages]]
    if with_limit and not attained:
        sequences.append(
            [numbers(control, p, "limit") for control in field(document, "limit", list)]
        )
        require(len(sequences[1]) == len(stages), "the limit does not have one control per stage")
    grid, failed = Grid(network, network.links), set[str]()
    for t, stage in enumerate(stages):
        if failed:
            grid = Grid(network, (link for id, link in grid.links.items() if id not in failed))
        flows = [_flows(grid, own[t - 1] if t else p, own[t], t) for own in sequences]
        limited = {id: k.capacity for id, k in grid.links.items() if k.capacity is not None}
        failed = {id for id, capacity in limited.items() if abs(flows[0][id]) > capacity}
        listed = set(map(str, field(stage, "failed", list)))
        require(listed == failed, f"stage {t}: the links that fail are {sorted(failed)}")
        for id, capacity in limited.items():
            forward = flows[-1][id] if flows[0][id] > 0 else -flows[-1][id]
            agrees = forward >= capacity if id in failed else abs(forward) <= capacity
            require(agrees, f"stage {t}: the limit treats link {id} differently")
    require(not failed, "links still fail at the last stage")
    reached = [sum(map(abs, own[-1].values()), ZERO) for own in sequences]
    if attained:
        require(reached[0] == claimed, f"the control leaves {reached[0]}, not {claimed}")
    else:
        epsilon = number(document, "epsilon") if "epsilon" in document else mpq(1, 10**6)
        require(0 < claimed - reached[0] <= epsilon, f"the control is not just below {claimed}")
        require(not with_limit or reached[1] == claimed, f"the limit does not leave {claimed}")


def _flows(grid: Grid, before: Mapping[str, mpq], now: Mapping[str, mpq], t: int) -> dict[str, mpq]:
    surplus = dict.fromkeys(grid.island.values(), ZERO)
    for node, u in now.items():
        old = before.get(node, ZERO)
        require(0 <= u <= old or old <= u <= 0, f"stage {t}: node {node} does more than shed")
        surplus[grid.island[node]] += u
    require(not any(surplus.values()), f"stage {t}: an island is out of balance")
    return grid.flows(now)
