"""The checker's bounds are true in every arithmetic, and as tight as an LP solver's."""

from dataclasses import replace
from itertools import pairwise, product
from random import Random

import numpy as np
import pytest
from gmpy2 import context, mpq
from scipy.optimize import linprog

import power
from power import Link, Network, Node
from search.certificates import circuit, gain, ties
from search.certificates.arithmetic import EXACT, FLOATS, LONG, LONG_BITS
from search.certificates.feasibility import Standing
from search.certificates.leaves import KnownStage, Share, _most
from search.certificates.outcomes import Islands, Knapsack, _WholeRanges
from search.certificates.terms import Terms
from search.certificates.ties import exact_fit


@pytest.fixture(autouse=True)
def long_floats():
    with context(precision=LONG_BITS):
        yield


def study(random, count):
    """With islands, reserves, priorities, shifts and a negative weight."""
    nodes = []
    for v in range(count):
        p = mpq(random.randint(-60, 70), 7) * (random.random() < 0.9)
        reserve = random.choice([0, "1/3", 2]) if p >= 0 else 0
        nodes.append(Node(str(v), p, random.choice([1, 1, 1, "1/100", 3, 0]), reserve=reserve))
    pairs = [(random.randrange(v), v) for v in range(1, count)]
    pairs += [random.sample(range(count), 2) for _ in range(count // 2)]
    links = [
        Link(f"e{i}", a, b, mpq(random.randint(1, 999), 13), 5, random.choice([0] * 9 + ["1/70"]))
        for i, (a, b) in enumerate(pairs)
    ]
    links[-1] = replace(links[-1], weight=-links[-1].weight / 17)
    document = {"horizon": 1, "reserve_cost": random.choice(["0", "1/100", "2"])}
    live = np.ones(len(links), np.bool_)
    live[random.sample(range(len(links)), 3)] = False
    return Terms(Network(nodes, links), document), live


def ranges_by_lp(terms, live, budget, link):
    """Over angles, falls and rises, with no sensitivities. None if the budget is too small."""
    nodes, count = terms.network.nodes, len(terms.p)
    incidence = np.zeros((len(live), count))
    for row, (a, b) in zip(incidence, terms.network.ends, strict=True):
        row[a], row[b] = 1, -1
    weight = np.array([float(k.weight) for k in terms.network.links]) * live
    push = weight * [float(k.shift) for k in terms.network.links]
    p, flows = terms.p.astype(float), weight[:, None] * incidence
    prices = [float(node.priority) * (node.p < 0) for node in nodes]
    bounds = [(None, None)] * count + [(0, abs(x)) for x in p]
    results = [
        linprog(
            np.append(-side * flows[link], np.zeros(2 * count)),
            [[0] * count + prices + [float(terms.reserve_cost)] * count],
            [float(budget)],
            np.hstack([incidence.T @ flows, np.diag(np.sign(p)), -np.eye(count)]),
            p + incidence.T @ push,
            bounds + [(0, float(node.reserve)) for node in nodes],
        )
        for side in (1, -1)
    ]
    if results[0].status == 2:
        return None
    return np.array([-results[0].fun - push[link], -results[1].fun + push[link]])


@pytest.mark.parametrize(("count", "trials"), [(6, 25), (400, 4)])
def test_a_flows_range_is_that_of_the_linear_program(count, trials):
    random, compared = Random(count), 0
    for _ in range(trials):
        (terms, live), budget = study(random, count), mpq(random.choice([1, 10, 100, 1000]), 9)
        links = np.array(random.sample(np.flatnonzero(live).tolist(), 3))
        expected = [ranges_by_lp(terms, live, budget, link) for link in links]
        islands = Islands(terms, live, budget)
        assert (islands.spare < 0) == (expected[0] is None)
        if islands.spare < 0:
            continue
        finest = EXACT if count < 10 else LONG
        true = Knapsack(islands, finest).ranges(links, False)[0]
        assert pytest.approx(np.array(expected), abs=1e-6) == true.astype(float).T
        for arithmetic, quick in (FLOATS, True), (FLOATS, False), (LONG, False):
            most, error = Knapsack(islands, arithmetic).ranges(links, quick)
            assert (np.abs(most - true) <= error).all()
            assert error.max() < (1e-5 if arithmetic is FLOATS else 1e-18)
        whole = _WholeRanges(terms, budget)
        for _ in "crude", "refined":
            assert (whole._detours(live)[:, links] + whole.most[:, links] >= true).all()
            whole._refine(links, -np.inf)
        compared += 1
    assert compared > trials / 2


def best_sequence(node, slopes, rates, reserve_cost):
    """The most of Σ slope × injection less what it costs, over whole numbers."""
    results = []
    for u in product(
        range(int(min(node.p, 0)), int(max(node.p + node.reserve, 0)) + 1), repeat=len(slopes)
    ):
        steps = [new - old for old, new in pairwise((node.p, *u))]
        rises = np.maximum(steps, 0)
        if min(steps) >= 0 if node.p < 0 else rises.sum() <= node.reserve:
            price = node.priority if node.p < 0 else reserve_cost
            results.append(np.dot(slopes, u) - price * (rates @ rises))
    return max(results)


def test_a_leaf_is_maximised_over_every_sequence_of_rises_and_falls():
    random, nothing = Random(3), np.zeros(0, np.bool_)
    nodes = [Node("town", -2, "3/2"), Node("plant", 2, reserve=2), Node("standby", 0, reserve=1)]
    terms = Terms(Network(nodes), {"horizon": 3, "reserve_cost": "1/3", "stage_weights": [1, 0, 2]})
    rates = np.array(terms.tails[:3], object)
    for _ in range(40):
        levels = [{node.id: mpq(random.randint(-9, 9), 3) for node in nodes} for _ in rates]
        shares = [
            Share(terms, KnownStage(t, nothing, {}, nothing, nothing), {"levels": own})
            for t, own in enumerate(levels)
        ]
        expected = sum(
            best_sequence(node, [own[node.id] for own in levels], rates, terms.reserve_cost)
            for node in nodes
        )
        for arithmetic in FLOATS, LONG, EXACT:
            most, error = _most(terms, shares, rates, mpq(100), arithmetic)
            assert abs(most - expected) <= error < 1e-10


@pytest.mark.parametrize("spread", [1, 10**4, 10**8])
def test_flows_lie_within_their_error(spread):
    random = Random(spread)
    for _ in range(10):
        terms, live = study(random, 20)
        links = [
            replace(k, weight=k.weight * random.choice([1, spread])) for k in terms.network.links
        ]
        terms = Terms(replace(terms.network, links=links), {"horizon": 1})
        true, _ = terms.circuit(live, EXACT).flows(terms.p)
        for arithmetic in FLOATS, LONG:
            flows, missed = terms.circuit(live, arithmetic).flows(arithmetic.array(terms.p))
            error = terms.gain(live, arithmetic) * missed
            assert max(abs(mpq(f) - x) for f, x in zip(flows, true, strict=True)) <= mpq(error)


@pytest.mark.parametrize("most_entries", [0, 10**6])
def test_no_flow_exceeds_the_gain(monkeypatch, most_entries):
    """Links get a series capacitor or a third leg, which may nearly cancel them."""
    monkeypatch.setattr(gain, "_MOST_ROW_ENTRIES", most_entries)
    random, tightest = Random(5), 0
    for _ in range(60):
        nodes, links = [Node(str(v)) for v in range(4)], []
        for i in range(random.randint(1, 4)):
            nodes.append(Node(star := f"s{i}"))
            ends = random.sample([node.id for node in nodes[:-1]], random.choice([2, 3]))
            weights = [mpq(-random.choice([7, 103, 110, 217, 900]), 101), 1, mpq(1, 13)]
            links += [
                Link(f"{star}-{end}", star, end, w) for end, w in zip(ends, weights, strict=False)
            ]
        links += [Link(f"e{v}", v, v + 1, random.choice([1, 97])) for v in range(3)]
        terms, live = Terms(Network(nodes, links), {"horizon": 1}), np.ones(len(links), np.bool_)
        largest = np.ptp(terms.circuit(live, EXACT).rows(np.arange(len(links)))[0], 1).max()
        assert largest <= terms.gain(live, EXACT)
        tightest = max(tightest, largest / terms.gain(live, EXACT) * (largest > 2))
    assert tightest > 0.2


def test_a_local_tie_needs_no_large_elimination(monkeypatch):
    sizes, elimination = [], circuit.Elimination
    monkeypatch.setattr(
        circuit,
        "Elimination",
        lambda links, free: sizes.append(len(free)) or elimination(links, free),
    )
    grid = power.load("pglib118", dispatch="proportional")
    nodes = [*grid.nodes, Node("plant", 10), Node("town", -10)]
    tiny = mpq(1, 10**70)
    twins = [Link("a", "plant", "5", 1, "10/3"), Link("b", "plant", "5", 2, mpq(20, 3) - tiny)]
    network = Network(nodes, [*grid.links, *twins, Link("c", "town", "90", 7, 10)])
    terms, live = Terms(network, {"horizon": 1}), np.ones(len(network.links), np.bool_)
    standing = Standing.of(terms, live, terms.p)
    assert standing.over_fails[-3:].tolist() == [0, 1, 0]
    assert standing.way[-3:].tolist() == [1, 1, -1]
    offsets = EXACT.zeros(len(live))
    offsets[-3] = mpq(1)
    assert exact_fit(terms, live, offsets, {}).angles[-3:].tolist() == [0, mpq(1, 3), 0]
    assert 0 < max(sizes) <= 2


@pytest.mark.parametrize("nudge", [0, 1, -1])
@pytest.mark.parametrize("is_guessed", [True, False])
def test_a_tie_in_a_mesh_is_settled_with_long_floats(monkeypatch, nudge, is_guessed):
    """A transfer is scaled to put a link at its capacity, or a hair off it."""
    grid = power.load("pglib118", dispatch="proportional")
    ends = {"10": 1, "80": -1}
    unit = Network([Node(node.id, ends.get(node.id, 0)) for node in grid.nodes], grid.links)
    link = grid.links[60]
    amount = link.capacity / abs(power.flows(unit)[link.id]) * (1 + mpq(nudge, 10**90))
    terms, kinds, elimination = Terms(unit, {"horizon": 1}), set(), circuit.Elimination

    def recorded(links, free):
        links = list(links)
        kinds.update([type(links[0][2])] if free else [])
        return elimination(links, free)

    monkeypatch.setattr(circuit, "Elimination", recorded)
    monkeypatch.setattr(ties, "_SHORT_BITS", 128)  # this grid is small
    if not is_guessed:
        monkeypatch.setattr(ties, "_long_angles", lambda *_: [mpq(1)] * len(unit.nodes))
    standing = Standing.of(terms, np.ones(len(grid.links), np.bool_), terms.p * amount)
    assert standing.over_fails[60] == nudge
    assert (mpq in kinds) != is_guessed
