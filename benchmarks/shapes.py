"""Seeded inputs for the geometry benchmarks. A row (b, −a) means a·x ≤ b."""

from fractions import Fraction
from itertools import combinations, permutations, product
from math import hypot
from random import Random


def cube_rows(dim, size=1):
    return [(size, *(s * (i == j) for j in range(dim))) for i in range(dim) for s in (1, -1)]


def cross_rows(dim):
    return [(1, *signs) for signs in product((1, -1), repeat=dim)]


def cross_points(dim):
    return [row[1:] for row in cube_rows(dim)]


def cyclic_points(count, dim):
    return [tuple(t**k for k in range(1, dim + 1)) for t in range(1, count + 1)]


def random_rows(count, dim):
    random = Random(0)
    return [
        (1, *(Fraction(random.randint(-99, 99), random.randint(50, 99)) for _ in range(dim)))
        for _ in range(count)
    ]


def cutting_rows(count, dim):
    """Hyperplanes through the box of half-width 10."""
    random = Random(0)
    return [
        (random.randint(-80, 80), *(random.randint(-9, 9) or 1 for _ in range(dim)))
        for _ in range(count)
    ]


def orthant_points(count, dim):
    random = Random(0)
    return [tuple(random.randint(1, 30) for _ in range(dim)) for _ in range(count)]


def long_program(rows, columns, bits):
    """Maximise c·x with A x ≤ b and x ≥ 0; each row has one denominator."""
    random = Random(0)
    table = []
    for _ in range(rows + 1):
        denominator = random.getrandbits(bits) | 1 << bits - 1
        table.append([Fraction(random.getrandbits(bits), denominator) for _ in range(columns + 1)])
    return table[0][1:], [row[1:] for row in table[1:]], [row[0] + 50 for row in table[1:]]


def sphere_points(count, dim, radius=10**6):
    """Rounded to integers, which every peer reads alike."""
    random = Random(0)
    directions = [[random.gauss(0, 1) for _ in range(dim)] for _ in range(count)]
    return [tuple(round(radius * x / hypot(*point)) for x in point) for point in directions]


def permutahedron_points(size):
    return list(permutations(range(1, size + 1)))


def covering_rows(count, dim):
    """x ≥ 0, and then a·x ≥ 10,000 for random positive a: an unbounded set."""
    random = Random(0)
    return orthant_rows(dim) + [
        (-10_000, *(random.randint(1, 999) for _ in range(dim))) for _ in range(count - dim)
    ]


def loose_rows(count, dim):
    """Half-spaces at varied distances from the origin, so that many are redundant."""
    random = Random(0)
    return [
        (random.randint(100, 1000), *(random.randint(-20, 20) for _ in range(dim)))
        for _ in range(count)
    ]


def damped_rotation():
    return [[Fraction(x, 10) for x in row] for row in [(6, -5, 3), (7, 6, -2), (-1, 4, 8)]]


def random_points(count, dim, size=100):
    random = Random(0)
    return [tuple(random.randint(-size, size) for _ in range(dim)) for _ in range(count)]


def lifted_grid(side, dim):
    return [(*x, sum(t * t for t in x)) for x in product(range(side), repeat=dim)]


def birkhoff_points(size):
    return [
        tuple(int(j == k) for k in order for j in range(size))
        for order in permutations(range(size))
    ]


def cut_points(nodes):
    sides = [(0, *side) for side in product((0, 1), repeat=nodes - 1)]
    return [tuple(a ^ b for a, b in combinations(side, 2)) for side in sides]


def orthant_rows(dim):
    return [(0, *(int(i == j) for j in range(dim))) for i in range(dim)]


def permutahedron_rows(size):
    """Without the last coordinate, which the others determine."""
    rows = []
    for *chosen, last in product((0, 1), repeat=size):
        if 0 < (count := sum(chosen) + last) < size:
            offset = last * size * (size + 1) // 2 - count * (count + 1) // 2
            rows.append((offset, *(x - last for x in chosen)))
    return rows


def magic_squares(size, total):
    """Inequalities and equations."""
    cells = list(product(range(size), repeat=2))
    lines = [[cell[axis] == k for cell in cells] for axis in (0, 1) for k in range(size)]
    lines += [[i == j for i, j in cells], [i + j == size - 1 for i, j in cells]]
    return orthant_rows(size * size), [(-total, *map(int, line)) for line in lines]


def knapsack(dim, largest=1000):
    """Inequalities and one equation, which the first half of the items meet."""
    random = Random(0)
    weights = [random.randint(1, largest) for _ in range(dim)]
    below_one = [(1, *(-x for x in row[1:])) for row in orthant_rows(dim)]
    return orthant_rows(dim) + below_one, [(-sum(weights[: dim // 2]), *weights)]


def skewed(system, steps=200):
    """The same lattice points in other coordinates: each step adds one column to another."""
    random, (rows, equations) = Random(0), system
    table = [list(row) for row in (*rows, *equations)]
    for _ in range(steps):
        (i, j), factor = random.sample(range(1, len(table[0])), 2), random.randint(-3, 3)
        for row in table:
            row[i] += factor * row[j]
    return table[: len(rows)], table[len(rows) :]


def thin_tetrahedron(width):
    """The rows of a unimodular simplex that is long in every coordinate."""
    rows = [(0, 1, -1, 0), (0, 0, 1, -1), (0, 1 - width, 0, width)]
    return [*rows, (1, *(-sum(column) for column in list(zip(*rows, strict=True))[1:]))], []


def parallel_program(count, dim, size=10**20):
    """An objective and rows that all differ from one direction only in their last digits."""
    random = Random(0)
    near = [[size + random.randint(-1000, 1000) for _ in range(dim + 1)] for _ in range(count)]
    objective = [sum(column) for column in zip(*near, strict=True)][1:]
    return objective, [(b, *(-x for x in a)) for b, *a in near]
