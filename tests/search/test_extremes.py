"""Scales at which floats say little, and networks with little in them."""

from dataclasses import replace
from random import Random

import pytest
from gmpy2 import mpq

import search
from power import Link, Network, Node
from search.core.options import Options
from search.reports.text.verdicts import verdict_lines
from search.solver import Solver
from tests.enumeration import best_value
from tests.networks import UNATTAINED, extended_problem, network_of

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning", "error::RuntimeWarning")


def proved(network, **options):
    solution = search.solve(network, method="lifted", certificate=True, **options)
    verdict = search.verify(network, solution.certificate)
    assert (verdict.optimal, verdict.infeasible) == (verdict.value is not None, not solution.stages)
    return verdict.value, verdict.attained


def with_priorities(network, priorities):
    pairs = zip(network.nodes, priorities, strict=True)
    return Network([replace(node, priority=own) for node, own in pairs], network.links)


@pytest.mark.parametrize("power", [9, 20, 40, 400])
def test_a_loss_of_any_size_is_neither_infeasible_nor_left_open(power):
    star = network_of([16, -3, -8, -5], [(1, 2, 1, 1), (2, 3, 1, 2), (1, 4, 1, 3)])
    large = mpq(10) ** power
    assert proved(with_priorities(star, [1, 1, 1, large]), horizon=2) == (3 * large + 1, True)
    options = {"horizon": 2, "stage_weights": [large, 1]}
    assert proved(star, **options) == best_value(star, **options)


# Beside its supply, the whole load is too small for floats to see. Each stage sheds less.
LOPSIDED = network_of(["1e30", -9], [(1, 2, 1, 1), (1, 2, 2, 5), (1, 2, 1, 8)])


def test_cases_settled_in_rationals_may_need_more_stages_than_floats_did():
    assert best_value(LOPSIDED, 3) > best_value(LOPSIDED, 2)
    assert proved(LOPSIDED, horizon=3) == best_value(LOPSIDED, 3)


def test_a_bound_in_short_decimals_does_not_reopen_a_closed_gap():
    links = [(1, 2, 2, 5, "-1/2"), (1, 3, 2, 6), (3, 2, 5, 2), (1, 2, 3, 2, 1), (3, 1, 2, 3)]
    network = network_of([-10, 5, 5], [*links, (3, 2, 5, 3, "-1/2"), (2, 1, 3, 1)])
    directions = [{"1": -1, "2": 1, "3": 1}, {"1": -4, "2": 1}]
    options = {"margin": "1%", "stage_weights": [0, "1e40", 1], "gap": 1}
    solution = search.solve(network, 3, "one-shot", "lifted", directions, **options)
    assert solution.value_bound - solution.value <= 1


# Its loop flow is inside the margin, whatever is shed.
HOPELESS = network_of([0, 0], [(1, 2, 1, 1, 2), (1, 2, 1, 1)])


@pytest.mark.parametrize(("network", "margin"), [(LOPSIDED, 0), (HOPELESS, "1/5")])
def test_the_certificate_holds_wherever_the_search_is_stopped(network, margin):
    solver = Solver(network, replace(Options(), horizon=3, method="lifted", margin=mpq(margin)))
    best = solver.solve(certificate=True)
    for nodes in range(best.nodes):
        stopped = solver.solve(certificate=True, most_nodes=nodes)
        verdict = search.verify(network, stopped.certificate)
        assert verdict.value_bound == stopped.value_bound
        assert best.value is None or verdict.value_bound >= best.value


@pytest.mark.parametrize("seed", range(24))
def test_one_odd_element_among_ordinary_ones(seed):
    random = Random(seed)
    network, options = extended_problem(random, 3, 3)
    (node, *nodes), (link, *links) = network.nodes, network.links
    odd = mpq(10) ** random.choice([-400, -20, 20, 400])
    node, link = [
        (node, replace(link, capacity=odd)),
        (node, replace(link, weight=odd)),
        (node, replace(link, shift=odd)),
        (node, Link(link.id, link.source, link.source, 1, 2, random.choice([1, 3]))),
        (replace(node, p=node.p * odd), link),
        (Node(node.id, -3, odd), link),
    ][seed % 6]
    network = Network([node, *nodes], [link, *links])
    assert proved(network, **options) == best_value(network, **options)


def test_a_verdict_rounds_no_option_and_no_bound_in_its_favour():
    options = {"margin": "1.999999%", "stage_weights": ["1.00001", 1]}
    certificate = search.solve(UNATTAINED, 2, certificate=True, **options).certificate
    loose = certificate | {"status": "time_limit", "value_bound": str(10**20 + 1)}
    claim, terms, _ = verdict_lines(UNATTAINED, search.verify(UNATTAINED, loose))
    assert "above 1.0001e+20" in claim
    assert "a margin of 1.999999%; stage weights 1.00001, 1" in terms


def test_a_bound_does_not_credit_the_control_with_its_limit():
    certificate = search.solve(UNATTAINED, 2, epsilon=1, certificate=True).certificate
    verdict = search.verify(UNATTAINED, certificate | {"status": "time_limit"})
    assert "This one sheds 2 only in its limit." in verdict_lines(UNATTAINED, verdict)[0]
