"""Elements by the names that their files give them, and links below a voltage."""

import re

import pandapower
import pytest

import power
from geom import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("ignore")

CASE = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 380; 2 1 10 0 0 0 1 1 0 110; 3 1 20 0 0 0 1 1 0 110
           4 1 5 0 0 0 1 1 0 110; 5 4 0 0 0 0 1 1 0 110];
mpc.gen = [1 0 0 0 0 1 100 1 99];
mpc.branch = [1 2 0 1 0 50 0 0 0 0 0; 1 2 0 1 0 50 0 0 0 0 1; 2 1 0 1 0 50 0 0 0 0 1
              2 3 0 1 0 50 0 0 0 0 1; 3 4 0 0 0 7 0 0 0 0 1; 1 4 0 1 0 50 0 0 0 0 1];
mpc.bus_name = {'North'; 'Saint-Ives'; 'Mill'; 'Old Mill'; 'Ruin'};
mpc.gen_name = {'Dam' 'hydro'};
"""


@pytest.fixture(params=["as read", "saved"])
def town(request, tmp_path):
    (path := tmp_path / "town.m").write_text(CASE)
    if request.param == "saved":
        power.save(power.load(path, generators=True), path := tmp_path / "town.json")
    return path


def test_names(town):
    network = power.load(town, generators=True)
    expected = {
        "1-2-2": ["e2"],
        "2-1-3": ["e3"],
        "1-2-1": [],
        "e1": [],
        "saint-ives - MILL": ["e4"],
        "North-Old Mill": ["e6"],
        "1-4": ["e6"],
        "bus:4": ["e4", "e6"],
        "old  mill": ["e4", "e6"],
        "Ruin": [],
        "Dam": ["g1"],
        "bus:North": ["e2", "e3", "e6", "g1"],
    }
    found = {name: network.resolve(name) for name in expected}
    assert {name: list(element.links) for name, element in found.items()} == expected
    assert [name for name in found if found[name].is_off] == ["1-2-1", "e1", "Ruin"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("1-2", "name one of its links: e2, e3"),
        ("1-2-7", "did you mean e1 (1-2-1), e2 (1-2-2), e3 (2-1-3)?"),
        ("Nort", "did you mean bus:1 (North)?"),
        ("2", "did you mean e2 (1-2-2), bus:2 (Saint-Ives)?"),
        ("e5", "it has no reactance, so its buses are one node"),
    ],
)
def test_a_name_that_fails_gets_the_candidates(town, name, words):
    with pytest.raises(InputError, match=re.escape(words)):
        power.load(town, outage=[name])


def test_links_below_a_voltage_are_unmonitored(town):
    with pytest.warns(InputWarning, match="1 of 4 rated links are below 220 kV"):
        network = power.load(town, min_kv=220)
    assert [link.capacity for link in network.links[:4]] == [50, 50, None, 50]
    assert power.load(town, min_kv=110) == power.load(town)
    with pytest.raises(InputError, match="--min-kv needs voltages"):
        power.load("triangle", min_kv=110)


def test_tables_have_names_circuits_and_voltages(tmp_path):
    nodes, links = tmp_path / "nodes.csv", tmp_path / "links.csv"
    nodes.write_text("id,p,kV\na,1,110 kV\nb,-1,high\n")
    rows = [
        "id,name,from,to,x,rating,ckt,status,kv",
        "7,Coast,a,b,1,5,A,1,",
        "8,Hill,a,b,1,5,B,1,20",
    ]
    links.write_text("\n".join([*rows, "9,Old,a,b,1,5,C,0,"]))
    network = power.load(links, nodes=nodes, min_kv=60)
    assert [link.capacity for link in network.links] == [5, None]
    assert [network.resolve(name).links for name in ("Coast", "b-a-B", "Old")] == [
        ("7",),
        ("8",),
        (),
    ]


def test_pandapower_names():
    net = pandapower.create_empty_network()
    for kv, name in zip(
        (110, 110, 110, 20, 10), ("Grid", "Yard", "Bay", "Town", "Mill"), strict=True
    ):
        pandapower.create_bus(net, kv, name=name)
    pandapower.create_ext_grid(net, 0)
    for name, is_on in (("Twin", True), ("Twin", True), ("Spare", False)):
        pandapower.create_line(net, 0, 1, 5, "149-AL1/24-ST1A 110.0", name=name, in_service=is_on)
    pandapower.create_switch(net, 1, 2, "b", name="Coupler")
    pandapower.create_switch(net, 0, 1, "l", name="Breaker")
    pandapower.create_transformer3w(net, 2, 3, 4, "63/25/38 MVA 110/20/10 kV", name="T1")
    pandapower.create_load(net, 3, 9.3)
    pandapower.create_sgen(net, 3, 2.1, name="Roof", max_p_mw=5)
    pandapower.create_dcline(net, 0, 3, 2, 0, 0, 1, 1, name="Cable")
    network = power.from_pandapower(net, reserve=1)
    windings = tuple(f"trafo3w:0:{side}" for side in ("hv", "mv", "lv"))
    assert {network.resolve(name).links for name in ("T1", "trafo3w:0", "2-3-4")} == {windings}
    assert network.resolve("Bay") == network.resolve("bus:2") == network.resolve("bus:1")
    assert [network.resolve(name).id for name in ("0-1-2", "Roof")] == ["line:1", "sgen:0"]
    assert (network.resolve("Breaker").links, network.resolve("Spare").is_off) == (
        ("line:1",),
        True,
    )
    town, roof = (network.nodes[network.node_index[id]] for id in ("3", "sgen:0"))
    assert [float(x) for x in (town.p, roof.p, roof.reserve)] == pytest.approx([-7.3, 2.1, 2.9])
    assert float(network.without(["Cable"]).nodes[network.node_index["3"]].p) == pytest.approx(-9.3)
    with pytest.raises(InputError, match=r"name one of line:0 \(Twin\), line:1 \(Twin\)"):
        network.resolve("Twin")
    with pytest.raises(InputError, match="no reactance"):
        network.resolve("Coupler")
