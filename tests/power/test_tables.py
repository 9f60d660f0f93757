"""Units, totals, names, priorities and phase shifts in tables, and tables in workbooks."""

import math

import pytest
from gmpy2 import mpq

import power
from geom import InputError, InputWarning
from power import Link, Network, Node
from tests.power.sheets import CHANGES, write_workbook
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")

LINKS = "from,to,x,rating\n1,2,0.5,25\n"
SHEETS = {
    "Branches": [["From", "To", "X", "Rating (MVA)", "In service"], [1, 2.0, 0.125, 1.234, True]],
    "Buses": [["Bus", "Name", "P (kW)", "Priority"], [1, "Dam", 2500.5], [2, "Süd", -2500.5, 1.5]],
}


@pytest.fixture
def read(tmp_path):
    def load(nodes, links=LINKS, **options):
        (tmp_path / "links.csv").write_text(links)
        (tmp_path / "nodes.csv").write_text(nodes)
        return power.load(tmp_path / "links.csv", nodes=tmp_path / "nodes.csv", **options)

    return load


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("Load (kW)", 5000),
        ("load_gw", 0.005),
        ("Demand [W]", 5e6),
        ("Pd in MW", 5),
        ("LoadkW", 5e3),
    ],
)
def test_units_are_converted(read, title, cell):
    network = read(f"bus,Pg (MW),{title}\n1,5,\n2,,{cell}\n")
    assert ([node.p for node in network.nodes], network.unit) == ([5, -5], "MW")


@pytest.mark.parametrize(
    ("nodes", "words"),
    [
        ("bus,x,y\n1,0,0\n2,0,1", "no column of power"),
        ("bus,priority\n1,1\n2,3", "no column of power"),
        ("bus,laod\n1,1\n2,3", "did you mean 'load'"),
        ("bus,pg,Load (pu)\n1,1,0\n2,0,1", "the unit 'pu' is not read"),
        ("bus,p,priority\n1,1,\n2,-1,-2", "line 3: node '2': the priority must not be negative"),
    ],
)
def test_faults_in_a_node_table(read, nodes, words):
    with pytest.raises(InputError, match=f"nodes.csv: .*{words}"):
        read(nodes)


@pytest.mark.parametrize(
    ("nodes", "links", "words"),
    [
        ("bus,p\n1,5\n2,-5\nSumme:,0", LINKS, "node table, line 4: .* totals: 'Summe:, 0'"),
        ("bus,p\n1,5\n2,-5", LINKS + "Total,,,25", "link table, .* row of totals"),
        ("bus,p\n1,5\n2,-5", "id,from,to,x,rating\ne1,1,2,0.5,25\nTOTAL,1,2,0.5,25", "of totals"),
        ("bus;P (W)\n1;5.000.000\n2;-5.000.000,0", LINKS, "lack of a unit"),
        ("bus,p,Solar (kW)\n1,5,500\n2,-5,", LINKS, r"'Solar \(kW\)' \(0.5 MW in all\)"),
        ("bus,p\n1,5\n2,-5", "from,to,x,c\n1,2,0.5,25", "'c' was read as the capacity"),
        ("bus,p\n1,5\n2,-5", "from,to,r,x,c,rating\n1,2,1,0.5,7,25", "'c' was ignored"),
        ("bus,P (kW)\n1,5 000\n2,-5 000", LINKS, "in MW, for lack of a unit: 'rating'"),
    ],
)
def test_what_is_left_out_or_assumed_is_named(read, nodes, links, words):
    with pytest.warns(InputWarning, match=words):
        network = read(nodes, links)
    assert network == Network((Node(1, 5), Node(2, -5)), (Link("e1", 1, 2, 2, 25),))


def test_a_bus_may_be_called_total(read):
    assert read("bus,p\n1,5\nTotal,-5", LINKS.replace(",2,", ",Total,")).demand == 5
    assert read("name,bus,p\nDam,1,5\nTotal Refinery,2,-5").demand == 5
    with pytest.warns(InputWarning, match=r"no link in service reaches .*'All' \(-5\)"):
        read("bus,p\n1,5\n2,-5\nAll,-5")
    with pytest.warns(InputWarning, match="has no supply"):
        read("bus,load\n1,5\n2,5")


def test_names_and_the_load_behind_a_generator(read):
    network = read("Name,Bus,Pg,Pd\nDam,1,9,4\nTown,2,1,6")
    assert [(n.id, n.name, n.p) for n in network.nodes] == [("1", "Dam", 5), ("2", "Town", -5)]
    assert (network.demand, network.whole_demand) == (5, 10)
    assert Network.from_dict(network.to_dict()).whole_demand == 10


@pytest.mark.parametrize(
    ("titles", "cells", "shift"),
    [
        ("x,shift", "0.5,30", math.pi / 6 * 100),
        ("x,Angle (deg),baseMVA", "0.5,30,10", math.pi / 6 * 10),
        ("weight,shift", "2,30", 30),
    ],
)
def test_phase_shifts(read, titles, cells, shift):
    network = read("bus,p\n1,5\n2,-5", f"from,to,{titles}\n1,2,{cells}")
    assert float(network.links[0].shift) == pytest.approx(shift)


@pytest.mark.parametrize("change", CHANGES)
def test_a_workbook_as_people_save_it(tmp_path, change):
    sheets = {name: CHANGES[change](rows) for name, rows in SHEETS.items()}
    network = power.load(write_workbook(tmp_path / "grid.xlsx", {"Empty": [], **sheets}))
    nodes = Node(1, "2.5005"), Node(2, "-2.5005", "1.5")
    assert network.nodes == nodes
    assert (network.links[0].weight, float(network.links[0].capacity)) == (8, 1.234)
    assert (network.nodes[1].name, network.unit) == ("Süd", "MW")


def test_faults_in_a_workbook(tmp_path):
    def load(**sheets):
        return power.load(write_workbook(tmp_path / "grid.xlsx", SHEETS | sheets))

    with pytest.warns(InputWarning, match="not read: 'Storage'"):
        load(Storage=[["site", "MWh"], [1, 4]])
    with pytest.raises(InputError, match="'Branches', 'Trafos' all look like the link table"):
        load(Trafos=SHEETS["Branches"])
    with pytest.raises(InputError, match=r"sheet 'Buses', row 3: p: '=-B2 \(never calculated"):
        load(Buses=[["Bus", "P"], [1, 5], [2, "=-B2"]])


def test_priorities_from_a_file_a_mapping_and_json(cascade, tmp_path):
    table, saved = tmp_path / "priorities.csv", tmp_path / "grid.json"
    table.write_text("Hospitals first\nBus;Priority\n3,0;2,5\n4;0\n5;\n", "utf-16")
    cascade.json("convert", "pglib14", saved, "--priorities", table)
    network = power.load(saved)
    assert [node.priority for node in network.nodes[1:5]] == [1, mpq(5, 2), 0, 1]
    assert network == power.load("pglib14", priorities={3: "5/2", "4": 0})
    assert network == power.from_networkx(power.to_networkx(network))
    assert (network.to_dict()["version"], power.load("pglib14").to_dict()["version"]) == (2, 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("node,priority\n99,2", "line 2: unknown node '99'"),
        ("node,priority\n3,-1", "line 2: node '3': the priority must not be negative"),
        ("node,priority\n3,high", "line 2: priority: 'high' is not a number"),
        ("node,priority\n3,1\n3,2", "line 3: node '3' appears more than once"),
        ("node,priority\n", "gives no priority"),
        ("3,2\n", "no header row"),
    ],
)
def test_faults_in_priorities(cascade, tmp_path, text, words):
    (tmp_path / "q.csv").write_text(text)
    # The case's own warning about its slack bus must not come before the one line.
    assert words in cascade.refuses("solve", "pglib14", "--priorities", tmp_path / "q.csv")


def test_a_stored_network_of_version_2():
    network = power.load(DATA / "formats" / "network-2.json", dispatch="slack")
    assert network.nodes == (Node(1, 18), Node(2, -18, 3))
    assert (network.nodes[1].name, network.unit, network.whole_demand) == ("Town", "MW", 30)
