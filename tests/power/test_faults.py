"""Ordinary inputs that were once misread or refused, and outputs that once did harm."""

import csv
import json
import os
import subprocess
import sys
from decimal import Context, Decimal

import pytest
from gmpy2 import mpq, mpz
from hypothesis import given, strategies as st

import power
from geom.numbers.text import decimal
from power import Link, Network, Node
from tests.support import DATA, ROOT, public_cases


def check(cascade, case):
    status, out, err = cascade(*case["args"], "--json")
    if "message_names" in case:
        assert case["message_names"] in err
        return
    assert status == 0, err
    result = json.loads(out)
    if "flows" in case:
        flows = [float(mpq(flow)) for flow in result["flows"].values()]
        assert flows == pytest.approx(case["flows"], abs=1e-4)
    else:
        assert (mpq(result["served"]), mpq(result["shed"])) == (case["served"], case["shed"])


@pytest.mark.parametrize(
    "case",
    json.loads((DATA / "faults" / "expected.json").read_text()),
    ids=lambda case: " ".join(case["args"]),
)
def test_everyday_files(cascade, monkeypatch, case):
    monkeypatch.chdir(DATA / "faults")
    check(cascade, case)


def test_files_that_other_libraries_wrote(cascade, monkeypatch):
    monkeypatch.chdir(folder := public_cases("faults"))
    for case in json.loads((folder / "expected.json").read_text()):
        if case["args"][1].startswith(("pandapower", "pypsa")):
            check(cascade, case)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("a.sav", "PSS/E or PSLF"),
        ("a.EPC", "PSLF, and are not read; export the case as PSS/E RAW"),
        ("a.pwb", "PowerWorld"),
        ("a.aux", "PowerWorld"),
        ("a.pfd", "PowerFactory"),
        ("a.dgs", "CGMES"),
        ("a.p", "pickles"),
        ("a.mat", "not a .mat"),
        ("a.xlsx", "not an .xlsx"),
    ],
)
def test_files_that_are_not_read(cascade, tmp_path, name, words):
    (tmp_path / name).write_text("0, 100.00, 33\n")
    assert words in cascade.refuses("flow", tmp_path / name)


@pytest.mark.parametrize(
    ("module", "extra", "name", "text"),
    [
        ("openpyxl", "xlsx", "a.xlsx", ""),
        ("pandapower", "pandapower", "a.json", '{"_class": "pandapowerNet"}'),
        ("netCDF4", "pypsa", "a.nc", ""),
        ("pypowsybl.network", "powsybl", "a.xiidm", ""),
        ("pypowsybl.network", "powsybl", "a.zip", "PK"),
        ("pypowsybl.network", "powsybl", "a.uct", ""),
    ],
)
def test_a_missing_extra_is_named(cascade, tmp_path, monkeypatch, module, extra, name, text):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_text(text)
    assert f"the extra '{extra}'" in cascade.refuses("flow", tmp_path / name)


def run(*arguments, stdout):
    command = [sys.executable, "-m", "search", *map(str, arguments)]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True, cwd=ROOT)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux's devices")
def test_standard_output_is_only_written_to(tmp_path):
    log = tmp_path / "log.txt"
    log.write_text("yesterday\n")
    with log.open("a") as stream:
        assert run("flow", "triangle", "--csv", "/dev/stdout", stdout=stream).returncode == 0
        assert "already uses" in run("flow", "triangle", "--csv", log, stdout=stream).stderr
    text = log.read_text()
    assert text.startswith("yesterday\n")
    assert text.index("Loading %") < text.index("link,from,to")
    with open("/dev/full", "w") as full:
        result = run("flow", "triangle", "--json", stdout=full)
    message = "error: the output cannot be written: no space left on device\n"
    assert (result.returncode, result.stderr) == (2, message)


def test_an_input_is_known_under_another_name(cascade, tmp_path):
    power.save(power.load("triangle"), tmp_path / "grid.json")
    os.link(tmp_path / "grid.json", tmp_path / "same.csv")
    assert "already uses" in cascade.refuses(
        "flow", tmp_path / "grid.json", "--csv", tmp_path / "same.csv"
    )


def test_control_characters_do_not_reach_a_csv_file(cascade, tmp_path):
    a, b = "a\x1b[2J\n", "می\N{ZERO WIDTH NON-JOINER}ب"
    network = Network((Node(a + "x", 1), Node(b, -1)), (Link("\0\u202e", a + "x", b, 1, 2),))
    power.save(network, tmp_path / "grid.json")
    cascade("flow", tmp_path / "grid.json", "--csv", tmp_path / "out.csv")
    rows = list(csv.reader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))
    assert rows[1][:3] == [r"\x00\u202e", r"a\x1b[2J\nx", b]


@given(st.integers(-(10**9), 10**9), st.integers(1, 10**9), st.sampled_from([-40, -14, 25, 40]))
def test_scientific_form_rounds_as_the_decimal_module_does(top, bottom, power_of_ten):
    context = Context(prec=4)
    expected = context.divide(Decimal(top).scaleb(power_of_ten), Decimal(bottom))
    assert decimal(mpq(top, bottom) * mpq(10) ** power_of_ten) == f"{expected.normalize():g}"


def test_a_number_of_millions_of_digits():
    huge = mpq(mpz(10) ** 3_000_000 - 1, 3)
    assert (decimal(huge), decimal(-1 / huge)) == ("3.333e+2999999", "-3e-3000000")
