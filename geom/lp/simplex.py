"""The simplex method in rationals, from any starting basis.

If the basis is optimal, that is confirmed with one factorisation and no pivot. Otherwise costs
are shifted until it is dual feasible, dual pivots make it primal feasible, and primal pivots
finish with the true costs. Values are pairs (a, b) for a + bε, which compare as tuples do.
Bland's rule takes over during a long run of degenerate pivots, so nothing cycles.

A guess that needs many pivots comes from data that floats cannot tell apart. Written in the
variables of a basis, such data are mostly harmless, so HiGHS is asked again in that form.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Literal

from gmpy2 import mpq

from geom.linalg.integer import clear_denominators
from geom.linalg.sparse import Sparse
from geom.lp.program import Basis, Program, Range
from geom.lp.tableau import Tableau
from geom.numbers.epsilon import Eps, small_enough
from geom.numbers.rational import ONE, ZERO, sign
from geom.support.deadline import checkpoint

Status = Literal["optimal", "infeasible", "unbounded"]
_Pair = tuple[mpq, mpq]
_PATIENCE = 20


@dataclass(frozen=True)
class Outcome:
    """The result of the simplex method, with a certificate.

    With y the `multipliers`, take the largest Σ y_i (value_i − rows[i] · x) over the ranges. It is
    negative if the program is infeasible. With cost · x added, it is the optimal `value`.
    """

    status: Status
    value: Eps = field(default_factory=Eps)
    point: list[Eps] = field(default_factory=list)  # all variables
    multipliers: Sparse = field(default_factory=dict)
    ray: Sparse = field(default_factory=dict)


def solve_from(program: Program, basis: Basis) -> Outcome:
    return _Simplex(program, basis).run()


def solve_from_guess(program: Program, basis: Basis) -> Outcome:
    """Solve from a guessed basis, asking HiGHS again whenever pivoting has cost about as much."""
    pivots = 8 + program.width // 4
    while True:
        simplex = _Simplex(program, basis, pivots)
        try:
            return simplex.run()
        except _OutOfPivots:
            basis, pivots = simplex.guess_again(), 2 * pivots


def concrete_point(program: Program, outcome: Outcome, tolerance: mpq) -> list[mpq]:
    """The outcome's columns as rationals, at an ε that loses at most `tolerance` of the value."""
    placed = zip(program.ranges, outcome.point, strict=True)
    small = small_enough(((low, x, high) for (low, high), x in placed), outcome.value, tolerance)
    return [value.at(small) for value in outcome.point[: program.width]]


class _OutOfPivots(Exception):
    pass


class _Simplex:
    def __init__(self, program: Program, basis: Basis, pivots_left: float = inf) -> None:
        self.program, self.pivots_left = program, pivots_left
        self.lower = [None if low is None else (low.real, low.eps) for low, _ in program.ranges]
        self.upper = [None if high is None else (high.real, high.eps) for _, high in program.ranges]
        self.tableau = Tableau(program, basis.basic)
        self.at_upper = {
            variable
            for variable, high in enumerate(self.upper)
            if high is not None and (variable in basis.at_upper or self.lower[variable] is None)
        }
        self.stalled = 0

    def run(self) -> Outcome:
        if any(
            low and high and low > high for low, high in zip(self.lower, self.upper, strict=True)
        ):
            return Outcome("infeasible")
        multipliers, reduced = self._price(self.program.cost)
        shifted = dict(self.program.cost)
        for variable in self._improving(reduced):
            if self.lower[variable] and self.upper[variable]:
                self.at_upper ^= {variable}
            else:
                shifted[variable] = shifted.get(variable, ZERO) - reduced[variable]
        point = self._point()
        first = self.tableau
        while violated := self._violations(point):
            if (farkas := self._dual_pivot(violated, shifted)) is not None:
                return Outcome("infeasible", multipliers=farkas)
            point = self._point()
        if self.tableau is not first:
            multipliers, reduced = self._price(self.program.cost)
        self.stalled = 0
        while improving := self._improving(reduced):
            if (ray := self._primal_pivot(improving, reduced, point)) is not None:
                return Outcome("unbounded", point=[Eps(*pair) for pair in point], ray=ray)
            point = self._point()
            multipliers, reduced = self._price(self.program.cost)
        values = [Eps(*pair) for pair in point]
        value = sum((values[j] * cost for j, cost in self.program.cost.items()), Eps())
        return Outcome("optimal", value, values, multipliers)

    def guess_again(self) -> Basis:
        """Ask HiGHS for a basis of the current tableau, with the current point as the origin."""
        from geom.lp.guess import guess_basis

        point, basic = self._point(), sorted(self.tableau.basic)
        resting = [v for v in range(len(point)) if v not in self.tableau.basic]
        edges = [self.tableau.values({v: ONE}) for v in resting]
        rows: list[Mapping[int, int]] = []
        scales = [1] * len(resting)
        for v in basic:
            checkpoint()
            entries, scale = clear_denominators([edge.get(v, ZERO) for edge in edges])
            rows.append({j: entry for j, entry in enumerate(entries) if entry})
            scales.append(scale)
        names, reduced = resting + basic, self._price(self.program.cost)[1]
        ranges = [
            Range(
                *(
                    Eps((end[0] - point[v][0]) * scale) if end else None
                    for end in (self.lower[v], self.upper[v])
                )
            )
            for v, scale in zip(names, scales, strict=True)
        ]
        cost = {j: reduced[v] for j, v in enumerate(resting) if v in reduced}
        found = guess_basis(Program(len(resting), rows, cost, ranges))
        return Basis({names[v] for v in found.basic}, {names[v] for v in found.at_upper})

    def _price(self, form: Mapping[int, mpq]) -> tuple[Sparse, Sparse]:
        multipliers = self.tableau.multipliers(form)
        return multipliers, self.tableau.express(form, multipliers)

    def _point(self) -> list[_Pair]:
        checkpoint()
        real, eps = {}, {}
        for variable in range(len(self.lower)):
            if variable not in self.tableau.basic:
                bound = (self.upper if variable in self.at_upper else self.lower)[variable]
                if bound and bound[0]:
                    real[variable] = bound[0]
                if bound and bound[1]:
                    eps[variable] = bound[1]
        real, eps = self.tableau.values(real), self.tableau.values(eps)
        return [(real.get(v, ZERO), eps.get(v, ZERO)) for v in range(len(self.lower))]

    def _improving(self, form: Sparse) -> list[int]:
        """The non-basic variables that are free to move in the way that raises `form`."""
        return [
            variable
            for variable, slope in form.items()
            if (self.lower[variable] is None or self.lower[variable] != self.upper[variable])
            and (
                variable not in self.at_upper
                if slope > 0
                else variable in self.at_upper or self.lower[variable] is None
            )
        ]

    def _violations(self, point: list[_Pair]) -> dict[int, _Pair]:
        """For each basic variable out of range, the move that would bring it back."""
        moves = {}
        for variable in self.tableau.basic:
            value, low, high = point[variable], self.lower[variable], self.upper[variable]
            target = low if low and value < low else high if high and value > high else None
            if target:
                moves[variable] = target[0] - value[0], target[1] - value[1]
        return moves

    def _dual_pivot(self, violated: dict[int, _Pair], cost: Sparse) -> Sparse | None:
        """Bring one variable into range, or return the multipliers that show it cannot be."""
        if self.stalled > _PATIENCE:
            leaving = min(violated)
        else:
            leaving = max(violated, key=lambda variable: abs(violated[variable][0]))
        rising = violated[leaving] > (ZERO, ZERO)
        multipliers, row = self._price({leaving: ONE if rising else -ONE})
        candidates = self._improving(row)
        if not candidates:
            return multipliers
        _, reduced = self._price(cost)
        ratio, entering = min((abs(reduced.get(v, ZERO) / row[v]), v) for v in candidates)
        self.stalled = 0 if ratio else self.stalled + 1
        self._exchange(entering, leaving, to_upper=not rising)
        return None

    def _primal_pivot(
        self, improving: list[int], reduced: Sparse, point: list[_Pair]
    ) -> Sparse | None:
        """Move along one improving edge, or return it if it never ends."""
        if self.stalled > _PATIENCE:
            entering = min(improving)
        else:
            entering = max(improving, key=lambda variable: abs(reduced[variable]))
        edge = self.tableau.values({entering: mpq(sign(reduced[entering]))})
        stops = [
            (((bound[0] - point[v][0]) / rate, (bound[1] - point[v][1]) / rate), v)
            for v, rate in edge.items()
            if rate and (bound := (self.upper if rate > 0 else self.lower)[v])
        ]
        if not stops:
            return edge
        step, leaving = min(stops)
        self.stalled = 0 if any(step) else self.stalled + 1
        self._exchange(entering, leaving, to_upper=edge[leaving] > 0)
        return None

    def _exchange(self, entering: int, leaving: int, to_upper: bool) -> None:
        if not self.pivots_left:
            raise _OutOfPivots
        self.pivots_left -= 1
        if entering != leaving:
            self.tableau = Tableau(self.program, self.tableau.basic - {leaving} | {entering})
        if to_upper:
            self.at_upper.add(leaving)
        else:
            self.at_upper.discard(leaving)
