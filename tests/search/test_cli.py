import json
import os
import pty
import signal
import subprocess
import sys
from importlib import import_module
from itertools import islice

import pytest
from gmpy2 import mpq

from geom.support.deadline import checkpoint
from power.dc.simulation import uncontrolled
from search.cli.schedule import Schedule
from tests.support import DATA, hear_ctrl_c


def test_the_main_job_for_a_person(cascade):
    status, out, err = cascade("solve", "ieee39", "--horizon", 3)
    assert (status, err) == (0, "")
    for words in ("11.1507", "5.5753 of 10", "would lose 10", "load 4", "e18 (10-11)"):
        assert words in out
    served = cascade.json("solve", "ieee39")["served"]
    assert served not in out
    assert served in cascade("solve", "ieee39", "--exact")[1]


def test_solve_then_simulate(cascade, tmp_path):
    solution = cascade.json("solve", "triangle", "--csv", tmp_path / "plan.csv")
    expected = {
        "status": "optimal",
        "horizon": 3,
        "residual": "42",
        "served": "21",
        "upper_bound": "42",
    }
    assert solution.items() >= expected.items()
    assert solution["stages"][0] == {
        "control": {"1": "30", "2": "-10", "3": "-20"},
        "failed": ["e1", "e4"],
    }
    assert "1,node,1,21,9," in (tmp_path / "plan.csv").read_text()
    (tmp_path / "plan.json").write_text(json.dumps(solution))
    replayed = cascade.json("simulate", "triangle", "--controls", tmp_path / "plan.json")
    assert (replayed["feasible"], replayed["residual"]) == (True, "42")
    assert cascade.json("simulate", "triangle")["lost"] == "30"
    assert "plan.json: stage 0" in cascade.refuses(
        "simulate", "diamond-1", "--controls", tmp_path / "plan.json"
    )


def test_direction_and_flow(cascade):
    assert (
        cascade.json("solve", "ieee39", "--direction", "39=1,4=-1/10,16=-9/10")["residual"]
        == "100/9"
    )
    assert cascade.json("flow", "triangle") == {
        "flows": {"e1": "80/7", "e2": "40/7", "e3": "90/7", "e4": "50/7"}
    }
    assert cascade("flow", "triangle")[1].count("overloaded") == 2
    assert cascade.json("flow", "triangle", "--outage", "e3,e4")["flows"] == {
        "e1": "20/3",
        "e2": "10/3",
    }


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "missing.json"], "missing.json: no such file"),
        (["solve", "ieee40"], "cascade cases"),
        (["solve", "."], "cannot be read"),
        (["solve", "ieee39", "--horizon", 0], "horizon"),
        (["solve", "ieee39", "--horizon", "x"], "--horizon"),
        (["solve", "ieee39", "--direction", "39"], "NODE=NUMBER"),
        (["solve", "ieee39", "--outage", "e99"], "'e99'"),
        (["solve", "ieee39", "--rating-scale", "-1/2"], "must be positive"),
        (["solve", "ieee39", "--margin", "2"], "such as 0.02 or 2%"),
        (["solve", "ieee39", "--margin", "-1%"], "at least 0 and below 1"),
        (["solve", "ieee39", "--stage-weights", "1,2"], "match the horizon of 3"),
        (["solve", "ieee39", "--gap", "-1"], "gap must not be negative"),
        (["solve", "ieee39", "--time-limit", "nan"], "time limit"),
        (["solve", "ieee39", "--method", "parallel"], "39 nodes"),
        (["solve", "ieee39", "--method", "tree"], "block of links e1"),
        (["solve", "ieee39", "--certificate", "no/folder.json"], "no folder"),
        (["convert", "ieee39", "out.m"], "JSON only"),
        (["dance"], "invalid choice"),
    ],
)
def test_bad_input_is_one_line_and_status_2(cascade, arguments, words):
    assert words in cascade.refuses(*arguments)


def test_an_output_never_replaces_the_input(cascade, tmp_path):
    path = tmp_path / "grid.json"
    cascade.json("convert", "triangle", path)
    before = path.read_bytes()
    assert "already uses" in cascade.refuses("solve", path, "--certificate", path)
    assert path.read_bytes() == before


def test_unrated_cases_and_the_list_of_cases(cascade, tmp_path):
    path = tmp_path / "grid.json"
    path.write_text('{"nodes": [{"id": 1}, {"id": 2}], "links": [{"from": 1, "to": 2, "x": 1}]}')
    assert "--rating-from-flow" in cascade("solve", path)[2]
    for name in cascade.json("cases")["cases"]:
        assert cascade.json("flow", name)["flows"]


def test_files_are_written_when_the_pipe_closes(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    arguments = ["-u", "-m", "search", "solve", "triangle", "--csv", tmp_path / "plan.csv"]
    result = subprocess.run([sys.executable, *arguments], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.stderr, (tmp_path / "plan.csv").exists()) == (b"", True)


def test_progress_on_a_terminal_and_ctrl_c():
    grid = DATA / "grids" / "case118-out8-51-rated100.json"
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "search", "solve", grid, "--horizon", "6", "--json"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "120"},
        preexec_fn=hear_ctrl_c,
    ) as process:
        os.close(terminal)
        shown = b""
        while b"must go" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        solution = json.load(process.stdout)
    os.close(screen)
    assert (process.returncode, solution["status"], len(solution["stages"])) == (0, "time_limit", 6)
    assert 0 < mpq(solution["residual"]) < mpq(solution["upper_bound"])


@pytest.fixture
def ctrl_c_in(monkeypatch):
    """Presses Ctrl-C just before a function runs."""

    def arrange(name):
        module, _, attribute = name.rpartition(".")
        original = getattr(import_module(module), attribute)

        def pressed(*arguments, **keywords):
            monkeypatch.setattr(name, original)
            signal.raise_signal(signal.SIGINT)
            return original(*arguments, **keywords)

        monkeypatch.setattr(name, pressed)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield arrange
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize(
    "function",
    [
        "search.solver.replay",
        "search.setpoints.rounding.find_setpoints",
        "search.solution.uncontrolled",
        "search.cli.output.print_json",
    ],
)
def test_ctrl_c_after_the_search_loses_nothing(cascade, ctrl_c_in, function):
    expected = cascade.json("solve", "ieee39")
    ctrl_c_in(function)
    assert cascade.json("solve", "ieee39") == expected


def test_ctrl_c_before_the_search_still_gives_an_answer(cascade, ctrl_c_in):
    ctrl_c_in("search.cli.commands.solve.solve")
    solution = cascade.json("solve", "ieee39")
    assert (solution["status"], solution["interrupted"]) == ("time_limit", True)
    assert solution["uncontrolled_loss"] == "10"


def test_the_time_limit_covers_the_cascade_without_control(cascade, monkeypatch):
    def endless(topology, rule):
        yield from islice(uncontrolled(topology, rule), 2)
        while True:
            checkpoint()

    monkeypatch.setattr("search.solution.uncontrolled", endless)
    monkeypatch.setattr(Schedule, "for_an_extra", lambda self: 0.3)
    status, out, err = cascade("solve", "triangle")
    assert (status, "Setpoint" in out) == (0, True)
    assert "would lose at least 0 of 30 (0%) and 4 links (followed for only 2 stages)" in out
    assert err.startswith("warning: the cascade without control was cut short")
    assert cascade.json("solve", "triangle")["uncontrolled_loss"] is None


def test_a_page_solves_no_further_horizon_once_the_time_is_used(cascade, monkeypatch, tmp_path):
    pytest.importorskip("matplotlib")
    monkeypatch.setattr("search.reports.pages.report.Solver", None)
    monkeypatch.setattr(Schedule, "for_an_extra", lambda self: 0)
    page, options = tmp_path / "page.html", ["--method", "lifted", "--gap", "0.01"]
    assert cascade("solve", "triangle", *options, "--time-limit", 60, "--report", page)[0] == 0
    assert "What more stages gain" in page.read_text()
