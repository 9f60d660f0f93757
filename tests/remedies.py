"""Small problems with openings and floors, and their best values by brute force.

The brute force solves one LP, with angles as variables, for each set of links to open and each set
of units to shut down. It prunes nothing, and also tries openings that split an island.
"""

from itertools import combinations

import networkx
import sympy
from gmpy2 import mpq

from geom import solve_lp
from power import Link, Network, Node
from power.model.elements import DcLine


def problem_with_remedies(random, most_nodes=5, most_links=7):
    """A network and keywords for `solve`. Each extension comes up now and then."""

    def sometimes(value, otherwise, chance=0.3):
        return value if random.random() < chance else otherwise

    count = random.randint(3, most_nodes)
    own = [random.randint(-9, 9) for _ in range(count)]
    own[0] -= sum(own) * (random.random() < 0.8)
    ends = random.sample(range(count), 2)
    line = sometimes(dict(zip(ends, (-4, random.choice([3, 4])), strict=True)), {}, 0.2)
    priorities, reserves = sometimes([0, "1/2", 1, 3], [1]), sometimes([0, 2, 5], [0], 0.5)
    floors = sometimes([0, mpq(1, 2), mpq(3, 4), 1], [0], 0.6)
    nodes = []
    for v, u in enumerate(own):
        p = u + line.get(v, 0)
        limits = random.choice(reserves), min(u, p) * random.choice(floors)
        nodes.append(Node(v, p, random.choice(priorities), "", *(limits if min(u, p) >= 0 else ())))
    pairs = [(random.randrange(v), v) for v in range(1, count)][random.random() < 0.15 :]
    while len(pairs) < most_links - (random.random() < 0.5):
        pairs.append(random.sample(range(count), 2))
    weights, shifts = sometimes([1, 1, 2, -1], [1, 2, 3], 0.25), sometimes([0, 0, 1, "-1/2"], [0])
    choices = weights, [1, 2, 3, 4, 5, 6, 1, 2, 3, None], shifts
    links = [Link(f"e{i}", *pair, *map(random.choice, choices)) for i, pair in enumerate(pairs, 1)]
    lines = [DcLine("dc", tuple((str(v), mpq(mw)) for v, mw in line.items()))] if line else []
    options = {
        "switch": random.choice([0, 1, 2, 2, 3] if any(n.floor for n in nodes) else [1, 2, 2, 9]),
        "switch_cost": random.choice([0, 0, "1/10", "1/2", 1]),
        "switchable": sometimes([link.id for link in random.sample(links, 4)], None),
        "margin": sometimes("1/5", 0),
        "reserve_cost": random.choice([0, "1/100", "1/3"]),
    }
    return Network(nodes, links, dc_lines=lines), options


def best_values(network, switch, switch_cost, switchable=None, margin=0, reserve_cost="1/100"):
    """With at most 0, 1, ... `switch` openings. None where there is no plan."""
    own = {node.id: node.p for node in network.nodes}
    for id, power in (end for line in network.dc_lines for end in line.injections):
        own[id] -= power
    fed = [island for island in _islands(network, network.links) if min(map(own.get, island)) < 0]
    floors = {n.id: n.floor for n in network.nodes if n.floor and any(n.id in x for x in fed)}
    able = [link for link in network.links if switchable is None or link.id in switchable]
    shutdowns = [shut for count in range(len(floors) + 1) for shut in combinations(floors, count)]
    values, best = [], []
    for count in range(switch + 1):
        for opened in combinations(able, count):
            live = [link for link in network.links if link not in opened]
            for shut in shutdowns if _is_regular(network, live) else ():
                value = _value(network, own, live, floors, shut, mpq(margin), mpq(reserve_cost))
                values += [] if value is None else [value - mpq(switch_cost) * (count + len(shut))]
        best.append(max(values, default=None))
    return best


def _islands(network, links):
    graph = networkx.empty_graph(node.id for node in network.nodes)
    graph.add_edges_from((link.source, link.target) for link in links)
    return list(networkx.connected_components(graph))


def _is_regular(network, links):
    if all(link.weight > 0 for link in links):
        return True
    laplacian = sympy.zeros(len(network.nodes))
    for link in links:
        way = sympy.Matrix([(n.id == link.source) - (n.id == link.target) for n in network.nodes])
        laplacian += sympy.Rational(str(link.weight)) * way * way.T
    return laplacian.rank() == len(network.nodes) - len(_islands(network, links))


def _value(network, own, live, floors, shut, margin, reserve_cost):
    bounds = {("share", line.id): (0, 1) for line in network.dc_lines}
    objective, rows, balances = {}, [], {}
    for node in network.nodes:
        id, start = node.id, own[node.id]
        lowest, highest = floors.get(id, min(start, 0)), max(start + node.reserve, 0)
        bounds["u", id] = (0, 0) if id in shut else (lowest, highest)
        bounds["angle", id], bounds["rise", id] = (None, None), (0, node.reserve)
        objective |= {("u", id): -node.priority * (start < 0), ("rise", id): -reserve_cost}
        rows += [({("u", id): 1, ("rise", id): -1}, "<=", start)] if node.reserve else []
        balances[id] = {("u", id): 1}
    for line in network.dc_lines:
        for id, power in line.injections:
            balances[id]["share", line.id] = power
    for link in live:
        most = link.capacity and (1 - margin) * link.capacity
        flow, source, target = ("flow", link.id), ("angle", link.source), ("angle", link.target)
        bounds[flow] = most and -most, most
        balances[link.source][flow], balances[link.target][flow] = -1, 1
        rows.append(({flow: -1 / link.weight, source: 1, target: -1}, "=", link.shift))
    rows += [(form, "=", 0) for form in balances.values()]

    def dense(form):
        return [form.get(variable, 0) for variable in bounds]

    constraints = [(dense(form), *rest) for form, *rest in rows]
    return solve_lp(dense(objective), constraints, list(bounds.values())).value
