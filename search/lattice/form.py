"""The paper's aggregated states as polytopes, cut by the capacities and swept into cube(P).

The cells of the arrangement are made one cut at a time, so a part that cannot beat the best plan is
never cut further. A state holds the closure of its cell, and the limits that it must strictly
exceed. When controls may shed at every stage, a cell is non-empty exactly when it has full
dimension. When they hold still, cells of lower dimension count too, and testing one interior point
tells whether a cell is empty.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from gmpy2 import mpq

from geom.numbers.epsilon import Eps
from geom.numbers.rational import ONE, Vector, dot, power_of_ten_below
from geom.polyhedra.polyhedron import Polytope
from power.dc.topology import Topology
from search.core.problem import Problem
from search.core.tracker import Plan, Tracker
from search.errors import NotApplicableError
from search.lattice import MOST_TERMINALS
from search.lattice.space import ControlSpace, Limit


class LatticeForm:
    def __init__(self, problem: Problem) -> None:
        if problem.span is None and len(problem.terminals) > MOST_TERMINALS:
            raise NotApplicableError(
                f"the lattice method does not apply: {len(problem.terminals)} terminals make a "
                "polytope too large for memory; use --method lifted, or give --direction"
            )
        self.problem = problem
        self.space = ControlSpace(problem)
        self.met_horizon = False

    def ceiling(self, known: mpq) -> mpq:
        return min(known, self.roots(1)[0].bound())

    def roots(self, stages: int) -> list[Cell]:
        return [
            Cell(
                self,
                self.space.balanced(self.space.everything, topology),
                topology,
                stages - waited,
                waited,
            )
            for waited, topology in self.problem.starts[:stages]
        ]


@dataclass
class Cell:
    form: LatticeForm
    polytope: Polytope
    topology: Topology
    stages_left: int  # this one included
    waited: int
    earlier: Cell | None = None  # the finished cell of the stage before
    decided: int = 0  # how many of this stage's limits have been cut by
    exceeded: tuple[Limit, ...] = ()

    def bound(self) -> mpq:
        return self._highest

    def can_beat(self, target: Eps) -> bool:
        return target < self._highest

    def expand(self, tracker: Tracker) -> Sequence[Cell]:
        limits = self.form.space.limits(self.topology)
        if self.stages_left == 1:
            self.form.met_horizon = True
            return self._finish(limits, tracker)
        for position in range(self.decided, len(limits)):
            limit = limits[position]
            holding = self.polytope.cut(limit.holds)
            if holding is not self.polytope:
                failing = self.polytope.cut(limit.fails)
                rest = replace(self, decided=position + 1)
                parts = self._if_real(
                    replace(rest, polytope=failing, exceeded=(*self.exceeded, limit))
                )
                parts += self._if_real(replace(rest, polytope=holding))
                return sorted(parts, key=Cell.bound, reverse=True)
        return self._next_stage() if self.exceeded else ()

    @cached_property
    def _highest(self) -> mpq:
        return self.polytope.support(self.form.space.value)

    def _next_stage(self) -> list[Cell]:
        form, topology = self.form, self.topology.without(limit.link for limit in self.exceeded)
        reach = self.polytope if form.problem.holds_still else form.space.below(self.polytope)
        region = form.space.balanced(reach, topology)
        following = Cell(form, region, topology, self.stages_left - 1, self.waited, self)
        return self._if_real(following) if form.problem.holds_still else [following]

    def _if_real(self, part: Cell) -> list[Cell]:
        """Keep a part unless it is empty, or lies wholly on a limit that it must exceed."""
        if part.polytope.dim == self.polytope.dim and not self.form.problem.options.margin:
            return [part]
        if part.polytope.is_empty:
            return []
        if not self.form.problem.holds_still:
            return [part] if part.polytope.dim == self.polytope.dim else []
        inside = part.polytope.interior_point()
        return [part] if all(cell._admits(inside) for cell in part._path()) else []

    def _admits(self, point: Vector) -> bool:
        return all(limit.fails.side(point) < 0 for limit in self.exceeded)

    def _path(self) -> Iterator[Cell]:
        cell: Cell | None = self
        while cell is not None:
            yield cell
            cell = cell.earlier

    def _finish(self, limits: list[Limit], tracker: Tracker) -> Sequence[Cell]:
        safe = self.polytope
        for limit in limits:
            safe = safe.cut(limit.holds)
        for last in self._if_real(replace(self, polytope=safe)):
            if last.can_beat(tracker.target):
                tracker.offer(last._plan())
        return ()

    def _plan(self) -> Plan:
        """The best plan in this cell, built backwards from the optimal face.

        Interior points taken stage by stage give an interior point of all optimal sequences. If
        even that touches a limit that must be exceeded, every one does: the supremum is not
        attained, and a small step toward the middle of the cells makes the sequence feasible.
        """
        problem, space = self.form.problem, self.form.space
        cells = list(self._path())[::-1]
        best = self._sequence(self.polytope.argmax(space.value))
        attained = all(cell._admits(point) for cell, point in zip(cells, best, strict=True))
        points = best
        if not attained:
            middle = self._sequence(self.polytope)
            gap = self._highest - dot(space.value, middle[-1])
            step = power_of_ten_below(min(ONE, problem.tolerance / gap))
            points = [
                tuple(x + step * (y - x) for x, y in zip(near, far, strict=True))
                for near, far in zip(best, middle, strict=True)
            ]
        if not problem.holds_still:
            points = _without_early_shedding(cells, points)
        controls, limit = (
            problem.controls(self.waited, map(space.magnitudes, x)) for x in (points, best)
        )
        return Plan(self._highest, attained, controls, () if attained else limit)

    def _sequence(self, end: Polytope) -> list[Vector]:
        points = [end.interior_point()]
        for cell in list(self._path())[1:]:
            point = points[-1]
            if not self.form.problem.holds_still:
                point = self.form.space.at_least(cell.polytope, point).interior_point()
            points.append(point)
        return points[::-1]


def _without_early_shedding(cells: list[Cell], points: list[Vector]) -> list[Vector]:
    """Keep the previous stage's injections wherever they cause the same failures."""
    space = cells[0].form.space
    before = space.everything.maximize(space.residual).point
    result = []
    for cell, point in zip(cells[:-1], points, strict=False):
        above = all(x >= y for x, y in zip(*map(space.magnitudes, (before, point)), strict=True))
        before = before if above and before in cell.polytope and cell._admits(before) else point
        result.append(before)
    return [*result, points[-1]]
