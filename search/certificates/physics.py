"""The checker's own power flow: islands, and plain Gaussian elimination on the Laplacian."""

from collections.abc import Iterable, Mapping

from gmpy2 import mpq

from power.network import Link, Network
from search.errors import VerificationError

ZERO = mpq(0)


class Grid:
    """A set of live links. Angles are 0 at each island's node with the smallest position."""

    def __init__(self, network: Network, links: Iterable[Link]) -> None:
        self.links = {link.id: link for link in links}
        rows: dict[str, dict[str, mpq]] = {node.id: {node.id: ZERO} for node in network.nodes}
        for link in self.links.values():
            for a, b in ((link.source, link.target), (link.target, link.source)):
                rows[a][a] += link.weight
                rows[a][b] = rows[a].get(b, ZERO) - link.weight
        self.island: dict[str, str] = {}  # each node's grounded node
        for start in rows:
            waiting = [start]
            while waiting:
                if (node := waiting.pop()) not in self.island:
                    self.island[node] = start
                    waiting += rows[node]
        free = {node for node in rows if self.island[node] != node}
        rows = {a: {b: x for b, x in rows[a].items() if x and b in free} for a in rows if a in free}
        # Each step: an equation, the angle it gives, its pivot, its rest, and its multiples.
        self._steps: list[tuple[str, str, mpq, dict[str, mpq], dict[str, mpq]]] = []
        while rows:
            equation = min(rows, key=lambda node: len(rows[node]))
            rest = rows.pop(equation)
            if not rest:
                raise VerificationError("the Laplacian is singular, so flows are not determined")
            angle = equation if equation in rest else min(rest)
            pivot = rest.pop(angle)
            multiples = {
                other: row.pop(angle) / pivot for other, row in rows.items() if angle in row
            }
            for other, multiple in multiples.items():
                for node, entry in rest.items():
                    rows[other][node] = rows[other].get(node, ZERO) - multiple * entry
                    if not rows[other][node]:
                        del rows[other][node]
            self._steps.append((equation, angle, pivot, rest, multiples))

    def angles(self, injections: Mapping[str, mpq]) -> dict[str, mpq]:
        right, angles = dict(injections), dict.fromkeys(self.island, ZERO)
        for equation, _, _, _, multiples in self._steps:
            if value := right.get(equation):
                for other, multiple in multiples.items():
                    right[other] = right.get(other, ZERO) - multiple * value
        for equation, angle, pivot, rest, _ in reversed(self._steps):
            known = sum((entry * angles[node] for node, entry in rest.items()), ZERO)
            angles[angle] = (right.get(equation, ZERO) - known) / pivot
        return angles

    def flows(self, injections: Mapping[str, mpq]) -> dict[str, mpq]:
        angles = self.angles(injections)
        return {
            id: k.weight * (angles[k.source] - angles[k.target]) for id, k in self.links.items()
        }

    def sensitivities(self, link: Link) -> dict[str, mpq]:
        """The h with flow = Σ h_v u_v. By symmetry, these are the angles of one solve."""
        if link.source == link.target:
            return self.angles({})
        return self.angles({link.source: link.weight, link.target: -link.weight})
