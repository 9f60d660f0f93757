import re
import sys
from base64 import b64decode
from xml.etree import ElementTree

import pytest

import power
from power import Link, Network, Node
from tests.support import DATA

HOSTILE = '<script>alert("$x^")</script>'


def report(cascade, tmp_path, *arguments):
    """The page, and the text of each picture in it."""
    assert cascade(*arguments, "--report", tmp_path / "page.html")[0] == 0
    html = (tmp_path / "page.html").read_text()
    assert not re.search(r"https?:|<link", html)
    assert html.count("<script") == (arguments[0] == "screen")  # ours, for sorting
    pictures = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', html)
    return html, [" ".join(ElementTree.fromstring(b64decode(data)).itertext()) for data in pictures]


def test_a_solution_with_its_partition(cascade, tmp_path):
    html, pictures = report(cascade, tmp_path, "solve", "ieee39")
    assert "11.1507" in html
    assert ["fails now" in text for text in pictures] == [True, True, True, False, False]
    assert "no control" in pictures[3]
    assert "chosen cell" in pictures[4]


def test_a_cascade_with_islands(cascade, tmp_path):
    _, pictures = report(cascade, tmp_path, "simulate", DATA / "grids" / "case30-out3-rated50.json")
    assert any("island" in text for text in pictures)


@pytest.mark.parametrize(
    "command", [["solve", "--policy", "constant"], ["simulate"], ["screen", "--depth", 1]]
)
def test_names_stay_text(cascade, tmp_path, command):
    nodes = Node(HOSTILE, 9), Node("$\\b{\x07", -4), Node("東京$^$", -5)
    a, b, c = (node.id for node in nodes)
    links = (
        Link(HOSTILE, a, b, 1, 2),
        Link("$^$", a, b, 1, 3),
        Link("&", b, c, 1, 3),
        Link("o", c, c, 1),
    )
    power.save(Network(nodes, links, HOSTILE), tmp_path / "grid.json")
    out = ["--out", tmp_path / "out.jsonl"] * (command[0] == "screen")
    html, pictures = report(cascade, tmp_path, *command, tmp_path / "grid.json", *out)
    assert "&lt;script&gt;" in html
    assert "<script>" in pictures[0]


def test_a_single_node(cascade, tmp_path):
    power.save(Network((Node("alone"),)), tmp_path / "grid.json")
    assert "alone" in report(cascade, tmp_path, "solve", tmp_path / "grid.json")[1][0]


def test_a_missing_extra_is_noticed_before_the_work(cascade, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert 'pip install ".[plot]"' in cascade.refuses(
        "solve", "ieee39", "--report", tmp_path / "x.html"
    )
