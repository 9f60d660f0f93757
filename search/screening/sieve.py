"""Settle harmless outages in floats with proved bounds, from one factorisation of the intact grid.

The sieve only saves time. An outage that it cannot clear, at a tie for one, gets the same line
from a worker's exact tests.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from power.dc.cascade import uncontrolled
from power.dc.sensitivities.floats import HUGE, ROUNDING, floats
from power.dc.sensitivities.lodf import Lodf
from power.dc.sensitivities.ptdf import ProvedFlows, Ptdf
from power.dc.topology import topology_of
from search.core.problem import Problem
from search.screening.assess import stopped_dc_lines
from search.screening.balancing import Balancer, Moves
from search.screening.islands import IslandFinder, Split
from search.screening.records import Recorder, Task
from search.screening.shapes import Record

_BATCH = 32  # outages whose factors are computed together


def sift(problem: Problem, tasks: Iterable[Task], keep: Callable[[Record], None]) -> Iterator[Task]:
    """Hands the line of each outage that it settles to `keep`, and yields the others, in order."""
    waiting, ptdf = iter(tasks), topology_of(problem.network).ptdf
    if not ptdf.is_proved:
        yield from waiting
        return
    sieve = _Sieve(problem, ptdf)
    while batch := list(islice(waiting, _BATCH)):
        for task, record in zip(batch, sieve.settle(batch), strict=True):
            if record is None:
                yield task
            else:
                keep(record)


class _Sieve:
    def __init__(self, problem: Problem, ptdf: Ptdf) -> None:
        network, unit = problem.network, ptdf.branches.unit
        self._problem, self._ptdf, self._finder = problem, ptdf, IslandFinder(network)
        self._recorder, self._numbers = Recorder(problem), np.array(self._finder.numbers)
        self._injections = floats((node.p for node in network.nodes), unit)
        self._reserves = floats((node.reserve for node in network.nodes), unit)
        self._balancer = Balancer(problem)
        holds, _ = ptdf.branches.limits(problem.options.margin)
        self._limits = np.minimum(holds, HUGE) * (1 - 4 * ROUNDING)
        self._unsplit = self._in_proportion(self._finder.after(()))
        # A generator's own line is often rated at exactly its output, which floats cannot clear.
        # But the flow on a bridge stays as it is for as long as the injections do.
        topology = topology_of(network)
        over = set(next(uncontrolled(topology)).flows.above(1 - problem.options.margin))
        bridges = (block.links[0] for block in topology.blocks if len(block.links) == 1)
        self._steady = [link for link in bridges if link not in over]

    def settle(self, tasks: Sequence[Task]) -> Iterator[Record | None]:
        network, index = self._problem.network, self._problem.network.link_index
        outages = [[index[id] for id in outage if id in index] for _, outage in tasks]
        self._ptdf.transfers(sorted({link for outage in outages for link in outage}))  # are kept
        for task, outage in zip(tasks, outages, strict=True):
            split = self._finder.after(outage)
            may_stop = split.cuts or len(outage) < len(task[1])
            is_plain = not (may_stop and stopped_dc_lines(network, task[1]))
            plan = self._plan(outage, split) if is_plain else None
            yield None if plan is None else self._recorder.harmless(task, split, plan)

    def _plan(self, outage: list[int], split: Split) -> Moves | None:
        lodf = Lodf(self._ptdf, self._unsplit, outage)
        if not lodf.is_proved:
            return None

        def holds(before: ProvedFlows, exempt: list[int]) -> bool:
            high, low = lodf.flow_bounds(before)
            clear = np.maximum(high, -low) <= self._limits
            clear[outage] = True
            if not clear.all():
                clear[exempt] = True
            return bool(clear.all())

        if split.cuts:
            is_calm = holds(self._in_proportion(split), [])
        else:
            is_calm = holds(self._unsplit, self._steady)
        plan = next(self._balancer.plans(split), None) if is_calm else None
        return None if plan and not holds(self._shedding(plan), []) else plan

    def _in_proportion(self, split: Split) -> ProvedFlows:
        shares = (island.shares for island in split.islands)
        kept = np.array([floats((1 - supply, 1 - demand, up)) for supply, demand, up in shares])
        numbers = self._numbers.copy()
        numbers[list(split.moved)] = list(split.moved.values())
        injections = self._injections * kept[numbers, (self._injections < 0).astype(int)]
        return self._ptdf.proved_flows(injections + self._reserves * kept[numbers, 2])

    def _shedding(self, plan: Moves) -> ProvedFlows:
        nodes, injections = self._problem.network.nodes, self._injections.copy()
        left = (nodes[v].p + move for v, move in plan.items())
        injections[list(plan)] = floats(left, self._ptdf.branches.unit)
        return self._ptdf.proved_flows(injections)
