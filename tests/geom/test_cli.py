import sys

import pytest

import geom
from geom import Polytope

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
