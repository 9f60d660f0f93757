"""Checks of the worked examples in the paper's problem statement and analytic section."""

from collections.abc import Iterator
from dataclasses import replace

import sympy
from gmpy2 import mpq

from geom.interop.symbolic import symbolic
from geom.numbers.rational import ZERO, rational
from power.dc.flow import flows
from power.dc.simulation import simulate
from power.loading import load
from power.network import Link, Network
from power.trees.reduction import reduce_to_tree
from power.trees.transfers import constant_transfers
from search.analytic.chi import Chi, Omega, PiecewiseChi, gaps_are_harmless
from search.paper.check import Check, Topic
from search.solver import solve


def not_closed() -> Iterator[Check]:
    topic, network = Topic("The feasible set is not closed (triangle)"), load("triangle")
    limit = {"1": 21, "2": -7, "3": -14}
    k, beyond_one = sympy.Symbol("k"), sympy.Symbol("t", nonnegative=True)
    steady, per_k = flows(network, limit), flows(network, {"1": 2, "2": -1, "3": -1})
    failing, holding = [], []
    for link, printed in zip(
        network.links, ["8 + 6/(7*k)", "4 + 3/(7*k)", "9 + 5/(7*k)", "5 + 2/(7*k)"], strict=True
    ):
        flow = symbolic(steady[link.id]) + symbolic(per_k[link.id]) / k
        yield topic.agrees(f"flow on {link.id} under u(k)", printed, str(flow))
        excess = sympy.factor((flow - symbolic(link.capacity or ZERO)).subs(k, 1 + beyond_one))
        failing += [link.id] if excess.is_positive else []
        holding += [link.id] if excess.is_nonpositive else []
    yield topic.agrees("links that fail for every k >= 1", "e1, e4", failing)
    yield topic.agrees("links that hold for every k >= 1", "e2, e3", holding)
    yield topic.agrees(
        "flows then, under the limit", "7, 14", flows(network.without(failing), limit).values()
    )
    first, second, third = simulate(network, [limit] * 3).stages
    yield topic.agrees("the limit from the start: fails first", "e1", first.failed)
    yield topic.agrees("  flows next", "28/3, 35/3, 7/3", second.flows.values())
    yield topic.agrees("  fails next", "e2", second.failed)
    yield topic.agrees("  sizes of the last flows", "21, 7", map(abs, third.flows.values()))
    yield topic.agrees("  fails last", "e3, e4", third.failed)


def five_links() -> Iterator[Check]:
    topic, network = Topic("The five-link example"), load("diamond-1")
    outages = [[], ["e5"], ["e4", "e5"], ["e1", "e3", "e4", "e5"]]
    shares = ["1/4, 1/2, 1/4, 1/4, 1/4", "1/5, 3/5, 2/5, 1/5", "1/3, 2/3, 1/3", "1"]
    unit = {"1": 1, "3": -1}
    for outage, printed in zip(outages, shares, strict=True):
        subject = f"unit flows without {', '.join(outage)}" if outage else "unit flows"
        yield topic.agrees(subject, printed, flows(network.without(outage), unit).values())
    ends = enumerate([(1, 2), (1, 2), (2, 3), (2, 3), (1, 3)], 1)
    as_drawn = replace(network, links=tuple(Link(f"e{i}", a, b, 1) for i, (a, b) in ends))
    yield topic.corrected(
        8,
        "unit flows with the figure's labels",
        shares[0],
        "1/4, 1/4, 1/4, 1/4, 1/2",
        flows(as_drawn, unit).values(),
    )
    for number, supportable, constant, optimal in [
        (1, "1, 3/2, 9/5, 3/2", "3/2", "9/5"),
        (2, "1, 7/4, 21/10, 3/2", "21/10", "21/10"),
    ]:
        network, name = load(f"diamond-{number}"), f"scenario {number}:"
        loads = [_served(network.without(outage), 1) for outage in outages]
        cascade = simulate(network)
        controls = [{"1": z, "3": -z} for z in (mpq(21, 10), rational(optimal))]
        yield topic.agrees(f"{name} supportable loads", supportable, loads)
        yield topic.agrees(f"{name} disconnects without shedding", "yes", not cascade.served)
        late = _served(network.without(cascade.stages[0].failed), 1)
        yield topic.agrees(f"{name} best shedding at t = 1", "3/2", late)
        yield topic.agrees(f"{name} best constant", constant, solve(network, 2, "constant").served)
        yield topic.agrees(f"{name} optimum", optimal, _served(network, 2))
        yield topic.agrees(
            f"{name} 21/10, then that, is feasible", "yes", simulate(network, controls).feasible
        )
    (component,) = reduce_to_tree(network).components
    parts = [
        replace(x, lower=max(x.lower, ZERO))
        for x in constant_transfers(component, 2, 3)
        if x.upper > 0
    ]
    yield topic.corrected(
        9,
        "scenario 2: feasible constant controls",
        "[0, 1] and (2, 2.1]",
        "[0, 7/4], (2, 21/10]",
        parts,
    )


def omega() -> Iterator[Check]:
    topic = Topic("The operator Omega")
    yield topic.agrees("chi with top (1, 4), at 0: t2 - |t1|", "3", Chi((1, 4), -2, 3)(0))
    left, right = Chi((-3, 4), -4, 0), Chi((3, 4), 0, 4)
    g1 = PiecewiseChi(
        [Chi((-3, 4), -4, -2), Chi((-1, 2), "-1.5", 0), Chi((1, 2), 0, "1.5"), Chi((3, 4), 2, 4)]
    )
    g2 = PiecewiseChi([left, right])
    g3 = g1.restricted([(-4, -2), (-1, 1), (2, 4)])
    outputs = [Omega([g, g]).function for g in (g1, g2, g3)]
    yield topic.agrees(
        "subproblems for g1 and for g2", "16, 4", (len(g.pieces) ** 2 for g in (g1, g2))
    )
    yield topic.agrees("g1 and g2 give the same output", "yes", outputs[0] == outputs[1])
    yield topic.agrees("g3 and g2 give the same output", "yes", outputs[2] == outputs[1])
    halves = [(left, [(-4, -2), (-1, 0)]), (right, [(0, 1), (2, 4)])]
    harmless = all(gaps_are_harmless([a, b]) for a in halves for b in halves)
    yield topic.agrees("the merging conditions hold for g3", "yes", harmless)


def _served(network: Network, horizon: int) -> mpq:
    return solve(network, horizon).served
