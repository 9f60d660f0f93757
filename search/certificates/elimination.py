"""Islands, and plain Gaussian elimination on a Laplacian in rationals."""

from collections.abc import Iterable, Mapping
from heapq import heappop, heappush

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ZERO, total
from search.certificates.arithmetic import Numbers, Places
from search.errors import VerificationError


def first_nodes(count: int, source: Places, target: Places) -> Places:
    """For each node, the first node of its island."""
    first = np.arange(count)
    while (apart := source != target).any():
        source, target = source[apart], target[apart]
        np.minimum.at(first, np.maximum(source, target), np.minimum(source, target))
        while ((earlier := first[first]) != first).any():
            first = earlier
        source, target = first[source], first[target]
    return first


class Elimination:
    """The exact factors of the Laplacian of links (a, b, weight). Nodes not `free` have angle 0."""

    def __init__(self, links: Iterable[tuple[int, int, mpq]], free: Iterable[int]) -> None:
        rows: dict[int, dict[int, mpq]] = {node: {} for node in free}
        for a, b, weight in links:
            for v, w, entry in ((a, a, weight), (b, b, weight), (a, b, -weight), (b, a, -weight)):
                if v in rows and w in rows:
                    _add(rows[v], w, entry)
        users = {node: set(row) for node, row in rows.items()}  # the rows that may hold an angle
        shortest = sorted((len(row), node) for node, row in rows.items())
        # A step holds an equation, the angle that it gives, 1/pivot, the equation's other terms,
        # and the multiples of it that were subtracted from other equations.
        self._steps: list[tuple[int, int, mpq, dict[int, mpq], dict[int, mpq]]] = []
        while rows:
            length, equation = heappop(shortest)
            if equation not in rows or len(rows[equation]) != length:
                continue
            if not (rest := rows.pop(equation)):
                raise VerificationError("the Laplacian is singular, so flows are not determined")
            angle = equation if equation in rest else min(rest)
            inverse = 1 / rest.pop(angle)
            others = [v for v in users[angle] if angle in rows.get(v, ())]
            multiples = {v: rows[v].pop(angle) * inverse for v in others}
            for other, multiple in multiples.items():
                for node, entry in rest.items():
                    _add(rows[other], node, -multiple * entry)
                    users[node].add(other)
                heappush(shortest, (len(rows[other]), other))
            self._steps.append((equation, angle, inverse, rest, multiples))

    def solve(self, injections: Mapping[int, mpq]) -> dict[int, mpq]:
        right, angles = dict(injections), dict[int, mpq]()
        for equation, _, _, _, multiples in self._steps:
            if value := right.get(equation):
                for other, multiple in multiples.items():
                    _add(right, other, -multiple * value)
        for equation, angle, inverse, rest, _ in reversed(self._steps):
            known = total(entry * angles[node] for node, entry in rest.items())
            angles[angle] = (right.get(equation, ZERO) - known) * inverse
        return angles

    def angles(self, injections: Numbers) -> Numbers:
        """As `solve`, for arrays over all nodes."""
        found, angles = self.solve(dict(enumerate(injections))), np.zeros_like(injections)
        angles[list(found)] = list(found.values())
        return angles


def _add(row: dict[int, mpq], key: int, amount: mpq) -> None:
    row[key] = row.get(key, ZERO) + amount
    if not row[key]:
        del row[key]
