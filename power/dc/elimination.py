"""Exact angles on a large grid, by star-mesh elimination that seldom reduces a fraction.

Eliminating a node turns its star of links into a mesh on its neighbours, with weights w_i w_j / Σ
w. On thousands of buses these grow to thousands of digits, and rational arithmetic then spends
nearly all its time reducing fractions. But the weights of one mesh have much the same denominator,
the determinant of what was eliminated behind it. So a mesh is kept as integers over one scale, and
is added to others only when one of its own nodes is eliminated (the multifrontal method).

A solve likewise holds each value times the scale that should clear its denominator. Any denominator
that remains is short, so the value stays an `mpq` and is right whatever the scale.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple, overload

from gmpy2 import divexact, gcd, lcm, mpq

from geom.numbers.rational import ZERO
from geom.support.deadline import checkpoint
from power.model.graph import Ends, elimination_order


class ZeroPivot(Exception):
    """Negative weights cancel at some node. Another order of pivots may still work."""


class Angles(Sequence[mpq]):
    """An angle for each node: `scaled[v] / scale`, reduced to lowest terms only when it is read.

    Reducing costs more than solving, so combine entries of `scaled`, and divide last.
    """

    def __init__(self, scaled: list[mpq], scale: int = 1) -> None:
        self.scaled, self.scale = scaled, scale

    def __len__(self) -> int:
        return len(self.scaled)

    @overload
    def __getitem__(self, at: int) -> mpq: ...
    @overload
    def __getitem__(self, at: slice) -> "Angles": ...
    def __getitem__(self, at: int | slice) -> "mpq | Angles":
        if isinstance(at, slice):
            return Angles(self.scaled[at], self.scale)
        return self.scaled[at] / self.scale

    def __iter__(self) -> Iterator[mpq]:
        for value in self.scaled:
            checkpoint()
            yield value / self.scale


class _Mesh(NamedTuple):
    weights: dict[Ends, int]  # times the scale
    scale: int
    origin: int | None  # the node whose star it was; None for a link


class _Star(NamedTuple):
    node: int
    arms: dict[int, int]  # the weight to each neighbour, times the scale
    total: int
    scale: int
    divisor: int  # the scale of its mesh is scale × total / divisor
    parts: list[tuple[int, int]]  # the origins of the meshes in it, and what each was multiplied by


class Elimination:
    """The factors of the Laplacian of some weighted links. One node of each island gets angle 0.

    >>> factors = Elimination([((0, 1), mpq(1)), ((1, 2), mpq(2)), ((0, 2), mpq(3))])
    >>> scaled, scale = factors.solve({0: mpq(1), 1: mpq(-1)})
    >>> (scaled[0] - scaled[1]) / scale
    mpq(5,11)
    """

    def __init__(self, links: Iterable[tuple[Ends, mpq]]) -> None:
        pairs = [((min(ends), max(ends)), weight) for ends, weight in links if ends[0] != ends[1]]
        order = list(elimination_order(pair for pair, _ in pairs))
        turn = {node: number for number, (node, _) in enumerate(order)}.__getitem__
        waiting: defaultdict[int, list[_Mesh]] = defaultdict(list)
        for pair, weight in pairs:
            mesh = _Mesh({pair: weight.numerator}, weight.denominator, None)
            waiting[min(pair, key=turn)].append(mesh)
        self._stars: list[_Star] = []
        self._scale = 1
        for node, around in order:
            checkpoint()
            meshes = waiting.pop(node)
            if around:
                star, mesh = _eliminate(node, around, meshes)
                self._stars.append(star)
                waiting[min(around, key=turn)].append(mesh)
        # The last pivot of a block holds its determinant, so the longest such pivot is the scale.
        for star in self._stars:
            if len(star.arms) == 1 and star.total.bit_length() > self._scale.bit_length():
                self._scale = abs(star.total)

    def solve(self, injections: Mapping[int, mpq]) -> tuple[dict[int, mpq], int]:
        """The angles times a scale, and that scale. A node that is left out has angle 0."""
        common = lcm(*{value.denominator for value in injections.values()})
        passed: dict[int, dict[int, mpq]] = {}  # what each eliminated node passes to its neighbours
        kept: dict[int, mpq] = {}
        for node, arms, total, scale, divisor, parts in self._stars:
            held = {node: injections[node] * common * scale} if node in injections else {}
            for origin, multiple in parts:
                for other, value in passed.pop(origin, {}).items():
                    held[other] = held.get(other, ZERO) + value * multiple
            if held:
                checkpoint()
                own = kept[node] = held.get(node, ZERO)
                passed[node] = {
                    other: (held.get(other, ZERO) * total + own * arm) / divisor
                    for other, arm in arms.items()
                }
        angles: dict[int, mpq] = {}
        for node, arms, total, _, _, _ in reversed(self._stars):
            checkpoint()
            value = kept.get(node, ZERO) * self._scale
            for other, arm in arms.items():
                value += angles.get(other, ZERO) * arm
            angles[node] = value / total
        return angles, common * self._scale


def _eliminate(node: int, around: list[int], meshes: list[_Mesh]) -> tuple[_Star, _Mesh]:
    scale = lcm(*(mesh.scale for mesh in meshes))
    front: dict[Ends, int] = {}
    parts = []
    for mesh in meshes:
        multiple = divexact(scale, mesh.scale)
        for pair, weight in mesh.weights.items():
            front[pair] = front.get(pair, 0) + weight * multiple
        if mesh.origin is not None:
            parts.append((mesh.origin, multiple))
    arms = {other: front.get((min(node, other), max(node, other)), 0) for other in around}
    if not (total := sum(arms.values())):
        raise ZeroPivot
    weights = {
        (a, b): front.get((a, b), 0) * total + arms[a] * arms[b] for a, b in combinations(around, 2)
    }
    divisor = gcd(scale * total, *weights.values())
    reduced = {pair: divexact(weight, divisor) for pair, weight in weights.items()}
    mesh = _Mesh(reduced, divexact(scale * total, divisor), node)
    return _Star(node, arms, total, scale, divisor, parts), mesh
