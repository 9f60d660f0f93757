"""What people read: the user's names and units, and every status in words."""

from dataclasses import replace

import pytest
from gmpy2 import mpq

import power
import search
from benchmarks.networks import grid
from power import Link, Network, Node
from power.network import Schedule
from search.core.options import Options
from search.core.tracker import Progress
from search.reports.text.summaries import progress_text, solution_facts
from search.reports.text.tables import stage_table
from tests.networks import network_of

TOWN = Network(
    [Node(1, 30, name="Dam"), Node(2, -10, name="Mill Town"), Node(3, -20, priority=3)],
    [Link("a", 1, 2, 1, 5), Link("b", 1, 3, 1, 25), Link("c", 3, 2, 1, 9), Link("d", 1, 2, 1, 9)],
    name="town",
    unit="MW",
)


@pytest.fixture
def saved(tmp_path):
    def save(network):
        power.save(network, tmp_path / "grid.json")
        return tmp_path / "grid.json"

    return save


def test_the_whole_demand_and_the_outage(cascade):
    out = cascade(
        "solve", "pglib118", "--dispatch", "proportional", "--outage", "e8", "--horizon", 1
    )[1]
    assert "Outage      e8 (8-5)\n" in out
    assert out.count("of 4242 MW") == 3
    assert "3619.86" not in out
    assert "Setpoint (MW)" in out


def test_names_and_weights(cascade, saved):
    path = saved(TOWN)
    out = cascade("solve", path, "--outage", "d", "--method", "lattice")[1]
    for words in (
        "d (1 Dam - 2 Mill Town)",
        "load 2 Mill Town",
        "65 (load served, weighted by prio",
    ):
        assert words in out
    assert "Mill Town" in cascade("flow", path)[1]


def test_what_a_slack_bus_takes_in_is_no_customers_load(cascade, saved):
    slack = Schedule("1", demand=mpq(2), supply=mpq(0), max_supply=None, reference=True)
    network = network_of([-10, 10], [(1, 2, 1, 4)])
    facts = dict(solution_facts(search.solve(replace(network, schedule=[slack]))))
    assert (facts["Served"], facts["Shed"]) == ("2 of 2 (100%)", "0 of 2 (0%)")
    assert facts["Also cut"].startswith("6 that a slack bus")


def test_links_at_their_limit_and_the_cost_of_a_margin():
    network = network_of([10, -10], [(1, 2, 1, 3), (1, 2, 1, 3), (1, 2, 1, 4)])
    assert (
        "2 links sit at their limit; --margin"
        in dict(solution_facts(search.solve(network)))["Margin"]
    )
    solution = search.solve(network, margin="10%")
    assert dict(solution_facts(solution))["Margin"] == "10% of every rating, which costs 0.9"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"status": "within_gap", "value_bound": mpq(43, 2)},
            "within the gap: no plan serves over 0.5 more",
        ),
        ({"status": "time_limit", "value_bound": mpq(25)}, "4 more, so at least 5 must be shed"),
        ({"status": "time_limit", "value": None, "stages": ()}, "no plan found yet (time limit)"),
    ],
)
def test_statuses_in_words(changes, words):
    solution = replace(search.solve(power.load("triangle")), **changes)
    assert words in dict(solution_facts(solution))["Status"]


def test_a_large_cascade_folds_small_cuts_and_loses_none():
    network = grid(300)
    links = [replace(link, capacity=60) for link in network.links]
    cascade = power.simulate(replace(network, links=links))
    short, whole = (
        stage_table(cascade.network, cascade.stages, whole=w).rows for w in (False, True)
    )
    assert len(short) <= 22 * len(cascade.stages) < len(whole)
    assert (
        sum(row[3] or 0 for row in short) == sum(row[3] or 0 for row in whole) == 2 * cascade.lost
    )


def test_an_infeasible_problem_says_so(cascade, saved, tmp_path):
    loop = network_of([1, -1], [(1, 2, 1, 1, 10), (1, 2, 1, 1)])
    command = "solve", saved(loop), "--horizon", 1
    status, out, _ = cascade(*command, "--csv", tmp_path / "plan.csv")
    assert (status, "Stage" in out) == (0, False)
    assert "infeasible: no control under this policy stops the cascade within 1 stage\n" in out
    assert cascade.json(*command).items() >= {"value": None, "setpoints": []}.items()


def test_progress_speaks_of_load_or_of_value():
    now, plain = Progress(3, mpq(41), mpq(50), 9), TOWN.with_priorities({"3": 1})
    assert progress_text(plain, Options(), now) == (
        "3 stages: plan sheds 9.5 MW, at least 5 must go"
    )
    assert progress_text(TOWN, Options(), now) == ("3 stages: weighted load 20.5, at most 25")
    weighted = Options.checked(stage_weights=[1, 1, 2])
    assert "weighted load 20.5" in progress_text(plain, weighted, now)
    assert "no plan yet" in progress_text(plain, Options(), now._replace(incumbent=mpq(0)))
    costly = Options.checked(trip_cost=1)  # no plan is worth less than -4
    assert "value -1," in progress_text(plain, costly, now._replace(incumbent=mpq(-2)))
    assert "no plan yet" in progress_text(plain, costly, now._replace(incumbent=mpq(-8)))
