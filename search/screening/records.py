"""The line that an outage gets in the results, however it was settled."""

from collections.abc import Callable, Sequence

from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, rational, total
from geom.numbers.text import decimal
from power.dc.cascade import Cascade
from power.dc.link_flows import Flows
from power.dc.trip_rule import TripRule
from power.dc_lines import unfed
from power.network import Network
from search.core.problem import Problem
from search.screening.balancing import Balancer, Moves
from search.screening.islands import Split
from search.screening.lists.entries import Outage
from search.screening.outcome import CUT_OFF
from search.screening.shapes import Record, compact_stage, compact_stages, in_full, injections_of
from search.solution import Solution

Task = tuple[int, Outage]


def failure(task: Task, cause: str) -> Record:
    return heading(task) | {"status": "error", "error": cause}


def overloads_of(flows: Flows, rule: TripRule) -> dict[str, str]:
    """The loading in percent of each link that is over its limit, worst first."""
    links, over = flows.topology.network.links, flows.above(rule.final)

    def loading(link: int, flow: mpq) -> str:
        return decimal(100 * abs(flow) / (links[link].capacity or ONE))

    texts = {i: {loading(i, flow) for flow in flows.bounds(i)} for i in over}
    if any(len(own) > 1 for own in texts.values()):  # the bounds do not fix the last digit
        sharper = flows.rounded()
        texts = {i: {loading(i, sharper[i])} for i in over}
    loadings = {links[i].id: own.pop() for i, own in texts.items()}
    return dict(sorted(loadings.items(), key=lambda pair: -rational(pair[1])))


class Recorder:
    """A study of the paper's problem, solved exactly, has no use for the keys of the value."""

    def __init__(self, problem: Problem) -> None:
        self._network, self._options = problem.network, problem.options
        self._states_value = bool(problem.extensions or problem.options.gap)
        self._demand, self._weight = self._network.demand, total(self._options.weights)
        self._worth = problem.worth(problem.start)
        self._balancer = Balancer(problem)

    def harmless(
        self, task: Task, split: Split, plan: Moves, uncontrolled: Sequence[mpq] | None = None
    ) -> Record:
        """For a plan that balances the islands at once, at least cost, and overloads nothing.

        The `uncontrolled` injections are needed only where the islands' `scaling` do not give them.
        """
        nodes = self._network.nodes
        loss = total(move for v, move in plan.items() if nodes[v].p < 0)
        value = self._weight * (self._worth - self._balancer.cost(plan))
        residual = str(2 * (self._demand - loss))
        if uncontrolled is None:
            lost = total(island.scaling.demand * island.demand for island in split.islands)
            scaled = self._intake_cut(lambda v: -nodes[v].p * split.island_of(v).scaling.demand)
        else:
            lost, scaled = self._loss_and_cut(uncontrolled)
        planned = self._intake_cut(lambda v: plan.get(v, ZERO))
        first = compact_stage((nodes[v].id, nodes[v].p, nodes[v].p + plan[v]) for v in sorted(plan))
        return heading(task) | {
            "status": "optimal",
            "harmless": True,
            **self._effects(split, {}),
            "uncontrolled_loss": str(lost),
            "single_stage_residual": residual,
            "residual": residual,
            "served": str(self._demand - loss),
            "upper_bound": residual,
            **self._values(value, value),
            **_intake_cuts(scaled, planned, planned),
            **_amounts("dc_reliance", self._reliance(plan)),
            **self._levers(total(move for move in plan.values() if move > 0) - loss, 0),
            "attained": True,
            "stages": [first, *(compact_stage() for _ in range(1, self._options.horizon))],
        }

    def solved(
        self,
        task: Task,
        split: Split,
        overloads: dict[str, str],
        solution: Solution,
        uncontrolled: Sequence[mpq] | None,
        single: Sequence[mpq] | None,
    ) -> Record:
        """`uncontrolled` has the last injections, and `single` those of the best single stage."""
        residual = solution.residual if solution.stages else None
        uncontrolled_loss, cuts = None, [ZERO, ZERO, self._cut_by(solution)]
        if uncontrolled is not None:
            uncontrolled_loss, cuts[0] = self._loss_and_cut(uncontrolled)
        if single is not None:
            cuts[1] = self._loss_and_cut(single)[1]
        return heading(task) | {
            "status": solution.status,
            "harmless": False,
            **self._effects(split, overloads),
            "uncontrolled_loss": _text(uncontrolled_loss),
            "single_stage_residual": _text(None if single is None else total(map(abs, single))),
            "residual": _text(residual),
            "served": _text(None if residual is None else solution.served),
            "upper_bound": _text(None if solution.value_bound is None else solution.upper_bound),
            **self._values(solution.value, solution.value_bound),
            **_intake_cuts(*cuts),
            **_amounts("dc_reliance", Cascade(solution.network, solution.stages).dc_reliance),
            **self._levers(solution.raised, solution.trips),
            "attained": solution.attained,
            "stages": compact_stages(self._network, solution.stages),
        }

    def restated(self, task: Task, lines: list[str], network: Network, record: Record) -> Record:
        """For the line of the `network` that is left once some DC lines are cut.

        What they no longer take in is lost to no customer. The stages are given in full, since
        they do not start from this study's injections.
        """
        taken_in, loss = self._demand - network.demand, record["uncontrolled_loss"]
        cuts = [str(rational(cut) + taken_in) for cut in record.get("intake_cut", [0, 0, 0])]
        start = heading(task) | {"dc_lines_cut": lines, "intake_cut": cuts}
        line = start | in_full(record, injections_of(network)) | start
        return line | {"uncontrolled_loss": loss and str(rational(loss) + taken_in)}

    def _effects(self, split: Split, overloads: dict[str, str]) -> Record:
        """What the outage does before anyone acts."""
        amounts, intakes = dict.fromkeys(CUT_OFF, ZERO), self._network.intakes
        for island in split.cut_off:
            lack = max(island.demand - island.supply, ZERO)
            intake = min(lack, total(intakes.get(v, ZERO) for v in split.members(island)))
            amounts["load"] += lack - intake
            amounts["generation"] += max(island.supply - island.demand, ZERO)
            amounts["intake"] += intake
        return {"overloads": overloads, **_amounts("cut_off", amounts)}

    def _reliance(self, plan: Moves) -> dict[str, mpq]:
        """As `Cascade.dc_reliance`, from the lines' ends alone."""
        lines, index = self._network.dc_lines, self._network.node_index
        before = {id: self._network.nodes[index[id]].p for k in lines for id, _ in k.injections}
        after = {id: p + plan.get(index[id], ZERO) for id, p in before.items()}
        return {line: total(ends.values()) for line, ends in unfed(lines, before, after).items()}

    def _loss_and_cut(self, injections: Sequence[mpq]) -> tuple[mpq, mpq]:
        cut = self._intake_cut(lambda v: injections[v] - self._network.nodes[v].p)
        return self._demand - total(u for u in injections if u > 0), cut

    def _cut_by(self, solution: Solution) -> mpq:
        if not solution.stages:
            return ZERO
        nodes, control = self._network.nodes, solution.stages[-1].control
        return self._intake_cut(lambda v: control[nodes[v].id] - nodes[v].p)

    def _intake_cut(self, shed_at: Callable[[int], mpq]) -> mpq:
        return total(min(shed_at(v), intake) for v, intake in self._network.intakes.items())

    def _values(self, value: mpq | None, bound: mpq | None) -> Record:
        return {"value": _text(value), "value_bound": _text(bound)} if self._states_value else {}

    def _levers(self, raised: mpq, trips: int) -> Record:
        return {**({"raised": str(raised)} if self._network.reserves else {}), "trips": trips}


def _amounts(key: str, amounts: dict[str, mpq]) -> Record:
    present = {name: str(amount) for name, amount in amounts.items() if amount}
    return {key: present} if present else {}


def _intake_cuts(*cuts: mpq) -> Record:
    return {"intake_cut": [str(cut) for cut in cuts]} if any(cuts) else {}


def heading(task: Task) -> Record:
    return {"index": task[0], "outage": list(task[1])}


def _text(number: mpq | None) -> str | None:
    return None if number is None else str(number)
