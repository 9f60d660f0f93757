"""The generators of a cone with many rows, where a ray lists its tight rows in a set."""

from collections.abc import Sequence
from itertools import chain

from geom import bitsets
from geom.hull.cone import Cone
from geom.linalg.integer import Row


class HiddenEquations(Exception):
    """Raised when some inequalities, the `rows`, turn out to be zero on the whole cone."""

    def __init__(self, *rows: Row) -> None:
        self.rows = rows


class SparseCone:
    """A finished cone, to be read like a `Cone`. Redundant rows are left out.

    Rows are numbered in the order in which the rays meet them. If neighbouring rays are listed
    together, a bitset's members are then close, and it is built with one long shift.
    """

    flattened = False

    def __init__(
        self, start: Cone, rows: Sequence[Row], rays: Sequence[Row], tight: Sequence[set[int]]
    ) -> None:
        """Take the lines, rank and equations from `start`, and the rest as given."""
        self.lines, self.rank, self.equations = start.lines, start.rank, start.equations
        self.rays = list(rays)
        redundant = _redundant(tight, self.rank)
        self._tight = [positions - redundant for positions in tight] if redundant else tight
        self._used = list(dict.fromkeys(chain.from_iterable(self._tight)))
        self._row_at = rows.__getitem__
        self.rows = list(map(self._row_at, self._used))

    @property
    def tight(self) -> list[int]:
        number = {position: index for index, position in enumerate(self._used)}.__getitem__
        return [bitsets.from_members(sorted(map(number, positions))) for positions in self._tight]

    def rows_on(self) -> list[list[Row]]:
        return [list(map(self._row_at, positions)) for positions in self._tight]

    def rays_on(self) -> list[int]:
        rays: dict[int, list[int]] = {position: [] for position in self._used}
        for ray, positions in enumerate(self._tight):
            for position in positions:
                rays[position].append(ray)
        return list(map(bitsets.from_members, rays.values()))


def _redundant(tight: Sequence[set[int]], rank: int) -> set[int]:
    """The rows whose rays all lie on some other row. A simple ray needs each of its rows."""
    crowded = [rows for rows in tight if len(rows) >= rank]
    if not crowded:
        return set()
    needed = set(chain.from_iterable(rows for rows in tight if len(rows) < rank))
    companions: dict[int, int] = {}
    for rows in crowded:
        if doubtful := rows - needed:
            bits = bitsets.from_members(sorted(rows))
            for row in doubtful:
                companions[row] = companions.get(row, bits) & bits
    return {row for row, bits in companions.items() if bits.bit_count() > 1}
