import networkx
import numpy as np
import pytest
import sympy
from gmpy2 import mpq
from hypothesis import given, strategies as st

import power
from geom import InputError, InputWarning
from power import ControlError, Laplacian, SingularNetworkError
from power.dc import topology
from tests.networks import network_of, networks


@given(networks(6, weights=(1, 2, 3, "1/2", -1)), st.randoms())
def test_updated_pseudo_inverse_meets_the_penrose_conditions(network, random):
    laplacian = Laplacian(network)
    for link in random.sample(network.links, len(network.links)):
        laplacian = laplacian.without([link.id])
        L = np.array(laplacian.matrix(), dtype=object)
        try:
            X = np.array(laplacian.pseudo_inverse(), dtype=object)
        except SingularNetworkError:
            assert sympy.Matrix(L.astype(str)).rank() < len(L) - len(laplacian.islands)
            continue
        for left, right in [(L @ X @ L, L), (X @ L @ X, X), (L @ X, (L @ X).T), (X @ L, (X @ L).T)]:
            assert (left == right).all()


def test_removals_update_and_do_not_factorise(monkeypatch):
    made = []
    factorise = topology.SparseLU
    monkeypatch.setattr(topology, "SparseLU", lambda matrix: made.append(1) or factorise(matrix))
    network, lost = power.load("ieee39"), ["e3", "e5", "e8"]  # e5 is a bridge
    updated = Laplacian(network).without(lost).pseudo_inverse()
    assert len(made) == 1
    assert updated == Laplacian(network.without(lost)).pseudo_inverse()


@given(networks(6))
def test_each_stage_obeys_kirchhoff_ohm_and_the_failure_rule(network):
    live = {link.id: link for link in network.links}
    for stage in power.simulate(network).stages:
        assert stage.flows.keys() == live.keys()
        outflow = {node.id: 0 for node in network.nodes}
        graph = networkx.Graph()
        graph.add_nodes_from(outflow)
        drops = {}
        for id, link in live.items():
            outflow[link.source] += stage.flows[id]
            outflow[link.target] -= stage.flows[id]
            graph.add_edge(link.source, link.target)
            drop = stage.flows[id] / link.weight
            assert drops.setdefault((link.source, link.target), drop) == drop
            assert drops.setdefault((link.target, link.source), -drop) == -drop
            assert (id in stage.failed) == (abs(stage.flows[id]) > (link.capacity or 10**9))
        assert outflow == {node: stage.control.get(node, 0) for node in outflow}
        for cycle in networkx.cycle_basis(graph):
            assert sum(drops[pair] for pair in zip(cycle, cycle[1:] + cycle[:1], strict=True)) == 0
        assert set(map(frozenset, stage.islands)) == set(
            map(frozenset, networkx.connected_components(graph))
        )
        live = {id: link for id, link in live.items() if id not in stage.failed}
    assert not stage.failed


def test_without_control_the_larger_side_is_scaled_in_proportion():
    network = network_of([6, 3, -4, -5], [(1, 2, 1, None), (2, 3, 1, None), (3, 4, 1, 1)])
    cascade = power.simulate(network)
    assert cascade.stages[-1].control == {"1": mpq(8, 3), "2": mpq(4, 3), "3": -4, "4": 0}
    assert (cascade.served, cascade.lost) == (4, 5)


def test_imbalance_in_flows():
    network = network_of([3, -2, -1], [(1, 2, 1, None)])
    with pytest.raises(InputError, match="island of 1, 2, supply exceeds demand by 1"):
        power.flows(network)
    with pytest.warns(InputWarning, match="scaled down"):
        assert power.flows(network, balance=True) == {"e1": 2}


def test_anti_parallel_links_keep_their_own_directions():
    assert power.flows(network_of([3, -3], [(1, 2, 2, 9), (2, 1, 1, 9)])) == {"e1": 2, "e2": -1}


def test_cancelling_weights():
    with pytest.raises(SingularNetworkError, match="e2"):
        power.flows(network_of([1, -1], [(1, 2, 1, None), (1, 2, -1, None)]))


@pytest.mark.parametrize(
    ("controls", "words"),
    [
        ([{"1": 31, "2": -11, "3": -20}], "stage 0: node '1' gets 31"),
        ([{"1": 3, "2": -3}, {"1": 3, "3": -3}], "stage 1: node '3'"),
        ([{"1": 3}], "out of balance by 3"),
        ([{"9": 0}], "unknown node '9'"),
        ([], "no stages"),
    ],
)
def test_inadmissible_controls(controls, words):
    with pytest.raises(ControlError, match=words):
        power.simulate(power.load("triangle"), controls)
