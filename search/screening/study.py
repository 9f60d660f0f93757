"""`screen`: choose the outages, run what is left of them, and keep each result as it comes."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing

from geom.errors import InputError
from geom.files.text import FilePath
from geom.numbers.rational import Number
from power.network import Network
from search.core.problem import Policy, Problem
from search.methods import Method, check_method
from search.screening.assess import Job, assess
from search.screening.cluster import connect, run_on_cluster
from search.screening.journal import open_journal
from search.screening.outages import select
from search.screening.processes import run_in_processes
from search.screening.results import FORMAT, VERSION, Screening, read_screening
from search.solver import check_time_limit


def screen(
    network: Network,
    out: FilePath,
    *,
    depth: int | None = None,
    outages: Iterable[Iterable[str]] | None = None,
    sample: int | None = None,
    seed: int = 0,
    horizon: int = 3,
    policy: Policy = "optimal",
    method: Method = "auto",
    epsilon: Number = "1e-6",
    time_limit: float | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Screening:
    """Solve every outage of `depth` links, or the listed `outages`, or a seeded `sample` of either.

    Results are appended to `out`; calling again with the same arguments finishes an interrupted
    run. `time_limit` is for each outage. `progress` gets the numbers done and planned.
    """
    problem = Problem.checked(network, horizon, policy, None, epsilon)
    check_method(method)
    check_time_limit(time_limit)
    if workers < 1 or (workers > 1 and scheduler is not None):
        raise InputError("give either a number of workers from 1 up, or a scheduler")
    selection = select(network, depth, outages, sample, seed)
    job = Job(network, problem.horizon, policy, method, problem.epsilon, time_limit)
    header = {
        "format": FORMAT,
        "version": VERSION,
        "network": network.name,
        "fingerprint": network.fingerprint,
        "options": {
            "depth": depth,
            "sample": sample,
            "seed": None if sample is None else seed,
            "horizon": problem.horizon,
            "policy": policy,
            "method": method,
            "epsilon": str(problem.epsilon),
            "time_limit": None if time_limit is None else str(float(time_limit)),
        },
        "outages": selection.size,
        "selection": selection.digest,
        "demand": str(network.demand),
        "notes": list(network.notes),
    }
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(closing(connect(scheduler)))
        journal = stack.enter_context(open_journal(out, header))
        tasks = (task for task in enumerate(selection.generate()) if task[0] not in journal)
        if client is not None:
            records = run_on_cluster(job, tasks, client)
        elif workers > 1 and len(journal) < selection.size:
            records = run_in_processes(job, tasks, min(workers, selection.size))
        else:
            records = (assess(job, task) for task in tasks)
        report = progress or (lambda done, planned: None)
        report(len(journal), selection.size)
        for record in stack.enter_context(closing(records)):
            journal.append(record)
            report(len(journal), selection.size)
    return read_screening(out)
