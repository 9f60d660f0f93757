"""The public linear-programming call."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.linalg.integer import clear_denominators
from geom.lp.program import Program, Range
from geom.lp.region import WORTH_GUESSING
from geom.lp.simplex import Outcome, Status, concrete_point, solve_from, solve_from_guess
from geom.numbers.arrays import plain_matrix
from geom.numbers.bounds import Bounds, bound, flat, intervals, is_list
from geom.numbers.epsilon import Eps
from geom.numbers.rational import ONE, ZERO, Number, Vector, rational_at, vector

Constraint = (
    tuple[Iterable[Number], str, Number] | tuple[Iterable[Iterable[Number]], str, Iterable[Number]]
)


@dataclass(frozen=True)
class LPResult:
    """The answer to a linear program, with its evidence.

    optimal: `value` is the supremum, and `duals` prove it, one for each constraint. `point` is
    feasible; it reaches `value` if `attained`, and otherwise comes within `epsilon`.
    infeasible: `farkas` weights the constraints so that their sum cannot hold within the bounds.
    unbounded: `point` is feasible, and stays so along `ray`, where the objective grows.
    """

    status: Status
    value: mpq | None = None
    attained: bool = False
    point: Vector | None = None
    duals: Vector | None = None
    farkas: Vector | None = None
    ray: Vector | None = None


def solve_lp(
    objective: Iterable[Number],
    constraints: Iterable[Constraint],
    bounds: Bounds | None = None,
    *,
    epsilon: Number = "1e-6",
) -> LPResult:
    """Maximise objective · x exactly, subject to the constraints.

    A constraint is (coefficients, relation, right side), with one of <=, <, =, >, >=; or a block of
    them, (matrix, relation, right sides). Variables are free unless `bounds` gives a (lower, upper)
    pair for each, or one pair for all. An infinity is no bound. Multipliers are ≥ 0 on upper limits
    and ≤ 0 on lower ones.

    >>> result = solve_lp([1, 1], [([2, 1], "<=", 1), ([1, 3], "<", 1)])
    >>> result.value, result.attained, result.duals
    (mpq(3,5), False, (mpq(2,5), mpq(1,5)))
    """
    tolerance = rational_at("epsilon", epsilon)
    if tolerance <= 0:
        raise InputError("epsilon must be positive")
    program, scales = _standard_form(vector(objective, "objective"), constraints, bounds)
    outcome = _solve(program)
    multipliers = tuple(outcome.multipliers.get(i, ZERO) * x for i, x in enumerate(scales))
    if outcome.status == "infeasible":
        return LPResult("infeasible", farkas=multipliers)
    point = tuple(concrete_point(program, outcome, tolerance))
    if outcome.status == "unbounded":
        ray = tuple(outcome.ray.get(j, ZERO) for j in range(program.width))
        return LPResult("unbounded", point=point, ray=ray)
    return LPResult("optimal", outcome.value.real, not outcome.value.eps, point, multipliers)


def _solve(program: Program) -> Outcome:
    if sum(map(len, program.rows)) < WORTH_GUESSING:
        return solve_from(program, program.slack_basis())
    from geom.lp.guess import guess_basis

    return solve_from_guess(program, guess_basis(program))


def _standard_form(
    cost: Vector, constraints: Iterable[Constraint], bounds: Bounds | None
) -> tuple[Program, list[int]]:
    width = len(cost)
    ranges = [
        Range(*(None if end is None else Eps(end) for end in ends))
        for ends in intervals(bounds, width)
    ]
    program, scales = Program(width, [], {j: x for j, x in enumerate(cost) if x}, ranges), []
    for i, (coefficients, relation, right) in enumerate(_single_rows(constraints)):
        place = f"constraint {i}"
        if relation not in ("<=", "<", "=", "==", ">", ">="):
            raise InputError(f"{place}: {quote(relation)} is none of <=, <, =, >, >=")
        entries, scale = clear_denominators(vector(coefficients, place, width))
        if relation in ("=", "==") or right is None:
            end: mpq | None = rational_at(place, right)
        else:
            end = bound(right, place, upper="<" in relation)
        inward = {"<": -ONE, ">": ONE}.get(relation, ZERO)
        limit = None if end is None else Eps(end, inward) * scale
        program.rows.append({j: entry for j, entry in enumerate(entries) if entry})
        ranges.append(Range(None if "<" in relation else limit, None if ">" in relation else limit))
        scales.append(scale)
    return program, scales


def _single_rows(constraints: Iterable[Constraint]) -> Iterator[tuple[Any, str, Any]]:
    for position, (left, relation, right) in enumerate(constraints):
        if not is_list(single := plain_matrix(right)):
            yield left, relation, single
            continue
        rows, sides = list(plain_matrix(left)), flat(right, f"constraint {position}")
        if len(sides) == 1 and rows and not is_list(rows[0]):  # a row of A with one of b's column
            rows = [rows]
        if len(rows) != len(sides):
            raise InputError(f"constraint {position}: {len(rows)} rows, {len(sides)} right sides")
        yield from ((row, relation, side) for row, side in zip(rows, sides, strict=True))
