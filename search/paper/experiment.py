"""The 39-bus experiment: its table, and the claims made about it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import combinations

from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, rational, total
from geom.numbers.text import decimal
from power.dc.simulation import simulate
from power.errors import NotTreeReducibleError
from power.loading import load
from power.network import Network, Node
from power.trees.reduction import Component, reduce_to_tree, tree_of_blocks
from power.trees.transfers import settling_ranges
from search.errors import VerificationError
from search.paper.check import Check, Topic
from search.solver import solve

ETAS = [*(mpq(tenths, 10) for tenths in range(11)), None]
_LONG = "10.000 11.112 11.090 11.028 10.000 9.000 7.334 6.742 5.000 4.444 4.000 11.150"
_PRINTED = {
    1: "3.716 3.502 3.310 3.140 2.984 2.844 2.718 2.600 2.494 2.396 2.304 3.716",
    2: "9.860 9.806 9.750 9.696 8.974 9.000 7.334 6.742 4.578 4.078 4.000 9.860",
    3: _LONG,
    4: _LONG,
    5: _LONG,
}
# The recorded number of node pairs with disconnected constant controls, by horizon. It uses the
# experiment's capacities; the paper does not say which it used.
_SPLIT_PAIRS = {2: 37, 3: 26, 4: 26, 5: 26, 6: 26}


def table_entry(network: Network, horizon: int, eta: mpq | None) -> mpq:
    return solve(network, horizon, directions=_directions(eta)).residual


def _directions(eta: mpq | None) -> list[dict[str, mpq]] | None:
    return None if eta is None else [{"39": ONE, "4": -eta, "16": eta - 1}]


def _is_proved(network: Network, horizon: int, eta: mpq | None, residual: mpq) -> bool:
    from search.certificates.verification import verify

    proof = solve(network, horizon, directions=_directions(eta), certificate=True).certificate
    try:
        verdict = verify(network, proof or {})
    except VerificationError:
        return False
    return (verdict.optimal, verdict.horizon, verdict.residual) == (True, horizon, residual)


def table(certify: bool = False) -> Iterator[Check]:
    topic, network = (
        Topic("The IEEE 39 table, printed as twice the rounded served load"),
        load("ieee39"),
    )
    values = {}
    for horizon, row in _PRINTED.items():
        for eta, printed in zip(ETAS, row.split(), strict=True):
            values[horizon, eta] = value = table_entry(network, horizon, eta)
            subject = f"N = {horizon}, " + ("optimal" if eta is None else f"eta = {eta}")
            check = topic.rounds_to(subject, printed, value, partial(_prints_as, printed))
            if certify:
                proved = _is_proved(network, horizon, eta, value)
                check = replace(check, certified=proved, as_recorded=check.as_recorded and proved)
            yield check
    yield topic.agrees(
        "no gain beyond N = 3", "yes", all(values[3, eta] == values[5, eta] for eta in ETAS)
    )
    yield topic.agrees("best eta at N = 3", "1/10", max(ETAS[:-1], key=lambda eta: values[3, eta]))
    same = all(solve(network, n, "proportional").residual == values[n, ETAS[5]] for n in _PRINTED)
    yield topic.agrees("eta = 1/2 is proportional control", "yes", same)


def claims() -> Iterator[Check]:
    topic, network = Topic("Other claims about IEEE 39"), load("ieee39")
    weights = {link.id: link.weight for link in load("pglib39", dispatch="proportional").links}
    plain = replace(network, links=tuple(replace(k, weight=weights[k.id]) for k in network.links))
    yield topic.rounds_to(
        "N = 3 with MATPOWER's own DC weights",
        "11.150",
        solve(plain, 3).residual,
        lambda value: round(value * 10**4) == 111805,
        "correction 1",
    )
    alone = ("39",) in simulate(network).stages[1].islands
    yield topic.agrees("with no control, node 39 is cut off at t = 1", "yes", alone)
    yield topic.agrees(
        "tree reducible without e6, e16, e40",
        "yes",
        _is_reducible(network.without(["e6", "e16", "e40"])),
    )
    split, pairs = _pairs_with_a_gap(network)
    for horizon, recorded in _SPLIT_PAIRS.items():
        count = len(split[horizon])
        subject = f"node pairs with disconnected constant controls, N = {horizon}"
        share = f"{count} of {pairs} ({decimal(mpq(100 * count, pairs), 2)}%)"
        standing = f"measured ({'under' if 20 * count < pairs else 'over'} 5%)"
        yield Check(topic.title, subject, "under 5%", share, count == recorded, standing)


def _prints_as(printed: str, residual: mpq) -> bool:
    return 2 * mpq(round(residual * 500), 1000) == rational(printed)


def _is_reducible(network: Network) -> bool:
    try:
        reduce_to_tree(network)
    except NotTreeReducibleError:
        return False
    return True


def _pairs_with_a_gap(network: Network) -> tuple[dict[int, list[tuple[str, str]]], int]:
    """By horizon, the node pairs with disconnected constant transfers; and the pair count."""

    @cache
    def ranges(block: Component) -> list[tuple[mpq, mpq, int]]:
        at = (
            total(k.capacity or ZERO for k in block.links if v in (k.source, k.target))
            for v in block.ports
        )
        return settling_ranges(block, max(_SPLIT_PAIRS), min(at))

    def has_gap(blocks: tuple[Component, ...], horizon: int) -> bool:
        """Whether the transfers that settle in every one of some blocks in series have a gap."""
        sets = [[(low, high) for low, high, n in ranges(block) if n <= horizon] for block in blocks]
        ends = sorted({end for own in sets for span in own for end in span if end})
        inside = [all(any(low < z <= high for low, high in own) for own in sets) for z in ends]
        return inside != sorted(inside, reverse=True)

    pairs = list(combinations([node.id for node in network.nodes], 2))
    split: dict[int, list[tuple[str, str]]] = {horizon: [] for horizon in _SPLIT_PAIRS}
    for a, b in pairs:
        nodes = tuple(Node(node.id, {a: 1, b: -1}.get(node.id, 0)) for node in network.nodes)
        blocks = tree_of_blocks(replace(network, nodes=nodes)).components
        for horizon, found in split.items():
            if has_gap(blocks, horizon):
                found.append((a, b))
    return split, len(pairs)
