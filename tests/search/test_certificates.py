import ast
import copy
import gzip
import json
import re
import sys
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, strategies as st

import power
import search
from geom import InputError
from search import VerificationError
from search.certificates.hints import angles
from tests.enumeration import best_value
from tests.networks import SMALL, UNATTAINED, network_of, networks
from tests.support import ROOT, damaged

NETWORK = power.load("ieee39")
CLAIMS = ("residual", "served", "value", "value_bound", "attained", "stages")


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


# A plant and a town that dwarf the rest, and hang on it by one link.
WIDE = [
    network_of(
        [1, 6, -7, -(10**8), 10**8],
        [(1, 3, 3, 5), (1, 2, 3, 4), (3, 2, 3, 1), (4, 5, 10**12, None), (5, 2, 1, None)],
    ).with_priorities({"4": 10**12}),
    network_of(
        [x * 10**9 for x in (1, 6, -7, -(10**8), 10**8)],
        [
            (1, 2, 3, 10**9),
            (1, 3, 3, 5 * 10**9),
            (3, 2, 3, 10**9),
            (4, 5, 10**12, 10**17),
            (5, 1, 1, 1),
        ],
    ),
]


@pytest.mark.parametrize("horizon", [2, 3])
@pytest.mark.parametrize("network", WIDE)
def test_widely_spread_numbers(network, horizon):
    verdict = search.verify(network, search.solve(network, horizon, certificate=True).certificate)
    assert (verdict.value, verdict.attained) == best_value(network, horizon=horizon)
    assert verdict.optimal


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
    links = proof["trees"][0]["steps"][0]["leaf"]["stages"][0]["links"]
    link = next(iter(links))
    links[link] = str(-mpq(links[link]))
    status, text = check(proof)
    assert (status, "room for more" in text) == (1, True)


def test_a_link_fixed_without_right(check, proof):
    steps_of(proof, "enter")[0].clear()
    status, text = check(proof)
    assert (status, "may do more than is listed" in text) == (1, True)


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


STUDY = "--dispatch proportional --outage e3 --reserve 10%"


@pytest.mark.parametrize("kind", ["certificate", "solution"])
def test_verify_says_which_option_differs(cascade, tmp_path, kind):
    (tmp_path / "loads.csv").write_text("id,priority\n4,2\n")
    path, study = tmp_path / "result.json", STUDY.split()
    solution = cascade.json("solve", "pglib14", *study, "--horizon", 1, "--certificate", path)
    if kind == "solution":
        path.write_text(json.dumps(solution))
    assert cascade("verify", "pglib14", path, *study)[0] == 0
    for old, new, flags in [
        ("--outage e3", "", {"--outage"}),
        ("e3", "g2", {"--outage"}),
        ("10%", "5%", {"--reserve"}),
        ("--reserve 10%", "--generators", {"--reserve"}),
        ("--reserve 10%", "", {"--generators", "--reserve"}),
        (
            "proportional --outage e3 --reserve 10%",
            "slack --outage e3",
            {"--dispatch", "--generators", "--reserve"},
        ),
        ("e3", "e3 --rating-scale 1.1", {"--rating"}),
        ("e3", f"e3 --priorities {tmp_path / 'loads.csv'}", {"--priorities"}),
    ]:
        status, _, said = cascade("verify", "pglib14", path, *STUDY.replace(old, new).split())
        assert (status, set(re.findall(r"\((--[a-z]+)", said))) == (1, flags), said
    said = cascade("verify", "pglib14", path, *study[:2], *study[4:])[2]
    assert "it has e3 out of service, and this one nothing (--outage)" in said
    assert "it has 14 buses, and this one 39" in cascade("verify", "ieee39", path)[2]


def test_a_wrong_network_where_little_can_be_told(proof):
    unrated = [replace(k, capacity=None) if k.id == "e3" else k for k in NETWORK.links]
    with pytest.raises(VerificationError, match=r"rating, and this one 45 \(--min-kv[^;]*$"):
        search.verify(replace(NETWORK, links=unrated), proof)
    for summary in None, [], {"buses": "many"}:
        with pytest.raises(VerificationError, match="options that 'solve' had, such as --outage"):
            search.verify(NETWORK.without(["e3"]), proof | {"network_summary": summary})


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
            claim = {key: worse.to_dict()[key] for key in CLAIMS}
            with pytest.raises(VerificationError, match=r"room for more|do more than|not reach"):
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
        {"residual": "10.2", "served": "5.1", "value": "5.1", "value_bound": "5.1"},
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
    for forged in ({"residual": "1e999999999"}, {"version": 5}, {"horizon": 10_001}):
        with pytest.raises(InputError):
            search.verify(NETWORK, proof | forged)


def test_the_checker_stands_alone():
    """It imports nothing that searches, solves or computes flows."""
    allowed = ("search.certificates", "search.errors", "power.network", "geom.errors", "gmpy2")
    allowed += ("geom.numbers.rational", "power.errors", "geom.support", "numpy", "scipy.sparse")
    allowed += ("power.model.elements", "power.model.system")
    for path in (ROOT / "search" / "certificates").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                name = node.module if isinstance(node, ast.ImportFrom) else node.names[0].name
                is_standard = name.split(".")[0] in sys.stdlib_module_names
                assert is_standard or name.startswith(allowed), (path, name)


@pytest.mark.parametrize("scale", [0, 1e-9, 1, 1e30, np.nan])
def test_wild_hints_change_no_verdict(monkeypatch, proof, scale):
    random, factorised = np.random.default_rng(0), angles.Laplacian.factorised

    def disturbed(*arguments):
        solve = factorised(*arguments)
        return lambda right: solve(right) * bool(scale) + scale * random.normal(size=right.shape)

    monkeypatch.setattr(angles.Laplacian, "factorised", disturbed)
    assert search.verify(NETWORK, proof).optimal
    worse = search.solve(NETWORK, 2, "proportional").to_dict()
    with pytest.raises(VerificationError):
        search.verify(NETWORK, proof | {key: worse[key] for key in CLAIMS})


def test_a_solution_is_credited_only_with_what_it_reaches(cascade, tmp_path):
    claims = {"residual": "1000000", "served": "500000", "value": "500000", "attained": False}
    inflated = cascade.json("solve", "triangle") | claims | {"epsilon": "1e9"}
    (tmp_path / "inflated.json").write_text(json.dumps(inflated))
    status, out, _ = cascade("verify", "triangle", tmp_path / "inflated.json")
    assert (status, "residual 42 " in out, "00000" in out) == (0, True, False)
    assert cascade.json("verify", "triangle", tmp_path / "inflated.json")["residual"] == "42"


@pytest.mark.parametrize(
    ("options", "checked", "words"),
    [
        ("--margin 2%", "optimality", ["under the options below", "a margin of 2%"]),
        ("--policy one-shot", "optimality", ["under the options", "one-shot controls only"]),
        ("--direction 39=1,4=-1", "optimality", ["controls only along (4=-1, 39=1)"]),
        ("--stage-weights 1,1,2", "optimality", ["Verified: value", "stage weights 1, 1, 2"]),
        ("--gap 0.01", "a bound", ["sheds at least 4.4", "Optimality is not proved"]),
        ("--time-limit 0", "a bound", ["sheds at least 2.4999", "Optimality is not proved"]),
    ],
)
def test_verify_says_what_was_proved(cascade, tmp_path, options, checked, words):
    path = tmp_path / "proof.json.gz"
    cascade.json("solve", "ieee39", "--certificate", path, *options.split())
    assert json.loads(gzip.decompress(path.read_bytes()))["version"] == 2
    assert cascade.json("verify", "ieee39", path)["checked"] == checked
    said = cascade("verify", "ieee39", path)[1]
    assert all(word in said for word in words), said


def test_a_damaged_gzip_file(cascade, tmp_path, original):
    (tmp_path / "proof.gz").write_bytes(gzip.compress(json.dumps(original).encode())[:-50])
    assert "proof.gz: this gzip file is damaged" in cascade.refuses(
        "verify", "ieee39", tmp_path / "proof.gz"
    )


def test_infeasibility_is_proved(cascade, tmp_path):
    loop = network_of([1, -1], [(1, 2, 1, 1, 9), (1, 2, 1, 1)])
    power.save(loop, grid := tmp_path / "loop.json")
    cascade.json("solve", grid, "--horizon", 1, "--certificate", tmp_path / "proof.json")
    assert "no control stops the cascade" in cascade("verify", grid, tmp_path / "proof.json")[1]
    forged = json.loads((tmp_path / "proof.json").read_text()) | {"horizon": 2}
    with pytest.raises(VerificationError):
        search.verify(loop, forged)
