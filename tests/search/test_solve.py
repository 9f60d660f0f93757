from dataclasses import replace
from itertools import count, product

import pytest
from gmpy2 import mpq
from hypothesis import given, strategies as st

import power
import search
from geom import InputError, rational
from geom.support import deadline
from power import SingularNetworkError
from search.core.options import Options
from search.core.problem import Problem
from search.core.tracker import Tracker
from tests.networks import UNATTAINED, network_of, networks
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")

POLICIES = ["constant", "one-shot", "optimal"]
GENERAL = ["lattice", "lifted"]


def answer(network, horizon, policy, method, directions=None):
    solution = search.solve(network, horizon, policy, method, directions)
    assert len(solution.stages) == horizon
    return solution.residual, solution.attained


@given(networks())
def test_methods_agree_and_values_are_ordered(network):
    values = {}
    for policy, horizon in product(POLICIES, (1, 2, 4)):
        values[policy, horizon] = answer(network, horizon, policy, "lattice")
        assert answer(network, horizon, policy, "lifted") == values[policy, horizon]
    for horizon in (1, 2, 4):
        assert (
            values["constant", horizon] <= values["one-shot", horizon] <= values["optimal", horizon]
        )
    for policy in POLICIES:
        assert values[policy, 1] <= values[policy, 2] <= values[policy, 4]


@given(networks(3))
def test_no_control_on_a_coarse_grid_does_better(network):
    best = search.solve(network, 2)
    options = [[node.p * k / 3 for k in range(4)] for node in network.nodes[1:]]
    ids = [node.id for node in network.nodes]
    controls = [dict(zip(ids, (-sum(rest), *rest), strict=True)) for rest in product(*options)]
    for sequence in product(controls, repeat=2):
        try:
            cascade = power.simulate(network, sequence)
        except power.ControlError:
            continue
        assert not cascade.feasible or (cascade.residual, True) <= (best.residual, best.attained)


@given(networks(), st.data(), st.sampled_from(POLICIES))
def test_projections_agree(network, data, policy):
    directions = []
    for _ in range(data.draw(st.integers(1, 3))):
        direction = {node.id: node.p * data.draw(st.integers(0, 2)) for node in network.nodes}
        direction["1"] -= sum(direction.values())
        directions.append(direction)
    projected = answer(network, 3, policy, "lattice", directions)
    assert projected == answer(network, 3, policy, "lifted", directions)
    assert projected <= answer(network, 3, policy, "lattice")
    everything = [{node.id: 1} for node in network.nodes]
    assert answer(network, 2, policy, "lattice", everything) == answer(
        network, 2, policy, "lattice"
    )


@given(networks(4, weights=(2, 3, 5, "-7/11")))
def test_negative_weights(network):
    solution = search.solve(network, 3, certificate=True)
    assert (solution.residual, solution.attained) == answer(network, 3, "optimal", "lattice")
    assert search.verify(network, solution.certificate).optimal


@pytest.mark.parametrize("method", GENERAL)
def test_a_singular_topology_is_a_clear_error(method):
    network = network_of([9, -9], [(1, 2, 1, 1), (1, 2, 2, 99), (1, 2, -2, 99)])
    with pytest.raises(SingularNetworkError, match=r"after the loss of e1.*e3"):
        search.solve(network, 3, method=method)


@pytest.mark.parametrize("method", [*GENERAL, "parallel", "tree"])
@pytest.mark.parametrize("scale", ["1", "1e400", "1e-400"])
@pytest.mark.parametrize(("nudge", "expected"), [(1, 8 + mpq(4, 10**30)), (0, 8), (-1, 10)])
def test_a_capacity_that_floats_cannot_tell_from_the_flow(method, scale, nudge, expected):
    scale, middle = rational(scale), 2 + mpq(nudge, 10**30)
    network = network_of([6 * scale, -6 * scale], [(1, 2, 1, c * scale) for c in (1, middle, 5)])
    assert answer(network, 2, "optimal", method) == (expected * scale, True)
    assert search.verify(network, search.solve(network, 2, certificate=True).certificate).optimal


@given(networks(weights=("1e-9", "1e-3", 1, "1e4", "1e9")))
def test_weights_over_eighteen_orders_of_magnitude(network):
    solution = search.solve(network, 3, certificate=True)
    assert (solution.residual, solution.attained) == answer(network, 3, "optimal", "lattice")
    assert search.verify(network, solution.certificate).optimal


@pytest.mark.parametrize("method", GENERAL)
@pytest.mark.parametrize("epsilon", ["1e-6", "1e-50", "100"])
def test_an_unattained_supremum_is_approached(method, epsilon):
    solution = search.solve(UNATTAINED, 2, method=method, epsilon=epsilon)
    replayed = power.simulate(UNATTAINED, [stage.control for stage in solution.stages])
    assert (solution.residual, solution.attained, replayed.feasible) == (10, False, True)
    assert 0 < 10 - replayed.residual <= rational(epsilon)


@pytest.mark.parametrize("method", ["auto", *GENERAL, "tree"])
@pytest.mark.parametrize(
    ("network", "residual"),
    [
        (network_of([5], []), 0),
        (network_of([0], [(1, 1, 1, 1)]), 0),
        (network_of([3, -3], []), 0),
        (network_of([0, 0], [(1, 2, 1, 1)]), 0),
        (network_of([5, -3], [(1, 2, 1, 2), (2, 2, 1, 1)]), 4),
        (network_of([5, -3, 1, -4], [(1, 2, 1, None), (3, 4, 1, "1/2")]), 7),
    ],
)
def test_degenerate_networks_are_valid(network, residual, method):
    for policy in POLICIES:
        assert answer(network, 3, policy, method) == (residual, True)
    assert search.verify(
        network, search.solve(network, method=method, certificate=True).certificate
    ).optimal


@pytest.mark.parametrize("method", GENERAL)
def test_a_long_horizon_stops_deepening(method):
    solution = search.solve(power.load("diamond-1"), 5000, method=method)
    assert (solution.served, len(solution.stages)) == (mpq(9, 5), 5000)
    assert solution.nodes < 500


@pytest.mark.parametrize("stop", [deadline.TimeUp, KeyboardInterrupt])
@pytest.mark.parametrize("method", GENERAL)
def test_stopping_at_any_node_leaves_a_valid_bracket(monkeypatch, method, stop):
    network = power.load("ieee39")
    full, tick = search.solve(network, 3, method=method), Tracker.tick
    gaps = []
    for last in range(1, full.nodes, full.nodes // 12):

        def stopping(tracker, last=last):
            if tracker.nodes == last:
                raise stop
            tick(tracker)

        monkeypatch.setattr(Tracker, "tick", stopping)
        solution = search.solve(network, 3, method=method)
        assert (solution.status, solution.interrupted) == ("time_limit", stop is KeyboardInterrupt)
        assert solution.residual <= full.residual <= solution.upper_bound
        gaps.append(solution.upper_bound - solution.residual)
    assert gaps[-1] < gaps[0]


@pytest.mark.parametrize(
    ("method", "grid", "optimum"),
    [
        ("lattice", "case14-out9-16-rated40", 366),
        ("lifted", "case118-out8-51-rated100", 6565),
    ],
)
def test_the_time_limit_reaches_inside_the_geometry(monkeypatch, method, grid, optimum):
    clock = count()
    monkeypatch.setattr(deadline, "monotonic", lambda: next(clock))
    network = power.load(DATA / "grids" / f"{grid}.json")
    solution = search.solve(network, method=method, time_limit=2000 if method == "lattice" else 200)
    assert solution.status == "time_limit"
    assert 0 < solution.residual < optimum + 1 < solution.upper_bound


def test_lattice_refuses_what_would_fill_the_memory():
    with pytest.raises(search.NotApplicableError, match="108 terminals"):
        search.solve(power.load("pglib118"), method="lattice", time_limit=8)


def test_progress_is_reported(monkeypatch):
    monkeypatch.setattr("search.core.tracker._SECONDS_BETWEEN_REPORTS", -1)
    seen = []
    solution = search.solve(power.load("ieee39"), method="lifted", progress=seen.append)
    assert [now.nodes for now in seen] == list(range(1, solution.nodes + 1))
    assert all(now.incumbent <= solution.residual <= now.upper_bound for now in seen)
    assert {now.horizon for now in seen} == {1, 2, 3}


def test_one_direction_on_a_large_grid_stays_small():
    network = power.load(DATA / "grids" / "case118-out8-rated100.json")
    assert Problem(network, Options(2, "proportional")).dimension == 1
    assert answer(network, 2, "proportional", "lattice") == answer(
        network, 2, "proportional", "lifted"
    )


def test_auto_names_its_method():
    star = network_of([9, *[-1] * 9], [(1, v, 1, "1/2") for v in range(2, 11)])
    pair = replace(star, nodes=star.nodes[:2], links=star.links[:1])
    cases = [(pair, "optimal"), (UNATTAINED, "optimal"), (star, "optimal"), (star, "constant")]
    methods = [search.solve(network, policy=policy).method for network, policy in cases]
    assert methods == ["parallel", "lattice", "lifted", "tree"]


@pytest.mark.parametrize(
    "arguments",
    [
        {"horizon": 0},
        {"horizon": 2.5},
        {"policy": "best"},
        {"method": "magic"},
        {"epsilon": 0},
        {"time_limit": -1},
        {"directions": [{"nowhere": 1}]},
        {"directions": [{"1": 1}], "policy": "proportional"},
        {"margin": 1},
        {"margin": "-1%"},
        {"gap": -1},
        {"stage_weights": [1, 1]},
        {"stage_weights": [1, -1, 1]},
    ],
)
def test_bad_arguments(arguments):
    with pytest.raises(InputError):
        search.solve(UNATTAINED, **arguments)
