"""Links that trip above their rating, and DC lines that run at one share."""

import json
from dataclasses import replace
from math import inf
from random import Random

import pytest
from gmpy2 import mpq
from hypothesis import given, settings, strategies as st

import power
import search
from geom import InputError
from power.model.elements import DcLine
from power.plans.operating import network_after
from search import NotApplicableError, VerificationError
from tests.enumeration import best_value
from tests.networks import network_of, problem_with_relays
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")

RELAYS = json.loads((DATA / "relays.json").read_text())
STORED = DATA / "formats"
EXPORTER = STORED / "dc-network-3.json"  # a line of 60, whose sending end can be fed only 40
PAIR = network_of([6, -6], [(1, 2, 1, 2), (1, 2, 1, 6)])

problems = st.integers(0, 10**9).map(lambda seed: problem_with_relays(Random(seed), 4, 4))


def proof_of(network, options):
    return json.loads(json.dumps(search.solve(network, certificate=True, **options).certificate))


@pytest.mark.parametrize("case", RELAYS, ids=lambda case: case["name"])
def test_reference_values_with_certificates(case):
    network = power.Network.from_dict(case["network"])
    verdict = search.verify(network, proof_of(network, case["options"]))
    assert (verdict.optimal, str(verdict.value)) == (True, case["value"])
    assert verdict.attained == case["attained"]


@settings(max_examples=50)
@given(problems)
def test_against_enumeration(problem):
    network, options = problem
    solution = search.solve(network, certificate=True, **options)
    assert (solution.value, solution.attained) == best_value(network, **options)
    assert search.verify(network, solution.certificate).value == solution.value


@settings(max_examples=40)
@given(problems)
def test_a_plan_can_be_carried_out_replayed_and_saved(problem):
    network, options = problem
    solution, trip_at = search.solve(network, gap="1/100", **options), options.get("trip_at", 1)
    if solution.stages:
        for cascade in (
            power.carry_out(network, solution.setpoints, trip_at=trip_at),
            power.simulate(network, [stage.control for stage in solution.stages], trip_at=trip_at),
        ):
            assert [s.failed for s in cascade.stages] == [s.failed for s in solution.stages]
            assert cascade.overloaded == ()
        after = power.simulate(network_after(power.Cascade(network, solution.stages)))
        assert (len(after.stages), after.lost) == (1, 0)
        assert abs(after.served - solution.stages[-1].served) < mpq(1, 10**4)


@given(problems)
def test_no_control_is_a_control_that_the_model_allows(problem):
    network = problem[0]
    stages = power.simulate(network).stages
    again = power.simulate(network, [s.control for s in stages], shares=[s.shares for s in stages])
    assert again.stages == stages


@settings(max_examples=25)
@given(problem=problems, compact=st.booleans())
def test_a_screening_agrees_with_solve(tmp_path_factory, problem, compact):
    network, options = problem
    options.pop("directions", None)
    out = tmp_path_factory.mktemp("screening") / "out.jsonl"
    for result in search.screen(network, out, depth=1, compact=compact, **options):
        after, trip_at = network.without(result.outage), options.get("trip_at", 1)
        assert result.value == search.solve(after, **options).value
        assert result.uncontrolled_loss == power.simulate(after, trip_at=trip_at).lost
        if stages := result.record["stages"]:
            controls, shares = ([s.get(key, {}) for s in stages] for key in ("control", "shares"))
            assert power.simulate(after, controls, shares=shares, trip_at=trip_at).feasible


def forgeries(network, options):
    """Real proofs of nearby problems, relabelled as proofs of this one."""
    true = proof_of(network, options)
    labels = {
        key: true[key] for key in ("version", "fingerprint", "trip_at", "dc_lines") if key in true
    }
    variants = [(network, options | {"trip_at": x, "stage_weights": None}) for x in (1, "5/4", 3)]
    variants = [] if options["stage_weights"] else variants
    for line in network.dc_lines:
        others = tuple(other for other in network.dc_lines if other is not line)
        variants += [(replace(network, dc_lines=(*others, line.at_share(mpq(1, 2)))), options)]
    for variant in variants:
        if any(variant[0].own_injections[v] < 0 for v in network.reserves):
            continue
        other = proof_of(*variant) | labels
        theirs, ours = (-inf if x["value"] is None else mpq(x["value"]) for x in (other, true))
        if theirs < ours:  # a false bound
            yield other if theirs == -inf else other | {"status": "time_limit", "stages": []}
        elif theirs > ours:  # a plan that is not allowed, with a bound that needs no proof
            yield other | {"status": "time_limit", "value_bound": "1000"}
    if network.dc_lines and true["stages"]:
        for share in ("2", "-1/9"):
            stages = [s | {"shares": dict.fromkeys(s["shares"], share)} for s in true["stages"]]
            yield true | {"stages": stages}
        yield true | {"stages": [stage | {"shares": {}} for stage in true["stages"]]}
        yield {key: value for key, value in true.items() if key != "dc_lines"}


def test_forgeries_of_the_new_terms_are_rejected():
    count = 0
    for seed in range(50):
        network, options = problem_with_relays(Random(seed), 4, 5)
        for forged in forgeries(network, options):
            count += 1
            with pytest.raises(VerificationError):
                search.verify(network, forged)
    assert count > 100


def test_a_plan_must_end_within_the_ratings_whatever_the_threshold():
    overloaded = power.simulate(PAIR, trip_at=2)
    assert (overloaded.lost, overloaded.overloaded) == (0, ("e1",))
    solution = search.solve(PAIR, trip_at=2, certificate=True)
    assert (solution.value, search.solve(PAIR).value) == (4, 6)
    stages = [overloaded.stages[0].to_dict()] * 3
    claims = {"value": "6", "value_bound": "6", "residual": "12", "served": "6", "stages": stages}
    with pytest.raises(VerificationError, match="still above its rating"):
        search.verify(PAIR, solution.certificate | claims)


def test_the_commands_take_a_threshold(cascade, tmp_path):
    power.save(PAIR, grid := tmp_path / "grid.json")
    assert "it leaves e1 (1-2) at 150% overloaded" in cascade("solve", grid, "--trip-at", "200%")[1]
    assert cascade.json("simulate", grid, "--trip-at", "2")["overloaded"] == ["e1"]
    solution = cascade.json("solve", grid, "--trip-at", "200%")
    assert (solution["version"], solution["uncontrolled_overloads"]) == (3, ["e1"])
    for command in (["solve"], ["simulate"], ["screen", "--depth", 1, "--out", tmp_path / "n1"]):
        assert "at least 100%" in cascade.refuses(*command, grid, "--trip-at", "99%")
    assert "write 120%" in cascade("simulate", grid, "--trip-at", "120")[2]


@pytest.mark.parametrize("method", ["lattice", "parallel", "tree"])
def test_what_cannot_take_them_declines_by_name(method):
    with pytest.raises(NotApplicableError, match=f"{method} method .* a trip threshold"):
        search.solve(PAIR, method=method, trip_at=2)
    with pytest.raises(NotApplicableError, match=f"{method} method .* DC lines"):
        search.solve(power.load(EXPORTER), method=method)
    with pytest.raises(NotApplicableError, match="stage weights do not take a trip threshold"):
        search.solve(PAIR, 2, trip_at=2, stage_weights=[1, 1])


def test_a_dc_line_delivers_only_what_it_is_sent(cascade, tmp_path):
    plan, actions, after = (tmp_path / name for name in ("plan.csv", "actions.csv", "after.json"))
    _, out, _ = cascade("solve", EXPORTER, "--csv", plan, "--actions", actions, "--save", after)
    assert "turned down: cable to 40 of 60" in out
    assert "turn down DC line cable" in out
    assert actions.read_text("utf-8-sig").splitlines()[1:] == [
        "0,shed,town,20,-40,,town,,,",
        "0,lower,plant,20,40,,plant,,,",
        "0,turn down,cable,20,40,,,,,",
    ]
    for table in (plan, actions):
        result = cascade.json("simulate", EXPORTER, "--controls", table)
        assert (result["served"], result["stages"][0]["shares"]) == ("40", {"cable": "2/3"})
    assert power.load(after).dc_lines == (DcLine("cable", (("in", -40), ("out", 40))),)


def test_a_control_that_sets_the_ends_of_a_dc_line_apart_is_refused():
    apart = {"plant": 40, "in": -40, "out": 60, "town": -60}
    with pytest.raises(power.ControlError, match="no share of the DC lines fits"):
        power.simulate(power.load(EXPORTER), [apart])


def test_dc_lines_in_a_loop_come_to_rest_without_control():
    ends = [(("1", mpq(-9)), ("2", mpq(8))), (("2", mpq(-7)), ("1", mpq(6)))]
    plain = network_of([-2, -5], [])
    network = replace(plain, dc_lines=[DcLine(f"dc{k}", own) for k, own in enumerate(ends)])
    (stage,) = power.simulate(network).stages
    assert (set(stage.control.values()), stage.served < 1) == ({0}, True)


def test_files_from_before_the_shares_open_and_say_which_model_they_are_for(cascade, tmp_path):
    for name in ("dc-certificate-2.json", "dc-solution-1.json"):
        verdict = cascade.json("verify", EXPORTER, STORED / name)
        assert (verdict["dc_lines"], verdict["value"]) == ("apart", "100")
        assert "set apart" in cascade("verify", EXPORTER, STORED / name)[1]
    for name in ("dc-solution-1.json", "dc-plan-1.csv"):
        status, out, err = cascade("simulate", EXPORTER, "--controls", STORED / name, "--json")
        assert (status, json.loads(out)["served"], "older model" in err) == (0, "100", True)
    assert len(list(search.read_screening(STORED / "dc-screening-2.jsonl"))) == 2
    (out := tmp_path / "n1.jsonl").write_bytes((STORED / "dc-screening-2.jsonl").read_bytes())
    assert "DC lines apart" in cascade.refuses("screen", EXPORTER, "--depth", 1, "--out", out)


def test_the_newest_formats_open(cascade):
    for name, checked in (("solution-3", "feasibility only"), ("certificate-4", "optimality")):
        verdict = cascade.json("verify", EXPORTER, STORED / f"{name}.json")
        found = verdict["checked"], verdict["dc_lines"], verdict["trip_at"], verdict["value"]
        assert found == (checked, "coupled", "6/5", "40")
    assert [r.loss for r in search.read_screening(STORED / "screening-4.jsonl")] == [60, 60]


@pytest.mark.parametrize("extra", [{"trip_cost": 5}, {"stage_weights": [9, 1], "trip_cost": 1}])
def test_the_upper_bound_holds_for_every_control(extra):
    network = network_of([6, -6], [(1, 2, 1, 1), (1, 2, 1, 6)])
    assert search.solve(network, 2, **extra).upper_bound >= power.simulate(network).residual == 12


def test_the_upper_bound_of_a_harmless_outage_counts_a_dear_reserve(tmp_path):
    nodes = power.Node(1, 0, reserve=4), power.Node(2, -4), power.Node(3, 4)
    network = power.Network(nodes, (power.Link("a", 1, 2, 1), power.Link("b", 3, 2, 1)))
    (result,) = search.screen(network, tmp_path / "out", outages=[["b"]], reserve_cost=2)
    assert (result.harmless, result.residual, result.record["upper_bound"]) == (True, 0, "8")


@pytest.mark.parametrize("unit", ["1e-7", "1e-30"])
def test_a_tiny_plan_is_saved_as_it_is(cascade, tmp_path, unit):
    unit, paths = mpq(unit), (tmp_path / "grid.json", tmp_path / "after.json")
    power.save(network_of([3 * unit, -3 * unit], [(1, 2, 1, 2 * unit)]), paths[0])
    assert cascade("solve", paths[0], "--save", paths[1])[0] == 0
    assert power.load(paths[1]).demand == 2 * unit


def test_a_reserve_on_a_load_behind_a_dc_line_is_refused():
    line = DcLine("dc", (("1", mpq(-5)), ("2", mpq(5))))
    nodes = power.Node(1, 0), power.Node(2, 1, reserve=1)
    with pytest.raises(InputError, match="cannot have a reserve"):
        search.solve(power.Network(nodes, dc_lines=(line,)))
