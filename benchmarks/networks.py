"""Seeded networks of any size."""

from random import Random

from power import Link, Network, Node


def _network(injections, links):
    nodes = [Node(v, p) for v, p in enumerate(injections)]
    return Network(tuple(nodes), tuple(Link(f"e{i}", *link) for i, link in enumerate(links, 1)))


def parallel(count):
    random = Random(0)
    links = [(0, 1, random.randint(1, 999), random.randint(1, 999)) for _ in range(count)]
    return _network([200 * count, -200 * count], links)


def tree(count, seed=0):
    """A random tree of terminals whose edges are five-link meshes."""
    random = Random(seed)
    injections = [random.choice([-1, 1]) * random.randint(3, 12) for _ in range(count + 1)]
    injections[0] -= sum(injections)
    links = []
    for child in range(1, count + 1):
        parent, middle = random.randrange(child), count + child
        for ends in [
            (parent, middle),
            (parent, middle),
            (middle, child),
            (middle, child),
            (parent, child),
        ]:
            links.append((*ends, random.randint(1, 4), random.randint(1, 7)))
    return _network(injections + [0] * count, links)


def meshed(terminals, seed):
    """A ring of 12 nodes with 6 chords."""
    random = Random(seed)
    injections = [0] * 12
    first, *others = random.sample(range(12), terminals)
    for rank, node in enumerate(others):
        injections[node] = random.randint(4, 12) * (1 if rank % 3 == 1 else -1)
    injections[first] = -sum(injections) or 1
    pairs = [(v, (v + 1) % 12) for v in range(12)] + [random.sample(range(12), 2) for _ in range(6)]
    return _network(
        injections, [(*pair, random.randint(1, 5), random.randint(1, 6)) for pair in pairs]
    )


def grid(count):
    """Like a real grid: near neighbours in the plane, 1.47 links a bus, 5-digit reactances."""
    random = Random(0)
    places = [complex(random.random(), random.random()) for _ in range(count)]
    pairs = []
    for v in range(1, count):
        nearest = sorted(range(v), key=lambda w: abs(places[w] - places[v]))
        pairs += [(v, w) for w in nearest[: 1 + (random.random() < 0.47)]]
    injections = [f"{random.randint(-9999, 9999)}/100" for _ in range(count - 1)]
    injections.append(f"{-sum(int(p[:-4]) for p in injections)}/100")
    return _network(injections, [(*pair, f"100000/{random.randint(100, 30000)}") for pair in pairs])
