"""What an operator gets from a plan that raises generators: summary, CSV and saved network."""

import csv
import json
import re
from dataclasses import replace

import pytest
from gmpy2 import mpq

import power
import search
from power import Link, Network, Node
from search.reports.text.summaries import solution_facts
from tests.networks import network_of
from tests.support import DATA

# The line from the dam carries 60 at most, so 40 must come from the two units in town.
TOWN = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0; 2 1 120 0 0];
mpc.bus_name = {'Dam'; 'Mill Town'};
mpc.gen = [1 100 0 0 0 1 100 1 100; 2 20 0 0 0 1 100 1 50; 2 0 0 0 0 1 100 1 10];
mpc.branch = [1 2 0 0.1 0 60 0 0 0 0 1; 1 2 0 0.1 0 60 0 0 0 0 1];
"""


@pytest.fixture
def town(tmp_path):
    (tmp_path / "town.m").write_text(TOWN)
    return tmp_path / "town.m", "--outage", "e2"


def facts_in(out):
    lines = out.split("\n\n")[0].splitlines()
    return {line[:12].strip(): line[12:] for line in lines}


def test_the_summary_opens_with_what_happens(cascade, town):
    status, out, err = cascade("solve", *town, "--reserve", "100%", "--reserve-cost", "0.1")
    facts = facts_in(out)
    assert (status, err) == (0, "")
    assert list(facts.items())[2:6] == [
        ("Shed", "0 of 120 MW (0%)"),
        ("Raised", "40 MW, from a reserve of 40 MW"),
        ("Links lost", "none"),
        ("No control", "would lose 60 of 120 MW (50%) and 1 link, and raise 40 MW"),
    ]
    assert facts["Value"] == "116 (load served, less 0.1 for each MW raised; attained)"
    rows = [" ".join(line.split()) for line in out.splitlines()]
    assert "0 120 raise g2 at bus 2 Mill Town 30 50 none" in rows
    assert {"raise g3 at bus 2 Mill Town 10 10", "lower g1 at bus 1 Dam 40 60"} < set(rows)


def test_the_page_of_a_plan_with_generators(cascade, town, tmp_path):
    pytest.importorskip("matplotlib")
    cascade("solve", *town, "--reserve", "100%", "--report", tmp_path / "plan.html")
    page = " ".join(re.sub("<[^>]*>", " ", (tmp_path / "plan.html").read_text()).split())
    assert "raise g2 at bus 2 Mill Town 30 50" in page
    assert "Stage 0: 0 MW of load shed so far, 40 MW raised now" in page
    assert "no control 60 40 1 1 stage 0 40 0 119.6" in page


def test_only_a_plan_that_sheds_points_to_reserves(cascade, town):
    hint = "nothing; --reserve 10% would draw on the 40 MW of unused capacity"
    for command in ("solve", "simulate"):
        assert facts_in(cascade(command, *town)[1])["Raised"] == hint
        assert "--reserve" not in cascade(command, town[0])[1]
    assert "--reserve" not in cascade("solve", *town, "--reserve", "10%")[1]
    assert "--reserve" not in cascade("solve", "triangle")[1]


@pytest.mark.parametrize("method", ["lattice", "lifted", "parallel", "tree"])
def test_what_lost_links_gain(cascade, tmp_path, method):
    network = network_of([8, -8], [(1, 2, 1, 1), (1, 2, 1, 5)])  # both links carry 2, or one 5
    power.save(network, tmp_path / "pair.json")
    options = "--policy", "constant" if method == "tree" else "optimal", "--method", method
    facts = facts_in(cascade("solve", tmp_path / "pair.json", *options)[1])
    assert facts["Links lost"] == "1: e1 (1-2)"
    assert facts["Their gain"] == "3 over the best plan of one stage"


def test_what_lost_links_gain_after_their_cost():
    network = network_of([8, -8], [(1, 2, 1, 1), (1, 2, 1, 5)])
    cheap, dear = (dict(solution_facts(search.solve(network, trip_cost=x))) for x in (1, 4))
    assert cheap["Their gain"].startswith("2 of value over the best plan of one stage, after their")
    assert (dear["Links lost"], dear["Their gain"][:19]) == ("none", "none over one stage")


def test_rounding_pi_is_a_note(cascade, tmp_path):
    (tmp_path / "town.m").write_text(TOWN.replace("0 0 0 0 1];", "0 0 0 0.5 1];"))
    for command in ("solve", "simulate", "flow"):
        status, out, err = cascade(command, tmp_path / "town.m")
        assert (status, err, out.count("Irrationals were rounded")) == (0, "", 1)


def test_a_plan_with_generators_comes_back_from_its_csv(cascade, town, tmp_path):
    path, grid = tmp_path / "plan.csv", (*town, "--reserve", "100%")
    cascade("solve", *grid, "--csv", path)
    rows = {r["id"]: r for r in csv.DictReader(path.read_text().splitlines()) if r["stage"] == "0"}
    columns = ("injection", "shed", "raised", "bus", "bus name")
    assert [rows["g3"][title] for title in columns] == ["10", "0", "10", "2", "Mill Town"]
    status, out, err = cascade("simulate", *grid, "--controls", path)
    assert (status, err, facts_in(out)["Plan"][:5]) == (0, "", "holds")
    assert facts_in(out)["Raised"].startswith("40 MW")
    assert "give the --reserve" in cascade.refuses("simulate", *town, "--controls", path)
    _, out, err = cascade("simulate", *town, "--reserve", "50%", "--controls", path)
    path.write_text("stage,generator,bus,setpoint\n0,g2,1,50\n")
    assert "line 2: 'g2' is not at bus '1'" in cascade.refuses(
        "simulate", *grid, "--controls", path
    )
    assert "stops short of a setpoint beyond its reserve" in err


def test_a_typed_plan_may_call_a_generator_by_its_name(cascade, tmp_path):
    nodes = [Node("a", 9), Node("b", -9), Node("c", 0, name="Peaker", reserve=5)]
    links = [Link("x", "a", "b", 1, 6), Link("y", "c", "b", 1)]
    power.save(Network(nodes, links), tmp_path / "grid.json")
    (tmp_path / "plan.csv").write_text("Stage;Generator;Bus;Setpoint\n0;Peaker;b;3\n0;;a;6\n")
    replayed = cascade.json("simulate", tmp_path / "grid.json", "--controls", tmp_path / "plan.csv")
    assert (replayed["feasible"], replayed["served"], replayed["raised"]) == (True, "9", "3")


def test_a_second_outage_follows_a_saved_first(cascade, town, tmp_path):
    saved = tmp_path / "after.json"
    cascade("solve", *town, "--reserve", "100%", "--save", saved)
    after = power.load(saved)
    assert {n.id: n.p for n in after.terminals} == {"2": -120, "g1": 60, "g2": 50, "g3": 10}
    assert [g.maximum for g in after.generators] == [100, 50, 10]
    assert "e2" not in after.link_index
    assert cascade.json("solve", saved, "--outage", "g3", "--reserve", "100%")["shed"] == "10"
    assert ".json" in cascade.refuses("solve", *town, "--save", tmp_path / "after.raw")
    assert "already uses" in cascade.refuses("solve", saved, "--save", saved)


def test_a_secure_start_for_a_case_without_a_dispatch(cascade, tmp_path):
    case = "pglib118", "--dispatch", "proportional", "--reserve", "100%"
    options = "--horizon", 1, "--margin", "10%", "--gap", "0.01", "--save", tmp_path / "secure.json"
    assert cascade("solve", *case, *options)[0] == 0
    secure = power.load(tmp_path / "secure.json")
    assert secure.demand == 4242
    assert not power.simulate(secure).stages[0].flows.above(mpq(9, 10))


def test_no_network_is_saved_without_a_plan(cascade, tmp_path):
    power.save(network_of([1, -1], [(1, 2, 1, 1, 10), (1, 2, 1, 1)]), tmp_path / "loop.json")
    saved = tmp_path / "after.json"
    status, out, err = cascade("solve", tmp_path / "loop.json", "--horizon", 1, "--save", saved)
    assert (status, "infeasible" in out, saved.exists()) == (2, True, False)
    assert err == f"error: {saved}: not written, since there is no plan\n"


@pytest.mark.parametrize("flag", ["--reserve-cost", "--trip-cost"])
def test_a_negative_cost_is_refused(cascade, tmp_path, flag):
    for command in (["solve"], ["screen", "--depth", 1, "--out", tmp_path / "out.jsonl"]):
        assert "cost must not be negative" in cascade.refuses(*command, "triangle", flag, -1)


def test_only_a_solution_that_an_older_release_would_misread_has_version_2(cascade):
    network = power.load("triangle")
    reserved = replace(network, nodes=(replace(network.nodes[0], reserve=1), *network.nodes[1:]))
    solutions = search.solve(network), search.solve(network, trip_cost=1), search.solve(reserved)
    assert [solution.to_dict()["version"] for solution in solutions] == [1, 2, 2]
    stored = DATA / "formats" / "solution-2.json"
    grid = "pglib14", "--dispatch", "proportional", "--reserve", "50%", "--outage", "e1"
    assert cascade("verify", *grid, stored)[0] == 0
    replayed = cascade.json("simulate", *grid, "--controls", stored)
    assert replayed["raised"] == json.loads(stored.read_text())["raised"] != "0"


def test_a_plan_of_an_earlier_release_is_still_carried_out(cascade):
    plan, stored = DATA / "formats" / "plan-1.csv", DATA / "formats" / "network-1.json"
    status, out, err = cascade("simulate", stored, "--controls", plan)
    assert (status, err, facts_in(out)["Plan"][:5]) == (0, "", "holds")


def test_a_plan_carried_out_without_its_reserves_says_so(cascade, tmp_path):
    grid = ["pglib14", "--dispatch", "proportional", "--outage", "g2"]
    cascade("solve", *grid, "--reserve", "10%", "--csv", tmp_path / "plan.csv")
    assert "its --reserve" in cascade("simulate", *grid, "--controls", tmp_path / "plan.csv")[2]
