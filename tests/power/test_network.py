import gc
import pickle
import weakref
from dataclasses import replace

import pytest

import power
from geom import InputError
from power import Link, Network, Node
from power.dc.topology import topology_of


def pair(supply=1, load=1, name=""):
    return Network((Node("a", 3, supply), Node("b", -3, load, name)), (Link("e", "a", "b", 1),))


def test_only_the_priority_of_a_load_changes_the_fingerprint():
    released = "9aeeb1a4f310fd0f90113a3738fa17847de519df23aad4d1a33d2ec8ab865b9b"
    assert power.load("triangle").fingerprint == released
    assert pair(supply=5).fingerprint == pair(name="Town").fingerprint == pair().fingerprint
    assert len({pair(load=q).fingerprint for q in (0, 1, "3/2")}) == 3
    assert pair(name="Town") == pair() != pair(load=2)


def test_a_negative_priority_is_refused():
    with pytest.raises(InputError, match="node 'b': the priority must not be negative"):
        pair(load=-1)


def test_outages_add_up_and_survive_pickling():
    whole = power.load("pglib14", dispatch="proportional")
    network = pickle.loads(pickle.dumps(whole.without(["e3"]).without(["1-2"])))
    assert network.outage == (whole.links[2], whole.links[0])
    assert network.unit == "MW"
    assert network == replace(network, outage=(), unit="")


def test_the_whole_demand_is_gross():
    network = power.load("pglib118", dispatch="proportional")
    assert (network.whole_demand, round(network.demand)) == (4242, 3620)
    assert pair().whole_demand == pair().demand == 3


def test_a_shared_topology_lives_as_long_as_its_network():
    network = pair()
    power.flows(network)
    shared = weakref.ref(topology_of(network))
    gc.collect()
    assert topology_of(shared().network) is shared() is topology_of(network)
    del network
    gc.collect()
    assert shared() is None
