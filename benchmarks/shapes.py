"""Seeded inputs for the geometry benchmarks. A row (b, −a) means a·x ≤ b."""

from fractions import Fraction
from itertools import permutations, product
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
    orthant = [(0, *(int(i == j) for j in range(dim))) for i in range(dim)]
    return orthant + [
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
