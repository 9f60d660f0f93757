"""Small networks, by hand and at random. Small integers make ties the rule."""

import json

from hypothesis import strategies as st

from power import Link, Network, Node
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
