"""The path that large grids take, run on small networks where rationals can check it."""

import pickle
from dataclasses import replace
from random import Random
from unittest.mock import patch

import pytest
from gmpy2 import mpq
from hypothesis import given, strategies as st

import power
from benchmarks.networks import grid
from power import ControlError, Network, SingularNetworkError
from power.dc import topology
from power.dc.simulation import replay
from power.dc.topology import topology_of
from power.dc.trip_rule import TripRule
from tests.networks import network_of, networks

WEIGHTS = (1, 2, 3, "1/3", -1, "-1/7", "1e-9", "1e400")


def as_large(most_small=0):
    limits = {"_MOST_TINY_NODES": 0, "_MOST_NODES_WITHOUT_FLOATS": 0}
    return patch.multiple(topology, _MOST_SMALL_NODES=most_small, **limits)


def history(network):
    try:
        return power.simulate(replace(network)).stages
    except SingularNetworkError as error:
        return str(error)


@given(networks(7, WEIGHTS), st.sampled_from(["1", "1e400", "1e-400"]), st.randoms())
def test_estimates_decide_as_rationals_do(network, scale, random):
    scale = power.Node(0, scale).p
    network = Network(
        [replace(node, p=node.p * scale) for node in network.nodes],
        [
            replace(
                link,
                capacity=link.capacity and link.capacity * scale,
                shift=random.choice([0, 0, 0, 1, -2]) * scale,
            )
            for link in network.links
        ],
    )
    expected = history(network)
    with as_large(most_small=random.choice([0, 0, 9])):
        found = history(network)
        if isinstance(expected, str):
            assert found == expected
            return
        assert [stage.failed for stage in found] == [stage.failed for stage in expected]
        for stage, exact in zip(found, expected, strict=True):
            rounded, largest = stage.flows.rounded(), max(map(abs, exact.flows.values()), default=0)
            for link, flow in exact.flows.items():
                low, high = stage.flows.bounds(link)
                assert low <= flow <= high
                assert abs(rounded[link] - flow) <= largest / 10**30
                assert stage.flows[link] == flow


def test_angles_solve_the_laplacian_for_long_fractions():
    network, random = grid(90), Random(0)
    injections = {v: mpq(random.getrandbits(300), random.getrandbits(300)) for v in range(1, 90)}
    angles = topology_of(network).angles(injections)
    rows = topology_of(network).sparse_rows()
    assert angles[0] == 0
    assert {v: sum(x * angles[w] for w, x in rows[v].items()) for v in injections} == injections


@pytest.mark.parametrize("hair", [0, mpq(1, 10**20), mpq(1, 10**300)])
def test_a_tie_holds_and_a_hair_more_fails(hair):
    network = grid(80)
    flows, chosen = power.flows(network), Random(0).sample(network.links, 20)
    links = [
        replace(link, capacity=abs(flows[link.id]) - hair) if link in chosen else link
        for link in network.links
    ]
    with as_large():
        failed = power.simulate(Network(network.nodes, links)).stages[0].failed
    assert set(failed) == ({link.id for link in chosen} if hair else set())


def test_without_a_tie_no_rational_system_is_solved():
    network = power.load("pglib118", dispatch="proportional", outage=["e8"])
    expected = power.simulate(network)
    with as_large(), patch.object(topology, "Elimination", None):
        found = power.simulate(replace(network))
    assert len(found.stages) > 2
    assert found.lost == expected.lost
    assert pickle.loads(pickle.dumps(found)) == expected


@pytest.mark.parametrize(
    ("flow", "failed"), [("9", ()), ("9.001", None), ("11", None), ("11.001", ("e1",))]
)
def test_replay_refuses_a_flow_inside_the_margin(flow, failed):
    network, control = network_of([20, -20], [(1, 2, 1, 10)]), [mpq(flow), -mpq(flow)]
    if failed is None:
        with pytest.raises(ControlError, match="stage 0: the flow on e1 is inside the margin"):
            replay(network, [control], TripRule(mpq(1, 10)))
    else:
        assert replay(network, [control], TripRule(mpq(1, 10))).stages[0].failed == failed
