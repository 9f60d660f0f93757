import errno
import fcntl
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from itertools import combinations

import psutil
import pytest

import power
import search
import search.cli
from geom import InputError, InputWarning
from search.solver import Solver
from tests.networks import network_of
from tests.support import hear_ctrl_c

NETWORK = power.load("pglib14", dispatch="proportional", rating_scale="0.6")
COMMAND = ["screen", "pglib14", "--dispatch", "proportional", "--rating-scale", "0.6"]
STUDY = {"depth": 2, "sample": 80, "horizon": 2}
FLAGS = ["--depth", "2", "--sample", "80", "--horizon", "2"]

pytestmark = pytest.mark.filterwarnings("ignore:the intact grid")


def contents(path):
    """The header, and the results in their order of enumeration."""
    header, *records = map(json.loads, path.read_text().splitlines())
    return header, sorted(records, key=lambda record: record["index"])


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return search.screen(NETWORK, tmp_path_factory.mktemp("serial") / "out.jsonl", **STUDY).path


@pytest.fixture(scope="module")
def compact(tmp_path_factory):
    path = tmp_path_factory.mktemp("compact") / "out.jsonl"
    return search.screen(NETWORK, path, **STUDY, compact=True).path


@pytest.fixture(params=[False, True], ids=["full", "compact"])
def shape(request, serial, compact):
    """Whether lines are compact, and the file that one undisturbed process writes."""
    return request.param, compact if request.param else serial


@pytest.fixture(scope="module")
def with_reserves(tmp_path_factory):
    """The command for a labelled list of links, generators and buses, and what it writes."""
    folder = tmp_path_factory.mktemp("reserves")
    names = ["g1", "g2", "bus:4", "bus:8", *(link.id for link in NETWORK.links[:7])]
    lines = (f"Case {k}: {a}, {b}\n" for k, (a, b) in enumerate(combinations(names, 2)))
    (folder / "list.txt").write_text("".join(lines))
    command = [*COMMAND, "--outages", str(folder / "list.txt"), "--horizon", "2", "--compact"]
    command += ["--reserve", "10%", "--trip-cost", "1", "--gap", "0.01"]
    assert search.cli.main([*command, "--out", str(folder / "out.jsonl")]) == 0
    return command, folder / "out.jsonl"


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

    monkeypatch.setattr(Solver, "solve", broken)
    screening = search.screen(NETWORK, out, depth=1)
    counts = screening.counts()
    assert min(counts["harmless"], counts["error"]) > 0
    assert counts["harmless"] + counts["error"] == len(NETWORK.links)
    assert {result.record.get("error") for result in screening} == {None, "no luck"}


def test_the_time_limit_is_for_each_outage(out):
    counts = search.screen(NETWORK, out, depth=1, time_limit=0).counts()
    assert counts["time_limit"] > 1
    assert counts["harmless"] + counts["time_limit"] == len(NETWORK.links)


def test_all_the_work_for_an_outage_shares_one_time_limit(out, monkeypatch):
    """The clock says that the first flows took all the time, so no search has any left."""
    monkeypatch.setattr(
        "search.screening.settling.assess.monotonic", lambda: time.monotonic() - 100
    )
    counts = search.screen(NETWORK, out, depth=1, time_limit=99).counts()
    assert counts["optimal"] == 0 < counts["time_limit"]


@pytest.mark.parametrize("gap", [None, "0.01"])
def test_the_single_stage_takes_no_search_of_its_own(out, monkeypatch, gap):
    triangle = power.load("triangle")
    spur = replace(triangle.links[0], id="spare")
    monkeypatch.delattr("search.screening.settling.assess.Assessor._single_solver")
    network = replace(triangle, links=(*triangle.links, spur))
    (result,) = search.screen(network, out, outages=[["spare"]], gap=gap)
    assert result.trips
    assert 0 <= result.single_stage_loss - search.solve(triangle, 1).shed <= 0.01


@pytest.mark.parametrize(
    ("options", "dear"),
    [
        ({"margin": "5%"}, 1),
        ({"stage_weights": [3, 1]}, 1),
        ({}, 5),
        ({"margin": "5%", "stage_weights": [1, 1], "policy": "one-shot"}, 0),
    ],
)
def test_the_extended_model_equals_a_solve_from_scratch(out, options, dear):
    nodes = (replace(node, priority=dear if int(node.id) % 2 else 1) for node in NETWORK.nodes)
    network = replace(NETWORK, nodes=tuple(nodes))
    outages = [["e1"], ["e3"], ["e14"], ["e19"], ["e17", "e20"]]
    for result in search.screen(network, out, outages=outages, horizon=2, **options):
        damaged = network.without(result.outage)
        solution = search.solve(damaged, 2, **options)
        assert (result.status, result.value) == ("optimal", solution.value)
        single = search.solve(damaged, 1, **options | {"stage_weights": None})
        assert dear != 1 or result.single_stage_loss == single.shed


def test_a_gap_brackets_the_optimum(serial, out):
    exact = {result.outage: result.value for result in search.read_screening(serial)}
    for result in search.screen(NETWORK, out, outages=list(exact)[:12], horizon=2, gap=1):
        assert result.status in ("optimal", "within_gap")
        assert result.value <= exact[result.outage] <= result.value_bound <= result.value + 1


def test_an_infeasible_outage_is_reported_as_the_worst(cascade, out, tmp_path):
    """Without e3, the shift drives 3 around the loop of e1 and e2, whatever is shed."""
    links = [(1, 2, 1, 2, 6), (1, 2, 1, 2), (1, 2, 1, 2)]
    power.save(network_of([1, -1], links), tmp_path / "grid.json")
    (tmp_path / "list.txt").write_text("e1\ne3\n")
    command = ["screen", tmp_path / "grid.json", "--outages", tmp_path / "list.txt", "--out", out]
    command += ["--horizon", 1, "--csv", tmp_path / "out.csv", "--report", tmp_path / "out.html"]
    summary = cascade.json(*command)
    assert (summary["counts"]["harmless"], summary["counts"]["infeasible"]) == (1, 1)
    assert [(x["outage"], x["status"], x["loss"]) for x in summary["worst"]] == [
        (["e3"], "infeasible", None)
    ]
    assert "Infeasible   1" in cascade(*command[:-2])[1]
    assert (tmp_path / "out.csv").read_text().splitlines()[2].startswith("e3,infeasible,1,,,,,,,")


@pytest.mark.parametrize(
    "flag",
    [
        ("--margin", 1),
        ("--stage-weights", "1,2"),
        ("--gap", -1),
        ("--trip-cost", -1),
        ("--reserve", "10%", "--method", "lattice"),
        ("--reserve", "10%", "--policy", "proportional"),
    ],
)
def test_bad_options_leave_no_file(cascade, out, flag):
    cascade.refuses(*COMMAND, "--depth", 1, "--out", out, *flag)
    assert not out.exists()


def test_an_overloaded_intact_grid_is_named_first(cascade, out):
    command = ["screen", "pglib39", "--dispatch", "proportional", "--depth", 1, "--sample", 1]
    _, text, warning = cascade(*command, "--horizon", 1, "--out", out)
    flow = power.flows(power.load("pglib39", dispatch="proportional"))["e3"]
    notice = f"already overloaded: e3 (2-3) at {float(abs(flow)) / 5:.2f}%"
    assert warning.startswith(f"warning: the intact grid is {notice}")
    assert f"Intact grid  {notice}" in text
    assert "6254.23 MW" in text
    out.unlink()
    _, text, warning = cascade(*command, "--horizon", 1, "--rating-scale", 2, "--out", out)
    assert "overloaded" not in text + warning


def test_samples_are_seeded_subsets(serial, out):
    drawn = [result.outage for result in search.read_screening(serial)]
    assert len(set(drawn) & set(combinations([link.id for link in NETWORK.links], 2))) == 80
    other = search.screen(NETWORK, out, depth=2, sample=80, seed=1, horizon=1)
    assert [result.outage for result in other] != drawn


@pytest.mark.parametrize("kept", [0, 25, 0.3, 0.999, 1.0])
def test_resuming_from_any_cut(shape, out, kept):
    data = shape[1].read_bytes()
    out.write_bytes(data[: kept if isinstance(kept, int) else int(len(data) * kept)])
    search.screen(NETWORK, out, **STUDY, compact=shape[0])
    assert out.read_bytes() == data


def test_both_shapes_of_line_read_back_the_same(serial, compact):
    assert list(search.read_screening(compact)) == list(search.read_screening(serial))
    (full_header, full), (header, short) = contents(serial), contents(compact)
    assert (full_header["version"], header["version"]) == (1, 2)
    for long, line in zip(full, short, strict=True):
        assert long | {"stages": None} == line | {"stages": None}
        assert all(stage.keys() == {"control", "failed"} for stage in long["stages"])
        assert all(stage.keys() == {"shed", "failed"} for stage in line["stages"])
        assert "0" not in (x for stage in line["stages"] for x in stage["shed"].values())


def test_a_file_keeps_the_shape_that_it_was_begun_in(shape, out):
    data = shape[1].read_bytes()
    out.write_bytes(data[:-9])
    with pytest.warns(InputWarning, match="keep that shape"):
        search.screen(NETWORK, out, **STUDY, compact=not shape[0])
    assert out.read_bytes() == data


def test_a_damaged_compact_line_is_refused(compact, out):
    header, records = contents(compact)
    records[0]["stages"][0]["shed"] = {"4": "1000"}
    out.write_text("".join(json.dumps(line) + "\n" for line in (header, *records)))
    with pytest.raises(InputError, match="line 2: node '4' cannot shed '1000'"):
        list(search.read_screening(out))


def test_compact_is_suggested_before_a_large_file_is_written(out):
    def stop(*_):
        raise KeyboardInterrupt

    with pytest.warns(InputWarning, match="MB.*--compact"), pytest.raises(KeyboardInterrupt):
        search.screen(NETWORK, out, depth=8, progress=stop)


def test_foreign_files_are_left_untouched(serial, out):
    torn, dear = serial.read_bytes()[:-9], replace(NETWORK.nodes[-1], priority=2)
    for data, network, changes, words in [
        (torn, NETWORK.without(["e1"]), {}, "another network"),
        (torn, NETWORK, {"horizon": 3}, "horizon 2, not 3"),
        (torn, NETWORK, {"seed": 5}, "seed"),
        (torn, NETWORK, {"margin": "2%"}, "margin none, not 1/50"),
        (torn, NETWORK, {"stage_weights": [1, 2]}, "stage weights none, not 1,2"),
        (torn.replace(b'"policy"', b'"gap": "1", "policy"'), NETWORK, {}, "gap 1, not none"),
        (torn, replace(NETWORK, nodes=(*NETWORK.nodes[:-1], dear)), {}, "priorities"),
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


def test_a_file_system_without_locks(out, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.warns(InputWarning, match="cannot be locked"):
        assert len(list(search.screen(NETWORK, out, depth=1, sample=2))) == 2


def stop_and_resume(cascade, command, out, stop):
    """Returns the exit status of the run that was stopped."""
    arguments = [*command, "--out", str(out), "--workers", "2"]
    with subprocess.Popen(
        [sys.executable, "-m", "search", *arguments], preexec_fn=hear_ctrl_c
    ) as process:
        while process.poll() is None and (not out.exists() or out.read_bytes().count(b"\n") < 5):
            time.sleep(0.005)
        workers = psutil.Process(process.pid).children()
        process.send_signal(stop)
    assert 0 < len(list(search.read_screening(out))) < search.read_screening(out).planned
    _, alive = psutil.wait_procs(workers, timeout=3)
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)
    assert cascade(*arguments)[0] == 0
    return process.returncode


@pytest.mark.parametrize(
    ("shape", "stop", "status"),
    [(False, signal.SIGKILL, -9), (True, signal.SIGINT, 130)],
    indirect=["shape"],
)
def test_kill_and_resume(shape, out, cascade, stop, status):
    command = [*COMMAND, *FLAGS, *["--compact"] * shape[0]]
    assert stop_and_resume(cascade, command, out, stop) == status
    assert contents(out) == contents(shape[1])


def test_kill_and_resume_a_list_with_reserves(with_reserves, out, cascade):
    assert stop_and_resume(cascade, with_reserves[0], out, signal.SIGKILL) == -9
    assert contents(out) == contents(with_reserves[1])


def test_each_line_with_reserves_is_a_plan_within_the_gap(with_reserves):
    network, screening = NETWORK.with_generators("10%"), search.read_screening(with_reserves[1])
    assert contents(screening.path)[0]["version"] == 3
    assert any(result.raised and not result.harmless for result in screening)
    for result in list(screening)[::4]:
        damaged = network.without(result.outage)
        plan = power.simulate(damaged, [stage["control"] for stage in result.record["stages"]])
        trips = sum(len(stage.failed) for stage in plan.stages)
        assert (plan.feasible, plan.raised, trips) == (True, result.raised, result.trips)
        assert result.uncontrolled_loss == power.simulate(damaged).lost
        best = search.solve(damaged, 2, trip_cost=1).value
        assert result.value <= best <= result.value_bound <= result.value + screening.gap


def test_a_dead_local_worker_is_replaced(shape, out):
    def kill_one(done, _):
        if done == 10:
            children = psutil.Process().children()
            next(child for child in children if "spawn_main" in " ".join(child.cmdline())).kill()

    search.screen(NETWORK, out, **STUDY, compact=shape[0], workers=2, progress=kill_one)
    assert contents(out) == contents(shape[1])


@pytest.fixture(scope="module")
def dask_cluster(tmp_path_factory):
    from distributed import LocalCluster

    folder = str(tmp_path_factory.mktemp("dask"))
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        yield cluster


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_that_loses_a_worker(shape, out, dask_cluster):
    dask_cluster.wait_for_workers(2)
    victim, in_flight = dask_cluster.workers[0].pid, []

    def watch(done, _):
        in_flight.append(len(dask_cluster.scheduler.tasks))
        if done == 10:
            os.kill(victim, signal.SIGKILL)

    address = dask_cluster.scheduler_address
    search.screen(NETWORK, out, **STUDY, compact=shape[0], scheduler=address, progress=watch)
    assert not psutil.pid_exists(victim)
    assert contents(out) == contents(shape[1])
    assert max(in_flight) < 40


@pytest.mark.filterwarnings("ignore")
def test_dask_gives_the_same_lines_for_a_list(with_reserves, cascade, out, dask_cluster):
    cascade.json(*with_reserves[0], "--out", out, "--scheduler", dask_cluster.scheduler_address)
    assert contents(out) == contents(with_reserves[1])


@pytest.mark.filterwarnings("ignore")
def test_dask_finds_the_same_worst_pairs(out, dask_cluster):
    study = {"depth": 2, "horizon": 1, "worst": 3}
    there = search.screen(NETWORK, out, **study, scheduler=dask_cluster.scheduler_address)
    assert there.coverage().is_proved
    assert there.worst() == search.screen(NETWORK, out.with_name("here"), **study).worst()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("module.BUILD = '0.0.1+old'", "has another version of exact-cascade, 0.0.1+old"),
        ("del module.BUILD", "has another version of exact-cascade;"),
    ],
)
def test_a_dask_worker_with_another_version(cascade, out, dask_cluster, change, words):
    with dask_cluster.get_client() as client:
        client.wait_for_workers(2)
        address, start = (
            min(client.nthreads()),
            "import search.screening.running.cluster as module; ",
        )
        client.run(exec, start + change, {}, workers=[address])
        try:
            line = cascade.refuses(
                *COMMAND, *FLAGS, "--out", out, "--scheduler", dask_cluster.scheduler_address
            )
        finally:
            client.run(exec, start + "module.BUILD = module._build()", {})
    assert f"worker {address} {words}" in line
    assert not out.exists()


def test_a_dask_scheduler_without_the_package(cascade, out):
    bare = """
import asyncio, sys, distributed
sys.modules["search"] = None

async def serve():
    async with distributed.Scheduler(host="127.0.0.1", dashboard_address="127.0.0.1:0") as it:
        print(it.address, flush=True)
        await it.finished()

asyncio.run(serve())
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", bare], **pipes) as scheduler:
        try:
            address = scheduler.stdout.readline().strip()
            line = cascade.refuses(*COMMAND, *FLAGS, "--out", out, "--scheduler", address)
        finally:
            scheduler.kill()
    assert "the Dask scheduler cannot import exact-cascade" in line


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


@pytest.mark.parametrize(
    ("option", "words"),
    [({"reserve": "10%"}, "--reserve"), ({"outage": ["e3"]}, "--outage: e3"), ({}, "ratings")],
)
def test_a_refusal_to_resume_names_the_network_option(out, option, words):
    first = power.load("pglib14", dispatch="proportional", **option)
    search.screen(first, out, outages=[["e19"]], horizon=1)
    with pytest.raises(InputError, match=f"another network, or other .*{words}"):
        search.screen(NETWORK, out, outages=[["e19"]], horizon=1)
