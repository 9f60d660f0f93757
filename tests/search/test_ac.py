"""The AC check and its repair, against PYPOWER's and pandapower's own Newton flows."""

import json
import pickle
import re
import sys
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings, strategies as st
from pypower.idx_brch import BR_STATUS, RATE_A
from pypower.idx_bus import BUS_TYPE, PD, QD, VM, VMAX, VMIN
from pypower.idx_gen import GEN_STATUS, PG, PMAX, QG, QMAX, QMIN, VG

import power
import search
from benchmarks.second_solver import loadings, read_case, solved, voltage_difference
from geom import InputError
from tests.power.test_pandapower import with_every_element
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("ignore")

VALLEY = DATA / "ac" / "valley.m"
BRANCHES, GENERATORS = [f"e{k}" for k in range(1, 10)], ["g1", "g2", "g3", "g4"]


def valley(**changes):
    """Each change is named like branch_3, for row 3, and is a column with its new value."""
    case = read_case(VALLEY)
    for name, (column, value) in changes.items():
        table, row = name.split("_")
        case[table][int(row) - 1, column] = value
    return case


def plan(case, *outage, reserve="10%", ramp=None, **options):
    network = power.from_pypower(case, outage=outage, reserve=reserve, ramp=ramp)
    return search.solve(network, **{"horizon": 1, "ac": True} | options)


def confirmed(solution, case):
    """PYPOWER's result for the plan, which must be the state that we checked."""
    after = search.apply_plan(solution, case)
    result = solved(after)
    assert voltage_difference(after, result) < 1e-5
    assert loadings(result).max() == pytest.approx(solution.ac.worst_loading or 0, abs=0.01)
    live = set(after["bus"][after["bus"][:, BUS_TYPE] != 4, 0])
    gen = result["gen"][[row[GEN_STATUS] > 0 and row[0] in live for row in result["gen"]]]
    for low, high in ((QMIN, QG), (QG, QMAX), *[(PG, PMAX)] * (not solution.ac.shortfall)):
        assert (gen[:, low] <= gen[:, high] + 0.01).all()
    return result


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from(BRANCHES + GENERATORS), min_size=1, max_size=2, unique=True),
    st.sampled_from([{}, {"reserve": None}, {"horizon": 2}, {"margin": "2%"}, {"ramp": "20%"}]),
)
def test_the_verdict_is_that_of_another_solver(outage, options):
    solution = plan(case := valley(), *outage, **options)
    if solution.stages and solution.ac.status != "diverges":
        is_within = loadings(confirmed(solution, case)).max() <= 100.005
        assert (solution.ac.status == "holds") == (is_within and not solution.ac.shortfall)


def test_a_repair_and_its_certificate():
    case = valley()
    in_dc, solution = plan(case, "e1", ac=False), plan(case, "e1", certificate=True)
    assert loadings(solved(search.apply_plan(in_dc, case))).max() > 104
    assert 99.7 < loadings(confirmed(solution, case)).max() <= 100
    found = solution.ac
    assert (found.status, found.dc_value, found.dc_shed) == ("holds", in_dc.value, in_dc.shed)
    assert solution.shed > in_dc.shed
    assert solution.network.fingerprint == in_dc.network.fingerprint
    assert search.solve(solution.proved_network, horizon=1).value == solution.value
    verdict = search.verify(solution.network, solution.certificate)
    assert (verdict.optimal, verdict.value, verdict.tightened) == (
        True,
        solution.value,
        found.tightened,
    )
    assert not search.verify(solution.network, solution.to_dict()).optimal
    flows = power.carry_out(solution.network, solution.setpoints).stages[-1].flows
    assert all(abs(flows[link]) <= rating for link, rating in found.tightened.items())
    link = next(iter(found.tightened))
    bare = {key: value for key, value in solution.certificate.items() if key != "tightened"}
    forgeries = [{}, {"tightened": {link: "1000"}}, {"tightened": {"e99": "1"}}]
    forgeries.append({"tightened": solution.certificate["tightened"], "version": 3})
    for forgery in forgeries:
        with pytest.raises(search.VerificationError):
            search.verify(solution.network, bare | forgery)


def test_shed_load_keeps_its_power_factor():
    after = search.apply_plan(plan(case := valley(), "e1"), case)
    assert (after["bus"][:, PD] < case["bus"][:, PD]).any()
    products = after["bus"][:, PD] * case["bus"][:, QD], after["bus"][:, QD] * case["bus"][:, PD]
    assert np.allclose(*products)


def test_an_island_sheds_to_cover_its_own_losses():
    solution = plan(case := valley(), "e6")
    result = confirmed(solution, case)
    assert (solution.ac.status, list(solution.ac.tightened)) == ("holds", ["g4"])
    assert result["gen"][3, PG] == pytest.approx(45, abs=0.02)
    assert list(result["bus"][:, BUS_TYPE]).count(3) == 2


def test_losses_beyond_the_maxima_do_not_hold():
    found = plan(valley(gen_4=(PMAX, 42)), "e6", reserve=None).ac
    assert (found.status, found.overloads) == ("overloads", {})
    assert 0 < found.shortfall < 1


def test_a_link_that_was_over_before_is_held_to_that():
    case = valley(branch_8=(RATE_A, 12.2))
    before = loadings(solved(case))[7]
    found = plan(case, "e5").ac
    assert (found.status, found.rounds, list(found.held)) == ("holds", 0, ["e8"])
    assert found.held["e8"] == pytest.approx(before, abs=0.01)
    assert before > 103


def test_voltages_are_reported():
    case = valley(bus_3=(VMIN, 0.99), bus_1=(VMAX, 1.03))
    solution = plan(case, "e2")
    voltages = confirmed(solution, case)["bus"][:, VM]
    assert solution.ac.status == "holds"
    assert list(solution.ac.voltages) == ["3", "1"]
    assert solution.ac.voltages == pytest.approx({"3": voltages[2], "1": 1.04})


@pytest.mark.parametrize(
    ("changes", "outage", "cause"),
    [
        ({"bus_3": (QD, 900)}, "e5", "no solution"),
        ({"gen_4": (QMAX, 5)}, "e6", "reactive limits, on the island of buses 5, 6"),
        ({"bus_5": (PD, -50), "gen_4": (GEN_STATUS, 0)}, "e6", "no generator holds its voltage"),
    ],
)
def test_divergence_is_a_result(changes, outage, cause):
    solution = plan(valley(**changes), outage)
    assert solution.ac.status == "diverges"
    assert (solution.ac.worst_loading is None) == (outage == "e5")  # only a small island fails
    assert cause in solution.to_dict()["ac"]["cause"]


def test_the_grid_is_repaired_beside_an_island_that_diverges():
    found = plan(valley(gen_4=(QMAX, 5), branch_2=(RATE_A, 72)), "e6", "e3").ac
    assert (found.status, found.overloads, "e2" in found.tightened) == ("diverges", {}, True)


def test_a_plan_counts_on_no_trip_that_only_tightening_gives():
    for outage in BRANCHES:
        solution = plan(valley(branch_3=(RATE_A, 40)), outage, horizon=3)
        replayed = power.simulate(solution.network, [stage.control for stage in solution.stages])
        assert [s.failed for s in replayed.stages] == [s.failed for s in solution.stages]


def test_a_repair_that_has_no_time():
    found = plan(valley(), "e1", time_limit=0).ac
    assert (found.status, found.rounds, found.cause) == ("overloads", 0, "the time ran out")


def test_floors_are_kept():
    solution = plan(case := valley(), "e1", "e2", ramp="30%")
    gen = confirmed(solution, case)["gen"]
    for node, row in zip(solution.network.nodes[-4:], gen, strict=True):
        is_on = bool(solution.stages[-1].control[node.id])
        assert row[GEN_STATUS] == is_on
        assert row[PG] >= float(node.floor) * is_on - 0.01
    assert not gen[:, GEN_STATUS].all()


def test_an_opening_is_carried_out():
    solution = plan(case := valley(branch_3=(RATE_A, 30)), "e2", switch=1)
    assert solution.opened
    status = confirmed(solution, case)["branch"][:, BR_STATUS]
    assert {BRANCHES[k] for k in np.flatnonzero(status == 0)} == {"e2", *solution.opened}


def test_what_is_missing_is_named(cascade, monkeypatch, tmp_path):
    assert "reactive limits" in cascade.refuses("solve", "ieee39", "--ac")
    assert "reactive limits" in cascade.refuses(
        "screen", "ieee39", "--depth", 1, "--depth", 1, "--ac", "--out", tmp_path / "n"
    )
    assert not (tmp_path / "n").exists()
    case = valley(bus_3=(QD, np.nan))
    assert plan(case, "e1", ac=False).stages
    with pytest.raises(InputError, match="bus row 3: QD is nan"):
        plan(case, "e1")
    network = power.from_pypower(valley())
    edited = replace(network, nodes=[replace(node, p=2 * node.p) for node in network.nodes])
    with pytest.raises(InputError, match="in the source, but"):
        search.solve(edited, ac=True)
    monkeypatch.setitem(sys.modules, "lightsim2grid.algorithm", None)
    assert 'pip install ".[ac]"' in cascade.refuses("solve", VALLEY, "--rating", "A", "--ac")


def test_the_command(cascade, tmp_path):
    study = VALLEY, "--outage", "e1", "--reserve", "10%"
    files = {"--save": "after.m", "--certificate": "proof.json", "--report": "plan.html"}
    outputs = [part for flag, name in files.items() for part in (flag, tmp_path / name)]
    status, out, _ = cascade("solve", *study, "--horizon", 1, "--ac", *outputs)
    assert status == 0
    for words in (
        "holds (floating point, not proved)",
        " in DC, and gives up",
        "tightened ratings",
    ):
        assert words in out
        assert words in (tmp_path / "plan.html").read_text()
    assert "which is not checked" in cascade("verify", *study, tmp_path / "proof.json")[1]
    saved = read_case(tmp_path / "after.m")
    assert voltage_difference(saved, result := solved(saved)) < 1e-5
    found = cascade.json("solve", *study, "--horizon", 1, "--ac")
    assert found["ac"]["worst_link"] == BRANCHES[loadings(result).argmax()]
    assert "ac" not in cascade.json("solve", *study)


def test_a_screening_checks_every_outage_and_resumes(cascade, tmp_path):
    case, out = valley(branch_9=(RATE_A, 65)), tmp_path / "n1.jsonl"
    network, options = (
        power.from_pypower(case, reserve="10%"),
        {"depth": 1, "horizon": 1, "ac": True},
    )
    in_dc = {r.outage: r for r in search.screen(network, tmp_path / "dc.jsonl", depth=1, horizon=1)}
    whole = {r.outage: r for r in search.screen(network, out, **options)}
    for outage, result in whole.items():
        alone = plan(case, *outage)
        assert (result.ac["status"], result.value) == (alone.ac.status, alone.value)
    assert in_dc["e2",].harmless
    assert whole["e2",].ac["rounds"]
    assert not whole["e2",].harmless
    out.write_text("".join(out.read_text().splitlines(keepends=True)[:5]))
    resumed = search.screen(network, out, workers=2, **options)
    assert {r.outage: r.record for r in resumed} == {key: r.record for key, r in whole.items()}
    frame = resumed.to_frame()
    assert list(frame.ac_status) == [result.ac["status"] for result in whole.values()]
    assert frame.ac_worst_loading.dtype == float
    with pytest.raises(InputError, match="other options"):
        search.screen(network, out, depth=1, horizon=1)
    case["bus"][2, QD] += 1
    with pytest.raises(InputError, match="other AC data"):
        search.screen(power.from_pypower(case, reserve="10%"), out, **options)


def test_a_screening_names_what_does_not_hold(cascade, tmp_path):
    (weak := tmp_path / "weak.m").write_text(VALLEY.read_text().replace("\t40\t-20", "\t5\t-20"))
    study = (
        weak,
        "--generators",
        "--horizon",
        1,
        "--depth",
        1,
        "--ac",
        "--out",
        tmp_path / "n1.jsonl",
    )
    status, out, _ = cascade("screen", *study, "--csv", tmp_path / "n1.csv")
    lines = [json.loads(line) for line in (tmp_path / "n1.jsonl").read_text().splitlines()[1:]]
    failing = [line for line in lines if line["ac"]["status"] != "holds"]
    assert status == 0
    assert f"{len(lines) - len(failing)} hold" in out
    hidden = [line for line in lines if line["ac"]["rounds"] and not line["overloads"]]
    assert f"; {len(hidden)} outage" in out
    assert failing[0]["ac"]["cause"] in out.partition("does not hold in AC")[2]
    assert "ac_worst_loading" in (tmp_path / "n1.csv").read_text()


@pytest.mark.parametrize("name", ["load", "tie"])
def test_a_listed_load_or_tie_of_psse(name, tmp_path):
    """The same grid with that element out in the file must give the same flow."""
    text, folder = (DATA / "exchange" / "plain.raw").read_text(), DATA / "exchange"
    network = power.load(folder / "plain.raw", rating_scale=2)
    options = {"outages": folder / f"{name}.con", "horizon": 1, "ac": True}
    listed = next(r for r in search.screen(network, tmp_path / "n", **options) if r.index == 0)
    start = {"load": r"5\s*,\s*'1\s*'\s*,\s*1", "tie": r"3\s*,\s*5\s*,"}[name]
    (tmp_path / "less.raw").write_text(re.sub(rf"(?m)^\s*{start}.*\n", "", text, count=1))
    direct = search.solve(power.load(tmp_path / "less.raw", rating_scale=2), horizon=1, ac=True).ac
    assert (listed.ac["status"], listed.ac["worst_link"]) == (direct.status, direct.worst_link)
    assert listed.ac["worst_loading"] == pytest.approx(direct.worst_loading, abs=0.05)


def strained_net():
    """With each kind of element that pandapower's AC flow and ours both model."""
    net = deepcopy(with_every_element(1))
    for kind in ("svc", "ssc", "tcsc", "asymmetric_load", "asymmetric_sgen"):
        net[kind] = net[kind].iloc[:0]
    net.load["q_mvar"], net.sgen["q_mvar"] = net.load.p_mw / 3, 0.5
    net.line["c_nf_per_km"], net.line["max_i_ka"] = 10.0, 0.07
    net.gen["min_q_mvar"], net.gen["max_q_mvar"] = -2.0, 2.0
    net.trafo3w["shift_lv_degree"] = 150.0
    return net


def test_pandapower_reaches_the_state_that_was_checked():
    net = strained_net()
    network = pickle.loads(pickle.dumps(power.from_pandapower(net, outage=["line:0"])))
    solution = search.solve(network, horizon=1, ac=True)
    assert (solution.ac.status, bool(solution.ac.tightened)) == ("holds", True)
    after = search.apply_plan(solution, net)
    pp.runpp(after, numba=False, lightsim2grid=False)
    tables = (after[f"res_{kind}"].loading_percent for kind in ("line", "trafo", "trafo3w"))
    assert max(table.max() for table in tables) == pytest.approx(
        solution.ac.worst_loading, abs=0.01
    )
    assert after.res_gen.q_mvar[after.gen.in_service].abs().max() == pytest.approx(2, abs=0.01)


def test_a_unit_at_its_lower_reactive_limit_takes_over_from_those_that_are_lost():
    case = valley(gen_1=(VG, 1), gen_2=(QMAX, 100))
    case["gen"][0, [QMIN, QMAX]] = 40, 250
    solution = plan(case, "g2", "g3")
    assert solution.ac.status == "holds"
    assert confirmed(solution, case)["gen"][0, QG] > 40
