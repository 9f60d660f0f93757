"""Islands, and plain Gaussian elimination on a Laplacian in rationals."""

from collections.abc import Iterable, Mapping

from gmpy2 import mpq

from geom.numbers.rational import ZERO, total
from search.errors import VerificationError


def first_nodes(count: int, pairs: Iterable[tuple[int, int]]) -> list[int]:
    """For each node, the first node of its island."""
    earlier = list(range(count))
    for a, b in pairs:
        while earlier[a] != a:
            earlier[a], a = earlier[earlier[a]], earlier[a]
        while earlier[b] != b:
            earlier[b], b = earlier[earlier[b]], earlier[b]
        earlier[max(a, b)] = min(a, b)
    for node in range(count):
        earlier[node] = earlier[earlier[node]]
    return earlier


class Elimination:
    """For links (a, b, weight). The angles of nodes that are not `free` are 0."""

    def __init__(self, links: Iterable[tuple[int, int, mpq]], free: Iterable[int]) -> None:
        rows: dict[int, dict[int, mpq]] = {node: {} for node in free}
        for a, b, weight in links:
            for v, w, entry in ((a, a, weight), (b, b, weight), (a, b, -weight), (b, a, -weight)):
                if v in rows and w in rows:
                    _add(rows[v], w, entry)
        # Each step: an equation, the angle it gives, its pivot, its rest, and its multiples.
        self._steps: list[tuple[int, int, mpq, dict[int, mpq], dict[int, mpq]]] = []
        while rows:
            equation = min(rows, key=lambda node: len(rows[node]))
            rest = rows.pop(equation)
            if not rest:
                raise VerificationError("the Laplacian is singular, so flows are not determined")
            angle = equation if equation in rest else min(rest)
            pivot = rest.pop(angle)
            multiples = {v: row.pop(angle) / pivot for v, row in rows.items() if angle in row}
            for other, multiple in multiples.items():
                for node, entry in rest.items():
                    _add(rows[other], node, -multiple * entry)
            self._steps.append((equation, angle, pivot, rest, multiples))

    def solve(self, injections: Mapping[int, mpq]) -> dict[int, mpq]:
        right, angles = dict(injections), dict[int, mpq]()
        for equation, _, _, _, multiples in self._steps:
            if value := right.get(equation):
                for other, multiple in multiples.items():
                    _add(right, other, -multiple * value)
        for equation, angle, pivot, rest, _ in reversed(self._steps):
            known = total(entry * angles[node] for node, entry in rest.items())
            angles[angle] = (right.get(equation, ZERO) - known) / pivot
        return angles


def _add(row: dict[int, mpq], key: int, amount: mpq) -> None:
    row[key] = row.get(key, ZERO) + amount
    if not row[key]:
        del row[key]
