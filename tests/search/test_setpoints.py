"""Printed plans, carried out by a second implementation of the rule."""

import csv
import json
import re
from dataclasses import replace
from fractions import Fraction
from random import Random

import networkx
import pytest
from gmpy2 import mpq
from hypothesis import given, strategies as st

import power
import search
from geom.support.deadline import time_limit
from power import Network
from tests.networks import UNATTAINED, network_of, networks
from tests.support import DATA

KEPT = mpq(9999, 10000)
PGLIB = ("pglib118", "--dispatch", "proportional", "--outage", "e8")


def by_the_rule(network, setpoints):
    """Each stage's failures and injections. Nothing here knows of a margin."""
    now = {node.id: node.p for node in network.nodes}
    left = {node.id: node.reserve for node in network.nodes}
    for listed in setpoints:
        start = dict(now)
        for node, text in listed.items():
            setpoint = mpq(Fraction(text))
            if abs(now[node]) > abs(setpoint):
                now[node] = setpoint
            elif left[node]:
                now[node] = min(setpoint, now[node] + left[node])
        graph = networkx.Graph((link.source, link.target) for link in network.links)
        graph.add_nodes_from(now)
        for island in networkx.connected_components(graph):
            spare = {v: left[v] - max(now[v] - start[v], 0) for v in island if left[v]}
            if (short := -sum(now[v] for v in island)) > 0 and (whole := sum(spare.values())):
                now |= {v: now[v] + spare[v] * min(short / whole, 1) for v in spare}
            supply = sum(now[v] for v in island if now[v] > 0)
            demand = -sum(now[v] for v in island if now[v] < 0)
            for v in island:
                if now[v]:
                    now[v] *= min(supply, demand) / (supply if now[v] > 0 else demand)
        left |= {v: left[v] - max(now[v] - start[v], 0) for v in left if left[v]}
        flows = power.flows(network, now)
        failed = [k.id for k in network.links if k.capacity and abs(flows[k.id]) > k.capacity]
        yield failed, dict(now)
        network = network.without(failed)


def assert_holds(solution, network=None):
    document, network = solution.to_dict(), network or solution.network
    failed, injections = zip(*by_the_rule(network, document["setpoints"]), strict=True)
    assert list(failed) == [stage["failed"] for stage in document["stages"]]
    assert sum(u for u in injections[-1].values() if u > 0) >= KEPT * solution.served
    options, value, paid = solution.options, 0, 0
    before = {node.id: node.p for node in network.nodes}
    for weight, now, lost in zip(options.weights, injections, failed, strict=True):
        rises = sum(max(now[n.id] - before[n.id], 0) for n in network.nodes if n.reserve)
        paid, before = paid + options.reserve_cost * rises, now
        value += weight * (-sum(n.priority * now[n.id] for n in network.nodes if n.p < 0) - paid)
        paid += options.trip_cost * len(lost)
    assert value >= solution.value - (1 - KEPT) * abs(solution.value)


def misrated(network, random, most):
    """Each rating is off by as much as it may be, one way or the other."""
    factors = (1 + most * random.choice([-1, 1]) for _ in network.links)
    links = [replace(k, capacity=k.capacity and k.capacity * next(factors)) for k in network.links]
    return Network(network.nodes, links)


def places(solution):
    texts = [text for stage in solution.to_dict()["setpoints"] for text in stage.values()]
    assert not any("/" in text for text in texts)
    return max((len(text.partition(".")[2]) for text in texts), default=0)


@pytest.mark.filterwarnings("ignore:only the zero control")
@given(
    networks(weights=(1, 3, 7, "11/13")),
    st.sampled_from(["optimal", "optimal", "constant", "one-shot", "proportional"]),
    st.sampled_from([0, mpq(1, 100)]),
    st.randoms(),
)
def test_setpoints_are_short_and_hold(network, policy, margin, random):
    solution = search.solve(network, 3, policy, "lattice", margin=margin)
    assert_holds(solution)
    assert_holds(solution, misrated(network, random, margin * 9 / 10))
    assert places(solution) <= 8


@given(
    networks(weights=(1, 3, 7, "11/13")),
    st.sampled_from(["optimal", "optimal", "constant", "one-shot"]),
    st.sampled_from([{}, {"margin": "1%"}, {"trip_cost": 1}, {"reserve_cost": 3}]),
    st.randoms(),
)
def test_setpoints_with_reserves_are_short_hold_and_can_be_reached(network, policy, terms, random):
    nodes = [
        replace(node, reserve=mpq(random.randrange(9), 7)) if node.p >= 0 else node
        for node in network.nodes
    ]
    solution = search.solve(replace(network, nodes=nodes), 3, policy, **terms)
    assert_holds(solution)
    assert places(solution) <= 8
    for listed in solution.setpoints:
        assert all(listed.get(n.id, 0) <= n.p + n.reserve for n in nodes if n.p >= 0)


@pytest.mark.parametrize("cases", ["extended.json", "reserves.json"])
def test_setpoints_under_the_extended_model(cases):
    for case in json.loads((DATA / cases).read_text()):
        solution = search.solve(Network.from_dict(case["network"]), **case["options"])
        if solution.stages:
            assert_holds(solution)
            assert_holds(solution, misrated(solution.network, Random(0), solution.options.margin))


def test_an_optimum_that_plain_rounding_breaks():
    solution = search.solve(power.load("pglib118", dispatch="proportional", outage=["e8"]), 1)
    (stage,), (listed,) = solution.stages, solution.setpoints
    plain = {v: str(mpq(round(stage.control[v] * 10**4), 10**4)) for v in listed}
    assert next(by_the_rule(solution.network, [plain]))[0]
    assert_holds(solution)
    assert places(solution) == 4
    assert set(listed) == {n.id for n in solution.network.terminals if stage.control[n.id] != n.p}


def test_a_plan_too_large_to_nudge_gets_more_digits(monkeypatch):
    network = power.load("pglib118", dispatch="proportional", outage=["e8"])
    monkeypatch.setattr("search.setpoints.rounding._MOST_WORK", 0)
    exact = search.solve(network, 1)  # it leaves no room, so it is nudged all the same
    assert_holds(exact)
    assert places(exact) == 4
    monkeypatch.setattr("search.setpoints.nudge.Nudge", None)
    near = search.solve(network, 1, gap="1e-4")
    assert_holds(near)
    assert 4 < places(near) <= 10


def test_a_node_joins_the_plan_if_its_own_nodes_cannot_make_room():
    links = [
        (1, 2, 2, "5/6"),
        (2, 3, 3, 1),
        (1, 4, 3, "27/70"),
        (2, 1, 2, "5/3"),
        (4, 1, 3, "3/14"),
    ]
    solution = search.solve(network_of(["53/21", "-8/3", 1, "-6/7"], links), 1)
    assert solution.stages[0].control["3"] == 1
    assert solution.setpoints[0]["3"] == mpq(9999, 10000)
    assert_holds(solution)


def test_balancing_may_hit_a_fraction_that_phase_shifts_leave_no_room_around():
    links = [(1, 2, 3, "1/3", 1), (1, 3, 1, "2/3"), (1, 3, 3, 1, 1), (1, 2, 3, "16/3")]
    solution = search.solve(network_of(["14/3", "-7/3", "-7/3"], links), 2)
    assert solution.to_dict()["setpoints"][-1] == {"1": "3.3334", "3": "-1"}
    assert_holds(solution)


@pytest.mark.parametrize("epsilon", ["1e-30", "1e-6", "1/2"])
def test_a_supremum_is_nearly_reached_whatever_epsilon_is(epsilon):
    solution = search.solve(UNATTAINED, 2, epsilon=epsilon)
    assert not solution.attained
    assert_holds(solution)
    assert places(solution) == 4


@pytest.mark.parametrize("scale", ["1e-400", "1e-9", "1e30"])
def test_digits_follow_the_scale_of_the_network(scale):
    scale, network = power.Node(0, scale).p, power.load("ieee39")
    nodes = [replace(node, p=node.p * scale) for node in network.nodes]
    links = [replace(link, capacity=link.capacity * scale) for link in network.links]
    solution = search.solve(Network(nodes, links), 2)
    assert_holds(solution)
    assert all(len(text) < 22 for text in solution.to_dict()["setpoints"][0].values())


def only_between(low, high):
    """The best plan carries more than `low`, to lose e1, and at most `high`, to keep e2."""
    links = [(1, 2, 1, low / 2), (1, 2, 1, 9), (2, 3, 1, high)]
    return search.solve(network_of([1, 0, -1], links), 2, "constant")


def test_more_digits_only_when_needed_and_fractions_as_the_last_resort():
    third = mpq(1, 3)
    wide, narrow, hairline = (only_between(third - mpq(1, 10**k), third) for k in (2, 9, 60))
    assert [solution.to_dict()["setpoints"][0]["1"] for solution in (wide, narrow, hairline)] == [
        "0.33333",
        "0.333333333",
        "1/3",
    ]
    for solution in (wide, narrow, hairline):
        assert_holds(solution)


def test_with_no_time_left_the_setpoints_are_the_exact_plan():
    solution = search.solve(power.load("ieee39"), 2)
    with time_limit(0):
        assert solution.setpoints[0]["39"] == solution.stages[0].control["39"]
    assert_holds(solution)


def test_the_table_the_csv_and_the_json_give_one_plan(cascade, tmp_path):
    path, command = tmp_path / "plan.csv", ("solve", *PGLIB, "--horizon", 2)
    document, text = cascade.json(*command), cascade(*command, "--csv", path)[1]
    printed = [
        dict(re.findall(r"(?:load|supply) (\d+) +\S+ +(\S+)", stage))
        for stage in re.split(r"^\d", text, flags=re.MULTILINE)[1:]
    ]
    assert document["setpoints"] == printed
    with path.open() as file:
        records = [row for row in csv.DictReader(file) if row["kind"] == "node"]
    stages = [[row for row in records if row["stage"] == t] for t in "01"]
    assert [
        {r["id"]: r["injection"] for r in rows if r["shed"] != "0"} for rows in stages
    ] == printed
    network = power.load("pglib118", dispatch="proportional", outage=["e8"])
    every_row = [{r["id"]: r["injection"] for r in rows} for rows in stages]
    assert list(by_the_rule(network, every_row)) == list(by_the_rule(network, printed))
    replayed = cascade.json("simulate", *PGLIB, "--controls", path)
    assert replayed["feasible"]
    assert [s["failed"] for s in replayed["stages"]] == [s["failed"] for s in document["stages"]]
    assert mpq(replayed["served"]) >= KEPT * mpq(document["served"])


@pytest.fixture
def edited(cascade, tmp_path):
    """Simulates the triangle's plan, after some replacements in its CSV."""

    def run(*replacements, encoding="utf-8"):
        path = tmp_path / "plan.csv"
        cascade("solve", "triangle", "--csv", path)
        text = path.read_text()
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        path.write_text(text, encoding)
        return "simulate", "triangle", "--controls", path

    return run


def test_a_plan_saved_in_another_locale(cascade, edited):
    changes = (",", ";"), (".", ","), ("stage;", "Winter plan\n\nStage;"), ("1;21;9", "1;20,5;9,5")
    status, out, err = cascade(*edited(*changes, encoding="utf-16"), "--json")
    assert (status, json.loads(out)["served"]) == (0, "41/2")
    assert "line 12" in err  # its stage 2 still says 21


def test_a_raised_setpoint_is_not_undone_by_later_rows(cascade, edited):
    changes = ("1,node,1,21", "1,node,1,22"), ("1,node,3,-14", "1,node,3,-15")
    _, out, err = cascade(*edited(*changes))
    assert "goes astray at stage 1; not meant to fail: e" in out
    assert "'shed' does not match 'injection', which is what counts, in line 7, line 9\n" in err
    replayed = cascade.json(*edited(*changes))
    assert replayed["stages"][1]["control"]["1"] == "22"


def test_a_plan_typed_by_hand_runs_until_the_cascade_stops(cascade, tmp_path):
    path = tmp_path / "plan.txt"
    path.write_text("Stage\tBus\tSetpoint (MW)\n1\t1\t21\n1\t3\t'-42/3\n1\t2\t-7\n")
    assert cascade.json("simulate", "triangle", "--controls", path)["served"] == "21"
    path.write_text("stage,node,setpoint\n0,1,29\n")
    replayed = cascade.json("simulate", "triangle", "--controls", path)
    assert (replayed["feasible"], replayed["served"]) == (False, "0")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("1,node,2,-7", "1,node,2,7", "line 8: node '2' is a load, so its injection is negative"),
        ("1,node,2,-7", "1,node,9,-7", "line 8: unknown node '9'"),
        ("1,node,2,-7", "1,node,1,7", "line 8: node '1' has this stage in line 7 too"),
        ("1,node,2,-7", "1,node,2,", "line 8: node '2' has no injection"),
        ("1,node,2,-7", "1,node,2,7-Mar", "line 8: injection: '7-Mar' is not a number"),
        ("1,node,2,-7", ",node,2,-7", "line 8: the stage must be a whole number"),
        ("1,node,2,-7", "1,line,2,-7", "line 8: the kind 'line'"),
        ("injection", "mw", "found no header row with the columns stage and id and injection"),
    ],
)
def test_a_broken_plan_names_its_line(cascade, edited, old, new, words):
    assert f"plan.csv: {words}" in cascade.refuses(*edited((old, new)))


@pytest.mark.parametrize("path", sorted(DATA.glob("grids/case*")), ids=lambda path: path.stem)
def test_plans_for_the_grids_hold_and_a_margin_survives_wrong_ratings(path):
    network = power.load(path)
    assert_holds(search.solve(network))
    solution = search.solve(network, margin="1%")
    for seed in range(3):
        assert_holds(solution, misrated(solution.network, Random(seed), mpq(9, 1000)))
