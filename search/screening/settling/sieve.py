"""Settle harmless outages in floats with proved bounds, from one factorisation of the intact grid.

The sieve only saves time. If it cannot clear a harmless outage, as when a flow equals its limit, a
worker's exact tests give that outage the same line.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from power.dc.sensitivities.floats import HUGE, ROUNDING, floats
from power.dc.sensitivities.lodf import Lodf
from power.dc.sensitivities.ptdf import ProvedFlows, Ptdf
from power.dc.simulation import uncontrolled
from power.dc.topology import topology_of
from search.core.problem import Problem
from search.screening.settling.assess import dc_lines_cut
from search.screening.settling.balancing import Balancer, Moves
from search.screening.settling.islands import IslandFinder, Split
from search.screening.settling.records import Recorder, Task, heading
from search.screening.storing.shapes import Record

_BATCH = 32  # outages whose factors are computed together


def sift(problem: Problem, tasks: Iterable[Task], keep: Callable[[Record], None]) -> Iterator[Task]:
    """Pass the line of each outage that the sieve settles to `keep`, and yield the other tasks."""
    waiting = iter(tasks)
    # With an AC check, even a harmless outage takes work, so the workers do the sifting.
    if problem.options.ac or (sieve := sieve_for(problem)) is None:
        yield from waiting
        return
    while batch := list(islice(waiting, _BATCH)):
        for task, record in zip(batch, sieve.settle(batch), strict=True):
            if record is None:
                yield task
            else:
                keep(record)


def sieve_for(problem: Problem) -> "Sieve | None":
    """A sieve for this problem, or None if floats can settle none of its outages."""
    ptdf, finder = topology_of(problem.network).ptdf, IslandFinder(problem.network)
    is_able = ptdf.is_proved and finder.after(()).keeps_dc_lines
    return Sieve(problem, ptdf, finder) if is_able else None


class Sieve:
    def __init__(self, problem: Problem, ptdf: Ptdf, finder: IslandFinder) -> None:
        network, unit = problem.network, ptdf.branches.unit
        self._problem, self._ptdf, self._finder = problem, ptdf, finder
        self._recorder = Recorder(problem)
        self._injections = floats((node.p for node in network.nodes), unit)
        self._own = floats(network.own_injections, unit)
        self._reserves = floats((node.reserve for node in network.nodes), unit)
        self._balancer = Balancer(problem)
        holds = ptdf.branches.holding(problem.rule.final)
        self._limits = np.minimum(holds, HUGE) * (1 - 4 * ROUNDING)
        self._whole = self._finder.after(())
        self._unsplit = self._in_proportion(self._whole)
        self._unchanged = self._recorder.harmless((0, ()), self._whole, {})
        # A generator's own line is often rated at exactly its output, which floats cannot clear.
        # But the flow on a bridge stays as it is for as long as the injections do.
        topology = topology_of(network)
        over = set(next(uncontrolled(topology, problem.rule)).overloaded)
        bridges = (block.links[0] for block in topology.blocks if len(block.links) == 1)
        self._steady = set(bridges) - over

    def settle(self, tasks: Sequence[Task]) -> Iterator[Record | None]:
        index = self._problem.network.link_index
        outages = [[index[id] for id in outage if id in index] for _, outage in tasks]
        lodfs = [Lodf(self._ptdf, self._unsplit, outage) for outage in outages]
        # fills a cache
        self._ptdf.transfers(sorted({link for lodf in lodfs for link in lodf.rerouted}))
        for task, lodf in zip(tasks, lodfs, strict=True):
            if not lodf.is_proved or len(lodf.dead) < len(task[1]):  # or it names a DC line
                yield None
            elif lodf.cuts:
                yield self._after_cut(task, lodf)
            elif not self._holds(lodf, self._unsplit, self._steady):
                yield None
            elif self._whole.is_balanced:
                yield self._unchanged | heading(task)
            else:
                yield self._balanced(task, lodf, self._whole)

    def _after_cut(self, task: Task, lodf: Lodf) -> Record | None:
        split = self._finder.after(lodf.dead)
        if not split.keeps_dc_lines or dc_lines_cut(self._problem.network, task[1]):
            return None
        is_calm = self._holds(lodf, self._in_proportion(split))
        return self._balanced(task, lodf, split) if is_calm else None

    def _balanced(self, task: Task, lodf: Lodf, split: Split) -> Record | None:
        plan = next(self._balancer.plans(split), None)
        if plan is None or (plan and not self._holds(lodf, self._after(plan))):
            return None
        return self._recorder.harmless(task, split, plan)

    def _holds(self, lodf: Lodf, intact: ProvedFlows, exempt: Collection[int] = ()) -> bool:
        high, low = lodf.flow_bounds(intact)
        unsure = np.flatnonzero(~(np.maximum(high, -low) <= self._limits)).tolist()
        return all(link in lodf.dead or link in exempt for link in unsure)

    def _in_proportion(self, split: Split) -> ProvedFlows:
        shares = (island.scaling for island in split.islands)
        kept = np.array([floats((1 - supply, 1 - demand, up)) for supply, demand, up in shares])
        numbers, network = split.numbers, self._problem.network
        injections = self._own * kept[numbers, (self._own < 0).astype(int)]
        injections += self._reserves * kept[numbers, 2]
        for v in {v for ends in network.dc_ends for v in ends}:  # a sum there could cancel
            node, own = network.nodes[v], network.own_injections[v]
            exact = split.island_of(v).scaling.applied_to(own, node.reserve) + node.p - own
            injections[v] = floats([exact], self._ptdf.branches.unit)[0]
        return self._ptdf.proved_flows(injections)

    def _after(self, plan: Moves) -> ProvedFlows:
        nodes, injections = self._problem.network.nodes, self._injections.copy()
        left = (nodes[v].p + move for v, move in plan.items())
        injections[list(plan)] = floats(left, self._ptdf.branches.unit)
        return self._ptdf.proved_flows(injections)
