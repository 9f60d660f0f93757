"""A case's linear program in rationals, for what floats cannot decide.

It begins with the float LP's tight rows and basic levers, so it is small on any grid. Every other
lever rests wholly on one window, its *key*. Levers with a negative reduced cost are added until
none is left, which makes the optimum a valid bound. If that bound beats the target, violated rows
are added until none is left, which makes the point feasible.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.linalg.integer import clear_denominators
from geom.lp.program import Basis, Program, Range
from geom.lp.simplex import Outcome, concrete_point, solve_from
from geom.numbers.epsilon import Eps
from geom.numbers.rational import ONE, ZERO, total
from power.dc.controls import injections_of
from power.dc.link_flows import Flows
from power.dc.sensitivities.floats import HUGE, floats
from search.core.problem import Control
from search.core.tracker import Plan, rank
from search.lifted.cases import BACKWARD, FORWARD, UNDECIDED, Case, Leaf, Row
from search.lifted.exact.rows import ExactRow, ExactRows
from search.lifted.model import Model
from search.lifted.relaxation.simplex import LpSolution

_LEVERS_AT_ONCE = 8
_ROWS_AT_ONCE = 8
_SLIP = -1  # in place of an option: the variable is a link's slip

_Variable = tuple[int, int]  # a lever and an option, or a link and _SLIP


class Verdict(NamedTuple):
    """Whether a case's LP beats the target, with a `leaf` that proves the LP's bound.

    `plan` has that value. It is given only if the LP's optimum describes a real cascade.
    """

    beats: bool
    leaf: Leaf
    plan: Plan | None = None


class _Point(NamedTuple):
    controls: dict[int, Control]  # by stage
    slips: dict[int, mpq]


class ExactProgram:
    def __init__(self, model: Model, exact_rows: ExactRows, case: Case) -> None:
        self._model, self._exact_rows, self._case = model, exact_rows, case
        self._windows = windows = model.windows(case)
        self._tails, self._never = windows.tails, windows.never
        # Only the known stages have rows, so windows that agree on them are merged.
        self._known = windows.equivalents(case.known_stages)
        self._options = sorted(set(self._known))
        self._lasting = [own for own in self._options if not windows.lasting <= own < windows.never]
        self._keys: dict[int, int] = {}  # the key of each lever that has moved
        self._inside: list[int] = []  # the levers that may leave their key
        self._rows = dict.fromkeys(self._laws())
        self._basic: set[_Variable] = set()
        self._tight: dict[Row, int] = {}  # with 1 at the lower bound, and −1 at the upper

    def start_from(self, solution: LpSolution, names: Sequence[Row]) -> None:
        key, rows, sides, levers, options, _ = solution.basis
        count, doubtful = len(self._model.levers), self._case.links_in_doubt(self._case.last)
        self._rows |= dict.fromkeys(names[row] for row in solution.rows)
        self._tight = {names[row]: side for row, side in zip(rows, sides, strict=True)}
        for lever in np.flatnonzero(key[:count] != self._never).tolist():
            self._keys[lever] = self._known[key[lever]]
        for lever, option in zip(levers, options, strict=True):
            if lever >= count:
                self._basic.add((doubtful[(lever - count) % len(doubtful)], _SLIP))
            else:
                self._inside += [lever] * (lever not in self._inside)
                self._basic.add((lever, self._known[option]))

    def settle(self, target: Eps, tolerance: mpq) -> Verdict:
        while True:
            program, variables, factors = self._program()
            outcome = solve_from(program, self._basis(program, variables))
            self._remember(program, variables, outcome)
            weight = ONE if outcome.status == "optimal" else ZERO
            scaled = {
                row: -y * factors[i]
                for i, row in enumerate(self._rows)
                if (y := outcome.multipliers.get(i))
            }
            if promising := self._promising(weight, scaled):
                self._inside += promising
                continue
            multipliers = {row: y * self._form(row).scale for row, y in scaled.items()}
            leaf = Leaf(self._case, "exact", weight, multipliers)
            value = outcome.value + self._model.full - self._resting_loss()
            if not weight or rank(value) <= target:
                return Verdict(False, leaf)
            near = self._point(variables, concrete_point(program, outcome, tolerance))
            limit = self._point(variables, [x.real for x in outcome.point]) if value.eps else near
            flows = self._flows(near)
            violated = list(self._violated(near, flows, strictly=True))
            if value.eps and not violated:
                violated = list(self._violated(limit, self._flows(limit), strictly=False))
            if not violated:
                is_real = self._is_real(near, flows) and (self._case.is_decided or not value.eps)
                return Verdict(True, leaf, self._plan(value, near, limit) if is_real else None)
            self._rows |= dict.fromkeys(row for _, row in sorted(violated)[-_ROWS_AT_ONCE:])

    def _open_to(self, lever: int) -> list[int]:
        return self._lasting if lever < self._model.levers.first_reserve else self._options

    def _laws(self) -> Iterator[Row]:
        levers = self._model.levers
        for stage in self._case.known_stages[-1 if self._model.problem.holds_still else 0 :]:
            island = self._case.lodf(stage).island
            for number in sorted(set(island[levers.terminals].tolist())):
                yield Row(stage, "region", (island == number).tobytes())
            yield from (Row(stage, "tie", number) for number in range(len(levers.ties)))

    def _form(self, row: Row) -> ExactRow:
        return self._exact_rows.of(self._case, row)

    @cached_property
    def _slipping(self) -> list[int]:
        case = self._case
        if not (case.is_adjacent and case.stages):
            return []
        return case.stages[-1].having(FORWARD, BACKWARD, UNDECIDED)

    def _program(self) -> tuple[Program, list[_Variable], list[int]]:
        """Build the restricted LP, and return it with its variables and its row factors.

        A lever's variables are the amounts moved from its key to its other windows. A row's factor
        is what it was multiplied by to clear its denominators.
        """
        levers, keys, never = self._model.levers, self._keys, self._never
        variables = [
            (lever, option)
            for lever in self._inside
            for option in self._open_to(lever)
            if option != keys.get(lever, never)
        ]
        cost = {
            column: levers.exact_prices[j] * (self._tails[keys.get(j, never)] - self._tails[option])
            for column, (j, option) in enumerate(variables)
        }
        ranges = [Range(Eps())] * len(variables) + [Range()] * len(self._slipping)
        rows: list[Mapping[int, int]] = []
        factors, moves = [], [(j, option, keys.get(j, never)) for j, option in variables]
        for row in self._rows:
            form, acts = self._form(row), self._windows.covering(row.stage)
            entries = [
                form.effect(j) * change if (change := acts[option] - acts[key]) else ZERO
                for j, option, key in moves
            ]
            if row.kind == "flow" and row.stage == self._case.last:
                entries += map(form.slip_effect, self._slipping)
            integers, factor = clear_denominators(entries)
            resting = form.offset + total(
                form.effect(j) * levers.exact_sizes[j] for j, key in keys.items() if acts[key]
            )
            ends = (
                None if end is None else (end * form.scale - resting) * factor
                for end in self._limits(row)
            )
            rows.append({column: entry for column, entry in enumerate(integers) if entry})
            ranges.append(Range(*ends))
            factors.append(factor)
        for lever in self._inside:
            rows.append({column: 1 for column, (j, _) in enumerate(variables) if j == lever})
            ranges.append(Range(upper=Eps(levers.exact_sizes[lever])))
        variables += [(link, _SLIP) for link in self._slipping]
        return Program(len(variables), rows, cost, ranges), variables, factors

    def _limits(self, row: Row) -> Range:
        model, case = self._model, self._case
        if row.kind == "tie":
            return Range(Eps(), Eps())
        if isinstance(row.which, int):
            return model.limits(case, row.stage, row.which)
        most = total(
            model.limits(case, row.stage, link).upper.real  # type: ignore[union-attr]
            for link in model.crossing(case, row)
        )
        return Range(Eps(-most), Eps(most))

    def _basis(self, program: Program, variables: list[_Variable]) -> Basis:
        basic = {column for column, own in enumerate(variables) if own in self._basic}
        basic |= set(range(program.width + len(self._rows), len(program.ranges)))
        sides = dict(enumerate((self._tight.get(row, 0) for row in self._rows), program.width))
        basic |= {variable for variable, side in sides.items() if not side}
        return Basis(basic, {variable for variable, side in sides.items() if side < 0})

    def _remember(self, program: Program, variables: list[_Variable], outcome: Outcome) -> None:
        """Keep an approximation of the final basis, to warm-start the next solve."""
        if outcome.status == "optimal":
            self._basic = {own for own, x in zip(variables, outcome.point, strict=False) if x}
            self._tight = {
                row: 1 if y < 0 else -1
                for i, row in enumerate(self._rows)
                if (y := outcome.multipliers.get(i))
            }

    def _resting_loss(self) -> mpq:
        levers = self._model.levers
        return self._model.problem.trip_loss(self._case.least_failures) + total(
            levers.exact_prices[j] * levers.exact_sizes[j] * self._tails[key]
            for j, key in self._keys.items()
        )

    def _promising(self, weight: mpq, scaled: Mapping[Row, mpq]) -> list[int]:
        """Price the levers outside the LP, and return a few with a negative reduced cost."""
        levers = self._model.levers
        exact_rows = [self._form(row) for row in scaled]
        acting = [self._windows.covering(row.stage) for row in scaled]
        integers, denominator = clear_denominators(list(scaled.values()))
        found = []
        for lever in self._not_ruled_out(weight, scaled):
            terms = [y * form.effect(lever) for y, form in zip(integers, exact_rows, strict=True)]
            price = weight * denominator * levers.exact_prices[lever]
            reduced = {
                option: price * self._tails[option]
                - total(term for term, acts in zip(terms, acting, strict=True) if acts[option])
                for option in self._open_to(lever)
            }
            if min(reduced.values()) < reduced[self._keys.get(lever, self._never)]:
                found.append(lever)
                if len(found) == _LEVERS_AT_ONCE:
                    break
        return found

    def _not_ruled_out(self, weight: mpq, scaled: Mapping[Row, mpq]) -> list[int]:
        """The levers that need exact pricing, since floats cannot rule them out; best first.

        The margin allowed on a float reduced cost is a thousand times its rounding error.
        """
        levers, windows = self._model.levers, self._windows
        multipliers = [y * self._form(row).scale for row, y in scaled.items()]
        unit = max(map(abs, multipliers), default=ZERO) or ONE
        rates = floats(weight * tail * levers.price_unit / unit for tail in self._tails)
        reduced = np.outer(rates, levers.price)
        sizes = reduced.max(axis=0)
        largest = max(rates.max(), levers.price.max(initial=0))
        for row, y in zip(scaled, floats(y / unit for y in multipliers).tolist(), strict=True):
            effects, steepest = self._form(row).rough_effects
            reduced[windows.covering(row.stage)] -= y * effects
            sizes += steepest
            largest = max(largest, steepest)
        keys, each = np.full(len(levers), self._never), np.arange(len(levers))
        keys[list(self._keys)] = list(self._keys.values())
        at_key = reduced[keys, each]
        reduced[keys, each] = reduced[windows.lasting : -1, : levers.first_reserve] = np.inf
        advantage = at_key - reduced[self._options].min(axis=0)
        share = 1e-12 * (levers.most_nodes + len(scaled))
        doubtful = (advantage > -share * sizes - 1 / HUGE) | (largest >= HUGE)
        doubtful[self._inside] = False
        order = np.argsort(-advantage, kind="stable")
        return [j for j in order[doubtful[order]].tolist() if levers.exact_sizes[j]]

    def _point(self, variables: list[_Variable], values: Sequence[mpq]) -> _Point:
        model, moves = self._model, dict(zip(variables, values, strict=False))
        controls: dict[int, Control] = {}
        for stage in self._case.known_stages:
            acts = self._windows.covering(stage)
            shed = {j: model.levers.exact_sizes[j] for j, key in self._keys.items() if acts[key]}
            for (j, option), amount in moves.items():
                if amount and option != _SLIP:
                    change = acts[option] - acts[self._keys.get(j, self._never)]
                    shed[j] = shed.get(j, ZERO) + change * amount
            controls[stage] = model.levers.control(shed)
        return _Point(controls, {link: moves[link, _SLIP] for link in self._slipping})

    def _flows(self, point: _Point) -> dict[int, Flows]:
        """The flows at each stage. At the last, the caller must subtract each link's own slip."""
        case, flows = self._case, {}
        for stage in case.known_stages if case.is_adjacent else case.known_stages[:-1]:
            injections = list(injections_of(self._model.problem.network, point.controls[stage]))
            for link, slip in point.slips.items() if stage == case.last else ():
                source, target = self._model.problem.network.ends[link]
                injections[source] += slip
                injections[target] -= slip
            flows[stage] = Flows(self._model.grid.topology(case.lodf(stage)), injections)
        return flows

    def _violated(
        self, point: _Point, flows: Mapping[int, Flows], strictly: bool
    ) -> Iterator[tuple[mpq, Row]]:
        """Yield the flow rows that a point violates, each after its link's loading."""
        model, links = self._model, self._model.problem.network.links
        for stage, own in flows.items():
            slips = point.slips if stage == self._case.last else {}
            special = set(self._case.links_in_doubt(stage))
            share = model.problem.rule.holds(stage == self._case.last)
            for link in own:
                if (capacity := links[link].capacity) is None:
                    continue
                low, high = own.bounds(link)
                if link not in special and max(high, -low) <= share * capacity:
                    continue
                if (row := Row(stage, "flow", link)) not in self._rows:
                    limits = model.limits(self._case, stage, link)
                    if not _within(own, link, slips.get(link, ZERO), limits, strictly):
                        yield abs(low) / capacity, row

    def _is_real(self, point: _Point, flows: Mapping[int, Flows]) -> bool:
        """Whether the LP's point describes a real cascade.

        Each undecided link must be live or dead at the last stage as its flow at the stage before
        dictates. With a trip cost, as many links must fail as the LP has charged for.
        """
        case, model = self._case, self._model
        if not case.is_adjacent:
            return False
        band, links = model.problem.rule.band, model.problem.network.links
        failures = len(case.failed)
        for link in case.open_links:
            capacity, before = links[link].capacity or ZERO, flows[case.last - 1]
            if _at_most(before, link, band.holds * capacity):
                fits = not point.slips[link]
            else:
                is_lost = _within(flows[case.last], link, point.slips[link], Range(Eps(), Eps()))
                fits = is_lost and not _at_most(before, link, band.fails * capacity)
                failures += 1
            if not fits:
                return False
        is_charged = model.problem.options.trip_cost and case.stages
        return not is_charged or failures == case.least_failures[-1]

    def _plan(self, value: Eps, near: _Point, limit: _Point) -> Plan:
        waiting = [self._model.problem.start] * self._case.waited
        controls, limits = ([*waiting, *point.controls.values()] for point in (near, limit))
        return Plan(value.real, not value.eps, controls, limits if value.eps else ())


def _at_most(flows: Flows, link: int, size: mpq) -> bool:
    return _within(flows, link, ZERO, Range(Eps(-size), Eps(size)))


def _within(flows: Flows, link: int, slip: mpq, limits: Range, strictly: bool = True) -> bool:
    """Whether a link's flow, less its slip, is within the limits.

    The exact flow is computed only if its proved bounds do not decide.
    """
    lower, upper = (end if end is None or strictly else Eps(end.real) for end in limits)

    def place(flow: mpq) -> int:
        if lower is not None and lower > flow - slip:
            return -1
        return int(upper is not None and upper < flow - slip)

    low, high = map(place, flows.bounds(link))
    return not (low if low == high else place(flows[link]))
