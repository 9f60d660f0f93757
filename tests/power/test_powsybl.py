"""CGMES, IIDM and UCTE, against PowSyBl's own DC flows."""

import gzip
import io
import json
from math import isnan, sqrt
from zipfile import ZIP_DEFLATED, ZipFile

import pypowsybl
import pytest
from pypowsybl import network as library

import power
from geom import InputError, InputWarning
from geom.support import limits
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning", "ignore::DeprecationWarning")

FORMATS = {"xiidm": "XIIDM", "zip": "CGMES", "jiidm": "JIIDM", "biidm": "BIIDM", "raw": "PSS/E"}
# Two countries, a line to a third one, and a phase shifter at tap 5.
UCTE = """##C 2007.05.01
##N
##ZFR
FFR1AA1               0 3 400.00 0.00000 0.00000 -500.00 0.00000 0.00000 -900.00 900.000 -900.00
FFR2AA1               0 0        200.000 0.00000 0.00000 0.00000
##ZBE
BBE1AA1               0 0        250.000 0.00000 0.00000 0.00000
##ZXX
XFR_BE1               0 0        0.00000 0.00000 0.00000 0.00000
XBE_NL1               0 0        50.0000 0.00000 0.00000 0.00000
##L
FFR1AA1  FFR2AA1  1 0 0.0000 10.000 0.000000   1000
FFR1AA1  XFR_BE1  1 0 0.0000 8.0000 0.000000    900
BBE1AA1  XFR_BE1  1 0 0.0000 7.0000 0.000000    800
BBE1AA1  XBE_NL1  1 0 0.0000 7.0000 0.000000    800
##T
FFR1AA1  FFR2AA1  2 0 400.0 400.0 1000. 0.0000 10.000 0.000000 0.0000   5000
##R
FFR1AA1  FFR2AA1  2                    -0.68 90.00 16   5       SYMM
"""


def their_flows(source):
    every_island = pypowsybl.loadflow.ComponentMode.ALL_CONNECTED
    options = pypowsybl.loadflow.Parameters(distributed_slack=False, component_mode=every_island)
    pypowsybl.loadflow.run_dc(source, options)
    stars, halves = source.get_3_windings_transformers(), source.get_boundary_lines()
    flows = source.get_branches().p1.to_dict() | halves[~halves.paired].p.to_dict()
    flows |= {f"{id}:{k}": flow for k in "123" for id, flow in stars[f"p{k}"].items()}
    return {id: flow for id, flow in flows.items() if not isnan(flow)}


def assert_agrees(network, source):
    ours, theirs = power.flows(network), their_flows(source)
    assert {id: float(ours.get(id, 0)) for id in theirs} == pytest.approx(theirs, abs=1e-6)
    assert any(theirs.values())


def packed(members):
    with ZipFile(buffer := io.BytesIO(), "w", ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


@pytest.fixture(scope="module")
def profiles():
    with ZipFile(library.create_ieee14().save_to_binary_buffer("CGMES")) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.parametrize(
    ("name", "suffixes"),
    [
        ("ieee300", ["xiidm"]),
        ("four_substations_node_breaker_network", ["zip", "jiidm"]),
        ("micro_grid_be_network", ["xiidm", "biidm"]),
        ("eurostag_tutorial_example1_with_tie_lines_and_areas", ["zip"]),
        ("metrix_tutorial_six_buses_network", ["xiidm"]),
    ],
)
def test_bundled_networks(tmp_path, name, suffixes):
    source = getattr(library, f"create_{name}")()
    for suffix in suffixes:
        source.save(path := tmp_path / f"grid.{suffix}", FORMATS[suffix])
        assert_agrees(power.load(path), library.load(path))
    assert_agrees(power.from_powsybl(source), source)


@pytest.mark.parametrize("suffix", ["xiidm", "zip", "raw"])
def test_the_reference_flows(tmp_path, suffix):
    *_, row = json.loads((DATA / "exchange" / "expected.json").read_text())
    source = library.create_ieee14()
    source.update_generators(id="B1-G", target_p=219)  # CGMES would not keep the slack bus
    source.save(path := tmp_path / f"grid.{suffix}", FORMATS[suffix])
    flows = sorted(abs(float(flow)) for flow in power.flows(power.load(path)).values())
    assert flows == pytest.approx(sorted(row["flows"]), abs=1e-4)


def test_ucte(tmp_path):
    (path := tmp_path / "grid.uct").write_text(UCTE)
    network = power.load(path)
    assert_agrees(network, library.load(path))
    assert any(link.shift for link in network.links)
    tie = network.find_link("FFR1AA1  XFR_BE1  1")
    assert float(tie.capacity) == pytest.approx(sqrt(3) * 380 * 0.8)


def test_open_elements_batteries_and_limits():
    source = library.create_micro_grid_be_network()
    star, line = source.get_3_windings_transformers().index[0], source.get_lines().index[0]
    source.update_3_windings_transformers(id=star, connected2=False)
    source.update_lines(id=line, connected2=False)
    bus = source.get_loads(all_attributes=True).iloc[0]
    place = {"voltage_level_id": bus.voltage_level_id, "bus_id": bus.bus_breaker_bus_id}
    for id, output in (("full", 30), ("empty", -8)):
        source.create_batteries(id=id, target_p=output, target_q=0, min_p=-50, max_p=50, **place)
    source.per_unit = True
    network = power.from_powsybl(source)
    assert source.per_unit
    source.per_unit = False
    assert_agrees(network, source)
    assert network.resolve(line).is_off
    assert network.resolve(star).links == (f"{star}:1", f"{star}:3")
    theirs = source.get_generators()
    assert {g.id: (g.minimum, g.maximum) for g in network.generators if not g.is_fixed} == {
        id: (row.min_p, row.max_p) for id, row in theirs.iterrows()
    }


def test_the_rating_is_the_least_permanent_limit():
    links = power.from_powsybl(library.create_four_substations_node_breaker_network()).links
    ratings = {link.id: link.capacity and float(link.capacity) for link in links}
    expected = {"LINE_S2S3": None, "LINE_S3S4": 400 * 0.931 * sqrt(3), "TWT": 225 * 1.031 * sqrt(3)}
    assert ratings == pytest.approx(expected)
    network = power.from_powsybl(
        library.create_eurostag_tutorial_example1_with_power_limits_network()
    )
    assert network.find_link("NHV1_NHV2_1").capacity == 500


def test_a_dc_line_that_emulates_ac():
    source = library.create_metrix_tutorial_six_buses_network()
    source.update_extensions("hvdcAngleDroopActivePowerControl", id="HVDC2", enabled=True)
    with pytest.warns(InputWarning, match="emulate AC .*: HVDC2"):
        assert_agrees(power.from_powsybl(source), source)


def test_what_is_left_out_is_named():
    with pytest.warns(InputWarning, match="converters of DC grids are left out.*conv23"):
        power.from_powsybl(library.create_ac_dc_monopolar_network())


def test_cgmes_as_it_is_sent(tmp_path, profiles):
    nested = {f"day/{name[:-4]}.zip": packed({name: data}) for name, data in profiles.items()}
    (tmp_path / "nested.zip").write_bytes(packed(nested | {"readme.txt": "hello"}))
    (folder := tmp_path / "loose").mkdir()
    for name, data in profiles.items():
        (folder / name).write_bytes(data)
    found = map(power.load, (tmp_path / "nested.zip", folder, next(folder.glob("*SSH*"))))
    assert [network.whole_demand for network in found] == [259] * 3


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda name, data: b"" if "SSH" in name else data, "lacks its SSH profile"),
        (lambda name, data: b"" if "TP" in name else data, "may lack its TP profile"),
        (lambda name, data: data[:3000] if "TP" in name else data, "TP.xml: the XML is damaged"),
    ],
)
def test_a_cgmes_model_that_is_not_whole(cascade, tmp_path, profiles, change, words):
    members = {name: own for name, data in profiles.items() if (own := change(name, data))}
    (tmp_path / "grid.zip").write_bytes(packed(members))
    assert words in cascade.refuses("flow", tmp_path / "grid.zip")


def test_damaged_and_foreign_files(cascade, tmp_path):
    text = library.create_ieee9().save_to_string("XIIDM").encode()
    for name, data, words in [
        ("a.xiidm", text[:2000], "cut short: "),
        ("a.zip", packed({"a.xiidm": text})[:300], "not a zip archive, or it is damaged"),
        ("a.zip", packed({"a.xiidm": text, "b.xiidm": text}), "several networks"),
        ("a.xml", b"<html/>", "no network in CGMES, IIDM or UCTE"),
        ("a.xml", b"<!DOCTYPE a [<!ENTITY b 'c'>]><network/>", "DOCTYPE"),
    ]:
        (tmp_path / name).write_bytes(data)
        assert words in cascade.refuses("flow", tmp_path / name)
    (tmp_path / "a.xiidm.gz").write_bytes(gzip.compress(text))
    assert len(power.load(tmp_path / "a.xiidm.gz").nodes) == 9


def test_the_limits_hold_for_nested_archives_together(tmp_path, monkeypatch):
    inner = packed({"EQ.xml": bytes(600_000)})
    (tmp_path / "grid.zip").write_bytes(packed({"a.zip": inner, "b.zip": inner}))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacked, it is over the limit"):
        power.load(tmp_path / "grid.zip")
