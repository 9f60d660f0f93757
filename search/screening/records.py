"""The line that an outage gets in the results, however it was settled."""

from collections.abc import Callable, Sequence

from gmpy2 import mpq

from geom.numbers.rational import ZERO, total
from search.core.problem import Problem
from search.screening.balancing import Shedding
from search.screening.islands import Split
from search.screening.outages import Outage
from search.screening.shapes import Record, compact_stage, compact_stages
from search.solution import Solution

Task = tuple[int, Outage]


def failure(task: Task, cause: str) -> Record:
    return _heading(task) | {"status": "error", "error": cause}


class Recorder:
    """A study of the paper's problem, solved exactly, has no use for the keys of the value."""

    def __init__(self, problem: Problem) -> None:
        self._network, self._options = problem.network, problem.options
        self._states_value = bool(problem.extensions or problem.options.gap)
        self._demand, self._weight = self._network.demand, total(self._options.weights)
        self._worth = problem.worth([node.p for node in self._network.nodes])

    def harmless(self, task: Task, split: Split, plan: Shedding) -> Record:
        """For a plan that sheds at once what no control could keep, and overloads nothing."""
        nodes = self._network.nodes
        shed = {nodes[v].id: plan[v] for v in sorted(plan)}
        loads = [(nodes[v], amount) for v, amount in plan.items() if nodes[v].p < 0]
        loss = total(amount for _, amount in loads)
        value = self._weight * (self._worth - total(v.priority * amount for v, amount in loads))
        residual = str(2 * (self._demand - loss))

        def in_proportion(v: int) -> mpq:
            supply, demand, _ = split.island_of(v)
            return -nodes[v].p * max(1 - supply / demand, ZERO)

        planned = self._intake_cut(lambda v: plan.get(v, ZERO))
        return _heading(task) | {
            "status": "optimal",
            "harmless": True,
            "uncontrolled_loss": str(loss),
            "single_stage_residual": residual,
            "residual": residual,
            "served": str(self._demand - loss),
            "upper_bound": residual,
            **self._values(value, value),
            **_intake_cuts(self._intake_cut(in_proportion), planned, planned),
            "attained": True,
            "stages": [compact_stage({} if t else shed) for t in range(self._options.horizon)],
        }

    def solved(
        self,
        task: Task,
        solution: Solution,
        uncontrolled: Sequence[mpq] | None,
        single: Solution | mpq | None,
    ) -> Record:
        """`uncontrolled` has the last injections. Of the best `single` stage, the residual will do
        if the network has no intake.
        """
        residual = solution.residual if solution.stages else None
        uncontrolled_loss, cuts = None, [ZERO, ZERO, self._cut_by(solution)]
        if uncontrolled is not None:
            uncontrolled_loss = self._demand - total(u for u in uncontrolled if u > 0)
            cuts[0] = self._intake_cut(lambda v: uncontrolled[v] - self._network.nodes[v].p)
        if isinstance(single, Solution):
            cuts[1], single = self._cut_by(single), single.residual
        return _heading(task) | {
            "status": solution.status,
            "harmless": False,
            "uncontrolled_loss": _text(uncontrolled_loss),
            "single_stage_residual": _text(single),
            "residual": _text(residual),
            "served": _text(None if residual is None else solution.served),
            "upper_bound": _text(None if solution.value_bound is None else solution.upper_bound),
            **self._values(solution.value, solution.value_bound),
            **_intake_cuts(*cuts),
            "attained": solution.attained,
            "stages": compact_stages(self._network, solution.stages),
        }

    def _cut_by(self, solution: Solution) -> mpq:
        if not solution.stages:
            return ZERO
        nodes, control = self._network.nodes, solution.stages[-1].control
        return self._intake_cut(lambda v: control[nodes[v].id] - nodes[v].p)

    def _intake_cut(self, shed_at: Callable[[int], mpq]) -> mpq:
        return total(min(shed_at(v), intake) for v, intake in self._network.intakes.items())

    def _values(self, value: mpq | None, bound: mpq | None) -> Record:
        return {"value": _text(value), "value_bound": _text(bound)} if self._states_value else {}


def _intake_cuts(*cuts: mpq) -> Record:
    return {"intake_cut": [str(cut) for cut in cuts]} if any(cuts) else {}


def _heading(task: Task) -> Record:
    return {"index": task[0], "outage": list(task[1])}


def _text(number: mpq | None) -> str | None:
    return None if number is None else str(number)
