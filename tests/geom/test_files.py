import json
import os
from contextlib import suppress
from random import Random

import pytest
from hypothesis import given

import geom
from geom import InputError, Polytope
from geom.files.cdd_syntax import parse
from geom.numbers.rational import matrix
from geom.support import limits
from geom.support.text_files import write_atomically
from tests.geom.oracles import point_sets
from tests.support import damaged, public_cases

TRIANGLE = Polytope.from_vertices([(1, 0, 0), (0, 1, 0), (0, 0, "1/2")])
PLAIN = "H-representation\nlinearity 1 1\nbegin\n4 4 integer\n"
PLAIN += "1 -1 -1 -2\n0 1 0 0\n0 0 1 0\n0 0 0 1\nend\n"


def read(tmp_path, content, name="shape.ine"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return geom.read_polytope(path)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        ("* Müller's\n" + PLAIN).encode("cp1252"),
        "begin here, with free text\nlinearity of the hull is not an option\n" + PLAIN,
        PLAIN.replace("H-representation\n", "").replace("4 4", "***** 4"),
        PLAIN.replace("linearity 1 1\n", "") + "incidence\nlinearity 1\n 1\nmaximize\n0 1 1 1\n",
        PLAIN.replace("1 -1 -1 -2", "0.1 -1e-1\n* a remark\n  -1/10\n-.2").replace(
            "integer", "real"
        ),
        "nonnegative\nlinearity 1 1\nbegin\n1 4 integer\n1 -1 -1 -2\nend",
        "begin\n1 4 integer\n1 -1 -1 -2\nend\nnonnegative\nlinearity 1 1",
        "V-representation\nbegin\n***** 4 rational\n1 1 0 0\n1 0 1 0\n2 0 0 1\nend\n*Totals: 3",
    ],
)
def test_files_as_they_occur(tmp_path, content):
    assert read(tmp_path, content) == TRIANGLE


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (PLAIN.replace("4 4", "5 4"), "line 4: the row count is 5, but the body has 4 rows"),
        (PLAIN.replace("0 0 0 1", "0 0 1"), "3 rows of 4 numbers and 3 more"),
        (PLAIN.replace("-2", "two"), "line 5: 'two' is not a number"),
        (PLAIN.replace("-2", "1e999999999"), "exponent"),
        (PLAIN.replace("linearity 1 1", "linearity 1 9"), "row 9"),
        (PLAIN.replace("linearity 1 1", "linearity 2 1"), "announces 2"),
        (PLAIN.replace("end", ""), "no 'end'"),
        ("begin\n0 999999999 integer\nend", "columns"),
        ("V-representation\nbegin\n2 3 integer\n1 0 0\n0 1 2\nend", r"unbounded.*\(1, 2\)"),
        ("", "no 'begin'"),
    ],
)
def test_faults_are_named(tmp_path, content, words):
    with pytest.raises(InputError, match=f"shape.ine: .*{words}"):
        read(tmp_path, content)


def test_file_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 20)
    with pytest.raises(InputError, match="larger than the limit"):
        read(tmp_path, PLAIN)


@given(points=point_sets)
def test_round_trip(tmp_path, points):
    for polytope in (Polytope.from_vertices(points), Polytope.empty(len(points[0]))):
        for name in ("out.ine", "out.ext"):
            geom.write_polytope(polytope, tmp_path / name)
            assert geom.read_polytope(tmp_path / name) == polytope


def test_damaged_files_give_a_polytope_or_our_error(tmp_path):
    random, survivors = Random(0), 0
    for _ in range(1000):
        with suppress(InputError):
            read(tmp_path, damaged(PLAIN.encode(), random)).check()
            survivors += 1
    assert 0 < survivors < 1000


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "kept.txt"
    write_atomically(path, "old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match="no space"):
        write_atomically(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_public_example_files(geom_command):
    folder = public_cases("polytopes")
    for case in json.loads((folder / "expected.json").read_text()):
        assert geom_command.json("faces", folder / case.pop("file")) == case
    for name in ("ex1.ine", "nonfull.ine"):
        assert "unbounded in the direction" in geom_command.refuses("volume", folder / name)
    assert geom_command("faces", folder / "infeas.ine")[1] == "empty\n"
    assert "point" in geom_command("faces", folder / "origin.ine")[1]


BANNER = "*lrs:lrslib v.7.1\nname\n"
HEAD = "V-representation\nbegin\n***** 4 rational\n"
FIRST = "V#1 R#0 B#1 h=0 facets  3 4 : 2 I#3 det= 1 in_det= 1 z= 0\n 1  1  0  0\n"
REST = "slack ineq: 2\n 1  0  1  0\nV#3 R#0 B#3 h=1 facets 2 3*\n 1  0  0  1/2\nend\n*Totals: 3\n"


@pytest.mark.parametrize(
    "content",
    [
        BANNER + HEAD + FIRST + REST,
        f"{BANNER}linearity 1 1\n{HEAD} 1 9 9\n*lrs:overflow possible\n{BANNER}{HEAD}{FIRST}{REST}",
        f"{BANNER}{HEAD}{FIRST}\n{BANNER}*restart V#1 R#0 B#1 h=0 facets\n{REST}",
    ],
)
def test_what_lrs_prints(tmp_path, content):
    assert read(tmp_path, content) == TRIANGLE


def test_what_is_left_unread_is_named(tmp_path):
    with pytest.warns(geom.InputWarning, match="lrs stopped early"):
        read(tmp_path, f"{BANNER}{HEAD}{FIRST}end\n*Tree truncated at depth 1\n")
    with pytest.warns(geom.InputWarning, match="second polyhedron starts on line 10"):
        assert read(tmp_path, PLAIN + HEAD + FIRST + REST) == TRIANGLE
    with pytest.raises(InputError, match="append it to the first part"):
        read(tmp_path, f"{BANNER}*restart V#1\n{REST}")


def test_lrs_may_break_a_line_anywhere(tmp_path):
    body = "V#1 R#0 B#1 h=0 facets 3 4 I#2 det= 1 z= 10 \nslack ineq: 1  2  3  4 \n"
    body += " 10  20 -3/40 \nslack ineq: 2 \n-1  0  11 \n"
    body += "V#2 R#0 B#2 h=1 facets 1 4 det= 1 z= -5 \n 15 -1  0 \nend"
    start = f"{BANNER}linearity 2 1 2\nbegin\n***** 3 rational\n"
    start += "slack ineq:\nslack ineq:\n 0 1 1\n 0 2 2\n"
    for cut in range(len(body)):
        rows = parse(f"{start}{body[:cut]}\n{body[cut:]}\n*Totals: 3\n").rows
        assert rows == matrix(
            [(0, 1, 1), (0, 2, 2), (10, 20, "-3/40"), (-1, 0, 11), (15, -1, 0)], "row"
        )
    nothing = f"{BANNER}linearity 1 1\n{HEAD}end\n\nNo feasible solution\n"
    assert read(tmp_path, nothing) == Polytope.empty(3)


def test_rows_beyond_the_count_are_left_out_as_in_lrs(tmp_path):
    with pytest.warns(geom.InputWarning, match="count is 2.* has 3 rows.* from line 5 on"):
        found = read(tmp_path, "begin\n2 2 integer\n0 1\n2 -1\n1 -1\nend\n")
    assert found.vertices == ((0,), (2,))
    with pytest.raises(geom.InputError, match="row count is 2"):  # here the width is wrong
        read(tmp_path, "begin\n2 2 integer\n0 1 0 0\n2 -1 0 0\nend\n")
