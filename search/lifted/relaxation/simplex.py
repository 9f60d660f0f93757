"""A dual simplex method in floats, for few rows and many levers. Its results are only guesses.

Each lever splits its size between *options*, which are the windows in which it may act. Nearly all
levers put everything on one option, their *key*. So the basis holds only the tight rows, and as
many options in use besides the keys, and the rule that shedding never reverses needs no row. One
long step may change the keys of many levers, where a general solver would pivot for each.

A lever whose size is only a loose bound would ruin the precision if it were moved whole. So each
lever moves within a *box*, which is widened when a solution reaches its edge.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from math import inf
from typing import Any, Literal, NamedTuple

import numpy as np

from geom.support.deadline import checkpoint
from power.dc.sensitivities.floats import Floats, Indices
from search.lifted.relaxation.factors import Inverse, Stack

TOLERANCE = 1e-10
_LEAST_PIVOT = 1e-10
_GOOD_PIVOT = 1e-6  # relative to the largest pivot that a long step has passed
_DUAL_TOLERANCE = 1e-13
_FEW_UPDATES, _MOST_UPDATES = (
    3,
    60,
)  # updates of the inverse before it is checked for drift, and before it is recomputed
_DRIFT = TOLERANCE / 4
_MOST_CANDIDATES = 16  # how many violated rows have their steepness measured
_WIDENING = 8
_SPARSE = 8  # gathering columns pays if fewer than one lever in so many has moved
_FIRST_FEW = 8

_Status = Literal["optimal", "cut off", "infeasible", "lost"]


class Program(NamedTuple):
    """Minimise the cost, with lower ≤ Σ effect × amount ≤ upper on each row."""

    effects: Floats  # by row and lever
    counts: Floats  # by row and option: 1 if it acts at that row's stage, or else 0
    lower: Floats
    upper: Floats
    cost: Floats  # by option and lever; infinite if not allowed; the last option is not to move
    size: Floats


class Basis(NamedTuple):
    key: Indices
    rows: list[int]
    sides: list[int]  # 1 for a row at its lower bound, and −1 at its upper
    levers: list[int]
    options: list[int]
    box: Floats  # by lever

    @classmethod
    def idle(cls, cost: Floats, box: Floats) -> Basis:
        return cls(np.full(cost.shape[1], len(cost) - 1), [], [], [], [], box)


class LpSolution(NamedTuple):
    """The result of a solve. If the LP is infeasible, `multipliers` are an unbounded dual ray."""

    status: _Status
    basis: Basis
    cost: float
    rows: list[int]
    multipliers: Floats
    amounts: Floats  # on the basic options
    values: Floats  # the activity of every row

    def shed(self, program: Program) -> Floats:
        """The amount on each option of each lever, indexed in that order."""
        key, _, _, levers, options, box = self.basis
        is_key = key == np.arange(len(program.cost))[:, None]
        shed: Floats = is_key * np.minimum(program.size, box)
        for lever, option, amount in zip(levers, options, self.amounts.tolist(), strict=True):
            shed[option, lever] += amount
            shed[key[lever], lever] -= amount
        return shed


def solve(program: Program, start: Basis, cutoff: float) -> LpSolution:
    """Solve from a basis that was optimal under looser bounds, until the cost passes `cutoff`."""
    try:
        return _Simplex(program, start).run(cutoff)
    except np.linalg.LinAlgError:
        nothing = np.zeros(0)
        return LpSolution(
            "lost", Basis.idle(program.cost, start.box), 0.0, [], nothing, nothing, nothing
        )


class _Leaving(NamedTuple):
    """What leaves the basis: a violated `row`, or else the basic variable at `place`.

    `excess` is the size of the violation, and `step` the direction in which the multipliers move.
    """

    row: int
    side: int  # the row's violated bound, as in `Basis.sides`; 0 for a basic variable
    place: int
    excess: float
    step: Floats


class _Simplex:
    def __init__(self, program: Program, start: Basis) -> None:
        self.program, self.key, self.box = program, start.key.copy(), start.box
        self.rows, self.sides, self.levers, self.options = (list(part) for part in start[1:5])
        self._rest()
        effects, counts = program.effects, program.counts
        levers, options = np.array([self.levers, self.options], np.intp)
        keys = self.key.take(levers)
        changes = counts.take(options, 1) - counts.take(keys, 1)
        self.columns = Stack((effects.take(levers, 1) * changes).T.copy())
        self.inverse = Inverse(self.columns.matrix.take(self.rows, 1).T)
        # On a small grid the time goes into calls of numpy, so the basis is kept in plain lists.
        self.costs: list[float] = (
            program.cost[options, levers] - program.cost[keys, levers]
        ).tolist()
        self.ends = list(map(self._end, self.rows, self.sides))
        self.reduced: Floats | None = None

    def run(self, cutoff: float) -> LpSolution:
        for count in range(200 + 20 * len(self.program.lower)):
            rows, inverse = np.array(self.rows, np.intp), self.inverse
            ends, costs = np.array(self.ends), np.array(self.costs)
            amounts = inverse.matrix.dot(ends - self.resting.take(rows))
            values = self.resting + amounts.dot(self.columns.matrix)
            multipliers: Floats = costs.dot(inverse.matrix)
            total = float(self.resting_cost + costs.dot(amounts))
            is_worn = inverse.updates > _FEW_UPDATES
            has_drifted = is_worn and np.count_nonzero(abs(values.take(rows) - ends) > _DRIFT)
            if has_drifted or inverse.updates > _MOST_UPDATES:
                self.inverse, self.reduced = Inverse(self.columns.matrix.take(rows, 1).T), None
                continue
            status: _Status = "cut off" if total > cutoff else "optimal"
            if total <= cutoff and (leaving := self._leaving(rows, amounts, values)):
                if count % 16 == 15:
                    checkpoint()
                if self._step(leaving, rows, multipliers, amounts):
                    continue
                status, total, multipliers = "infeasible", inf, leaving.step
            if self._widen_boxes():
                continue
            basis = Basis(self.key, self.rows, self.sides, self.levers, self.options, self.box)
            if status == "infeasible" and leaving is not None and leaving.side:
                ray = np.append(multipliers, leaving.side)
                return LpSolution(
                    status, basis, inf, [*self.rows, leaving.row], ray, amounts, values
                )
            if status != "infeasible" and is_worn:
                missed = costs - self.columns.matrix.take(rows, 1) @ multipliers
                multipliers += missed @ inverse.matrix
            return LpSolution(status, basis, total, self.rows, multipliers, amounts, values)
        raise np.linalg.LinAlgError("the method is going round in circles")

    def _end(self, row: int, side: int) -> float:
        return (self.program.lower if side > 0 else self.program.upper).item(row)

    def _rest(self) -> None:
        """Recompute the rows' values and the cost with every lever wholly on its key."""
        effects, counts, _, _, cost, size = self.program
        self.size = np.minimum(size, self.box)
        moved = (self.key != len(cost) - 1).nonzero()[0]
        keys, sizes = self.key[moved], self.size[moved]
        if len(moved) * _SPARSE < len(size):
            self.resting = (effects.take(moved, 1) * counts.take(keys, 1)) @ sizes
        else:
            amounts = np.zeros((len(cost) - 1, len(size)))
            amounts[keys, moved] = sizes
            self.resting = (amounts @ effects.T * counts.T[:-1]).sum(axis=0)
        self.resting_cost = cost[keys, moved] @ sizes

    def _widen_boxes(self) -> bool:
        is_pressed = (self.key != len(self.program.cost) - 1) & (self.box < self.program.size)
        if not np.count_nonzero(is_pressed):
            return False
        self.box = np.where(is_pressed, _WIDENING * self.box, self.box)
        self._rest()
        return True

    def _leaving(self, rows: Indices, amounts: Floats, values: Floats) -> _Leaving | None:
        """Choose a violated row or variable by dual steepest edge, or None if there is none."""
        lower, inverse = self.program.lower, self.inverse.matrix
        excess = np.maximum(lower - values, values - self.program.upper)
        excess[rows] = 0
        best, steepest = None, 0.0
        if len(violated := (excess > TOLERANCE).nonzero()[0]):
            if len(violated) * len(rows) > 100 * _MOST_CANDIDATES:
                violated = violated[excess[violated].argsort()[-_MOST_CANDIDATES:]]
            ways, sizes = (
                self.columns.matrix.take(violated, 1).T.dot(inverse),
                excess.take(violated),
            )
            scores = sizes * sizes / (1 + np.add.reduce(ways * ways, 1))
            row = violated.item(at := int(scores.argmax()))
            side = 1 if values.item(row) < lower.item(row) else -1
            best = _Leaving(row, side, -1, sizes.item(at), -ways[at] if side > 0 else ways[at])
            steepest = scores.item(at)
        listed, drawn = amounts.tolist(), dict.fromkeys(self.levers, 0.0)
        for lever, amount in zip(self.levers, listed, strict=True):
            drawn[lever] += amount
        chosen, its_size = -1, 0.0
        for place, (lever, amount) in enumerate(zip(self.levers, listed, strict=True)):
            # Either a basic option is negative, or the lever's options overdraw its key.
            if (
                size := drawn[lever] - self.size.item(lever) if amount > 0 else -amount
            ) > TOLERANCE:
                way = inverse[place]
                if (length := float(way.dot(way))) and size * size > steepest * length:
                    chosen, its_size, steepest = place, size, size * size / length
        if chosen < 0:
            return best
        if listed[chosen] > 0:
            way = (np.array(self.levers) == self.levers[chosen]) @ inverse
        else:
            way = -inverse[chosen]
        return _Leaving(-1, 0, chosen, its_size, way)

    def _step(self, leaving: _Leaving, rows: Indices, multipliers: Floats, amounts: Floats) -> bool:
        """Take one dual simplex step. Returns False if the dual is unbounded."""
        effects, counts, lower, upper, cost, size = self.program
        row, side, place, slope, step = leaving
        when, key = counts.take(rows, 0).T, self.key
        if self.reduced is None:
            self.tight, self.each = Stack(effects.take(rows, 0)), np.arange(len(key))
            self.keyed: Indices | None = None  # each lever's key, as a place in a flat table
            self.threshold = np.where((size > 0) & (cost < inf), _LEAST_PIVOT, inf)
            self.reduced = cost - (when * multipliers) @ self.tight.matrix
        if not side and amounts[place] > 0:
            self._exchange_key(place)
        rates = (when * step).dot(self.tight.matrix)
        if side:
            rates += (side * counts[row])[:, None] * effects[row]
        if self.keyed is None:
            self.keyed = key * len(key) + self.each
            self.reduced -= self.reduced.take(self.keyed)
        rates -= rates.take(self.keyed)
        levers, options = self.levers, self.options
        if not side:
            levers, options = (own[:place] + own[place + 1 :] for own in (levers, options))
        rates[options, levers] = 0
        # The first tight row whose multiplier comes down to 0 ends the step.
        blocking, limit, least = -1, inf, inf
        for at, (own, its_side, rate) in enumerate(
            zip(self.rows, self.sides, step.tolist(), strict=True)
        ):
            if its_side * rate >= -_LEAST_PIVOT:
                continue
            distance = max(-multipliers.item(at) / rate, 0)
            if distance + _DUAL_TOLERANCE / abs(rate) < least and lower[own] < upper[own]:
                blocking, limit, least = at, distance, distance + _DUAL_TOLERANCE / abs(rate)
        entering, distance, flips = self._long_step(self.reduced, rates, levers, slope, limit)
        if distance == inf:
            return False
        self.reduced -= distance * rates
        if flips:
            self._flip(np.array(list(flips)), np.array(list(flips.values())))
        self._pivot(leaving, rows, entering, blocking)
        return True

    def _long_step(
        self, reduced: Floats, rates: Floats, basic: list[int], slope: float, limit: float
    ) -> tuple[tuple[int, int] | None, float, dict[int, int]]:
        """The long-step ratio test: move levers to new keys while the dual objective rises.

        Returns the option and lever that enter, the step length, and the new keys. Among pivots
        that tie, the tolerance makes the large ones come first.
        """
        places = (rates > self.threshold).ravel().nonzero()[0]
        own, costs = rates.take(places), np.maximum(reduced.take(places), 0)
        distances = (costs + _DUAL_TOLERANCE) / own
        entering: tuple[int, int] | None = None
        flips: dict[int, int] = {}
        width, largest = len(self.key), 0.0
        passed = 0, 0  # the latest good pivot, and how many flips came before it
        for at in _ascending(distances):
            if distances.item(at) >= limit:
                break
            (option, lever), pivot = divmod(places.item(at), width), own.item(at)
            if lever in flips:
                continue
            if pivot > _GOOD_PIVOT * largest:
                largest, passed = max(largest, pivot), (at, len(flips))
            slope -= pivot * self.size.item(lever)
            if slope <= TOLERANCE or lever in basic:
                at, count = passed
                flips = dict(islice(flips.items(), count))
                return divmod(places.item(at), width), costs.item(at) / own.item(at), flips
            flips[lever] = option
            # A lever may change its key once in a step, so a second change ends the step.
            if len(rates) > 2:
                prices, speeds = reduced[:, lever].tolist(), rates[:, lever].tolist()
                for other, speed in enumerate(speeds):
                    if (faster := speed - speeds[option]) > max(_LEAST_PIVOT, pivot * _GOOD_PIVOT):
                        later = max(
                            (prices[other] - prices[option]) / faster, costs.item(at) / pivot
                        )
                        if later < limit:
                            entering, limit = (other, lever), later
        return entering, limit, flips

    def _flip(self, levers: Indices, keys: Indices) -> None:
        effects, counts, _, _, cost, _ = self.program
        before, sizes = self.key[levers], self.size[levers]
        changes = counts.take(keys, 1) - counts.take(before, 1)
        self.resting = self.resting + (effects.take(levers, 1) * changes) @ sizes
        self.resting_cost += (cost[keys, levers] - cost[before, levers]) @ sizes
        self.key[levers], self.keyed = keys, None

    def _exchange_key(self, place: int) -> None:
        """Make the basic option at `place` its lever's key, since the old key has run out."""
        lever, option, columns = self.levers[place], self.options[place], self.columns.matrix
        group, column = np.array(self.levers) == lever, columns[place].copy()
        before, cost, size = int(self.key[lever]), self.program.cost[:, lever], self.size[lever]
        self.resting = self.resting + size * column
        self.resting_cost += size * (cost[option] - cost[before])
        self.key[lever], self.options[place], self.keyed = option, before, None
        for at in group.nonzero()[0].tolist():
            self.costs[at] = cost.item(self.options[at]) - cost.item(option)
        columns[group] -= column
        columns[place] = -column
        self.inverse.reflect(place, group)

    def _pivot(
        self, leaving: _Leaving, rows: Indices, entering: tuple[int, int] | None, blocking: int
    ) -> None:
        """Update the basis: a variable enters, or else the blocking row stops being tight."""
        effects, counts = self.program.effects, self.program.counts
        row, side, place, _, _ = leaving
        if entering is not None:
            option, lever = entering
            key, cost = self.key.item(lever), self.program.cost
            column = effects[:, lever] * (counts[:, option] - counts[:, key])
            its_cost = cost.item(option, lever) - cost.item(key, lever)
            if side:
                self.inverse.add(self.columns.matrix[:, row], column.take(rows), column.item(row))
                self.columns.append(column)
                self.tight.append(effects[row])
                self.rows, self.sides = [*self.rows, row], [*self.sides, side]
                self.levers, self.options = [*self.levers, lever], [*self.options, option]
                self.ends.append(self._end(row, side))
                self.costs.append(its_cost)
            else:
                self.inverse.replace_column(place, column[rows])
                self.columns.matrix[place] = column
                self.levers[place], self.options[place], self.costs[place] = lever, option, its_cost
        elif side:
            self.inverse.replace_row(blocking, self.columns.matrix[:, row])
            self.tight.matrix[blocking] = effects[row]
            self.rows[blocking], self.sides[blocking] = row, side
            self.ends[blocking] = self._end(row, side)
        else:
            self.inverse.remove(blocking, place)
            self.tight.remove(blocking)
            self.columns.remove(place)
            _remove(blocking, self.rows, self.sides, self.ends)
            _remove(place, self.levers, self.options, self.costs)


def _remove(place: int, *lists: list[Any]) -> None:
    """Remove an entry of each list by moving the last one into its place, as `Inverse` does."""
    for own in lists:
        own[place] = own[-1]
        own.pop()


def _ascending(values: Floats) -> Iterator[int]:
    """Yield indices by rising value. Most steps need only a few, so the rest are sorted lazily."""
    values = values.copy()
    for _ in range(min(len(values), _FIRST_FEW)):
        yield (at := int(values.argmin()))
        values[at] = inf
    yield from values.argsort()[:-_FIRST_FEW].tolist()
