"""`screen`: choose the outages, run what is left of them, and keep each result as it comes."""

import json
import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing, suppress

from geom.errors import InputError, warn
from geom.files.text import FilePath
from geom.numbers.rational import Number
from power.network import Network
from search.core.options import Method, Options, Policy
from search.core.problem import Problem
from search.screening.assess import Assessor, Job
from search.screening.journal import open_journal
from search.screening.outages import select
from search.screening.processes import run_in_processes
from search.screening.results import FORMAT, Screening, read_screening
from search.screening.shapes import COMPACT, FULL, in_full, injections_of

_LARGE_FILE = 10**7  # bytes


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
    compact: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Screening:
    """Solve every outage of `depth` links, or the listed `outages`, or a seeded `sample` of either.

    Results are appended to `out`; calling again with the same arguments finishes an interrupted
    run. `time_limit` is for each outage. `progress` gets the numbers done and planned.
    With `compact`, the file's stages list only what is shed; it reads back the same.
    """
    options = Options.checked(horizon, policy, method, epsilon=epsilon, time_limit=time_limit)
    problem = Problem.checked(network, options)
    if workers < 1 or (workers > 1 and scheduler is not None):
        raise InputError("give either a number of workers from 1 up, or a scheduler")
    begun = _begun(out)
    may_shuffle = begun is None or bool(begun.header.get("shuffled"))
    selection = select(network, depth, outages, sample, seed, may_shuffle)
    asked_compact, compact = compact, compact if begun is None else begun.compact
    injections = injections_of(network)
    job = Job(network, problem.horizon, policy, method, options.epsilon, time_limit)
    header = {
        "format": FORMAT,
        "version": COMPACT if compact else FULL,
        "network": network.name,
        "fingerprint": network.fingerprint,
        "options": {
            "depth": depth,
            "sample": sample,
            "seed": None if sample is None else seed,
            "horizon": problem.horizon,
            "policy": policy,
            "method": method,
            "epsilon": str(options.epsilon),
            "time_limit": None if time_limit is None else str(float(time_limit)),
        },
        "outages": selection.size,
        "selection": selection.digest,
        "demand": str(network.demand),
        "notes": list(network.notes),
    }
    if selection.shuffled:
        header["shuffled"] = True
    if compact:
        header["injections"] = injections
    with ExitStack() as stack:
        if scheduler is not None:
            from search.screening import cluster

            client = stack.enter_context(closing(cluster.connect(scheduler)))
        journal = stack.enter_context(open_journal(out, header))
        size = selection.size * problem.horizon * len(json.dumps(injections))
        if compact != asked_compact:
            shape = "with" if compact else "without"
            warn(f"{out} was begun {shape} --compact, and its lines keep that shape")
        elif begun is None and not compact and size > _LARGE_FILE:
            warn(f"{out} will take about {size // 10**6:,} MB; with --compact it is far smaller")
        tasks = (task for task in enumerate(selection.generate()) if task[0] not in journal)
        if scheduler is not None:
            records = cluster.run_on_cluster(job, tasks, client)
        elif workers > 1 and len(journal) < selection.size:
            records = run_in_processes(job, tasks, min(workers, selection.size))
        else:
            assessor = Assessor(job)
            records = (assessor.assess(task) for task in tasks)
        report = progress or (lambda done, planned: None)
        report(len(journal), selection.size)
        for record in stack.enter_context(closing(records)):
            journal.append(record if compact else in_full(record, injections))
            report(len(journal), selection.size)
    return read_screening(out)


def _begun(out: FilePath) -> Screening | None:
    """The journal will say what is wrong with a file that holds anything else."""
    with suppress(InputError):
        if os.path.isfile(out):
            return read_screening(out)
    return None
