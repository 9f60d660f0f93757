"""Rows of a polytope's shadows, found when they are needed.

HiGHS looks for a point of the polytope that starts like a given node. If it finds none, its
multipliers are rounded to integers. Any sum of rows with weights that are not negative holds on
the polytope, so a poor guess makes a weak cut, never a wrong one.
"""

from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np

from geom.lattice_points.levels import extent, loosened
from geom.linalg.integer import Row, evaluate, inner
from geom.support.deadline import checkpoint


class Cutter:
    """An LP that finds cuts, by maximising the slack that all rows have at once.

    The bounding box is scaled to the unit cube.
    """

    def __init__(self, rows: Sequence[Row], widths: Row) -> None:
        self._rows, self._widths = rows, widths
        self._sizes = [extent(row, widths) or 1 for row in rows]
        table = np.array(
            [
                [*(x * width / size for x, width in zip(row, widths, strict=True)), -1.0]
                for row, size in zip(rows, self._sizes, strict=True)
            ]
        ).reshape(len(rows), len(widths) + 1)
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs, count = highs, len(widths)
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_iteration_limit", 100 * count)
        highs.addVars(count, [0] * (count - 1) + [-highspy.kHighsInf], [1] * count)
        highs.changeColCost(count - 1, -1)
        starts, columns = np.arange(len(rows)) * count, np.tile(np.arange(count), len(rows))
        endless = np.full(len(rows), highspy.kHighsInf)
        highs.addRows(
            len(rows), -table[:, 0], endless, len(columns), starts, columns, table[:, 1:].ravel()
        )

    def cut(self, node: Row) -> Row | None:
        """A valid row on the node's coordinates that the node violates, or None if none is found.

        No call may pass a shorter node than the call before it.
        """
        checkpoint()
        highs, kept = self._highs, len(node) - 1
        fixed = [y / (width or 1) for y, width in zip(node[1:], self._widths[1:], strict=False)]
        highs.changeColsBounds(kept, np.arange(kept), fixed, fixed)
        highs.run()
        if not highs.getObjectiveValue() > 0:
            return None
        duals = np.array(highs.getSolution().row_dual)
        used = np.flatnonzero((duals > 1e-12) & (duals < 2)).tolist()
        if not used:
            return None
        shift = max(self._sizes[i] for i in used).bit_length()
        weights = tuple([(int(duals[i] * 2**50) << shift) // self._sizes[i] for i in used])
        total = evaluate(weights, zip(*map(self._rows.__getitem__, used), strict=True))
        cut = loosened(tuple(total), kept, self._widths)
        return cut if inner(cut, node) < 0 else None
