"""Plans handed back to their source, against that tool's own DC flow, and saved networks."""

from copy import deepcopy

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings, strategies as st
from pypower.idx_brch import BR_STATUS, PF, RATE_A
from pypower.idx_bus import PD
from pypower.rundcpf import rundcpf
from scipy.io import savemat

import power
import search
from benchmarks.second_solver import QUIET, read_case
from geom import InputError, rational
from tests.power import test_pandapower, test_pypsa
from tests.search.test_ac import BRANCHES, GENERATORS, VALLEY, valley

pytestmark = pytest.mark.filterwarnings("ignore")


def last_flows(solution):
    own = solution.network.generator_nodes
    return {id: float(flow) for id, flow in solution.stages[-1].flows.items() if id not in own}


def assert_our_flows(solution, case):
    result, _ = rundcpf(case, QUIET)
    ours = last_flows(solution)
    assert result["branch"][:, PF] == pytest.approx([ours.get(id, 0) for id in BRANCHES], abs=1e-6)
    assert list(case["branch"][:, BR_STATUS]) == [id in ours for id in BRANCHES]


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from([*BRANCHES, *GENERATORS[1:], "bus:4"]), max_size=2, unique=True),
    st.sampled_from([None, "10%"]),
    st.sampled_from([-12, 12]),
)
def test_pypower_gets_our_flows(outage, reserve, load):
    case = valley(bus_5=(PD, load), branch_3=(RATE_A, 30))
    untouched = deepcopy(case)
    solution = search.solve(power.from_pypower(case, outage=outage, reserve=reserve), horizon=2)
    assert_our_flows(solution, search.apply_plan(solution, case))
    assert all(np.array_equal(case[key], untouched[key]) for key in case)


def edited(folder):
    path = folder / "edited.m"
    path.write_text(VALLEY.read_text() + "mpc.bus(:, 3) = mpc.bus(:, 3) * 1.1;\n")
    return path


def as_mat(folder):
    savemat(folder / "valley.mat", {"mpc": valley()})
    return folder / "valley.mat"


@pytest.mark.parametrize("source", [lambda folder: VALLEY, edited, as_mat])
def test_a_saved_case_keeps_all_else(source, cascade, tmp_path):
    path, saved = source(tmp_path), tmp_path / "after.m"
    assert cascade("solve", path, "--outage", "e1,e8", "--reserve", "10%", "--save", saved)[0] == 0
    solution = search.solve(power.load(path, outage=["e1", "e8"], reserve="10%"))
    case, before = read_case(saved), valley()
    assert_our_flows(solution, case)
    assert np.array_equal(case["gencost"], before["gencost"])
    for table, changing in (("branch", [BR_STATUS]), ("bus", [1, 2, 3, 4]), ("gen", [1])):
        assert np.array_equal(*(np.delete(own[table], changing, 1) for own in (case, before)))
    assert float(power.load(saved).load_lost) == pytest.approx(float(solution.shed))
    if path.suffix == ".m":
        assert "'King''s Farm'" in saved.read_text()
        assert "made up for the tests" in saved.read_text()
    assert ("% Costs, which no study uses" in saved.read_text()) == (path == VALLEY)


def test_what_cannot_be_written_back(cascade, tmp_path):
    assert "read from a MATPOWER case" in cascade.refuses(
        "solve", "ieee39", "--save", tmp_path / "a.m"
    )
    solution = search.solve(power.load(VALLEY, outage=["e1"]))
    with pytest.raises(InputError, match="bus '3' draws 50 MW in the source, but 90"):
        search.apply_plan(solution, valley(bus_3=(PD, 50)))
    with pytest.raises(InputError, match="not to a str"):
        search.apply_plan(solution, "valley.m")


@pytest.mark.parametrize(
    ("seed", "outage"),
    [
        (1, ["line:0", "trafo3w:0:lv", "gen:1"]),
        (3, ["ext_grid:0", "ext_grid:1", "dcline:0"]),
        (2, ["line:3"]),
    ],
)
def test_pandapower_gets_our_flows(seed, outage):
    net = test_pandapower.with_every_element(seed)
    net.line["max_i_ka"] = 0.05
    for kind in ("asymmetric_load", "asymmetric_sgen", "tcsc"):  # rundcpp does not take them
        net[kind] = net[kind].iloc[:0]
    untouched = deepcopy(net)
    solution = search.solve(power.from_pandapower(net, outage=outage), horizon=1)
    after, ours = search.apply_plan(solution, net), last_flows(solution)
    assert solution.shed > 0
    pp.rundcpp(after)
    for kind, title in test_pandapower.RESULTS.items():
        for index, flow in after[f"res_{kind}"][title].fillna(0).items():
            assert flow == pytest.approx(ours.get(f"{kind}:{index}", 0), abs=1e-5)
    assert pp.toolbox.nets_equal(net, untouched)


@pytest.mark.parametrize("outage", [["AB", "g0"], ["FG", "hvdc"]])
def test_pypsa_gets_our_flows(outage):
    grid = test_pypsa.with_every_element(0).copy()
    grid.transformers["phase_shift"], grid.lines["s_nom"] = 0.0, 5.0
    network = power.from_pypsa(grid, snapshot=1, outage=outage)
    solution = search.solve(network, horizon=1)
    after, ours = search.apply_plan(solution, grid), last_flows(solution)
    assert solution.shed > 0
    after.lpf()
    theirs = {**after.lines_t.p0.iloc[1], **after.transformers_t.p0.iloc[1]}
    assert {id: theirs[id] for id in ours} == pytest.approx(ours, abs=1e-6)
    assert not after.lines.active[outage[0]]
    assert grid.lines.active[outage[0]]
    first = (own.get_switchable_as_dense("Load", "p_set").iloc[0] for own in (grid, after))
    assert next(first).equals(next(first))


def test_frames(tmp_path):
    network = power.load(VALLEY, reserve="10%")
    solution = search.solve(network.without(["e1"]), horizon=1)
    frame = solution.to_frame()
    assert list(frame.id) == [action.id for action in solution.actions]
    assert frame.amount[frame.action == "shed"].sum() == pytest.approx(
        float(solution.shed), abs=0.01
    )
    assert set(frame.bus[frame.action == "raise"]) == {"2", "6"}
    assert list(search.solve(network).to_frame()) == list(frame)
    screening = search.screen(network, tmp_path / "n1.jsonl", depth=1, horizon=1)
    worst = screening.to_frame().sort_values("loss").iloc[-1]
    assert (worst.outage, worst.loss) == ("g1", float(screening.worst(1)[0].loss))


def test_a_saved_network_keeps_its_ratings(tmp_path):
    path = tmp_path / "saved.json"
    for saved_with in ("A", "B"):
        power.save(power.load(VALLEY, rating=saved_with, rating_scale=2, outage=["e1"]), path)
        for rating in ("A", "B"):
            expected = power.load(VALLEY, rating=rating, rating_scale=2, outage=["e1"])
            assert power.load(path, rating=rating).links == expected.links
    with pytest.raises(InputError, match="keeps no rating C"):
        power.load(path, rating="C")
    net = test_pandapower.ring()
    net.line["max_loading_percent_nminus1"] = [150, None, 100, 125]
    power.save(power.from_pandapower(net), path)
    ours, theirs = power.load(path, rating="B"), power.from_pandapower(net, rating="B")
    capacities = [[float(link.capacity) for link in own.links] for own in (ours, theirs)]
    assert capacities[0] == pytest.approx(capacities[1])


@pytest.mark.parametrize("name", ["after.json", "after.m"])
def test_a_saved_network_remembers_the_load_lost(name, cascade, tmp_path):
    path, options = tmp_path / name, ("--horizon", 1)
    first = cascade.json(
        "solve", VALLEY, "--outage", "e8", "--reserve", "10%", *options, "--save", path
    )
    second = cascade.json(
        "solve", path, "--outage", "e1", *options, "--save", path.with_stem("last")
    )
    assert (first["shed"], second["lost_before"]) == ("12", "12")
    whole = 12 + rational(second["shed"])
    assert rational(second["lost_in_all"]) == whole > 12
    assert abs(power.load(path.with_stem("last")).load_lost - whole) < rational("1e-4")
    out = cascade("solve", path, "--outage", "e1", *options)[1]
    assert "with the 12 MW lost before" in out
    assert ("The file brings a reserve" in out) == (name == "after.json")
