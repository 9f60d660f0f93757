"""Impedance correction tables: how a winding's impedance varies with its ratio or its angle."""

from itertools import pairwise

from power.formats.psse.records import Record

_RATIOS = 0.5, 1.5  # a table that reaches beyond these is one of angles


class Corrections:
    def __init__(self, points: list[Record]) -> None:
        self._tables: dict[int, list[Record]] = {}
        for point in points:
            self._tables.setdefault(point.whole("itable"), []).append(point)
        self.missing: dict[int, None] = {}  # tables that were asked for, and are not there

    def factor(self, table: int, ratio: float, angle: float) -> complex:
        """A table's factor at a ratio or angle. Table 0 means no correction.

        The factor is linear between the table's points, and constant beyond its ends.
        """
        if not (points := self._points(table)):
            return 1
        is_of_angles = points[0][0] < _RATIOS[0] or points[-1][0] > _RATIOS[1]
        at = angle if is_of_angles else ratio
        if at <= points[0][0]:
            return points[0][1]
        for (low, below), (high, above) in pairwise(points):
            if at < high:
                return below + (above - below) * (at - low) / (high - low)
        return points[-1][1]

    def _points(self, table: int) -> list[tuple[float, complex]]:
        points: list[tuple[float, complex]] = []
        for record in self._tables.get(table, ()):
            at = record.number("tap", 0)
            factor = complex(record.number("refact", 0), record.number("imfact", 0))
            if not at and not factor:
                break
            if factor.real <= 0 or (points and at < points[-1][0]):
                raise record.error(
                    f"impedance correction table {table} needs rising taps and positive factors"
                )
            points.append((at, factor))
        if table and not points:
            self.missing[table] = None
        return points
