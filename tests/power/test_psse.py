"""PSS/E RAW files, against PowSyBl's DC flows and a MATPOWER twin."""

import json
import re

import powerio
import pytest

import power
from geom import InputError, InputWarning
from tests.support import DATA, public_cases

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


@pytest.mark.parametrize("version", ["psse34", "psse35"])
def test_later_versions(read, version):
    text = powerio.emit(powerio.parse(SAMPLE), version).text
    assert read(text) == read(re.sub(r"(?m)^0 /.*", "0", text)) == power.load(SAMPLE)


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
        (ending_with("", "1,'Yard',0,0,0.1\n1,'A',3,1,1,0\n0\n0\n0\n"), r"not read \(2 lines"),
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
        (TEXT.replace(" 33,", " 30,", 1), "versions 32 to 35, and this file is of version 30"),
        ("0, 100.0\n", "gives no version"),
        ("1" + TEXT[1:], "holds changes"),
        (TEXT[: TEXT.index("2,1,'1 '")], "ends inside its BRANCH data"),
        (TEXT.replace("2,1,'1 '", "2,9,'1 '"), "unknown bus 9"),
        (with_records("VSC DC LINE", "'V',1,0.5\n2,2,1,15,1\n4,2,1,15,1\n"), "TYPE 1 and 2"),
    ],
    ids=lambda value: value[-20:],
)
def test_faults(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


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
