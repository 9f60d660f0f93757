import json
import re
import shutil
import subprocess
import sys
from base64 import b64decode, b64encode
from dataclasses import replace
from hashlib import sha256
from itertools import product
from math import dist
from xml.etree import ElementTree

import pytest

import power
import search
from power import Link, Network, Node
from search.reports.pictures.area import choose_area
from search.reports.pictures.layout import wide_layout
from search.reports.pictures.story import Story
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


def ladder(rungs):
    """Two rails with named buses. One end supplies the other, and the middle of a rail is weak."""
    ends = {"a0": 10, f"a{rungs - 1}": -10}
    ids = [f"{rail}{k}" for rail in "ab" for k in range(rungs)]
    links = [Link(f"rung{k}", f"a{k}", f"b{k}", 1) for k in range(rungs)]
    for rail, k in product("ab", range(rungs - 1)):
        weak = (rail, k) == ("b", rungs // 2)
        links.append(Link(f"rail-{rail}{k}", f"{rail}{k}", f"{rail}{k + 1}", 1, 8 if weak else 20))
    nodes = (Node(id, ends.get(id, 0), name=f"Town {id.upper()}") for id in ids)
    return Network(tuple(nodes), tuple(links), "ladder", unit="MW")


def test_a_large_grid_is_enlarged_where_it_matters(cascade, tmp_path):
    power.save(ladder(100), tmp_path / "grid.json")
    arguments = "solve", tmp_path / "grid.json", "--outage", "rail-a50", "--horizon", 1
    html, (whole, area, _) = report(cascade, tmp_path, *arguments)
    assert "enlarged below" in whole
    assert {"rail-a50", "rail-b50", "a0", "a99", "b51", "outage"} <= set(area.split())
    assert "Town A50" in area
    assert "a25" not in area
    assert "of the 200 buses, with every event" in html
    assert "2 MW of load shed" in html
    assert "<td>rail-a50</td><td>a50 Town A50</td><td>a51 Town A51</td>" in html


def test_an_area_stays_small_however_much_happens():
    network = ladder(100)
    nodes = tuple(replace(node, p=1 if node.id[0] == "a" else -1) for node in network.nodes)
    links = tuple(replace(link, capacity="1/2") for link in network.links)
    cascade = power.simulate(Network(nodes, links).without(["rail-b70"]))
    story = Story(cascade.network, cascade.stages)
    area = choose_area(story)
    assert len(story.failing) == 100
    assert len(area) == len(set(area)) <= 56
    assert set(area) >= {*story.ends["rail-b70"], *story.ends[story.failing[0]]}


def test_a_wide_layout_keeps_links_short_and_islands_in_view():
    side = 20
    ends = [(v, v + side) for v in range(side * (side - 1))]
    ends += [(v, v + 1) for v in range(side * side) if (v + 1) % side]
    positions = wide_layout(side * side + 3, [*ends, (401, 402)])
    assert max(dist(positions[a], positions[b]) for a, b in ends) < 2.5
    assert side < dist(positions[0], positions[399]) < 2.5 * side
    assert abs(positions).max() < 2 * side


@pytest.mark.skipif(not shutil.which("chromium"), reason="it needs the browser Chromium")
def test_the_table_of_a_screening_sorts_and_filters_in_a_browser(cascade, tmp_path):
    command = ["screen", "pglib14", "--dispatch", "proportional", "--rating-scale", "0.6"]
    html, _ = report(cascade, tmp_path, *command, "--depth", 1, "--out", tmp_path / "out.jsonl")
    user = """
    const section = document.querySelector(".sortable"), input = section.querySelector("input");
    const ids = () => [...section.querySelectorAll("tbody td:first-child")].map(x => x.textContent);
    const click = column => (section.querySelectorAll("button")[column].click(), ids());
    const type = text => (input.value = text, input.dispatchEvent(new Event("input")), ids());
    document.title = JSON.stringify([click(2), click(0), click(0), type("E1"), type("14")]);
    """
    digest = b64encode(sha256(user.encode()).digest()).decode()
    html = html.replace("script-src", f"script-src 'sha256-{digest}'")
    (tmp_path / "used.html").write_text(html.replace("</body>", f"<script>{user}</script></body>"))
    flags = ["--headless", "--no-sandbox", "--host-resolver-rules=MAP * ~NOTFOUND", "--dump-dom"]
    browser = ["chromium", *flags, f"--user-data-dir={tmp_path}", (tmp_path / "used.html").as_uri()]
    dom = subprocess.run(browser, capture_output=True, text=True, timeout=60, check=True).stdout
    by_loss, rising, falling, one, at_bus = json.loads(re.search("<title>(.*?)<", dom)[1])
    lost = {r.outage[0]: r.uncontrolled_loss for r in search.read_screening(tmp_path / "out.jsonl")}
    assert [lost[id] for id in by_loss] == sorted(lost.values(), reverse=True)
    assert rising == falling[::-1] == [f"e{k}" for k in range(1, 21)]
    assert (one, at_bus) == (["e1"], ["e20", "e17"])
