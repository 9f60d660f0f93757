import json
import math
import re
from contextlib import suppress
from random import Random

import numpy as np
import pytest
from gmpy2 import mpq
from scipy.io import savemat

import power
from geom import InputError, InputWarning
from tests.support import damaged, public_cases

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")

CASE = """function mpc = ring
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
 10 3 0  0 0  0 1 1 0 20 1 1.1 0.9;
 20 2 0  0 0  0 1 1 0 20 1 1.1 0.9;
 35 1 80 5 10 0 1 1 0 20 1 1.1 0.9;
 40 4 7  0 0  0 1 1 0 20 1 1.1 0.9;
];
mpc.gen = [
 10 55 0 0 0 1 100 1 100 0;
 20 30 0 0 0 1 100 1 200 0;
 20 99 0 0 0 1 100 0 999 0;
];
mpc.branch = [
 10 20 0.3 0.1 0 50 60 70 0 0 1;
 10 35 0   0   0 50 60 70 0 0 0;
 10 35 0   0.1 0 0  65 70 0 0 1;
 20 35 0   0.2 0 45 60 70 0.5 0 1;
 35 40 0   0.1 0 50 60 70 0 0 1;
];
"""
FLOWS = {"e1": 10, "e3": 50, "e4": 40}


@pytest.fixture
def read(tmp_path):
    def load(text, **options):
        (tmp_path / "ring.m").write_bytes(text if isinstance(text, bytes) else text.encode())
        return power.load(tmp_path / "ring.m", **options)

    return load


def injections(network):
    return {node.id: node.p for node in network.nodes}


def test_the_dc_rules(read):
    network = read(CASE)
    assert injections(network) == {"10": 60, "20": 30, "35": -90}
    assert [(k.id, k.weight, k.capacity) for k in network.links] == [
        ("e1", 10, 50),
        ("e3", 10, None),
        ("e4", 10, 45),
    ]
    assert power.flows(network) == FLOWS


@pytest.mark.parametrize(
    "text",
    [
        CASE.replace("mpc.version = '2';", "")
        .replace("mpc.", "")
        .replace("mpc", "[baseMVA, bus, gen, branch]"),
        CASE.replace("mpc", "grid") + "end\n",
        CASE.replace("0.9;", "0.9").replace("\n", "\r\n").encode("utf-8-sig"),
        CASE.replace("10 20 0.3 0.1 0", "10, 20 ,0.3, ... more to come\n 1e-1,0"),
        CASE.replace("0.9;\n 20", "0.9; 20").replace("0 0 1;\n];", "0 0 1];"),
        CASE.replace("35 1 80 5", "35 1 100 - 20 -5").replace("0.2", "(2^-1 - .1)/sqrt(4)"),
        CASE.replace("0  65 70", "Inf -Inf NaN").replace("0 20 1", "0 12/sqrt(3) 1"),
        CASE + "% mpc.bus(3, 3) = 0;\n%{\n%{\n%}\nmpc.bus = [];\n%}\n",
        CASE.replace(" 20 99", "%{\n 10 1 0 0 0 1 100 1 1 0;\n%}\n 20 99"),
        CASE + "mpc.bus_name = {\n 'it''s ]; 50% off';\n 'mpc.bus = [1]';\n};\n",
        CASE + "mpc.gen(:, QMAX) = unknown(3);\nif fixed\n mpc.gen(k, PMIN) = 0;\nend\n",
        CASE + "mpc.gencost(:, 5) = mpc.gencost(:, 5)';\ndisp('done')\nreturn\nmpc.bus = [];",
        CASE + "copy = mpc.bus; copy(:, PD) = 0;",
        CASE.replace("80 5", "1e5 5") + "mpc.bus(:, [PD, QD]) = mpc.bus(:, 3:4) / 1e3; pf = 0.8;\n"
        "mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));\nmpc.bus(:, PD) = pf * mpc.bus(:, PD);",
        CASE.replace(" 0.1 ", " 0.4 ").replace(" 0.2 ", " 0.8 ")
        + "V = mpc.bus(1, BASE_KV) * 1e3;\n"
        "mpc.branch(:, BR_X) = mpc.branch(:, BR_X) / (V^2 / (mpc.baseMVA * 1e6));",
    ],
)
def test_other_spellings_of_the_same_case(read, text):
    assert read(text) == read(CASE)


@pytest.mark.parametrize(
    ("statement", "old", "new"),
    [
        ("mpc.bus(3, PD) = 1;", "35 1 80", "35 1 1"),
        ("mpc.bus(:, 3) = 2 * mpc.bus(:, 3);", "35 1 80", "35 1 160"),
        ("mpc.bus(3:end, PD) = mpc.bus(3:4, QD) + 1;", "35 1 80", "35 1 6"),
        ("mpc.bus(mpc.bus(:, BUS_I) == 35, [GS PD]) = [3 4];", "80 5 10", "4 5 3"),
        ("k = find(mpc.gen(:, PG) < 50); mpc.gen(k, PG) = mpc.gen(k, PG) / 3;", "20 30", "20 10"),
        ("mpc.branch(end - 1, BR_STATUS) = 0;", "0.5 0 1", "0.5 0 0"),
        ("mpc.branch([1 4], RATE_A) = [Inf; 45];", "0.1 0 50", "0.1 0 0"),
        (
            "mpc.branch(1, 6) = Inf; mpc.branch(:, 6) = 2 * mpc.branch(:, 6) / 2;",
            ".1 0 50",
            ".1 0 0",
        ),
        ("mpc.branch(:, BR_X) = mpc.branch(:, BR_X) .* [1; 1; 1; -2; 1];", " 0.2 ", " -0.4 "),
        ("mpc.gen(3, :) = mpc.gen(2, :);", "20 30", "20 60"),
    ],
)
def test_an_edit_equals_the_same_change_in_the_table(read, statement, old, new):
    assert read(CASE + statement) == read(CASE.replace(old, new)) != read(CASE)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.bus(5, PD) = 1;",
        "mpc.bus(k, PD) = 1;",
        "mpc.bus(1:2:3, PD) = 1;",
        "mpc.bus(:, PD) = [1 2 3];",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * mpc.bus(:, QD);",
        "mpc.bus(:, PD) = max(mpc.bus(:, PD), 1);",
        "mpc.bus(:, PD) = {'a'};",
        "mpc.bus(:, 4) = [];",
        "mpc.bus(7) = 1;",
        "mpc.branch(1, :) = [];",
        "mpc.branch(end + 1, :) = mpc.branch(1, :);",
        "mpc.branch = [mpc.branch; mpc.branch];",
        "mpc.branch = mpc.branch';",
        "mpc.gen(:, what) = 0;",
        "mpc.gen(:, PG) *= 2;",
        "mpc = scale_load(2, mpc);",
        "[mpc, ok] = runpf(mpc);",
        "mpc.('bus') = 1;",
        "if heavy, mpc.bus(:, PD) = mpc.bus(:, PD) / 1e3; end",
        "if heavy mpc.bus(3, PD) = 1; end",
        "for QD = 1:3, mpc.bus(3, QD) = 1; end",
        "if done, return, end; mpc.bus(:, PD) = mpc.bus(:, PD) / 1e3;",
        "eval('mpc.bus(3, 3) = 0');",
        "adjust_case;",
    ],
)
def test_a_statement_that_could_change_a_used_column_is_refused(read, statement):
    with pytest.raises(InputError, match=r"ring\.m: .*line 22"):
        read(CASE + statement)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("80", "NaN", "line 7, bus row 3: PD: 'NaN' is not a finite number"),
        ("80", "1e999999999", "exponent"),
        ("80", "9^(9^9)", "line 7.*too"),
        ("80", "(" * 99 + "1" + ")" * 99, "nest"),
        ("80 5", "80", "row on line 7 has 12 entries"),
        (" 20 35", " 20 36", "unknown bus 36"),
        (" 20 2 0", " 10 2 0", "duplicate id"),
        (" 20 2 0", " 20 3 0", "10, 20 are all reference buses"),
        ("mpc.gen", "mpc.other", "no 'gen'"),
        ("0 0 1;\n];", "0 0 1;", "line 15.*never closed"),
    ],
)
def test_faults_are_named(read, old, new, words):
    with pytest.raises(InputError, match=words):
        read(CASE.replace(old, new))


def test_options(read):
    assert injections(read(CASE, dispatch="proportional")) == {"10": 30, "20": 60, "35": -90}
    assert [k.capacity for k in read(CASE, rating="B", rating_scale="1/2").links] == [
        30,
        mpq(65, 2),
        30,
    ]
    assert [k.capacity for k in read(CASE, rating_from_flow="1.2", outage=["20-10"]).links] == [
        60,
        45,
    ]
    assert read(CASE, weights="paper").links[0].weight == 1
    assert read(CASE.replace("0.3 0.1", "0.3 -0.4")).links[0].weight == mpq(-5, 2)
    with pytest.raises(InputError, match=r"ambiguous.*e2, e3"):
        read(CASE.replace("0   0   0 50 60 70 0 0 0", "0 1 0 50 60 70 0 0 1"), outage=["10-35"])


def test_who_takes_the_imbalance(read):
    no_live_reference = CASE.replace("100 1 100 0", "100 0 100 0")
    assert injections(read(no_live_reference)) == {"10": 0, "20": 90, "35": -90}
    with pytest.warns(InputWarning, match="slack bus 10 takes 60"):
        read(CASE.replace("10 55", "10 0"))
    # The outage of a bridge comes after the dispatch.
    assert injections(read(CASE, outage=["e1", "e4"]))["20"] == 30


def test_islands_without_a_generator_or_a_reference(read):
    alone = CASE.replace("40 4 7", "40 1 7").replace("0 0 1;\n];", "0 0 0;\n];")
    with pytest.warns(InputWarning, match="island of 40"):
        assert power.flows(read(alone)) == FLOWS
    own_generator = alone.replace("40 1 7", "40 2 7").replace(
        "20 99 0 0 0 1 100 0", "40 1 0 0 0 1 100 1"
    )
    assert injections(read(own_generator))["40"] == 0


def test_what_is_left_out_is_named_with_its_power(read):
    with pytest.warns(InputWarning, match="type 4.*7 MW of load and 0 MW of generation: 40"):
        read(CASE)
    with pytest.warns(InputWarning, match="converters.*1 in service, set to 60 MW"):
        read(CASE + "mpc.convdc = [1 10 1 1 -60" + " 1" * 17 + "];")


def test_dcsimsep_keeps_its_loads_in_a_table_of_their_own(read):
    text = CASE.replace("mpc", "ps") + "ps.shunt = [35 60 0 1 0 0.5; 35 20 0 1 0 1; 20 9 0 1 0 0];"
    with pytest.warns(InputWarning, match="left out are the 97 MW that 'bus' gives at 35, 40"):
        network = read(text + "\nps = updateps(ps);")
    assert injections(network) == {"10": 20, "20": 30, "35": -50}


def test_names_and_mat_files(read, tmp_path):
    names = ["Dam", "St John's", "Town", "Gone"]
    network = read(CASE + "mpc.bus_name = {\n 'Dam  ';\n 'St John''s';\n 'Town'; 'Gone'};")
    assert [node.name for node in network.nodes] == names[:3]
    tables = re.findall(r"mpc\.(\w+) = \[(.*?);\n\]", CASE, re.S)
    case = {name: np.loadtxt(rows.strip().split(";\n")) for name, rows in tables}
    case |= {"baseMVA": 100, "bus_name": np.array(names, dtype=object)}
    for variables in ({"grid": case, "note": "x"}, case):
        savemat(tmp_path / "ring.mat", variables)
        assert power.load(tmp_path / "ring.mat").to_dict() == network.to_dict()
    savemat(tmp_path / "ring.mat", {"winter": case, "summer": case})
    with pytest.raises(InputError, match="several cases: 'winter', 'summer'"):
        power.load(tmp_path / "ring.mat")


def test_a_single_bus_without_branches(read):
    text = "mpc.baseMVA = 1; mpc.bus = [1 3 5 0 0]; mpc.gen = [1 0 0 0 0 1 1 1 9]; mpc.branch = [];"
    assert power.flows(read(text)) == {}


def test_phase_shifters_and_dc_lines(read, cascade, tmp_path):
    with pytest.warns(InputWarning, match="DC lines.*1 in service, set to 12.5 MW"):
        network = read(
            CASE.replace("0.5 0 1", "0.5 3 1") + "mpc.dcline = [10 20 1 12.5; 10 35 0 9];"
        )
    loop = math.radians(3) * 100 / 0.3
    assert float(power.flows(network)["e4"]) == pytest.approx(40 - loop)
    assert power.simulate(network).stages[0].flows == power.flows(network)
    assert "rounded to 30 digits" in cascade.json("flow", tmp_path / "ring.m")["notes"][0]
    assert cascade("solve", tmp_path / "ring.m", "--ignore-phase-shifts")[0] == 0


def test_json_round_trip_keeps_shifts_and_dispatch(read, cascade, tmp_path):
    text = CASE.replace("0.5 0 1", "0.5 3 1")
    network = read(text)
    cascade.json("convert", tmp_path / "ring.m", tmp_path / "ring.json")
    assert power.load(tmp_path / "ring.json").to_dict() == network.to_dict()
    assert power.load(tmp_path / "ring.json", dispatch="proportional") == read(
        text, dispatch="proportional"
    )


def test_damaged_files_give_a_network_or_our_error(read):
    source = CASE + "[PQ, PV, REF] = idx_bus;\nif x, y = {'a'}; end\n"
    source += "mpc.bus(:, [PD QD]) = mpc.bus(:, 3:4) / (10^3 * sqrt(mpc.bus(1, VM)));"
    random, survivors = Random(0), 0
    for _ in range(1500):
        with suppress(InputError):
            survivors += bool(read(damaged(source.encode(), random)).nodes)
    assert 0 < survivors < 1500


def test_public_cases_match_matpower(cascade):
    folder = public_cases("matpower")
    for name, expected in json.loads((folder / "flows.json").read_text()).items():
        flows = cascade.json("flow", folder / name)["flows"]
        found = [float(mpq(flows.get(f"e{row}", 0))) for row in range(1, len(expected) + 1)]
        assert found == pytest.approx(expected, abs=1e-6, rel=0), name


def test_embedded_cases_equal_their_sources():
    folder = public_cases("matpower")
    for name, description in power.list_cases().items():
        if name.startswith("pglib"):
            source = folder / f"pglib_opf_{description.split()[-1]}.m"
            for dispatch in (None, "proportional"):
                assert power.load(name, dispatch=dispatch) == power.load(source, dispatch=dispatch)
