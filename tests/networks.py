"""Small networks, by hand and at random. Small integers make ties the rule."""

import json
from dataclasses import replace

from gmpy2 import mpq
from hypothesis import strategies as st

from power import Link, Network, Node
from power.model.elements import DcLine
from tests.support import DATA

SMALL = json.loads((DATA / "small.json").read_text())


def network_of(injections, links):
    """Nodes are numbered from 1; a link is (from, to, weight, capacity)."""
    return Network(
        tuple(Node(v, p) for v, p in enumerate(injections, 1)),
        tuple(Link(f"e{i}", *link) for i, link in enumerate(links, 1)),
    )


capacities = st.sampled_from([1, 2, 3, 4, 5, 6, 1, 2, 3, None])


@st.composite
def networks(draw, most_nodes=5, weights=(1, 2, 3), tree_like=False):
    """With self-loops, islands and imbalance. A tree-like one has bundles along a tree."""
    count = draw(st.integers(2, most_nodes))
    p = draw(st.lists(st.integers(-9, 9), min_size=count, max_size=count))
    if draw(st.integers(0, 3)):
        p[0] -= sum(p)
    pairs = [(draw(st.integers(1, v - 1)), v) for v in range(2, count + 1)]
    extra = st.sampled_from(pairs) if tree_like else st.tuples(*[st.integers(1, count)] * 2)
    pairs = pairs[draw(st.integers(0, 7)) == 7 :] + draw(st.lists(extra, min_size=2, max_size=6))
    return network_of(
        p, [(*pair, draw(st.sampled_from(weights)), draw(capacities)) for pair in pairs]
    )


# Its two-stage supremum is 10.
UNATTAINED = network_of([1, 6, -7], [(1, 2, 3, 1), (1, 3, 3, 5), (1, 2, 3, 4), (3, 2, 3, 1)])


# These five are tagged "meshed", but each of their meshes has only two ports.
REDUCIBLE = {"meshed-12", "meshed-15", "meshed-20", "meshed-46", "meshed-63"}
REDUCIBLE |= {case["name"] for case in SMALL if case["shape"] != "meshed"}


POLICIES = ["optimal", "one-shot", "constant", "proportional"]


def extended_problem(random, most_nodes=4, most_links=5, weights=(1, 2, 3)):
    """A network and keywords for `solve`, with each extension as likely as not."""

    def sometimes(value, otherwise):
        return value if random.random() < 0.5 else otherwise

    count, horizon = random.randint(2, most_nodes), random.choice([1, 2, 2, 3, 3])
    p = [random.randint(-9, 9) for _ in range(count)]
    p[0] -= sum(p) * (random.random() < 0.8)
    pairs = [(random.randint(1, v - 1), v) for v in range(2, count + 1)]
    while len(pairs) < most_links - (random.random() < 0.5):
        pairs.append(random.sample(range(1, count + 1), 2))
    priorities, shifts = sometimes([0, "1/2", 1, 3], [1]), sometimes([0, 0, 0, 1, "-1/2"], [0])
    nodes = [Node(v, own, random.choice(priorities)) for v, own in enumerate(p, 1)]
    choices = weights, [1, 2, 3, 4, 5, 6, 1, 2, 3, None], shifts
    links = [Link(f"e{i}", *pair, *map(random.choice, choices)) for i, pair in enumerate(pairs, 1)]
    options = {
        "horizon": horizon,
        "policy": sometimes(random.choice(POLICIES), "optimal"),
        "margin": sometimes(random.choice(["1/100", "1/5", "1/2"]), 0),
        "stage_weights": sometimes([random.randint(0, 2) for _ in range(horizon)], None),
    }
    if options["policy"] != "proportional" and random.random() < 0.25:
        options["directions"] = [
            {node.id: node.p * random.randint(0, 2) for node in nodes}
            for _ in range(random.randint(1, 3))
        ]
    return Network(nodes, links), options


def problem_with_costs(random, most_nodes=4, most_links=5, weights=(1, 2, 3)):
    """An extended problem with a trip cost, reserves or both. Directions take no reserves."""
    network, options = extended_problem(random, most_nodes, most_links, weights)
    options["trip_cost"] = random.choice([0, 0, "1/10", 1, 5])
    if random.random() < 0.85:
        options.pop("directions", None)
        options["policy"] = options["policy"].replace("proportional", "optimal")
        options["reserve_cost"] = random.choice([0, "1/100", "1/100", "1/3", 2])
        nodes = [
            replace(node, p=0 if random.random() < 0.2 else node.p, reserve=random.randint(0, 6))
            if node.p >= 0
            else node
            for node in network.nodes
        ]
        network = Network(nodes, network.links)
    return network, options


def problem_with_relays(random, most_nodes=4, most_links=5, weights=(1, 2, 3)):
    """A problem with a trip threshold, DC lines or both. A line may lose power, or have 3 ends."""
    make = random.choice([extended_problem, problem_with_costs])
    network, options = make(random, most_nodes, most_links, weights)
    if has_threshold := random.random() < 0.6:
        options |= {"trip_at": random.choice(["11/10", "3/2", 2]), "stage_weights": None}
    nodes, lines = list(network.nodes), []
    for number in range(random.randint(not has_threshold, 2)):
        sender, *receivers = random.sample(
            range(len(nodes)), min(len(nodes), random.choice([2, 2, 3]))
        )
        ends = {v: mpq(random.randint(1, 5)) for v in receivers}
        ends[sender] = -sum(ends.values()) - random.choice([0, 0, 1])
        lines.append(DcLine(f"dc{number}", tuple((nodes[v].id, x) for v, x in ends.items())))
        for v, power in ends.items():
            p = nodes[v].p + power
            nodes[v] = replace(nodes[v], p=p, reserve=nodes[v].reserve * (p >= 0))
    links = network.links[random.random() < 0.3 :]  # so that a line may join two islands
    return Network(nodes, links, dc_lines=lines), options
