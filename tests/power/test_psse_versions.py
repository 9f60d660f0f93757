"""One PSS/E case in each version and spelling, some of them written by powerio."""

import json
import re

import powerio
import pytest

import power
from geom import InputError, InputWarning
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")

SAMPLE = DATA / "imports" / "three-windings.raw"
TEXT = SAMPLE.read_text()
OLD = (DATA / "exchange" / "version-30.raw").read_text()


@pytest.fixture
def read(tmp_path):
    def load(text, name="case.raw", **options):
        (tmp_path / name).write_text(text)
        return power.load(tmp_path / name, **options)

    return load


def written_as(version):
    return powerio.emit(powerio.parse(SAMPLE), version).text


def without_comments(text):
    return re.sub(r"(?m)^0 /.*", "0", text)


def after(section, records, text):
    return re.sub(rf"BEGIN {section} DATA\n", lambda found: found[0] + records, text)


@pytest.mark.parametrize("version", ["psse34", "psse35"])
def test_later_versions(read, version):
    text = written_as(version)
    assert read(text) == read(without_comments(text)) == power.load(SAMPLE)


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace(" 33,", " 31,", 1),
        without_comments(TEXT).replace(" 33,", " 32,", 1),
        TEXT.replace(",", " "),
        TEXT.replace("\n", " / it's checked\n"),
        TEXT.replace("\n1,2,'B '", "\n/ new\n@! I, J\n\n1,-2,'B '"),
        TEXT.replace("'NORTH'", "'O'NEIL 1/2'").replace("'EAST'", '"A, B"'),
        TEXT.replace("title\ntitle2\n", ""),
        TEXT.replace("0.1,200.0", "1.0D-1,2E2"),
        TEXT.replace("99,-99", "1.7976931348623157E308,-Infinity"),
        re.sub(r", BEGIN.*", "", TEXT).replace("3,'1 ',1,0,0\n0 / END OF FIXED SHUNT DATA\n", ""),
    ],
    ids=range(10),
)
def test_other_spellings(read, text):
    assert read(text) == power.load(SAMPLE)


@pytest.mark.parametrize(("header", "shunt"), [("0 100 / PSS/E-29.0", ""), ("0,100,30", "100,")])
def test_old_versions_have_their_shunts_elsewhere(read, header, shunt):
    text = header + OLD[OLD.index("\n") :]
    record = f"2,1,1.05,0.95,0,{shunt}'',40,2,20\n"
    network = read(without_comments(text.replace("0 / END OF SW", f"{record}0 / END OF SW")))
    assert (network.demand, network.resolve("1-3-&1").links) == (185, ("1-4-1", "4-3-1"))
    assert network.source.ac_case().buses.susceptance[1] == 40


def test_without_a_version_the_bus_records_tell(read):
    with pytest.warns(InputWarning, match="read as version 30"):
        assert read("0, 100.0" + OLD[OLD.index("\n") :]) == read(OLD)


def test_version_36_has_rating_sets_for_its_switches(read):
    text = written_as("psse35").replace(" 35,", " 36,", 1)
    text = after("SYSTEM SWITCHING DEVICE", "1,2,'S',0.01,'BIG',1,1,1,2,'Coupler'\n", text)
    text = text.replace("BEGIN GENERATOR DATA", "BEGIN VOLTAGE DROOP CONTROL DATA\n'D',1\n0 /")
    text = text.replace(", BEGIN BRANCH DATA", "\n'BIG',400,450,500\n0 /")
    for own in (text, without_comments(text)):
        network = read(own, rating="B")
        assert network.find_link("Coupler").capacity == 450
        assert network.without(["Coupler"]) == power.load(SAMPLE, rating="B")


def test_a_load_is_net_of_its_own_generation(read):
    loads = "2,'A',1,,,9,0,,,,,,,,4,0,1\n2,'B',1,,,2,0,,,,,,,,1,0,0\n"
    assert read(after("LOAD", loads, written_as("psse34"))).whole_demand == 120 + 5 + 2


def test_a_complex_correction_table_over_two_lines(read):
    text = written_as("psse35").replace("0.0, 0.06050000000000001", "0.01, 0.06")
    text = re.sub(r"(150\.0, .* 33), 0", r"\1, 4", text)
    points = (
        "4,-60,1,0,-50,1,0,-40,1,0,-30,1,0,-20,1,0,0,1,0\n10,3,2,0,0,0\n5,1,1,0,1.1,1,0,0,0,0\n"
    )
    link = read(after("IMPEDANCE CORRECTION", points, text)).find_link("MAIN")
    # At 5° the factor is 2 + j, which makes the reactance 0.13.
    assert float(link.weight) == pytest.approx(1.1 / (0.13 * 1.05))


def test_rawx(read):
    text = written_as("psse-rawx")
    assert read(text, "case.rawx") == read(text, "case.json") == power.load(SAMPLE)
    document = json.loads(text)
    generators = document["network"]["generator"]
    generators["fields"], generators["data"] = ["pg", "ibus"], [[None, 1], [30, 2]]
    network = read(json.dumps(document), "case.rawx")
    assert (network, network.generators[1].maximum) == (power.load(SAMPLE), 9999)
    generators["data"][1][1] = 9
    for own, words in [
        (json.dumps(document), "generator row 2: unknown bus 9"),
        (text[:900], r"line \d+, column \d+: not valid JSON"),
        ("{}", "a 'network' with a 'caseid'"),
    ]:
        with pytest.raises(InputError, match=words):
            read(own, "case.rawx")
