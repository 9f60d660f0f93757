"""What people get of a plan that opens links or shuts units down."""

import csv
from dataclasses import replace

import pytest
from gmpy2 import mpq

import power
import search
from power import Generator, Link, Network, Node
from tests.networks import network_of

# The weak circuit e1 holds the transfer down, unless it is opened.
WEAK = network_of([6, -6], [(1, 2, 1, 1), (1, 2, 1, 6)])
TRIPLE = network_of([6, -6], [(1, 2, 1, 2), (1, 2, 1, 6), (1, 2, 1, 6)])


def saved(network, tmp_path):
    power.save(network, tmp_path / "grid.json")
    return tmp_path / "grid.json"


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_the_summary_names_the_opening_and_what_each_gains(cascade, tmp_path):
    out = cascade("solve", saved(WEAK, tmp_path), "--switch", 2)[1]
    assert "Opened      e1 (1-2)" in out
    assert "1 opening gains 3 of value over none; no gain from 2 openings" in out
    assert "less 1 for each link opened" in out
    assert "open e1 (1-2)" in out
    assert "Hint" not in out


def test_a_plan_that_sheds_points_to_openings_unless_they_cannot_help(cascade, tmp_path):
    assert "--switch 1" in cascade("solve", saved(WEAK, tmp_path), "--horizon", 1)[1]
    short = network_of([2, -6], [(1, 2, 1, 6), (1, 2, 1, 6)])
    assert "--switch" not in cascade("solve", saved(short, tmp_path))[1]


def test_a_unit_below_its_minimum_points_to_ramp_and_is_then_shut_down(cascade, tmp_path):
    units = (Generator("g1", "a", mpq(10), mpq(10), minimum=mpq(8)),)
    nodes, links = (Node("a", 10), Node("b", -10)), (Link("e1", "a", "b", 1, 4),)
    grid = saved(replace(Network(nodes, links), generators=units), tmp_path)
    for flags in ([], ["--generators"]):
        assert "below the minimum output; --ramp" in cascade("solve", grid, *flags)[1]
    out = cascade("solve", grid, "--ramp", "50%")[1]
    assert ("Shut down   g1 at bus a" in out, "shut down g1" in out) == (True, True)
    assert "--ramp" not in out


def test_every_file_carries_the_opening(cascade, tmp_path):
    pytest.importorskip("matplotlib")
    grid = saved(WEAK, tmp_path)
    names = {"csv": "p.csv", "actions": "a.csv", "save": "after.json", "report": "p.html"}
    flags = [part for flag, name in names.items() for part in (f"--{flag}", tmp_path / name)]
    (tmp_path / "p.json").write_text(cascade("solve", grid, "--switch", 1, *flags, "--json")[1])
    assert [(row["action"], row["id"]) for row in rows_of(tmp_path / "a.csv")] == [("open", "e1")]
    assert rows_of(tmp_path / "p.csv")[0]["kind"] == "opened link"
    for name in ("p.csv", "a.csv", "p.json"):
        result = cascade.json("simulate", grid, "--controls", tmp_path / name)
        (stage,) = result["stages"]
        assert (result["feasible"], stage["opened"], stage["flows"]) == (True, ["e1"], {"e2": "6"})
    after = power.load(tmp_path / "after.json")
    assert ([link.id for link in after.links], after.demand) == (["e2"], 6)
    page = (tmp_path / "p.html").read_text()
    assert ("opened by the plan" in page, "What more openings gain" in page) == (True, True)


def test_a_table_may_open_only_links_in_service_and_only_at_first(cascade, tmp_path):
    for row, cause in (("0,open,e9,", "in service, not 'e9'"), ("1,open,e1,", "only at stage 0")):
        (tmp_path / "a.csv").write_text(f"stage,action,id,setpoint\n{row}\n")
        assert cause in cascade.refuses(
            "simulate", saved(WEAK, tmp_path), "--controls", tmp_path / "a.csv"
        )


def test_a_screening_says_which_links_are_the_cure(cascade, tmp_path):
    pytest.importorskip("matplotlib")
    grid, out = saved(TRIPLE, tmp_path), tmp_path / "n1.jsonl"
    command = ["screen", grid, "--depth", 1, "--switch", 1, "--out", out]
    printed = cascade(*command, "--csv", tmp_path / "n1.csv", "--report", tmp_path / "n1.html")[1]
    for text in (printed, (tmp_path / "n1.html").read_text()):
        assert ("most often the cure" in text, "e2, e3" in text) == (True, True)
    assert [row["opened"] for row in rows_of(tmp_path / "n1.csv")] == ["", "e1", "e1"]
    outages = [{"outage": ["e2"]}, {"outage": ["e3"]}]
    assert cascade.json(*command)["cures"] == [{"link": "e1", "outages": outages}]
    ((link, cured),) = search.read_screening(out).cures()
    assert (link, [result.opened for result in cured]) == ("e1", [("e1",)] * 2)
