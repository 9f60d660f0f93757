"""`solve`: check the problem, run a method, and replay its control before returning it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from geom import deadline
from geom.errors import InputError, quote, warn
from geom.numbers.rational import Number
from power.dc.cascade import replay
from power.network import Network
from search.core.deepening import deepen
from search.core.problem import Policy, Problem
from search.core.solution import Solution
from search.core.tracker import Progress, Tracker
from search.core.warm_start import balance_bound, scaled_plan
from search.methods import Method, choose_method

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
    problem = Problem.checked(network, horizon, policy, directions, epsilon)
    check_time_limit(time_limit)
    if certificate and (policy != "optimal" or problem.directions is not None):
        raise InputError("a certificate proves the optimal policy, without directions")
    chosen = choose_method(problem, method, certificate)
    tracker = Tracker(len(network.nodes), balance_bound(problem), progress)
    proof = None
    if certificate:
        from search.lifted.proof import Proof

        proof = Proof(problem)
    finished = proved = interrupted = False
    try:
        if (first := scaled_plan(problem)) is not None:
            tracker.offer(first)
        with deadline.time_limit(time_limit):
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
    if proof is not None and proved:
        return replace(solution, certificate=proof.document(solution, tracker.best))
    if proof is not None:
        warn("the search stopped early, so there is no certificate")
    return solution


def check_time_limit(seconds: float | None) -> None:
    if seconds is not None and not (isinstance(seconds, int | float) and seconds >= 0):
        raise InputError(f"the time limit must be a number of seconds, not {quote(seconds)}")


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
    problem: Problem, tracker: Tracker, method: Method, optimal: bool, interrupted: bool
) -> Solution:
    plan, network = tracker.best, problem.network
    controls = [*plan.controls, *[plan.controls[-1]] * (problem.horizon - len(plan.controls))]
    cascade = replay(network, controls)
    gap = plan.residual - cascade.residual
    if not cascade.feasible or not (gap == 0 if plan.attained else 0 < gap <= problem.epsilon):
        raise AssertionError(f"the control from the {method} method fails its replay")
    by_horizon = tracker.by_horizon
    if optimal and (method in ("lattice", "lifted") or len(plan.controls) == 1):
        by_horizon = by_horizon + [plan.residual] * (problem.horizon - len(by_horizon))
    return Solution(
        network=network,
        status="optimal" if optimal else "time_limit",
        horizon=problem.horizon,
        policy=problem.policy,
        method=method,
        residual=plan.residual,
        upper_bound=plan.residual if optimal else tracker.upper_bound(),
        attained=plan.attained,
        epsilon=problem.epsilon,
        stages=cascade.stages,
        directions=tuple(
            {node.id: x for node, x in zip(network.nodes, direction, strict=True) if x}
            for direction in problem.directions or ()
        ),
        by_horizon=tuple(by_horizon),
        nodes=tracker.nodes,
        interrupted=interrupted,
    )
