"""Floors of nodes, generators' minima, and the ramp that makes one from the other."""

import pickle

import pytest
from gmpy2 import mpq

import power
from geom import InputError
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")

CASE = """function mpc = three
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1 1; 2 1 190 0 0 0 1 1 0 1 1 1 1];
mpc.gen = [
  1 90 0 0 0 1 100 1 100 20; 1 50 0 0 0 1 100 1 200 45;
  2 30 0 0 0 1 100 1 100 40; 2 20 0 0 0 1 100 1 300 -Inf];
mpc.branch = [1 2 0 0.1 0 500 0 0 0 0 1 0 0];
"""
FLOORS = {"g1": 80, "g2": 45, "g3": 30}  # by the ramp, by the minimum, and by the output


def floors(network):
    return {node.id: node.floor for node in network.nodes if node.floor}


@pytest.fixture
def case(tmp_path):
    (tmp_path / "three.m").write_text(CASE)
    return tmp_path / "three.m"


def test_a_ramp_gives_floors_and_reserves(case):
    network = power.load(case, ramp="10%")
    assert floors(network) == FLOORS
    assert network.reserves == power.load(case, reserve="10%").reserves
    both = power.load(case, ramp="10%", reserve="5%")
    assert (floors(both), both.reserves) == (FLOORS, power.load(case, reserve="5%").reserves)
    assert network.fingerprint != power.load(case, reserve="10%").fingerprint


@pytest.mark.parametrize("options", [{}, {"generators": True}, {"ramp": "50%"}])
def test_a_saved_network_keeps_the_minima(case, tmp_path, options):
    network = power.load(case, **options)
    power.save(network, tmp_path / "saved.json")
    assert power.load(tmp_path / "saved.json") == network == pickle.loads(pickle.dumps(network))
    assert floors(power.load(tmp_path / "saved.json", ramp="10%")) == FLOORS


def test_the_stored_sample_of_version_4():
    stored = power.load(DATA / "formats" / "network-4.json")
    assert stored == power.load("pglib30", dispatch="proportional", ramp="10%")
    assert [generator.minimum for generator in stored.generators] == [50, 20, 15, 10, 10, 12]
    assert power.from_networkx(power.to_networkx(stored)) == stored


def test_a_table_gives_floors_and_minima(tmp_path):
    (tmp_path / "links.csv").write_text("from,to,weight\na,b,1\n")
    nodes = tmp_path / "nodes.csv"
    nodes.write_text("id,pg,pd,pmax,pmin\na,30,0,100,25\nb,10,40,20,1\n")
    loaded = power.load(tmp_path / "links.csv", nodes=nodes, ramp="10%")
    assert floors(loaded) == {"gen:a": 25, "gen:b": 8}
    nodes.write_text("id,pg,pd,floor\na,30,0,12.5\nb,10,40,4\n")
    with pytest.raises(InputError, match="with --generators, its generator has it"):
        power.load(tmp_path / "links.csv", nodes=nodes)
    loaded = power.load(tmp_path / "links.csv", nodes=nodes, generators=True)
    assert floors(loaded) == {"gen:a": mpq(25, 2), "gen:b": 4}


@pytest.mark.parametrize(
    ("p", "floor", "words"),
    [(-5, 1, "a load cannot have a floor"), (5, 6, "above its output"), (5, -1, "not be negative")],
)
def test_a_floor_out_of_range_is_refused(p, floor, words):
    with pytest.raises(InputError, match=words):
        power.Node("a", p, floor=floor)
