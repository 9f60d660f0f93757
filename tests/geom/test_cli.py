import io
import sys
import threading

import pytest

import geom
from geom import Polytope
from geom.cli import status
from geom.support import progress

PRISM = Polytope.from_vertices([(x, y, z) for x, z in [(0, 1), (2, 1), (1, 2)] for y in (0, 1)])


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    geom.write_polytope(PRISM, "prism.ext")
    geom.write_polytope(Polytope.box([0, 0], [2, 2]), "square.ine")


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["convert"], PRISM),
        (["sweep", "-k", 0], PRISM.sweep(0)),
        (["proj"], PRISM.proj(2)),
        (["proj", "--onto", "2,0"], PRISM.project([2, 0])),
        (["cube"], PRISM.cube()),
    ],
)
def test_commands_that_make_a_polytope(geom_command, tmp_path, arguments, expected):
    document = geom_command.json(*arguments, "prism.ext", "-o", "out.ine")
    assert Polytope.from_vertices(document["vertices"]) == expected
    (tmp_path / "printed").write_text(geom_command(*arguments, "prism.ext")[1])
    assert geom.read_polytope("out.ine") == geom.read_polytope("printed") == expected


def test_faces_arrange_and_maximize(geom_command):
    assert geom_command.json("faces", "prism.ext") == {"dim": 3, "f_vector": [6, 9, 5]}
    assert len(geom_command.json("faces", "prism.ext", "--list", 1)["faces"]) == 9
    assert geom_command.json("arrange", "square.ine", "--plane", "-1,1=0")["f_vector"] == [4, 5, 2]
    cells = geom_command.json("arrange", "square.ine")["cells"]
    assert (len(cells), sum(cell["bounded"] for cell in cells)) == (9, 1)
    best = geom_command.json("maximize", "square.ine", "--objective", "-1,1/3")
    assert best == {"value": "2/3", "point": ["0", "2"]}


def test_the_files_own_objective(geom_command):
    with open("prism.ext", "a") as stream:
        stream.write("minimize\n10 1 1 1\n")
    assert geom_command("maximize", "prism.ext")[1] == "minimum 11 at (0, 0, 1)\n"


@pytest.mark.parametrize(
    "arguments",
    [
        ["prism.ext"],
        ["prism.ext", "--sweep", 2],
        ["prism.ext", "--hasse"],
        ["square.ine", "--arrangement"],
        ["square.ine", "--plane", "1,1=1"],
    ],
)
def test_pictures(geom_command, tmp_path, arguments):
    assert geom_command("plot", *arguments, "-o", "out.svg")[0] == 0
    assert (tmp_path / "out.svg").read_text().count("<path") > 10


def test_refusals(geom_command, monkeypatch):
    assert "nowhere.ine: cannot be read" in geom_command.refuses("faces", "nowhere.ine")
    assert "no coordinate 7" in geom_command.refuses("sweep", "prism.ext", "-k", 7)
    assert "already uses" in geom_command.refuses("cube", "prism.ext", "-o", "prism.ext")
    assert "--objective" in geom_command.refuses("maximize", "prism.ext")
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert 'pip install ".[plot]"' in geom_command.refuses("plot", "prism.ext", "-o", "out.png")


def test_unbounded_sets_from_standard_input(geom_command, monkeypatch):
    def piped(*arguments):
        text = "begin\n3 4 integer\n0 1 0 0\n0 0 1 0\n1 1 1 0\nend\n"
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
        return arguments

    document = geom_command.json(*piped("convert", "-"))
    assert document["rays"] == [["0", "1", "0"], ["1", "0", "0"]]
    assert (document["vertices"], document["lines"]) == ([["0", "0", "0"]], [["0", "0", "1"]])
    assert geom_command.json(*piped("faces")) == {"dim": 3, "f_vector": [0, 1, 2]}
    assert geom_command.json(*piped("faces", "--list", 2))["face_rays"] == [[0], [1]]
    assert geom_command.json(*piped("project", "--onto", 0))["rays"] == [["1"]]
    assert geom_command.json(*piped("redund"))["redundant"] == [3]
    assert geom_command.json(*piped("arrange", "--plane", "1,0,0=1"))["f_vector"] == [0, 2, 4, 2]
    assert (
        geom_command.json(*piped("maximize", "--minimize", "--objective", "1,1,0"))["value"] == "0"
    )
    assert geom_command(*piped("plot", "-o", "out.svg"))[0] == 0
    assert "standard input: the set is unbounded" in geom_command.refuses(*piped("volume"))
    assert "has no maximum" in geom_command.refuses(*piped("maximize", "--objective", "1,0,0"))


def test_redund_counts_the_files_rows_and_keeps_its_meaning(geom_command, tmp_path):
    for text, redundant, linear in [
        (
            "linearity 1 2\nbegin\n4 3 integer\n5 -1 0\n1 -1 -1\n0 0 0\n0 -1 0\nend\nnonnegative",
            [1, 3],
            [4],
        ),
        ("V-representation\nbegin\n4 3 integer\n0 1 1\n0 0 1\n0 1 0\n0 -1 0\nend", [2], [3, 4]),
        ("begin\n3 2 integer\n7 1\n-1 1\n0 -1\nend", [1], []),
    ]:
        (tmp_path / "in").write_text(text)
        document = geom_command.json("redund", "in", "-o", "out")
        assert (document["redundant"], document["linear"]) == (redundant, linear)
        assert geom.read_polyhedron("out") == geom.read_polyhedron("in")
        assert geom_command.json("redund", "out")["redundant"] == []


def test_volume_and_snap(geom_command, tmp_path):
    assert geom_command("volume", "prism.ext")[1] == "volume 1\n"
    (tmp_path / "in").write_text("V-representation\nbegin\n2 3 real\n1 0 0\n1 0.3333333333 1\nend")
    document = geom_command.json("volume", "in", "--snap", "1e-9")
    assert (document["volume"], document["relative_volume"]) == ("0", "1/3")


def test_long_work_shows_its_state_on_a_terminal(monkeypatch):
    shown = threading.Event()

    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            if "3 of 4 rows" in text:
                shown.set()
            return super().write(text)

    def work(_):
        progress.report("3 of 4 rows")
        assert shown.wait(30)

    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(status, "_PATIENCE", 0)
    status.with_status(work)(None)
    assert sys.stderr.getvalue().endswith(" \r")


def test_hull_difference_and_preimage(geom_command, tmp_path):
    square, hole = geom.read_polytope("square.ine"), Polytope.box([1, 1], [3, 3])
    geom.write_polytope(hole, "hole.ext")
    geom_command("hull", "square.ine", "hole.ext", "-o", "hull.ine")
    assert geom.read_polytope("hull.ine").volume() == 8
    geom_command("difference", "square.ine", "hole.ext", "-o", "part.ext")
    pieces = [geom.read_polytope(path) for path in sorted(tmp_path.glob("part*"))]
    assert pieces == square.difference(hole)
    assert len(geom_command.json("difference", "square.ine", "hole.ext")["pieces"]) == 2
    assert geom_command("difference", "hole.ext", "hull.ine")[1] == "* nothing is left\n"
    status, _, error = geom_command("difference", "hull.ine", "part-1.ext", "-o", "part.ext")
    assert (status, geom.read_polytope("part-1.ext")) == (2, pieces[0])
    status, _, error = geom_command("hull", "square.ine", "prism.ext")
    assert (status, "prism.ext: the sets lie in different spaces" in error) == (2, True)
    found = geom_command.json("preimage", "square.ine", "--matrix", "-1;2", "--shift", "1,0")
    assert found["vertices"] == [["0"], ["1"]]


def test_points_nearest_ball_incidence_and_edges(geom_command):
    assert geom_command("points", "square.ine")[1].splitlines()[:2] == ["0 0", "0 1"]
    assert geom_command.json("points", "prism.ext", "--count") == {"count": 8}
    near = geom_command.json("nearest", "square.ine", "--point", "-1,1/2")
    assert near == {"point": ["0", "1/2"], "squared_distance": "1"}
    assert geom_command("ball", "square.ine")[1] == "centre (1, 1)\nradius 1\n"
    with open("wedge.ext", "w") as stream:
        stream.write("V-representation\nbegin\n4 3 integer\n0 0 1\n1 1 0\n1 2 0\n1 0 0\nend\n")
    assert geom_command("edges", "wedge.ext")[1] == "1 3\n1 4\n3 4\n"
    lines = ["-x1 <= 0: rows 2 3 4", "-x0 <= 0: rows 1 4", "x0 <= 2: rows 1 3"]
    assert geom_command("incidence", "wedge.ext")[1].splitlines() == lines
    assert geom_command.json("incidence", "square.ine")["incidence"] == [
        [1, 2],
        [2, 4],
        [1, 3],
        [3, 4],
    ]
    assert geom_command("edges", "square.ine")[0] == 2
