"""Certificates for claims that are false. However they are dressed up, none may pass."""

import copy
from dataclasses import replace
from math import inf
from random import Random

import pytest
from gmpy2 import mpq

import search
from power import Link, Network, Node
from search import VerificationError
from tests.networks import extended_problem, problem_with_costs

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")

CLAIMS = ("status", "residual", "served", "value", "value_bound", "attained", "stages", "limit")
OPTIONS = ("policy", "directions", "margin", "stage_weights")


def proof_of(network, options):
    return search.solve(network, certificate=True, **options).certificate


def rank(proof):
    return (-inf, False) if proof["value"] is None else (mpq(proof["value"]), proof["attained"])


def as_bound(proof):
    return proof | {"status": "time_limit", "stages": []}


def false_claims(random, network, options):
    """Each has a feasible control and real trees, but some control is better than it says."""
    true = proof_of(network, options)
    for stricter in ({"margin": "3/5"}, {"policy": "constant"}):
        worse = proof_of(network, options | stricter)
        if rank(worse) < rank(true):
            yield worse | {key: true[key] for key in OPTIONS}
            yield true | {key: worse[key] for key in CLAIMS if key in worse}
    if true["value"] is not None:
        yield true | {"status": "infeasible"}
        lower = mpq(true["value"]) - random.choice([mpq(1, 10**30), mpq(1, 100), 1, 5])
        yield as_bound(true) | {"value_bound": str(lower)}  # which is also a larger budget
    weaker = [replace(k, capacity=k.capacity and k.capacity / 2) for k in network.links]
    other = proof_of(replace(network, links=weaker), options)
    if other["value"] is not None and rank(other)[0] < rank(true)[0]:
        yield as_bound(other) | {"fingerprint": network.fingerprint}
    if options["horizon"] > 1 and not options["stage_weights"]:
        shorter = proof_of(network, options | {"horizon": options["horizon"] - 1})
        if rank(shorter) < rank(true):
            for key in shorter.keys() & {"stages", "limit"}:
                shorter[key] += shorter[key][-1:]
            yield shorter | {"horizon": options["horizon"]}


def false_costs(_, network, options):
    """From problems with other reserves or costs, which have another optimum."""
    true = proof_of(network, options)
    labels = {"reserve_cost": "1/100", "trip_cost": "0"} | true
    labels = {key: labels[key] for key in ("fingerprint", "reserve_cost", "trip_cost")}
    variants = []
    for factor in 0, mpq(1, 2), 3:
        nodes = [replace(node, reserve=node.reserve * factor) for node in network.nodes]
        variants.append((replace(network, nodes=nodes), options))
    for key in "reserve_cost", "trip_cost":
        variants += [(network, options | {key: cost}) for cost in (0, mpq(labels[key]) + mpq(1, 7))]
    for variant in variants:
        other = proof_of(*variant) | labels
        if rank(other)[0] < rank(true)[0]:
            yield other if other["value"] is None else as_bound(other)
        elif rank(other)[0] > rank(true)[0]:  # with a bound that needs no proof
            yield other | {"status": "time_limit", "value_bound": "1000"}
    if true["value"] is not None:
        yield true | {"status": "infeasible"}
        lower = as_bound(true) | {"value_bound": str(mpq(true["value"]) - mpq(1, 10**30))}
        yield lower
        # Only what the trips cost could close these trees.
        idle = {"leaf": {"weight": "1", "stages": [{}]}}
        for roots in 1, 2:
            longer = {"stages": 2, "or_more": True, "steps": [idle] * roots}
            yield lower | {"trees": [*true["trees"][:1], longer]}


def tampered(random, proof):
    proof = copy.deepcopy(proof)
    for _ in range(random.randint(1, 4)):
        if not proof["trees"]:
            break
        tree = random.choice(proof["trees"])
        steps, move = tree["steps"], random.random()
        place = random.randrange(len(steps) or 1)
        if move < 0.1:
            tree["or_more"] = True
            del proof["trees"][tree["stages"] :]
        elif move < 0.2:
            del steps[place : place + random.randint(1, 3)]
        elif move < 0.3:  # the rest of the tree is made to look finished
            leaves = [step for step in steps if "leaf" in step]
            steps[place:] = [random.choice([{"quiet": True}, *leaves])] * random.randint(0, 3)
        elif steps and (listed := steps[place].get("enter")):
            link = random.choice(list(listed))
            listed[link] = random.choice(["", "h", "f", "b", "hf", "hb"])
        elif steps and (leaf := steps[place].get("leaf")):
            change_multipliers(random, leaf)
    return proof


def change_multipliers(random, leaf):
    leaf["weight"] = random.choice([leaf["weight"], leaf["weight"], "0", "1"])
    leaf["exact"] = random.random() < 0.5
    for values in (values for stage in leaf["stages"] for values in stage.values()):
        for key in values:
            factor = random.choice([1, 1, -1, 0, 2, mpq(1, 2), 10**9])
            values[key] = str(mpq(values[key]) * factor)


@pytest.mark.parametrize(
    ("problems", "claims", "trials", "tries", "faults"),
    [
        (extended_problem, false_claims, 70, 8, {"reach the horizon", "may still fail"}),
        (problem_with_costs, false_costs, 50, 1, {"beyond its reserve", "and residual claimed"}),
    ],
)
def test_every_forgery_is_rejected(problems, claims, trials, tries, faults):
    random, reasons, count = Random(13), set(), 0
    for _ in range(trials):
        network, options = problems(random, 4, 6, (2, 3, 5, "-7/11"))
        for claim in claims(random, network, options):
            for forged in [claim, *(tampered(random, claim) for _ in range(tries))]:
                with pytest.raises(VerificationError) as rejection:
                    search.verify(network, forged)
                reasons.add(" ".join(str(rejection.value).split()[-3:]))
                count += 1
    assert count > 2 * trials * (tries + 1)
    assert reasons >= {"room for more", "than is listed", *faults}


@pytest.mark.parametrize(
    ("outputs", "value", "fault"),
    [
        ([(7, 1), (5, 3), (6, 2)], "7.95", None),
        ([(7, 1), (5, 3), (6, 2)], "7.97", "does not reach"),  # as if only net rises were paid for
        ([(7, 1), (5, 3), (7, 1)], "7.94", "a goes beyond its reserve"),  # a fall gives none back
        ([(5, 3), (8, 0), (8, 0)], "7.95", None),
        ([(4, 4), (8, 0), (8, 0)], "7.93", "a goes beyond its reserve"),
        ([(-1, 9), (-1, 9), (-1, 9)], "7.92", "a does more than shed"),
        ([(5, 1), (5, 3), (5, 3)], "7.98", "town does more than shed"),
    ],
)
def test_a_replay_keeps_count_of_rises(outputs, value, fault):
    nodes = [Node("a", 5, reserve=3), Node("b", 1, reserve=9), Node("town", -8)]
    network = Network(nodes, [Link(f"e{id}", id, "town", 1) for id in "ab"])
    stages = [{"control": {"a": a, "b": b, "town": -a - b}, "failed": []} for a, b in outputs]
    claims = {"horizon": 3, "stages": stages, "attained": True, "value": value, "residual": 16}
    if fault is None:
        assert search.verify(network, claims).value == mpq(value)
    else:
        with pytest.raises(VerificationError, match=fault):
            search.verify(network, claims)
