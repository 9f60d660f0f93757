"""Plans that open links and keep floors, against reference values and brute force."""

import json
from dataclasses import replace
from itertools import combinations
from random import Random

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, settings, strategies as st

import power
import search
from power import Link, Network, Node
from power.dc.sensitivities.floats import floats
from power.dc.topology import topology_of
from power.errors import SingularNetworkError
from search.certificates.arithmetic import FLOATS
from search.certificates.remedies.intact import Intact
from search.certificates.remedies.sets import Cycles
from search.certificates.terms import Terms
from search.core.options import Options
from search.remedies.detours import Detours
from search.solver import Solver
from tests.networks import network_of
from tests.remedies import best_values, problem_with_remedies
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")

# The weak link in parallel holds the strong one back.
WEAK_TWIN = network_of([10, -10], [(1, 2, 1, 1), (1, 2, 1, 10)])
GRID = {"dispatch": "proportional", "rating_scale": "0.6", "outage": ["e5"], "ramp": "10%"}


def verified(network, solution):
    verdict = search.verify(network, json.loads(json.dumps(solution.certificate)))
    assert (verdict.value, verdict.value_bound) == (solution.value, solution.value_bound)
    assert (verdict.opened, verdict.shut_down) == (solution.opened, solution.shut_down)
    return verdict


def test_the_reference_cases():
    cases = json.loads((DATA / "remedies.json").read_text())
    for case in cases:
        network = Network.from_dict(case["network"])
        solver = Solver(network, Options.checked(None, network, **case["options"]))
        solution = solver.solve(certificate=True)
        assert solution.value == (case["value"] and mpq(case["value"])), case["name"]
        verdict = verified(network, solution)
        assert verdict.optimal or verdict.infeasible
        if solution.stages:
            plan = power.simulate(network, [solution.stages[0].control], opened=solution.opened)
            assert (plan.feasible, plan.served) == (True, solution.served)
    assert len(cases) == 150


@settings(max_examples=settings().max_examples // 3)
@given(st.integers(0, 10**6), st.sampled_from([None, mpq(1, 20)]))
def test_against_brute_force(seed, gap):
    network, options = problem_with_remedies(Random(seed), 5, 6)
    expected = best_values(network, **options)
    try:
        solution = search.solve(network, gap=gap, certificate=True, **options)
    except SingularNetworkError:
        assert expected[-1] is None
        return
    verified(network, solution)
    assert len(solution.by_openings) == min(options["switch"], len(network.links)) + 1
    for found, best in zip(solution.by_openings, expected, strict=False):
        assert found == best or 0 < best - found <= (gap or 0)
    if solution.value is not None:
        assert solution.value <= expected[-1] <= solution.value_bound <= solution.value + (gap or 0)


def test_screening_by_bounds_agrees_with_solving_after_each_outage():
    network = power.load("pglib14", dispatch="proportional", rating_scale="0.35", reserve="20%")
    loops = [link.id for link in network.links][:12]
    values = {
        opened: search.solve(network.without(opened), 1, "optimal", "lifted").value
        for count in range(3)
        for opened in combinations(loops, count)
    }
    solution = search.solve(network, switch=2, switch_cost=0, switchable=loops, certificate=True)
    best = [max(value for ids, value in values.items() if len(ids) <= k) for k in range(3)]
    assert list(solution.by_openings) == best
    assert best[0] < best[1]
    assert verified(network, solution).leaves < len(values) / 2


def test_the_bounds_without_a_solve_hold_under_negative_weights():
    random, finite = Random(2), 0
    for _ in range(40):
        network, _ = problem_with_remedies(random, 8, 12)
        links = [replace(k, weight=-k.weight / 7) if k.id == "e9" else k for k in network.links]
        network = Network(network.nodes, links)
        if not (topology := topology_of(network)).ptdf.is_proved:
            continue
        cycles, unit = Cycles(terms := Terms(network, {"horizon": 1})), topology.branches.unit
        base = topology.ptdf.proved_flows(floats((node.p for node in network.nodes), unit))
        rows, _ = topology.ptdf.rows(loops := cycles.links.tolist())
        bypass = 1 - topology.ptdf.transfers(loops)[0][loops].diagonal()
        largest = np.abs(base.flows[loops]) + np.ptp(rows, axis=1)  # if one unit moves
        with np.errstate(all="ignore"):
            ours = Detours(topology.ptdf, base, cycles.links).largest_pairs(1.0)
            intact = Intact(terms, FLOATS, cycles.links, keeps_m=False)
            checkers = cycles.largest_pairs(intact, float(unit)) / float(unit)
            assert (np.minimum(ours, checkers) >= largest / np.abs(bypass)).all()
        finite += np.isfinite(ours + checkers).sum()
    assert finite > 150


def test_an_opening_is_made_only_if_it_pays():
    solution = search.solve(WEAK_TWIN, switch=1)
    assert (solution.horizon, solution.opened, solution.by_openings) == (1, ("e1",), (2, 9))
    document = solution.to_dict()
    assert (document["opened"], document["by_openings"]) == (["e1"], ["2", "9"])
    assert search.verify(WEAK_TWIN, document).value == 9
    assert search.solve(WEAK_TWIN, switch=1, switch_cost=8).opened == ()
    assert search.solve(WEAK_TWIN, switch=10**9, switchable=["e2"]).by_openings == (2, 2, 2)


def test_a_floor_holds_only_beside_load():
    nodes = [Node("g", 8, floor=6), Node("h", 3), Node("load", -11), Node("alone", 5, floor=5)]
    network = Network(nodes, [Link("a", "g", "load", 1, 5), Link("b", "h", "load", 1)])
    solution = search.solve(network)
    assert (solution.horizon, solution.value, solution.shut_down) == (1, 2, ("g",))


def test_singular_topologies_have_no_plan():
    twins = [(1, 2, 1, 3), (1, 2, -1, 1), (1, 2, 2, 4)]
    network = network_of([9, -9], twins)  # singular without e3
    solution = search.solve(network, switch=1, switch_cost=0, certificate=True)
    assert (solution.opened, verified(network, solution).value) == (("e2",), 6)
    network = network_of([9, -9], twins[:2])  # singular as it stands
    solution = search.solve(network, switch=1, certificate=True)
    assert (solution.by_openings, verified(network, solution).optimal) == ((None, 2), True)
    with pytest.raises(SingularNetworkError):
        search.solve(network, switch=1, switchable=[])


def test_a_pair_whose_first_link_alone_would_be_singular():
    links = [(2, 3, 1, 3), (1, 4, -1, 4), (4, 5, 1, 5), (2, 3, 2, 6), (2, 5, -1, 3), (3, 5, 1, 1)]
    links += [(3, 2, -1, 1), (2, 1, -1, 1), (5, 2, 1, 2), (5, 3, -1, 3), (5, 3, -1, 6)]
    network = network_of([13, -6, 2, 0, -9], [*links, (2, 4, 2, 2), (1, 2, 2, 1)])
    assert verified(network, search.solve(network, switch=2, certificate=True)).value == 5


@pytest.mark.parametrize("scale", ["1e-60", "1e60"])
def test_numbers_beyond_floats(scale):
    unit = mpq(scale)
    links = [(1, 2, 1, unit), (1, 2, 1, 10 * unit), (1, 3, 1, 9 * unit), (3, 2, 1, 9 * unit)]
    network = network_of([15 * unit, -15 * unit, 0], links)
    solution = search.solve(network, switch=2, switch_cost=unit, certificate=True)
    assert verified(network, solution).value == 14 * unit


def test_a_stopped_search_has_a_plan_and_a_proved_bound():
    network = power.load("pglib30", **GRID)
    solver = Solver(
        network, Options.checked(None, network, switch=2, switch_cost="1/10", gap="0.01")
    )
    whole = solver.solve()
    assert whole.by_openings[0] < whole.by_openings[1]
    for nodes in (0, 1, 2, 3, 5, whole.nodes // 2, whole.nodes - 1):
        stopped = solver.solve(certificate=True, most_nodes=nodes)
        verified(network, stopped)
        assert stopped.value <= whole.value <= stopped.value_bound
        assert (stopped.status, stopped.by_openings[-1]) == ("time_limit", stopped.value)
    assert stopped.by_openings[:2] == whole.by_openings[:2]


def test_a_screening_gives_what_each_solve_does(tmp_path):
    network = power.load("pglib30", dispatch="proportional", rating_scale="0.9", ramp="5%")
    ids = ["e1", "e5", "e13", "e16", "e34", "e36", "g1", "g4"]
    options = {"switch": 1, "switch_cost": "1/10"}
    results = search.screen(network, tmp_path / "out.jsonl", outages=ids, compact=True, **options)
    for result in results:
        solution = search.solve(network.without(result.outage), **options)
        assert result.value == solution.value, result.outage
        plan = {key: result.record[key] for key in ("stages", "opened", "shut_down", "residual")}
        plan |= solution.options.terms() | {"value": result.record["value"], "attained": True}
        assert search.verify(solution.network, plan).value == solution.value
    assert {result.harmless for result in results} == {True, False}
    assert any(result.record["opened"] for result in results)


def test_the_commands(cascade, tmp_path):
    power.save(WEAK_TWIN, grid := tmp_path / "grid.json")
    (names := tmp_path / "names.txt").write_text("# breakers\n\n1-2-1\n")
    proof = tmp_path / "proof.json"
    flags = "--switch", 2, "--switch-cost", "1/2", "--certificate", proof
    solution = cascade.json("solve", grid, *flags, "--switchable", names)
    assert (solution["opened"], solution["value"]) == (["e1"], "19/2")
    assert "up to 2 openings is optimal under the options" in cascade("verify", grid, proof)[1]
    assert cascade.json("solve", grid, *flags, "--switchable", "e2")["opened"] == []
    names.write_text("e1\ne2, e9\n")
    assert "names.txt: line 2: " in cascade.refuses("solve", grid, *flags, "--switchable", names)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--switch -1", "a whole number from 0 up"),
        ("--switch 1 --switch-cost -1", "must not be negative"),
        ("--switch 1 --switchable e1,e99", "e99"),
        ("--switch 1 --switchable g1", "is a generator"),
        ("--switch 1 --horizon 2", "the horizon must be 1"),
        ("--ramp 10% --horizon 3", "the horizon must be 1"),
        ("--switch 1 --policy proportional", "does not take openings"),
        ("--switch 1 --method lattice", "does not take openings"),
        ("--ramp 200%", "--ramp is a share"),
    ],
)
def test_bad_options_get_one_line(cascade, flags, words):
    network = "pglib14", "--dispatch", "proportional"
    assert words in cascade.refuses("solve", *network, *flags.split())
