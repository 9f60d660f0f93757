"""The LP relaxation of a case, in floats, with a proved error bound for each row.

Its rows are the islands' balances, the flows of the links in doubt at each entered stage, and
constraints on the last stage, which are added when a solution violates them. While some stages have
yet to be entered, such a constraint keeps a region's net injection within the capacity of the links
around it. Once the last stage comes next, it is a link's capacity.

Each link in doubt then has a *slip* at the last stage: a free pair of injections, which vanishes if
the link holds and takes all of its flow if it fails. So deciding a link changes only bounds, and a
child starts from its parent's basis.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from geom.support.deadline import seconds_left
from power.dc.sensitivities.floats import ROUNDING, Floats, Mask, floats
from power.dc.sensitivities.lodf import Slips
from search.lifted.cases import BACKWARD, FORWARD, HOLDS, Case, Row
from search.lifted.model import Model
from search.lifted.relaxation import simplex
from search.lifted.relaxation.regions import overloaded_regions
from search.lifted.relaxation.simplex import TOLERANCE, Basis, LpSolution, Program

_STRICT = 20 * TOLERANCE  # how far beyond its limit the LP puts a failing link
_NUDGE = 1e-10  # a perturbation of the costs, to break ties toward shedding late and little
_ROWS_AT_ONCE = 6
_FIRST_BOX = 16
# More entries than this would overrun a time limit between two checkpoints. Without a time limit,
# the cap is higher and only protects memory.
_MOST_ENTRIES = 2**24


class IllConditioned(Exception):
    """Floats can prove nothing about this stage."""


class TooLarge(Exception):
    """So many links are in doubt that their rows would not fit in memory."""


class _Rows(NamedTuple):
    """The LP's rows. A row's value is `offset` plus the effects; its bounds exclude `offset`."""

    effects: Floats
    counts: Floats
    offset: Floats
    lower: Floats
    upper: Floats
    error: Floats
    strictness: Floats  # how far a limit for failing has been moved outward


class Solved(NamedTuple):
    """A solved relaxation. The solution's cost includes `trip_cost`, which the program omits."""

    relaxation: Relaxation
    program: Program
    solution: LpSolution
    trip_cost: float


class Relaxation:
    """The LP shared by all cases that differ only in the roles at their newest stage.

    The rows' error bounds hold for controls that cost at most `cutoff`. A checker bounds all
    controls at once, so a relaxation that goes into a certificate needs an infinite cutoff.
    """

    def __init__(self, model: Model, case: Case, cutoff: float) -> None:
        self.model, self.case = model, case
        self._lodf = case.lodf(case.last)
        self._links = case.stages[-1].links if case.stages else []
        self._windows = model.windows(case)
        self._moved = model.levers.most_lift(model.budget(case, case.last, cutoff))
        self._moved += model.levers.surplus
        if not self._lodf.is_proved:
            raise IllConditioned
        most = _MOST_ENTRIES * (1 if seconds_left() < inf else 4)
        if len(self._links) * (len(model.levers.base) + 2 * len(self._links)) > most:
            raise TooLarge
        self.slips = Slips([], np.zeros(0))
        if case.is_adjacent and self._links:
            if (slips := self._lodf.slips(self._links, model.grid.final, self._moved)) is None:
                raise IllConditioned
            self.slips = slips
        self._set_costs()
        self.names: list[Row] = []
        windows, width = self._cost.shape
        self.rows = _Rows(np.zeros((0, width)), np.zeros((0, windows)), *np.zeros((5, 0)))
        self._first = 0  # where the rows of the links in doubt begin
        self._tables = np.zeros((2, 4, 0))  # those rows' lower and upper bounds, by role
        self._regions: list[int] = []
        # The capacity that each link in doubt adds to each region's boundary.
        self._relief = np.zeros((0, len(self._links)))
        # Links that need no new row at the last stage.
        self._watched = ~(self._lodf.live & model.grid.limited)

    @classmethod
    def root(cls, model: Model, case: Case, cutoff: float) -> tuple[Relaxation, Basis]:
        relaxation = cls(model, case, cutoff)
        relaxation._add_laws(case.last)
        return relaxation, relaxation.idle_basis()

    def entering(self, case: Case, basis: Basis, cutoff: float) -> tuple[Relaxation, Basis]:
        """The relaxation and starting basis for a child case that has just entered a stage.

        The child inherits all rows but the region rows that are not tight in `basis`.
        """
        child = Relaxation(self.model, case, cutoff)
        _, _, lower, upper, _, _ = self._program(case.stages[-2].roles if self._links else b"")
        stage, spent = len(case.stages) - 1, set(self._regions).difference(basis.rows)
        kept = [row for row in range(len(lower)) if row not in spent]
        own = self.rows._replace(lower=lower, upper=upper)
        own = _Rows(*(part.take(kept, 0) for part in own))
        slips = np.zeros((len(kept), 2 * len(child.slips.links)))
        child.rows = own._replace(effects=np.concatenate([own.effects, slips], axis=1))
        child.names = [self.names[row] for row in kept]
        child._add_laws(stage)
        child._add_laws(case.last)
        child._add_links_in_doubt(stage)
        key = np.append(basis.key, np.full(slips.shape[1], len(self._cost) - 1))
        rows = [kept.index(row) for row in basis.rows]
        return child, basis._replace(key=key, rows=rows, box=child.idle_basis().box)

    def idle_basis(self) -> Basis:
        """The basis in which no lever has moved.

        A slip's proved size is loose, so its box starts at a few times the link's capacity.
        """
        boxes = _FIRST_BOX * self.model.grid.holds[self.slips.links] + 1000 * TOLERANCE
        return Basis.idle(self._cost, np.concatenate([self.model.levers.size, boxes, boxes]))

    def allow_only(self, budget: float) -> None:
        """Add a row that caps the price of all moves up to the newest stage.

        This is for probes: it cuts off real controls, so the LP's bounds no longer prove anything.
        """
        levers = self.model.levers
        row = Row(len(self.case.stages) - 1, "region", b"")
        self._add([row], np.zeros((1, len(levers.base))), -inf, budget)
        self.rows.effects[-1, : len(levers)] = levers.price

    def solve(
        self, case: Case, basis: Basis, cutoff: float, safety: float = 0.0, strict: bool = True
    ) -> Solved:
        """Solve a case's LP, adding the last stage's violated rows until there are none.

        Each flow keeps `safety` away from its limit. Unless `strict` is set, a link may fail with
        its flow exactly at the limit.
        """
        trip_cost = self.model.trip_cost(case)
        while True:
            program = self._program(case.roles, safety)
            if not strict:
                program.lower[:] -= self.rows.strictness
                program.upper[:] += self.rows.strictness
            solution = simplex.solve(program, basis, cutoff - trip_cost)
            if solution.status != "optimal" or not self._separate(case, program, solution, safety):
                solution = solution._replace(cost=solution.cost + trip_cost)
                return Solved(self, program, solution, trip_cost)
            basis = solution.basis

    def standing(self, solved: Solved) -> tuple[Floats, Mask, Mask]:
        """The flows of the links in doubt, and whether the solution lets each hold, or fail."""
        (_, program, solution, _), count, grid = solved, len(self._links), self.model.grid
        rows = slice(self._first, self._first + self._tables.shape[2])
        values = solution.values[rows] + self.rows.offset[rows]
        flows, sizes = values[:count], np.abs(values)
        holding = sizes[:count] <= grid.holds[self._links] + 4 * TOLERANCE
        failing = sizes[:count] >= grid.fails[self._links] + _STRICT - 4 * TOLERANCE
        if self.slips.links:
            slips = solution.shed(program)[:-1, -2 * count :].sum(0)
            holding &= np.abs(slips[:count] - slips[count:]) <= 4 * TOLERANCE
            failing &= sizes[count:] <= 4 * TOLERANCE
        return flows, holding, failing

    def _set_costs(self) -> None:
        model, levers, sizes = self.model, self.model.levers, self.slips.sizes
        rates, windows = model.rates(self.case), self._windows
        self._size = np.concatenate([levers.size, sizes, sizes])
        self.true_cost = np.zeros((len(rates), len(self._size)))
        self.true_cost[:, : len(levers)] = np.outer(rates, levers.price)
        self.closed = np.zeros_like(
            self.true_cost
        )  # infinite where a window is not open to a lever
        self.closed[windows.lasting : -1] = inf
        self.closed[:, levers.first_reserve : len(levers)] = 0
        # A slip is nudged so that all of its size costs no more than a unit of a lever.
        shares = 1 / np.maximum(sizes, 1)
        scatter = np.arange(len(self._size)) * 0.6180339887 % 1
        lateness = np.linspace(2, 1, windows.lasting)[windows.firsts, None] * (1 + scatter)
        lateness[windows.lasting :] *= 1.1
        self._cost = self.true_cost + self.closed
        self._cost[:-1] += (
            _NUDGE * lateness * np.concatenate([np.ones(len(levers)), shares, shares])
        )
        self.rounding = (len(levers.base) + len(self._size) + 1000) * ROUNDING

    def _program(self, decided: bytes, safety: float = 0.0) -> Program:
        rows, size = self.rows, self._size
        lower, upper = rows.lower.copy(), rows.upper.copy()
        if self._links:
            roles = np.frombuffer(decided * (2 if self.slips.links else 1), np.uint8)
            own = slice(self._first, self._first + len(roles))
            lower[own], upper[own] = self._tables[:, roles, np.arange(len(roles))]
            if self.slips.links:
                size = size.copy()
                size[-len(roles) :] *= roles != HOLDS
            elif self._regions:
                lost = self._relief @ ((roles == FORWARD) | (roles == BACKWARD))
                lower[self._regions] += lost
                upper[self._regions] -= lost
        if safety:
            tightened = safety * np.array([row.kind == "flow" for row in self.names])
            tightened = np.minimum(tightened, (upper - lower) / 2)
            lower, upper = lower + tightened, upper - tightened
        return Program(rows.effects, rows.counts, lower, upper, self._cost, size)

    def _separate(self, case: Case, program: Program, solution: LpSolution, safety: float) -> bool:
        """Add rows for the last stage, and say whether the solution violates any."""
        model, grid, count = self.model, self.model.grid, len(self.slips.links)
        shed = solution.shed(program)[: self._windows.lasting].sum(0)
        change = model.levers.change(shed)
        if count:
            slips = shed[-2 * count : -count] - shed[-count:]
            np.add.at(change, grid.source[self._links], slips)
            np.subtract.at(change, grid.target[self._links], slips)
        flows, before = self._lodf.flows(change), len(self.names)
        if case.is_adjacent:
            excess = np.abs(flows) - grid.final + safety
            excess[self._watched] = 0
            if not len(links := (excess > TOLERANCE).nonzero()[0]):
                return False
            worst = links[np.argsort(-excess[links] / grid.final[links].clip(TOLERANCE))]
            self._add_flows(case.last, worst[: _ROWS_AT_ONCE + len(solution.rows) // 3].tolist())
            return True
        capacities = np.where(model.possible(case, case.last), grid.final, 0)
        self._add_regions(overloaded_regions(grid, flows * self._lodf.live, capacities))
        if len(self.names) == before:
            return False
        new = self._program(case.roles, safety)
        values = new.effects[before:] @ shed
        return bool(
            (np.maximum(new.lower[before:] - values, values - new.upper[before:]) > 1e-9).any()
        )

    def _add_laws(self, stage: int) -> None:
        """Add a stage's missing equalities: the islands' balances and the directions' ties."""
        levers, island = self.model.levers, self.case.lodf(stage).island
        is_steady = self._windows.lasting == 1
        known = {row[1:] for row in self.names if is_steady or row.stage == stage}
        known -= {self.names[row][1:] for row in (self.rows.lower < self.rows.upper).nonzero()[0]}
        rows, potentials = [], []
        for number in np.bincount(island[levers.terminals]).nonzero()[0].tolist():
            if ("region", (flags := island == number).tobytes()) not in known:
                rows.append(Row(stage, "region", flags.tobytes()))
                potentials.append(flags * 1.0)
        for number, tie in enumerate(levers.ties):
            if ("tie", number) not in known:
                rows.append(Row(stage, "tie", number))
                potentials.append(np.zeros(len(island)))
                potentials[-1][list(tie)] = floats(tie.values())
        if rows:
            self._add(rows, np.array(potentials), 0.0, 0.0)

    def _add_links_in_doubt(self, stage: int) -> None:
        grid, links = self.model.grid, self._links
        self._first = len(self.names)
        self._add_flows(stage, links)
        holds, fails = grid.holds[links], grid.fails[links] + _STRICT
        free, nothing = np.full(len(links), inf), np.zeros(len(links))
        tables = np.array([[-holds, fails, -free, -free], [holds, free, -fails, free]])
        self.rows.strictness[self._first :] = _STRICT
        if self.slips.links:
            self._add_flows(self.case.last, links)
            after = np.array([grid.final[links], nothing, nothing, grid.final[links]])
            tables = np.concatenate([tables, [-after, after]], axis=2)
        self._tables = tables - self.rows.offset[self._first :]

    def _add_flows(self, stage: int, links: list[int]) -> None:
        model, slips = self.model, None
        moved = self._moved
        if stage == self.case.last:
            self._watched[links] = True
            slips = self.slips if self.slips.links else None
        rows, across, errors = self._lodf.rows(links, moved, slips)
        if slips is not None and links is self._links:
            across = across - np.eye(len(links))
        holds = (model.grid.final if stage == self.case.last else model.grid.holds)[links]
        names = [Row(stage, "flow", link) for link in links]
        self._add(names, rows, -holds, holds, self._lodf.base_flows[links], across, errors)

    def _add_regions(self, regions: Sequence[Mask]) -> None:
        if not regions:
            return
        grid, flags = self.model.grid, np.array(regions)
        crossing = (flags[:, grid.source] != flags[:, grid.target]) & self._lodf.live
        capacities = np.where(crossing, grid.final, 0)
        most = capacities.sum(axis=1)
        self._regions += range(len(self.names), len(self.names) + len(regions))
        self._relief = np.concatenate([self._relief, capacities[:, self._links]])
        names = [Row(self.case.last, "region", region.tobytes()) for region in regions]
        self._add(names, flags * 1.0, -most, most, errors=(len(grid.holds) + 8) * ROUNDING * most)

    def _add(
        self,
        names: list[Row],
        potentials: Floats,
        lower: Floats | float,
        upper: Floats | float,
        offset: Floats | None = None,
        across: Floats | None = None,
        errors: Floats | float = 0.0,
    ) -> None:
        levers = self.model.levers
        offset = potentials @ levers.base if offset is None else offset
        effects = np.zeros((len(names), len(self._size)))
        effects[:, : len(levers)] = levers.effects(potentials)
        sizes = np.abs(potentials) @ levers.extent + np.abs(offset)
        if across is not None and across.size:
            effects[:, len(levers) :] = np.concatenate([across, -across], axis=1)
            sizes += 2 * np.abs(across) @ self.slips.sizes
        counts = np.tile(np.array(self._windows.covering(names[0].stage), float), (len(names), 1))
        errors = errors + 2 * self.rounding * sizes
        new = effects, counts, offset, lower - offset, upper - offset, errors, np.zeros(len(names))
        self.rows = _Rows(*map(np.concatenate, zip(self.rows, new, strict=True)))
        self.names += names
