"""Certificates for claims that are false. However they are dressed up, none may pass."""

import copy
from dataclasses import replace
from random import Random

import pytest
from gmpy2 import mpq

import search
from search import VerificationError
from tests.networks import extended_problem

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")

CLAIMS = ("status", "residual", "served", "value", "value_bound", "attained", "stages", "limit")
OPTIONS = ("policy", "directions", "margin", "stage_weights")


def proof_of(network, options):
    return search.solve(network, certificate=True, **options).certificate


def rank(proof):
    return (-1, False) if proof["value"] is None else (mpq(proof["value"]), proof["attained"])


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
        if lower >= 0:  # a smaller bound is also a larger budget
            yield true | {"status": "time_limit", "stages": [], "value_bound": str(lower)}
    weaker = [replace(k, capacity=k.capacity and k.capacity / 2) for k in network.links]
    other = proof_of(replace(network, links=weaker), options)
    if other["value"] is not None and rank(other)[0] < rank(true)[0]:
        yield other | {"fingerprint": network.fingerprint, "status": "time_limit", "stages": []}
    if options["horizon"] > 1 and not options["stage_weights"]:
        shorter = proof_of(network, options | {"horizon": options["horizon"] - 1})
        if rank(shorter) < rank(true):
            for key in shorter.keys() & {"stages", "limit"}:
                shorter[key] += shorter[key][-1:]
            yield shorter | {"horizon": options["horizon"]}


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


def test_every_forgery_is_rejected():
    random, reasons, count = Random(13), set(), 0
    for _ in range(70):
        network, options = extended_problem(random, 4, 6, (2, 3, 5, "-7/11"))
        for claim in false_claims(random, network, options):
            for forged in [claim, *(tampered(random, claim) for _ in range(8))]:
                with pytest.raises(VerificationError) as rejection:
                    search.verify(network, forged)
                reasons.add(" ".join(str(rejection.value).split()[-3:]))
                count += 1
    assert count > 1500
    assert reasons >= {"room for more", "than is listed", "reach the horizon", "may still fail"}
