import csv
import json
from contextlib import suppress
from random import Random

import networkx
import numpy as np
import pytest
from gmpy2 import mpq, mpz
from hypothesis import given

import power
from geom import InputError, InputWarning
from power import Link, Network, Node
from tests.networks import network_of, networks
from tests.support import damaged

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")

EXPECTED = Network(
    (Node("Süd", "2.5"), Node(2, "-2.5")), (Link("a", "Süd", 2, 4, "1.5"), Link("b", 2, "Süd", 2))
)
LINKS = "id,from,to,weight,capacity\na,Süd,2,4,1.5\nb,2,Süd,2,\n"
NODES = "id,p\nSüd,2.5\n2,-2.5\n"
JSON = """{"nodes": [{"id": "Süd", "p": 2.5}, {"id": 2, "p": "-5/2"}],
 "links": [{"id": "a", "from": "Süd", "to": 2.0, "weight": 4, "capacity": 15e-1},
           {"id": "b", "from": "2", "to": "Süd", "weight": "2", "capacity": null}]}"""


@pytest.fixture
def read(tmp_path):
    def load(text, nodes=None, encoding="utf-8"):
        paths = [tmp_path / ("grid.json" if nodes is None else "links.csv"), tmp_path / "nodes.csv"]
        for path, content in zip(paths, (text, nodes or ""), strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return power.load(paths[0], nodes=None if nodes is None else paths[1])

    return load


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_encodings(read, encoding):
    assert read(JSON, None, encoding) == read(LINKS, NODES, encoding) == EXPECTED


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "sep=;\n" + text.replace(",", ";"),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace("ü", "u\N{COMBINING DIAERESIS}", 1),
        lambda text: text.replace(",", " , ").replace("id", "ID").replace("weight", "Weight"),
        lambda text: "Winter peak, 2026\n\n" + text.replace("\n", "\n,,\n\n"),
        lambda text: text.replace(",2,4", ",2.0,4").replace("\n", ",,\n"),
        lambda text: (
            text.replace("from,to,weight,capacity", "From Bus,to_bus,X (p.u.),rateA")
            .replace(",4,", ",0.25,")
            .replace("Süd,2,\n", "Süd,1/2,0\n")
        ),
        lambda text: text.replace(NODES, "bus,Pg (MW),Pd (MW)\nSüd,3,0.5\n2,,2.5\n"),
    ],
)
def test_tables_as_people_save_them(read, change):
    assert read(change(LINKS), change(NODES)) == EXPECTED


@pytest.mark.parametrize(
    ("links", "words"),
    [
        (
            LINKS.replace("capacity", "capcity"),
            "line 2: unknown key 'capcity'; did you mean 'capacity'",
        ),
        (LINKS.replace("capacity", "ampacity_A"), "unknown key"),
        (LINKS.replace("1.5", "1,5"), "line 2: 6 cells"),
        (LINKS.replace(",4,1.5", ",4"), "line 2: 4 cells"),
        (LINKS.replace("1.5", '"1,500"'), "line 2.*decimal or thousands"),
        (
            LINKS.replace(",", ";").replace("1.5", "1.500").replace(";4;", ";0,5;"),
            "decimal or thousands",
        ),
        (LINKS.replace("1.5", "0"), "line 2: link 'a': the capacity must be positive"),
        (LINKS.replace("1.5", "NaN"), "line 2.*not a finite number"),
        ("from,to,r,x,c\nSüd,2,0.01,1,0.02", "line 2: link 'e1': .*'c' could be line charging"),
        ("from,to,x,Rating (kA)\nSüd,2,1,3", "the unit 'kA' is not read"),
        (LINKS.replace("from", "x"), "no header row"),
    ],
)
def test_faults_in_tables(read, links, words):
    with pytest.raises(InputError, match=f"links.csv: .*{words}"):
        read(links, NODES)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"capacity": 15e-1', '"capcity": 1', r"links\[0\]: unknown key 'capcity'"),
        ('"capacity": 15e-1', '"mva_max": 1', "unknown key 'mva_max' and no 'capacity'"),
        ('"capacity": 15e-1', '"capacity": 1, "capacity": 2', "appears twice"),
        ('"capacity": 15e-1', '"capacity": 1, "Capacity": 2', "both give capacity"),
        ("15e-1", "-1", "must be positive"),
        ("15e-1", "NaN", "not a finite number"),
        ("15e-1", "true", "not a number"),
        ("15e-1", "1e999999999", "exponent"),
        ("15e-1", "[" * 70 + "]" * 70, "nested deeper"),
        ("15e-1", "[" * 10**5, "nested deeper"),
        ('"weight": 4', '"weight": 0', "link 'a': the weight is zero"),
        ('"weight": 4,', "", "neither a weight nor a reactance"),
        ('"to": 2.0', '"to": 3', "link 'a': unknown node '3'"),
        ('"id": "b"', '"id": "a"', "duplicate id: link 'a'"),
        ('"id": 2,', '"id": "Süd",', "duplicate id: node"),
        ('"links"', '"lnks"', "no 'links' list"),
        ('{"nodes"', '{"version": 5, "nodes"', "up to version 4"),
        ('{"nodes"', '{"format": "other", "nodes"', "the format is 'other'"),
        ("]}", "]", "line 3, column"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_in_json(read, old, new, words):
    with pytest.raises(InputError, match=f"grid.json: .*{words}"):
        read(JSON.replace(old, new))


def test_assumptions_are_announced(read):
    with pytest.warns(InputWarning, match="Windows-1252"):
        read(JSON, None, "cp1252")
    with pytest.warns(InputWarning, match="ignored in links: 'owner'"):
        assert read(JSON.replace('"weight": 4', '"Weight": 4, "owner": "x"')) == EXPECTED


def test_node_limit(read, monkeypatch):
    monkeypatch.setattr("geom.support.limits.MAX_NODES", 1)
    with pytest.raises(InputError, match="limit of 1 nodes"):
        read(JSON)


@pytest.mark.parametrize("texts", [(JSON, None), (LINKS, NODES)])
def test_damaged_files_give_a_network_or_our_error(read, texts):
    random, survivors = Random(0), 0
    for attempt in range(1000):
        files = list(texts)
        which = attempt % 2 if texts[1] else 0
        files[which] = damaged(files[which].encode(), random)
        with suppress(InputError):
            survivors += bool(read(*files).nodes)
    assert 0 < survivors < 1000


@given(networks())
def test_round_trips(network):
    assert Network.from_dict(json.loads(json.dumps(network.to_dict()))) == network
    assert power.from_networkx(power.to_networkx(network)) == network


def test_numbers_of_more_than_4300_digits(cascade, read, tmp_path):
    huge = mpz(10) ** 5000 + 1
    network = read(JSON.replace('"weight": 4', f'"weight": {huge}'))
    assert mpq(cascade.json("flow", tmp_path / "grid.json")["flows"]["b"]) == mpq(-5, huge + 2)
    assert str(huge + 2) in cascade("flow", tmp_path / "grid.json", "--exact")[1]
    power.save(network, tmp_path / "again.json")
    assert power.load(tmp_path / "again.json") == network


def test_csv_results_hold_no_formula(cascade, tmp_path):
    network = Network(
        (Node("@a", 1), Node("-b", -1)), (Link("=1+1", "@a", "-b", 1, 3), Link("+x", "-b", "@a", 1))
    )
    power.save(network, tmp_path / "grid.json")
    cascade("flow", tmp_path / "grid.json", "--csv", tmp_path / "out.csv")
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row[:4] for row in rows[1:]] == [
        ["'=1+1", "'@a", "'-b", "0.5"],
        ["'+x", "'-b", "'@a", "-0.5"],
    ]


def test_from_a_plain_graph_and_a_pypower_dict():
    graph = networkx.Graph()
    graph.add_nodes_from([(1, {"p": 0.1}), (2, {"p": -0.1})])
    graph.add_edge(1, 2, reactance=0.2, capacity=9)
    case = {
        "baseMVA": 100.0,
        "bus": np.array([[1, 3, 0, 0, 0], [2, 1, 0.1, 0, 0]]),
        "gen": np.array([[1, 0, 0, 0, 0, 1, 100, 1, np.inf]]),
        "branch": np.array([[1, 2, 0, 0.2, 0, 9, 0, 0, 0, 0, 1]]),
    }
    expected = network_of(["0.1", "-0.1"], [(1, 2, 5, 9)])
    assert power.from_networkx(graph) == power.from_pypower(case) == expected


def test_an_installed_case_goes_by_name(tmp_path, monkeypatch):
    assert len(power.load("case30").nodes) == 30
    monkeypatch.chdir(tmp_path)
    power.save(power.load("triangle"), "case30")
    assert len(power.load("case30").nodes) == 3  # the user's own file comes first


@pytest.mark.parametrize("text", ["010", "-0", "-7/21", "1/010", "1.5/3", "1" * 50])
def test_a_document_reads_numbers_as_everything_else_does(text):
    network = power.Network.from_dict({"nodes": [{"id": "a", "p": text}]})
    assert network.nodes == (power.Node("a", text),)
