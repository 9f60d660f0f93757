"""Forged proofs about openings and floors. The checker must accept no false claim."""

import json
from copy import deepcopy
from random import Random

import pytest
from gmpy2 import mpq

import power
import search
from geom import InputError
from power import Link, Network, Node
from search import VerificationError
from tests.networks import network_of
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")


def proof_of(network, **options):
    return search.solve(network, certificate=True, **options).certificate


def assert_rejected(network, document, words=None):
    with pytest.raises((VerificationError, InputError), match=words):
        search.verify(network, document)


@pytest.fixture(scope="module")
def grid():
    return power.load(
        "pglib30", dispatch="proportional", rating_scale="0.7", outage=["e5"], ramp="10%"
    )


@pytest.mark.parametrize("count", [1, 2])
def test_a_proof_that_leaves_a_better_opening_out(grid, count):
    options = {"switch": count, "switch_cost": "1/10", "gap": "0.01"}
    best = search.solve(grid, **options)
    assert len(best.opened) == count
    for hidden in best.opened:
        others = [k.id for k in grid.links if k.id not in (hidden, *grid.generator_nodes)]
        proof = proof_of(grid, switchable=others, **options)
        assert search.verify(grid, proof).value_bound < best.value
        assert_rejected(grid, proof | {"switchable": None}, f"a better plan that opens .*{hidden}")
    fewer = proof_of(grid, **options | {"switch": count - 1})
    assert_rejected(grid, fewer | {"switch": count}, f"with {count} opened")


def forged(proof, random):
    """With its trees damaged in a few places, in ways that might let a false claim through."""
    proof = deepcopy(proof)
    trees = [tree for level in proof["trees"] for tree in level]
    for tree in random.sample(trees, min(len(trees), random.randint(0, 3))):
        step = random.choice(tree["steps"])
        given = step.get("exact") or step.get("bound") or {"links": {}, "levels": {}}
        match random.randrange(6):
            case 0:
                tree["singular"] = True
            case 1:
                tree["steps"] = [{key: step[key] for key in step if key != "branch"}]
            case 2:
                given["weight"] = random.choice(["0", "1/1000", "1000"])
            case 3:
                step["exact"] = random.choice([given, {"weight": "0"}, {"weight": "1"}])
            case 4:
                factor = random.choice([0, -1, 2, 100])
                for part in (given["links"], given["levels"]):
                    part |= {id: str(factor * mpq(y)) for id, y in part.items()}
            case 5:
                proof["trees"].append([tree, random.choice(trees)])
    return proof


def test_seeded_forgeries_of_a_lower_bound():
    """Each claims that nothing reaches a value which the best plan does reach."""
    random, tried = Random(1), 0
    for case in json.loads((DATA / "remedies.json").read_text())[::5]:
        network = Network.from_dict(case["network"])
        proof = proof_of(network, **case["options"] | {"margin": 0})
        if proof["value"] is None:
            continue
        for _ in range(8):
            bound = mpq(proof["value"]) - mpq(1, random.choice([1, 100, 10**20]))
            claim = {"status": "time_limit", "stages": [], "value_bound": str(bound)}
            assert_rejected(network, forged(proof, random) | claim)
            tried += 1
        assert_rejected(network, forged(proof, random) | {"status": "infeasible"})
    assert tried > 200


def test_forged_plans():
    network = network_of([10, -10], [(1, 2, 1, 1), (1, 2, 1, 10)])
    proof = proof_of(network, switch=1)
    stage = proof["stages"][0]
    assert_rejected(network, proof | {"switch": 0}, "more links than the 0 allowed")
    assert_rejected(network, proof | {"switchable": ["e2"]}, "not switchable")
    assert_rejected(network, proof | {"switch_cost": "2"}, "does not reach the value")
    assert_rejected(network, proof | {"opened": []}, "'opened' is not that of the control")
    assert_rejected(network, proof | {"horizon": 2, "stages": [stage] * 2}, "one plain stage")
    assert_rejected(network, proof | {"stages": [stage | {"opened": []}]}, "the links that fail")
    twice = {"switch": 2, "stages": [stage | {"opened": ["e1", "e1"]}]}
    assert_rejected(network, proof | twice, "opened twice")


def test_a_plan_below_a_floor():
    links = [Link("e1", "g", "load", 1, 5)]
    free = Network([Node("g", 8), Node("load", -8)], links)
    floored = Network([Node("g", 8, floor=6), Node("load", -8)], links)
    assert_rejected(free, proof_of(floored), r"only it has floors \(--ramp\)")
    borrowed = proof_of(free, horizon=1) | {"fingerprint": floored.fingerprint}
    assert_rejected(floored, borrowed, "runs below its floor")
    assert_rejected(floored, borrowed | {"version": 1}, "does not cover floors")
    honest = proof_of(floored)
    assert (honest["value"], honest["shut_down"]) == ("-1", ["g"])
    assert_rejected(floored, honest | {"value": "0", "value_bound": "0"}, "does not reach")
