"""The relaxation of a lifted state, as one linear program that stays warm.

It has a block for each stage entered so far and one for the last stage. Stages in between would
add nothing, since none of their links is decided. A block has a magnitude for each terminal, a
flow for each link and an angle for each node, tied by Kirchhoff's and Ohm's laws. A link's role
only sets the ranges of its flow and its Ohm row, so there is no big-M.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.linalg.echelon import Echelon
from geom.linalg.integer import clear_denominators
from geom.lp.guess import Floats, Guesser, Verdict, approximate
from geom.lp.program import Program, Range
from geom.lp.scaling import magnitude
from geom.lp.simplex import Outcome, concrete_point, solve_from
from geom.lp.tableau import Tableau
from geom.numbers.epsilon import Eps
from geom.numbers.rational import ONE, ZERO
from search.core.problem import Problem
from search.lifted.bounds import Multipliers, StageMultipliers
from search.lifted.roles import BACKWARD, DEAD, FORWARD, LOOSE, UNDECIDED, Block

_ZERO, _FREE = Range(Eps(), Eps()), Range()
_FLOAT_BITS = 44
NEAR = 1e-7  # floats this close may be a tie


class _Layout(NamedTuple):
    """Where a block's columns and rows begin."""

    magnitudes: int
    flows: int
    nodes: int
    ohm: int


class Guess(NamedTuple):
    """HiGHS's view of a state, in the model's units. It guides the search and proves nothing."""

    model: "Model"
    value: float
    flows: Floats  # at the newest early stage
    slips: Floats  # how far the last stage's flows stray from Ohm's law
    duals: Floats
    bookmark: object

    def beats(self, residual: mpq) -> bool:
        return self.value > self.model.in_units(residual) * (1 + NEAR) + NEAR


class Model:
    def __init__(self, problem: Problem, block_count: int) -> None:
        self.problem = problem
        links = problem.network.links
        self.unit = mpq(2) ** (magnitude(max(problem.limits, default=ONE)) - 7)
        sizes = sorted(magnitude(link.weight) for link in links) or [0]
        self._angle_unit = self.unit / mpq(2) ** sizes[len(sizes) // 2]
        self._ranges = [_flow_ranges(link.capacity) for link in links]
        self._extra_bits = max(
            (
                max(k.weight.numerator.bit_length(), k.weight.denominator.bit_length())
                for k in links
            ),
            default=0,
        )
        self._columns: list[tuple[Range, mpq]] = []
        self._rows: list[tuple[Mapping[int, int], Range, mpq]] = []
        self._span_rows: list[tuple[int, int, Mapping[int, int]]] = []
        self._layouts: list[_Layout] = []
        for _ in range(block_count):
            self._layouts.append(self._add_block())
        last = self._layouts[-1].magnitudes
        self._program = Program(
            len(self._columns),
            [row for row, _, _ in self._rows],
            dict.fromkeys(range(last, last + len(problem.terminals)), ONE),
            [ends for ends, _ in self._columns] + [ends for _, ends, _ in self._rows],
        )
        units = [unit for _, unit in self._columns] + [unit for _, _, unit in self._rows]
        self.guesser = Guesser(self._program, units, self.unit)
        self._latest: Guess | None = None
        self._roles = [bytes([UNDECIDED]) * len(links)] * block_count

    def guess(
        self, blocks: Sequence[Block], cutoff: mpq, near: Guess | None = None
    ) -> tuple[Verdict, Guess | None]:
        """Load a state, and let HiGHS try it until it falls clearly below `cutoff`.

        It starts from the basis of `near`, the guess for a state much like this one.
        """
        for position, (layout, block) in enumerate(zip(self._layouts, blocks, strict=True)):
            old, new = self._roles[position], block.roles
            if old == new:
                continue
            changed = np.frombuffer(old, np.uint8) != np.frombuffer(new, np.uint8)
            for link in np.flatnonzero(changed).tolist():
                self.guesser.set_range(layout.flows + link, self._ranges[link][new[link]])
                if (old[link] < LOOSE) != (new[link] < LOOSE):
                    row = self._program.width + layout.ohm + link
                    self.guesser.set_range(row, _ZERO if new[link] < LOOSE else _FREE)
            self._roles[position] = new
        if near is not None and near.model is self and near is not self._latest:
            self.guesser.resume(near.bookmark)
        self._latest = None
        verdict = self.guesser.solve(self.in_units(cutoff) * (1 - 10 * NEAR))
        if verdict not in ("optimal", "cut off"):
            return verdict, None
        values, duals = self.guesser.solution()
        count, flows = len(self._ranges), self._layouts[-2:][0].flows
        ohm = self._program.width + self._layouts[-1].ohm
        parts = values[flows : flows + count], values[ohm : ohm + count]
        self._latest = Guess(self, self.guesser.value(), *parts, duals, self.guesser.bookmark())
        return verdict, self._latest

    def in_units(self, power: mpq) -> float:
        return approximate(power / self.unit)

    def rounded(self, duals: Floats, with_objective: bool) -> Multipliers:
        """Guessed multipliers as integers. Any multipliers give a valid bound."""
        duals = np.where(np.isfinite(duals), duals, 0)
        if not with_objective:
            duals = duals / max(np.abs(duals).max(), 1e-300)
        scaled = np.rint(np.clip(duals, -1e200, 1e200) * 2.0**_FLOAT_BITS)
        rows, extra, scales = np.flatnonzero(scaled), self._extra_bits, self._row_scales
        whole = {
            row: (int(value) << extra) // scales[row]
            for row, value in zip(rows.tolist(), scaled[rows].tolist(), strict=True)
        }
        return self._by_stage(with_objective << (_FLOAT_BITS + self._extra_bits), whole)

    def basis_multipliers(self) -> Multipliers:
        """The exact multipliers of the basis that HiGHS ended on."""
        tableau = Tableau(self._program, self.guesser.basis().basic)
        return self._exact_multipliers(tableau.multipliers(self._program.cost), True)

    def solve_exactly(self) -> tuple[Outcome, Multipliers]:
        """The loaded state's true optimum, strict failures included, with its proof."""
        outcome = solve_from(self._program, self.guesser.basis())
        return outcome, self._exact_multipliers(outcome.multipliers, outcome.status == "optimal")

    def magnitudes(self, outcome: Outcome) -> tuple[list[list[mpq]], list[list[mpq]]]:
        """Each block's magnitudes: at a feasible point near the optimum, and in the limit."""
        near = concrete_point(self._program, outcome, self.problem.options.epsilon)
        limit = [value.real for value in outcome.point]
        count = len(self.problem.terminals)
        spans = [slice(layout.magnitudes, layout.magnitudes + count) for layout in self._layouts]
        return [near[span] for span in spans], [limit[span] for span in spans]

    @cached_property
    def _row_scales(self) -> list[int]:
        return [int(unit / self.unit) for _, _, unit in self._rows]

    def _exact_multipliers(self, exact: Mapping[int, mpq], with_objective: bool) -> Multipliers:
        whole, denominator = clear_denominators(list(exact.values()))
        return self._by_stage(denominator * with_objective, dict(zip(exact, whole, strict=True)))

    def _by_stage(self, weight: int, by_row: Mapping[int, int]) -> Multipliers:
        def part(start: int, stop: int) -> dict[int, int]:
            return {row - start: by_row[row] for row in range(start, stop) if row in by_row}

        stages = [
            StageMultipliers(part(nodes, ohm), part(ohm, ohm + len(self._ranges)), {})
            for _, _, nodes, ohm in self._layouts
        ]
        for block, row, entries in self._span_rows:
            terminals = stages[block].terminals
            for j, entry in entries.items():
                terminals[j] = terminals.get(j, 0) - by_row.get(row, 0) * entry
        return Multipliers(weight, stages)

    def _add_block(self) -> _Layout:
        problem, network = self.problem, self.problem.network
        magnitudes = self._add_magnitudes()
        flows = len(self._columns)
        self._columns += [(_FREE, self.unit)] * len(network.links)
        angles = len(self._columns)
        grounded = {island[0] for island in network._topology.islands}
        self._columns += [
            (_ZERO if v in grounded else _FREE, self._angle_unit) for v in range(len(network.nodes))
        ]
        balances: list[dict[int, int]] = [{} for _ in network.nodes]
        for j, (v, sign) in enumerate(zip(problem.terminals, problem.signs, strict=True)):
            balances[v][magnitudes + j] = -sign
        ohm = []
        for i, ((a, b), link) in enumerate(zip(network._ends, network.links, strict=True)):
            row = {flows + i: -link.weight.denominator}
            if a != b:
                balances[a][flows + i], balances[b][flows + i] = 1, -1
                row |= {angles + a: link.weight.numerator, angles + b: -link.weight.numerator}
            ohm.append((row, _ZERO, link.weight.denominator * self.unit))
        first = len(self._rows)
        self._rows += [(row, _ZERO, self.unit) for row in balances]
        self._rows += ohm
        return _Layout(magnitudes, flows, first, first + len(balances))

    def _add_magnitudes(self) -> int:
        problem = self.problem
        if self._layouts and problem.holds_still:
            return self._layouts[-1].magnitudes
        start, count = len(self._columns), len(problem.terminals)
        self._columns += [(Range(Eps(ZERO), Eps(limit)), self.unit) for limit in problem.limits]
        if self._layouts:
            before = self._layouts[-1].magnitudes
            self._rows += [
                ({before + j: 1, start + j: -1}, Range(Eps()), self.unit) for j in range(count)
            ]
        if problem.span is not None:
            for normal in Echelon(problem.span).kernel(count):
                entries = {j: entry for j, entry in enumerate(normal) if entry}
                self._span_rows.append((len(self._layouts), len(self._rows), entries))
                row = {start + j: entry for j, entry in entries.items()}
                self._rows.append((row, _ZERO, max(map(abs, normal)) * self.unit))
        return start


def _flow_ranges(capacity: mpq | None) -> list[Range]:
    """A link's range of flow in each role."""
    ranges = [_FREE] * (DEAD + 1)
    if capacity is not None:
        ranges = [Range(Eps(-capacity), Eps(capacity))] * (DEAD + 1)
        ranges[FORWARD] = Range(lower=Eps(capacity, 1))
        ranges[BACKWARD] = Range(upper=Eps(-capacity, -1))
    ranges[UNDECIDED], ranges[DEAD] = _FREE, _ZERO
    return ranges
