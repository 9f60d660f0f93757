"""PSS/E's contingency and subsystem files, against the same outage made by editing the case."""

import json
import random
from itertools import combinations

import pytest
from gmpy2 import mpq

import power
import search
from geom import InputError, InputWarning
from search.screening.lists.files import read_outages
from tests.support import DATA, damaged

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")

FOLDER = DATA / "exchange"
PLAIN = (FOLDER / "plain.raw").read_text()
# Bus 2 and the tertiary, bus 6, are area 2. Bus 6 is also at 20 kV.
AREAS = PLAIN.replace("230.0, 2, 1,", "230.0, 2, 2,").replace(
    "'TERT        ', 230.0, 1, 1,", "'TERT        ', 20.0, 1, 2,"
)
STAR = tuple(f"1-2-6-1:{k}" for k in (1, 2, 3))
SUBSYSTEMS = """/PSS(R)E 35
SUBSYSTEM 'WEST'
  JOIN 'HIGH'
    AREAS 1 2
    KVRANGE 100 500
  END
  SKIP BUS 5
END
SYSTEM East AREA 2 BUS 1 END
SUBSYSTEM ODD
  ADD EVERYTHING
END
END
"""


@pytest.fixture
def screen(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, case=PLAIN, name="case.raw", subsystems=None, **options):
        (tmp_path / name).write_text(case)
        (tmp_path / "list.con").write_text(text)
        (tmp_path / "out.jsonl").unlink(missing_ok=True)
        network = power.load(name, **options)
        found = search.screen(
            network, "out.jsonl", outages="list.con", subsystems=subsystems, horizon=1
        )
        return sorted(found, key=lambda result: result.index)

    return run


def listing(*actions):
    return "".join(f"CONTINGENCY C{k}\n{own}\nEND\n" for k, own in enumerate(actions)) + "END\n"


@pytest.mark.parametrize(
    "row",
    [r for r in json.loads((FOLDER / "expected.json").read_text()) if "served_by_label" in r],
    ids=lambda row: row["args"][3],
)
def test_lists_as_people_write_them(cascade, tmp_path, monkeypatch, row):
    monkeypatch.chdir(FOLDER)
    counts = cascade.json(*row["args"], "--out", tmp_path / "out.jsonl")["counts"]
    results = search.read_screening(tmp_path / "out.jsonl")
    served = {r.name: None if r.status == "error" else mpq(r.record["served"]) for r in results}
    assert served == row["served_by_label"]
    assert counts["error"] == list(served.values()).count(None)


@pytest.mark.parametrize(
    ("action", "outage"),
    [
        ("open line from bus 3 to 1 ckt '1 '/ rebuilt", ("1-3-1",)),
        ("TRIP BRANCH FROM BUS 'north 230' TO BUS TOWN", ("1-3-1",)),
        ("DISCONNECT BRANCH FROM BUS 3 TO BUS 1 CIRCUIT '&1'", ("1-4-1", "4-3-1")),
        ("OPEN BRANCH FROM BUS 6 TO BUS 1 TO BUS 2", STAR),
        ("DISCONNECT THREEWINDING AT BUS 6 TO BUS 1 TO BUS 2 CKT 1", STAR[2:]),
        ("DISCONNECT BUS 5", ("1-5-1", "3-5-1")),
        ("REMOVE LOAD FROM BUS 'TOWN'", ("load:3-1",)),
        ("REMOVE UNIT 1 FROM BUS 2 DISPATCH\nBUS 1 100\nEND\nTRIP BUS 6", (STAR[2], "gen:2-1")),
        ("REMOVE UNIT 1 FROM BUS 2 DISPATCH\nSUBSYSTEM 'WEST'\nEND", ("gen:2-1",)),
        ("REMOVE UNIT 1 FROM BUS 2 DISPATCH", ("gen:2-1",)),
    ],
)
def test_what_an_action_takes_out(screen, action, outage):
    first, second = screen(listing(action, "OPEN LINE FROM BUS 2 TO BUS 3"))
    assert (first.outage, first.status, second.outage) == (outage, "optimal", ("2-3-1",))
    assert ("DISPATCH" in first.note) == ("DISPATCH" in action)


@pytest.mark.parametrize(
    ("action", "error"),
    [
        ("OPEN LINE FROM BUS 1 TO BUS 3 CKT 2", "no circuit '2' between buses 1 and 3, only 1, &1"),
        ("OPEN LINE FROM BUS 4 TO BUS 5", "no branch between buses 4 and 5"),  # 5 is joined to 3
        ("OPEN LINE FROM BUS 'NORTH 115' TO BUS 3", "unknown bus 'NORTH 115'"),
        ("REMOVE MACHINE 2 FROM BUS 1", "no machine '2' at bus 1, only 1"),
        ("REMOVE LOAD FROM BUS 4", "no load at bus 4"),
    ],
)
def test_an_unknown_element_is_an_error_of_its_contingency(screen, action, error):
    with pytest.warns(InputWarning, match="1 of 2 contingencies are errors"):
        first, second = screen(listing(f"TRIP BUS 6\n{action}", "TRIP BUS 6"))
    assert (first.status, first.outage, second.loss) == ("error", (), 10)
    assert first.record["error"].startswith("line 3: ")
    assert first.record["error"].endswith(error)


def random_case(draw, off=()):
    """Six buses with loads and machines, a DC line, and ties that close a loop."""

    def row(text, id):
        return text.format(int(id not in off)) + "\n"

    text = "0,100,33\n\n\n" + "".join(f"{v},,100,{3 if v == 1 else 2}\n" for v in range(1, 7))
    text += "0\n"
    for v, k in ((2, 1), (3, 1), (3, 2), (4, 1), (5, 1), (6, 1)):
        text += row(f"{v},{k},{{}},,,{draw.randint(5, 40)}", f"load:{v}-{k}")
    text += "0\n0\n1\n" + "".join(f"{v},1,{draw.randint(0, 30)}\n" for v in (3, 4)) + "0\n"
    for a, b in ((1, 2), (1, 3), (1, 5), (2, 4), (4, 6), (5, 6), (2, 3), (3, 4), (3, 5), (4, 5)):
        x = 0 if a > 2 and b < 6 else draw.randint(1, 5)
        text += row(f"{a},{b},1,0,{x},0,{draw.randint(15, 60)},,,,,,,{{}}", f"{a}-{b}-1")
    return text + "0\n0\n0\n'DC',1,0,7,500\n1\n5\nQ\n"


@pytest.mark.parametrize("generators", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_ties_and_loads_against_an_edited_case(screen, tmp_path, seed, generators):
    actions = {
        f"{a}-{b}-1": f"OPEN LINE FROM BUS {a} TO BUS {b}" for a, b in ("34", "35", "45", "13")
    }
    actions["load:3-2"] = "REMOVE LOAD 2 FROM BUS 3"
    outages = list(combinations(actions, 2))
    text = listing(*("\n".join(actions[id] for id in own) for own in outages))
    results = screen(text, random_case(random.Random(seed)), generators=generators)
    intact = power.load("case.raw", generators=generators)
    slack = "gen:1-1" if generators else "1"
    for outage, result in zip(outages, results, strict=True):
        (tmp_path / "edited.raw").write_text(random_case(random.Random(seed), outage))
        edited = power.load("edited.raw", generators=generators)
        # The outage comes after the dispatch, so the slack does not follow it.
        nodes = [
            intact.nodes[intact.node_index[slack]] if n.id == slack else n for n in edited.nodes
        ]
        best = search.solve(power.Network(nodes, edited.links, dc_lines=edited.dc_lines), horizon=1)
        assert mpq(result.record["served"]) == best.served
        assert result.customer_losses.best == best.shed + intact.whole_demand - edited.whole_demand


MATPOWER = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 138 1 1 1; 2 2 60 0 4 0 7 1 0 138 1 1 1];
mpc.gen = [2 5 0 0 0 1 100 0 9 0; 1 44 0 0 0 1 100 1 99 0; 2 20 0 0 0 1 100 1 30 0];
mpc.branch = [1 2 0 .1 0 90 0 0 0 0 1; 2 1 0 .1 0 90 0 0 0 0 1];
"""


def test_a_matpower_case_counts_machines_and_circuits_by_their_rows(screen):
    actions = [f"REMOVE MACHINE {k} FROM BUS 2" for k in (1, 2)]
    actions += ["OPEN LINE FROM BUS 1 TO BUS 2 CKT 2", "REMOVE LOAD 1 FROM BUS 2"]
    results = screen("SINGLE UNIT IN AREA 7\n" + listing(*actions), MATPOWER, "case.m")
    assert [(own.outage, own.loss) for own in results] == [
        (("g3",), 20),
        ((), 0),
        (("g3",), 20),
        (("e2",), 0),
        (("load:2-1",), 60),
    ]


def test_machines_of_an_embedded_case(tmp_path):
    (path := tmp_path / "list.con").write_text(listing("REMOVE MACHINE 1 FROM BUS 2"))
    network = power.load("pglib14", dispatch="proportional")
    (result,) = search.screen(network, tmp_path / "out.jsonl", outages=path, horizon=1)
    assert result.outage == ("g2",)


@pytest.mark.parametrize(
    ("rules", "outages"),
    [
        ("SINGLE BRANCH", ["1-3-1", "1-4-1", "4-3-1", "2-3-1", "1-5-1", "3-5-1", STAR]),
        ("SINGLE BRANCH IN SUBSYSTEM 'west'", ["1-3-1", "1-4-1", "4-3-1", "2-3-1"]),
        ("SINGLE LINE IN SYSTEM WEST\nSKIP\n3 TO 1\nEND", ["1-4-1", "4-3-1", "2-3-1"]),
        ("SINGLE BRANCH IN SUBSYSTEM EAST", [STAR]),
        ("SINGLE BRANCH IN KV 20 3WLOWVOLTAGE", [STAR]),
        ("SINGLE TIE FROM AREA 2", ["2-3-1", STAR]),
        ("SINGLE UNIT IN AREA 2", ["gen:2-1"]),
        ("DOUBLE MACHINE IN SUBSYSTEM WEST", [("gen:1-1", "gen:2-1")]),
    ],
)
def test_rules(screen, tmp_path, rules, outages):
    (tmp_path / "list.sub").write_text(SUBSYSTEMS)
    found = [result.outage for result in screen(f"{rules}\nEND", AREAS)]
    assert sorted(found) == sorted((own,) if isinstance(own, str) else own for own in outages)


def test_a_rule_that_cannot_be_expanded_is_an_error(screen, cascade, tmp_path):
    (result,) = screen("SINGLE UNIT IN SUBSYSTEM WEST\nEND")
    assert "list.sub beside the list, or --subsystems" in result.record["error"]
    (tmp_path / "own.sub").write_text(SUBSYSTEMS)
    rules = "".join(f"SINGLE UNIT IN SUBSYSTEM {name}\n" for name in ("ODD", "NONE", "WEST"))
    odd, absent, *others = screen(rules, subsystems="own.sub")
    assert "line 11 is not understood: 'ADD EVERYTHING'" in odd.record["error"]
    assert ("no subsystem 'NONE'" in absent.record["error"], len(others)) == (True, 2)
    (tmp_path / "own.sub").write_text(SUBSYSTEMS[:60])
    command = ["screen", "case.raw", "--outages", "list.con", "--out", "other.jsonl"]
    error = cascade.refuses(*command, "--subsystems", "own.sub")
    assert error == "error: own.sub: line 2: SUBSYSTEM 'WEST' has no END\n"


def test_damaged_rules_and_subsystems_are_read_or_refused(tmp_path):
    network, draw, refused = power.load(FOLDER / "plain.raw"), random.Random(0), 0
    rules = "SINGLE TIE FROM SUBSYSTEM EAST\nSINGLE UNIT IN SUBSYSTEM 'WEST'\n"
    rules += listing("REMOVE UNIT 1 FROM BUS 'MILL 230.0' DISPATCH\nBUS 1 5\nEND")
    for _ in range(100):
        (tmp_path / "list.con").write_bytes(damaged(rules.encode(), draw))
        (tmp_path / "list.sub").write_bytes(damaged(SUBSYSTEMS.encode(), draw))
        try:
            assert read_outages(tmp_path / "list.con", network)
        except InputError:
            refused += 1
    assert 0 < refused < 100
