"""One-stage plans that bound the loss of an outage. They need not be the best.

A linear program in floats proposes how far to pull each lever. Those amounts are then taken as
rationals and balanced exactly, so a plan's loss is exact, and only its flows need an error bound.
"""

from collections import defaultdict
from functools import cached_property
from itertools import chain
from math import inf
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ZERO, total
from power.dc.sensitivities.floats import Floats, Indices, floats
from power.dc.sensitivities.lodf import Lodf
from power.dc.sensitivities.ptdf import Ptdf
from power.dc.sensitivities.second_outages import FlowsAfter
from power.dc.topology import topology_of
from power.network import Network
from search.core.problem import Problem
from search.lifted.ranges.levers import Levers
from search.lifted.relaxation import simplex
from search.lifted.relaxation.simplex import TOLERANCE, Basis, Program
from search.screening.lists.entries import Outage

_SAFETY = 1e-6  # the least room that a plan leaves on a link, in the grid's unit
_NUDGE = 1e-7  # on the prices, so that nothing moves without need
_ROWS_AT_ONCE = 12
_MOST_ENTRIES = 2**24  # of a program

Amounts = dict[int, mpq]  # by lever


class Plan(NamedTuple):
    """It balances each island. Whether it overloads anything is for its `flows` to say."""

    loss: mpq
    amounts: Floats
    injections: Floats
    flows: FlowsAfter


def factors_of(network: Network) -> Ptdf:
    topology = topology_of(network)
    return Ptdf(topology.branches, topology.islands, solves_often=True)


class Planner:
    """What the plans for all outages of a network share. Floats are in the grid's unit."""

    def __init__(self, problem: Problem) -> None:
        network, topology = problem.network, topology_of(problem.network)
        self.problem, self.ptdf = problem, factors_of(network)
        self.unit = self.ptdf.branches.unit
        self.levers = Levers(problem, self.unit)
        self.loss_unit = problem.tails[0] * self.unit * self.levers.price_unit
        self.injections = floats((node.p for node in network.nodes), self.unit)
        self.surplus = total(node.p for node in network.nodes)
        self.base = self.ptdf.proved_flows(self.injections)
        self.holds = self.ptdf.branches.holding(problem.rule.final)
        self.in_loops = np.ones(len(network.links), np.bool_)
        self.in_loops[[own.links[0] for own in topology.blocks if len(own.links) == 1]] = False
        # The node of each lever that moves only one, and −1 for the others.
        self.node = np.array(
            [own.injections[0][0] if len(own.injections) == 1 else -1 for own in problem.levers],
            np.intp,
        )
        # No plan here lowers a unit below its floor, unless it shuts the unit down.
        self.reach = [
            max(own.size - network.floors.get(own.setting, ZERO), ZERO)
            if own.kind == "lower"
            else own.size
            for own in problem.levers
        ]
        self.sizes = floats(self.reach, self.unit)
        scatter = np.random.default_rng(0).random(len(self.sizes))
        self.costs = np.array([self.levers.price + _NUDGE * (1 + scatter), 0 * scatter])
        self._always_stopped: Amounts | None = None

    def after(self, outage: Outage) -> "Damage | None":
        """None where floats can prove nothing, or more is out than links and DC lines."""
        network = self.problem.network
        links = [network.link_index[id] for id in outage if id in network.link_index]
        lines = {line.id for line in network.dc_lines}
        if any(id not in network.link_index and id not in lines for id in outage):
            return None
        if not (lodf := Lodf(self.ptdf, self.base, links)).is_proved:
            return None
        if not lines:
            return Damage(self, lodf, {})
        if lodf.cuts or len(links) < len(outage):
            return Damage(self, lodf, self._stopped_by(outage))
        if self._always_stopped is None:  # outages that change no island are all alike
            self._always_stopped = self._stopped_by(outage)
        return Damage(self, lodf, self._always_stopped)

    def _stopped_by(self, outage: Outage) -> Amounts:
        """The levers of the DC lines that an outage stops, pulled all the way."""
        network = self.problem.network
        running = {line.id for line in network.without(outage).dc_lines}
        places = enumerate(network.dc_lines, len(network.nodes))
        stopped = {setting for setting, line in places if line.id not in running}
        return {k: x.size for k, x in enumerate(self.problem.levers) if x.setting in stopped}


class Damage:
    """The grid after one outage. `fixed` has the levers whose amounts that outage settles."""

    def __init__(self, planner: Planner, lodf: Lodf, stopped: Amounts) -> None:
        self.planner, self.lodf, self.island = planner, lodf, lodf.island
        self.main = int(np.bincount(self.island).argmax())
        self.fixed, self._shutdowns = dict(stopped), 0
        self._shut_down_stranded_units()
        self.sizes = planner.sizes.copy()
        self.sizes[list(self.fixed)] = 0

    def plan(self, room: float = 0.0, most: mpq | None = None) -> Plan | None:
        """It leaves this share of `room` on the links in loops, and loses at `most` this much."""
        planner = self.planner
        limits = planner.holds * (1 - room * planner.in_loops) - _SAFETY - 4 * self._resting.error
        cutoff = inf
        if most is not None and planner.loss_unit:
            cutoff = float(floats([most / planner.loss_unit])[0]) + 4 * _NUDGE * self.sizes.sum()
        if (guess := self._guess(limits.clip(0), cutoff)) is None:
            return None
        if (amounts := self._balanced(guess)) is None:
            return None
        plan = self._plan_of(amounts)
        return plan if most is None or plan.loss <= most else None

    def adopted(self, plan: Plan) -> Plan | None:
        """A plan for the intact grid, if this outage changes no island and overloads nothing."""
        if self.lodf.cuts or self.fixed:
            return None
        flows = FlowsAfter(self.lodf, plan.flows.intact, self.planner.holds)
        return plan._replace(flows=flows) if flows.hold else None

    def least_loss(self) -> mpq | None:
        """A proved bound on the loss of this outage, close to the best of one stage."""
        plan = self.plan()
        return plan.loss if plan is not None and plan.flows.hold else None

    @cached_property
    def _resting(self) -> FlowsAfter:
        return FlowsAfter(self.lodf, self.planner.base, self.planner.holds)

    def _shut_down_stranded_units(self) -> None:
        """A small island goes dark if the floors of its units add up to more than its load."""
        problem = self.planner.problem
        floors = defaultdict[int, mpq](mpq)
        for v, floor in problem.network.floors.items():
            floors[int(self.island[v])] += floor
        for number in floors.keys() - {self.main}:
            own = {k: problem.levers[k] for k in self._levers_in(number).tolist()}
            if floors[number] > total(x.size for x in own.values() if x.kind == "shed"):
                self.fixed |= {k: x.size if x.lasts else ZERO for k, x in own.items()}
                self._shutdowns += len(problem.network.floors.keys() & self._nodes_in(number))

    def _nodes_in(self, number: int) -> list[int]:
        return list(np.flatnonzero(self.island == number).tolist())

    def _levers_in(self, number: int) -> Indices:
        """Those that move one node, and so can balance its island."""
        node = self.planner.node
        return np.flatnonzero((node >= 0) & (self.island[node] == number))

    def _guess(self, limits: Floats, cutoff: float) -> Floats | None:
        """The cheapest amounts. A link gets its row only once a solution has overloaded it."""
        planner, levers, lodf = self.planner, self.planner.levers, self.lodf
        if not len(self.sizes):
            return self.sizes
        fixed = levers.change(self._in_floats(self.fixed))
        flows = lodf.flows(fixed) if self.fixed else lodf.base_flows
        resting, numbers = flows, np.unique(self.island[levers.terminals])
        effects = levers.effects((self.island == numbers[:, None]) * 1.0)
        lower = upper = -np.bincount(self.island, planner.injections + fixed)[numbers].astype(float)
        basis, is_watched = Basis.idle(planner.costs, self.sizes), ~lodf.live
        while effects.size <= _MOST_ENTRIES:
            counts = np.tile([1.0, 0.0], (len(effects), 1))
            program = Program(effects, counts, lower, upper, planner.costs, self.sizes)
            if (solution := simplex.solve(program, basis, cutoff)).status != "optimal":
                break
            amounts: Floats = solution.shed(program)[0]
            flows = lodf.flows(fixed + levers.change(amounts)) if amounts.any() else resting
            excess = np.where(is_watched, 0, np.abs(flows) - limits)
            if not len(over := np.flatnonzero(excess > TOLERANCE)):
                return amounts
            over = over[np.argsort(-excess[over] / limits[over].clip(TOLERANCE))]
            over, basis = over[: _ROWS_AT_ONCE + len(solution.rows) // 2], solution.basis
            is_watched[over] = True
            effects = np.vstack([effects, levers.effects(lodf.rows(over.tolist(), 0.0)[0])])
            lower = np.append(lower, -limits[over] - resting[over])
            upper = np.append(upper, limits[over] - resting[over])
        return None

    def _balanced(self, guess: Floats) -> Amounts | None:
        """Exact amounts near the guess, under which every island balances exactly."""
        planner, table = self.planner, self.planner.problem.levers
        amounts, partial = dict(self.fixed), []
        for k in np.flatnonzero(guess > TOLERANCE / 100).tolist():
            if guess[k] < self.sizes[k] * (1 - 1e-12):
                amounts[k] = mpq(guess[k]) * planner.unit
                partial.append(k)
            else:
                amounts[k] = planner.reach[k]
        surpluses = self._surpluses.copy()
        for v, change in self._changes(amounts).items():
            surpluses[int(self.island[v])] += change
        for number, surplus in surpluses.items():
            if not surplus:
                continue
            own = self._levers_in(number)
            first = (k for k in partial if k in own)
            for k in chain(first, map(int, own[np.argsort(planner.costs[0, own])])):
                if k not in self.fixed:
                    before, ((_, way),) = amounts.get(k, ZERO), table[k].injections
                    after = min(max(before - surplus / way, ZERO), planner.reach[k])
                    if after != before:
                        amounts[k], surplus = after, surplus + (after - before) * way
                if not surplus:
                    break
            else:
                return None
        return amounts

    @cached_property
    def _surpluses(self) -> dict[int, mpq]:
        """Of each island, before any lever is pulled. The main island has what the others lack."""
        nodes, surpluses = self.planner.problem.network.nodes, defaultdict[int, mpq](mpq)
        for v in np.flatnonzero(self.island != self.main).tolist():
            surpluses[int(self.island[v])] += nodes[v].p
        surpluses[self.main] = self.planner.surplus - total(surpluses.values())
        return surpluses

    def _changes(self, amounts: Amounts) -> dict[int, mpq]:
        """Of the injections."""
        changes = defaultdict[int, mpq](mpq)
        for k, amount in amounts.items():
            for v, change in self.planner.problem.levers[k].injections:
                changes[v] += change * amount
        return changes

    def _in_floats(self, amounts: Amounts) -> Floats:
        pulled = np.zeros(len(self.sizes))
        pulled[list(amounts)] = floats(amounts.values(), self.planner.unit)
        return pulled

    def _plan_of(self, amounts: Amounts) -> Plan:
        planner, problem = self.planner, self.planner.problem
        price = total(problem.levers[k].price * amount for k, amount in amounts.items())
        if self._shutdowns:
            price += self._shutdowns * problem.options.switch_cost
        injections, flows = planner.injections, self._resting
        if changes := self._changes(amounts):
            moved = (problem.network.nodes[v].p + change for v, change in changes.items())
            injections = injections.copy()
            injections[list(changes)] = floats(moved, planner.unit)
            flows = FlowsAfter(self.lodf, planner.ptdf.proved_flows(injections), planner.holds)
        return Plan(problem.tails[0] * price, self._in_floats(amounts), injections, flows)
