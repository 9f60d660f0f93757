"""What a slack bus below zero takes in is no customer's load, in screenings and pages too."""

import csv
import json
import random
from dataclasses import replace

import pytest
from gmpy2 import mpq

import power
import search
from power.network import Schedule
from search.reports.pictures import charts
from search.reports.text.terms import served_to_customers
from tests.networks import network_of

pytestmark = pytest.mark.filterwarnings("ignore:the intact grid")


def with_slack(injections, links):
    """Bus 1 has 2 of load, and absorbs the rest."""
    slack = Schedule("1", demand=mpq(2), supply=mpq(0), max_supply=None, reference=True)
    return replace(network_of(injections, links), schedule=[slack])


def lost(cascade):
    network = cascade.network
    return network.whole_demand - served_to_customers(network, cascade.stages[-1])


STAR = with_slack([-10, 12, -3, 1], [(1, 2, 1, 20), (2, 3, 1, 20), (3, 4, 1, 20)])


def test_rankings_count_customers_and_released_keys_stay_net(cascade, tmp_path):
    power.save(STAR, grid := tmp_path / "grid.json")
    command = ["screen", grid, "--depth", 1, "--out", tmp_path / "out.jsonl"]
    out = cascade(*command, "--csv", tmp_path / "out.csv")[1]
    rows = [line.split()[:7] for line in out.splitlines() if line.startswith("e")]
    assert rows == [
        ["e1", "1-2", "2", "2", "2", "0", "8"],
        ["e2", "2-3", "2", "2", "2", "0", "0"],
        ["e3", "3-4", "0.2308", "0", "0", "0", "1"],  # the slack gives way before any customer
    ]
    worst = json.loads(cascade(*command, "--json")[1])["worst"][0]
    assert (worst["loss"], worst["intake_cut"]) == ("10", ["8", "8", "8"])
    first = next(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))
    assert (first["loss"], first["customer_loss"]) == ("10", "2")


@pytest.mark.parametrize("seed", range(6))
def test_customer_losses_are_those_of_a_replay(seed, tmp_path):
    draw = random.Random(seed).randint
    pairs = [(1, 2), (2, 3), (3, 1), (3, 4), (4, 5), (2, 4), (1, 6)]
    network = with_slack([-9, 8, -3, -4, 6, 2], [(a, b, draw(1, 3), draw(2, 14)) for a, b in pairs])
    for result in search.screen(network, tmp_path / "out.jsonl", depth=1, compact=bool(seed % 2)):
        after, losses = network.without(result.outage), result.customer_losses
        controls = [stage["control"] for stage in result.record["stages"]]
        assert losses.uncontrolled == lost(power.simulate(after))
        if result.record["attained"]:
            assert losses.best == lost(power.simulate(after, controls))
        assert result.single_stage_loss == search.solve(after, 1).shed
        assert result.single_stage_loss - 7 <= losses.single_stage <= result.single_stage_loss


def test_the_chart_of_a_solution_counts_customers(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    figures, draw = [], charts.loss_by_horizon
    monkeypatch.setattr(charts, "loss_by_horizon", lambda *x: figures.append(draw(*x)) or draw(*x))
    solution = search.solve(with_slack([-10, 10], [(1, 2, 1, 4)]), 2)
    search.write_report(solution, tmp_path / "page.html")
    assert [bar.get_width() for bar in figures[0].axes[0].patches] == [2, 0, 0]
