"""The budgeted search: against brute force, and its float bounds against exact values."""

from random import Random

import pytest
from gmpy2 import mpq
from hypothesis import given, settings, strategies as st

import power
import search
from geom import InputWarning, rational, solve_lp
from power.dc.topology import topology_of
from search.core.options import Options
from search.core.problem import Problem
from search.lifted.cases import BACKWARD, FORWARD, HOLDS
from search.lifted.model import Model
from search.lifted.relaxation import simplex
from search.lifted.relaxation.program import TooLarge
from search.lifted.tree import budgets, incumbents
from search.solver import Solver
from tests.enumeration import best_value
from tests.networks import extended_problem, network_of, problem_with_costs
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")

WEIGHTS = [(1, 2, 3), (1,), (2, 3, 5, "-7/11"), ("1e-9", "1e-3", 1, "1e4", "1e9")]


def problems(most_nodes, most_links):
    def build(seed):
        random = Random(seed)
        make = random.choice([extended_problem, problem_with_costs])
        return make(random, most_nodes, most_links, random.choice(WEIGHTS))

    return st.integers(0, 10**9).map(build)


@settings(max_examples=100)
@given(problems(4, 4))
def test_the_extended_model_against_enumeration(problem):
    network, options = problem
    expected = best_value(network, **options)
    for method in ("auto", "lifted"):
        solution = search.solve(network, method=method, **options)
        assert (solution.value, solution.attained) == expected


@given(problems(5, 7), st.sampled_from(["1", "1/100", "1e-12"]))
def test_a_gap_brackets_the_optimum_and_is_certified(problem, gap):
    network, options = problem
    exact = search.solve(network, **options)
    near = search.solve(network, gap=gap, certificate=True, **options)
    verdict = search.verify(network, near.certificate)
    assert (verdict.value, verdict.value_bound) == (near.value, near.value_bound)
    if exact.value is None:
        assert near.status == "infeasible"
    else:
        assert near.value <= exact.value <= near.value_bound <= near.value + rational(gap)


def test_a_plan_within_a_gap_is_in_short_decimals():
    network = power.load("pglib118", dispatch="slack", outage=["e8"])
    solution = search.solve(network, gap="0.01")
    assert solution.status == "within_gap"
    assert all(10**7 % u.denominator == 0 for s in solution.stages for u in s.control.values())
    assert 10**9 % solution.value_bound.denominator == 0


@pytest.mark.parametrize(("few_links", "patience"), [(0, 1000), (0, 1), (200, 1)])
@settings(max_examples=25)
@given(problem=problems(6, 9))
def test_the_schedule_of_budgets_changes_no_answer(few_links, patience, problem):
    network, options = problem
    expected = search.solve(network, method="lifted", **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(budgets, "_FEW_LINKS", few_links)
        patch.setattr(budgets, "_PATIENCE", patience)
        patch.setattr("search.lifted.tree.rounds._WORTH_PROBING", 0)
        found = search.solve(network, certificate=True, time_limit=600, **options)
    assert (found.value, found.attained) == (expected.value, expected.attained)
    assert search.verify(network, found.certificate).value == expected.value


@pytest.mark.parametrize("lie", ["cheap", "dear", "infeasible", "lost", "noisy"])
@settings(max_examples=15)
@given(problem=problems(4, 5))
def test_wrong_guesses_change_no_answer(lie, problem):
    network, options = problem
    honest, expected = simplex.solve, search.solve(network, method="lifted", **options)

    def lying(*arguments):
        guess = honest(*arguments)
        if lie == "noisy":
            return guess._replace(multipliers=guess.multipliers * 1.5 + 0.1)
        if lie in ("cheap", "dear"):
            return guess._replace(cost=guess.cost / 2 if lie == "cheap" else guess.cost + 9)
        return guess._replace(status=lie)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simplex, "solve", lying)
        found = search.solve(network, method="lifted", certificate=True, **options)
    assert (found.value, found.attained) == (expected.value, expected.attained)
    assert search.verify(network, found.certificate).value == expected.value


def test_a_guess_that_cannot_be_rounded_is_solved_exactly(monkeypatch):
    monkeypatch.setattr(incumbents, "rounded_plan", lambda *_: None)
    network = power.load("ieee39")
    solution = search.solve(network, gap="0.01", certificate=True)
    assert solution.value <= search.solve(network).value <= solution.value + mpq(1, 100)
    assert search.verify(network, solution.certificate).value == solution.value


@given(problems(6, 9), st.randoms(use_true_random=False))
def test_no_outcome_within_the_budget_is_ruled_out(problem, random):
    network, margin = problem[0].without_phase_shifts(), mpq(random.randint(0, 1), 10)
    model, budget = Model(Problem(network, Options(margin=margin))), mpq(random.randint(0, 20), 2)
    lodf = model.grid.without(random.sample(range(len(network.links)), random.randint(0, 3)))
    topology, nodes = topology_of(network).without(lodf.dead), network.nodes
    outcomes = model.ranges.outcomes(
        lodf, float(budget / model.grid.unit / model.levers.price_unit)
    )
    # The variables are each node's injection without its rise, and then each node's rise.
    rows = [([int(v in own) for v in range(len(nodes))] * 2, "=", 0) for own in topology.islands]
    prices = [node.priority * (node.p < 0) for node in nodes] + [mpq(1, 100)] * len(nodes)
    rows.append((prices, "<=", budget - model.levers.worth))
    box = [sorted([0, node.p]) for node in nodes] + [[0, node.reserve] for node in nodes]
    for link in topology.live:
        (a, b), own = network.ends[link], network.links[link]
        if own.capacity is not None:
            row = list(topology.angles({a: own.weight, b: -own.weight})) * 2
            holds, fails = own.capacity * (1 - margin), own.capacity * (1 + margin)
            cases = {FORWARD: [(row, ">", fails)], BACKWARD: [(row, "<", -fails)]}
            cases[HOLDS] = [(row, "<=", holds), (row, ">=", -holds)]
            for role in set(cases).difference(outcomes.get(link, [HOLDS])):
                assert solve_lp([0] * len(box), rows + cases[role], box).status == "infeasible"


def test_twin_circuits_need_no_exact_solve(monkeypatch):
    """They cannot part ways, which floats alone can never prove."""
    monkeypatch.setattr("search.lifted.tree.nodes.ExactProgram", None)
    twins = [(1, 2, 3, 4), (1, 2, 3, 4), (1, 3, 1, 9), (3, 2, 2, 9), (2, 4, 1, 9), (3, 4, 1, 2)]
    network = network_of([14, -5, -3, -6], twins)
    solution = search.solve(network, gap="1/100", certificate=True)
    steps = [step for tree in solution.certificate["trees"] for step in tree["steps"]]
    assert any(
        step.get("leaf", {}).get("exact") and step["leaf"]["weight"] == "0" for step in steps
    )
    assert search.verify(network, solution.certificate).value == solution.value


def test_a_kept_solver_agrees_with_fresh_ones():
    network = power.load("pglib30", dispatch="proportional", rating_scale="0.6")
    solver = Solver(network, Options(method="lifted"))
    for outage in (["e3"], ["e13"], ["e3", "e41"], ["e34", "e1"], []):
        kept, fresh = solver.solve(outage, certificate=True), search.solve(network.without(outage))
        assert kept.by_horizon == fresh.by_horizon
        assert search.verify(kept.network, kept.certificate).optimal


def test_a_probe_takes_levers_of_several_nodes(monkeypatch):
    monkeypatch.setattr("search.lifted.tree.rounds._WORTH_PROBING", 0)
    monkeypatch.setattr(budgets, "_FEW_LINKS", 0)
    links = [(1, 2, 3, 1), (1, 3, 1, 5), (1, 3, 1, 3), (2, 3, 3, 1), (1, 2, 3, 2)]
    network, directions = network_of([5, -4, -6], links), [{"1": 1}, {"2": 1, "3": 1}]
    lifted, lattice = (
        search.solve(network, method=method, directions=directions)
        for method in ("lifted", "lattice")
    )
    assert (lifted.value, lifted.attained) == (lattice.value, lattice.attained)


def test_loads_that_are_next_to_free_can_still_move_a_flow():
    links = [(1, 2, 1, 3), (2, 3, 2, 4), (1, 3, 1, 1), (1, 3, 3, 3), (2, 3, 3, 1)]
    plain = network_of([13, -4, -9], links)
    network = network_of([13, -4, -9, *["-1e-200"] * 3], links)
    network = network.with_priorities({"2": "1e-150", "3": "1e-150"})
    value = search.solve(network, 2, method="lifted").value
    assert value * 10**150 == search.solve(plain, 2, method="lattice").value == mpq(11, 2)


def test_a_kept_solver_takes_an_outage_that_changes_the_nodes():
    network = power.load("pglib30", rating_scale="0.6")
    outage = [network.generators[0].id]
    kept = Solver(network, Options(horizon=1, method="lifted")).solve(outage)
    assert kept.value == search.solve(network.without(outage), 1).value == 151


@given(problems(4, 5), st.sampled_from([None, "1/100", "1e-12"]))
def test_the_value_of_one_stage_is_exact_or_within_the_gap(problem, gap):
    network, options = problem
    found = search.solve(network, method="lifted", gap=gap, **options).one_stage_value
    weights = [sum(options["stage_weights"] or [1])]
    expected, _ = best_value(network, **options | {"horizon": 1, "stage_weights": weights})
    if found is None:
        assert expected is None or gap == "1/100"  # where its candidate could not be rounded
    else:
        assert 0 <= expected - found <= rational(gap or 0)


def test_a_tie_that_grows_too_large_ends_with_the_best_plan(monkeypatch):
    def too_large(*_, **__):
        raise TooLarge

    network = power.load("triangle")
    optimum = search.solve(network).value
    monkeypatch.setattr("search.lifted.tree.nodes.Tree.resolve", too_large)
    with pytest.warns(InputWarning, match="too many links"):
        solution = search.solve(network, method="lifted")
    assert solution.status == "time_limit"
    assert solution.value <= optimum <= solution.value_bound


def test_a_leaf_is_certified_where_its_last_stage_may_be_singular():
    links = [(1, 2, -1, 2), (2, 1, 1, 1, "-1/2"), (2, 1, 1, 3, 1), (1, 2, 1, 1)]
    network = network_of([-6, 6], links)
    solution = search.solve(network, 2, margin="1%", gap=3, certificate=True)
    assert search.verify(network, solution.certificate).value_bound == solution.value_bound


def test_a_stopped_search_certifies_a_bound_that_rises(monkeypatch):
    monkeypatch.setattr(budgets, "_FEW_LINKS", 0)
    network, bounds = power.load(DATA / "grids" / "case118-out8-51-rated100.json"), []
    for nodes in (0, 100):
        solution = Solver(network, Options()).solve(certificate=True, most_nodes=nodes)
        verdict = search.verify(network, solution.certificate)
        assert (solution.status, verdict.optimal) == ("time_limit", False)
        assert verdict.value == solution.value < mpq("3282.96") < solution.value_bound + mpq(1, 100)
        assert verdict.value_bound == solution.value_bound
        bounds.append(verdict.value_bound)
    assert bounds[0] > bounds[1]
    assert solution.by_horizon[0] == search.solve(network, 1).residual


def test_the_cost_of_a_margin():
    network = power.load("pglib118", dispatch="proportional", outage=["e8"])
    safe, plain = search.solve(network, margin="2%"), search.solve(network)
    assert (safe.margin_cost, plain.margin_cost) == (plain.value - safe.value, None)
    assert safe.margin_cost > 0


@pytest.mark.parametrize(
    ("method", "options", "name"),
    [
        ("lattice", {"stage_weights": [1, 1, 1]}, "stage weights"),
        ("lattice", {"trip_cost": 1}, "a trip cost"),
        ("parallel", {"margin": "1%"}, "a margin"),
        ("tree", {"margin": "1%"}, "a margin"),
    ],
)
def test_a_method_declines_by_name(method, options, name):
    network = network_of([9, -9], [(1, 2, 1, 2), (1, 2, 1, 5)])
    with pytest.raises(search.NotApplicableError, match=f"does not take {name}"):
        search.solve(network, method=method, **options)
    assert search.solve(network, **options).method != method


def test_only_a_shift_around_a_loop_counts():
    links = [(1, 2, 1, 2), (1, 2, 1, 5), (2, 3, 1, 9)]
    plain = search.solve(network_of([9, 0, -9], links))
    bridged = network_of([9, 0, -9], [*links[:2], (*links[2], 150)])
    assert search.solve(bridged, method="tree").value == plain.value
    with pytest.raises(search.NotApplicableError, match="phase shifts"):
        search.solve(network_of([9, 0, -9], [(*links[0], 1), *links[1:]]), method="lattice")


@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in ("lattice", "parallel", "tree")),
        {"policy": "proportional"},
        {"directions": [{"1": 1, "2": -1}]},
    ],
)
def test_what_cannot_take_reserves_says_so(options):
    network = power.Network(
        [power.Node(1, 5, reserve=2), power.Node(2, -7)], [power.Link(1, 1, 2, 1)]
    )
    with pytest.raises(search.NotApplicableError, match="does not take reserves"):
        search.solve(network, **options)
    solution = search.solve(network)
    assert (solution.value, solution.raised, solution.shed) == (7 - mpq(2, 100), 2, 0)
