"""The work for one outage, the same wherever it runs."""

from dataclasses import dataclass

from gmpy2 import mpq

from geom.numbers.rational import total
from power.dc.cascade import uncontrolled
from power.dc.flow import own_injections
from power.network import Network
from search.core.options import Method, Policy
from search.screening.outages import Outage
from search.screening.shapes import Record, compact_stages
from search.solver import solve

Task = tuple[int, Outage]


@dataclass(frozen=True)
class Job:
    """What a worker is sent, once."""

    network: Network
    horizon: int
    policy: Policy
    method: Method
    epsilon: mpq
    time_limit: float | None


class Assessor:
    """A worker keeps one, and with it what was built for earlier outages."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def assess(self, task: Task) -> Record:
        """One line of the results. A failure is recorded, so that the other outages go on."""
        try:
            return _heading(task) | _outcome(self._job, task[1])
        except Exception as error:
            return failure(task, str(error) or type(error).__name__)


def failure(task: Task, cause: str) -> Record:
    return _heading(task) | {"status": "error", "error": cause}


def _heading(task: Task) -> Record:
    return {"index": task[0], "outage": list(task[1])}


def _outcome(job: Job, outage: Outage) -> Record:
    network = job.network
    first, *later = uncontrolled(network._topology.without(network._link_at[id] for id in outage))
    left = total(map(abs, (later[-1] if later else first).injections))
    # If nothing overloads once the islands are balanced, no control can serve more.
    harmless = not later and (
        job.policy != "proportional" or first.injections == own_injections(network)
    )
    status, attained, stages = "optimal", True, (first.stage(),) * job.horizon
    residual = bound = left
    single: mpq | None = left
    if not harmless:
        damaged = network.without(outage)
        for horizon in (job.horizon, 1):
            solution = solve(
                damaged,
                horizon,
                job.policy,
                job.method,
                epsilon=job.epsilon,
                time_limit=job.time_limit,
            )
            if solution.interrupted:
                raise KeyboardInterrupt
            if horizon == job.horizon:
                status, attained, stages = solution.status, solution.attained, solution.stages
                residual, bound = solution.residual, solution.upper_bound
            single = solution.by_horizon[0] if solution.by_horizon else None
            if single is not None or solution.status != "optimal":
                break
    return {
        "status": status,
        "harmless": harmless,
        "uncontrolled_loss": str(network.demand - left / 2),
        "single_stage_residual": None if single is None else str(single),
        "residual": str(residual),
        "served": str(residual / 2),
        "upper_bound": str(bound),
        "attained": attained,
        "stages": compact_stages(network, stages),
    }
