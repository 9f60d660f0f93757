"""A dual simplex method in floats, for few rows and many levers. It decides nothing.

Each lever splits its size between *options*, which are the windows in which it may act. Nearly
all put everything on one option, their key. So the basis is only the tight rows, and as many
further options in use, and the rule that shedding never reverses needs no row at all. One step may
move many levers from key to key, which is how a general solver's many pivots are saved.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import inf
from typing import Literal, NamedTuple

import numpy as np

from power.dc.sensitivities.floats import Floats, Indices

TOLERANCE = 1e-10
_LEAST_PIVOT = 1e-10
_FIRST_FEW = 16


class Program(NamedTuple):
    """Minimise the cost, with lower ≤ Σ effect × amount ≤ upper on each row."""

    effects: Floats  # by row and lever
    counts: Floats  # by row and option: 1 if it acts at that row's stage, or else 0
    lower: Floats
    upper: Floats
    cost: Floats  # by option and lever, infinite if it is closed; the last option is never
    size: Floats


class Basis(NamedTuple):
    key: Indices
    rows: list[int]
    sides: list[int]  # 1 for a row at its lower bound, and −1 at its upper
    levers: list[int]
    options: list[int]

    @classmethod
    def idle(cls, cost: Floats) -> Basis:
        return cls(np.full(cost.shape[1], len(cost) - 1), [], [], [], [])


class LpSolution(NamedTuple):
    """If infeasible, `multipliers` are a ray along which the dual grows without end."""

    status: Literal["optimal", "cut off", "infeasible", "lost"]
    basis: Basis
    cost: float
    rows: list[int]
    multipliers: Floats
    amounts: Floats  # of the basis's options
    values: Floats  # of all rows

    def shed(self, program: Program) -> Floats:
        """By option and lever."""
        key, _, _, levers, options = self.basis
        shed = np.zeros_like(program.cost)
        shed[key, np.arange(len(key))] = program.size
        for lever, option, amount in zip(levers, options, self.amounts.tolist(), strict=True):
            shed[option, lever] += amount
            shed[key[lever], lever] -= amount
        return shed


def solve(program: Program, start: Basis, cutoff: float) -> LpSolution:
    """From a basis that was optimal under looser bounds. It stops once the cost passes `cutoff`."""
    try:
        return _Simplex(program, start).run(cutoff)
    except np.linalg.LinAlgError:
        nothing = np.zeros(0)
        return LpSolution("lost", Basis.idle(program.cost), 0.0, [], nothing, nothing, nothing)


class _Simplex:
    def __init__(self, program: Program, start: Basis) -> None:
        self.program = program
        self.key = start.key.copy()
        self.rows, self.sides, self.levers, self.options = (list(part) for part in start[1:])
        self.each = np.arange(len(self.key))
        self.threshold = np.where((program.size > 0) & (program.cost < inf), _LEAST_PIVOT, inf)

    def run(self, cutoff: float) -> LpSolution:
        effects, counts, lower, upper, cost, size = self.program
        key, never = self.key, len(cost) - 1
        keys_moved, reduced = True, None
        for _ in range(200 + 20 * len(lower)):
            if keys_moved:
                moved = (key != never).nonzero()[0]
                keys, sizes = key[moved], size[moved]
                resting = (effects.take(moved, 1) * counts.take(keys, 1)) @ sizes
                resting_cost = cost[keys, moved] @ sizes
            rows, sides = np.array(self.rows, np.intp), np.array(self.sides)
            levers, options = np.array(self.levers, np.intp), np.array(self.options, np.intp)
            keys = key[levers]
            columns = effects.take(levers, 1) * (counts.take(options, 1) - counts.take(keys, 1))
            inverse = np.linalg.inv(columns.take(rows, 0))
            amounts = inverse @ (np.where(sides > 0, lower[rows], upper[rows]) - resting[rows])
            costs = cost[options, levers] - cost[keys, levers]
            multipliers, values = costs @ inverse, resting + columns @ amounts
            total = float(resting_cost + costs @ amounts)
            if total > cutoff:
                return LpSolution(
                    "cut off", self._basis(), total, self.rows, multipliers, amounts, values
                )
            excess = np.maximum(lower - values, values - upper)
            excess[rows] = 0
            row, place, slope, step = self._leaving(excess, levers, amounts, columns, inverse)
            if step is None:
                return LpSolution(
                    "optimal", self._basis(), total, self.rows, multipliers, amounts, values
                )
            tight, when = effects.take(rows, 0), counts.take(rows, 0).T
            if reduced is None:
                reduced = cost - (when * multipliers) @ tight
            keys_moved = place >= 0 and amounts[place] > 0
            if keys_moved:  # it is the key that ran out, so the two change places
                lever = self.levers[place]
                key[lever], self.options[place] = self.options[place], int(key[lever])
            side = 0 if row < 0 else 1 if values[row] < lower[row] else -1
            step = step * side if side else step
            rates = (when * step) @ tight
            if side:
                rates += (side * counts[row])[:, None] * effects[row]
            else:
                del self.levers[place], self.options[place]
            blocking, distance = self._blocking_row(multipliers, step)
            rates -= rates[key, self.each]
            reduced -= reduced[key, self.each]
            rates[self.options, self.levers] = 0
            entering, distance, flipped = self._long_step(reduced, rates, slope, distance)
            if distance == inf:
                ray = np.append(step, side) if side else step
                ray_rows = [*self.rows, row] if side else self.rows
                return LpSolution("infeasible", self._basis(), inf, ray_rows, ray, amounts, values)
            reduced -= distance * rates
            keys_moved |= flipped
            if entering is None:
                del self.rows[blocking], self.sides[blocking]
            else:
                self.options.append(entering[0])
                self.levers.append(entering[1])
            if side:
                self.rows.append(row)
                self.sides.append(side)
        raise np.linalg.LinAlgError("the method is going round in circles")

    def _basis(self) -> Basis:
        return Basis(self.key, self.rows, self.sides, self.levers, self.options)

    def _leaving(
        self, excess: Floats, levers: Indices, amounts: Floats, columns: Floats, inverse: Floats
    ) -> tuple[int, int, float, Floats | None]:
        """A row or a place in the basis that is out of bounds, by how much, and the dual's way.

        Of several, it takes the steepest. For a row, the way is that for its lower bound.
        """
        best: tuple[int, int, float, Floats | None] = -1, -1, 0.0, None
        steepest = 0.0
        if len(violated := (excess > TOLERANCE).nonzero()[0]):
            ways, sizes = columns.take(violated, 0) @ inverse, excess[violated]
            scores = sizes * sizes / (1 + (ways * ways).sum(1))
            at = scores.argmax()
            best, steepest = (int(violated[at]), -1, sizes[at], -ways[at]), scores[at]
        is_same = levers[:, None] == levers
        overdrawn = is_same @ amounts - self.program.size[levers]  # what each one's key lacks
        for place in (np.maximum(-amounts, overdrawn) > TOLERANCE).nonzero()[0].tolist():
            if amounts[place] < -TOLERANCE:
                size, way = -amounts[place], -inverse[place]
            elif amounts[place] > 0:
                size, way = overdrawn[place], is_same[place] @ inverse
            else:
                continue
            if (score := size * size / (way @ way)) > steepest:
                best, steepest = (-1, place, size, way), score
        return best

    def _blocking_row(self, multipliers: Floats, step: Floats) -> tuple[int, float]:
        """The first tight row whose multiplier comes down to 0, and at what distance."""
        lower, upper = self.program.lower, self.program.upper
        first, least = -1, inf
        moves = zip(self.rows, self.sides, multipliers.tolist(), step.tolist(), strict=True)
        for place, (row, side, multiplier, rate) in enumerate(moves):
            if side * rate < -_LEAST_PIVOT:
                distance = max(-multiplier / rate, 0)
                if distance < least and lower[row] < upper[row]:
                    first, least = place, distance
        return first, least

    def _long_step(
        self, reduced: Floats, rates: Floats, slope: float, limit: float
    ) -> tuple[tuple[int, int] | None, float, bool]:
        """Move levers to new keys for as long as the dual still rises.

        Returns the option and lever that enter, the distance, and whether any key moved.
        """
        options, levers = (rates > self.threshold).nonzero()
        own = rates[options, levers]
        distances = np.maximum(reduced[options, levers], 0) / own
        entering: tuple[int, int] | None = None
        size, flipped = self.program.size, set[int]()
        for at in _ascending(distances):
            if (distance := distances[at]) >= limit:
                break
            option, lever = int(options[at]), int(levers[at])
            if lever in flipped:
                continue
            slope -= own[at] * size[lever]
            if slope <= TOLERANCE or lever in self.levers:
                return (option, lever), distance, bool(flipped)
            self.key[lever] = option
            flipped.add(lever)
            # A lever moves once in a step, so its next change of mind ends the step.
            costs, speeds = reduced[:, lever].tolist(), rates[:, lever].tolist()
            for other, speed in enumerate(speeds):
                if (faster := speed - speeds[option]) > _LEAST_PIVOT:
                    later = max((costs[other] - costs[option]) / faster, distance)
                    if later < limit:
                        entering, limit = (other, lever), later
        return entering, limit, bool(flipped)


def _ascending(values: Floats) -> Iterator[int]:
    """Their places. Most steps need only the first few, so the rest are sorted on demand."""
    if len(values) <= 8 * _FIRST_FEW:
        yield from values.argsort().tolist()
        return
    parted = values.argpartition(_FIRST_FEW)
    for part in (parted[:_FIRST_FEW], parted[_FIRST_FEW:]):
        yield from part[values[part].argsort()].tolist()
