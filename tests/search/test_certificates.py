import ast
import copy
import json
from dataclasses import replace
from random import Random

import pytest
from gmpy2 import mpq
from hypothesis import given
from hypothesis import strategies as st

import power
import search
from geom import InputError
from search import VerificationError
from tests.networks import SMALL, UNATTAINED, networks
from tests.support import ROOT, damaged

NETWORK = power.load("ieee39")


@pytest.fixture(scope="module")
def original():
    return search.solve(NETWORK, 2, certificate=True).certificate


@pytest.fixture
def proof(original):
    return copy.deepcopy(original)


@pytest.fixture
def check(cascade, tmp_path):
    def run(document, *options):
        (tmp_path / "proof.json").write_text(json.dumps(document))
        status, out, err = cascade("verify", "ieee39", tmp_path / "proof.json", *options)
        return status, out + err

    return run


def steps_of(proof, kind):
    return [step[kind] for step in proof["trees"][-1]["steps"] if kind in step]


@given(networks(), st.integers(1, 5), st.sampled_from(["lifted", "lattice"]))
def test_every_certificate_verifies(network, horizon, method):
    solution = search.solve(network, horizon, method=method, certificate=True)
    verdict = search.verify(network, solution.certificate)
    assert (verdict.optimal, verdict.residual, verdict.attained) == (
        True,
        solution.residual,
        solution.attained,
    )


def test_the_commands(cascade, check, tmp_path):
    solution = cascade.json("solve", "ieee39", "--certificate", tmp_path / "made.json")
    status, text = check(json.loads((tmp_path / "made.json").read_text()))
    assert (status, "is optimal" in text) == (0, True)
    status, text = check(solution)
    assert (status, "feasibility only" in text) == (0, True)
    solution["stages"][0]["control"]["39"] = "10"
    assert check(solution)[0] == 1


@pytest.mark.parametrize("change", [mpq(1, 10**40), mpq(-1, 10**40)])
def test_a_changed_value(check, proof, change):
    value = mpq(proof["residual"]) + change
    assert check(proof | {"residual": str(value), "served": str(value / 2)})[0] == 1


def test_a_changed_multiplier(check, proof):
    nodes = steps_of(proof, "leaf")[0]["multipliers"][-1]["nodes"]
    node = next(iter(nodes))
    nodes[node] = str(mpq(nodes[node]) + 1)
    status, text = check(proof)
    assert (status, "stated bound" in text) == (1, True)


def test_a_link_fixed_without_right(check, proof):
    steps_of(proof, "enter")[0]["forward"] = dict.fromkeys((k.id for k in NETWORK.links), "0")
    status, text = check(proof)
    assert (status, "may still fail" in text) == (1, True)


def test_any_dropped_step(proof):
    steps = proof["trees"][-1]["steps"]
    for position in range(len(steps)):
        proof["trees"][-1]["steps"] = steps[:position] + steps[position + 1 :]
        with pytest.raises(VerificationError):
            search.verify(NETWORK, proof)


def test_a_dropped_leaf_or_tree(check, proof):
    assert check(proof | {"trees": proof["trees"][:1]})[0] == 1
    assert check({key: value for key, value in proof.items() if key != "trees"})[0] == 1
    proof["trees"][-1]["steps"].pop()
    status, text = check(proof)
    assert (status, "uncovered" in text) == (1, True)


def test_a_different_network(check, proof):
    assert check(proof, "--rating-scale", "1.01")[0] == 1
    links = tuple(replace(k, capacity=k.capacity * 9) if k.id == "e3" else k for k in NETWORK.links)
    stronger = replace(NETWORK, links=links)
    with pytest.raises(VerificationError):  # by the mathematics, not just the fingerprint
        search.verify(stronger, proof | {"fingerprint": stronger.fingerprint})


@pytest.mark.parametrize("or_more", [False, True])
def test_a_short_horizons_proof_does_not_pass_for_a_longer_one(proof, or_more):
    proof["horizon"] = 3
    proof["stages"].append(proof["stages"][-1])
    proof["trees"][-1]["or_more"] = or_more
    with pytest.raises(VerificationError):
        search.verify(NETWORK, proof)


def test_a_feasible_but_worse_control_is_not_proved_optimal():
    rejected = 0
    for case in SMALL:
        network = power.Network.from_dict(case["network"])
        best, worse = (
            search.solve(network, certificate=True),
            search.solve(network, policy="proportional"),
        )
        search.verify(network, best.certificate)
        if worse.attained and worse.residual < best.residual:
            claim = {
                key: worse.to_dict()[key] for key in ("residual", "served", "attained", "stages")
            }
            with pytest.raises(VerificationError, match="room for more"):
                search.verify(network, best.certificate | claim)
            rejected += 1
    assert rejected > 20


def test_an_unattained_value_is_pinned_from_both_sides():
    proof = search.solve(UNATTAINED, 2, epsilon="1e-3", certificate=True).certificate | {
        "epsilon": "1"
    }
    assert not search.verify(UNATTAINED, proof).attained
    for forged in (
        {"attained": True},
        {"residual": "10.2", "served": "5.1"},
        {"limit": proof["limit"][:1]},
    ):
        with pytest.raises(VerificationError):
            search.verify(UNATTAINED, proof | forged)


def test_damaged_files_give_a_verdict_or_our_error(cascade, tmp_path):
    power.save(UNATTAINED, tmp_path / "grid.json")
    data = json.dumps(search.solve(UNATTAINED, 2, certificate=True).certificate).encode()
    random, statuses = Random(0), set()
    for _ in range(400):
        (tmp_path / "proof.json").write_bytes(damaged(data, random))
        statuses.add(cascade("verify", tmp_path / "grid.json", tmp_path / "proof.json")[0])
    assert statuses == {0, 1, 2}


def test_limits_and_versions(proof):
    for forged in ({"residual": "1e999999999"}, {"version": 2}):
        with pytest.raises(InputError):
            search.verify(NETWORK, proof | forged)


def test_the_checker_stands_alone():
    allowed = ("search.certificates", "search.errors", "power.network", "geom.errors")
    allowed += ("geom.numbers.rational", "geom.files.exact_json", "gmpy2", "collections.abc")
    for path in (ROOT / "search" / "certificates").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            assert not isinstance(node, ast.Import)
            if isinstance(node, ast.ImportFrom):
                assert node.module.startswith(
                    (*allowed, "typing", "itertools", "math", "dataclasses")
                )
            assert not isinstance(getattr(node, "value", None), float)
            assert getattr(node, "id", None) != "float"
