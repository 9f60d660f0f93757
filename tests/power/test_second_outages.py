"""What floats prove about one more outage, against exact flows."""

from dataclasses import replace
from random import Random
from unittest.mock import patch

import numpy as np
from gmpy2 import mpq
from hypothesis import given, settings, strategies as st

from power import Network
from power.dc.balancing import balanced
from power.dc.controls import starting_control
from power.dc.sensitivities import influences, second_outages
from power.dc.sensitivities.floats import floats
from power.dc.sensitivities.influences import Influences
from power.dc.sensitivities.lodf import Lodf
from power.dc.sensitivities.second_outages import FlowsAfter, SecondOutages
from power.dc.topology import Topology
from power.errors import SingularNetworkError
from tests.networks import extended_problem

WEIGHTS = [(1, 2, 3), (1, 2, 3), (2, 3, 5, "-7/11"), ("1e-4", 1, 3, "1e4")]
HAIR = mpq(1, 10**25)


def exact_flows(network, dead, injections):
    """None if they are not determined."""
    try:
        return Topology(network).without(dead).flows(injections)
    except SingularNetworkError:
        return None


def is_proved(network, dead, injections, second, moves, random):
    """With tables so short that every way of clearing a link is used."""
    topology, kept = Topology(network), random.choice([1, 3, 96])
    ptdf, branches = topology.ptdf, topology.branches
    if not ptdf.is_proved:
        return None
    intact = ptdf.proved_flows(floats(injections, branches.unit))
    if not (lodf := Lodf(ptdf, intact, dead)).is_proved:
        return None
    with (
        patch.object(influences, "MOST_KEPT", kept),
        patch.object(second_outages, "_MOST_TIGHT", random.choice([0, 1, 128])),
    ):
        table = Influences(ptdf, topology.blocks)
        trial = SecondOutages(table, FlowsAfter(lodf, intact, branches.holding(mpq(1))))
        if moves is None:
            return trial.hold_without_links(np.array([second]))[0]
        column = floats(moves, branches.unit)[:, None]
        return trial.hold_with_moves(np.array([second]), column, np.array([[0.5]]), 1e-14)[0]


@settings(max_examples=settings().max_examples // 2)
@given(st.integers(0, 10**9).map(Random))
def test_an_overload_by_a_hair_is_never_cleared_and_ample_room_is(random):
    weights = random.choice(WEIGHTS)
    network = extended_problem(random, 8, 12, weights)[0]
    intact = Topology(network)
    table = intact.ptdf.is_proved and Influences(intact.ptdf, intact.blocks)
    *dead, _ = chosen = random.sample(range(len(network.links)), random.randint(1, 3))
    first = intact.without(dead)
    before = after = balanced(first, starting_control(network))
    bridges = [k for k in first.live if table and table.is_bridge[k]]
    second, moves = random.choice([chosen[-1], *bridges]), None
    if second in bridges:
        stem = table.stem[second]
        (island,) = (own for own in first.islands if stem in own)
        moves = [mpq(random.randint(0, 4) * (v in island)) for v in range(len(before))]
        after = [u + move / 2 for u, move in zip(before, moves, strict=True)]
        after[stem] -= sum(moves) / 2
        flows = exact_flows(network, dead, after)
    elif len(first.without([second]).islands) > len(first.islands):
        assert not is_proved(network, dead, before, second, None, random)
        return
    else:
        flows = exact_flows(network, [*dead, second], after)
    sizes = {k: abs(flow) for k, flow in (flows or {}).items() if k != second}

    def rated(capacities):
        links = (replace(link, capacity=capacities.get(k)) for k, link in enumerate(network.links))
        return Network(network.nodes, tuple(links))

    ample = {k: size * random.choice([1, 2, 9]) + mpq(1, 100) for k, size in sizes.items()}
    if flows is None:
        assert not is_proved(rated({}), dead, before, second, moves, random)
    elif weights == (1, 2, 3):
        assert is_proved(rated(ample), dead, before, second, moves, random)
    for k, size in sizes.items():
        if size > HAIR:
            tight = rated(ample | {k: size - HAIR})
            assert not is_proved(tight, dead, before, second, moves, random)
