"""Every float bound of the sensitivities, against exact values."""

from random import Random
from unittest.mock import patch

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, strategies as st

from benchmarks.networks import grid
from power import Link, Network, Node
from power.dc.balancing import balanced
from power.dc.controls import starting_control
from power.dc.sensitivities import gain, ptdf as ptdf_module
from power.dc.sensitivities.floats import floats
from power.dc.sensitivities.lodf import Lodf
from power.dc.sensitivities.refinement import Refiner
from power.dc.topology import Topology
from tests.networks import extended_problem

WEIGHTS = [(1, 2, 3), (2, 3, 5, "-7/11"), (1, 2, -9), ("1e-9", "1e-3", 1, "1e4", "1e9")]

seeds = st.integers(0, 10**9).map(Random)


def network_from(random):
    return extended_problem(random, 7, 11, random.choice(WEIGHTS))[0]


@pytest.mark.parametrize("most_dense", [0, 600])
@given(random=seeds)
def test_flows_and_rows_after_an_outage_keep_their_error_bounds(most_dense, random):
    network = network_from(random)
    dead = random.sample(range(len(network.links)), random.randint(0, 4))
    intact = Topology(network)
    topology, p = intact.without(dead), starting_control(network)
    with patch.object(ptdf_module, "_MOST_DENSE_NODES", most_dense):
        if not (ptdf := intact.ptdf).is_proved:
            return
        unit = ptdf.branches.unit
        lodf = Lodf(ptdf, ptdf.proved_flows(floats(p, unit)), dead)
        islands = [np.flatnonzero(lodf.island == number).tolist() for number in set(lodf.island)]
        assert sorted(islands) == topology.islands
        if not lodf.is_proved or not topology.live:
            return
        injections = balanced(topology, p)
        rows, _, errors = lodf.rows(topology.live, float(sum(map(abs, p)) / unit))
        high, low = lodf.flow_bounds(ptdf.proved_flows(floats(injections, unit)))
    change = [(u - before) / unit for u, before in zip(injections, p, strict=True)]
    exact = topology.flows(injections).items()
    for (link, flow), row, error in zip(exact, rows, errors, strict=True):
        estimate = mpq(lodf.base_flows[link]) + sum(map(mpq.__mul__, map(mpq, row), change))
        assert abs(estimate - flow / unit) <= error
        assert low[link] <= flow / unit <= high[link]


@given(seeds)
def test_refined_potentials_keep_their_error_bound(random):
    network = network_from(random)
    topology = Topology(network).without(random.sample(range(len(network.links)), 2))
    if not topology.ptdf.is_proved:
        return
    multipliers = {link: random.uniform(-9, 9) for link in topology.live[:3]}
    potentials, error = Refiner(network, topology.ptdf).potentials(multipliers)
    injections = dict.fromkeys(range(len(network.nodes)), mpq(0))
    for link, y in multipliers.items():
        for end, way in zip(network.ends[link], (1, -1), strict=True):
            injections[end] += way * mpq(y) * network.links[link].weight
    exact = topology.angles(injections)
    assert all(abs(mpq(found) - own) <= error for found, own in zip(potentials, exact, strict=True))
    assert error < 1e-12 * max(np.abs(potentials).max(), 1)


@pytest.mark.parametrize("seed", range(6))
def test_the_gain_of_dominant_negative_links_needs_no_solve_and_holds(seed):
    random, plain = Random(seed), grid(12)
    nodes, links = list(plain.nodes), list(plain.links)
    for star in map("star {}".format, range(4)):
        legs = zip(random.sample(plain.nodes, 3), (20, 30, -random.randint(55, 900)), strict=True)
        nodes.append(Node(star))
        links += [Link(f"{star} {node.id}", star, node.id, weight) for node, weight in legs]
    topology = Topology(Network(nodes, links))
    with (
        patch.object(gain, "_MOST_ENTRIES_TO_SOLVE", 0),
        patch.object(ptdf_module.Ptdf, "_across", None),
    ):
        proved = topology.ptdf.gain
    units = ({0: mpq(-1), v: mpq(1)} for v in range(1, len(nodes)))
    largest = max(max(map(abs, topology.scaled_flows(u, topology.live)[0].values())) for u in units)
    assert largest <= proved < 1000
