"""`solve`: check the problem, run a method, and replay its control before returning it."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from math import inf
from time import monotonic
from typing import TYPE_CHECKING, Any

from gmpy2 import mpq

from geom.numbers.rational import ZERO, Number
from geom.support import deadline
from geom.support.memory import rare_collection
from power.dc.cascade import Stage
from power.dc.simulation import replay
from power.dc.topology import topology_of
from power.errors import SingularNetworkError
from power.network import Network
from search.certifying import certificate_for
from search.core.deepening import deepen
from search.core.options import Method, Options, Policy, takes_options
from search.core.problem import Problem
from search.core.tracker import Progress, Tracker
from search.core.warm_start import balance_bound, last_resort, scaled_plan
from search.methods import choose_method
from search.solution import Solution, Status

if TYPE_CHECKING:
    from search.lifted.model import Model
    from search.lifted.tree.rounds import Search
    from search.remedies.search import RemedySearch

_CHEAP_NODES = 1000
_SPARE_SECONDS = 1  # for a side figure, on top of what the answer took


@takes_options()
def solve(
    network: Network,
    horizon: int | None = None,
    policy: Policy = "optimal",
    method: Method = "auto",
    directions: Iterable[Mapping[str, Number]] | None = None,
    *,
    certificate: bool = False,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Solution:
    """The control that leaves the most load served once the cascade stops, within `horizon` stages.

    The horizon is 3 by default. With a `margin`, no flow comes within that share of its capacity.
    `stage_weights` say what the load at each stage counts for. Each unit that a node rises into
    its reserve counts as `reserve_cost` of load lost, and each link that fails as `trip_cost`.
    Links fail above `trip_at` times their rating, but the plan ends within the ratings.

    With `switch`, the plan may open up to that many links, out of the `switchable` ones: names as
    for an outage, or a file of them. Each opening counts as `switch_cost`, and so does each node
    with a floor that is shut down. Openings and floors take a horizon of 1, and default to it.

    With a `gap`, the search stops once its plan is proved that near the best. On the time limit or
    Ctrl-C it returns the best control so far, with a bound.

    With `certificate`, the solution carries a proof of all that it claims, for `verify`. With
    `ac`, the plan is repaired until it holds in an AC flow; see `Solution.ac`.

    >>> import power
    >>> solution = solve(power.load("triangle"), horizon=2)
    >>> solution.residual, solution.attained, solution.stages[0].failed
    (mpq(42,1), True, ('e1', 'e4'))
    """
    checked = Options.checked(
        horizon, network, policy=policy, method=method, directions=directions, **options
    )
    started = monotonic()
    with rare_collection():
        solver = Solver(network, checked)
        if checked.ac:
            from search.ac.check import Checker
            from search.ac.repair import solve_and_repair

            solution = solve_and_repair(
                solver, Checker(network), (), started, certificate, progress
            )
        else:
            solution = solver.solve(certificate=certificate, progress=progress)
        solution = _with_one_stage(solution, started)
        return replace(solution, margin_cost=_margin_cost(solution, started))


class Solver:
    """Solves a network after any of its outages, and keeps the work that they share."""

    def __init__(self, network: Network, options: Options) -> None:
        self.options, self._intact = options, Problem.checked(network, options)

    def solve(
        self,
        outage: Iterable[str] = (),
        *,
        certificate: bool = False,
        progress: Callable[[Progress], None] | None = None,
        most_nodes: float = inf,
        started: float | None = None,
    ) -> Solution:
        """Solve after an outage. The time limit counts from `started`, by default from now."""
        problem, limit = self._intact, self._intact.options.time_limit
        started = monotonic() if started is None else started
        if lost := list(outage):
            problem = problem.after(lost)
        method = choose_method(problem, certificate)
        # A certificate must prove its bound, so it starts from one that needs no proof.
        everything = problem.full_value
        ceiling = everything if certificate and method == "lifted" else balance_bound(problem)
        tracker = Tracker(ceiling, progress, most_nodes, problem.least_value)
        search, finished, interrupted = None, False, False
        try:
            with deadline.time_limit(limit and started + limit - monotonic()):
                if method == "lifted":
                    (search := self._search(problem, tracker, certificate)).run()
                else:
                    _run(method, problem, tracker)
                finished = True
                if certificate and search is None:
                    prover = tracker.restarted(everything)
                    exact = replace(problem, options=replace(problem.options, gap=None))
                    (search := self._search(exact, prover, True)).run()
                    if prover.target != tracker.target:
                        raise AssertionError(f"the {method} and lifted methods disagree")
        except deadline.TimeUp:
            pass
        except KeyboardInterrupt:
            interrupted = True
        if tracker.best is None and not finished:
            is_quick = not topology_of(problem.network).is_large
            if (plan := last_resort(problem, inf if is_quick else _SPARE_SECONDS / 2)) is not None:
                tracker.offer(plan)
        solution = _replayed(problem, tracker, method, finished or tracker.settled, interrupted)
        if not certificate:
            return solution
        bound, trees = (everything, []) if search is None else (search.bound, search.trees())
        return replace(solution, certificate=certificate_for(solution, tracker.best, bound, trees))

    def _search(
        self, problem: Problem, tracker: Tracker, keeps_proof: bool
    ) -> "Search | RemedySearch":
        # On a small grid the setup is instant, so it ignores the deadline: even a search that is
        # stopped at once needs it.
        with nullcontext() if topology_of(problem.network).is_large else deadline.time_limit(None):
            deadline.checkpoint()
            if problem.has_remedies:
                from search.remedies.search import RemedySearch

                return RemedySearch(problem, tracker)
            model = self._model_for(problem)
        from search.lifted.tree.rounds import Search

        return Search(model, problem, tracker, keeps_proof)

    def _model_for(self, problem: Problem) -> "Model":
        """The lifted model for a problem, shared with the intact network if only links are out.

        Other outages, such as a DC line's, change the nodes and so need a new model.
        """
        from search.lifted.model import Model

        network, intact = problem.network, self._intact.network
        # Where floats prove nothing, the outage may have removed the cause.
        is_shared = network is intact or (
            network.nodes == intact.nodes and self._model.grid.ptdf.is_proved
        )
        return self._model if is_shared else Model(problem)

    @cached_property
    def _model(self) -> "Model":
        from search.lifted.model import Model

        return Model(self._intact)


def _with_one_stage(solution: Solution, started: float) -> Solution:
    """Add the best value of one stage, which shows what the lost links gain.

    The searches find it on their way, but the closed forms do not.
    """
    if solution.method not in ("parallel", "tree") or not solution.trips:
        return solution
    single = _side_solve(solution, started, horizon=1)
    return replace(solution, one_stage_value=None if single is None else single.value)


def _margin_cost(solution: Solution, started: float) -> mpq | None:
    """The value that the margin gives up, found by solving again without it."""
    options, network = solution.options, solution.network
    if not options.margin or solution.value is None or solution.status == "time_limit":
        return None
    if options.gap is None and topology_of(network).is_large:
        return None
    plain = _side_solve(solution, started, margin=ZERO)
    if plain is None or plain.value is None:
        return None
    return max(plain.value - solution.value, ZERO)


def _side_solve(solution: Solution, started: float, **changes: Any) -> Solution | None:
    """Solve again with other options, unless that takes much longer than the answer did."""
    options, seconds_used = solution.options, monotonic() - started
    left = inf if options.time_limit is None else options.time_limit - seconds_used
    if (limit := min(left, seconds_used + _SPARE_SECONDS)) <= 0:
        return None
    solver = Solver(solution.proved_network, replace(options, time_limit=limit, **changes))
    try:
        other = solver.solve(most_nodes=_CHEAP_NODES)
    except SingularNetworkError:
        return None
    return None if other.status == "time_limit" else other


def _run(method: Method, problem: Problem, tracker: Tracker) -> None:
    """Run a method other than the lifted one. Each is imported here, so only when it is used."""
    if (first := scaled_plan(problem)) is not None:
        tracker.offer(first)
    if tracker.settled:
        return
    if method == "lattice":
        from search.lattice.form import LatticeForm

        deepen(LatticeForm(problem), problem.horizon, tracker)
    elif method == "parallel":
        from search.analytic.parallel import solve_parallel

        solve_parallel(problem, tracker)
    else:
        from search.analytic.tree import solve_tree

        solve_tree(problem, tracker)
    tracker.ceiling = tracker.target.real


def _replayed(
    problem: Problem, tracker: Tracker, method: Method, finished: bool, interrupted: bool
) -> Solution:
    plan, network, options = tracker.best, problem.network, problem.options
    status: Status = "time_limit"
    bound: mpq | None = tracker.upper_bound()
    if finished and plan is None:
        status, bound = "infeasible", None
    elif finished and plan is not None:
        # With a gap, the search does not rule out that another plan attains the same value.
        is_sure = plan.attained or options.gap is None or method != "lifted"
        status = "optimal" if bound == plan.value and is_sure else "within_gap"
    stages: tuple[Stage, ...] = ()
    residual = ZERO
    if plan is not None:
        controls = [*plan.controls, *[plan.controls[-1]] * (problem.horizon - len(plan.controls))]
        cascade = replay(network, controls, problem.rule, plan.opened)
        failures = [len(stage.failed) for stage in cascade.stages]
        short = plan.value - problem.value(plan.controls, failures, plan.opened)
        close = short == 0 if plan.attained else 0 < short <= problem.tolerance
        if cascade.stages[-1].flows.above(problem.rule.final) or not close:
            raise AssertionError(f"the control from the {method} method fails its replay")
        stages, residual = cascade.stages, plan.residual
    optima = tracker.by_horizon
    one_stage = tracker.one_stage or next(iter(optima), None)
    if plan and status == "optimal" and (method == "lattice" or len(plan.controls) == 1):
        optima = optima + [plan] * (problem.horizon - len(optima))
    if options.stage_weights is not None or None in optima:
        optima = []
    by_openings = tracker.by_openings
    if problem.has_remedies:
        one_stage, most = plan, min(options.switch, len(network.links))
        by_openings = by_openings + [plan] * (most + 1 - len(by_openings))
    upper_bound = residual if bound is None else 2 * problem.most_served(bound)
    return Solution(
        network=network,
        status=status,
        horizon=problem.horizon,
        policy=options.policy,
        method=method,
        residual=residual,
        upper_bound=upper_bound,
        attained=plan is not None and plan.attained,
        epsilon=options.epsilon,
        stages=stages,
        directions=tuple(
            {node.id: x for node, x in zip(network.nodes, direction, strict=True) if x}
            for direction in problem.directions or ()
        ),
        by_horizon=tuple(each.residual for each in optima if each),
        by_openings=tuple(each.value if each else None for each in by_openings),
        nodes=tracker.nodes,
        interrupted=interrupted,
        options=options,
        value=None if plan is None else plan.value,
        value_bound=bound,
        one_stage_value=one_stage and one_stage.value,
        one_stage_control=one_stage and one_stage.controls[-1][: len(network.nodes)],
    )
