from itertools import product

import networkx
import pytest
from gmpy2 import mpq
from hypothesis import given

import power
from power import Component, NotTreeReducibleError
from tests.networks import REDUCIBLE, SMALL, network_of, networks


def settles(component, transfers):
    """By plain simulation, one stage at a time."""
    network, (a, b) = component.network(), component.ports
    for z in transfers:
        if z and not networkx.has_path(power.to_networkx(network), a, b):
            return False
        flows = power.flows(network, {a: z, b: -z})
        failed = [k.id for k in network.links if k.capacity and abs(flows[k.id]) > k.capacity]
        network = network.without(failed)
    return not failed


@given(networks(4))
def test_constant_transfers_equal_simulation(network):
    component = Component(("1", "2"), network.links)
    for horizon in (1, 3):
        intervals = power.constant_transfers(component, horizon, 12)
        ends = {end for interval in intervals for end in (interval.lower, interval.upper)}
        for z in {*range(13), *ends, *(end + mpq(1, 999) for end in ends if end < 12)}:
            assert sum(z in interval for interval in intervals) == settles(component, [z] * horizon)


def test_general_transfers_equal_simulation():
    (component,) = power.reduce_to_tree(power.load("diamond-2")).components
    boxes = power.feasible_transfers(component, 3, 3)
    for transfers in product([0, 1, mpq(-3, 2), 2, mpq(21, 10), -3], repeat=3):
        assert sum(transfers in box for box in boxes) == settles(component, transfers)
    assert max(box.closure().dim for box in boxes) == 3


def test_a_gap_in_the_39_bus_network_is_real():
    component = Component(("2", "8"), power.load("ieee39").links)
    *_, before, after = power.constant_transfers(component, 3, 20)
    assert settles(component, [after.upper] * 3)
    assert not settles(component, [(before.upper + after.lower) / 2] * 3)


def test_reduction_recognises_the_reference_shapes():
    for case in SMALL:
        network = power.Network.from_dict(case["network"])
        if case["name"] not in REDUCIBLE:
            with pytest.raises(NotTreeReducibleError, match="block of links e"):
                power.reduce_to_tree(network)
        else:
            assert networkx.is_forest(power.reduce_to_tree(network).to_networkx())


def test_series_blocks_join_and_dead_ends_go():
    pairs = [(1, 2), (1, 2), (2, 3), (3, 4), (3, 5), (2, 6), (6, 7), (7, 8), (8, 6), (4, 4)]
    tree = power.reduce_to_tree(
        network_of([2, 0, 0, -1, -1, 0, 0, 0], [(*pair, 1, 1) for pair in pairs])
    )
    assert tree.nodes == ("1", "3", "4", "5")
    assert sorted(len(component.links) for component in tree.components) == [1, 1, 3]
