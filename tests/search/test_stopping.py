"""What a time limit leaves for the search and for the output, and output that is very long."""

import json
from random import Random
from types import SimpleNamespace

import pytest
from gmpy2 import mpq
from hypothesis import given, strategies as st

import power
import search
from geom import InputWarning
from power import Link, Network, Node
from search.cli import output
from search.cli.schedule import Schedule
from search.core.options import Options
from search.core.problem import Problem
from search.core.warm_start import last_resort
from search.reports.text import records
from tests.networks import problem_with_relays

SMALL, LARGE, LARGEST = (
    SimpleNamespace(links=range(links), terminals=range(terminals))
    for links, terminals in ((4000, 2500), (32_000, 11_000), (126_000, 60_000))
)


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(seconds=0)
    monkeypatch.setattr("search.cli.schedule.monotonic", lambda: now.seconds)
    return now


def test_output_counts_toward_the_limit(clock):
    assert Schedule(None, LARGE, 300, ["csv"]).for_search() is None
    assert Schedule(5, LARGE, 3, ["json"]).for_search() == 5
    long, busy = Schedule(5, LARGE, 300, ["json"]), Schedule(5, LARGE, 300, ["json"], slowdown=1.5)
    assert 2.5 < busy.for_search() < long.for_search() < 5
    with pytest.warns(InputWarning, match=r"output takes about \d+ s, so it will overrun"):
        assert Schedule(5, LARGE, 10_000, ["json"]).for_search() == 2.5


def test_the_largest_grid_gets_its_whole_limit_if_no_file_is_written(clock):
    assert Schedule(10, LARGEST, 3, []).for_search() == 10


@pytest.mark.parametrize(
    ("limit", "grid", "searched", "seconds"),
    [(None, SMALL, 0.1, 10), (None, LARGE, 0.1, 1.5), (None, LARGE, 60, 60), (9, SMALL, 20, 0.3)],
)
def test_an_extra_takes_no_longer_than_the_answer(clock, limit, grid, searched, seconds):
    schedule = Schedule(limit, grid, 3, [])
    clock.seconds = searched
    schedule.note_answer()
    assert schedule.for_an_extra() == seconds


def test_a_stopped_search_has_a_plan_under_phase_shifts():
    """The loop carries 1 on its own, and half of what is sent. So 4 of the 10 can be sent."""
    links = Link("a", 1, 2, 1, 3), Link("b", 1, 2, 1, 9, shift=2)
    problem = Problem(Network((Node(1, 10), Node(2, -10)), links), Options.checked(1))
    assert 4 - mpq(1, 10**4) < last_resort(problem, 60).value <= 4


@given(st.integers(0, 10**9).map(Random))
@pytest.mark.filterwarnings("ignore::geom.InputWarning")
def test_a_last_resort_is_feasible(random):
    network, options = problem_with_relays(random)
    # A solution is replayed exactly before it is returned.
    stopped = search.solve(network, **options, time_limit=0)
    assert stopped.value is None or stopped.value <= stopped.value_bound
    assert stopped.value is not None or Problem(network, stopped.options).has_loop_flow


def test_stages_at_rest_are_worked_out_once_but_all_written(cascade, tmp_path):
    grid, table, plain = (tmp_path / name for name in ("grid.json", "plan.csv", "plain.csv"))
    document = power.load("triangle").to_dict()
    document["nodes"][1]["name"] = 'two\n2,"lines"\0'
    grid.write_text(json.dumps(document))
    printed = cascade.json("solve", grid, "--horizon", 12, "--csv", table)
    solution = search.solve(power.load(grid), 12)
    assert printed["stages"] == [stage.to_dict() for stage in solution.stages]
    short, repeats = records.plan_records(solution)
    last = [row[1:] for row in short.rows if row[0] == repeats.start - 1]
    assert (repeats, len(last)) == (range(3, 12), 3)
    rows = [*short.rows, *((stage, *row) for stage in repeats for row in last)]
    output.write_table(type(short)(short.header, rows), plain)
    assert table.read_bytes() == plain.read_bytes()
    assert cascade.json("simulate", grid, "--controls", table)["feasible"]


@pytest.mark.parametrize("command", ["flow", "simulate"])
def test_long_fractions_are_announced_and_decimals_offered(cascade, monkeypatch, command):
    def flows(*flags):
        _, out, err = cascade(command, "pglib14", "--dispatch", "proportional", "--json", *flags)
        document = json.loads(out)
        return document.get("stages", [document])[0]["flows"], err

    exact, err = flows()
    assert err == ""
    monkeypatch.setattr(output, "_MOST_NODES_FOR_FRACTIONS", 10)
    assert flows()[0] == exact
    assert "add --decimals" in flows()[1]
    monkeypatch.setattr("power.dc.link_flows.LinkFlows.__getitem__", None)
    short, err = flows("--decimals")
    assert (err, short.keys()) == ("", exact.keys())
    assert all(abs(mpq(short[k]) - mpq(x)) < 1e-12 and len(short[k]) < 20 for k, x in exact.items())
