import json
import os
import signal
import subprocess
import sys
import time
from itertools import combinations

import psutil
import pytest

import power
import search
from geom import InputError
from search.screening import assess
from tests.support import hear_ctrl_c

NETWORK = power.load("pglib14", dispatch="proportional", rating_scale="0.6")
COMMAND = ["screen", "pglib14", "--dispatch", "proportional", "--rating-scale", "0.6"]
STUDY = {"depth": 2, "sample": 80, "horizon": 2}
FLAGS = ["--depth", "2", "--sample", "80", "--horizon", "2"]


def contents(path):
    """The header, and the results in their order of enumeration."""
    header, *records = map(json.loads, path.read_text().splitlines())
    return header, sorted(records, key=lambda record: record["index"])


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return search.screen(NETWORK, tmp_path_factory.mktemp("serial") / "out.jsonl", **STUDY).path


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.jsonl"


def test_each_line_equals_a_solve_from_scratch(out):
    screening = search.screen(NETWORK, out, depth=1, horizon=2)
    assert [result.outage for result in screening] == [(link.id,) for link in NETWORK.links]
    assert min(screening.counts()[kind] for kind in ("harmless", "optimal")) > 0
    for result in screening:  # e14 is a bridge
        damaged = NETWORK.without(result.outage)
        assert result.uncontrolled_loss == power.simulate(damaged).lost
        assert result.single_stage_loss == search.solve(damaged, 1).shed
        assert result.residual == search.solve(damaged, 2).residual
        search.verify(damaged, result.record | {"horizon": 2})
    assert [r.loss for r in screening.worst(3)] == sorted(
        (r.loss for r in screening), reverse=True
    )[:3]


def test_harmless_outages_need_no_search_and_errors_do_not_stop_the_rest(out, monkeypatch):
    def broken(*_, **__):
        raise ZeroDivisionError("no luck")

    monkeypatch.setattr(assess, "solve", broken)
    screening = search.screen(NETWORK, out, depth=1)
    counts = screening.counts()
    assert min(counts["harmless"], counts["error"]) > 0
    assert counts["harmless"] + counts["error"] == len(NETWORK.links)
    assert {result.record.get("error") for result in screening} == {None, "no luck"}


def test_the_time_limit_is_for_each_outage(out):
    counts = search.screen(NETWORK, out, depth=1, time_limit=0).counts()
    assert counts["time_limit"] > 1
    assert counts["harmless"] + counts["time_limit"] == len(NETWORK.links)


def test_samples_are_seeded_subsets(serial, out):
    drawn = [result.outage for result in search.read_screening(serial)]
    assert len(set(drawn) & set(combinations([link.id for link in NETWORK.links], 2))) == 80
    other = search.screen(NETWORK, out, depth=2, sample=80, seed=1, horizon=1)
    assert [result.outage for result in other] != drawn


@pytest.mark.parametrize("kept", [0, 25, 0.3, 0.999, 1.0])
def test_resuming_from_any_cut(serial, out, kept):
    data = serial.read_bytes()
    out.write_bytes(data[: kept if isinstance(kept, int) else int(len(data) * kept)])
    search.screen(NETWORK, out, **STUDY)
    assert out.read_bytes() == data


def test_foreign_files_are_left_untouched(serial, out):
    torn = serial.read_bytes()[:-9]
    for data, network, changes, words in [
        (torn, NETWORK.without(["e1"]), {}, "another network"),
        (torn, NETWORK, {"horizon": 3}, "horizon 2, not 3"),
        (torn, NETWORK, {"seed": 5}, "seed"),
        (torn.replace(b'"index": 3,', b"oops"), NETWORK, {}, "line 5"),
        (b"my notes", NETWORK, {}, "not a screening file"),
    ]:
        out.write_bytes(data)
        with pytest.raises(InputError, match=words):
            search.screen(network, out, **STUDY | changes)
        assert out.read_bytes() == data


def test_one_writer_at_a_time(out):
    with pytest.raises(InputError, match="another screening"):
        search.screen(
            NETWORK, out, depth=1, progress=lambda *_: search.screen(NETWORK, out, depth=1)
        )


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_kill_and_resume(serial, out, cascade, stop, status):
    arguments = [*COMMAND, *FLAGS, "--out", str(out), "--workers", "2"]
    with subprocess.Popen(
        [sys.executable, "-m", "search", *arguments], preexec_fn=hear_ctrl_c
    ) as process:
        while process.poll() is None and (not out.exists() or out.read_bytes().count(b"\n") < 5):
            time.sleep(0.005)
        workers = psutil.Process(process.pid).children()
        process.send_signal(stop)
    assert process.returncode == status
    assert 0 < out.read_bytes().count(b"\n") < 81
    _, alive = psutil.wait_procs(workers, timeout=3)
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)
    assert cascade(*arguments)[0] == 0
    assert contents(out) == contents(serial)


def test_a_dead_local_worker_is_replaced(serial, out):
    def kill_one(done, _):
        if done == 10:
            children = psutil.Process().children()
            next(child for child in children if "spawn_main" in " ".join(child.cmdline())).kill()

    search.screen(NETWORK, out, **STUDY, workers=2, progress=kill_one)
    assert contents(out) == contents(serial)


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_that_loses_a_worker(serial, out, tmp_path):
    from distributed import LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        victim, in_flight = cluster.workers[0].pid, []

        def watch(done, _):
            in_flight.append(len(cluster.scheduler.tasks))
            if done == 10:
                os.kill(victim, signal.SIGKILL)

        search.screen(NETWORK, out, **STUDY, scheduler=cluster.scheduler_address, progress=watch)
        assert not psutil.pid_exists(victim)
    assert contents(out) == contents(serial)
    assert max(in_flight) < 40


def test_the_command_with_a_list_and_csv(cascade, out, tmp_path):
    listed, table = tmp_path / "outages.txt", tmp_path / "out.csv"
    listed.write_text("# winter\ne1\n\n2-3, e4\n", encoding="utf-16")
    status, text, _ = cascade(*COMMAND, "--outages", listed, "--out", out, "--csv", table)
    assert (status, "The worst outages" in text) == (0, True)
    assert [line.split(",")[0] for line in table.read_text().splitlines()] == [
        "outage",
        "e1",
        "e3 e4",
    ]
    listed.write_text("e1\ne99\n")
    assert "line 2" in cascade.refuses(*COMMAND, "--outages", listed, "--out", out)
    assert "--depth" in cascade.refuses(*COMMAND, "--out", out)
    assert "--out" in cascade.refuses(*COMMAND, "--depth", 1)
