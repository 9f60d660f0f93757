"""`solve`: check the problem, run a method, and replay its control before returning it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from gmpy2 import mpq

from geom import deadline
from geom.errors import InputError, warn
from geom.numbers.rational import ZERO, Number
from power.dc.cascade import Stage, replay
from power.network import Network
from search.core.deepening import deepen
from search.core.options import Method, Options, Policy
from search.core.problem import Problem
from search.core.solution import Solution, Status
from search.core.tracker import Progress, Tracker
from search.core.warm_start import balance_bound, scaled_plan
from search.methods import choose_method

if TYPE_CHECKING:
    from search.lifted.proof import Proof


def solve(
    network: Network,
    horizon: int = 3,
    policy: Policy = "optimal",
    method: Method = "auto",
    directions: Iterable[Mapping[str, Number]] | None = None,
    *,
    epsilon: Number = "1e-6",
    margin: Number = 0,
    stage_weights: Iterable[Number] | None = None,
    gap: Number | None = None,
    time_limit: float | None = None,
    certificate: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Solution:
    """The control that leaves the most load served once the cascade stops, within `horizon` stages.

    On the time limit or Ctrl-C it returns the best control so far, with an upper bound. With
    `certificate`, a finished solution carries a proof of optimality that `verify` accepts.

    >>> import power
    >>> solution = solve(power.load("triangle"), horizon=2)
    >>> solution.residual, solution.attained, solution.stages[0].failed
    (mpq(42,1), True, ('e1', 'e4'))
    """
    options = Options.checked(
        horizon,
        policy,
        method,
        directions,
        epsilon=epsilon,
        margin=margin,
        stage_weights=stage_weights,
        gap=gap,
        time_limit=time_limit,
    )
    return Solver(network, options).solve(certificate=certificate, progress=progress)


class Solver:
    """Solves a network after any of its outages, and keeps the work that they share."""

    def __init__(self, network: Network, options: Options) -> None:
        self._intact = Problem.checked(network, options)

    def solve(
        self,
        outage: Iterable[str] = (),
        *,
        certificate: bool = False,
        progress: Callable[[Progress], None] | None = None,
    ) -> Solution:
        problem = self._intact
        if lost := list(outage):
            problem = Problem(problem.network.without(lost), problem.options)
        return _solve(problem, certificate, progress)


def _solve(
    problem: Problem, certificate: bool, progress: Callable[[Progress], None] | None
) -> Solution:
    if certificate and (problem.options.policy != "optimal" or problem.directions is not None):
        raise InputError("a certificate proves the optimal policy, without directions")
    chosen = choose_method(problem, certificate)
    if chosen == "lifted" and problem.extensions:
        raise InputError(f"the lifted method does not take {problem.extensions[0]}")
    tracker = Tracker(balance_bound(problem), progress)
    proof = None
    if certificate:
        from search.lifted.proof import Proof

        proof = Proof(problem)
    finished = proved = interrupted = False
    try:
        if (first := scaled_plan(problem)) is not None:
            tracker.offer(first)
        with deadline.time_limit(problem.options.time_limit):
            if not tracker.settled:
                _run(chosen, problem, tracker, proof)
            finished = True
            if proof is not None and not proof.is_begun:  # only the lifted search leaves one
                _run("lifted", problem, prover := tracker.restarted(), proof)
                if prover.target != tracker.target:
                    raise AssertionError(f"the {chosen} and lifted methods disagree")
            proved = True
    except deadline.TimeUp:
        pass
    except KeyboardInterrupt:
        interrupted = True
    solution = _replayed(problem, tracker, chosen, finished or tracker.settled, interrupted)
    if proof is not None and proved and tracker.best is not None:
        return replace(solution, certificate=proof.document(solution, tracker.best))
    if proof is not None:
        warn("the search stopped early, so there is no certificate")
    return solution


def _run(method: Method, problem: Problem, tracker: Tracker, proof: "Proof | None") -> None:
    """Each method is imported here, so that a run loads only what it uses."""
    if method == "lattice":
        from search.lattice.form import LatticeForm

        deepen(LatticeForm(problem), problem.horizon, tracker)
    elif method == "lifted":
        from search.lifted.form import LiftedForm

        deepen(LiftedForm(problem, proof), problem.horizon, tracker)
    elif method == "parallel":
        from search.analytic.parallel import solve_parallel

        solve_parallel(problem, tracker)
    else:
        from search.analytic.tree import solve_tree

        solve_tree(problem, tracker)


def _replayed(
    problem: Problem, tracker: Tracker, method: Method, finished: bool, interrupted: bool
) -> Solution:
    plan, network, options = tracker.best, problem.network, problem.options
    status: Status = "time_limit"
    bound: mpq | None = tracker.upper_bound()
    if finished:
        status, bound = ("optimal", plan.value) if plan else ("infeasible", None)
    stages: tuple[Stage, ...] = ()
    residual = ZERO
    if plan is not None:
        controls = [*plan.controls, *[plan.controls[-1]] * (problem.horizon - len(plan.controls))]
        cascade = replay(network, controls)
        short = plan.value - problem.value(plan.controls)
        close = short == 0 if plan.attained else 0 < short <= problem.tolerance
        if not (cascade.feasible and close):
            raise AssertionError(f"the control from the {method} method fails its replay")
        stages, residual = cascade.stages, plan.residual
    optima = tracker.by_horizon
    if plan and finished and (method in ("lattice", "lifted") or len(plan.controls) == 1):
        optima = optima + [plan] * (problem.horizon - len(optima))
    if options.stage_weights is not None or None in optima:
        optima = []
    if bound is None or finished:
        upper_bound = residual
    else:
        upper_bound = 2 * (bound if problem.counts_served_load else network.demand)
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
        nodes=tracker.nodes,
        interrupted=interrupted,
        options=options,
        value=None if plan is None else plan.value,
        value_bound=bound,
    )
