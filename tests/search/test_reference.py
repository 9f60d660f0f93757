"""Every method against the reference values."""

import json

import pytest
from gmpy2 import mpq

import power
import search
from tests.networks import REDUCIBLE, SMALL
from tests.support import DATA

GRIDS = json.loads((DATA / "grids" / "expected.json").read_text())


@pytest.mark.parametrize("policy", ["optimal", "one-shot", "constant", "proportional"])
@pytest.mark.parametrize("method", ["lattice", "lifted", "parallel", "tree"])
def test_small_cases(method, policy):
    for case in SMALL:
        network = power.Network.from_dict(case["network"])
        applies = {"parallel": case["shape"] == "parallel", "tree": case["name"] in REDUCIBLE}
        if not applies.get(method, True) or (method, policy) == ("tree", "proportional"):
            with pytest.raises(search.NotApplicableError):
                search.solve(network, 2, policy, method)
            continue
        for entry in case["expected"]:
            if entry["policy"] == policy:
                certify = method == "lifted"
                solution = search.solve(
                    network, entry["horizon"], policy, method, certificate=certify
                )
                assert not certify or search.verify(network, solution.certificate).optimal
                found = (str(solution.residual), solution.attained, solution.status)
                assert found == (entry["residual"], entry["attained"], "optimal"), case["name"]


@pytest.mark.parametrize("method", ["lattice", "lifted"])
def test_ieee39_table(method):
    network = power.load("ieee39")
    for entry in json.loads((DATA / "ieee39-table.json").read_text()):
        eta = entry["eta"]
        directions = None if eta is None else [{"39": 1, "4": -mpq(eta), "16": mpq(eta) - 1}]
        solution = search.solve(network, entry["horizon"], method=method, directions=directions)
        assert (str(solution.residual), solution.attained) == (entry["residual"], entry["attained"])


@pytest.mark.parametrize("case", GRIDS, ids=lambda case: case["file"])
def test_grids_are_solved_and_their_certificates_verify(case):
    network = power.load(DATA / "grids" / case["file"])
    solution = search.solve(network, 3, certificate=True)
    assert (solution.status, solution.method) == ("optimal", "lifted")
    assert list(map(float, solution.by_horizon)) == pytest.approx(
        list(case["residual"].values()), rel=1e-6
    )
    verdict = search.verify(network, solution.certificate)
    assert (verdict.optimal, verdict.residual) == (True, solution.residual)


def test_cascade_paper(cascade):
    document = cascade.json("paper", "--certify")
    assert document["certified"] == 60
    verdicts = {check["verdict"] for check in document["checks"]}
    assert document["ok"]
    assert verdicts >= {"agrees", *(f"correction {number}" for number in range(1, 12))}
    assert sum("IEEE 39 table" in check["topic"] for check in document["checks"]) >= 60


def test_cascade_paper_notices_a_departure(cascade, monkeypatch):
    monkeypatch.setattr("search.paper.experiment.claims", list)
    monkeypatch.setattr("search.paper.experiment.table_entry", lambda *_: mpq(1))
    status, out, _ = cascade("paper")
    assert (status, "DEPARTS" in out) == (1, True)


@pytest.mark.parametrize("method", ["auto", "lattice", "lifted"])
def test_extended_cases(method):
    solved = 0
    for case in json.loads((DATA / "extended.json").read_text()):
        network, certify = power.Network.from_dict(case["network"]), method == "lifted"
        if method == "lattice" and set(case["features"]) - {"margin", "priority"}:
            continue
        solution = search.solve(network, method=method, certificate=certify, **case["options"])
        value = case["value"] and mpq(case["value"])
        assert (solution.value, solution.attained) == (value, case["attained"]), case["name"]
        assert solution.status == ("infeasible" if value is None else "optimal")
        if certify:
            verdict = search.verify(network, solution.certificate)
            assert (verdict.value, verdict.attained) == (value, case["attained"])
            assert (verdict.optimal, verdict.infeasible) == (value is not None, value is None)
        solved += 1
    assert solved == (60 if method == "lattice" else 150)


def test_cases_with_reserves_and_trip_costs():
    cases = json.loads((DATA / "reserves.json").read_text())
    for case in cases:
        network = power.Network.from_dict(case["network"])
        solution = search.solve(network, certificate=True, **case["options"])
        expected = case["value"] and mpq(case["value"]), case["attained"]
        verdict = search.verify(network, solution.certificate)
        assert (solution.value, solution.attained) == expected, case["name"]
        assert (verdict.value, verdict.attained) == expected
        assert verdict.optimal or verdict.infeasible
    assert len(cases) == 150
