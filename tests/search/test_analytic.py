from itertools import product

import pytest
from gmpy2 import mpq
from hypothesis import given, strategies as st

import power
import search
from geom import Eps
from search import Chi, Omega, PiecewiseChi, gaps_are_harmless
from search.analytic.tree import solve_tree
from search.core.options import Options
from search.core.problem import Problem
from search.core.tracker import Tracker
from tests.networks import SMALL, capacities, network_of, networks

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")

POLICIES = ["constant", "one-shot", "optimal"]
spans = st.tuples(st.integers(-4, 4), st.integers(0, 3)).map(lambda x: (x[0], x[0] + x[1]))
tops = st.tuples(st.integers(-4, 4), st.integers(0, 4))
piece_lists = st.lists(
    st.builds(lambda top, span: Chi(top, *span), tops, spans), min_size=1, max_size=4
)


def highest(values):
    return max((value for value in values if value is not None), default=None)


def same_answer(network, horizon, policy, method):
    found, expected = (search.solve(network, horizon, policy, name) for name in (method, "lattice"))
    return (found.residual, found.attained) == (expected.residual, expected.attained)


@given(
    st.integers(0, 30),
    st.integers(0, 1),
    st.lists(st.tuples(st.integers(1, 4), capacities), max_size=7),
)
def test_parallel_equals_lattice(p, surplus, links):
    network = network_of([p + surplus, -p], [(1, 2, *link) for link in links] + [(2, 2, 1, 1)])
    for policy, horizon in product([*POLICIES, "proportional"], (1, 2, 3, 8)):
        assert same_answer(network, horizon, policy, "parallel")


def test_parallel_profile():
    network = network_of([9, -9], [(1, 2, 2, 1), (1, 2, 1, 3), (2, 1, 1, 1)])
    profile = search.parallel_profile(network)
    assert profile.failure_order == ("e1", "e3", "e2")
    assert (profile.supportable, profile.critical) == ((3, 2, 2), ("e2", "e1"))


@given(networks(6, tree_like=True))
def test_tree_equals_lattice(network):
    for policy, horizon in [*product(POLICIES[:2], (2, 4)), ("optimal", 2)]:
        assert same_answer(network, horizon, policy, "tree")


@pytest.mark.parametrize("policy", POLICIES)
def test_the_root_does_not_matter(policy):
    for case in [case for case in SMALL if case["shape"] == "tree-reducible"][::3]:
        network = power.Network.from_dict(case["network"])
        expected = search.solve(network, 2, policy, "lattice")
        for node in network.terminals:
            tracker = Tracker(network.demand * 9)
            solve_tree(Problem(network, Options(2, policy)), tracker, node.id)
            assert tracker.best[:2] == (expected.value, expected.attained)


@given(st.lists(piece_lists, min_size=1, max_size=3))
def test_omega_equals_brute_force(inputs):
    """With whole-number data, a best split of a half-integer is in half-integers."""
    halves = [mpq(k, 2) for k in range(-10, 17)]
    best = {0: 0}
    for pieces in inputs:
        own = {x: highest(piece(x) for piece in pieces) for x in halves}
        assert {x: PiecewiseChi(pieces)(x) for x in halves} == own
        sums = {}
        for (z, total), (x, value) in product(best.items(), own.items()):
            if value is not None:
                sums[z + x] = highest([sums.get(z + x), total + value])
        best = sums
    functions = list(map(PiecewiseChi, inputs))
    omega = Omega(functions)
    for z in (mpq(k, 2) for k in range(-26, 44)):
        assert omega(z) == best.get(z)
    for z in list(best)[::4]:
        shares = omega.maximizer(z)
        assert (sum(shares), sum(g(x) for g, x in zip(functions, shares, strict=True))) == (
            z,
            best[z],
        )


@given(st.lists(st.tuples(tops, st.lists(spans, min_size=1, max_size=2)), min_size=1, max_size=3))
def test_the_merging_condition_is_exact(inputs):
    hulls = [Chi(top, min(domain)[0], max(high for _, high in domain)) for top, domain in inputs]
    domains = [domain for _, domain in inputs]
    gapped = [
        PiecewiseChi([chi]).restricted(domain) for chi, domain in zip(hulls, domains, strict=True)
    ]
    closed_form = PiecewiseChi([sum(hulls[1:], hulls[0])])
    assert Omega(hulls).function == closed_form
    assert gaps_are_harmless(list(zip(hulls, domains, strict=True))) == (
        Omega(gapped).function == closed_form
    )


def test_an_unattained_optimum_on_a_tree():
    links = [(1, 2, 4, 1), (1, 2, 3, 2), (1, 2, 1, 6), (2, 3, 4, 1), (2, 3, 3, 2), (2, 3, 1, 4)]
    network = network_of([2, -7, 8], links)
    assert not search.solve(network, 2, method="tree").attained
    assert same_answer(network, 2, "optimal", "tree")


@pytest.mark.parametrize("method", ["tree", "lattice", "lifted"])
@pytest.mark.parametrize("policy", ["constant", "one-shot"])
def test_a_best_transfer_at_an_open_end(policy, method):
    """The best transfer, 1.95, falls in the gap (7/4, 2]; just above 2 comes next."""
    mesh = [(k.source, k.target, 1, k.capacity) for k in power.load("diamond-2").links]
    injections = [3, 0, -3, "-1.05", "1.05", 1]  # node 6 is alone, so p cannot wait
    network = network_of(injections, [*mesh, (1, 4, 1, None), (5, 3, 1, None)])
    solution = search.solve(network, 2, policy, method)
    assert (solution.served, solution.attained) == (4, False)


def test_open_ends_that_only_touch_do_not_meet():
    omega = Omega([Chi((3, 3), Eps(2, 1), 3), Chi((-2, 2), -2, 0)])
    assert (omega(0), omega("1e-99") is None) == (None, False)


def test_pieces_merge_as_they_are_folded():
    gapped = PiecewiseChi([Chi((9, 9), 0, 2), Chi((9, 9), 3, 4)])
    assert Omega([gapped] * 60).function.pieces == (Chi((240, 240), 0, 240),)
