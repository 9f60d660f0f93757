"""The generators of a cone with many rows, where a ray lists its tight rows in a set."""

from collections.abc import Iterable, Sequence

from geom import bitsets
from geom.hull.cone import Cone
from geom.linalg.integer import Row


class HiddenEquations(Exception):
    """These inequalities have turned out to be zero on the whole cone."""

    def __init__(self, *rows: Row) -> None:
        self.rows = rows


class SparseCone:
    """A finished cone, to be read like a `Cone`. Redundant rows are left out.

    Rows are numbered as the rays meet them. If close rays come together, a bitset's members are
    close too, and it is built in one shift.
    """

    flattened = False

    def __init__(
        self, start: Cone, rows: Sequence[Row], rays: Sequence[Row], tight: Sequence[set[int]]
    ) -> None:
        """`start` has the cone's lines, rank and equations."""
        self.lines, self.rank, self.equations = start.lines, start.rank, start.equations
        self.rays = list(rays)
        rays_on: dict[int, list[int]] = {}
        for ray, positions in enumerate(tight):
            for row in positions:
                rays_on.setdefault(row, []).append(ray)
        for row in _redundant(rays_on, tight, self.rank):
            del rays_on[row]
        self.rows = [rows[row] for row in rays_on]
        self._rays_on = list(rays_on.values())

    @property
    def tight(self) -> list[int]:
        rows_at: list[list[int]] = [[] for _ in self.rays]
        for row, rays in enumerate(self._rays_on):
            for ray in rays:
                rows_at[ray].append(row)
        return list(map(bitsets.from_members, rows_at))

    def rays_on(self) -> list[int]:
        return list(map(bitsets.from_members, self._rays_on))


def _redundant(rays_on: dict[int, list[int]], tight: Sequence[set[int]], rank: int) -> list[int]:
    """The rows whose rays all lie on some other row. A simple ray needs each of its rows."""
    crowded = {
        ray: bitsets.from_members(sorted(rows))
        for ray, rows in enumerate(tight)
        if len(rows) >= rank
    }

    def is_redundant(rays: Iterable[int]) -> bool:
        shared = -1
        for ray in rays:
            if ray not in crowded:
                return False
            shared &= crowded[ray]
        return shared.bit_count() > 1

    return [row for row, rays in rays_on.items() if is_redundant(rays)]
