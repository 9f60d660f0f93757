"""Settle harmless outages in floats with proved bounds, from one factorisation of the intact grid.

Let g be the intact grid's flows, and column j of H those of a unit sent across link j's ends. If
each link of a set K carries just what is sent across it, the rest of the grid does not see it. So
the flows without K are g + H t, where (I − H_KK) t = g_K. The links that cut off an island stay
out of K: once the islands balance, they carry nothing anyway.

g and H come with radii. For a float inverse R of M = I − H_KK, ‖I − R M‖ ≤ 1/2 proves that M is
regular and that ‖M⁻¹‖ ≤ 2‖R‖, which turns the residual of t into a bound on its error. Norms are
the largest row sum, and each test leaves a factor of 2 for the rounding of the bound itself.

The sieve only saves time. An outage that it cannot clear, at a tie for one, gets the same line
from a worker's exact tests.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from power.dc.cascade import uncontrolled
from power.dc.topology import Topology
from search.core.problem import Problem
from search.lifted.grid import HUGE, Floats, Grid, floats
from search.screening.balancing import Balancer, Moves
from search.screening.islands import IslandFinder, Split
from search.screening.records import Recorder, Task
from search.screening.shapes import Record

_ROUNDING = 2.0**-50
_BATCH = 32  # outages whose factors are computed together


class _Flows(NamedTuple):
    """Each true flow is within `radius` of its entry."""

    entries: Floats
    radius: float


def sift(problem: Problem, tasks: Iterable[Task], keep: Callable[[Record], None]) -> Iterator[Task]:
    """Hands the line of each outage that it settles to `keep`, and yields the others, in order."""
    waiting, grid = iter(tasks), Grid(problem.network, problem.options.margin)
    if grid.is_blind:
        yield from waiting
        return
    sieve = _Sieve(problem, grid)
    while batch := list(islice(waiting, _BATCH)):
        for task, record in zip(batch, sieve.settle(batch), strict=True):
            if record is None:
                yield task
            else:
                keep(record)


class _Sieve:
    def __init__(self, problem: Problem, grid: Grid) -> None:
        network = problem.network
        self._problem, self._grid, self._finder = problem, grid, IslandFinder(network)
        self._recorder, self._numbers = Recorder(problem), np.array(self._finder.numbers)
        self._injections = floats(node.p / grid.unit for node in network.nodes)
        self._reserves = floats(node.reserve / grid.unit for node in network.nodes)
        self._balancer = Balancer(problem)
        self._limits = np.minimum(grid.holds, HUGE) * (1 - _ROUNDING)
        self._unsplit = self._in_proportion(self._finder.after(()))
        # A generator's own line is often rated at exactly its output, which floats cannot clear.
        # But the flow on a bridge stays as it is for as long as the injections do.
        topology = Topology(network)
        over = set(next(uncontrolled(topology)).flows.above(1 - problem.options.margin))
        bridges = (block.links[0] for block in topology.blocks if len(block.links) == 1)
        self._steady = [link for link in bridges if link not in over]

    def settle(self, tasks: Sequence[Task]) -> Iterator[Record | None]:
        network = self._problem.network
        outages = [[network.link_index[id] for id in outage] for _, outage in tasks]
        links = sorted({link for outage in outages for link in outage})
        entries, radii = self._grid.pairs(links)
        factors = dict(zip(links, map(_Flows, entries.T.copy(), radii), strict=True))
        for task, outage in zip(tasks, outages, strict=True):
            split = self._finder.after(outage)
            plan = self._plan(outage, split, factors)
            yield None if plan is None else self._recorder.harmless(task, split, plan)

    def _plan(self, outage: list[int], split: Split, factors: dict[int, _Flows]) -> Moves | None:
        removed = {link: factors[link] for link in outage if link not in split.cuts}

        def holds(before: _Flows, exempt: list[int]) -> bool:
            flows = _without(removed, before)
            clear = np.abs(flows.entries) + flows.radius <= self._limits
            clear[outage] = True
            if not clear.all():
                clear[exempt] = True
            return bool(flows.radius < np.inf and clear.all())

        if split.cuts:
            is_calm = holds(self._in_proportion(split), [])
        else:
            is_calm = holds(self._unsplit, self._steady)
        plan = next(self._balancer.plans(split), None) if is_calm else None
        return None if plan and not holds(self._shedding(plan), []) else plan

    def _in_proportion(self, split: Split) -> _Flows:
        shares = (island.shares for island in split.islands)
        kept = np.array([floats((1 - supply, 1 - demand, up)) for supply, demand, up in shares])
        numbers = self._numbers.copy()
        numbers[list(split.moved)] = list(split.moved.values())
        injections = self._injections * kept[numbers, (self._injections < 0).astype(int)]
        return _Flows(*self._grid.proved_flows(injections + self._reserves * kept[numbers, 2]))

    def _shedding(self, plan: Moves) -> _Flows:
        nodes, injections = self._problem.network.nodes, self._injections.copy()
        left = (nodes[v].p + move for v, move in plan.items())
        injections[list(plan)] = floats(u / self._grid.unit for u in left)
        return _Flows(*self._grid.proved_flows(injections))


def _without(removed: dict[int, _Flows], before: _Flows) -> _Flows:
    """The flows once some links are gone, given their factors. The radius may be infinite."""
    if not removed:
        return before
    links = list(removed)
    factors = np.array([own.entries for own in removed.values()])  # H, transposed
    rounding = (len(links) + 2) * _ROUNDING
    reach = np.abs(factors).sum(axis=0).max()
    doubt = sum(own.radius for own in removed.values()) + rounding * (2 + reach)  # in H and in M
    matrix, carried = np.eye(len(links)) - factors[:, links].T, before.entries[links]
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        inverse = np.linalg.inv(matrix)
        if _norm(np.eye(len(links)) - inverse @ matrix) + _norm(inverse) * doubt <= 1 / 4:
            sent = inverse @ carried
            slack = before.radius + doubt * np.abs(sent).max()
            slack += rounding * np.abs(before.entries).max()
            miss = 2 * _norm(inverse) * (np.abs(carried - matrix @ sent).max() + slack)
            return _Flows(before.entries + sent @ factors, 2 * (slack + (reach + doubt) * miss))
    return _Flows(before.entries, np.inf)


def _norm(matrix: Floats) -> float:
    return float(np.abs(matrix).sum(axis=1).max())
