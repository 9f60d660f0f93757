"""Outages that are settled without a search, against exact flows and whole solves."""

from dataclasses import replace
from itertools import combinations

import pytest
from gmpy2 import mpq
from hypothesis import given, strategies as st

import power
import search
from power import Network
from search.core.options import Options
from search.core.problem import Problem
from search.screening.settling.assess import Assessor, Job
from search.screening.settling.islands import IslandFinder
from search.screening.settling.sieve import sift
from search.screening.storing.shapes import in_full, injections_of
from tests.networks import network_of, networks

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")


def settled(network, outages, **options):
    lines = []
    problem = Problem(network, Options.checked(**options))
    others = list(sift(problem, enumerate(outages), lines.append))
    assert len(lines) + len(others) == len(outages)
    return lines


def outages_of(network, *depths):
    return [x for k in depths for x in combinations([link.id for link in network.links], k)]


@st.composite
def roomy_networks(draw, reserves=True):
    """With negative weights, shifts and priorities, and ratings that many outages stay within."""
    network = draw(networks(most_nodes=6, weights=(1, 2, 3, 5, -1)))
    shifts, priorities = st.sampled_from([0, 0, 0, 1]), st.sampled_from([1, 1, 0, 3])
    links = (
        replace(link, capacity=link.capacity and 3 * link.capacity, shift=draw(shifts))
        for link in network.links
    )
    nodes = (replace(node, priority=draw(priorities)) for node in network.nodes)
    nodes = tuple(nodes) if draw(st.booleans()) else network.nodes
    if reserves and draw(st.booleans()):
        nodes = tuple(replace(x, reserve=draw(st.integers(0, 6)) * (x.p >= 0)) for x in nodes)
    return Network(nodes, tuple(links))


@given(networks(most_nodes=8), st.randoms())
def test_islands_equal_those_found_from_scratch(network, random):
    outage = random.sample(range(len(network.links)), random.randint(1, len(network.links)))
    split = IslandFinder(network).after(outage)
    damaged = network.without(network.links[i].id for i in outage)
    found = {
        frozenset(network.nodes[v].id for v in split.members(island)): island[:2]
        for island in split.islands
    }
    assert found.keys() == set(map(frozenset, power.simulate(damaged).stages[0].islands))
    for ids, amounts in found.items():
        part = Network(tuple(node for node in network.nodes if node.id in ids))
        assert amounts == (part.supply, part.demand)


@given(roomy_networks(), st.sampled_from([0, "1/4"]), st.sampled_from([None, (1, 2)]))
def test_a_settled_outage_has_the_line_that_exact_tests_give(network, margin, weights):
    options = {"horizon": 2, "margin": margin, "stage_weights": weights}
    exact = Assessor(Job(network, Options.checked(**options)))
    for line in settled(network, outages_of(network, 1, 2, 3)[::3], **options):
        assert line == exact.assess((line["index"], tuple(line["outage"])))


@given(roomy_networks(False), st.sampled_from(["optimal", "constant", "one-shot", "proportional"]))
def test_a_settled_outage_has_the_optimum_and_a_plan_that_reaches_it(network, policy):
    links = (replace(link, weight=abs(link.weight), shift=0) for link in network.links)
    network = Network(network.nodes[:4], tuple(x for x in links if max(x.source, x.target) < "5"))
    for line in settled(network, outages_of(network, 1, 2), horizon=2, policy=policy)[::5]:
        damaged = network.without(line["outage"])
        best = search.solve(damaged, 2, policy, "lattice")
        stages = in_full(line, injections_of(network))["stages"]
        replayed = power.simulate(damaged, [stage["control"] for stage in stages])
        assert not any(stage.failed for stage in replayed.stages)
        assert replayed.residual == mpq(line["residual"])
        assert mpq(line.get("value", line["served"])) == best.value
        assert mpq(line["uncontrolled_loss"]) == power.simulate(damaged).lost


@given(
    roomy_networks(),
    st.sampled_from([0, "1/100", 1, 2]),
    st.sampled_from(["optimal", "constant", "one-shot"]),
    st.sampled_from([None, (1, 2)]),
)
def test_a_settled_outage_uses_reserves_as_the_search_does(network, cost, policy, weights):
    options = {"horizon": 2, "reserve_cost": cost, "trip_cost": 1, "stage_weights": weights}
    options["policy"], fields = policy, ("value", "served", "raised")
    for line in settled(network, outages_of(network, 1, 2), **options)[::5]:
        damaged = network.without(line["outage"])
        stages = in_full(line, injections_of(network))["stages"]
        replayed = power.simulate(damaged, [stage["control"] for stage in stages])
        last = stages[-1]["control"]
        worth = -sum(x.priority * mpq(last[x.id]) for x in network.nodes if x.p < 0)
        value = sum(weights or [1]) * (worth - mpq(cost) * replayed.raised)
        assert not any(stage.failed for stage in replayed.stages)
        assert [mpq(line.get(key, 0)) for key in fields] == [
            value,
            replayed.served,
            replayed.raised,
        ]
        assert value == search.solve(damaged, **options).value
        assert mpq(line["uncontrolled_loss"]) == power.simulate(damaged).lost


@pytest.mark.parametrize("scale", [1, mpq(1, 10**40), 10**40])
@pytest.mark.parametrize("outage", [("e3",), ("e4", "e10"), ("e7", "e14")])
def test_a_hairline_overload_is_never_cleared(outage, scale):
    base = power.load("pglib14", dispatch="proportional")
    nodes = tuple(replace(node, p=node.p * scale) for node in base.nodes)
    links = [replace(link, capacity=None) for link in base.links]
    links[5] = replace(links[5], shift=mpq(1, 50) * scale)
    flows = power.flows(Network(nodes, tuple(links)).without(outage))
    for i, link in enumerate(links):
        for share, count in (1 - mpq(1, 10**25), 0), (1 + mpq(1, 10**6), 1):
            if flows.get(link.id):
                rated = replace(link, capacity=abs(flows[link.id]) * share)
                network = Network(nodes, (*links[:i], rated, *links[i + 1 :]))
                assert len(settled(network, [outage])) == count


@pytest.mark.parametrize("weight", [1, 10**400], ids=["a tie", "weights out of range"])
def test_what_floats_cannot_tell_is_left_to_exact_tests(tmp_path, weight):
    huge = 10**400
    network = network_of([huge, -huge], [(1, 2, 1, huge), (1, 2, weight, huge - 1)])
    assert not settled(network, [("e1",), ("e2",)])
    screening = search.screen(network, tmp_path / "out.jsonl", depth=1)
    assert [(r.harmless, r.loss) for r in screening] == [(False, 1), (True, 0)]


def test_every_harmless_outage_of_a_real_grid_is_settled_with_few_nodes_shedding():
    network = power.load("pglib57", dispatch="proportional")
    outages = outages_of(network, 1)
    calm = [x for x in outages if not power.simulate(network.without(x)).stages[0].failed]
    lines = settled(network, outages)
    assert [tuple(line["outage"]) for line in lines] == calm
    assert {len(line["stages"][0]["shed"]) for line in lines} == {0, 2}


def test_a_bridge_at_exactly_its_rating_does_not_stop_the_sieve():
    network = network_of([3, 0, -3], [(1, 2, 1, 3), (2, 3, 1, 4), (2, 3, 1, 4)])
    assert len(settled(network, outages_of(network, 1))) == 3
