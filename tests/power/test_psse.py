"""PSS/E RAW files, against PowSyBl's DC flows and a MATPOWER twin."""

import json
import random
import re
import warnings

import numpy as np
import pytest
from gmpy2 import mpq

import power
from geom import InputError, InputWarning
from tests.support import DATA, damaged, public_cases

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")

SAMPLE = DATA / "imports" / "three-windings.raw"
TEXT = SAMPLE.read_text()
DC_LINES = {
    "BEGIN TWO-TERMINAL DC DATA\n": "'Cable',1,0,20,500\n1,2,90,18,0,0,230\n3,2,90,18,0,0,115\n",
    "BEGIN VSC DC LINE DATA\n": "'Light',1,0.5\n2,1,1,150,1\n4,2,1,15,1\n",
}


@pytest.fixture
def read(tmp_path):
    def load(text, **options):
        (tmp_path / "case.raw").write_text(text)
        return power.load(tmp_path / "case.raw", **options)

    return load


def magnitudes(network):
    return sorted(abs(float(flow)) for flow in power.flows(network).values())


def test_transformers_of_two_and_three_windings():
    """The values are PowSyBl's. The file has ratios in kV, bases of its own and phase shifts."""
    network = power.load(SAMPLE, generators=True)
    expected = [5.72, 18.67, 33.98, 37.35, 60.3, 80.3, 86.02]
    assert magnitudes(power.load(SAMPLE)) == pytest.approx(expected, abs=0.006)
    windings = tuple(f"2-3-4-W:{k}" for k in (1, 2, 3))
    assert network.resolve("THREE").links == network.resolve("4-2-3-W").links == windings
    assert [network.resolve(name).id for name in ("2-1-B", "MAIN")] == ["1-2-B", "1-3-T1"]
    assert [network.resolve(name, "generator").is_off for name in ("2-G2", "2-A")] == [False, True]


def test_sections_need_no_comments(read):
    assert read(re.sub(r"(?m)^0 /.*", "0", TEXT).replace(" 33,", " 32,", 1)) == power.load(SAMPLE)


def test_dc_lines_are_held_and_can_be_taken_out(read):
    text = TEXT
    for start, records in DC_LINES.items():
        text = text.replace(start, start + records)
    injections = {node.id: node.p for node in read(text).nodes}
    assert [injections[bus] for bus in "234"] == [15, -80, -5]
    assert read(text, outage=["Cable", "Light"]).nodes == power.load(SAMPLE).nodes


CONVERTER = "{},2,22,18,0,10,230,0.45,1,1.1,0.9,0.01,{},1,0.1,1\n"
YARD = "1,'Yard',0,0,0.1\n1,'A',3,1\n2,'B',3,1\n0\n1,2,'1','Coupler',2,{status},1\n0\n0\n"
LAST_SECTIONS = "0\n0\n{machines}0\n{substations}0\nQ\n"


def with_records(section, records):
    return TEXT.replace(f"BEGIN {section} DATA\n", f"BEGIN {section} DATA\n{records}")


def ending_with(machines="", substations=""):
    start = TEXT[: TEXT.index("0 / END OF SWITCHED SHUNT")]
    return start + LAST_SECTIONS.format(machines=machines, substations=substations)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            with_records(
                "MULTI-TERMINAL DC",
                "'Ring',3,1,1,1,1,0,0\n"
                + "".join(CONVERTER.format(*own) for own in ((1, 500), (2, -30), (3, 20)))
                + "1,1,1,1,'A',0,0,1\n1,2,'1',1,29,0\n'Off',0,0,0,0,1\n",
            ),
            r"left out: Ring \(set to -30 MW at bus 2 and 20 MW at bus 3\)$",
        ),
        (
            with_records("FACTS DEVICE", "'Off',1,2,0,9\n'Flow',1,2,1,35,4\n"),
            r"left out: Flow \(the branch 1-2, set to 35 MW\)$",
        ),
        (ending_with("3,'M',1,1,2,1,1,1,1,1,10,115,2,7.5,1\n"), r"3-M \(set to 7.5 MW\)"),
        (ending_with("", YARD.format(status=0)), "these switches are open: Coupler$"),
        (with_records("VSC DC LINE", "'V',1,0.5\n2,1,1,150\n4,1,1,150\n"), "neither .* dcline:V"),
        (TEXT.replace("33,0,0,0\n126.5", "33,7,0,0\n126.5"), "named but absent, so unused: 7"),
        (
            with_records("VSC DC LINE", "'Light',1,0.5\n2,1,1,150,1\n5,2,1,15,1\n"),
            r"isolated: dcline:Light \(15 MW\)",
        ),
    ],
    ids=lambda value: value[:12],
)
def test_what_is_left_out_is_named_with_its_power(read, text, words):
    with pytest.warns(InputWarning, match=words):
        assert read(text) == power.load(SAMPLE)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT.replace(" 33,", " 28,", 1), "versions 29 to 36, and this file is of version 28"),
        ("0, 100.0\n", "gives no version"),
        (
            "1,100,33\n\n\n3,,,1\n0\n0\n0\n0\n1,3,'1',,0.2\nQ",
            "holds changes.*line 9: unknown bus 1",
        ),
        ("1,100,33\n\n\n3,,,1\n0\n3,'1',1,,,50\nQ", "holds changes.*lacks a swing bus"),
        (TEXT.replace("0.0,0.2,0.0", "0.0,,0.0"), "line 20: XPU is missing"),
        (TEXT.replace("100.0,0.0,0", "1OO,0.0,0"), "line 10: PL is '1OO'"),
        (TEXT.replace("'EAST'", "'EAST"), "line 5: a quote is not closed"),
        (TEXT.replace("126.5,0\n", ""), "line 23: this transformer has 3 of its 4 lines"),
        (TEXT[: TEXT.index("2,1,'1 '")], "ends inside its BRANCH data"),
        (TEXT.replace("2,1,'1 '", "2,9,'1 '"), "line 20: unknown bus 9"),
        (with_records("VSC DC LINE", "'V',1,0.5\n2,2,1,15,1\n4,2,1,15,1\n"), "same direction"),
    ],
    ids=lambda value: value[-20:],
)
def test_faults(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_file_cut_short_is_never_taken_for_a_smaller_case(read):
    text = TEXT
    for start, records in DC_LINES.items():
        text = text.replace(start, start + records)
    for size in range(1, text.index("0 / END OF FACTS"), 7):
        with pytest.raises(InputError, match=r"line \d+: "):
            read(text[:size])


def test_a_damaged_file_is_read_or_refused(tmp_path):
    draw, refused = random.Random(0), 0
    for _ in range(300):
        (tmp_path / "case.raw").write_bytes(damaged(TEXT.encode(), draw))
        try:
            power.load(tmp_path / "case.raw")
        except InputError:
            refused += 1
    assert 50 < refused < 300


EXCHANGE = json.loads((DATA / "exchange" / "expected.json").read_text())


@pytest.mark.parametrize(
    "row",
    [row for row in EXCHANGE if row["args"][1].endswith(".raw") and row["args"][0] != "screen"],
    ids=lambda row: row["args"][1],
)
def test_cases_as_people_write_them(cascade, monkeypatch, row):
    monkeypatch.chdir(DATA / "exchange")
    if "served" in row:
        assert mpq(cascade.json(*row["args"])["served"]) == row["served"]
    else:
        found = magnitudes(power.load(row["args"][1]))
        assert found == pytest.approx(sorted(row["flows"]), abs=1e-4)


def test_omitted_fields_take_their_defaults(read):
    text = (
        ",,33\n\n\n1,,230,3\n2,,115\n3\n0\n2,,,,,30\n3\n0\n2,,,2\n0\n1\n0\n2,3,,,0.5\n0\n"
        "1,2,,,2,2\n,0.1\n,\n\n0\n0\n'Blocked',,1,9,500\n1\n2\n0\n'On',,1\n1,1\n3,2,,4\nQ"
    )
    network = read(text)
    assert [(k.id, k.weight, k.capacity) for k in network.links] == [
        ("2-3-1", 2, None),
        ("1-2-1", 10, None),
    ]
    assert [node.p for node in network.nodes] == [28, -32, 4]
    ((id, most, least),) = ((g.id, g.maximum, g.minimum) for g in network.generators)
    assert (id, most, least) == ("gen:1-1", 9999, -9999)


@pytest.mark.parametrize(
    ("table", "factor"),
    [
        ("1,-30,1.5,0,1.0,30,1.6", mpq(11, 10)),  # by the angle, 5°
        ("1,0.9,1,1.1,3,0,0,0,0", mpq(5, 2)),  # by the ratio, 241.5 / 230
        ("1,0.9,1,1,3", 3),
        ("1,10,2,30,3", 2),
    ],
)
def test_impedance_correction(read, table, factor):
    text = TEXT.replace("33,0,0,0\n126.5", "33,1,0,0\n126.5")
    corrected = read(text.replace("1,-30,1.5,0,1.0,30,1.5", table)).find_link("MAIN")
    assert corrected.weight * factor == power.load(SAMPLE).find_link("MAIN").weight


def test_impedance_correction_of_one_winding(read):
    network = read(TEXT.replace("30,30,0,0,0,0,1.1,0.9,1.1,0.9,33,0", "30,30,0,0,0,0,,,,,33,1"))
    pairs = zip(power.load(SAMPLE).links, network.links, strict=True)
    changes = {a.id: a.weight / b.weight for a, b in pairs if a != b}
    assert changes == {"2-3-4-W:3": mpq(3, 2)}


@pytest.mark.parametrize(("status", "off"), [(2, "2"), (3, "3"), (4, "1"), (0, "123")])
def test_a_winding_out_of_service(read, status, off):
    network = read(TEXT.replace("'THREE',1", f"'THREE',{status}"))
    assert network.resolve("THREE").links == tuple(f"2-3-4-W:{k}" for k in "123" if k not in off)


@pytest.mark.parametrize("line", ["'C',1,0,20,500\n1\n7\n", "'C',1,10,20,500\n1\n7\n", "VSC"])
@pytest.mark.parametrize(("kind", "machine"), [(1, ""), (3, ""), (1, "7,1,0\n"), (3, "7,1,0\n")])
@pytest.mark.parametrize("load", [15, 20, 25])
def test_an_island_that_only_a_dc_line_feeds(read, line, kind, machine, load):
    """Without a slack of its own, it gets what it needs up to what the line delivers."""
    text = TEXT.replace("5,'DEAD'", f"7,,115,{kind}\n8,,115\n5,'DEAD'")
    section = "VSC DC LINE" if line == "VSC" else "TWO-TERMINAL DC"
    records = {"LOAD": f"8,1,1,,,{load}\n", "GENERATOR": machine, "BRANCH": "7,8,1,0,0.1\n"}
    records[section] = "'C',1,10\n1,2,1,-20,1,90\n7,1,1,150,1,90\n" if line == "VSC" else line
    for name, own in records.items():
        text = text.replace(f"BEGIN {name} DATA\n", f"BEGIN {name} DATA\n{own}")
    delivered = 20 - mpq("0.016") * (",10," in line)
    expected = load if kind == 3 and machine else min(load, delivered)
    assert power.flows(read(text))["7-8-1"] == expected


def test_both_converters_may_set_their_power(read):
    network = read(with_records("VSC DC LINE", "'V',1,0.5\n2,2,1,-15\n4,2,1,14.5\n"))
    assert network.dc_lines[0].injections == (("2", -15), ("4", mpq(29, 2)))


def test_what_changes_no_flow_is_one_note(read):
    text = ending_with("", YARD.format(status=1)).replace(
        "BEGIN FACTS DEVICE DATA\n", "BEGIN FACTS DEVICE DATA\n'A',1\n'B',2,0,1\n"
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        *_, note = read(text, rating="A", dispatch="proportional").notes
    assert note.endswith("shunt FACTS devices (2), substations with every switch closed (1).")


def test_the_data_for_an_ac_flow(read):
    text = with_records("SWITCHED SHUNT", "3,1,0,1,1.05,0.95,0,100,'',25\n4,1,0,0,1,1,0,100,'',9\n")
    text = text.replace("3,'1 ',1,0,0", "3,'1 ',1,2,-10").replace(
        "100.0,0.0,0,0,0,0.0", "100,30,0,4,0,-6"
    )
    text = text.replace("0.0,0.1,0.0,100,110,120,0.01,0,0,0", "0.02,0.1,0.3,100,0,0,0.01,0,0,-0.5")
    for start, records in DC_LINES.items():
        text = text.replace(start, start + records)
    case = read(text.replace("1.05,0.0\n", "1.05,0.0,1.07,0.98\n")).source.ac_case()
    assert case.buses.ids == ["1", "2", "3", "4", "6"]
    assert (case.buses.lowest[0], case.buses.highest[0]) == (0.98, 1.07)
    assert case.buses.susceptance.tolist() == [0, 0, 15, 0, 0]
    assert [load[1:] for load in case.loads if load.bus == 2] == [(100 + 40j, False), (2, True)]
    series = 1 / (0.02 + 0.1j)
    expected = [series + 0.15j + 0.01, -series, -series, series + 0.15j - 0.5j]
    assert case.branches.admittance[:, 0] == pytest.approx(expected)
    # Between its ratios of 1.05 and 1.1, the transformer has 0.05 per unit.
    main = case.branches.admittance[:, case.branches.ids.index("1-3-T1")] * 0.05j
    turn = np.exp(1j * np.radians(5)) / (1.05 * 1.1)
    assert main == pytest.approx([1.05**-2, -turn, -turn.conjugate(), 1.1**-2])
    units = {(unit.id, unit.bus): unit for unit in case.units}
    assert units["gen:2-G2", 1][3:7] == (1.0, True, -99, 99)
    assert units["dcline:Cable", 0].mvar == pytest.approx(-20 * np.tan(np.radians(18)))
    assert units["dcline:Light", 3].setpoint == 1
    assert "switched shunts stay at BINIT" in case.notes


def test_public_files():
    folder = public_cases("psse")
    for row in json.loads((folder / "expected.json").read_text()):
        network = power.load(folder / row["args"][1])
        assert magnitudes(network) == pytest.approx(row["flows"], abs=1e-4)
    # One winding of its star has no reactance. PowSyBl gives these, and 15.74 on that winding.
    expected = [1.92, 17.66, 20.29, 23.37, 25.97, 64.71, 67, 79.71, 83.29, 85, 163]
    with pytest.warns(InputWarning, match="4-5-6-1:2 .*its rating of 100 is lost"):
        network = power.load(folder / "wscc9_3wxfr.raw")
    assert magnitudes(network) == pytest.approx(expected, abs=0.006)


def test_rts_gmlc_equals_its_matpower_twin():
    def study(name):
        network = power.load(public_cases("psse") / name)
        links = sorted((k.source, k.target, k.weight, k.capacity, k.shift) for k in network.links)
        units = sorted((g.bus, g.output, g.maximum) for g in network.generators if g.maximum)
        return network.nodes, links, units

    assert study("RTS-GMLC.RAW") == study("RTS_GMLC.m")
