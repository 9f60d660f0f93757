"""The line that an outage gets in the results, however it was settled."""

from collections.abc import Callable

from gmpy2 import mpq

from geom.numbers.rational import ZERO, rational, total
from power.dc.cascade import Step
from power.dc.controls import Control, served_by
from power.network import Network
from search.core.problem import Problem
from search.screening.lists.entries import Outage
from search.screening.settling.balancing import Balancer, Moves
from search.screening.settling.islands import Split
from search.screening.storing.outcome import CUT_OFF
from search.screening.storing.shapes import (
    Record,
    compact_stage,
    compact_stages,
    in_full,
    injections_of,
    lines_of,
)
from search.solution import Solution

Task = tuple[int, Outage]


def failure(task: Task, cause: str) -> Record:
    return heading(task) | {"status": "error", "error": cause}


class Recorder:
    """Builds the lines of a study's results.

    The keys about a plan's value are left out if the paper's problem is solved exactly.
    """

    def __init__(self, problem: Problem) -> None:
        self._network, self._options = problem.network, problem.options
        self._states_value = bool(problem.extensions or problem.options.gap)
        self._demand, self._weight = self._network.demand, total(self._options.weights)
        self._has_remedies = problem.has_remedies
        self._worth = problem.worth(problem.start)
        self._balancer, self._start = Balancer(problem), problem.start

    def harmless(self, task: Task, split: Split, plan: Moves) -> Record:
        """The line for a plan that balances the islands at once at least cost, with no overload."""
        nodes, start = self._network.nodes, self._start
        loss = total(move for v, move in plan.items() if start[v] < 0)
        value = self._weight * (self._worth - self._balancer.cost(plan))
        residual = str(2 * (self._demand - loss))
        # Without control, every reserve is used before load is shed, so no plan can serve more.
        lost = total(island.scaling.demand * island.demand for island in split.islands)
        scaled = self._intake_cut(lambda v: -start[v] * split.island_of(v).scaling.demand)
        planned = self._intake_cut(lambda v: plan.get(v, ZERO))
        first = compact_stage((nodes[v].id, start[v], start[v] + plan[v]) for v in sorted(plan))
        return heading(task) | {
            "status": "optimal",
            "harmless": True,
            **self._effects(split, {}),
            "uncontrolled_loss": str(lost),
            "single_stage_residual": residual,
            "residual": residual,
            "served": str(self._demand - loss),
            "upper_bound": str(2 * (self._demand - lost)),
            **self._values(value, value),
            **_intake_cuts(scaled, planned, planned),
            **self._levers(total(move for move in plan.values() if move > 0) - loss, 0),
            **self._remedies((), ()),
            "attained": True,
            "stages": [first, *(compact_stage() for _ in range(1, self._options.horizon))],
        }

    def solved(
        self,
        task: Task,
        split: Split,
        overloads: dict[str, str],
        solution: Solution,
        uncontrolled: Step | None,
        single: Control | None,
    ) -> Record:
        """The line for an outage that needed a search.

        `uncontrolled` is the last step of the cascade without control, and `single` is the best
        single-stage control.
        """
        residual = solution.residual if solution.stages else None
        uncontrolled_loss, left, cuts = None, [], [ZERO, ZERO, self._cut_by(solution)]
        if uncontrolled is not None:
            uncontrolled_loss, cuts[0] = self._loss_and_cut(uncontrolled.control)
            if self._options.trip_at != 1:
                left = [self._network.links[i].id for i in uncontrolled.flows.above()]
        if single is not None:
            cuts[1] = self._loss_and_cut(single)[1]
        return heading(task) | {
            "status": solution.status,
            "harmless": False,
            **self._effects(split, overloads),
            "uncontrolled_loss": _text(uncontrolled_loss),
            **({"uncontrolled_overloads": left} if left else {}),
            "single_stage_residual": _text(None if single is None else 2 * served_by(single)),
            "residual": _text(residual),
            "served": _text(None if residual is None else solution.served),
            "upper_bound": _text(None if solution.value_bound is None else solution.upper_bound),
            **self._values(solution.value, solution.value_bound),
            **_intake_cuts(*cuts),
            **self._levers(solution.raised, solution.trips),
            **self._remedies(solution.opened, solution.shut_down),
            "attained": solution.attained,
            **({"ac": solution.ac.to_dict(brief=True)} if solution.ac else {}),
            "stages": compact_stages(self._network, solution.stages),
        }

    def restated(self, task: Task, lines: list[str], network: Network, record: Record) -> Record:
        """Restate for this study a line computed on the `network` left when DC lines are cut.

        The stages are given in full, since they do not start from this study's injections.
        """
        start = heading(task) | {"dc_lines_cut": lines}
        return start | in_full(record, injections_of(network), lines_of(network)) | start

    def from_separated(self, network: Network, record: Record) -> Record:
        """Restate a line computed on the `network` in which a load or tie has nodes of its own.

        Load that a node's own generators met may then count as demand. Losses count from this
        study's demand, so that difference is set apart like an intake.
        """
        line = in_full(record, injections_of(network), lines_of(network))
        if "error" in line or not (change := self._demand - network.demand):
            return line
        cuts = (rational(cut) + change for cut in line.get("intake_cut", [0, 0, 0]))
        loss = line["uncontrolled_loss"]
        line["uncontrolled_loss"] = loss and str(rational(loss) + change)
        return line | {"intake_cut": list(map(str, cuts))}

    def _effects(self, split: Split, overloads: dict[str, str]) -> Record:
        """The overloads and the cut-off power that an outage causes, before any control."""
        amounts, intakes = dict.fromkeys(CUT_OFF, ZERO), self._network.intakes
        for island in split.cut_off:
            lack = max(-island.surplus, ZERO)
            intake = min(lack, total(intakes.get(v, ZERO) for v in split.members(island)))
            amounts["load"] += lack - intake
            amounts["generation"] += max(island.surplus, ZERO)
            amounts["intake"] += intake
        return {"overloads": overloads, **_amounts("cut_off", amounts)}

    def _loss_and_cut(self, control: Control) -> tuple[mpq, mpq]:
        cut = self._intake_cut(lambda v: control[v] - self._start[v])
        return self._demand - served_by(control), cut

    def _cut_by(self, solution: Solution) -> mpq:
        return self._loss_and_cut(solution.stages[-1].by_position)[1] if solution.stages else ZERO

    def _intake_cut(self, shed_at: Callable[[int], mpq]) -> mpq:
        return total(min(shed_at(v), intake) for v, intake in self._network.intakes.items())

    def _values(self, value: mpq | None, bound: mpq | None) -> Record:
        return {"value": _text(value), "value_bound": _text(bound)} if self._states_value else {}

    def _remedies(self, opened: tuple[str, ...], shut_down: tuple[str, ...]) -> Record:
        return {"opened": list(opened), "shut_down": list(shut_down)} if self._has_remedies else {}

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
